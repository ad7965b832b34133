"""Reading the chosen columns of the rows that belong to one link."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Bools, Floats, Ints
from gym_linkadapt.channels.trace import check_size
from gym_linkadapt.readers.tabular import cell_values, column_names
from gym_linkadapt.readers.tabular.advice import note
from gym_linkadapt.readers.tabular.cell_values import is_missing, is_value
from gym_linkadapt.readers.tabular.header import changed_header
from gym_linkadapt.readers.tabular.labels import Labels, RowFilter
from gym_linkadapt.readers.tabular.table import Chunk, Table
from gym_linkadapt.readers.traces import several_links, timing
from gym_linkadapt.readers.traces.clocks import Clock

_MAX_CHECKED = 200  # rows of text in a chunk, and their columns


@dataclass
class Rows:
    """The rows of one link, usable or not."""

    numbers: Ints
    values: Floats  # (rows, subbands); NaN where there is none
    times: Floats | None
    is_unreadable: Bools
    hollow: list[int]  # the numbers of rows with only separators, which count as blank


def read_rows(
    table: Table, chosen: list[int], clock: Clock | None, row_filter: RowFilter, is_spaced: bool
) -> Rows:
    """The rows of one link that `row_filter` keeps. If `is_spaced`, a period replaces the time."""
    used = {*chosen, *row_filter.columns, *(clock.columns if clock else ())}
    identities = {column: Labels() for column in several_links.identity_columns(table, used)}
    pieces: dict[str | int, list[Array]] = {}
    count = 0
    hollow: list[int] = []
    for chunk in table.read(sorted(used | set(identities))):
        _refuse_changed_header(table, chunk, chosen[0])
        hollow += chunk.hollow_rows
        kept = row_filter.keeps(chunk.cells, chunk.rows.size)
        found = {column: cells[kept] for column, cells in chunk.cells.items()}
        parsed = [cell_values.numbers(found[column], table.decimal) for column in chosen]
        values, is_junk = (np.column_stack(part) for part in zip(*parsed, strict=True))
        is_unreadable = chunk.is_ragged[kept] | is_junk.any(axis=1)
        values[is_unreadable] = np.nan
        check_size((count := count + len(values), values.shape[1]))
        piece: dict[str | int, Array] = {"values": values, "is_unreadable": is_unreadable}
        piece["numbers"] = chunk.rows[kept].astype(np.int32)
        if clock:
            piece["times"] = clock.read(found)
        for column, labels in identities.items():  # a line of prose names no user
            piece[column] = labels.encode(found[column]) * ~is_unreadable
        for key, array in piece.items():
            pieces.setdefault(key, []).append(array)
    if not count:
        raise InputError(row_filter.why_none())
    whole = {key: np.concatenate(pieces.pop(key)) for key in list(pieces)}
    times = clock.best_reading(whole["times"]) if clock else None
    rows = Rows(whole["numbers"], whole["values"], times, whole["is_unreadable"], hollow)
    restarts = [] if times is None else timing.restarts(times).tolist()
    if clock and (restarts or row_filter.columns):
        whole_file = (chunk.cells for chunk in table.read(range(len(table.names))))
        parts = whole_file if restarts else [table.head]
        if told := several_links.several_runs(clock, parts, row_filter, used):
            if restarts and not is_spaced:
                raise InputError(told)
            note(told)
        elif restarts and is_spaced:
            note(
                f"The time in column {clock.title} restarts in {table.row_word} "
                f"{rows.numbers[restarts[0]]}. Unless the clock only wraps, split the file there."
            )
    # Cells and counters come round again in each run, so they are judged by the first.
    end = restarts[0] if restarts else count
    subbands = 1
    for column, labels in identities.items():
        cycle = several_links.subband_count(table, column, whole[column]) if not chosen[1:] else 1
        if cycle > 1:
            subbands = cycle
        else:
            several_links.refuse_mixed(table, column, labels, whole[column], times, end)
    if subbands > 1:
        return _one_row_a_sample(rows, subbands)
    firsts = table.numbers(chosen[0]).reshape(len(table.head[chosen[0]]), -1)[:, 0]
    kept = row_filter.keeps(table.head, firsts.size) & ~np.isnan(firsts)
    kept[np.flatnonzero(kept)[end:]] = False
    times = clock.first_times()[kept] if clock else None
    several_links.refuse_patterns(table, kept, firsts[kept], times, used)
    return rows


def _refuse_changed_header(table: Table, chunk: Chunk, value_column: int) -> None:
    """Raise if a row of text is a later header that names other columns, as in joined logs."""
    values = chunk.cells[value_column]
    if values.dtype.kind != "O" or values.ndim > 1:
        return
    columns = [column for column, found in chunk.cells.items() if found.ndim == 1][:_MAX_CHECKED]
    rows = np.flatnonzero(cell_values.numbers(values, table.decimal)[1])
    for found in (chunk.cells[i] for i in columns if chunk.cells[i].dtype.kind in "fiu"):
        rows = rows[np.isnan(found[rows])]
    firsts = {tuple(str(chunk.cells[i][row]).strip() for i in columns): row for row in rows[::-1]}
    worded = [(row, texts) for texts, row in firsts.items() if not any(map(is_value, texts))]
    for row, texts in sorted(worded)[:_MAX_CHECKED]:
        filled = [(i, text) for i, text in zip(columns, texts, strict=True) if not is_missing(text)]
        named = {column: column_names.matching(text, table.names) for column, text in filled}
        moved = [found for column, found in named.items() if column not in found]
        if any(moved) or (0 < len(moved) < len(named) and not chunk.is_ragged[row]):
            raise changed_header(f"{table.row_word} {chunk.rows[row]}")


def _one_row_a_sample(rows: Rows, subbands: int) -> Rows:
    padding = -len(rows.values) % subbands  # an unfinished last sample is skipped and counted
    return Rows(
        rows.numbers[::subbands],
        np.append(rows.values, np.full(padding, np.nan)).reshape(-1, subbands),
        None if rows.times is None else rows.times[::subbands],
        rows.is_unreadable[::subbands],
        rows.hollow,
    )
