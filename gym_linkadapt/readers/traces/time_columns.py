"""Finding the column that holds the time."""

import contextlib
import re

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats
from gym_linkadapt.readers.tabular import cell_values, column_names, dates
from gym_linkadapt.readers.tabular.options import Options, option
from gym_linkadapt.readers.tabular.table import Table
from gym_linkadapt.readers.traces import scales
from gym_linkadapt.readers.traces.clocks import Clock, example_of, usual_step


def find_clock(table: Table, options: Options, taken: set[int]) -> Clock | None:
    """The table's time, if it has one outside the columns `taken`."""
    if options.time_column is not None:
        return _clock(table, table.find_vector(options.time_column, "time_column"))
    clocks = [_clock(table, i) for i, head in table.head.items() if i not in taken]
    clocks = [clock for clock in clocks if table.head[clock.columns[0]].ndim == 1]
    days = [
        c
        for c in clocks
        if c.formats and cell_values.DATE.fullmatch(example_of(table, c.columns[0]))
    ]
    times_of_day = [clock for clock in clocks if _is_time_of_day(clock)]
    if len(days) == len(times_of_day) == 1:
        both = Clock(table, days[0].columns + times_of_day[0].columns, days[0].formats)
        clocks = [both, *(c for c in clocks if c.columns[0] not in both.columns)]
    ranks = [_rank(clock, options) for clock in clocks]
    best = [clock for clock, rank in zip(clocks, ranks, strict=True) if 0 < rank == max(ranks)]
    if len(best) > 1 and options.period_ms is None:
        return _finest_if_agreed(best, options)
    return best[0] if best else None


def _is_time_of_day(clock: Clock) -> bool:
    """Whether it can go with a column of dates."""
    if clock.formats != (dates.PAIR,):
        return clock.formats == ("clock",)
    return dates.pair_unit(clock.table.names[clock.columns[0]], np.empty(0)) != "s"


def _clock(table: Table, column: int) -> Clock:
    example = example_of(table, column)
    is_packed = re.fullmatch(r"20\d\d[01]\d[0-3]\d[0-2]\d{5}(\.0)?", example)
    if is_packed or (cell_values.is_moment(example) and np.isnan(cell_values.number(example))):
        return Clock(
            table, (column,), tuple(dates.formats_of(example[:14] if is_packed else example))
        )
    return Clock(table, (column,))


def _rises(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(steps.any() and (steps >= 0).all())


def _rank(clock: Clock, options: Options) -> int:
    """2 for a column that is surely a time, 1 for a likely one, else 0."""
    table, column = clock.table, clock.columns[0]
    name = table.names[column]
    words = set(column_names.words(name.rpartition("/")[2]))
    if scales.of_time(name) != 1:
        words = {word for word in column_names.words(name) if not word.isdecimal()}
    if clock.formats or table.head[column].dtype.kind in "mM":
        return 2 if usual_step(clock.read(table.head)[:, 0]) > 0 or words & column_names.TIME else 0
    if words - {"in", "local", "sim"} and words <= column_names.CLOCK | set(
        column_names.TIME_UNITS
    ):
        return (
            0 if words.isdisjoint(column_names.CLOCK) and table.is_text(column) else 2
        )  # "MS": MS1
    if words & column_names.TIME:
        return int(_rises(clock.read(table.head)[:, 0]))
    if any(name and not name.isdecimal() for name in table.names):
        return 0
    # Without names, a rising first column is the time, unless every column rises as ramps do.
    filled = [i for i in table.head if example_of(table, i)]
    if len(filled) < 2 or column != filled[0]:
        return 0
    times = clock.read(table.head)[:, 0]
    needs_no_time = table.is_matrix and (options.period_ms or table.period_s)
    if not _rises(times) or (needs_no_time and np.unique(times).size < 8):
        return 0
    others = (cell_values.numbers(table.head[i], table.decimal)[0] for i in filled[1:])
    return int(not (needs_no_time and all(map(_rises, others))))


def _finest_if_agreed(clocks: list[Clock], options: Options) -> Clock:
    """Several time columns are no ambiguity if those with a known unit tell the same time."""
    usable = []
    for clock in clocks:
        times = clock.best_reading(clock.read(clock.table.head), [])
        doubts: list[str] = []
        with contextlib.suppress(InputError):
            if usual_step(times) > 0:
                unit_s = clock.unit_s(times, options.time_unit, doubts)[0]
                times_s = (times - np.nanmin(times)) * unit_s
                usable += [] if doubts else [(usual_step(times_s), times_s, clock)]
    if usable:
        _, finest_s, finest = min(usable, key=lambda entry: entry[0])
        if not any((np.abs(times_s - finest_s) > step_s).any() for step_s, times_s, _ in usable):
            return finest
    raise InputError(
        f"Several columns could be the time: {', '.join(clock.title for clock in clocks)}. Choose "
        f"one, as in {option('time_column', clocks[0].table.key(clocks[0].columns[0]))}."
    )
