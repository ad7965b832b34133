"""From a table to a trace: choose the columns, skip unusable rows, and settle the units."""

from dataclasses import replace

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Bools, Floats, Ints
from gym_linkadapt.channels.trace import Reading, Trace, as_read
from gym_linkadapt.readers.tabular.advice import note, option
from gym_linkadapt.readers.tabular.labels import RowFilter
from gym_linkadapt.readers.tabular.table import Table
from gym_linkadapt.readers.traces import sinr_columns, timing
from gym_linkadapt.readers.traces.clocks import Clock, ask_period
from gym_linkadapt.readers.traces.link_rows import Rows, read_rows
from gym_linkadapt.readers.traces.options import Options
from gym_linkadapt.readers.traces.sinr_units import Level
from gym_linkadapt.readers.traces.time_columns import find_clock


def to_trace(table: Table, options: Options, source: str) -> Trace:
    """The trace in `table`, with a record of what was understood."""
    if table.comma_pair and not options.column and options.time_column is None:
        raise InputError(
            f"{table.comma_pair!r} may be one number with a decimal comma: then add a header line. "
            f"If it is two columns, choose 0 or 1 with {option('column')}."
        )
    row_filter = RowFilter(table, options.where)
    named = options.column if options.column != ("*",) else ()
    taken = row_filter.columns | set(sinr_columns.named_by_user(named, table.names))
    clock = find_clock(table, options, taken)
    taken = row_filter.columns | set(clock.columns if clock else ())
    chosen = sinr_columns.choose_values(table, options, taken)
    level = Level.of(table, chosen[0], sinr_columns.describe(table, chosen), options)
    rows = read_rows(table, chosen, clock, row_filter, is_spaced=bool(options.period_ms))
    rows.values[np.isin(rows.values, [*options.missing, *level.sentinels])] = np.nan
    period_s = options.period_ms / 1e3 if options.period_ms else None if clock else table.period_s
    usable = _usable(table, rows, level.title, None if period_s else clock)
    kept = slice(None) if usable.all() else usable  # a slice makes no copy
    values_db, cqi = level.to_db(rows.values[kept])
    if (table.is_gain or table.head[chosen[0]].dtype.kind == "c") and options.offset_db is None:
        _ask_for_offset(values_db)
    wide = "" if options.transpose else sinr_columns.or_transpose(*values_db.shape)

    order: Ints | slice
    if period_s:
        order, time = slice(None), "evenly spaced rows"
        times_s = np.flatnonzero(usable) * period_s
        times_s -= times_s[0]
        if clock and rows.times is not None:
            timing.check_period(clock, rows.times, period_s)
        if inner := [row for row in rows.hollow if rows.numbers[0] < row < rows.numbers[-1]]:
            note(
                f"Took {len(inner):,} row(s) of empty cells as blank, first line {inner[0]}, so "
                "they take no time. If they are missing samples, write - or NaN in them."
            )
    elif clock and rows.times is not None:
        order = timing.order(clock, rows.times[kept], rows.numbers[kept])
        times_s, time = timing.in_seconds(clock, rows.times[kept][order], options.time_unit)
    else:
        raise InputError(
            f"The period is unknown: no column is named like a time. Either {ask_period()}, or "
            f"name the time's column with {option('time_column')}.{wide}"
        )
    if wide and not clock and (table.is_matrix or not table.names[chosen[0]]):
        note(f"There are more subbands than samples.{wide}")
    index = order, 0 if values_db.shape[1] == 1 else slice(None)
    cqi = cqi and replace(cqi, values=cqi.values[index])
    reading = Reading(source, level.title, str(level), time, int((~usable).sum()), cqi=cqi)
    return as_read(Trace(times_s, values_db[index]), reading)


def _usable(table: Table, rows: Rows, title: str, clock: Clock | None) -> Bools:
    """The rows with all their values, and with a time if `clock` is to give it."""

    def first(mask: Bools) -> str:
        return f"{table.row_word} {rows.numbers[mask.argmax()]}"

    has_value: Bools = np.asarray(~np.isnan(rows.values).any(axis=1))
    if rows.is_unreadable.sum() > has_value.sum() or not has_value.any():
        raise InputError(
            f"Column {title} holds no number, or a mark for none, in {(~has_value).sum():,} rows, "
            f"first in {first(~has_value)}. Mend them, or choose another with {option('column')}."
        )
    usable = has_value & ~np.isnan(rows.times) if clock and rows.times is not None else has_value
    if clock and 2 * usable.sum() < has_value.sum():
        place = f"column {clock.title} cannot be read, first in {first(has_value & ~usable)}"
        raise InputError(f"The time in {place}. Write numbers or ISO dates, or {ask_period()}.")
    causes = {
        "without a value": ~has_value & ~rows.is_unreadable,
        "with text for a value or a wrong number of cells": rows.is_unreadable,
        "without a readable time": has_value & ~usable,
    }
    if not usable.all():
        counted = (f"{m.sum():,} {why} (first {first(m)})" for why, m in causes.items() if m.any())
        note(f"Skipped {(~usable).sum():,} of {usable.size:,} rows: {', '.join(counted)}.")
    return usable


def _ask_for_offset(gains_db: Floats) -> None:
    median_db = float(np.median(gains_db))
    doubt = (
        f"These are channel gains (median {median_db:.1f} dB), not SINR. Give the SNR at a gain of "
        f"1 as an offset: {option('offset_db', round(10 - median_db))} puts the median at 10 dB."
    )
    if median_db < -30:
        raise InputError(doubt)
    note(f"{doubt} Took 0 dB.")
