"""The terminal: messages, tables and progress, with users' text kept as text."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence

from rich import progress
from rich.console import Console
from rich.text import Text

from gym_linkadapt.benchmarks.reports import terminal
from gym_linkadapt.benchmarks.reports.text import printable


def say(message: str, *, error: bool = False) -> None:
    """Print plain lines, to standard error for errors and remarks beside the results."""
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr if error else sys.stdout)


def show_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a table that fits the window; see `terminal.layout`."""
    Console().print(Text(printable(title), style="bold"))
    print(terminal.layout(header, rows), end="\n\n")


def say_wrapped(lines: Sequence[str]) -> None:
    """Print sentences, each broken between words to fit the window."""
    print(terminal.wrapped(lines))


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Give a function of (done, total) that draws a bar, or in a log a line each tenth."""
    console = Console(stderr=True)
    if not console.is_terminal:
        shown_tenths = -1

        def log(done: int, total: int) -> None:
            nonlocal shown_tenths
            if (tenths := 10 * done // max(total, 1)) > shown_tenths:
                shown_tenths = tenths
                say(f"{label}: {done / max(total, 1):.0%}", error=True)

        yield log
        return
    name = progress.TextColumn("{task.description}", markup=False)
    times = progress.TimeElapsedColumn(), progress.TimeRemainingColumn()
    columns = name, progress.BarColumn(), progress.TaskProgressColumn(), *times
    with progress.Progress(*columns, console=console, speed_estimate_period=600) as bar:
        task = bar.add_task(printable(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
