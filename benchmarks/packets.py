"""What the users of a cell felt: sums over each episode's packets, and their distributions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gym_linkadapt._types import Floats, Ints

SUMS = ("count", "throughput_mbps", "delay_ms", "judged", "on_time")
DISTRIBUTIONS = ("throughput_mbps_counts", "delay_ms_counts")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Packets:
    """An unfinished packet counts with the bits and the delay that it has at the episode's end.

    So every agent is judged on the same packets. A full buffer is one endless packet a user.

    Attributes:
        traffic: The scenario's.
        count: In each episode.
        throughput_mbps, delay_ms: Their sums in each episode.
        judged, on_time: In each episode, those whose delay budget ends in it, and that met it.
        throughput_mbps_counts, delay_ms_counts: How many had each value, to within 0.5 %.
    """

    traffic: str
    count: Floats
    throughput_mbps: Floats
    delay_ms: Floats
    judged: Floats
    on_time: Floats
    throughput_mbps_counts: Mapping[float, int]
    delay_ms_counts: Mapping[float, int]

    @property
    def scored(self) -> Floats:
        """In each episode, what the score compares with the oracle's."""
        return self.on_time if self.traffic == "xr" else self.throughput_mbps


def mean(sums: Floats, counts: Floats) -> float:
    """Over all episodes' packets; NaN where there is none."""
    return float(sums.sum() / counts.sum()) if counts.any() else math.nan


def rising(counts: Mapping[Any, int], unit: float = 1) -> tuple[Floats, Ints]:
    """The values in rising order, times `unit`, and how often each came."""
    values = sorted(counts)
    return unit * np.array(values, float), np.array([counts[value] for value in values], np.int64)


def percentile(values: Floats, counts: Ints, percent: int) -> float:
    """The least of the rising values that this share does not exceed; NaN where there is none."""
    is_enough = 100 * counts.cumsum() >= percent * counts.sum()
    return float(values[is_enough.argmax()]) if counts.any() else math.nan
