"""A recorded SINR over time."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gym_linkadapt._errors import InputError
from gym_linkadapt._frozen import FrozenArrays
from gym_linkadapt._types import Floats

MAX_SAMPLES = 50_000_000
MAX_VALUES = 100_000_000
MAX_SUBBANDS = 4096
MAX_ABS_SINR_DB = 200.0
MAX_DURATION_S = 1e9


@dataclass(frozen=True, eq=False)
class CqiLevels:
    """The CQI that a trace was made from, and the SINRs at which CQI 1 to 15 are reported."""

    values: Floats
    offset_db: float
    thresholds_db: tuple[float, ...]

    def sinr_db(self) -> Floats:
        """Each CQI's threshold plus the offset. CQI 0 lies one step below CQI 1."""
        levels_db = 2 * self.thresholds_db[0] - self.thresholds_db[1], *self.thresholds_db
        sinr_db = np.interp(self.values, np.arange(16), levels_db) + self.offset_db
        return np.asarray(np.maximum(sinr_db, -MAX_ABS_SINR_DB))


@dataclass(frozen=True)
class Reading:
    """What a reader understood of its source."""

    source: str = "arrays"
    column: str = "sinr_db"
    unit: str = "dB"
    time: str = "time_s"
    rows_skipped: int = 0
    cqi: CqiLevels | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Trace(FrozenArrays):
    """A link's mean SINR over time. Two traces are equal if their times and values are.

    A sample lasts until the next, however long the gap, and the last for one period. Samples with
    the same time stamp come from a coarse clock: they share one period evenly, in their order.

    Args:
        time_s: (samples,) times that never fall. They are shifted to start from 0.
        sinr_db: (samples,) or (samples, subbands).

    >>> Trace([5.0, 5.5, 6.0], [10, 12, 11])
    Trace(3 samples, 1.5 s, 10 to 12 dB)
    """

    time_s: Floats
    sinr_db: Floats
    reading: Reading

    def __init__(self, time_s: ArrayLike, sinr_db: ArrayLike) -> None:
        times_s, values_db = _numbers("time_s", time_s), _numbers("sinr_db", sinr_db)
        if times_s.ndim != 1 or values_db.ndim > 2 or values_db.shape[:1] != times_s.shape:
            raise InputError(
                "A trace needs time_s of shape (samples,) and sinr_db of shape (samples,) or "
                f"(samples, subbands), got {times_s.shape} and {values_db.shape}."
            )
        check_size(values_db.shape)
        if values_db.size == 0 or times_s.min() == times_s.max():
            raise InputError("A trace needs samples at two or more different times.")
        if (falling := times_s[1:] < times_s[:-1]).any():
            raise InputError(f"time_s falls at sample {falling.argmax() + 1}. Sort the samples.")
        if not times_s[-1] - times_s[0] <= MAX_DURATION_S:
            raise InputError(f"time_s spans more than {MAX_DURATION_S:g} s. Give it in seconds.")
        if max(-values_db.min(), values_db.max()) > MAX_ABS_SINR_DB:
            raise InputError(
                f"sinr_db must lie within ±{MAX_ABS_SINR_DB:g} dB, but spans {values_db.min():g} "
                f"to {values_db.max():g}. Convert linear values to dB."
            )
        times_s, values_db = times_s - times_s[0], np.array(values_db, order="C")
        self.__setstate__({"time_s": times_s, "sinr_db": values_db, "reading": Reading()})

    @cached_property
    def period_s(self) -> float:
        """The usual step between time stamps: the (lower) median of those above 0."""
        steps_s = np.diff(self.time_s)
        steps_s = steps_s[steps_s > 0]
        return float(f"{np.quantile(steps_s, 0.5, method='lower', overwrite_input=True):.9g}")

    @property
    def duration_s(self) -> float:
        """From the first sample to one period after the last."""
        return float(self.time_s[-1]) + self.period_s

    @cached_property
    def starts_s(self) -> Floats:
        """When each sample takes over: its time, with repeated stamps spread out."""
        is_new = np.append(True, self.time_s[1:] > self.time_s[:-1])
        if is_new.all():
            return self.time_s
        firsts = np.flatnonzero(is_new)
        counts = np.diff(firsts, append=is_new.size)
        spans_s = np.minimum(np.diff(self.time_s[firsts], append=np.inf), self.period_s)
        ranks = np.arange(is_new.size) - np.repeat(firsts, counts)
        starts_s: Floats = self.time_s + ranks * np.repeat(spans_s / counts, counts)
        return starts_s

    def __repr__(self) -> str:
        values_db = self.sinr_db
        subbands = f" × {values_db.shape[1]} subbands" if values_db.ndim == 2 else ""
        return (
            f"Trace({len(values_db):,} samples{subbands}, {self.duration_s:g} s, "
            f"{values_db.min():.3g} to {values_db.max():.3g} dB)"
        )


def with_cqi_thresholds(trace: Trace, thresholds_db: tuple[float, ...]) -> Trace:
    """A trace of CQI as read with another CQI table, and any other trace as it is."""
    cqi = trace.reading.cqi
    if cqi is None or cqi.thresholds_db == thresholds_db:
        return trace
    cqi = replace(cqi, thresholds_db=thresholds_db)
    return as_read(Trace(trace.time_s, cqi.sinr_db()), replace(trace.reading, cqi=cqi))


def as_read(new: Trace, reading: Reading) -> Trace:
    """A trace that nobody else holds yet, with the record of how it was read."""
    object.__setattr__(new, "reading", reading)
    return new


def check_size(shape: tuple[int, ...]) -> None:
    """Refuse (samples,) or (samples, subbands) beyond the limits, before any is read."""
    samples, subbands = (*shape, 1)[:2]
    if samples > MAX_SAMPLES or subbands > MAX_SUBBANDS or samples * subbands > MAX_VALUES:
        raise InputError(
            f"{samples:,} samples of {subbands:,} subband(s) are too many. A trace holds at most "
            f"{MAX_SAMPLES:,} samples, {MAX_SUBBANDS:,} subbands and {MAX_VALUES:,} values, with "
            "time along the first axis. Cut it or thin it out."
        )


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be an array of real numbers, got {array.dtype}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. load_trace skips such samples.")
    return array.astype(float, copy=False)
