"""`linkadapt list`, `trace` and `table`: showing what there is, and what a file holds."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from gym_linkadapt._checks import choice
from gym_linkadapt._files import write_atomically
from gym_linkadapt.benchmarks import catalogue, previews
from gym_linkadapt.benchmarks.cli import _options
from gym_linkadapt.benchmarks.cli._console import say, show_table
from gym_linkadapt.benchmarks.reports.pictures import picture_bytes
from gym_linkadapt.benchmarks.reports.text import printable
from gym_linkadapt.benchmarks.suite import scenario_of
from gym_linkadapt.readers.link_tables import load_numbered
from gym_linkadapt.readers.tabular.advice import spelled_for
from gym_linkadapt.readers.traces import load_trace
from gym_linkadapt.scenario import Scenario, allocation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Plot = Annotated[Path | None, Option(help="Draw it to this .png, .pdf or .svg.")]


def listing() -> None:
    """List the environments, agents and suites."""
    say("\n".join(catalogue.lines()))


def trace(
    file: Annotated[Path, Argument(help="A log or an array, also compressed.")],
    column: Annotated[
        list[str] | None,
        Option(help="The SINR's name or position from 0. For subbands, repeat it or use *."),
    ] = None,
    unit: Annotated[str | None, Option(help="db, 0.1db, linear or cqi.")] = None,
    period_ms: Annotated[
        float | None, Option(help="The time between rows. It replaces a time column.")
    ] = None,
    where: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Keep only these rows. May be repeated."),
    ] = None,
    time_column: Annotated[str | None, Option(help="The time's name or position.")] = None,
    time_unit: Annotated[str | None, Option(help="s, ms, us, ns, min, h or day.")] = None,
    missing: Annotated[
        list[float] | None, Option(help="A value that stands for no sample. May be repeated.")
    ] = None,
    offset_db: Annotated[float | None, Option(help="Added to every sample.")] = None,
    transpose: Annotated[
        bool, Option("--transpose", help="Time runs along the rows, not down the columns.")
    ] = False,
    plot: _Plot = None,
) -> None:
    """Show what is understood of a trace file, and plot it."""
    with _reading(plot) as notes:
        loaded = load_trace(
            file,
            column or None,
            unit,
            period_ms,
            _options.parse_where(where),
            time_column=time_column,
            time_unit=time_unit,
            missing=missing or None,
            offset_db=offset_db,
            transpose=transpose or None,
        )
    _show(previews.trace_summary(loaded), notes)
    if plot:
        _save(previews.trace_figure(loaded), plot)


def table(
    file: Annotated[Path, Argument(help="A file of BLER curves, or a folder of them.")],
    like: Annotated[
        str | None,
        Option(metavar="ID", help="The link that gives the sizes which the file lacks."),
    ] = None,
    settings: _options.Settings = None,
    plot: _Plot = None,
) -> None:
    """Show what is understood of a file of BLER curves, and plot them beside the shipped ones."""
    link = allocation(scenario_of(like or Scenario(), _options.parse_settings(settings)))
    with _reading(plot) as notes:
        loaded, numbers = load_numbered(file, link if like or settings else None)
    shipped = link.table()
    name = f"{link.name.upper()}, {link.num_prb} PRB, MCS table {link.mcs_table}"
    rows = previews.table_rows(loaded, numbers, shipped)
    show_table(previews.TABLE_TITLE, previews.TABLE_HEADER, rows)
    _show({"file": file.name, "shipped": name}, notes)
    if plot:
        _save(previews.table_figure(loaded, numbers, shipped, file.name, name), plot)


@contextlib.contextmanager
def _reading(plot: Path | None) -> Iterator[list[warnings.WarningMessage]]:
    """Within it, messages name flags, and warnings are kept for `_show`."""
    if plot:
        choice("The ending of --plot", plot.suffix, (".png", ".pdf", ".svg"))
    with spelled_for("flags"), warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", UserWarning)
        yield notes


def _show(summary: dict[str, str], notes: list[warnings.WarningMessage]) -> None:
    """Print the facts, and the warnings below them."""
    for name, text in summary.items():
        say(f"{name:<14}{printable(text)}")
    for note in notes:
        say(f"Warning: {printable(str(note.message))}", error=True)


def _save(figure: "Figure", plot: Path) -> None:
    """Write the picture, and say where."""
    write_atomically(plot, picture_bytes(figure, plot.suffix[1:].lower(), dpi=120))
    _show({"plot": str(plot)}, [])
