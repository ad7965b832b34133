"""From a table to a trace: choose the columns, skip unusable rows, and settle the units."""

from dataclasses import replace

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Bools, Floats
from gym_linkadapt.channels.trace import Reading, Trace
from gym_linkadapt.readers.tabular import column_names, sinr_columns, sinr_units
from gym_linkadapt.readers.tabular.options import Options, option
from gym_linkadapt.readers.tabular.row_filter import RowFilter
from gym_linkadapt.readers.tabular.table import Table
from gym_linkadapt.readers.traces import scales, time_order
from gym_linkadapt.readers.traces.clocks import ASK_PERIOD, Clock, usual_step
from gym_linkadapt.readers.traces.link_rows import Rows, read_rows
from gym_linkadapt.readers.traces.time_columns import find_clock


def to_trace(table: Table, options: Options, source: str) -> Trace:
    """The trace in `table`, with a record of what was understood and what is in doubt."""
    trace, reading = _read(table, options, source)  # whose large temporary arrays are now freed
    reading = replace(reading, warnings=(*reading.warnings, *time_order.doubts(trace)))
    object.__setattr__(trace, "_reading", reading)
    return trace


def _read(table: Table, options: Options, source: str) -> tuple[Trace, Reading]:
    notes: list[str] = []
    row_filter = RowFilter(table, options.where)
    named = options.column if options.column != ("*",) else ()
    taken = row_filter.columns | set(sinr_columns.named_by_user(named, table.names))
    clock = find_clock(table, options, taken)
    taken = row_filter.columns | set(clock.columns if clock else ())
    chosen = sinr_columns.choose_values(table, options, taken, notes)
    title = sinr_columns.describe(table, chosen)
    rows = read_rows(table, chosen, clock, row_filter, notes)

    name = f"{table.matrix_name} {table.name_with_unit(chosen[0])}"
    named_unit = "linear" if table.is_gain else sinr_units.unit_in_name(name)
    unit = options.unit or named_unit or "db"
    is_scaled = not options.unit and unit != "0.1db"
    scale = scales.of_level(f"{table.matrix_name} {table.names[chosen[0]]}") if is_scaled else 1.0
    named_unit = named_unit or ("db" if scale != 1 else None)
    for mark in (*options.missing, *sinr_units.sentinels(unit, scale)):
        rows.values[rows.values == mark] = np.nan
    period_s = options.period_ms / 1e3 if options.period_ms else None if clock else table.period_s
    usable = _usable(table, rows, title, None if period_s else clock, notes)
    kept = slice(None) if usable.all() else usable  # a slice makes no copy
    values = sinr_units.scaled(rows.values[kept], scale, unit, title)
    values_db = _in_db(table, values, options, named_unit, name, title, notes)

    if period_s:
        times_s, time = np.flatnonzero(usable) * period_s, "evenly spaced rows"
        times_s -= times_s[0]
        _check_period(clock, rows.times, period_s, notes)
        notes += time_order.doubt_hollow_rows(rows.hollow, rows.numbers)
    elif clock and rows.times is not None:
        times, numbers = rows.times[kept], rows.numbers[kept]
        order = time_order.order(times, lambda i: f"{table.row_word} {numbers[i]}", notes)
        times_s, time = _in_seconds(clock, times[order], options, notes)
        values_db = values_db[order]
    else:
        raise InputError(
            f"The period is unknown: there is no time column. Either {ASK_PERIOD}, or name the "
            "column with time_column (--time-column)."
        )
    if table.is_matrix and values_db.shape[1] > len(values_db):
        notes.append("There are more subbands than samples. If time runs along a row, transpose.")
    trace = Trace(times_s, values_db[:, 0] if values_db.shape[1] == 1 else values_db)
    known_by = "as given" if options.unit else "by its name" if named_unit else "by its values"
    skipped = int(usable.size - usable.sum())
    unit_text = f"{scale:g} " * (scale != 1) + f"{column_names.LEVEL_UNITS[unit]}, {known_by}"
    return trace, Reading(source, title, unit_text, time, skipped, tuple(notes))


