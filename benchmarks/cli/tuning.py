"""`linkadapt tune`: a search over all of an agent's arguments, or over a grid."""

import dataclasses
import json
import re
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from gym_linkadapt._errors import InputError
from gym_linkadapt._processes import worker_count
from gym_linkadapt.benchmarks.cli import _options, _runs
from gym_linkadapt.benchmarks.cli._console import progress_bar, say, say_wrapped
from gym_linkadapt.benchmarks.learning import grid as grids
from gym_linkadapt.benchmarks.learning import tuning
from gym_linkadapt.benchmarks.learning.axes import unsearchable
from gym_linkadapt.benchmarks.learning.baselines import each_tuned
from gym_linkadapt.benchmarks.loading.specs import entrant
from gym_linkadapt.benchmarks.loading.syntax import split_spec
from gym_linkadapt.benchmarks.reports import tables
from gym_linkadapt.benchmarks.reports.notes import overall_notes
from gym_linkadapt.benchmarks.results import REFERENCES, Run
from gym_linkadapt.benchmarks.storage import out_folder
from gym_linkadapt.benchmarks.suite import Suite, chosen_suite

_GRID_EPISODES, _SHOWN_GRID_POINTS = 250, 5
_VALIDATION = "These are validation episodes: report the choice with linkadapt leaderboard."


def tune(
    agent: Annotated[str, Option(metavar="SPEC", help="The agent, with any fixed parameters.")],
    grid: Annotated[
        list[str] | None,
        Option(metavar="NAME=A,B,...", help="Try only these values of a parameter. Repeatable."),
    ] = None,
    suite: _options.Suite = None,
    env: _options.Envs = None,
    settings: _options.Settings = None,
    episodes: Annotated[
        int | None,
        Option(
            help="Validation episodes a scenario.",
            show_default="128,000 slots, in 32 to 1000; 250 with --grid",
        ),
    ] = None,
    seed: _options.Seed = None,
    workers: _options.Workers = None,
    ray: _options.Ray = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Keep every point's results, and resume from them.")
    ] = None,
    replace: _options.Replace = False,
    fresh: _options.Fresh = False,
) -> None:
    """Find an agent's best parameters for each scenario, by their score on validation episodes.

    Without --grid it searches all but the start and the SINR range, until the best point is on no
    edge, and prints the lines for a suite file.
    """
    values = _options.parse_grid(grid)
    ids = env or []
    chosen = chosen_suite(suite, ids, seed).changed(ids, _options.parse_settings(settings))
    if not values:
        if ray:
            raise InputError("--ray is for --grid. A search spreads its scenarios over --workers.")
        _search(agent, chosen, episodes, worker_count(workers), out, fresh)
        return
    episodes = _GRID_EPISODES if episodes is None else episodes
    points = {spec: spec for spec in grids.grid_specs(agent, values)}
    plan = chosen.without_agents().plan(points, episodes, seed)
    plan = dataclasses.replace(plan, split="validation")
    if out:
        out_folder.check_free(out, plan.description(), replace)
    run = _runs.play(plan, workers, ray, out, fresh)
    if out:
        _runs.write_and_say(out, run)
    _show_grid(run, grids.verdicts(run, grids.edges(agent, values, chosen)))


def _show_grid(run: Run, verdicts: list[str]) -> None:
    every_table = (tables.scenario_table(run, scenario) for scenario in run.results)
    _runs.show_tables(
        [t._replace(rows=t.rows[: -len(REFERENCES)][:_SHOWN_GRID_POINTS]) for t in every_table]
    )
    say_wrapped(overall_notes(run))
    say("\n".join([*verdicts, _VALIDATION]))  # not wrapped, so that a spec can be copied
    _runs.exit_on_failures(run)


def _search(
    spec: str, suite: Suite, episodes: int | None, workers: int, out: Path | None, fresh: bool
) -> None:
    scenarios = suite.scenarios
    agent = entrant(spec, scenarios=list(scenarios.values()))
    if out:
        out_folder.check_writable(out)
    if names := unsearchable(agent, next(iter(scenarios.values()))):
        say(f"Not searched, as their defaults are no numbers: {', '.join(names)}.", error=True)
    search = partial(tuning.tune, agent, episodes=episodes, seed=suite.seed, out=out, fresh=fresh)
    calls = {name: partial(search, each) for name, each in scenarios.items()}
    found: dict[str, tuning.Tuned] = {}
    try:
        found.update(each_tuned(calls, workers, progress_bar(f"Tuning on {suite.name}")))
    except KeyboardInterrupt:
        if out:
            say(f"Stopped. The same command goes on from {out}.", error=True)
        raise
    finally:  # what was found before a failure is not lost
        row = re.sub(r"[^\w-]", "-", split_spec(agent.spec)[0].rpartition(":")[2], flags=re.ASCII)
        for name in filter(found.__contains__, scenarios):
            best, trial, untuned = found[name]
            say(
                f"# {json.dumps(name, ensure_ascii=False)}: score {100 * trial.score:.1f}, untuned "
                f"{100 * untuned.score:.1f}; BLER {100 * trial.bler:.3g} %"
            )
            if doubt := grids.doubt(scenarios[name].bler_limit, trial.bler, trial.upper_bler):
                say(f"# {doubt}")
            say(f"tuned.{row.lower()}-tuned = {json.dumps(best, ensure_ascii=False)}")
    say(_VALIDATION, error=True)
