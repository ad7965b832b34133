"""What `linkadapt trace` and `linkadapt table` share: showing what was understood of a file."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gym_linkadapt._checks import choice
from gym_linkadapt._files import write_atomically
from gym_linkadapt.benchmarks.cli._console import say
from gym_linkadapt.benchmarks.reports.text import printable
from gym_linkadapt.readers.tabular.advice import spelled_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Plot = Annotated[Path | None, typer.Option(help="Draw it to this .png, .pdf or .svg.")]


@contextlib.contextmanager
def reading(plot: Path | None) -> Iterator[list[warnings.WarningMessage]]:
    """Within it, messages name flags, and warnings are kept for `show`."""
    if plot:
        choice("The ending of --plot", plot.suffix, (".png", ".pdf", ".svg"))
    with spelled_for("flags"), warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", UserWarning)
        yield notes


def show(summary: dict[str, str], notes: list[warnings.WarningMessage]) -> None:
    """Print the facts, and the warnings below them."""
    for name, text in summary.items():
        say(f"{name:<14}{printable(text)}")
    for note in notes:
        say(f"Warning: {printable(str(note.message))}", error=True)


def save(figure: "Figure", plot: Path) -> None:
    """Write the picture, and say where."""
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(picture, format=plot.suffix[1:].lower(), dpi=120)
    write_atomically(plot, picture.getvalue())
    show({"plot": str(plot)}, [])
