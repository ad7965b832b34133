"""Tuning many scenarios at once, and the tuned rivals of a run that lacks them."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from gym_linkadapt._errors import InputError, warn
from gym_linkadapt._processes import in_workers, worker_count
from gym_linkadapt.benchmarks.learning.tuning import Tuned, tune
from gym_linkadapt.benchmarks.loading.specs import entrant
from gym_linkadapt.benchmarks.plan import Plan
from gym_linkadapt.benchmarks.results import TUNED_OLLA
from gym_linkadapt.benchmarks.runner import Progress, ProgressBar
from gym_linkadapt.benchmarks.suite import Suite

_AGENTS = {TUNED_OLLA: "olla", "salad-tuned": "salad"}
_Key = TypeVar("_Key")


def each_tuned(
    calls: Mapping[_Key, Callable[[], Tuned]],
    workers: int,
    bar: contextlib.AbstractContextManager[Progress],
) -> Iterator[tuple[_Key, Tuned]]:
    """Run these searches, and give each as it ends."""
    finished = in_workers(calls, min(workers, len(calls)))
    with bar as update, contextlib.closing(finished):
        update(0, len(calls))
        for done, found in enumerate(finished, 1):
            yield found
            update(done, len(calls))


def with_tuned_baselines(
    plan: Plan, suite: Suite, workers: int | None, bar: ProgressBar | None = None
) -> Plan:
    """The plan with `olla-tuned` on every scenario, and `salad-tuned` if the suite has that row.

    Where the suite knows no spec, `tune` searches one as `linkadapt tune` does.
    """
    first = next(iter(plan.entrants.values()))
    if TUNED_OLLA in first and not first[TUNED_OLLA].tuned:
        raise InputError(f"Tuning the baselines adds {TUNED_OLLA!r}. Rename your agent.")
    rows = [row for row in _AGENTS if row in (TUNED_OLLA, *suite.tuned_rows) and row not in first]
    specs = {(name, row): suite.tuned[name].get(row, "") for name in plan.scenarios for row in rows}
    folder = None if all(specs.values()) else _cache_folder()
    calls = {
        (name, row): partial(tune, _AGENTS[row], plan.scenarios[name], out=folder)
        for (name, row), spec in specs.items()
        if not spec
    }
    shown = (
        bar("Tuning the baselines") if bar and calls else contextlib.nullcontext(lambda *_: None)
    )
    for key, found in each_tuned(calls, worker_count(workers), shown):
        specs[key] = found.spec
    entrants = {name: dict(named) for name, named in plan.entrants.items()}
    for (name, row), spec in specs.items():
        entrants[name][row] = replace(entrant(spec, suite.folder), tuned=True)
    return replace(plan, entrants=entrants)


def _cache_folder() -> Path | None:
    """One for all of a user's runs: `tune` names its files by all that they depend on."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "gym-linkadapt")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError) as error:
        warn(f"The tuning cannot be kept: {error}. Set XDG_CACHE_HOME to a folder of yours.")
        return None
    return folder
