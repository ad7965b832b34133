"""Refusing a later header that names other columns than the first, as in joined logs."""

from collections.abc import Sequence

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt.readers.tabular import cell_values, column_names
from gym_linkadapt.readers.tabular.header import COMMENT
from gym_linkadapt.readers.tabular.table import Chunk, Table

_MAX_CHECKED_ROWS = 200  # distinct rows of text in a chunk


def refuse_in_rows(table: Table, chunk: Chunk, value_column: int) -> None:
    """Raise if a row with text for its value is such a header."""
    values = chunk.cells[value_column]
    if values.dtype.kind != "O" or values.ndim > 1:
        return
    columns = [column for column, found in chunk.cells.items() if found.ndim == 1]
    rows = np.arange(values.size)
    for found in (chunk.cells[column] for column in columns):
        rows = rows[np.isnan(found[rows])] if found.dtype.kind in "fiu" else rows
    rows = rows[cell_values.numbers(values[rows], table.decimal)[1]]
    firsts: dict[tuple[str, ...], int] = {}
    for row in rows.tolist():
        texts = tuple(str(chunk.cells[column][row]).strip() for column in columns)
        if len(firsts) < _MAX_CHECKED_ROWS and not any(map(cell_values.is_value, texts)):
            firsts.setdefault(texts, row)
    for texts, row in firsts.items():
        named = {
            column: column_names.matching(text, table.names)
            for column, text in zip(columns, texts, strict=True)
            if not cell_values.is_missing(text)
        }
        moved = [found for column, found in named.items() if column not in found]
        if any(moved) or (0 < len(moved) < len(named) and not chunk.is_ragged[row]):
            raise _changed(f"{table.row_word} {chunk.rows[row]}")


def refuse_in_comments(block: str, line: int, heading: Sequence[str]) -> None:
    """Raise if a header behind a comment mark comes again in another order."""
    headers = [column_names.words(text) for text in heading if COMMENT.match(text)]
    for number, text in enumerate(block.split("\n") if headers else (), line):
        if COMMENT.match(text):
            words = column_names.words(text)
            if words not in headers and sorted(words) in map(sorted, headers):
                raise _changed(f"line {number}")


def _changed(place: str) -> InputError:
    return InputError(
        f"The header comes again in {place}, with other columns or in another order. Split the "
        "file there, or give its parts the same columns."
    )
