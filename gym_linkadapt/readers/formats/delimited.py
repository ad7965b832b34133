"""Delimited text as a table, parsed block by block so that memory follows the columns in use."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate, islice
from pathlib import Path

import numpy as np
import pandas as pd

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array
from gym_linkadapt.channels.trace import MAX_SAMPLES
from gym_linkadapt.readers.formats.dialect import SPACES, Dialect, find_thousands, sniff, split
from gym_linkadapt.readers.tabular import cell_values, column_names
from gym_linkadapt.readers.tabular.advice import MAX_COLUMNS, at_most, check_width, option
from gym_linkadapt.readers.tabular.files import open_text
from gym_linkadapt.readers.tabular.header import COMMENT, SUMMARY, changed_header, uneven
from gym_linkadapt.readers.tabular.table import HEAD_ROWS, MAX_CELLS, Chunk, Table, from_cells

MAX_LINE_CHARACTERS = 10**7
_BLOCK_CHARACTERS = 2**22
_HEAD_CHARACTERS = 2**19
_BLOCK_CHARACTERS_A_COLUMN = 2**13  # each column of a block has a fixed cost
_DEBRIS = re.compile(r"\x1b\[[\d;]*m|[\0\ufeff\x1a]")  # colours, padding, joined files' marks
_NOT_DATA = re.compile(rf"^(?:{COMMENT.pattern}.*|[-=+|: ]*[-=]{{4}}[-=+|: ]*)$", re.M)
_HEXADECIMAL = [re.compile(rf"{e}(?<=\d{e})\d") for e in "eE"]  # as 46e1; a literal is found fast


def read_delimited(path: Path, transpose: bool, is_trace: bool = True) -> Table:
    """The table in a text file, whose lines are its columns if `transpose`."""
    start = "".join(islice(blocks(path, 1), 3))  # with two more lines, however long the first is
    lines = start.split("\n")
    if path.stat().st_size * len(lines) > MAX_SAMPLES * max(len(start), 1):
        for count in accumulate(block.count("\n") for block in blocks(path)):
            at_most(MAX_SAMPLES, count - HEAD_ROWS, "lines")
    dialect = sniff(lines)
    header, width = dialect.header, len(dialect.header.names)
    first_row, *others = lines[header.first_data_row :]
    is_one_row = header.row is None and not "".join(others).strip()
    if transpose or (is_trace and is_one_row and len(start) < _HEAD_CHARACTERS):  # MATLAB's vector
        return _transposed(path, dialect)
    mend = f" If time runs along the rows, give {option('transpose', True)}." * is_trace
    check_width([""] * max(width, len(top := split(first_row, dialect.separator))), mend=mend)
    data = [] if dialect.separator == "," else lines[header.first_data_row :][:HEAD_ROWS]
    rows = [split(line, dialect.separator) for line in data if not COMMENT.match(line)]
    marks, doubtful = find_thousands(header.names, rows, dialect.separator)
    heading = [] if header.row is None else lines[max(header.row - 1, 0) : header.first_data_row]
    read = partial(_chunks, path, dialect, marks, [line for line in heading if line])
    first = next(read(range(width)))
    if first.is_ragged.sum() > first.rows.size / 2:
        row = split(lines[first.rows[first.is_ragged][0] - 1], dialect.separator)
        raise InputError(uneven(top if header.row is None else header.names, row))
    head = {i: column[~first.is_ragged][:HEAD_ROWS] for i, column in first.cells.items()}
    table = Table(header.names, read, head, "line", dialect.decimal, doubtful=doubtful)
    return replace(table, comma_pair=dialect.comma_pair, lost_header=dialect.lost_header)


def _transposed(path: Path, dialect: Dialect) -> Table:
    header, rows, count = dialect.header, [], 0
    lines = (line for block in blocks(path) for line in block.removesuffix("\n").split("\n"))
    for line in islice(lines, header.first_data_row if header.row is None else header.row, None):
        if line.strip() and not COMMENT.match(line):
            rows.append(split(line, dialect.separator))
            at_most(MAX_CELLS, count := count + len(rows[-1]), "cells to transpose")
            at_most(MAX_COLUMNS, len(rows), "lines to transpose")
    fields = {"row_word": "value", "decimal": dialect.decimal, "is_matrix": True}
    if not (table := from_cells(rows, transpose=True, **fields)):
        raise InputError("There are no rows of numbers.")
    return table


def blocks(path: Path, later_size: int = _BLOCK_CHARACTERS) -> Iterator[str]:
    """Whole lines, and whole quoted cells where those span a few lines."""
    with open_text(path) as stream:
        size = _HEAD_CHARACTERS
        while block := stream.read(size):
            rest = stream.readline(MAX_LINE_CHARACTERS)
            mend = f"Write one sample a line, in at most {MAX_COLUMNS:,} columns."
            at_most(MAX_LINE_CHARACTERS, len(rest) + 1, "characters in a line", mend)
            quotes = block.count('"') + rest.count('"')
            for _ in range(100):
                if quotes % 2 == 0:
                    break
                rest += (line := stream.readline(MAX_LINE_CHARACTERS))
                quotes += line.count('"')
            block, size = block + rest, later_size
            yield _DEBRIS.sub("", block) if any(c in block for c in "\x1b\0\ufeff\x1a") else block


def _chunks(
    path: Path, dialect: Dialect, marks: dict[int, str], heading: list[str], wanted: Sequence[int]
) -> Iterator[Chunk]:
    width = len(dialect.header.names)
    # Beyond the last column there must be nothing. The first and last tell a blank row from one
    # that lacks the wanted values, and between spaces the last shows that a cell is missing.
    columns = sorted({*wanted, 0, width - 1, width})
    line = dialect.header.first_data_row + 1
    size = max(_BLOCK_CHARACTERS, _BLOCK_CHARACTERS_A_COLUMN * len(wanted))
    for index, block in enumerate(blocks(path, size)):
        if index == 0:
            block = "".join(block.split("\n", line - 1)[line - 1 :])
        for text in heading:  # logs repeat it
            block = f"\n{block}".replace(f"\n{text}\n", "\n\n")[1:]
        if any(mark in block for mark in ("#", "%", "//", "```", "----", "====")):
            _refuse_changed_header(block, line, heading)
            block = _NOT_DATA.sub("", block)
        if width == 1 and '""' in block:  # how a CSV writer tells no value from a blank line
            block = re.sub(r'(?m)^""$', "-", block)
        cells = _cells(block, dialect, marks, columns, line)
        is_empty = {i: pd.isna(column) for i, column in cells.items()}
        is_ragged = ~is_empty[width] | (is_empty[width - 1] & (dialect.separator == SPACES))
        kept = ~np.all(list(is_empty.values()), axis=0)
        blank = np.flatnonzero(~kept & (dialect.separator != SPACES)).tolist()
        lines = block.split("\n") if blank else []
        hollow = [line + row for row in blank if dialect.separator in lines[row]]
        for row in np.flatnonzero(kept)[-5:]:  # totals below the data
            kept[row] = not SUMMARY.fullmatch(str(cells[0][row]))
        found = {i: cells[i][kept] for i in wanted}
        yield Chunk(line + np.flatnonzero(kept), found, is_ragged[kept], hollow)
        line += block.count("\n")


def _refuse_changed_header(block: str, line: int, heading: Sequence[str]) -> None:
    """Raise if a header behind a comment mark comes again in another order."""
    headers = [column_names.words(text) for text in heading if COMMENT.match(text)]
    for number, text in enumerate(block.split("\n") if headers else (), line):
        words = column_names.words(text) if COMMENT.match(text) else ()
        if words and words not in headers and sorted(words) in map(sorted, headers):
            raise changed_header(f"line {number}")


def _cells(
    block: str, dialect: Dialect, marks: dict[int, str], columns: list[int], line: int
) -> dict[int, Array]:
    """The block's columns: as numbers, or as text where pandas would read other numbers."""
    cells = _parse(block, dialect, columns, line, [*marks])
    floats = {i: cells[i] for i in columns[:-1] if cells[i].dtype.kind == "f"}
    whole = [i for i, x in floats.items() if (x > 0).any() and not (x > np.floor(x)).any()]
    if whole and any(pattern.search(block) for pattern in _HEXADECIMAL):
        cells = _parse(block, dialect, columns, line, [*marks, *whole])
    for i in marks.keys() & cells:
        cells[i] = pd.Series(cells[i], dtype=str).str.replace(marks[i], "").to_numpy(object)
    return cells


def _parse(
    block: str, dialect: Dialect, columns: list[int], line: int, as_text: list[int]
) -> dict[int, Array]:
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
    return {int(str(name)): column.to_numpy() for name, column in frame.items()}


def _refuse_swallowed_rows(block: str, separator: str, line: int) -> None:
    """A cell may hold line breaks, but two stray quotation marks must not hide rows in one."""
    for quoted in re.finditer(rf'(?:^|{re.escape(separator)}) *"((?:[^"]|"")*)"', block, re.M):
        inner = [text.split(separator) for text in quoted[1].split("\n")[1:]]
        if any(len(row) > 1 and sum(map(cell_values.is_value, row)) > 1 for row in inner):
            first = line + block.count("\n", 0, quoted.start())
            raise InputError(f"A quotation mark in line {first} encloses other rows. Remove it.")
