"""Joining saved runs that played the same episodes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gym_linkadapt.benchmarks.results import ORACLE, REFERENCES, Run

_PAIRING = ("episodes", "seed", "split", "block_episodes")


def differences(first: Run, second: Run) -> list[str]:
    """How the two protocols differ; empty where the runs can be merged."""
    found = _differing("", {k: first.protocol.get(k) for k in _PAIRING}, second.protocol)
    if first.scenarios.keys() != second.scenarios.keys():
        found.append(f"scenarios: {list(first.scenarios)} against {list(second.scenarios)}")
    for name in first.scenarios:
        if name in second.scenarios:
            found += _differing(f"{name}: ", first.scenarios[name], second.scenarios[name])
    if found:
        return found
    # The oracle depends on nothing but the simulator, so it shows whether that changed.
    for name in first.scenarios:
        ours, theirs = (run.results[name][ORACLE].episode_bits for run in (first, second))
        if not np.allclose(ours, theirs, rtol=1e-4):
            changed = "; ".join(_differing("", first.versions, second.versions))
            found.append(f"{name}: the simulator gave other episodes ({changed})")
    return found


def _differing(prefix: str, ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> list[str]:
    return [
        f"{prefix}{key}: {value!r} against {theirs.get(key)!r}"
        for key, value in ours.items()
        if value != theirs.get(key)
    ]


def merged(first: Run, second: Run, label: str) -> Run:
    """Both runs' agents. One that differs from the first's of that name gets `label` appended."""
    agents, failures = dict(first.agents), list(first.failures)
    results = {scenario: dict(rows) for scenario, rows in first.results.items()}
    for name, description in second.agents.items():
        if name in first.agents and _same_agent(first, second, name):
            continue
        new_name = name
        while new_name in agents or new_name in REFERENCES:
            new_name += f" [{label}]"
        agents[new_name] = description
        failures += [replace(f, agent=new_name) for f in second.failures if f.agent == name]
        for scenario, rows in second.results.items():
            if name in rows:
                results[scenario][new_name] = rows[name]
    versions = {
        key: " and ".join(dict.fromkeys([*value.split(" and "), second.versions.get(key, value)]))
        for key, value in first.versions.items()
    }
    return replace(
        first, agents=agents, results=results, failures=tuple(failures), versions=versions
    )


def _same_agent(first: Run, second: Run, name: str) -> bool:
    def bits(run: Run) -> dict[str, list[float]]:
        return {
            s: rows[name].episode_bits.tolist() for s, rows in run.results.items() if name in rows
        }

    return first.agents[name] == second.agents[name] and bits(first) == bits(second)
