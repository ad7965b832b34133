"""Running a plan and showing a run, as several subcommands do."""

from collections.abc import Sequence
from pathlib import Path

import typer

from gym_linkadapt.benchmarks.cli._console import progress_bar, say, say_wrapped, show_table
from gym_linkadapt.benchmarks.plan import Plan
from gym_linkadapt.benchmarks.reports import tables, terminal
from gym_linkadapt.benchmarks.reports.notes import (
    difference_notes,
    overall_notes,
    protocol_note,
    scenario_notes,
)
from gym_linkadapt.benchmarks.results import Run, distinct_failures
from gym_linkadapt.benchmarks.runner import run_plan
from gym_linkadapt.benchmarks.storage import out_folder
from gym_linkadapt.benchmarks.storage.saved_shards import SavedShards


def play(plan: Plan, workers: int | None, ray: str | None, out: Path | None, fresh: bool) -> Run:
    """Run the plan, keeping finished shards in `out` and going on from those that are there."""
    saved = SavedShards(out) if out else None
    if saved and fresh:
        saved.discard(plan)
    is_first = True
    try:
        with progress_bar(f"Running {plan.suite}") as update:

            def report(done: int, total: int) -> None:
                nonlocal is_first
                if is_first and done:
                    say(f"Resuming: {done / total:.0%} of this run is saved in {out}.", error=True)
                is_first = False
                update(done, total)

            return run_plan(plan, workers, ray, saved, report)
    except (KeyboardInterrupt, OSError):
        if saved:
            say(
                f"Stopped. Finished shards are saved in {out}: the same command goes on.",
                error=True,
            )
        raise


def play_or_exit(plan: Plan, workers: int, out: Path) -> Run:
    """The same for a study, which cannot go on without one of its agents."""
    run = play(plan, workers, None, out, fresh=False)
    exit_on_failures(run)
    return run


def say_moved(what: str, moved_to: Path | None) -> None:
    """Say where an earlier run's files went, if there were any."""
    if moved_to:
        say(f"Moved the earlier run's {what} to {moved_to}.", error=True)


def write_and_say(out: Path, run: Run) -> None:
    """Write the run's files, and say where they and any earlier ones are."""
    say_moved("results", out_folder.write_run(out, run))
    written = [name for name in out_folder.RUN_FILES if (out / name).exists()]
    say(f"Wrote {', '.join(written)} to {out}.", error=True)


def show_run(run: Run, details: bool) -> None:
    """Print the user's rows or all tables, and last the overall one, which so stays in view."""
    overall, notes = tables.overall_table(run), [protocol_note(run), *overall_notes(run)]
    if details:
        left_out = show_tables([tables.scenario_table(run, name) for name in run.results])
        notes += scenario_notes(run)
        notes += [f"Left out for room, but in the files: {', '.join(left_out)}."] * bool(left_out)
    else:
        if (own := tables.own_table(run)).rows:
            show_tables([own])
            notes += difference_notes(run)
        notes.append("--details prints each scenario's table, with all agents and more columns.")
        overall = overall if terminal.fits(overall) else tables.overall_table(run, False)
    show_tables([overall])
    say_wrapped(notes)


def show_tables(shown: Sequence[tables.Table]) -> list[str]:
    """Print them, and return the names of the columns that had no room."""
    left_out = []
    for table in shown:
        fitted = terminal.narrowed(table)
        show_table(fitted.title, fitted.header, fitted.texts)
        left_out += [name for name in table.header if name not in fitted.header]
    return list(dict.fromkeys(left_out))


def exit_on_failures(run: Run) -> None:
    """Report each failed agent, and end with exit code 1."""
    for failure in distinct_failures(run):
        say(f"\n{failure}", error=True)
    if run.failures:
        raise typer.Exit(1)
