"""From a plan to a run: skip what is saved, farm out the rest, join the blocks."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Generator, Sequence

from gym_linkadapt._processes import worker_count
from gym_linkadapt.benchmarks import tallies
from gym_linkadapt.benchmarks.plan import Block, Plan, episode_seed
from gym_linkadapt.benchmarks.results import ORACLE, Failure, Run
from gym_linkadapt.benchmarks.storage.saved_blocks import SavedBlocks
from gym_linkadapt.benchmarks.tallies import Tally
from gym_linkadapt.benchmarks.workers import Finished, Task, run_locally, run_on_ray

Progress = Callable[[int, int], None]  # slots done, slots in all
Outcomes = dict[tuple[str, str], list[Tally | Failure]]  # by scenario and agent, a block each


def run_plan(
    plan: Plan,
    workers: int | None = 1,
    ray_address: str | None = None,
    saved: SavedBlocks | None = None,
    progress: Progress | None = None,
) -> Run:
    """Play every block with every agent. An agent that fails costs only its own results."""

    def farm_out(tasks: Sequence[Task], processes: int) -> Generator[Finished, None, None]:
        return run_on_ray(tasks, ray_address) if ray_address else run_locally(tasks, processes)

    return _joined(plan, play_blocks(plan, farm_out, workers, saved, progress))


def play_blocks(
    plan: Plan,
    farm_out: Callable[[Sequence[Task], int], Generator[Finished, None, None]],
    workers: int | None,
    saved: SavedBlocks | None,
    progress: Progress | None,
) -> Outcomes:
    """Load the saved blocks, have `farm_out` play the others, and save those as they finish."""
    processes = worker_count(workers)
    outcomes: defaultdict[tuple[str, str], dict[int, Tally | Failure]] = defaultdict(dict)
    done_slots = 0
    all_slots = plan.episodes * sum(
        s.episode_slots * (len(plan.entrants[name]) + 1) for name, s in plan.scenarios.items()
    )

    def note(block: Block, name: str, outcome: Tally | Failure) -> None:
        nonlocal done_slots
        outcomes[block.scenario_name, name][block.first_episode] = outcome
        done_slots += block.episodes * block.scenario.episode_slots

    tasks: list[Task] = []
    for block in plan.blocks():
        missing = {}
        for name, entrant in {ORACLE: None, **plan.entrants[block.scenario_name]}.items():
            if saved and (tally := saved.load(block, entrant)):
                note(block, name, tally)
            else:
                missing[name] = entrant
        if missing:
            tasks.append((block, missing))
    if len(tasks) < processes:  # idle cores cost more than making a channel again
        tasks = [(block, {name: e}) for block, named in tasks for name, e in named.items()]
    tasks.sort(key=lambda task: -task[0].episodes * task[0].scenario.episode_slots)

    report = progress or (lambda done, total: None)
    report(done_slots, all_slots)
    with contextlib.closing(farm_out(tasks, processes)) as finished:
        for index, played in finished:
            block, entrants = tasks[index]
            for name, outcome in played.items():
                if saved and not isinstance(outcome, Failure):
                    saved.save(block, entrants[name], outcome)
                note(block, name, outcome)
            report(done_slots, all_slots)
    return {key: [blocks[first] for first in sorted(blocks)] for key, blocks in outcomes.items()}


def _joined(plan: Plan, outcomes: Outcomes) -> Run:
    results, failures = {}, []
    first_seed = episode_seed(0, plan.seed, plan.split)
    for scenario_name, scenario in plan.scenarios.items():
        whole = {}
        for name in (*plan.entrants[scenario_name], ORACLE):
            blocks = outcomes.pop((scenario_name, name))
            if failed := [outcome for outcome in blocks if isinstance(outcome, Failure)]:
                failures.append(failed[0])
            else:
                whole[name] = tallies.joined([b for b in blocks if not isinstance(b, Failure)])
        results[scenario_name] = tallies.results(scenario, first_seed, whole)
    return Run(**plan.description(), results=results, failures=tuple(failures))
