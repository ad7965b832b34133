"""`results.json`: writing it and reading it."""

import json
import math
from dataclasses import asdict
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from gym_linkadapt._errors import InputError, warn
from gym_linkadapt._types import Floats
from gym_linkadapt.benchmarks import ranking, traits
from gym_linkadapt.benchmarks.metrics import (
    CELL_SUMMARIES,
    HARQ_SUMMARIES,
    Result,
    downlink_slots,
    oracle_retransmits,
    time_bin_widths,
    yardstick_share,
)
from gym_linkadapt.benchmarks.packets import DISTRIBUTIONS, SUMS, Packets
from gym_linkadapt.benchmarks.results import ORACLE, REFERENCES, Failure, Run, has_harq
from gym_linkadapt.benchmarks.stats import Estimate
from gym_linkadapt.scenario import is_cell

FORMAT_VERSION = 3
FILE_NAME = "results.json"
_DESCRIPTION = ("protocol", "versions", "scenarios", "agents")
_ARRAYS = (
    "episode_bits",
    "episode_nacks",
    "episode_regret_bits",
    "throughput_curve_mbps",
    "regret_curve_mbps",
)
_OPTIONAL_ARRAYS = ("episode_blocks", "episode_drops")
_YARDSTICK = "episode_yardstick_bits"  # in the oracle's row
_ADDED_IN_2 = ("bler_limit", *_OPTIONAL_ARRAYS, "delay_counts", "rank_counts")


def description(run: Run) -> dict[str, Any]:
    """What tells one run from another; see `Plan.description`."""
    return {name: getattr(run, name) for name in _DESCRIPTION}


def to_json(run: Run) -> str:
    """The run as strict JSON. Summaries are for other programs; `load_run` recomputes them."""
    shares, apart = ranking.mean_scores(run, None, yardstick_share), traits.set_apart(run, None)
    overall = [
        {
            "agent": agent,
            "rank": rank,
            "oracle_fraction": shares[agent].value,
            "interval": _interval(shares[agent].estimate),
            "score": score.mean,
            "score_interval": _interval(score),
            "set_apart": apart.get(agent),
        }
        for agent, (rank, score) in run.overall().items()
    ]
    results = {
        s: {a: _stored(r, has_harq(run, s)) for a, r in rows.items()}
        for s, rows in run.results.items()
    }
    for scenario, rows in run.results.items():
        if (yardstick := rows[ORACLE].episode_yardstick_bits) is not None:
            results[scenario][ORACLE][_YARDSTICK] = yardstick.tolist()
    # An older reader would get the BLER or the shares wrong only where the additions are used.
    every_result = [result for rows in run.results.values() for result in rows.values()]
    needs_2 = any(getattr(r, name) is not None for r in every_result for name in _ADDED_IN_2)
    needs_3 = any(result.packets or oracle_retransmits(result) for result in every_result)
    document = {
        "format_version": 3 if needs_3 else 1 + needs_2,
        **description(run),
        "overall": overall,
        "failures": [asdict(failure) for failure in run.failures],
        "results": results,
    }
    return json.dumps(document, allow_nan=False) + "\n"


def _interval(value: Estimate) -> list[float] | None:
    return [value.low, value.high] if math.isfinite(value.low) else None


def _stored(result: Result, with_harq: bool) -> dict[str, Any]:
    summaries = ("throughput_mbps", "oracle_fraction", "bler", "regret_mbps", "decision_time_s")
    stored = {
        **{name: getattr(result, name) for name in (*summaries, "slot_s", "score")},
        "throughput_interval_mbps": _interval(result.throughput_estimate_mbps),
        **{name: getattr(result, name).tolist() for name in ("mcs_counts", *_ARRAYS)},
    }
    for name in (*_OPTIONAL_ARRAYS, "rank_counts"):
        if (values := getattr(result, name)) is not None:
            stored[name] = values.tolist()
    if result.bler_limit is not None:
        stored |= {"bler_limit": result.bler_limit, "keeps_limit": result.keeps_limit}
    for name in (*HARQ_SUMMARIES * with_harq, *CELL_SUMMARIES * bool(result.packets)):
        stored[name] = None if math.isnan(value := getattr(result, name)) else value
    if packets := result.packets:
        stored["packets"] = {name: getattr(packets, name).tolist() for name in SUMS}
        stored["packets"] |= {name: [*getattr(packets, name).items()] for name in DISTRIBUTIONS}
    if result.delay_counts is not None:
        stored["delay_counts"] = sorted(result.delay_counts.items())
    return stored


