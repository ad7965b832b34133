"""The page's figures, as SVG paths and positions in percent, which fit any width."""

import math
from typing import NamedTuple

import numpy as np

from gym_linkadapt._types import Array, Floats
from gym_linkadapt.benchmarks.metrics import Result, first_transmissions
from gym_linkadapt.benchmarks.reports import standings
from gym_linkadapt.benchmarks.reports.curves import averaged
from gym_linkadapt.benchmarks.results import ORACLE, Run

SIZE = 1000  # paths are drawn in a square of this side, which the page stretches
_BLER_BINS = 50


class Tick(NamedTuple):
    """A label, and its place along the axis."""

    label: str
    percent: float


class Paths(NamedTuple):
    """SVG path data by agent, with what the axes show."""

    title: str
    paths: dict[str, str]
    x_ticks: list[Tick]
    y_ticks: list[Tick] | None = None


class GainRow(NamedTuple):
    """Places along the axis, in percent of its length, and the gain in words."""

    low: float
    mean: float
    high: float
    text: str
    is_cut: bool
    is_over_limit: bool
    is_unranked: bool


class GainPlot(NamedTuple):
    """A bar from `zero` for each agent."""

    title: str
    rows: dict[str, GainRow]
    zero: float
    x_ticks: list[Tick]


def _tick_step(span: float, least: float = 0.0) -> float:
    """1, 2 or 5 times a power of ten, so that the span has at most six steps."""
    rough = max(span / 6, least)
    power = 10.0 ** math.floor(math.log10(rough))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)


def _ticks(step: float, low: float, high: float) -> list[Tick]:
    values = step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return [Tick(f"{v:,.10g}", round(100 * (v - low) / (high - low), 2)) for v in values.tolist()]


def gain_plot(run: Run, scenario: str | None) -> GainPlot:
    """On one scenario, or over all."""
    gains = standings.gains(run, scenario)
    low, high = gains.span_percent

    def place(percent: float) -> float:
        return round(100 * min(max((percent - low) / (high - low), 0), 1), 2)

    rows = {
        agent: GainRow(
            low=place(gain.low),
            mean=place(gain.mean),
            high=place(gain.high),
            text=gains.text(agent),
            is_cut=gain.mean < low,
            is_over_limit=agent in gains.over_limit,
            is_unranked=agent in gains.unranked,
        )
        for agent, gain in gains.percent.items()
    }
    return GainPlot(gains.title, rows, place(0), _ticks(_tick_step(1.2 * (high - low)), low, high))


def over_time(run: Run, scenario: str, title: str, curves: dict[str, Floats]) -> Paths:
    """Lines over an episode. Under HARQ, regret may be negative."""
    slots = run.results[scenario][ORACLE].episode_slots
    points = {agent: averaged(run, scenario, curve) for agent, curve in curves.items()}
    highest = max(1e-3, *(means.max() for _, means in points.values()))
    lowest = min(0, *(means.min() + 1e-3 * highest for _, means in points.values()))
    step = _tick_step(highest - lowest)
    bottom, top = step * math.floor(lowest / step), step * math.ceil(1.01 * highest / step)
    paths = {}
    for agent, (centres, means) in points.items():
        # A line runs on to both edges, so that a single point shows too.
        xs = np.r_[0, centres, slots] / slots
        ys = (top - np.r_[means[0], means, means[-1]]) / (top - bottom)
        pairs = np.rint(SIZE * np.c_[xs, ys]).astype(int).tolist()
        paths[agent] = "M" + " ".join(f"{x},{y}" for x, y in pairs)
    return Paths(title, paths, _ticks(_tick_step(slots, 1), 0, slots), _ticks(step, bottom, top))


def _bars(counts: Array) -> str:
    """Bars side by side, the tallest at full height."""
    width = SIZE / counts.size
    heights = np.ceil(SIZE * counts / max(counts.max(), 1)).astype(int).tolist()
    return "".join(
        f"M{(i + 0.05) * width:.5g},{SIZE}v-{height}h{0.9 * width:.3g}v{height}z"
        for i, height in enumerate(heights)
        if height
    )


def histograms(results: dict[str, Result]) -> list[Paths]:
    """Of each episode's BLER, and of the MCS sent."""
    by_bler = {}
    for agent, result in results.items():
        blocks = first_transmissions(result)
        bins = (result.episode_nacks[blocks > 0] * _BLER_BINS / blocks[blocks > 0]).astype(int)
        by_bler[agent] = _bars(np.bincount(bins.clip(0, _BLER_BINS - 1), minlength=_BLER_BINS))
    num_mcs = results[ORACLE].mcs_counts.size
    by_mcs = {agent: _bars(result.mcs_counts) for agent, result in results.items()}
    return [
        Paths("Episodes by their BLER, %", by_bler, _ticks(25, 0, 100)),
        Paths("Transmissions by MCS", by_mcs, _ticks(_tick_step(num_mcs, 1), -0.5, num_mcs - 0.5)),
    ]
