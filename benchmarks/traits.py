"""What a reader must know of some agents: that one was trained, or cannot work on a scenario.

Both follow from what every stored run says of its agents and scenarios.
"""

from collections.abc import Mapping
from typing import Any

from gym_linkadapt.agents._shared.registry import BUILT_IN_PREFIX
from gym_linkadapt.benchmarks.results import Run, has_harq

_PARTICLE = f"{BUILT_IN_PREFIX}particle:Particle"
_SB3_FILE_TELLS = {"algorithm", "steps", "versions"}
_CQI_SPAN = 14  # steps from the lowest CQI to the highest


def set_apart(run: Run, scenario: str | None) -> dict[str, str]:
    """The agents that have no rank on a scenario, each with the reason; with None, on any."""
    return {
        agent: reason
        for name in (run.results if scenario is None else [scenario])
        for agent in run.results[name]
        if (reason := _obstacle(run, name, agent))
    }


def _obstacle(run: Run, scenario: str, agent: str) -> str | None:
    """Why a built-in agent's rule cannot work there, if it cannot."""
    told = _as_named(run.agents.get(agent, {}).get("scenarios", {}).get(scenario, {}))
    if not told:
        return None
    result = run.results[scenario][agent]
    module, parameters = told["digest"].partition(":")[0], told["parameters"]
    has_reports = run.scenarios[scenario].get("cqi_period_slots") is not None
    if module == f"{BUILT_IN_PREFIX}illa" and not has_reports:
        return "needs CQI reports"
    if module == f"{BUILT_IN_PREFIX}srsran":
        larger_step_cqi = parameters["step_up_cqi"] * max(1, 1 / parameters["bler_target"] - 1)
        if 0 < larger_step_cqi * result.episode_slots < _CQI_SPAN:  # even a run cannot cross it
            return "needs longer episodes for its small steps"
    if module == f"{BUILT_IN_PREFIX}oai":
        has_loop = has_harq(run, scenario) or not has_reports
        if result.episode_slots <= round(parameters["period_s"] / result.slot_s) and has_loop:
            return "needs longer episodes to take a step"
    return None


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
