"""Which of an agent's arguments `tune` searches, and over which values."""

import math
from collections.abc import Iterable
from typing import Any

from gym_linkadapt.agents import OLLA, SALAD
from gym_linkadapt.benchmarks.learning.search import Axis
from gym_linkadapt.benchmarks.loading.entrants import Entrant
from gym_linkadapt.scenario import Scenario

_TELL_THE_SNR = ("start_sinr_db", "start_mcs", "start_cqi", "min_sinr_db", "max_sinr_db")
_NEVER = (*_TELL_THE_SNR, "seed", "num_envs")
_FOR_REPORTS = ("keep_offset", "cqi_weight", "cqi_margin_db", "fast_cqi_weight")
_ROUND = [float(f"{m}e{power}") for power in range(-12, 12) for m in (1, 1.5, 2, 3, 5, 7)]
_SHARES = [0.04, 0.06, 0.085, 0.12, 0.25, 0.35, 0.4, 0.45, 0.6, 0.8, 0.9, 0.95]
_NEAR_LIMIT = (0.8, 0.9, 0.95, 1, 1.03, 1.06, 1.09)


def axes_of(agent: Entrant, scenario: Scenario) -> dict[str, Axis]:
    """All but those that its spec fixes, that do nothing here, or that are not flags or numbers."""
    known = {OLLA: _olla, SALAD: _salad}.get(agent.source) if agent.is_built_in else None
    axes = known(scenario) if known else {}
    for name, default in agent.parameters.items():
        if name not in axes and isinstance(default, int | float):
            axes[name] = _around(default, is_soft=name in agent.link_may_change)
    left_out = {*_NEVER, *agent.arguments}
    if known and not scenario.cqi_period_slots:
        left_out.update(_FOR_REPORTS)
    return {name: axis for name, axis in axes.items() if name not in left_out}


def unsearchable(agent: Entrant, scenario: Scenario) -> list[str]:
    """Arguments whose default is a text or None, which tells nothing of their other values."""
    covered = {*axes_of(agent, scenario), *_NEVER, *agent.arguments}
    others = (name for name, each in agent.parameters.items() if not isinstance(each, int | float))
    return [name for name in others if name not in covered]


def _olla(scenario: Scenario) -> dict[str, Axis]:
    rules, halves = ("throughput", "threshold"), [half / 2 for half in range(-60, 61)]
    return {
        "step_up_db": _axis([0, *_round(1e-6, 30)], 0.0003, 1.5),
        "bler_target": _target(scenario),
        "rule": Axis(rules, rules, "throughput"),
        "cqi_weight": _axis([0, *_round(1e-4, 1)], 0.005, 1, 1),
        "cqi_margin_db": _axis(halves, -2, 2, 0),
        "settling_db": _axis([0, *_round(0.1, 1000)], 5, 100, 0),
        "fast_step_db": _axis([0, *_round(0.01, 100), 4], 0.3, 10, 0),
        "fast_decay": _axis([0, *_round(1e-4, 1), 0.4], 0.005, 0.7, 0.1),
        "fast_cqi_weight": _axis([0.03, *(tenth / 10 for tenth in range(21))], 0.1, 1.2, 0),
        "run_acks": _axis([0, *map(int, _round(1, 10**6))], 5, 100, 15),
        "run_step_db": _axis([0, *_round(0.001, 30)], 0.1, 3, 0),
        "floor_drop_db": _axis([0, *_round(0.001, 30)], 0.1, 3),
    }


def _salad(scenario: Scenario) -> dict[str, Axis]:
    shares = [0, *_round(1e-4, 1)]
    thresholds = [0, 0.25, *(sign * size for sign in (-1, 1) for size in _round(0.1, 100))]
    return {
        "bler_target": _target(scenario),
        "learning_rate": _axis([0, *_round(1e-4, 100), 1.2, 2.5, 4], 0.03, 4),
        "score_window": _axis(map(int, _round(1, 10_000)), 2, 100, 15),
        "score_threshold": _axis(thresholds, -0.3, 2, 0.25),
        "probe_probability": _axis(shares, 0.01, 1, 0.15),
        "probe_bler_target": _axis([*shares, 0.9, 0.95], 0.3, 1, 0.95),
        "integral_gain": _axis(shares, 0.0003, 0.2, 0.05),
        "adaptive_rate": Axis((False, True), [False], False),  # it takes 20 times as long
    }


def _target(scenario: Scenario) -> Axis:
    values, limit = [*_round(1e-6, 0.7), *_SHARES, 0.999], scenario.bler_limit
    if limit is None:
        return _axis(values, 0.005, 0.5)
    near = [float(f"{factor * limit:.3g}") for factor in _NEAR_LIMIT]
    return _axis([*values, *(v for v in near if 1e-6 < v < 0.999)], limit / 5, 2 * limit)


def _around(default: float, is_soft: bool) -> Axis:
    """From a tenth to ten times the default at first. The agent refuses what is out of bounds."""
    if isinstance(default, bool):
        return Axis((False, True), (False, True), default)
    sizes: list[Any] = _ROUND
    if isinstance(default, int):
        sizes = [*range(1, 41), *map(int, _round(50, math.inf))]
    values = [type(default)(0), default, *sizes, *(-size for size in sizes)]
    low, high = sorted([default / 10, default * 10]) if default else (0.01, 3)
    return _axis(values, low, high, None if is_soft else default)


def _round(least: float, most: float) -> list[float]:
    return [int(size) if size.is_integer() else size for size in _ROUND if least <= size <= most]


def _axis(values: Iterable[Any], low: float, high: float, default: Any = None) -> Axis:
    ordered = sorted(set(values))
    return Axis(ordered, [value for value in ordered if low <= value <= high], default)
