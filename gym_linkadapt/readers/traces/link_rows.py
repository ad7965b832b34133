"""Reading the chosen columns of the rows that belong to one link."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Bools, Floats, Ints
from gym_linkadapt.channels.trace import check_size
from gym_linkadapt.readers.tabular import cell_values, repeated_headers
from gym_linkadapt.readers.tabular.row_filter import Labels, RowFilter
from gym_linkadapt.readers.tabular.table import Table
from gym_linkadapt.readers.traces import several_links
from gym_linkadapt.readers.traces.clocks import Clock


@dataclass
class Rows:
    """The rows of one link, usable or not."""

    numbers: Ints
    values: Floats  # (rows, subbands); NaN where there is none
    times: Floats | None
    is_unreadable: Bools
    hollow: list[int]  # the numbers of rows with only separators, which count as blank


def read_rows(
    table: Table,
    chosen: list[int],
    clock: Clock | None,
    row_filter: RowFilter,
    notes: list[str],
) -> Rows:
    """The rows that `row_filter` keeps; an error if they are of several links."""
    used = {*chosen, *row_filter.columns, *(clock.columns if clock else ())}
    identities = {column: Labels() for column in several_links.identity_columns(table, used)}
    pieces: dict[str | int, list[Array]] = {}
    count = 0
    hollow: list[int] = []
    for chunk in table.read(sorted(used | set(identities))):
        repeated_headers.refuse_in_rows(table, chunk, chosen[0])
        hollow += chunk.hollow_rows
        kept = row_filter.keeps(chunk.cells, chunk.rows.size)
        found = {column: column_cells[kept] for column, column_cells in chunk.cells.items()}
        parsed = [cell_values.numbers(found[column], table.decimal) for column in chosen]
        values, is_junk = (np.column_stack(part) for part in zip(*parsed, strict=True))
        is_unreadable = chunk.is_ragged[kept] | is_junk.any(axis=1)
        values[is_unreadable] = np.nan
        check_size((count := count + len(values), values.shape[1]))
        piece: dict[str | int, Array] = {
            "numbers": chunk.rows[kept].astype(np.int32),
            "values": values,
            "is_unreadable": is_unreadable,
        }
        if clock:
            piece["times"] = clock.read(found)
        for column, labels in identities.items():  # a line of prose names no user
            piece[column] = labels.encode(found[column]) * ~is_unreadable
        for key, array in piece.items():
            pieces.setdefault(key, []).append(array)
    if not count:
        raise InputError(row_filter.why_none())
    whole = {key: np.concatenate(pieces.pop(key)) for key in list(pieces)}
    times = clock.best_reading(whole["times"], notes) if clock else None
    rows = Rows(whole["numbers"], whole["values"], times, whole["is_unreadable"], hollow)
    subbands = 1
    for column, labels in identities.items():
        if (
            len(chosen) == 1
            and (cycle := several_links.subband_count(table, column, whole[column])) > 1
        ):
            subbands = cycle
        else:
            several_links.refuse_mixed(table, column, labels, whole[column], times)
    if subbands > 1:
        return _one_row_a_sample(rows, subbands)
    _check_first_rows(table, chosen[0], clock, row_filter, used)
    return rows


def _check_first_rows(
    table: Table, column: int, clock: Clock | None, row_filter: RowFilter, used: set[int]
) -> None:
    values = cell_values.numbers(table.head[column], table.decimal)[0]
    values = values if values.ndim == 1 else values[:, 0]
    kept = row_filter.keeps(table.head, values.size) & ~np.isnan(values)
    times = clock.best_reading(clock.read(table.head), [])[kept] if clock else None
    several_links.refuse_patterns(table, kept, values[kept], times, used)


def _one_row_a_sample(rows: Rows, subbands: int) -> Rows:
    padding = -len(rows.values) % subbands  # an unfinished last sample is skipped and counted
    return Rows(
        rows.numbers[::subbands],
        np.append(rows.values, np.full(padding, np.nan)).reshape(-1, subbands),
        None if rows.times is None else rows.times[::subbands],
        rows.is_unreadable[::subbands],
        rows.hollow,
    )
