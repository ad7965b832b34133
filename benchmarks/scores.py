"""The score: a share of the yardstick, cut where a BLER limit is broken. It knows no units."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gym_linkadapt._types import Floats
from gym_linkadapt.benchmarks import stats
from gym_linkadapt.benchmarks.stats import Estimate


class Score(NamedTuple):
    """A value, and each episode's pull on it by the delta method. The pulls' mean is 0."""

    value: float
    pulls: Floats

    @property
    def estimate(self) -> Estimate:
        """The value with its interval."""
        half_width = stats.estimate(self.pulls).half_width
        return Estimate(self.value, self.value - half_width, self.value + half_width)

    def beats(self, other: "Score") -> bool:
        """The paired interval of the difference lies above zero."""
        return Score(self.value - other.value, self.pulls - other.pulls).estimate.low > 0


def share(part: Floats, whole: Floats) -> Score:
    """The ratio of two paired means; 0 where the whole is."""
    return Score(*stats.ratio_and_pulls(part, whole))


def limited(score: Score, bler: Score, most_bler: float) -> Score:
    """The score × min(1, `most_bler` ÷ BLER).

    Below the kink that factor is flat, though the true BLER may lie above. There the slope is that
    of the chord to the upper end of the BLER's interval, which is 0 where all of it is below.

    >>> limited(Score(0.8, np.zeros(2)), bler=Score(0.4, np.zeros(2)), most_bler=0.1).value
    0.2
    """
    factor, slope = 1.0, 0.0
    if bler.value > most_bler:
        factor = most_bler / bler.value
        slope = -factor / bler.value
    elif (high := bler.estimate.high) > most_bler:
        slope = (most_bler / high - 1) / (high - bler.value)
    return Score(factor * score.value, factor * score.pulls + slope * score.value * bler.pulls)


def mean(scores: Collection[Score]) -> Score:
    """Of scenarios that weigh alike. Episode i has the same seed in each, so pulls add up."""
    pulls = np.mean([score.pulls for score in scores], axis=0)
    return Score(math.fsum(score.value for score in scores) / len(scores), pulls)
