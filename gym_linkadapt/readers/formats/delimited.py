"""Delimited text as a table, parsed block by block so that memory follows the columns in use."""

import io
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Bools
from gym_linkadapt.channels.trace import MAX_SAMPLES, MAX_SUBBANDS
from gym_linkadapt.readers.formats.dialect import SPACES, Dialect, sniff
from gym_linkadapt.readers.tabular import cell_values, repeated_headers
from gym_linkadapt.readers.tabular.files import open_text
from gym_linkadapt.readers.tabular.header import COMMENT, SUMMARY
from gym_linkadapt.readers.tabular.table import HEAD_ROWS, Chunk, Table, in_memory

MAX_LINE_CHARACTERS = 10**6
_BLOCK_CHARACTERS = 2**22
_HEAD_CHARACTERS = 2**19
_DEBRIS = re.compile(r"\x1b\[[\d;]*m|[\0\ufeff\x1a]")  # colours, padding, joined files' marks
_NOT_DATA = re.compile(rf"^(?:{COMMENT.pattern}.*|[-=+|: ]*[-=]{{4}}[-=+|: ]*)$", re.M)
_HEXADECIMAL = [re.compile(rf"{e}(?<=\d{e})\d") for e in "eE"]  # as 46e1; a literal is found fast


def read_delimited(path: Path) -> Table:
    """The table in a text file."""
    start = next(_blocks(path, _HEAD_CHARACTERS), "")
    lines = start.split("\n")
    if start.lstrip().startswith(("{", "[{", "<")):
        raise InputError("This is JSON, XML or HTML, not a table. Export it as CSV.")
    _refuse_too_many_lines(path, len(start) / len(lines))
    dialect = sniff(lines)
    header = dialect.header
    is_one_row = header.row is None and not "".join(lines[header.first_data_row + 1 :]).strip()
    if is_one_row and len(start) < _HEAD_CHARACTERS:  # as MATLAB writes a vector
        row = lines[header.first_data_row].strip(f"{dialect.separator} ").split(dialect.separator)
        column = np.array([cell for cell in row if cell or dialect.separator != SPACES], object)
        return Table([""], *in_memory([column]), "value", dialect.decimal)
    if len(header.names) > 2 * MAX_SUBBANDS:
        raise InputError(
            f"There are {len(header.names):,} columns, and the limit is {2 * MAX_SUBBANDS:,}. "
            "Write one sample a line."
        )
    heading = [] if header.row is None else lines[max(header.row - 1, 0) : header.first_data_row]
    read = partial(_chunks, path, dialect, [line for line in heading if line])
    first = next(read(range(len(header.names)), _HEAD_CHARACTERS))
    if first.is_ragged.sum() > first.rows.size / 2:
        raise InputError(
            f"Most rows do not have the {len(header.names)} columns of the header, first line "
            f"{first.rows[first.is_ragged][0]}. Name every column, and use a separator that no "
            "cell holds."
        )
    head = {i: column[~first.is_ragged][:HEAD_ROWS] for i, column in first.cells.items()}
    return Table(
        header.names, read, head, "line", dialect.decimal, doubtful=dialect.thousands.doubtful
    )


def _refuse_too_many_lines(path: Path, characters_per_line: float) -> None:
    if path.stat().st_size < MAX_SAMPLES * max(characters_per_line, 1):
        return
    count = 0
    with path.open("rb") as file:
        while count <= MAX_SAMPLES + HEAD_ROWS:
            if not (block := file.read(_BLOCK_CHARACTERS)):
                return
            count += block.count(b"\n") or block.count(b"\r")
    raise InputError(f"There are too many lines: the limit is {MAX_SAMPLES:,}. Cut the file.")


def _blocks(path: Path, first_size: int) -> Iterator[str]:
    """Whole lines, and whole quoted cells where those span a few lines."""
    with open_text(path) as stream:
        size = first_size
        while block := stream.read(size):
            rest = stream.readline(MAX_LINE_CHARACTERS)
            if len(rest) == MAX_LINE_CHARACTERS:
                raise InputError(
                    f"A line has over {MAX_LINE_CHARACTERS:,} characters. Write one sample a line."
                )
            quotes = block.count('"') + rest.count('"')
            for _ in range(100):
                if quotes % 2 == 0:
                    break
                rest += (line := stream.readline(MAX_LINE_CHARACTERS))
                quotes += line.count('"')
            block, size = block + rest, _BLOCK_CHARACTERS
            yield _DEBRIS.sub("", block) if any(c in block for c in "\x1b\0\ufeff\x1a") else block


