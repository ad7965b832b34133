"""The `linkadapt` command. A subcommand declares its options, calls the library and prints."""

import io
import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from typing import Annotated, Any

import typer

from gym_linkadapt import __version__
from gym_linkadapt._compile_notice import announcing
from gym_linkadapt._errors import InputError, MissingDependencyError
from gym_linkadapt.benchmarks.cli import (
    leaderboards,
    learning,
    link_model,
    previews,
    speed,
    studies,
    tuning,
)
from gym_linkadapt.benchmarks.cli._console import say
from gym_linkadapt.benchmarks.shards import AgentError
from gym_linkadapt.readers.tabular.advice import spelled_for

_COMMANDS: dict[str, Callable[..., None]] = {
    "leaderboard": leaderboards.leaderboard,
    "list": previews.listing,
    "report": leaderboards.report,
    "tune": tuning.tune,
    "train": learning.train,
    "record": learning.record,
    "trace": previews.trace,
    "table": previews.table,
    "paper": studies.paper,
    "harq-study": studies.harq_study,
    "verify": link_model.verify,
    "calibrate": link_model.calibrate,
    "speed": speed.speed,
}


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"gym-linkadapt {__version__}")
        raise typer.Exit


def _linkadapt(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Link adaptation environments, agents and their leaderboard."""


def _show_warning(message: Warning | str, *place: Any, **more: Any) -> None:
    say(f"Warning: {message}", error=True)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. Exit codes: 1 an agent or the system failed, 2 bad input, 130 Ctrl-C."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_linkadapt)
    for name, command in _COMMANDS.items():
        app.command(name)(command)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page must not cost the results
        sys.stdout.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings(), spelled_for("set"), announcing(partial(say, error=True)):
            warnings.showwarning = _show_warning
            app(arguments, prog_name="linkadapt")
    except (InputError, MissingDependencyError, AgentError, BrokenExecutor, OSError) as error:
        say(f"Error: {error}", error=True)
        sys.exit(2 if isinstance(error, InputError | MissingDependencyError) else 1)
