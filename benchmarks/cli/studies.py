"""`linkadapt paper` and `harq-study`: fixed experiments, with their figures."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from gym_linkadapt import _checks
from gym_linkadapt._processes import worker_count
from gym_linkadapt.benchmarks.cli import _options, _runs
from gym_linkadapt.benchmarks.cli._console import progress_bar, say, show_table
from gym_linkadapt.benchmarks.plan import MAX_EPISODES, Plan, episode_seed
from gym_linkadapt.benchmarks.storage.out_folder import RUN_FILES, StudyFolder
from gym_linkadapt.benchmarks.storage.saved_shards import SavedShards

_LEAST_PAPER_EPISODES = 4  # two halves, each with an interval
_MOST_PAPER_EPISODES = 5000  # every slot is kept, in memory and on disk


def paper(
    out: Annotated[Path, Option(metavar="DIR", help="Where the figures and tables go.")],
    episodes: Annotated[int, Option(help="Runs of each experiment.")] = 1000,
    seed: _options.StudySeed = 0,
    workers: _options.Workers = None,
    replace: _options.Replace = False,
) -> None:
    """Draw the LTS paper's figures and test its claims. After a stop, the same command goes on."""
    from gym_linkadapt.benchmarks.paper import claims, experiments, folder, recording, verdicts

    _checks.whole("--episodes", episodes, _LEAST_PAPER_EPISODES, _MOST_PAPER_EPISODES)
    episode_seed(0, seed)
    processes = worker_count(workers)
    protocol = {"episodes": episodes, "seed": seed, "channel_seed": experiments.CHANNEL_SEED}
    files = StudyFolder(out, folder.FILES, protocol, replace)

    def record(plan: Plan) -> dict[str, recording.Recording]:
        saved = SavedShards(out, "recordings")  # apart from the sums, which have the same names
        with progress_bar(f"Running {plan.suite}") as update:
            return recording.record_plan(plan, processes, saved, update)

    play = partial(_runs.play_or_exit, workers=processes, out=out)
    measured = experiments.measure(episodes, seed, play, record)
    checked = claims.check_claims(measured)
    try:
        for name, group in checked.items():
            show_table(name, verdicts.HEADER, verdicts.rows(group))
        say(verdicts.RULE)
    finally:  # a closed pipe must not cost the files
        _runs.say_moved("files", files.write(folder.contents(files.protocol, measured, checked)))
    say(f"Wrote claims.md, claims.csv and each figure as PNG, PDF and CSV to {out}.", error=True)


def harq_study(
    out: Annotated[Path, Option(metavar="DIR", help="Where the figure and the tables go.")],
    episodes: Annotated[int, Option(help="A scenario. Tuning takes a quarter as many.")] = 250,
    seed: _options.StudySeed = 0,
    workers: _options.Workers = None,
    replace: _options.Replace = False,
) -> None:
    """Plot throughput against delay under HARQ. After a stop, the same command goes on."""
    from gym_linkadapt.benchmarks.harq_study import experiment, findings

    _checks.whole("--episodes", episodes, 1, MAX_EPISODES)
    episode_seed(0, seed)
    play = partial(_runs.play_or_exit, workers=worker_count(workers), out=out)
    protocol = {"episodes": episodes, "seed": seed}
    files = StudyFolder(out, (*findings.FILES, *RUN_FILES), protocol, replace)
    run = experiment.measure(episodes, seed, play)
    _runs.say_moved("files", files.write(findings.contents(files.protocol, run)))
    _runs.write_and_say(out, run)
    say(f"Wrote {', '.join(findings.FILES)} there too.", error=True)
    show_table(findings.TITLE, findings.HEADER, findings.rows(run))