def _chunks(
    path: Path,
    dialect: Dialect,
    heading: Sequence[str],
    wanted: Sequence[int],
    first_size: int = _BLOCK_CHARACTERS,
) -> Iterator[Chunk]:
    width = len(dialect.header.names)
    # Beyond the last column there must be nothing. The first and last tell a blank row from one
    # that lacks the wanted values, and between spaces the last shows that a cell is missing.
    columns = sorted({*wanted, 0, width - 1, width})
    line = dialect.header.first_data_row + 1
    for index, block in enumerate(_blocks(path, first_size)):
        if index == 0:
            block = "".join(block.split("\n", line - 1)[line - 1 :])
        for text in heading:  # logs repeat it
            block = f"\n{block}".replace(f"\n{text}\n", "\n\n")[1:]
        if any(mark in block for mark in ("#", "%", "//", "```", "----", "====")):
            repeated_headers.refuse_in_comments(block, line, heading)
            block = _NOT_DATA.sub("", block)
        if width == 1 and '""' in block:  # how a CSV writer tells no value from a blank line
            block = re.sub(r'(?m)^""$', "-", block)
        frame = _cells(block, dialect, columns, line)
        is_empty = frame.isna()
        is_ragged = ~is_empty[width]
        if dialect.separator == SPACES:
            is_ragged |= is_empty[width - 1]
        kept = ~is_empty.all(axis=1).to_numpy()
        hollow = _hollow_rows(block, dialect.separator, ~kept, line)
        for row in np.flatnonzero(kept)[-5:]:  # totals below the data
            kept[row] = not SUMMARY.fullmatch(str(frame[0].iloc[row]))
        found: dict[int, Array] = {i: frame[i].to_numpy()[kept] for i in wanted}
        yield Chunk(line + np.flatnonzero(kept), found, is_ragged.to_numpy()[kept], hollow)
        line += block.count("\n")


def _hollow_rows(block: str, separator: str, is_blank: Bools, line: int) -> list[int]:
    lines = block.split("\n") if separator != SPACES and is_blank.any() else []
    return [
        line + int(row) for row in np.flatnonzero(is_blank) if lines and separator in lines[row]
    ]


def _cells(block: str, dialect: Dialect, columns: list[int], line: int) -> pd.DataFrame:
    """The block's columns: as numbers, or as text where pandas would read other numbers."""
    marks = {i: mark for i, mark in dialect.thousands.marks.items() if i in columns}
    frame = _parse(block, dialect, columns, line, [*marks])
    floats = [i for i in columns[:-1] if frame[i].dtype.kind == "f"]
    whole = [i for i in floats if not (frame[i] > np.floor(frame[i])).any() and frame[i].any()]
    if whole and any(pattern.search(block) for pattern in _HEXADECIMAL):
        frame = _parse(block, dialect, columns, line, [*marks, *whole])
    for column, mark in marks.items():
        frame[column] = frame[column].str.replace(mark, "")
    return frame


def _parse(
    block: str, dialect: Dialect, columns: list[int], line: int, as_text: list[int]
) -> pd.DataFrame:
    # Our own header line makes pandas accept rows of any length.
    header = dialect.separator.join(map(str, range(columns[-1] + 1)))
    try:
        frame = pd.read_csv(
            io.BytesIO(f"{header}\n{block}".encode()),
            sep=r"\s+" if dialect.separator == SPACES else dialect.separator,
            decimal=dialect.decimal,
            usecols=columns,
            dtype={str(column): object for column in as_text},
            index_col=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        opened = re.search(r"string starting at row (\d+)", str(error))
        raise InputError(
            f"A quotation mark in line {line + int(opened[1]) - 1} is never closed. Remove it."
            if opened
            else f"The rows from line {line} on cannot be parsed: {error}"
        ) from None
    if len(frame) < block.count("\n"):
        _refuse_swallowed_rows(block, dialect.separator, line)
    return frame.set_axis(columns, axis=1)


def _refuse_swallowed_rows(block: str, separator: str, line: int) -> None:
    """A cell may hold line breaks, but two stray quotation marks must not hide rows in one."""
    for quoted in re.finditer(rf'(?:^|{re.escape(separator)}) *"((?:[^"]|"")*)"', block, re.M):
        inner = [text.split(separator) for text in quoted[1].split("\n")[1:]]
        if any(len(row) > 1 and sum(map(cell_values.is_value, row)) > 1 for row in inner):
            first = line + block.count("\n", 0, quoted.start())
            raise InputError(f"A quotation mark in line {first} encloses other rows. Remove it.")
