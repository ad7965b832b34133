"""Running blocks in this process, in joblib's workers or on a Ray cluster."""

import contextlib
import os
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from gym_linkadapt._errors import InputError, import_extra
from gym_linkadapt._processes import in_workers
from gym_linkadapt.benchmarks.blocks import AgentError, run_block
from gym_linkadapt.benchmarks.loading.specs import Entrant
from gym_linkadapt.benchmarks.plan import Block, package_digest
from gym_linkadapt.benchmarks.results import Failure
from gym_linkadapt.benchmarks.tallies import Tally

Entrants: TypeAlias = Mapping[str, Entrant | None]
Task: TypeAlias = tuple[Block, Entrants]
Finished: TypeAlias = tuple[int, dict[str, Tally | Failure]]  # the task's index, and its outcomes

_WORKER_DIED = "A worker died: its process crashed or exited, or memory ran out."


def run_locally(tasks: Sequence[Task], workers: int) -> Generator[Finished, None, None]:
    """Each task's outcomes, as they finish."""
    pending = dict(enumerate(tasks))
    with contextlib.suppress(BrokenExecutor):
        calls = {index: partial(run_block, *task) for index, task in pending.items()}
        for index, played in in_workers(calls, workers):
            del pending[index]
            yield index, played
    # A worker died. Each agent now plays alone, which shows whose doing it was.
    crashed: set[tuple[str, str]] = set()
    for index, (block, entrants) in pending.items():
        for name, entrant in entrants.items():
            if (name, block.scenario_name) in crashed:
                continue
            try:
                yield from in_workers({index: partial(run_block, block, {name: entrant})}, workers)
            except BrokenExecutor:
                if entrant is None:
                    raise AgentError(_WORKER_DIED) from None
                crashed.add((name, block.scenario_name))
                died = Failure(agent=name, scenario=block.scenario_name, message=_WORKER_DIED)
                yield index, {name: died}


def run_on_ray(tasks: Sequence[Task], address: str) -> Generator[Finished, None, None]:
    """Each task's outcomes, as they finish. Ray runs a lost node's tasks again elsewhere."""
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    ray = import_extra("ray", "ray")
    try:
        ray.init(address=address, logging_level="ERROR", log_to_driver=False)
    except (ConnectionError, ValueError, RuntimeError) as error:
        raise InputError(f"--ray {address}: no cluster answers there ({error}).") from None
    try:
        # Traces and models can be large, so each travels once.
        parts = {id(p): p for block, named in tasks for p in (block.scenario, *named.values())}
        stored = {key: ray.put(part) for key, part in parts.items()}
        remote = ray.remote(max_retries=10)(_on_node)
        pending = []
        for index, (block, entrants) in enumerate(tasks):
            references = [stored[id(part)] for part in (block.scenario, *entrants.values())]
            bare = replace(block, scenario=None)  # type: ignore[arg-type]
            pending.append(
                remote.remote(index, package_digest(), bare, list(entrants), *references)
            )
        while pending:
            (done,), pending = ray.wait(pending)
            yield ray.get(done)
    except ray.exceptions.RayError as error:
        cause = getattr(error, "cause", None)
        if isinstance(cause, InputError):
            raise cause from None
        raise AgentError(f"The Ray cluster could not finish a block:\n{error}") from None
    finally:
        ray.shutdown()


def _on_node(index: int, digest: str, block: Block, names: list[str], *parts: object) -> Finished:
    if digest != package_digest():
        raise InputError("A Ray node has another gym-linkadapt. Install the same one on all nodes.")
    scenario, *entrants = parts
    block = replace(block, scenario=scenario)  # type: ignore[arg-type]
    return index, run_block(block, dict(zip(names, entrants, strict=True)))  # type: ignore[arg-type]
