"""`linkadapt paper`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from gym_linkadapt import _checks
from gym_linkadapt._processes import worker_count
from gym_linkadapt.benchmarks.cli import _options, _runs
from gym_linkadapt.benchmarks.cli._console import progress_bar, say, show_table
from gym_linkadapt.benchmarks.plan import Plan, episode_seed
from gym_linkadapt.benchmarks.results import Run

_LEAST_EPISODES = 4  # two halves, each with an interval
_MOST_EPISODES = 5000  # every slot is kept, in memory and on disk


def paper(
    out: Annotated[Path, Option(metavar="DIR", help="Where the figures and tables go.")],
    episodes: Annotated[int, Option(help="Runs of each experiment.")] = 1000,
    seed: Annotated[int, Option(help="Picks the set of episodes.")] = 0,
    workers: _options.Workers = None,
    replace: _options.Replace = False,
) -> None:
    """Draw the LTS paper's figures and test its claims. After a stop, the same command goes on."""
    from gym_linkadapt.benchmarks.paper import claims, experiments, folder, recording, verdicts

    _checks.whole("--episodes", episodes, _LEAST_EPISODES, _MOST_EPISODES)
    episode_seed(0, seed)
    processes = worker_count(workers)
    files = folder.PaperFolder(out, episodes, seed, replace)

    def run(plan: Plan) -> Run:
        finished = _runs.run_with_progress(plan, processes, None, out)
        _runs.exit_on_failures(finished)
        return finished

    def record(plan: Plan) -> dict[str, recording.Recording]:
        with progress_bar(f"Running {plan.suite}") as update:
            return recording.record_plan(plan, processes, files.saved_recordings(), update)

    measured = experiments.measure(episodes, seed, run, record)
    checked = claims.check_claims(measured)
    try:
        for name, group in checked.items():
            show_table(name, verdicts.HEADER, verdicts.rows(group))
        say(verdicts.RULE)
    finally:  # a closed pipe must not cost the files
        if moved_to := files.write(measured, checked):
            say(f"Moved the earlier run's files to {moved_to}.", error=True)
    say(f"Wrote claims.md, claims.csv and each figure as PNG, PDF and CSV to {out}.", error=True)
