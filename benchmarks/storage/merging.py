"""Joining saved runs that played the same episodes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks.metrics import episode_outcomes
from gym_linkadapt.benchmarks.plan import describe_scenario
from gym_linkadapt.benchmarks.results import ORACLE, REFERENCES, Run, agent_point
from gym_linkadapt.benchmarks.results_file import load_run
from gym_linkadapt.scenario import Scenario

_PAIRING = ("episodes", "seed", "split", "block_episodes")


def load_merged(folders: Sequence[Path]) -> dict[Path, Run]:
    """A run for each protocol among the saved ones, by the first folder that has it."""
    runs: dict[Path, Run] = {}
    for folder in folders:
        run = load_run(folder)
        match = next((key for key, other in runs.items() if not differences(other, run)), None)
        runs[match or folder] = merged(runs[match], run, str(folder)) if match else run
    return runs


def only_run(runs: Mapping[Path, Run]) -> Run:
    """The one run of `load_merged`, or an error that says what kept several apart."""
    (first, whole), *others = runs.items()
    lines = []
    for folder, run in others:
        lines.append(f"{first} and {folder} are not merged, since their protocols differ:")
        lines += [f"  {difference}" for difference in differences(whole, run)]
    if lines:
        raise InputError("\n".join([*lines, "Run them again with the same settings."]))
    return whole


def differences(first: Run, second: Run) -> list[str]:
    """How the two protocols differ; empty where the runs can be merged."""
    found = _differing("", *({k: run.protocol.get(k) for k in _PAIRING} for run in (first, second)))
    if first.scenarios.keys() != second.scenarios.keys():
        found.append(f"scenarios: {list(first.scenarios)} against {list(second.scenarios)}")
    for name in first.scenarios:
        if name in second.scenarios:
            fields = (_comparable(run.scenarios[name]) for run in (first, second))
            found += _differing(f"{name}: ", *fields)
    if found:
        return found
    # The oracle depends on nothing but the simulator, so it shows whether that changed.
    for name in first.scenarios:
        ours, theirs = (run.results[name][ORACLE].episode_bits for run in (first, second))
        if not np.allclose(ours, theirs, rtol=1e-4):
            changed = "; ".join(_differing("", first.versions, second.versions))
            found.append(f"{name}: the simulator gave other episodes ({changed})")
    return found


def _comparable(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A field that an older version lacked has its default, which is that version's behaviour.

    A table or a trace counts by its content, and not by the words that sum it up.
    """
    return describe_scenario(Scenario()) | {
        name: value.get("digest", value) if isinstance(value, dict) else value
        for name, value in fields.items()
        if name != "bandwidth_mhz"  # only a way to give `num_prb`
    }


def _differing(prefix: str, ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> list[str]:
    return [
        f"{prefix}{key}: {ours.get(key)!r} against {theirs.get(key)!r}"
        for key in {**ours, **theirs}
        if ours.get(key) != theirs.get(key)
    ]


def merged(first: Run, second: Run, label: str) -> Run:
    """Both runs' agents. One that differs from the first's of that name gets `label` appended."""
    agents, failures = dict(first.agents), list(first.failures)
    results = {scenario: dict(rows) for scenario, rows in first.results.items()}
    is_another_curve = cache(partial(_is_another_curve, first, second))
    for name, description in second.agents.items():
        if name in first.agents and _same_agent(first, second, name):
            agents[name] = description | agents[name]  # keeps `is_added` from either
            continue
        new_name = name
        while new_name in agents or new_name in REFERENCES:
            new_name += f" [{label}]"
        if (point := description.get("sweep")) and is_another_curve(point["base"]):
            description = description | {"sweep": point | {"base": f"{point['base']} [{label}]"}}
        agents[new_name] = description
        failures += [replace(f, agent=new_name) for f in second.failures if f.agent == name]
        for scenario, rows in second.results.items():
            if name in rows:
                results[scenario][new_name] = rows[name]
    for scenario, rows in results.items():
        # An older run has none, and another version's oracle may be weaker.
        both = (run.results[scenario][ORACLE].episode_yardstick_bits for run in (first, second))
        strongest = max((bits for bits in both if bits is not None), key=np.sum, default=None)
        rows.update({a: replace(row, episode_yardstick_bits=strongest) for a, row in rows.items()})
    versions = {}
    for key, ours in first.versions.items():  # either run may be a merge already
        named = f"{ours} and {second.versions.get(key, ours)}".split(" and ")
        versions[key] = " and ".join(dict.fromkeys(named))
    return replace(
        first, agents=agents, results=results, failures=tuple(failures), versions=versions
    )


def _is_another_curve(first: Run, second: Run, base: str) -> bool:
    """The variants of `base` differ between the runs in more than the swept values."""

    def variants(run: Run) -> set[str]:
        return {a for a, told in run.agents.items() if told.get("sweep", {}).get("base") == base}

    def unswept(run: Run, name: str) -> list[Any]:
        swept = {key.rpartition(".")[2] for key in agent_point(run, name)["values"]}
        told = next(iter(run.agents[name]["scenarios"].values()))
        fixed = {key: value for key, value in told["parameters"].items() if key not in swept}
        return [told["spec"].partition("(")[0], told["digest"], told.get("wrapper"), fixed]

    theirs = variants(second)
    if not all(_same_agent(first, second, name) for name in theirs & first.agents.keys()):
        return True
    return any(unswept(first, name) != unswept(second, min(theirs)) for name in variants(first))


def _same_agent(first: Run, second: Run, name: str) -> bool:
    """With the same scores, the spec is enough: versions list a built-in's parameters otherwise."""

    def specs(run: Run) -> dict[str, str]:
        return {s: told["spec"] for s, told in run.agents[name]["scenarios"].items()}

    def outcomes(run: Run) -> dict[str, list[list[float]]]:
        return {s: episode_outcomes(rows[name]) for s, rows in run.results.items() if name in rows}

    return specs(first) == specs(second) and outcomes(first) == outcomes(second)
