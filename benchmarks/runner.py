"""From a plan to a run: skip what is saved, farm out the rest, join the shards."""

import contextlib
import itertools
import warnings
from collections import defaultdict
from collections.abc import Callable, Generator, Sequence

import numpy as np

from gym_linkadapt._errors import warn
from gym_linkadapt._processes import worker_count
from gym_linkadapt.benchmarks import ranking, tallies
from gym_linkadapt.benchmarks.loading.entrants import Entrant
from gym_linkadapt.benchmarks.plan import Plan, Shard, episode_seed
from gym_linkadapt.benchmarks.results import ORACLE, Failure, Run
from gym_linkadapt.benchmarks.shards import WARNINGS
from gym_linkadapt.benchmarks.storage.saved_shards import SavedShards
from gym_linkadapt.benchmarks.tallies import Tally
from gym_linkadapt.benchmarks.workers import Finished, Task, run_locally, run_on_ray

Progress = Callable[[int, int], None]  # slots done, slots in all
ProgressBar = Callable[[str], contextlib.AbstractContextManager[Progress]]  # from its label
Outcomes = dict[tuple[str, str], list[Tally | Failure]]  # by scenario and agent, a shard each
_Played = tuple[Shard, str, Entrant | None, Tally | Failure]

_CHANGED = (
    "no longer plays as in its saved shards, so all of them run again. It has changed, or it draws "
    "random numbers that no seed fixes."
)


def run_plan(
    plan: Plan,
    workers: int | None = 1,
    ray_address: str | None = None,
    saved: SavedShards | None = None,
    progress: Progress | None = None,
) -> Run:
    """Play every shard with every agent. An agent that fails costs only its own results."""

    def farm_out(tasks: Sequence[Task], processes: int) -> Generator[Finished, None, None]:
        return run_on_ray(tasks, ray_address) if ray_address else run_locally(tasks, processes)

    return _joined(plan, play_shards(plan, farm_out, workers, saved, progress))


def play_shards(
    plan: Plan,
    farm_out: Callable[[Sequence[Task], int], Generator[Finished, None, None]],
    workers: int | None,
    saved: SavedShards | None,
    progress: Progress | None,
) -> Outcomes:
    """Load the saved shards, have `farm_out` play the others, and save those as they finish."""
    processes = worker_count(workers)
    outcomes: defaultdict[tuple[str, str], dict[int, Tally | Failure]] = defaultdict(dict)
    said: set[str] = set()
    done_slots = 0
    all_slots = plan.episodes * sum(
        s.episode_slots * (len(plan.entrants[name]) + 1) for name, s in plan.scenarios.items()
    )

    def note(shard: Shard, name: str, outcome: Tally | Failure) -> None:
        nonlocal done_slots
        outcomes[shard.scenario_name, name][shard.first_episode] = outcome
        done_slots += shard.episodes * shard.scenario.episode_slots

    def say_once(message: str, where: str = "") -> None:
        if message not in said:
            said.add(message)
            warn(message + where)

    def played(tasks: list[Task]) -> Generator[_Played, None, None]:
        if not (tasks := _balanced(tasks, processes)):
            return
        with contextlib.closing(farm_out(tasks, processes)) as finished:
            for index, by_name in finished:
                shard, entrants = tasks[index]
                where = f" (First seen on {shard.scenario_name!r}.)" * (len(plan.scenarios) > 1)
                for name, outcome in by_name.items():
                    if not isinstance(outcome, Failure):
                        for message in outcome.pop(WARNINGS, ()):
                            say_once(f"Agent {name!r}: {message}", where)
                    yield shard, name, entrants[name], outcome

    if saved:
        for shard, name, entrant, outcome in played(_replays(plan, saved)):
            if not isinstance(outcome, Failure) and _differs(outcome, saved.load(shard, entrant)):
                saved.discard_series(shard, entrant)
                saved.save(shard, entrant, outcome)
                say_once(f"Agent {name!r} {_CHANGED}")
            note(shard, name, outcome)

    tasks: list[Task] = []
    for shard in plan.shards():
        missing = {}
        for name, entrant in {ORACLE: None, **plan.entrants[shard.scenario_name]}.items():
            if shard.first_episode in outcomes[shard.scenario_name, name]:
                continue
            if saved and (tally := saved.load(shard, entrant)):
                note(shard, name, tally)
            else:
                missing[name] = entrant
        if missing:
            tasks.append((shard, missing))

    report = progress or (lambda done, total: None)
    report(done_slots, all_slots)
    with contextlib.closing(played(tasks)) as finished:
        for shard, name, entrant, outcome in finished:
            if saved and not isinstance(outcome, Failure):
                saved.save(shard, entrant, outcome)
            note(shard, name, outcome)
            report(done_slots, all_slots)
    return {key: [shards[first] for first in sorted(shards)] for key, shards in outcomes.items()}


def _replays(plan: Plan, saved: SavedShards) -> list[Task]:
    """For each scenario, the first saved shard of each agent that is not built in.

    A series with none of this plan's shards cannot be checked, and is discarded.
    """
    tasks: list[Task] = []
    for name, group in itertools.groupby(plan.shards(), lambda shard: shard.scenario_name):
        unchecked = {n: e for n, e in plan.entrants[name].items() if not e.is_built_in}
        for shard in group:
            found = [n for n, entrant in unchecked.items() if saved.load(shard, entrant)]
            if found:
                tasks.append((shard, {n: unchecked.pop(n) for n in found}))
        for entrant in unchecked.values():
            saved.discard_series(shard, entrant)
    return tasks


def _differs(played: Tally, saved: Tally | None) -> bool:
    sums = played.keys() - {"seconds"}
    return not (saved and all(np.array_equal(played[key], saved.get(key, ())) for key in sums))


def _balanced(tasks: list[Task], processes: int) -> list[Task]:
    """Longest first, and cut up where cores would otherwise idle."""
    tasks = sorted(tasks, key=_cost, reverse=True)
    whole = len(tasks) - len(tasks) % processes
    if whole == len(tasks):
        return tasks
    # Idle cores cost more than making a channel again.
    parts = processes // (len(tasks) - whole) if whole else max(len(named) for _, named in tasks)
    return tasks[:whole] + [
        (shard, dict(list(named.items())[part::parts]))
        for shard, named in tasks[whole:]
        for part in range(min(parts, len(named)))
    ]


def _cost(task: Task) -> float:
    """Roughly, in decisions of a light agent. The channel grows with its width and antennas."""
    (shard, named), scenario = task, task[0].scenario
    channel = scenario.num_prb * scenario.num_tx * scenario.num_rx / 10
    return shard.episodes * scenario.episode_slots * (len(named) + channel)


def _joined(plan: Plan, outcomes: Outcomes) -> Run:
    results, failures = {}, []
    first_seed = episode_seed(0, plan.seed, plan.split)
    for scenario_name, scenario in plan.scenarios.items():
        whole = {}
        for name in (*plan.entrants[scenario_name], ORACLE):
            shards = outcomes.pop((scenario_name, name))
            if failed := [outcome for outcome in shards if isinstance(outcome, Failure)]:
                failures.append(failed[0])
            else:
                whole[name] = tallies.joined([b for b in shards if not isinstance(b, Failure)])
        results[scenario_name] = tallies.results(scenario, first_seed, whole)
    run = Run(**plan.description(), results=results, failures=tuple(failures))
    for caution in ranking.cautions(run):
        warnings.warn(caution, stacklevel=1)
    return run
