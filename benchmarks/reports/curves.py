"""Curves over time, over a sweep and of distributions, which the page and Matplotlib both draw."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from gym_linkadapt._types import Floats
from gym_linkadapt.benchmarks.metrics import Result, time_bin_slots, time_bin_widths
from gym_linkadapt.benchmarks.reports import quantities
from gym_linkadapt.benchmarks.reports.quantities import DISTRIBUTIONS, QUANTITIES
from gym_linkadapt.benchmarks.results import ORACLE, Run, agent_point, scenario_point, value_text
from gym_linkadapt.benchmarks.sweeps import name_of, owner

_MAX_POINTS, _MAX_STEPS = 100, 500
_LEAST_LOG_RATIO, _LEAST_TICK_GAP = 20, 0.12
_UNITS = {"db": "dB", "kmh": "km/h", "mbps": "Mbit/s", "mhz": "MHz", "khz": "kHz", "hz": "Hz"}
_UNITS |= {"percent": "%"} | {unit: unit for unit in ("ms", "ns", "slots", "bytes")}
_CAPITALS = ("snr", "sinr", "cqi", "prb", "bler", "mcs", "harq", "tdd", "evm")


class Curve(NamedTuple):
    """Points, and the half widths of their intervals: NaN or None where there is none."""

    x: Floats
    y: Floats
    half_widths: Floats | None = None
    keeps_limit: bool = True


class Panel(NamedTuple):
    """Curves by agent on one pair of axes. Values that are no numbers stand at 0, 1, ..."""

    title: str
    x_label: str
    y_label: str
    curves: dict[str, Curve]
    x_ticks: dict[float, str] | None = None
    is_log: bool = False


def over_time(run: Run, scenario: str, agents: Iterable[str], what: str = "throughput") -> Panel:
    """Of `throughput` or `regret`, for those of the agents that have a result there."""
    rows = run.results[scenario]
    curves = {
        agent: Curve(*averaged(run, scenario, getattr(rows[agent], f"{what}_curve_mbps")))
        for agent in agents
        if agent in rows
    }
    return Panel(scenario, "slot", QUANTITIES[f"{what}_mbps"][0], curves)


def distribution(run: Run, scenario: str, agents: Iterable[str], name: str) -> Panel:
    """Each agent's share of values up to x, as the corners of a staircase."""
    rows, curves = run.results[scenario], {}
    for agent in filter(rows.__contains__, agents):
        *_, values, counts = DISTRIBUTIONS[name](rows[agent])
        if counts.any():
            shares = counts.cumsum() / counts.sum()
            if values.size > _MAX_STEPS:
                kept = np.unique(shares.searchsorted(np.linspace(0, 1, _MAX_STEPS)))
                values, shares = values[kept], shares[kept]
            corners = values.repeat(2), np.r_[0, shares.repeat(2)[:-1]]
            curves[agent] = Curve(*corners, None, rows[agent].keeps_limit)
    label, counted, *_ = DISTRIBUTIONS[name](rows[ORACLE])
    ticks = None
    if curves and (name, counted) == ("delay_ms", "packets"):  # these have a long tail
        ticks = _log_ticks([x for curve in curves.values() for x in curve.x[[0, -1]]])
    return Panel(scenario, label, f"CDF over {counted}", curves, ticks, bool(ticks))


def _log_ticks(values: list[float]) -> dict[float, str]:
    """Round numbers among these positive ones; none where they are too close for a log scale."""
    low, high = min(values), max(values)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = [m * 10.0**power for power in powers for m in ((1,) if high > 300 * low else (1, 3))]
    return {x: f"{x:g}" for x in ticks if low <= x <= high and high >= _LEAST_LOG_RATIO * low}


def curve_name(run: Run, agent: str, x: str) -> str:
    """Of the curve over `x` that an agent is on. The variants of one share it."""
    if x not in (point := agent_point(run, agent))["values"]:
        return agent
    name = name_of(point, but=x)
    return f"{name} (swept)" if name in run.agents else name


def over_sweep(
    run: Run, scenarios: Iterable[str], agents: Iterable[str], x: str, y: str | None
) -> list[Panel]:
    """A panel for each scenario but for `x`. An agent that `x` does not concern is a level line.

    Without `y`, each shows the quantity that is scored, or the score where that varies.
    """
    values = run.sweep[x]
    is_number = all(type(value) in (int, float) for value in values)
    places = {value: value if is_number else place for place, value in enumerate(values)}
    names = {agent: curve_name(run, agent, x) for agent in agents}
    found: dict[str, dict[str, dict[float, Result]]] = {}
    for scenario in scenarios:
        point, rows = scenario_point(run, scenario), run.results[scenario]
        curves = found.setdefault(name_of(point, but=x), defaultdict(dict))
        for agent in filter(rows.__contains__, names):
            at = point["values"] | agent_point(run, agent)["values"]
            for value in [at[x]] if x in at else values:
                curves[names[agent]][places[value]] = rows[agent]
    rising = sorted(places.values())
    is_log = is_number and _is_geometric(rising)
    apart = np.diff(np.log(rising) if is_log else rising)
    are_ticks = not is_number or (apart >= _LEAST_TICK_GAP * apart.sum()).all()
    ticks = {place: f"{v:g}" if is_number else value_text(v) for v, place in places.items()}
    ticks = ticks if are_ticks else _log_ticks(rising) if is_log else {}
    panels = []
    for title, curves in found.items():
        scored = {quantities.scored(r) for results in curves.values() for r in results.values()}
        shown = y or (scored.pop() if len(scored) == 1 else "score")
        drawn = {name: _curve(results, rising, shown) for name, results in curves.items()}
        panels.append(Panel(title, _axis_label(x), QUANTITIES[shown][0], drawn, ticks, is_log))
    return panels


def _curve(results: Mapping[float, Result], places: list[float], y: str) -> Curve:
    """A place where the agent failed is a gap."""
    found = {place: quantities.estimate(y, result) for place, result in results.items()}
    ends = np.array([found.get(place, [math.nan] * 3) for place in places])
    means, lows, highs = quantities.scale(y) * ends.T
    half_widths = np.where(np.isfinite(lows), highs - means, math.nan)
    keeps_limit = all(result.keeps_limit for result in results.values())
    return Curve(np.array(places, float), means, half_widths, keeps_limit)


def _is_geometric(rising: list[float]) -> bool:
    """Their range is wide, and most crowd at its low end."""
    least, middle, most = rising[0], rising[len(rising) // 2], rising[-1]
    return 0 < _LEAST_LOG_RATIO * least <= most and middle < most / 5


def _axis_label(name: str) -> str:
    """A field's name in words. An agent's parameter keeps its spelling.

    >>> [_axis_label(name) for name in ("snr_db", "speed_kmh", "channel", "mine.step")]
    ['SNR, dB', 'Speed, km/h', 'Channel', 'step of mine']
    """
    if agent := owner(name):
        return f"{name.removeprefix(f'{agent}.')} of {agent}"
    words = name.split("_")
    unit = f", {_UNITS[words.pop()]}" if words[-1] in _UNITS else ""
    text = " ".join(word.upper() if word in _CAPITALS else word for word in words)
    return text[0].upper() + text[1:] + unit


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
