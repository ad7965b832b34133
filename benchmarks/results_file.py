"""`results.json`: writing it, reading it, and merging runs."""

import json
import math
from dataclasses import asdict
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks.results import ORACLE, REFERENCES, Failure, Result, Run
from gym_linkadapt.benchmarks.stats import Estimate

FORMAT_VERSION = 1
FILE_NAME = "results.json"
_DESCRIPTION = ("protocol", "versions", "scenarios", "agents")
_ARRAYS = (
    "episode_bits",
    "episode_nacks",
    "episode_regret_bits",
    "throughput_curve_mbps",
    "regret_curve_mbps",
)


def description(run: Run) -> dict[str, Any]:
    """What tells one run from another; see `Plan.description`."""
    return {name: getattr(run, name) for name in _DESCRIPTION}


def to_json(run: Run) -> str:
    """The run as strict JSON. Summaries are for other programs; `load_run` recomputes them."""
    overall = [
        {"agent": agent, "rank": rank, "oracle_fraction": share.mean, "interval": _interval(share)}
        for agent, (rank, share) in run.overall().items()
    ]
    results = {s: {a: _stored(r) for a, r in rows.items()} for s, rows in run.results.items()}
    document = {
        "format_version": FORMAT_VERSION,
        **description(run),
        "overall": overall,
        "failures": [asdict(failure) for failure in run.failures],
        "results": results,
    }
    return json.dumps(document, allow_nan=False) + "\n"


def _interval(value: Estimate) -> list[float] | None:
    return [value.low, value.high] if math.isfinite(value.low) else None


def _stored(result: Result) -> dict[str, Any]:
    summaries = ("throughput_mbps", "oracle_fraction", "bler", "regret_mbps", "decision_time_s")
    return {
        **{name: getattr(result, name) for name in (*summaries, "slot_s")},
        "throughput_interval_mbps": _interval(result.throughput_estimate_mbps),
        **{name: getattr(result, name).tolist() for name in ("mcs_counts", *_ARRAYS)},
    }


def load_run(path: str | PathLike[str]) -> Run:
    """Read a saved run from its folder or its `results.json`."""
    file = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError(
            f"There is no {file}. Name the --out folder of a run; if that run was interrupted, "
            "repeat its command to finish it."
        )
    try:
        document = json.loads(file.read_bytes())
        if (version := document["format_version"]) != FORMAT_VERSION:
            raise InputError(
                f"{file} has format_version {version!r}, and this gym-linkadapt reads "
                f"{FORMAT_VERSION}. Upgrade it."
            )
        return _run(document)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{file} is damaged or not a run's results: {problem}.") from None


def _run(document: dict[str, Any]) -> Run:
    described = {name: dict(document[name]) for name in _DESCRIPTION}
    # What the tables read must be there.
    itemgetter("suite", "episodes", "seed", "split")(described["protocol"])
    for agent in described["agents"].values():
        itemgetter("tuned_per_scenario", "scenarios")(agent)
    if not described["scenarios"] or "gym-linkadapt" not in described["versions"]:
        raise ValueError("scenarios or versions is empty")
    results: dict[str, dict[str, Result]] = {}
    for scenario, fields in described["scenarios"].items():
        rows, results[scenario] = document["results"][scenario], {}
        for name in dict.fromkeys([*rows, *REFERENCES]):
            if name not in REFERENCES and scenario not in described["agents"][name]["scenarios"]:
                raise ValueError(f"{name!r} is not among the agents of {scenario!r}")
            result = Result(
                first_episode_seed=int(described["protocol"]["first_episode_seed"]),
                episode_slots=int(fields["episode_slots"]),
                slot_s=float(rows[name]["slot_s"]),
                episode_oracle_bits=np.array(rows[ORACLE]["episode_bits"], float),
                mcs_counts=np.array(rows[name]["mcs_counts"], np.int64),
                decision_time_s=float(rows[name]["decision_time_s"]),
                **{key: np.array(rows[name][key], float) for key in _ARRAYS},
            )
            for key in _ARRAYS:
                by_episode = key.startswith("episode_")
                size = described["protocol"]["episodes"] if by_episode else result.curve_slots.size
                if (
                    getattr(result, key).shape != (size,)
                    or not np.isfinite(getattr(result, key)).all()
                ):
                    raise ValueError(f"{key} of {name!r} on {scenario!r} must be {size} numbers")
            results[scenario][name] = result
    failures = tuple(Failure(**failure) for failure in document["failures"])
    return Run(**described, results=results, failures=failures)
