"""Finding the header and the first data row among titles, comments and units."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from gym_linkadapt._errors import InputError
from gym_linkadapt.readers.tabular import cell_values, column_names
from gym_linkadapt.readers.tabular.advice import listed

Row: TypeAlias = Sequence[str]

# "#N/A" and "#DIV/0!" are cells, not comments.
COMMENT = re.compile(r"[ \t]*(?:#(?![A-Z/0]+[!?]|N/A)|%|//|```)+")
SUMMARY = re.compile(r"\s*(grand )?(totals?|sum|average|avg|mean|median|min|max):?\s*", re.I)
VECTOR = re.compile(r":vector\b|[( ]#\d+ - \S+\)$")  # OMNeT++ writes one name over two columns
_RUN_OF_DATA = 4  # rows in a row, after which no header is expected


@dataclass(frozen=True)
class Header:
    """The columns' names ("" for none), the row that gave them, and the first row of data."""

    names: list[str]
    row: int | None
    first_data_row: int


def find_header(rows: Sequence[Row], is_comment: Sequence[bool]) -> Header | None:
    """The header of a table that begins with `rows`, or None if they hold no data.

    >>> find_header([["Drive test"], ["time", "SINR"], ["s", "dB"], ["0", "3"]], [False] * 4)
    Header(names=['time (s)', 'SINR (dB)'], row=1, first_data_row=3)
    """
    values = [
        set() if comment else {i for i, cell in enumerate(row) if cell_values.is_value(cell)}
        for row, comment in zip(rows, is_comment, strict=True)
    ]
    with_values = [index for index, found in enumerate(values) if found]
    if not with_values:
        return None
    body = with_values[len(with_values) // 2 :]
    counts = Counter(column for index in body for column in values[index])
    numeric = {column for column, count in counts.items() if 2 * count >= max(counts.values())}
    width = Counter(len(rows[index]) for index in reversed(body)).most_common(1)[0][0]

    def is_data(index: int) -> bool:
        rest = (rows[index][i] for i in numeric - values[index] if i < len(rows[index]))
        return bool(values[index]) and all(map(cell_values.is_missing, rest))

    data: list[int] = []
    candidates = []
    for index, row in enumerate(rows[: with_values[-1] + 1]):
        if is_data(index):
            data.append(index)
            if data[-_RUN_OF_DATA:] == list(range(index - _RUN_OF_DATA + 1, index + 1)):
                break
            continue
        filled = [cell for cell in row if not cell_values.is_missing(cell)]
        known = sum(map(column_names.is_known, filled))
        is_text = not any(map(cell_values.is_value, filled))
        fits = len(row) > max(numeric) and 2 * len(filled) >= len(numeric) + (width > 2)
        fits = fits or (len(row) == width and any(map(VECTOR.search, filled)))
        if fits and (known or (is_text and not data and not _is_title(rows, index, is_comment))):
            rank = (known > 0, is_text, len(filled) > 1, not is_comment[index], known, not data)
            candidates.append((rank, index))
    if not candidates:
        return Header([""] * width, None, _first_without_header(rows, data or with_values))
    return _with_units(rows, max(candidates)[1])


def changed_header(place: str) -> InputError:
    """The error for joined logs whose columns differ."""
    return InputError(
        f"The header comes again in {place}, with other columns or in another order. Split the "
        "file there, or give its parts the same columns."
    )


def uneven(header: Row, row: Row) -> str:
    """What to tell of a header and a row that differ in length."""
    return (
        f"The top row has {len(header)} columns ({listed(header)}), but a later one {len(row)} "
        f"({listed(row)}). Name every column, and use a separator that no name or number holds."
    )


def _is_title(rows: Sequence[Row], index: int, is_comment: Sequence[bool]) -> bool:
    filled = [cell for cell in rows[index] if cell]
    is_prose = len(filled) == 1 and (len(filled[0].split()) > 2 or not any(rows[index + 1]))
    return is_comment[index] or is_prose


def _first_without_header(rows: Sequence[Row], data: Sequence[int]) -> int:
    first = data[0]
    numbered = list(rows[first][1:] if rows[first][0] == "" else rows[first])
    if len(rows[first]) > 2 or rows[first][0] == "":  # pandas numbers its unnamed columns
        first += numbered == [str(i) for i in range(len(numbered))] and len(numbered) > 2
        first += numbered == ["0"] and len(data) > 1 and rows[data[1]][0] == "0"
    while first and any(rows[first - 1]) and all(map(cell_values.is_missing, rows[first - 1])):
        first -= 1
    return first


def _has_unit(cell: str) -> bool:
    return column_names.mentions(cell, column_names.UNITS)


def _with_units(rows: Sequence[Row], index: int) -> Header:
    found, below = list(rows[index]), rows[index + 1] if index + 1 < len(rows) else []
    has_units = any(cell == "%" or _has_unit(cell) for cell in below)
    values = [cell for cell in below if cell_values.is_value(cell)]
    data = rows[index + 2] if index + 2 < len(rows) else []
    if any(map(cell_values.is_value, data)) and not any(map(_has_unit, data)):  # "10 ms, 0.5 dB"
        values = [cell for cell in values if not _has_unit(cell)]
    if not has_units or values:
        return Header(found, index, index + 1)
    for column, unit in enumerate(below[: len(found)]):
        if not cell_values.is_missing(unit):
            found[column] += f" ({unit.strip('()[]')})"
    return Header(found, index, index + 2)
