"""The page's figures, as SVG paths and positions in percent, which fit any width."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from gym_linkadapt._types import Array, Floats
from gym_linkadapt.benchmarks.metrics import Result, first_transmissions
from gym_linkadapt.benchmarks.reports import standings
from gym_linkadapt.benchmarks.reports.curves import Curve, Panel
from gym_linkadapt.benchmarks.results import ORACLE, Run
from gym_linkadapt.benchmarks.stats import Estimate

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
    x_label: str = ""
    intervals: dict[str, str] | None = None


class GainPlot(NamedTuple):
    """A bar from `zero` for each agent. Places are in percent of the axis's length."""

    gains: standings.Gains
    places: dict[str, Estimate]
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

    places = {agent: Estimate(*map(place, gain)) for agent, gain in gains.percent.items()}
    return GainPlot(gains, places, place(0), _ticks(_tick_step(1.2 * (high - low)), low, high))


def lines(panel: Panel, x_span: tuple[float, float] | None = None) -> Paths:
    """A panel's curves and their intervals. With `x_span`, each runs on to both its ends."""
    every = panel.curves.values()
    ends = np.concatenate([[0, 1e-3], *(end for curve in every for end in _ends(curve))])
    highest = np.nanmax(ends)
    lowest = min(0, np.nanmin(ends) + 1e-3 * highest)  # under HARQ, regret may be negative
    step = _tick_step(highest - lowest)
    bottom, top = step * math.floor(lowest / step), step * math.ceil(highest / step - 1e-9)
    scaled = np.log10 if panel.is_log else np.asarray
    places = np.unique(np.concatenate([curve.x for curve in every]))
    left, right = x_span or scaled(places[[0, -1]]).tolist()
    left, right = (left, right) if left < right else (left - 1, right + 1)

    def pairs(xs: Floats, ys: Floats) -> list[str]:
        across, down = (scaled(xs) - left) / (right - left), (top - ys) / (top - bottom)
        return [f"{x:.0f},{y:.0f}" for x, y in (SIZE * np.c_[across, down]).tolist()]

    paths, marks = {}, {}
    for agent, curve in panel.curves.items():
        xs, ys = curve.x, curve.y
        if x_span:
            xs, ys = np.r_[left, xs, right], np.r_[ys[0], ys, ys[-1]]
        stretches = itertools.groupby(pairs(xs, ys), lambda pair: "nan" in pair)
        paths[agent] = "".join(f"M{' '.join(part)}" for is_gap, part in stretches if not is_gap)
        if curve.half_widths is not None:
            bars = zip(*(pairs(xs, end) for end in _ends(curve)), strict=True)
            marks[agent] = "".join(f"M{low}L{high}" for low, high in bars if "nan" not in low)
    x_ticks = _ticks(_tick_step(right - left, 1 if x_span else 0), left, right)
    if named := panel.x_ticks:
        percents = 100 * (scaled(list(named)) - left) / (right - left)
        x_ticks = list(map(Tick, named.values(), percents.round(2).tolist()))
    return Paths(panel.y_label, paths, x_ticks, _ticks(step, bottom, top), panel.x_label, marks)


def _ends(curve: Curve) -> tuple[Floats, Floats]:
    half_widths = 0 if curve.half_widths is None else np.nan_to_num(curve.half_widths)
    return curve.y - half_widths, curve.y + half_widths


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
