"""Figures with 95 % intervals, from arrays of (episodes, slots) whose episodes pair up."""

from collections.abc import Callable

import numpy as np

from gym_linkadapt._types import Array, Floats
from gym_linkadapt.benchmarks import stats
from gym_linkadapt.benchmarks.stats import Estimate

_RESAMPLES = 1000


def percent(values: Array, reference: Array) -> Estimate:
    """The sum of `values` in % of that of `reference`."""
    totals = (x.reshape(len(x), -1).sum(axis=1, dtype=float) for x in (values, reference))
    return Estimate(*(100 * x for x in stats.ratio(*totals)))


def gain(values: Array, reference: Array) -> Estimate:
    """By how many % `values` exceed `reference`."""
    return Estimate(*(x - 100 for x in percent(values, reference)))


def peak_gain(values: Array, *rivals: Array) -> Estimate:
    """The largest gain in any one column over that column's best rival.

    The largest of many noisy means is too large. So even episodes choose the column and the rival,
    and odd ones measure. Columns where the rivals have under a tenth of their usual are left out:
    a gain over nothing says nothing.
    """
    curves = np.array([rival[::2].mean(axis=0) for rival in rivals])
    best = curves.max(axis=0)
    usable = best > best.mean() / 10
    column = (values[::2].mean(axis=0) / np.where(usable, best, np.inf)).argmax()
    return gain(values[1::2, column], rivals[curves[:, column].argmax()][1::2, column])


def of_curves(statistic: Callable[..., Array], *values: Array) -> Estimate:
    """A statistic of mean curves, with a percentile bootstrap over episodes.

    `statistic` takes a (resamples, slots) array for each of `values`, and reduces the slots.
    """
    episodes = len(values[0])
    counts = np.random.default_rng(0).multinomial(episodes, [1 / episodes] * episodes, _RESAMPLES)
    weights = np.vstack([np.ones(episodes), counts])
    with np.errstate(divide="ignore", invalid="ignore"):
        whole, *resampled = statistic(*(weights @ x / episodes for x in values))
        tails = (1 - stats.CONFIDENCE) / 2, (1 + stats.CONFIDENCE) / 2
        low, high = np.quantile(resampled, tails, method="nearest")
    # A count of slots past a threshold is biased in resamples, and may leave out its own estimate.
    return Estimate(float(whole), float(min(low, whole)), float(max(high, whole)))


def slots_until(curves: Floats, level: Floats) -> Array:
    """How many slots pass before each curve first reaches the level; all if it never does.

    >>> slots_until(np.array([[0, 1, 3, 1], [0, 0, 0, 0]]), np.array(2)).tolist()
    [2, 4]
    """
    return np.asarray(np.logical_and.accumulate(curves < level, axis=-1).sum(axis=-1))


def regret_bound_bits(slots: Array, tbs_bits: Array) -> Floats:
    """Theorem 1: r_max (3M + √(6 M T ln T)), for M MCS and T slots."""
    count = tbs_bits.size
    return np.asarray(tbs_bits.max() * (3 * count + np.sqrt(6.0 * count * slots * np.log(slots))))
