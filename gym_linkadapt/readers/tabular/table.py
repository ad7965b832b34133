"""The form that every file format is brought into: named columns, read in chunks."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np

from gym_linkadapt._errors import InputError, suggest
from gym_linkadapt._types import Array, Bools, Floats, Ints
from gym_linkadapt.readers.tabular import cell_values, column_names
from gym_linkadapt.readers.tabular.advice import at_most, listed
from gym_linkadapt.readers.tabular.header import COMMENT, SUMMARY, Row, find_header

MAX_CELLS = 2 * 10**7  # of a source that is held as Python objects
HEAD_ROWS = 2000
_CHUNK_ROWS = 2**18
_SNIFFED_ROWS = 300


@dataclass(frozen=True)
class Chunk:
    """Some rows of some columns."""

    rows: Ints  # as the user counts them
    cells: dict[int, Array]
    is_ragged: Bools  # the row has more or fewer cells than it should, so they may be shifted
    hollow_rows: Sequence[int] = ()  # left out as blank, although they have separators


@dataclass(frozen=True)
class Table:
    """Columns, of which only those asked for are read."""

    names: Sequence[str]  # "" for none. A named column may hold a matrix of subbands
    read: Callable[[Sequence[int]], Iterator[Chunk]]  # the columns at these positions
    head: dict[int, Array]  # the first rows, to tell what the columns hold
    row_word: str = "row"  # in messages
    decimal: str = "."  # where a column's own cells do not show the mark
    period_s: float | None = None  # if the file states it
    is_matrix: bool = False  # one array, whose columns are documented to be subbands
    is_gain: bool = False  # channel gains, which need a reference SNR
    matrix_name: str = ""  # that array's, which may state the unit
    doubtful: dict[int, str] = field(default_factory=dict)  # by column, a time such as "1,000"
    comma_pair: str = ""  # a row such as "7,3", which may be one number
    lost_header: str = ""  # why a line that looks like the header names no columns

    def title(self, column: int) -> str:
        """A column's name in messages."""
        return f"{self.key(column)!r:.200}"

    def key(self, column: int) -> str | int:
        """What a user passes to choose a column."""
        name = self.names[column]
        return name if name and self._counts[name] == 1 else column

    def name_with_unit(self, column: int) -> str:
        """A column's name, followed by the unit that its cells carry."""
        return f"{self.names[column]} {cell_values.unit_in(self.head[column])}"

    def is_text(self, column: int) -> bool:
        """Whether a column begins with words or labels, and no number or moment among them."""
        head = self.head[column][:200]
        texts = [] if head.dtype.kind in "fiuc" else cell_values.distinct(head)[1]
        has_words = not all(map(cell_values.is_missing, texts))
        return has_words and not any(map(cell_values.is_value, texts))

    def numbers(self, column: int, count: int = HEAD_ROWS) -> Floats:
        """A column's first rows as numbers or NaN."""
        return cell_values.numbers(self.head[column][:count], self.decimal)[0]

    def find_vector(self, wanted: str | int, option: str) -> int:
        """The position of the column that `option` names, which must have one value a row."""
        column = find(wanted, self.names, option)
        if self.head[column].ndim > 1:
            raise not_a_vector(option, self.names[column])
        return column

    @cached_property
    def _counts(self) -> Counter[str]:
        return Counter(self.names)


def find(wanted: str | int, among: Sequence[str], option: str) -> int:
    """The position of the one column that the user means by a name or a position from 0."""
    found = column_names.matching(wanted, among) if isinstance(wanted, str) else []
    if not found and str(wanted).isdecimal() and int(wanted) < len(among):
        return int(wanted)
    if len(found) > 1:
        raise InputError(f"{option}: {wanted!r} fits the columns {listed(found)}. Give one.")
    if not found:
        named = [name if name.isprintable() else ascii(name) for name in among if name][:80]
        hint = suggest(wanted, named) if named else "The columns have no names."
        raise InputError(
            f"{option}: there is no column {wanted!r}. {hint} A position from 0 to "
            f"{len(among) - 1} works too."
        )
    return found[0]


def not_a_vector(option: str, name: str) -> InputError:
    """The error for an option that names a matrix."""
    return InputError(f"{option}: {name!r} is a matrix. Name an array with one value a sample.")


def in_memory(
    names: Sequence[str], columns: Sequence[Array], rows: Ints | None = None, **fields: Any
) -> Table:
    """The table of arrays of one length. `rows` numbers them for messages."""

    def read(wanted: Sequence[int]) -> Iterator[Chunk]:
        for start in range(0, len(columns[0]), _CHUNK_ROWS):
            stop = min(start + _CHUNK_ROWS, len(columns[0]))
            yield Chunk(
                np.arange(start, stop) if rows is None else rows[start:stop],
                {index: columns[index][start:stop] for index in wanted},
                np.zeros(stop - start, bool),
            )

    return Table(names, read, {i: column[:HEAD_ROWS] for i, column in enumerate(columns)}, **fields)


def from_cells(lines: Sequence[Row], transpose: bool, **fields: Any) -> Table | None:
    """The table among lines of text cells, which are its columns if `transpose`."""
    width = max(map(len, lines), default=0)
    at_most(MAX_CELLS, len(lines) * width, "cells", "Save them as .npy.")
    grid = np.array([*zip_longest(*lines, fillvalue="")], object).reshape(width, len(lines))
    grid = grid if transpose else grid.T
    is_comment = np.array([bool(COMMENT.match(cell)) for cell in grid[:, :1].flat], bool)
    start = grid[:_SNIFFED_ROWS].tolist()
    if not grid.size or not (header := find_header(start, is_comment[:_SNIFFED_ROWS].tolist())):
        return None
    rows = np.flatnonzero((grid != "").any(axis=1) & ~is_comment)
    totals = [row for row in rows[-5:] if SUMMARY.fullmatch(grid[row, 0])]
    rows = rows[(rows >= header.first_data_row) & ~np.isin(rows, totals)]
    grid[grid == ""] = None
    return in_memory(header.names, list(grid[rows].T), rows + 1, **fields)