def load_run(path: str | PathLike[str]) -> Run:
    """Read a saved run from its folder or its `results.json`.

    The keys of `results.json`:

    - `format_version`: 1 to 3.
    - `protocol`: `suite`, `episodes`, `seed`, `split`, `block_episodes`, `first_episode_seed` (as
      text); `sweep`: each scenario's `base` and `values`.
    - `versions`: this package, a digest of its source, Python and the libraries.
    - `scenarios`: every `Scenario` field. A link table or trace appears as a digest of its content.
    - `agents`: `tuned_per_scenario`, `is_added`, `sweep`, and under `scenarios` the `spec`,
      `parameters` and `digest` for each. There may also be a `wrapper`, an object's `is_trained` or
      `built_in` class, and `link_may_change`: the defaults that give way to the link, as
      `bler_target` does to a BLER limit.
    - `overall`: `agent`, `rank`, `score`, `score_interval`, `set_apart`; `oracle_fraction` and its
      `interval`: the mean share of the yardstick.
    - `failures`: `agent`, `scenario`, `episode`, `slot`, `message`.
    - `results`: by scenario and agent: the tables' columns; `episode_bits`, `episode_nacks` and
      `episode_regret_bits`; `throughput_curve_mbps` and `regret_curve_mbps`, with up to 1000
      points; `mcs_counts`, of all transmissions.

    A run gets the lowest format that holds it: 2 with any key below, and 3 with a cell, or a
    yardstick that is not the oracle. All open whole, and are ranked by today's rule.

    - `episode_blocks`: with HARQ or idle slots; first transmissions in each episode. The BLER is
      `episode_nacks` over these.
    - `episode_drops`, `delay_counts`: with HARQ, in a cell for the reference rows too; dropped
      blocks in each episode, and pairs of a delay in slots and how many blocks had it.
    - `rank_counts`: with a rank above 1; transmissions with rank 1, 2, ….
    - `bler_limit`, `keeps_limit`: with a BLER limit.
    - `episode_yardstick_bits`: with combining, in the oracle's row; the yardstick in each episode.
    - `packets`: in a cell; sums by episode, and pairs of a throughput or delay and its count.

    A delay is `null` where no block was delivered.
    """
    file = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError(
            f"There is no {file}. Name the --out folder of a run; if that run was interrupted, "
            "repeat its command to finish it."
        )
    try:
        document = json.loads(file.read_bytes())
        if (version := document["format_version"]) not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{file} has format_version {version!r}, and this gym-linkadapt reads "
                f"1 to {FORMAT_VERSION}. Upgrade it."
            )
        run = _run(document)
        if version == 3 and ranking.lacking_yardstick(run):
            raise KeyError(_YARDSTICK)
        _ = traits.set_apart(run, None), run.sweep  # the fields that they read must be there
        for caution in ranking.cautions(run) if ranking.lacking_yardstick(run) else ():
            warn(caution)
        return run
    except InputError:
        raise
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{file} is damaged or not a run's results: {problem}.") from None


def _run(document: dict[str, Any]) -> Run:
    described = {name: dict(document[name]) for name in _DESCRIPTION}
    # What the tables read must be there.
    itemgetter("suite", "episodes", "seed", "split")(described["protocol"])
    for agent in described["agents"].values():
        itemgetter("tuned_per_scenario", "scenarios")(agent)
        for told in agent["scenarios"].values():
            itemgetter("spec", "parameters", "digest")(told)
    if not described["scenarios"] or "gym-linkadapt" not in described["versions"]:
        raise ValueError("scenarios or versions is empty")
    results: dict[str, dict[str, Result]] = {}
    for scenario, fields in described["scenarios"].items():
        rows, results[scenario] = document["results"][scenario], {}
        for name in dict.fromkeys([*rows, *REFERENCES]):
            if name not in REFERENCES and scenario not in described["agents"][name]["scenarios"]:
                raise ValueError(f"{name!r} is not among the agents of {scenario!r}")
            try:
                result = _result(name, rows, described["protocol"], fields)
            except ValueError as error:
                raise ValueError(f"for {name!r} on {scenario!r}, {error}") from None
            results[scenario][name] = result
    failures = tuple(Failure(**failure) for failure in document["failures"])
    return Run(**described, results=results, failures=failures)


def _result(
    name: str, rows: dict[str, Any], protocol: dict[str, Any], fields: dict[str, Any]
) -> Result:
    row, oracle, is_agent = rows[name], rows[ORACLE], name not in REFERENCES
    slots = int(fields["episode_slots"])
    found: dict[str, Any] = {}
    optional = ["episode_blocks"] * ("episode_blocks" in oracle)
    if (is_agent or is_cell(fields)) and int(fields.get("max_transmissions", 1)) > 1:
        optional.append("episode_drops")
        found["delay_counts"] = {int(delay): int(count) for delay, count in row["delay_counts"]}
    for key in (*_ARRAYS, *optional, *[_YARDSTICK] * (_YARDSTICK in oracle)):
        size = protocol["episodes"] if key.startswith("episode_") else time_bin_widths(slots).size
        found[key] = _numbers(oracle if key == _YARDSTICK else row, key, size)
    for key, own in {"packets": row, "oracle_packets": oracle}.items() if is_cell(fields) else ():
        found[key] = _packets(own["packets"], fields["traffic"], protocol["episodes"])
    for key in ("mcs_counts", *["rank_counts"] * ("rank_counts" in oracle)):
        found[key] = values = np.array(row[key], np.int64)
        if values.shape != (len(oracle[key]),) or not values.size or (values < 0).any():
            raise ValueError(f"{key} must be as many counts as the oracle has")
    limit = fields.get("bler_limit")
    return Result(
        first_episode_seed=int(protocol["first_episode_seed"]),
        episode_slots=slots,
        slot_s=float(row["slot_s"]),
        episode_oracle_bits=np.array(oracle["episode_bits"], float),
        decision_time_s=float(row["decision_time_s"]),
        bler_limit=None if limit is None else float(limit),
        downlink_slots=downlink_slots(fields),
        **found,
    )


def _numbers(stored: dict[str, Any], key: str, size: int) -> Floats:
    values = np.array(stored[key], float)
    if values.shape != (size,) or not np.isfinite(values).all():
        raise ValueError(f"{key} must be {size} numbers")
    return values


def _packets(stored: dict[str, Any], traffic: str, episodes: int) -> Packets:
    found: dict[str, Any] = {key: _numbers(stored, key, episodes) for key in SUMS}
    for key in DISTRIBUTIONS:
        found[key] = {float(value): int(count) for value, count in stored[key]}
        if sum(found[key].values()) != found["count"].sum():
            raise ValueError(f"{key} must count each packet once")
    return Packets(traffic=traffic, **found)
