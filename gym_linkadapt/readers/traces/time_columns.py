"""Finding the column that holds the time. Only positive evidence counts.

A column is the time if it holds dates or times of day, or if it is named like one: `t`,
`timestamp`, `ms`, or a rising column such as `Measurement time (s)`. A rate such as `Speed (km/h)`
and a duration such as `Round trip time` are not. Without a header, a rising first column is the
time. With `period_ms`, a skipped row keeps its place in time, and a blank line has none.
"""

import contextlib
import re

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats
from gym_linkadapt.readers.tabular import column_names
from gym_linkadapt.readers.tabular.advice import collecting, option
from gym_linkadapt.readers.tabular.table import Table
from gym_linkadapt.readers.traces import scales
from gym_linkadapt.readers.traces.clocks import Clock, example_of, pair_unit, usual_step
from gym_linkadapt.readers.traces.options import Options

_UNITS = frozenset(column_names.TIME_UNITS)
_PER_TIME = re.compile(rf"([a-z]+) ?/ ?(?:{'|'.join(_UNITS)})\b")
_VAGUE = column_names.word_set("in local sim simulation h min")  # also a height, or a minimum
_OTHER_QUANTITIES = column_names.word_set(
    "trip rtt ping delay latency response processing queueing queuing waiting advance offset per "
    "remaining left transfer download upload interruption coherence speed velocity rate throughput"
)


def find_clock(table: Table, options: Options, taken: set[int]) -> Clock | None:
    """The table's time, if it has one outside the columns `taken`."""
    if options.time_column is not None:
        return Clock.of(table, table.find_vector(options.time_column, "time_column"))
    free = [i for i, head in table.head.items() if i not in taken and head.ndim == 1]
    clocks = [Clock.of(table, i) for i in free if table.head[i].dtype.kind != "c"]
    days, hours = [c for c in clocks if c.form == "day"], [c for c in clocks if _is_time_of_day(c)]
    if len(days) == len(hours) == 1:
        both = Clock(table, days[0].columns + hours[0].columns, "day")
        clocks = [both, *(c for c in clocks if c.columns[0] not in both.columns)]
    ranks = [_rank(clock) for clock in clocks]
    if not (highest := max(ranks, default=0)):
        return _first_if_it_rises(table, clocks, options)
    best = [clock for clock, rank in zip(clocks, ranks, strict=True) if rank >= max(highest - 1, 1)]
    return _finest_if_agreed(best, options) if best[1:] and not options.period_ms else best[0]


def _is_time_of_day(clock: Clock) -> bool:
    """Whether it can go with a column of dates."""
    return clock.form == "time" or (clock.form == "pair" and pair_unit(clock.name) != "s")


def _rises(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(steps.any() and (steps >= 0).all())


def _rank(clock: Clock) -> int:
    """3 for surely a time, 2 for a bare unit, 1 for a likely time, else 0. Neighbours compete."""
    name = column_names.leaf(clock.name)
    words = set(column_names.words(name))
    if clock.form or clock.is_dated:
        return 3 if usual_step(clock.first_times()) > 0 or words & column_names.TIME else 0
    if words & _UNITS and scales.of_time(name) != 1:
        words = {word for word in words if not word.isdecimal()}
    if words - _VAGUE and words <= column_names.CLOCK | _UNITS:
        return 2 * (usual_step(clock.first_times()) > 0) if words <= _UNITS else 3  # "MS": MS1
    is_rate = any(w not in column_names.CLOCK for w in _PER_TIME.findall(name.casefold()))
    is_named = words & column_names.TIME and not (is_rate or words & _OTHER_QUANTITIES)
    return int(bool(is_named) and _rises(clock.first_times()))


def _first_if_it_rises(table: Table, clocks: list[Clock], options: Options) -> Clock | None:
    """Without names, a rising first column is the time, unless every column rises as ramps do."""
    if any(name and not name.isdecimal() for name in table.names):
        return None
    filled = (column for column in table.head if example_of(table, column))
    first = next(filled, None)
    clock = next((clock for clock in clocks if clock.columns[0] == first), None)
    if not clock or not _rises(times := clock.first_times()):
        return None
    if table.is_matrix and (options.period_ms or table.period_s):  # it needs no time
        is_time = np.unique(times).size >= 8 and not all(_rises(table.numbers(i)) for i in filled)
        return clock if is_time else None
    return clock if any(filled) else None


def _finest_if_agreed(clocks: list[Clock], options: Options) -> Clock:
    """Several time columns are no ambiguity if those with a known unit tell the same time."""
    usable = []
    for clock in clocks:
        times = clock.first_times()
        with contextlib.suppress(InputError), collecting() as doubts:
            if usual_step(times) > 0:
                times_s = (times - np.nanmin(times)) * clock.unit_s(times, options.time_unit)[0]
                usable += [] if doubts else [(usual_step(times_s), times_s, clock)]
    if usable:
        _, finest_s, finest = min(usable, key=lambda entry: entry[0])
        if not any((np.abs(times_s - finest_s) > step_s).any() for step_s, times_s, _ in usable):
            return finest
    raise InputError(
        f"Several columns could be the time: {', '.join(clock.title for clock in clocks[:12])}. "
        f"Choose one with {option('time_column')}."
    )
