"""What a reader must know of some agents: that one was trained, or cannot work on a scenario.

Both follow from what every stored run says of its agents and scenarios.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from gym_linkadapt.agents._shared.registry import BUILT_IN_PREFIX
from gym_linkadapt.benchmarks.results import Run, has_harq

_PARTICLE = f"{BUILT_IN_PREFIX}particle:Particle"
_SB3_FILE_TELLS = {"algorithm", "steps", "versions"}
_CQI_SPAN = 14


class Conditions(NamedTuple):
    """Of a scenario, as far as they decide whether a rule can work."""

    has_reports: bool
    has_harq: bool
    episode_slots: int
    slot_s: float


def _illa(parameters: Mapping[str, Any], conditions: Conditions) -> str | None:
    return None if conditions.has_reports else "needs CQI reports"


def _srsran(parameters: Mapping[str, Any], conditions: Conditions) -> str | None:
    """Too short, if even a run of its larger step could not cross the CQI's scale."""
    step_cqi = parameters["step_up_cqi"] * max(1, 1 / parameters["bler_target"] - 1)
    is_too_short = 0 < step_cqi * conditions.episode_slots < _CQI_SPAN
    return "needs longer episodes for its small steps" if is_too_short else None


def _oai(parameters: Mapping[str, Any], conditions: Conditions) -> str | None:
    has_loop = conditions.has_harq or not conditions.has_reports
    is_too_short = conditions.episode_slots <= round(parameters["period_s"] / conditions.slot_s)
    return "needs longer episodes to take a step" if has_loop and is_too_short else None


# By the module of a built-in agent's class: why it cannot work, or None.
_OBSTACLES: dict[str, Callable[[Mapping[str, Any], Conditions], str | None]] = {
    f"{BUILT_IN_PREFIX}illa": _illa,
    f"{BUILT_IN_PREFIX}srsran": _srsran,
    f"{BUILT_IN_PREFIX}oai": _oai,
}


def set_apart(run: Run, scenario: str | None) -> dict[str, str]:
    """The agents that have no rank on a scenario, each with the reason; with None, on any."""
    if scenario is None:
        return {a: why for name in run.results for a, why in set_apart(run, name).items()}
    found = {}
    for agent, result in run.results[scenario].items():
        told = _as_named(run.agents.get(agent, {}).get("scenarios", {}).get(scenario, {}))
        if told and (obstacle := _OBSTACLES.get(told["digest"].partition(":")[0])):
            has_reports = run.scenarios[scenario].get("cqi_period_slots") is not None
            conditions = Conditions(
                has_reports, has_harq(run, scenario), result.episode_slots, result.slot_s
            )
            if reason := obstacle(told["parameters"], conditions):
                found[agent] = reason
    return found


def is_trained(agent: Mapping[str, Any]) -> bool:
    """Of an entry of `Run.agents`: it is a model, or an earlier release's `particle`."""
    return is_trained_particle(agent) or any(
        told.get("is_trained")
        or told["spec"].lower().endswith(".onnx")
        or told["parameters"].keys() >= _SB3_FILE_TELLS
        for told in agent["scenarios"].values()
    )


def is_trained_particle(agent: Mapping[str, Any]) -> bool:
    """With the network that it had up to 1.1.0, when it could not yet use the queue."""
    return any(
        told["digest"] == _PARTICLE
        and told["parameters"].get("network")
        and "use_queue" not in told["parameters"]
        for told in map(_as_named, agent["scenarios"].values())
    )


def _as_named(told: Mapping[str, Any]) -> Mapping[str, Any]:
    """A built-in agent that came as a class or an object counts as if a spec had named it."""
    return {**told, **told.get("built_in", {})}
