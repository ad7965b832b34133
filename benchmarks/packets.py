"""What the users of a cell felt: sums over each episode's packets, and their distributions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gym_linkadapt._types import Floats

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


def percentile(counts: Mapping[float, int], percent: int) -> float:
    """The least value that this share does not exceed; NaN where there is none."""
    values, total = sorted(counts), sum(counts.values())
    is_enough = 100 * np.cumsum([counts[value] for value in values]) >= percent * total
    return float(values[is_enough.argmax()]) if total else math.nan
