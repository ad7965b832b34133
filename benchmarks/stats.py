"""Intervals and ranks, as pure functions of per-episode values."""

import math
from collections.abc import Mapping
from functools import cache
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


def linearised_ratio(numerators: Array, denominators: Array) -> Array:
    """Values whose mean is the ratio of two paired means, with the delta method's spread.

    They are all 0 where the denominators are.
    """
    scale = denominators.mean() or math.inf
    value = numerators.mean() / scale
    values: Array = value + (numerators - value * denominators) / scale
    return values


def ratio(numerators: Array, denominators: Array) -> Estimate:
    """The ratio of two paired means, with the delta method's interval."""
    if denominators.mean() == 0:
        return Estimate(math.nan, -math.inf, math.inf)
    return estimate(linearised_ratio(numerators, denominators))


def ranks(scores: Mapping[str, Array], tiers: Mapping[str, int] | None = None) -> dict[str, int]:
    """Competition ranks (1, 2, 2, 4) from paired per-episode scores, best first.

    A line is drawn only where every agent above it beats every agent below it, with a paired
    interval above zero. So two agents that are statistically tied always share a rank. An agent
    in a higher one of `tiers` beats all in lower ones, whatever their scores.
    """
    tier = tiers or dict.fromkeys(scores, 0)

    @cache
    def beats(above: str, below: str) -> bool:
        return tier[above] > tier[below] or estimate(scores[above] - scores[below]).low > 0

    order = sorted(scores, key=lambda name: (-tier[name], -scores[name].mean()))
    ranked: dict[str, int] = {}
    rank = 1
    for position, name in enumerate(order):
        pairs = ((above, below) for above in order[:position] for below in order[position:])
        if all(beats(*pair) for pair in pairs):
            rank = position + 1
        ranked[name] = rank
    return ranked