def _usable(table: Table, rows: Rows, title: str, clock: Clock | None, notes: list[str]) -> Bools:
    """The rows with all their values, and with a time if `clock` is to give it."""

    def first(mask: Bools) -> str:
        return f"{table.row_word} {rows.numbers[mask.argmax()]}"

    has_value: Bools = np.asarray(~np.isnan(rows.values).any(axis=1))
    if rows.is_unreadable.sum() > has_value.sum() or not has_value.any():
        raise InputError(
            f"Column {title} holds no number in {(~has_value).sum():,} of {has_value.size:,} rows, "
            f"first in {first(~has_value)}. Mend the cells, or choose another column (--column)."
        )
    usable = has_value & ~np.isnan(rows.times) if clock and rows.times is not None else has_value
    if clock and 2 * usable.sum() < has_value.sum():
        raise InputError(
            f"The time in column {clock.title} cannot be read, first in "
            f"{first(has_value & ~usable)}. Write it as numbers or as dates such as "
            f"2024-01-31 12:00:00, or {ASK_PERIOD}."
        )
    causes = {
        "without a value": ~has_value & ~rows.is_unreadable,
        "with text for a value or a wrong number of cells": rows.is_unreadable,
        "without a readable time": has_value & ~usable,
    }
    if not usable.all():
        counted = (f"{m.sum():,} {why} (first {first(m)})" for why, m in causes.items() if m.any())
        notes.append(f"Skipped {(~usable).sum():,} of {usable.size:,} rows: {', '.join(counted)}.")
    return usable


def _in_db(
    table: Table,
    values: Floats,
    options: Options,
    named_unit: str | None,
    name: str,
    title: str,
    notes: list[str],
) -> Floats:
    unit = options.unit or named_unit or "db"
    is_logarithmic = unit in ("db", "0.1db")
    is_checked = options.unit is None
    offset_db = options.offset_db or 0.0
    if is_logarithmic and is_checked:
        sinr_units.refuse_unlike_db(values, title, named_unit, offset_db)
    values_db = sinr_units.to_db(values, unit, title, notes)
    if is_logarithmic:
        is_stated = (
            options.unit or named_unit or column_names.SINR.intersection(column_names.words(name))
        )
        notes += sinr_units.doubts(
            values_db,
            title,
            offset_db,
            may_be_cqi=not is_stated,
            may_be_tenths=is_checked and not named_unit,
        )
    values_db = sinr_units.shifted(values_db, offset_db, title)
    if table.is_gain and options.offset_db is None:
        median_db = float(np.median(values_db))
        doubt = (
            f"The file holds channel gains (median {median_db:.1f} dB), not SINR. Give the SNR at "
            f"a gain of 1: {option('offset_db', round(10 - median_db))} puts the median at 10 dB."
        )
        if median_db < -30:
            raise InputError(doubt)
        notes.append(f"{doubt} Took 0 dB.")
    return values_db


def _in_seconds(
    clock: Clock, times: Floats, options: Options, notes: list[str]
) -> tuple[Floats, str]:
    """`times`, overwritten by seconds from 0, and how their unit is known."""
    if times[0] == times[-1]:
        raise InputError(
            f"A trace needs samples at two or more times, but column {clock.title} has only one. "
            f"If the rows follow each other, {ASK_PERIOD}."
        )
    unit_s, known_by = clock.unit_s(times, options.time_unit, notes)
    if clock.is_dated and options.time_unit not in (None, "s"):
        notes.append(f"time_unit is not used: column {clock.title} holds {known_by}.")
    # What a float keeps of a Unix time, and a spreadsheet of a date.
    digits = (
        3
        if unit_s == column_names.SECONDS_PER_UNIT["day"]
        else 6
        if abs(times[-1]) * unit_s > 1e6
        else 9
    )
    times -= times[0]
    times *= unit_s
    return times.round(digits, out=times), f"column {clock.title}, {known_by}"


def _check_period(
    clock: Clock | None, times: Floats | None, period_s: float, notes: list[str]
) -> None:
    """Warn if a time column that `period_ms` replaces cannot be read so that they agree."""
    if clock is None or times is None or np.isnan(step := usual_step(times)):
        return
    name = clock.table.names[clock.columns[0]]
    stated = "s" if clock.is_dated else column_names.time_unit(name)
    mean_step = (np.nanmax(times) - np.nanmin(times)) / (times.size - 1)
    units_s = (
        [column_names.SECONDS_PER_UNIT[stated]]
        if stated
        else [*column_names.SECONDS_PER_UNIT.values()]
    )
    factors = {1, scales.of_time(name), 1000 if clock.columns[0] in clock.table.doubtful else 1}
    steps_s = np.outer(np.outer([step, mean_step], [*factors]), units_s)
    is_counter = not stated and step == 1
    if not is_counter and not np.isclose(steps_s, period_s, 0.1).any():
        notes.append(
            f"period_ms={period_s * 1e3:g} replaces the time in column {clock.title}, whose steps "
            f"are {step:g} {stated or 'of an unknown unit'}."
        )
