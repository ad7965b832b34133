"""What a check is, and when its sample shows that a limit is met, or missed."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gym_linkadapt._types import Array, Floats
from gym_linkadapt.benchmarks import stats
from gym_linkadapt.phy.calibration.fitting import REFERENCE_BLER
from gym_linkadapt.phy.calibration.jobs import job_rng

Row = dict[str, Any]

_FALSE_ALARM = 0.01  # the chance of a miss, were every row's true figure right on the limit
_HALF_WIDTH_IN_ERRORS = 1.96
_MOST_GROWTH_AT_ONCE = 8


class Verdict(NamedTuple):
    """`outcome` is "holds", "MISSED", "unclear" or "warned". The rest is the worst row's."""

    outcome: str
    value: float
    limit: float
    half_width: float  # of the 95 % interval


class Limit(NamedTuple):
    """A column that must lie within `centre` ± `limit`, and the column of its standard error.

    Where rows have limits of their own, `limit` names that column. Rows with a `warning`, which a
    user would get too, are not held to it.

    >>> rows = [{"gap_db": 0.1, "error_db": 0.01}, {"gap_db": -0.4, "error_db": 0.01}]
    >>> Limit("gap_db", 0.3).verdict(rows).outcome
    'MISSED'
    >>> rows[1]["error_db"] = 0.1
    >>> Limit("gap_db", 0.3).verdict(rows).outcome
    'unclear'
    >>> Limit("gap_db", 0.6).verdict(rows).outcome
    'holds'
    """

    column: str
    limit: float | str
    error_column: str = "error_db"
    centre: float = 0.0

    def verdict(self, rows: Sequence[Row]) -> Verdict:
        """It holds if every row's 95 % interval lies within the limit.

        It is missed if a row lies beyond the limit by more than chance explains, or is NaN.
        """
        held = [row for row in rows if not row.get("warning")]
        values, errors, limits = self._columns(held or rows)
        known, half_widths = np.isfinite(values), _HALF_WIDTH_IN_ERRORS * errors
        distances = np.where(known, abs(values - self.centre), 0)
        by_chance = -special.ndtri(_FALSE_ALARM / values.size) * errors
        excess = np.where(known, distances - limits - by_chance, math.inf)
        reach = (distances + half_widths) / limits
        if not held:
            outcome, worst = "warned", distances.argmax()
        elif excess.max() > 0:
            outcome, worst = "MISSED", excess.argmax()
        elif reach.max() > 1:
            outcome, worst = "unclear", reach.argmax()
        else:
            outcome, worst = "holds", (distances / limits).argmax()
        return Verdict(outcome, *(float(each[worst]) for each in (values, limits, half_widths)))

    def growth(self, row: Row, count: int) -> int:
        """By how much to multiply the sample of one of `count` rows: 1 if its verdict is in."""
        if self.verdict([row] * count).outcome != "unclear":
            return 1
        (value,), (error,), (limit,) = self._columns([row])
        room = max(limit - abs(value - self.centre), 1e-9)
        needed = min(1.3 * (_HALF_WIDTH_IN_ERRORS * error / room) ** 2, _MOST_GROWTH_AT_ONCE)
        return int(2 ** math.ceil(math.log2(needed)))

    def describe(self, verdict: Verdict) -> str:
        """For a terminal."""
        outcome, value, limit, half_width = verdict
        span = (
            f"{self.centre - limit:g} to {self.centre + limit:g}" if self.centre else f"{limit:g}"
        )
        return f"{outcome:<8}worst {self.column} {value:+.2f} ± {half_width:.2f}, limit {span}"

    def _columns(self, rows: Sequence[Row]) -> tuple[Floats, Floats, Floats]:
        values, errors, limits = (
            np.array([row[name] if isinstance(name, str) else name for row in rows], float)
            for name in (self.column, self.error_column, self.limit)
        )
        return values, np.where(np.isnan(errors), math.inf, errors), limits


THROUGHPUT_LIMIT = Limit("gap_percent", 3.0, "error_percent")


class Check(NamedTuple):
    """Jobs that each give a row or several, and the limits on those rows."""

    limits: tuple[Limit, ...]
    jobs: Sequence[Callable[[], Row | list[Row]]]


def rows_of(results: Sequence[Row | list[Row]]) -> list[Row]:
    """The results of a check's jobs as one list."""
    return [row for result in results for row in (result if isinstance(result, list) else [result])]


def check_rng(seed: int, num_prb: int, name: str) -> np.random.Generator:
    """Draws that no calibration has seen, whatever its seed."""
    return job_rng(seed, num_prb, f"check-{name}")


def standard_error(estimate: stats.Estimate) -> float:
    """From the 95 % interval, so that Student's t widens it for few episodes."""
    return estimate.half_width / _HALF_WIDTH_IN_ERRORS


def percent_gap(numerators: Array, denominators: Array, prefix: str = "") -> Row:
    """By how many percent one paired mean lies above the other, its 95 % interval and error."""
    if denominators.any():
        ratio = stats.ratio(numerators, denominators)
    else:  # nothing against nothing is no gap, and anything else is one of 100 %
        ratio = stats.estimate(1 + numerators / (numerators.mean() or 1))
    return {
        f"{prefix}gap_percent": 100 * (ratio.mean - 1),
        f"{prefix}interval_percent": 100 * ratio.half_width,
        f"{prefix}error_percent": 100 * standard_error(ratio),
    }


def fitted_shift_db(expected: Callable[[float], Floats], acks: Array) -> tuple[float, float]:
    """By how much curves must move up to expect as many ACKs as came, and its standard error.

    Both hold a number for each independent trial. It stops at ±4 dB.
    """
    shift_db = 0.0
    for step_db in 2 / 2.0 ** np.arange(12):
        shift_db += step_db * float(np.sign(expected(shift_db).sum() - acks.sum()))
    slope = (expected(shift_db - 0.1) - expected(shift_db + 0.1)).sum() / 0.2
    spread = math.sqrt(np.square(acks - expected(shift_db)).sum() + 1)
    return shift_db, float(spread / max(slope, 1e-3))


def crossing_error_db(
    snr_db: Sequence[float], blocks: Sequence[int], bler: Callable[[Floats], Floats]
) -> float:
    """The standard error of a 10 % point that was fitted to this many blocks at each SNR.

    It is that of a straight line through the logits of the curve `bler`, from 1 to 50 %. Where no
    SNR came near the waterfall, the point is wrong by more than chance explains, and this is 0.
    """
    points_db = np.array(snr_db)
    rates = bler(points_db)
    if rates.min() > 0.5 or rates.max() < 0.01:
        return 0.0
    near = (rates > 0.01) & (rates < 0.5)
    if np.unique(points_db[near]).size < 2:
        near, rates = np.ones(rates.size, bool), rates.clip(1e-9, 1 - 1e-9)
    weights = (np.array(blocks) * rates * (1 - rates))[near]
    logits = special.logit(rates[near]) - special.logit(REFERENCE_BLER)
    design = np.stack([np.ones(weights.size), points_db[near]], axis=1)
    covariance = np.linalg.inv(design.T * weights @ design)
    offset, slope = covariance @ (design.T * weights) @ logits
    at_crossing = np.array([1, -offset / slope])
    return float(np.sqrt(at_crossing @ covariance @ at_crossing) / abs(slope))
