"""Running a plan and showing a run, as several subcommands do."""

from pathlib import Path

import typer

from gym_linkadapt.benchmarks.cli._console import progress_bar, say, show_table
from gym_linkadapt.benchmarks.plan import Plan
from gym_linkadapt.benchmarks.reports import tables
from gym_linkadapt.benchmarks.results import Run
from gym_linkadapt.benchmarks.runner import run_plan
from gym_linkadapt.benchmarks.storage import out_folder
from gym_linkadapt.benchmarks.storage.saved_blocks import SavedBlocks


def run_with_progress(plan: Plan, workers: int | None, ray: str | None, out: Path | None) -> Run:
    """Run the plan, keeping finished blocks in `out` and going on from those that are there."""
    saved = SavedBlocks(out / ".blocks") if out else None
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
                f"Stopped. Finished blocks are saved in {out}: the same command goes on.",
                error=True,
            )
        raise


def write_and_say(out: Path, run: Run) -> None:
    """Write the run's files, and say where they and any earlier ones are."""
    if moved_to := out_folder.write_run(out, run):
        say(f"Moved the earlier run's results to {moved_to}.", error=True)
    say(f"Wrote {', '.join(out_folder.RUN_FILES)} to {out}.", error=True)


def show_run(run: Run) -> None:
    """Print each scenario's table, then the overall one."""
    for table in (*(tables.scenario_table(run, s) for s in run.results), tables.overall_table(run)):
        show_table(table.title, table.header, table.texts)
    say("\n".join(tables.notes(run)))


def exit_on_failures(run: Run) -> None:
    """Report each failed agent, once for each way that it failed, and end with exit code 1."""
    for failure in {(f.agent, f.message): f for f in reversed(run.failures)}.values():
        say(f"\n{failure}", error=True)
    if run.failures:
        raise typer.Exit(1)
