"""Putting samples in order of time, and pointing out repeated stamps and gaps."""

from collections.abc import Callable

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.readers.traces.clocks import ASK_PERIOD, usual_step

_JITTER_PERIODS = 10
_GAP_PERIODS = 10


def order(times: Floats, place: Callable[[int], str], notes: list[str]) -> Ints | slice:
    """The index that sorts `times`, if they run backwards throughout or are only a little off."""
    falls = np.flatnonzero(times[1:] < times[:-1])
    if falls.size == 0:
        return slice(None)
    if not (times[1:] > times[:-1]).any():
        return slice(None, None, -1)
    drops = times[falls] - times[falls + 1]
    is_large = drops > min(_JITTER_PERIODS * usual_step(times), float(np.ptp(times)) / 3)
    if is_large.any() or falls.size > times.size / 4:
        raise InputError(
            f"The time goes backwards in {place(int(falls[is_large.argmax()]) + 1)}. If the file "
            f"holds several runs or users, keep one with where (--where). Otherwise sort it, or "
            f"{ASK_PERIOD}."
        )
    notes.append(
        f"Sorted {falls.size:,} row(s) slightly out of order, first {place(int(falls[0]) + 1)}."
    )
    return np.argsort(times, kind="stable")


def doubt_hollow_rows(hollow: list[int], numbers: Ints) -> list[str]:
    """A warning about rows of only separators among evenly spaced samples."""
    first, last = int(numbers[0]), int(numbers[-1])
    if not (inner := [number for number in hollow if first < number < last]):
        return []
    return [
        f"Took {len(inner):,} row(s) of empty cells as blank, first line {inner[0]}, so they take "
        "no time. If they are missing samples, write - or NaN in them."
    ]


def doubts(trace: Trace) -> list[str]:
    """Warnings about repeats and gaps that shape much of the replay."""
    steps_s = np.diff(trace.time_s)
    found = []
    if (repeats := (steps_s == 0).sum()) > 0.4 * steps_s.size:
        found.append(
            f"{repeats:,} of {steps_s.size + 1:,} samples repeat the time before them, and are "
            "spread over one period. If they are several users', keep one with where (--where)."
        )
    gaps_s = steps_s[steps_s > _GAP_PERIODS * trace.period_s]
    if (share := gaps_s.sum() / trace.duration_s) > 0.1:
        start, end = trace.time_s[steps_s.argmax() :][:2] / trace.duration_s
        found.append(
            f"{gaps_s.size:,} gap(s) without samples make up {share:.0%} of the trace, and replay "
            f"fills them in. The longest lasts {gaps_s.max():g} s, from {start:.3f} to {end:.3f} "
            "of the duration; trace_part can keep episodes out of it."
        )
    return found
