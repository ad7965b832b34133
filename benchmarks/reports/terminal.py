"""Tables as plain text that fits the window, with no figure cut or wrapped."""

import io
import shutil
import textwrap
from collections.abc import Sequence

import rich.table
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from gym_linkadapt.benchmarks.reports import tables
from gym_linkadapt.benchmarks.reports.notes import overall_notes, protocol_note
from gym_linkadapt.benchmarks.reports.text import printable
from gym_linkadapt.benchmarks.results import Run

_Rows = Sequence[Sequence[str]]
_Piece = dict[int, int]  # the width of each of its columns
_GAP = 2
_HEADER_RULE = box.Box("    \n    \n -- \n" + "    \n" * 5, ascii=True)  # for any code page
_LONGEST_FIGURE = 26
_LEAST_NAME_WIDTH, _LEAST_PROSE_WIDTH = 22, 12  # of a lone column of text, and of one of several


def _window_width() -> int:
    return shutil.get_terminal_size().columns


def wrapped(lines: Sequence[str]) -> str:
    """Sentences, broken between words."""
    wrapper = textwrap.TextWrapper(_window_width(), subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join(wrapper.fill(printable(line)) for line in lines)


def _is_text(rows: _Rows, column: int) -> bool:
    def is_number(cell: str) -> bool:
        return cell == "n/a" or (not cell[:1].isalpha() and len(cell) <= _LONGEST_FIGURE)

    return not all(is_number(row[column]) for row in rows)


def split(header: Sequence[str], rows: _Rows, window: int) -> list[_Piece]:
    """The columns in as few pieces as fit. Each piece repeats the first column of text."""
    texts = [column for column in range(len(header)) if _is_text(rows, column)]
    widths = [
        max(1, *(cell_len(printable(text)) for text in (*name.split(), *(r[i] for r in rows))))
        for i, name in enumerate(header)
    ]
    least_text = _LEAST_NAME_WIDTH if len(texts) == 1 else _LEAST_PROSE_WIDTH
    least = [w if i not in texts else min(w, least_text) for i, w in enumerate(widths)]
    key = texts[0] if texts else 0

    def room(piece: _Piece) -> int:
        return window - sum(piece.values()) - _GAP * (len(piece) - 1)

    pieces: list[_Piece] = [{}]
    for column, width in enumerate(least):
        if column > key + 1 and room(pieces[-1] | {column: width}) < 0:
            pieces.append({key: least[key]})
        pieces[-1][column] = width
    # What room is left goes to text first, and then to names of columns.
    whole = [max(w, cell_len(printable(name))) for w, name in zip(widths, header, strict=True)]
    for piece in pieces:
        while room(piece) > 0 and (short := [i for i in piece if piece[i] < widths[i]]):
            piece[min(short, key=piece.__getitem__)] += 1
        for column in sorted(piece, key=lambda i: whole[i] - piece[i]):
            if whole[column] - piece[column] <= room(piece):
                piece[column] = whole[column]
    return pieces


def layout(header: Sequence[str], rows: _Rows) -> str:
    """Numbers align right. Names and long texts wrap, and columns with no room follow below."""
    parts = []
    for piece in split(header, rows, _window_width()):
        table = rich.table.Table(box=_HEADER_RULE, padding=(0, 1, 0, 0), show_edge=False)
        for column, width in piece.items():
            name, is_text = Text(printable(header[column])), _is_text(rows, column)
            table.add_column(
                name, justify="left" if is_text else "right", width=width, overflow="fold"
            )
        for row in rows:
            table.add_row(*(Text(printable(row[column])) for column in piece))
        content = io.StringIO()
        Console(file=content, width=10_000, color_system=None, force_jupyter=False).print(table)
        lines = content.getvalue().splitlines()
        parts.append("\n".join(line[:-1].rstrip() for line in lines))  # less the last padding
    return "\n\n".join(parts)


def narrowed(table: tables.Table) -> tables.Table:
    """Less as few of its optional columns as make it fit in one piece, or else less all."""
    for count in range(len(table.optional) + 1):
        kept = [i for i, name in enumerate(table.header) if name not in table.optional[:count]]
        rows = [[row[i] for i in kept] for row in table.rows]
        if fits(narrow := tables.Table(table.title, [table.header[i] for i in kept], rows)):
            break
    return narrow


def fits(table: tables.Table) -> bool:
    """In one piece."""
    return len(split(table.header, table.texts, _window_width())) == 1


def summary(run: Run) -> str:
    """The overall table with its notes."""
    table = tables.overall_table(run)
    notes = wrapped([protocol_note(run), *overall_notes(run)])
    return f"{table.title}\n{layout(table.header, table.texts)}\n\n{notes}"
