"""Curves over time, averaged down to what a plot can show."""

import math

import numpy as np

from gym_linkadapt._types import Floats
from gym_linkadapt.benchmarks.metrics import time_bin_slots, time_bin_widths
from gym_linkadapt.benchmarks.results import ORACLE, Run

_MAX_POINTS = 100


def averaged(run: Run, scenario: str, curve: Floats) -> tuple[Floats, Floats]:
    """The middle slot of each point, and its mean.

    A point spans whole TDD periods where it can, or the idle slots would show as a zigzag.
    """
    slots = run.results[scenario][ORACLE].episode_slots
    widths = time_bin_widths(slots)
    period_slots = len(run.scenarios[scenario].get("tdd_pattern") or "D")
    period_bins = period_slots // math.gcd(period_slots, time_bin_slots(slots))
    bins = period_bins * math.ceil(widths.size / (_MAX_POINTS * period_bins))
    starts = bins * np.arange(max(widths.size // bins, 1))  # the last point takes what is left
    merged_widths = np.add.reduceat(widths, starts)
    means = np.add.reduceat(curve * widths, starts) / merged_widths
    return merged_widths.cumsum() - merged_widths / 2, means
