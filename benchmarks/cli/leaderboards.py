"""`linkadapt leaderboard` and `report`: the commands that rank agents."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gym_linkadapt.benchmarks import results_file
from gym_linkadapt.benchmarks.cli import _options, _runs
from gym_linkadapt.benchmarks.cli._console import progress_bar, say
from gym_linkadapt.benchmarks.learning.baselines import with_tuned_baselines
from gym_linkadapt.benchmarks.loading.syntax import named_specs, named_wrappers
from gym_linkadapt.benchmarks.storage import merging, out_folder
from gym_linkadapt.benchmarks.suite import chosen_suite


def leaderboard(
    suite: _options.Suite = None,
    env: _options.Envs = None,
    agent: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]SPEC",
            help="Add an agent: lts, 'olla(step_up_db=0.1)', package.module:Name, file.py:Name, "
            "mine.so, model.zip, model.onnx or an rl_zoo3 run's folder. Loading it runs its "
            "author's code. Repeatable.",
        ),
    ] = None,
    wrapper: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]SPEC",
            help="The wrapper that the added agents, or the named one, were trained behind: "
            "file.py:function or package.module:Name(key=value). Repeatable.",
        ),
    ] = None,
    baselines: Annotated[bool, Option(help="Run the suite's own agents too.")] = True,
    settings: _options.Settings = None,
    sweep: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUES",
            help="Run each value of a field, or of an AGENT.PARAMETER: snr_db=0:20:4, which "
            "includes 20, or speed_kmh=3,30,120. Once or twice.",
        ),
    ] = None,
    tune_baselines: Annotated[
        bool,
        Option(
            "--tune-baselines",
            help="Tune olla-tuned, and the suite's salad-tuned, where no suite has them. The "
            "result is kept.",
        ),
    ] = False,
    episodes: _options.Episodes = None,
    seed: _options.Seed = None,
    workers: _options.Workers = None,
    ray: _options.Ray = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where results go.", show_default="results, with --replace"),
    ] = None,
    replace: _options.Replace = False,
    fresh: _options.Fresh = False,
    details: _options.Details = False,
) -> None:
    """Rank agents on a suite. After an interruption, the same command goes on."""
    changes = _options.parse_settings(settings), _options.parse_grid(sweep, "--sweep")
    chosen = chosen_suite(suite, env or [], seed).changed(env or [], *changes)
    chosen = chosen if baselines else chosen.without_agents()
    named = named_specs(agent or [])
    wrappers = named_wrappers(wrapper or [], list(named))
    plan, folder = chosen.plan(named, episodes, seed, wrappers), out or Path("results")
    if tune_baselines:
        out_folder.check_writable(folder)
        plan = with_tuned_baselines(plan, chosen, workers, progress_bar)
    out_folder.check_free(folder, plan.description(), replace or out is None)
    run = _runs.play(plan, workers, ray, folder, fresh)
    try:
        _runs.show_run(run, details)
    finally:  # a closed pipe must not cost the files
        _runs.write_and_say(folder, run)
    _runs.exit_on_failures(run)


def report(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="The --out folders of runs.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the merged run here.")] = None,
    replace: _options.Replace = False,
    details: _options.Details = False,
) -> None:
    """Reprint saved runs. Those with the same protocol are merged into one leaderboard."""
    runs = merging.load_merged(folders)
    for folder, run in runs.items():
        if len(runs) > 1:
            say(f"\n=== {folder} ===\n")
        _runs.show_run(run, details)
    merged = merging.only_run(runs)
    if out:
        out_folder.check_free(out, results_file.description(merged), replace)
        _runs.write_and_say(out, merged)
