"""Running shards in this process, in joblib's workers or on a Ray cluster."""

import contextlib
import os
import threading
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import cloudpickle

from gym_linkadapt._errors import InputError, MissingDependencyError, import_extra, warn
from gym_linkadapt._processes import WORKER_DIED, in_workers
from gym_linkadapt.benchmarks.loading.entrants import Entrant
from gym_linkadapt.benchmarks.plan import Shard, package_digest
from gym_linkadapt.benchmarks.results import Failure
from gym_linkadapt.benchmarks.shards import AgentError, compile_kernels, run_shard
from gym_linkadapt.benchmarks.tallies import Tally

Entrants: TypeAlias = Mapping[str, Entrant | None]
Task: TypeAlias = tuple[Shard, Entrants]
Finished: TypeAlias = tuple[int, dict[str, Tally | Failure]]  # the task's index, and its outcomes

_compiled_for: set[object] = set()  # agents' classes, and None for the simulator


def run_locally(tasks: Sequence[Task], workers: int) -> Generator[Finished, None, None]:
    """Each task's outcomes, as they finish."""
    pending, apart = dict(enumerate(tasks)), workers == 1 and _needs_own_process(tasks)
    with contextlib.suppress(BrokenExecutor):
        if workers > 1:
            _share_compiling(*tasks[0], workers)
        calls = {index: partial(run_shard, *task) for index, task in pending.items()}
        for index, played in in_workers(calls, workers, apart):
            del pending[index]
            yield index, played
    # A worker died. Each agent now plays alone, which shows whose doing it was.
    crashed: set[tuple[str, str]] = set()
    for index, (shard, entrants) in pending.items():
        for name, entrant in entrants.items():
            if (name, shard.scenario_name) in crashed:
                continue
            try:
                alone = {index: partial(run_shard, shard, {name: entrant})}
                yield from in_workers(alone, 1, apart=True)
            except BrokenExecutor as error:
                crashed.add((name, shard.scenario_name))
                yield index, _died(shard, name, entrant, str(error))


def _share_compiling(shard: Shard, entrants: Entrants, workers: int) -> None:
    """Or on a first run, every worker would compile every kernel."""
    ours = {each.source: each for each in entrants.values() if each and each.is_built_in}
    fresh = {key: each for key, each in {None: None, **ours}.items() if key not in _compiled_for}
    _compiled_for.update(fresh)
    calls = {key: partial(compile_kernels, shard.scenario, each) for key, each in fresh.items()}
    list(in_workers(calls, workers))


def _needs_own_process(tasks: Sequence[Task]) -> bool:
    """Other threads, such as Optuna's, would draw from the generators that the agent is given."""
    if threading.current_thread() is threading.main_thread():
        return False
    users = {id(e): e for _, named in tasks for e in named.values() if e and not e.is_built_in}
    try:
        cloudpickle.dumps(list(users.values()))
    except Exception:  # each object that cannot be pickled has an error of its own
        warn(
            "The agent cannot be pickled, so it plays in this thread. If it draws from np.random, "
            "random or torch while another thread does, its score changes from run to run."
        )
        return False
    return bool(users)


def _died(shard: Shard, name: str, entrant: Entrant | None, how: str) -> dict[str, Tally | Failure]:
    if entrant is None:
        raise AgentError(how) from None
    return {name: Failure(agent=name, scenario=shard.scenario_name, message=how)}


def run_on_ray(tasks: Sequence[Task], address: str) -> Generator[Finished, None, None]:
    """Each task's outcomes, as they finish. Ray runs a lost node's tasks again elsewhere."""
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    ray = import_extra("ray", "ray")
    _connect(ray, address)
    try:
        # Traces and models can be large, so each travels once.
        parts = {id(p): p for shard, named in tasks for p in (shard.scenario, *named.values())}
        stored = {key: ray.put(part) for key, part in parts.items()}
        remote = ray.remote(_on_node)
        pending: dict[Any, tuple[int, Entrants]] = {}

        def submit(index: int, entrants: Entrants) -> None:
            shard = tasks[index][0]
            references = [stored[id(part)] for part in (shard.scenario, *entrants.values())]
            bare = replace(shard, scenario=None)  # type: ignore[arg-type]
            retrying = remote.options(max_retries=1 if len(entrants) > 1 else 2)
            call = retrying.remote(index, package_digest(), bare, list(entrants), *references)
            pending[call] = index, entrants

        for index, (_, entrants) in enumerate(tasks):
            submit(index, entrants)
        kinds = ray.exceptions
        lost = kinds.WorkerCrashedError, kinds.NodeDiedError, kinds.OutOfMemoryError
        while pending:
            (done,), _ = ray.wait(list(pending))
            index, entrants = pending.pop(done)
            try:
                yield ray.get(done)
            except lost:
                # Each agent now plays alone, which shows whose doing it was.
                for name, entrant in entrants.items():
                    if len(entrants) > 1:
                        submit(index, {name: entrant})
                    else:
                        yield index, _died(tasks[index][0], name, entrant, WORKER_DIED)
    except ray.exceptions.RayError as error:
        cause = getattr(error, "cause", None)
        if isinstance(cause, InputError):
            raise cause from None
        raise AgentError(f"The Ray cluster could not finish a shard:\n{error}") from None
    finally:
        ray.shutdown()


def _connect(ray: Any, address: str) -> None:
    try:
        ray.init(address=address, logging_level="ERROR", log_to_driver=False)
    except (ConnectionError, ValueError, RuntimeError, ImportError) as error:
        if "ray[client]" in str(error) or isinstance(error, ImportError):
            raise MissingDependencyError(
                f'--ray {address} needs Ray\'s client. Run: pip install "ray[client]"'
            ) from None
        if "version" in str(error).lower():
            raise InputError(
                f"--ray {address}: the cluster runs another version of Ray or Python. Install the "
                f"same here. {error}"
            ) from None
        raise InputError(f"--ray {address}: no cluster answers there ({error}).") from None


def _on_node(index: int, digest: str, shard: Shard, names: list[str], *parts: object) -> Finished:
    if digest != package_digest():
        raise InputError("A Ray node has another gym-linkadapt. Install the same one on all nodes.")
    scenario, *entrants = parts
    shard = replace(shard, scenario=scenario)  # type: ignore[arg-type]
    return index, run_shard(shard, dict(zip(names, entrants, strict=True)))  # type: ignore[arg-type]
