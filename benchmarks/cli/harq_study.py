"""`linkadapt harq-study`."""

import io
import json
from pathlib import Path
from typing import Annotated

from typer import Option

from gym_linkadapt import _checks
from gym_linkadapt._files import write_atomically
from gym_linkadapt._processes import worker_count
from gym_linkadapt.benchmarks.cli import _options, _runs
from gym_linkadapt.benchmarks.cli._console import say, show_table
from gym_linkadapt.benchmarks.plan import MAX_EPISODES, Plan, episode_seed, versions
from gym_linkadapt.benchmarks.reports.text import markdown_table
from gym_linkadapt.benchmarks.results import Run
from gym_linkadapt.benchmarks.storage import out_folder

_FILES = ("harq_study.json", "harq_study.md", "harq_study.png")


def harq_study(
    out: Annotated[Path, Option(metavar="DIR", help="Where the figure and the tables go.")],
    episodes: Annotated[int, Option(help="A scenario. Tuning takes a quarter as many.")] = 250,
    seed: Annotated[int, Option(help="Picks the set of episodes.")] = 0,
    workers: _options.Workers = None,
    replace: _options.Replace = False,
) -> None:
    """Plot throughput against delay under HARQ. After a stop, the same command goes on."""
    from gym_linkadapt.benchmarks.harq_study import experiment, findings

    _checks.whole("--episodes", episodes, 1, MAX_EPISODES)
    episode_seed(0, seed)
    processes = worker_count(workers)
    protocol = {"format_version": 1, "episodes": episodes, "seed": seed, "versions": versions()}
    every_file = (*_FILES, *out_folder.RUN_FILES)
    out_folder.check_free(out, protocol, replace, every_file)

    def play(plan: Plan) -> Run:
        finished = _runs.run_with_progress(plan, processes, None, out)
        _runs.exit_on_failures(finished)
        return finished

    run = experiment.measure(episodes, seed, play)
    rows, picture = findings.rows(run), io.BytesIO()
    findings.figure(run).savefig(picture, format="png", dpi=110)
    if moved_to := out_folder.set_aside(out, protocol, every_file):
        say(f"Moved the earlier run's files to {moved_to}.", error=True)
    table = f"{findings.TITLE}\n\n{markdown_table(findings.HEADER, rows)}"
    contents: list[bytes | str] = [json.dumps(protocol), table, picture.getvalue()]
    for name, content in zip(_FILES, contents, strict=True):
        write_atomically(out / name, content)
    _runs.write_and_say(out, run)
    say(f"Wrote {', '.join(_FILES)} there too.", error=True)
    show_table(findings.TITLE, findings.HEADER, rows)
