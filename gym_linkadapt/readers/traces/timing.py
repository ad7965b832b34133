"""The samples' times in seconds and in order, with warnings about repeats and gaps."""

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.readers.tabular import column_names, dates
from gym_linkadapt.readers.tabular.advice import note, option
from gym_linkadapt.readers.traces import scales
from gym_linkadapt.readers.traces.clocks import Clock, ask_period, usual_step

_JITTER_PERIODS = 10
_GAP_PERIODS = 10


def restarts(times: Floats) -> Ints:
    """The rows at which the time jumps against its usual direction, if those are few."""
    if (times[1:] >= times[:-1]).all():  # the usual case needs none of the large arrays below
        return np.zeros(0, np.int64)
    rows = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[rows])
    steps *= -1 if (steps < 0).sum() > (steps > 0).sum() else 1
    if not (steps < 0).any():
        return rows[:0]
    jitter = min(_JITTER_PERIODS * usual_step(times), float(np.ptp(times[rows])) / 3)
    jumps = rows[1:][-steps > jitter]
    return jumps if 3 * jumps.size <= rows.size else rows[:0]


def order(clock: Clock, times: Floats, row_numbers: Ints) -> Ints | slice:
    """The index that sorts `times`, if they run backwards throughout or are only a little off."""
    falls = np.flatnonzero(times[1:] < times[:-1])
    if falls.size == 0:
        return slice(None)
    if not (times[1:] > times[:-1]).any():
        return slice(None, None, -1)
    jumps = restarts(times)
    place = f"{clock.table.row_word} {row_numbers[jumps[0] if jumps.size else falls[0] + 1]}"
    if jumps.size or falls.size > times.size / 4:
        raise InputError(
            f"The time in column {clock.title} goes backwards in {place}. If another run starts "
            f"there, split the file; else sort it. If the clock only wraps, {ask_period()}."
        )
    note(f"Sorted {falls.size:,} row(s) slightly out of order, first {place}.")
    return np.argsort(times, kind="stable")


def in_seconds(clock: Clock, times: Floats, time_unit: str | None) -> tuple[Floats, str]:
    """Sorted `times`, overwritten by seconds from 0, and how their unit is known."""
    if times[0] == times[-1]:
        raise InputError(
            f"A trace needs samples at two or more times, but column {clock.title} has only one. "
            f"If the rows follow each other, {ask_period()}."
        )
    unit_s, known_by = clock.unit_s(times, time_unit)
    if clock.is_dated and time_unit not in (None, "s"):
        note(f"{option('time_unit', time_unit)} is not used: {clock.title} holds {known_by}.")
    # What a spreadsheet keeps of a date, and a float of a Unix time.
    digits = 3 if unit_s == dates.DAY_S else 6 if abs(times[-1]) * unit_s > 1e6 else 9
    times -= times[0]
    times *= unit_s
    return times.round(digits, out=times), f"column {clock.title}, {known_by}"


def check_period(clock: Clock, times: Floats, period_s: float) -> None:
    """Warn if a time column that `period_ms` replaces cannot be read so that they agree."""
    if np.isnan(step := usual_step(times)):
        return
    stated = "s" if clock.is_dated else column_names.time_unit(clock.name)
    mean_step = (np.nanmax(times) - np.nanmin(times)) / (times.size - 1)
    units_s = [s for unit, s in column_names.SECONDS_PER_UNIT.items() if stated in (None, unit)]
    factors = 1, scales.of_time(clock.name), 1000 if clock.columns[0] in clock.table.doubtful else 1
    steps_s = [a * b * c for a in (step, mean_step) for b in factors for c in units_s]
    is_counter = not stated and step == 1
    if not is_counter and not np.isclose(steps_s, period_s, 0.1).any():
        note(
            f"The period of {period_s * 1e3:g} ms replaces the time in column {clock.title}, whose "
            f"steps are {step:g} {stated or 'of an unknown unit'}."
        )


def check_steps(trace: Trace) -> None:
    """Warn about repeats and gaps that shape much of the replay."""
    steps_s = np.diff(trace.time_s)
    if (repeats := (steps_s == 0).sum()) > 0.4 * steps_s.size:
        note(
            f"{repeats:,} of {steps_s.size + 1:,} samples repeat the time before them, and are "
            f"spread over one period. If they are several users', keep one with {option('where')}."
        )
    gaps_s = steps_s[steps_s > _GAP_PERIODS * trace.period_s]
    if (share := gaps_s.sum() / trace.duration_s) > 0.1:
        start, end = trace.time_s[steps_s.argmax() :][:2] / trace.duration_s
        note(
            f"{gaps_s.size:,} gap(s) without samples make up {share:.0%} of the trace, and replay "
            f"fills them in. The longest lasts {gaps_s.max():g} s, from {start:.3f} to {end:.3f} "
            "of the duration; a scenario's trace_part can keep episodes out of it."
        )
