"""`linkadapt tune`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks.cli import _options, _runs
from gym_linkadapt.benchmarks.cli._console import say, say_wrapped
from gym_linkadapt.benchmarks.learning import tuning
from gym_linkadapt.benchmarks.reports import tables
from gym_linkadapt.benchmarks.results import REFERENCES
from gym_linkadapt.benchmarks.storage import out_folder
from gym_linkadapt.benchmarks.storage.saved_shards import SavedShards
from gym_linkadapt.benchmarks.suite import load_suite

_SHOWN_ROWS = 5


def tune(
    agent: Annotated[str, Option(metavar="SPEC", help="The agent, with any fixed parameters.")],
    grid: Annotated[
        list[str], Option(metavar="NAME=A,B,...", help="A parameter's values. Repeatable.")
    ],
    suite: _options.Suite = "paper",
    env: _options.Envs = None,
    settings: _options.Settings = None,
    episodes: Annotated[int, Option(help="Validation episodes a scenario.")] = 250,
    seed: _options.Seed = None,
    workers: _options.Workers = None,
    ray: _options.Ray = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Keep every point's results, and resume from them.")
    ] = None,
    replace: _options.Replace = False,
    fresh: _options.Fresh = False,
) -> None:
    """Find an agent's best parameters for each scenario, on validation episodes.

    Where a scenario has a bler_limit, the best point is the best that keeps it.
    """
    values = {n: _values(n, text) for n, text in _options.split_assignments("--grid", grid).items()}
    chosen = load_suite(suite, seed).changed(env or [], _options.parse_settings(settings))
    plan = tuning.tuning_plan(chosen, tuning.grid_specs(agent, values), episodes, seed)
    if out:
        out_folder.check_free(out, plan.description(), replace)
        if fresh:
            SavedShards(out / ".shards").discard(plan)
    run = _runs.run_with_progress(plan, workers, ray, out)
    if out:
        _runs.write_and_say(out, run)
    every_table = (tables.scenario_table(run, scenario) for scenario in run.results)
    _runs.show_tables(
        [t._replace(rows=t.rows[: -len(REFERENCES)][:_SHOWN_ROWS]) for t in every_table]
    )
    say_wrapped(tables.overall_notes(run))
    say("\n".join(tuning.verdicts(run)))  # not wrapped, so that a spec can be copied
    say("These are validation episodes: report the choice with linkadapt leaderboard.")
    _runs.exit_on_failures(run)


def _values(name: str, text: str) -> list[Any]:
    values = _options.literal(f"[{text}]")
    if not isinstance(values, list):  # bare words, as in rule=throughput,threshold
        values = [_options.literal(part) for part in text.split(",")]
    if not name.isidentifier() or "" in values:
        raise InputError(f"Cannot read --grid {name}={text}. Write it like step_up_db=0.1,0.5.")
    return values
