"""`linkadapt table`: show what was understood of a file of BLER curves, beside our own."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from gym_linkadapt._types import Ints
from gym_linkadapt.benchmarks.cli import _options, _preview
from gym_linkadapt.benchmarks.cli._console import show_table
from gym_linkadapt.benchmarks.reports.text import printable
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.readers.link_tables import load_numbered
from gym_linkadapt.scenario import Scenario, allocation, resolve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKED_BLER = 0.1
_LEAST_DRAWN_BLER = 1e-3


def table(
    file: Annotated[Path, typer.Argument(help="A file of BLER curves, or a folder of them.")],
    like: Annotated[
        str | None,
        typer.Option(metavar="ID", help="The link that gives the sizes which the file lacks."),
    ] = None,
    settings: _options.Settings = None,
    plot: _preview.Plot = None,
) -> None:
    """Show what is understood of a file of BLER curves, and plot them beside the shipped ones."""
    link = allocation(resolve(like or Scenario(), _options.parse_settings(settings)))
    with _preview.reading(plot) as notes:
        loaded, numbers = load_numbered(file, link if like or settings else None)
    shipped = link.table()
    name = f"{link.name.upper()}, {link.num_prb} PRB, MCS table {link.mcs_table}"
    header = ["action", "MCS", "bits a symbol", "block bits", "SINR (dB)"]
    header += ["shipped bits", "shipped SINR (dB)", "difference (dB)"]
    show_table("The SINR at 10 % BLER", header, _rows(loaded, numbers, shipped))
    _preview.show({"file": file.name, "shipped": name}, notes)
    if plot:
        _preview.save(_figure(loaded, numbers, shipped, printable(file.name), name), plot)


def _rows(loaded: LinkTable, numbers: Ints, shipped: LinkTable) -> list[list[str]]:
    own_db, shipped_db = loaded.threshold_db(_MARKED_BLER), shipped.threshold_db(_MARKED_BLER)
    rows = []
    for action, (mcs, sinr_db) in enumerate(zip(numbers, own_db, strict=True)):
        row = [*map(str, (action, mcs, loaded.modulation_order[action], loaded.tbs_bits[action]))]
        row += [f"{sinr_db:.2f}", "n/a", "n/a", "n/a"]
        if mcs < shipped.num_mcs:
            gap_db = sinr_db - shipped_db[mcs]
            row[-3:] = str(shipped.tbs_bits[mcs]), f"{shipped_db[mcs]:.2f}", f"{gap_db:+.2f}"
        rows.append([cell.replace("+inf", "inf").replace("inf", "n/a") for cell in row])
    return rows


def _figure(
    loaded: LinkTable, numbers: Ints, shipped: LinkTable, title: str, name: str
) -> "Figure":
    """Above, each MCS's curve in its own colour; below, where the curves cross 10 %."""
    from matplotlib import cm, colors, ticker
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 7), layout="constrained")
    above, below = figure.subplots(2, height_ratios=(3, 2))
    palette = cm.ScalarMappable(colors.Normalize(numbers[0] - 0.5, numbers[-1] + 0.5), "turbo")
    ends_db = []
    for curves, own_numbers, style, label in (
        (loaded, numbers, {"linestyle": "-", "linewidth": 1.6}, title),
        (
            shipped,
            np.arange(shipped.num_mcs),
            {"linestyle": "--", "linewidth": 0.8},
            f"shipped: {name}",
        ),
    ):
        drawn = np.isin(own_numbers, numbers)
        for mcs, bler in zip(own_numbers[drawn], curves.bler.T[drawn], strict=True):
            above.semilogy(curves.sinr_db, bler.clip(1e-9), color=palette.to_rgba(mcs), **style)
        marked_db = curves.threshold_db(_MARKED_BLER)[drawn]
        marker = "o" if curves is loaded else "x"
        below.plot(
            own_numbers[drawn], marked_db, color="0.15", marker=marker, markersize=4, **style
        )
        below.lines[-1].set_label(" " + label.replace("$", r"\$"))  # "_" would hide a label
        ends_db += marked_db[np.isfinite(marked_db)].tolist()
    above.set(xlabel="SINR (dB)", ylabel="BLER", ylim=(_LEAST_DRAWN_BLER, 1.2))
    above.set_xlim(min(ends_db, default=-20) - 4, max(ends_db, default=40) + 3)
    below.set(xlabel="MCS", ylabel="SINR at 10 % BLER (dB)")
    below.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    figure.colorbar(palette, ax=above, label="MCS", ticks=ticker.MaxNLocator(integer=True))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    for axes in (above, below):
        axes.grid(alpha=0.3)
    return figure
