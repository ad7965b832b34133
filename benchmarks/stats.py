"""Intervals, as pure functions of per-episode values."""

import math
from typing import NamedTuple

from gym_linkadapt._types import Array

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """A mean with its 95 % interval. One episode gives an infinite interval."""

    mean: float
    low: float
    high: float

    @property
    def half_width(self) -> float:
        """The ± of the interval."""
        return (self.high - self.low) / 2


def estimate(values: Array) -> Estimate:
    """The mean of independent values, with Student's t interval.

    >>> import numpy as np
    >>> [round(x, 2) for x in estimate(np.array([1.0, 2.0, 3.0]))]
    [2.0, -0.48, 4.48]
    """
    from scipy.special import stdtrit

    mean, count = float(values.mean()), values.size
    if count < 2:
        return Estimate(mean, -math.inf, math.inf)
    quantile = stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    half_width = float(quantile * values.std(ddof=1) / math.sqrt(count))
    return Estimate(mean, mean - half_width, mean + half_width)


def ratio_and_pulls(numerators: Array, denominators: Array) -> tuple[float, Array]:
    """The ratio of two paired means, and each pair's pull on it by the delta method."""
    scale = denominators.mean() or math.inf
    value = float(numerators.mean() / scale)
    return value, (numerators - value * denominators) / scale


def linearised_ratio(numerators: Array, denominators: Array) -> Array:
    """Values whose mean is the ratio of two paired means, with the delta method's spread.

    They are all 0 where the denominators are.
    """
    value, pulls = ratio_and_pulls(numerators, denominators)
    return value + pulls


def ratio(numerators: Array, denominators: Array) -> Estimate:
    """The ratio of two paired means, with the delta method's interval."""
    if denominators.mean() == 0:
        return Estimate(math.nan, -math.inf, math.inf)
    return estimate(linearised_ratio(numerators, denominators))
