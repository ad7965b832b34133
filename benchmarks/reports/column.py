"""Matplotlib figures for one column of a journal, which stay legible in grey."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from gym_linkadapt.benchmarks.reports import colours
from gym_linkadapt.benchmarks.reports.curves import Panel
from gym_linkadapt.benchmarks.reports.pictures import picture_bytes
from gym_linkadapt.benchmarks.reports.text import printable
from gym_linkadapt.benchmarks.results import BEST_FIXED, ORACLE

WIDTH_INCHES, LINE_INCHES = 3.5, 0.14
STYLE: Any = {
    **dict.fromkeys(("font.size", "axes.titlesize", "axes.labelsize"), 8),
    **dict.fromkeys(("figure.titlesize", "figure.labelsize"), 8),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 7),
    **dict.fromkeys(("pdf.fonttype", "ps.fonttype"), 42),  # TrueType: journals refuse Type 3
    **dict.fromkeys(("axes.spines.top", "axes.spines.right", "legend.frameon"), False),
    "text.usetex": False,  # or names would be read as TeX
    "text.parse_math": True,  # `plain` relies on it
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
}
_MARKERS = "os^Dv<P>Xph*"
_DASHES = ((), (4, 1.5), (5, 1.2, 1, 1.2), (2, 1), (8, 2), (4, 1, 1, 1, 1, 1), (2, 3))
_REFERENCE_DASHES = {ORACLE: (1, 1.2), BEST_FIXED: (1, 3)}
_SLANTED: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
_MOST_NAME_LINES = 3


class ColumnFigure(Figure):
    """Embeds TrueType fonts, and shows in a notebook without pyplot, which would keep it alive."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with mpl.rc_context(STYLE):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        return picture_bytes(self, "png", dpi=170)


def new_figure(height_inches: float) -> ColumnFigure:
    """An empty one. Make and fill it under `STYLE`."""
    return ColumnFigure((WIDTH_INCHES, height_inches), dpi=300, layout="constrained")


def plain(text: str, width: int, most_lines: int = _MOST_NAME_LINES) -> str:
    """In lines of that many characters, never read as mathematics. A long one loses its middle."""
    lines = textwrap.wrap(printable(text), width, break_on_hyphens=False)
    if len(lines) > most_lines:
        lines = [*lines[: most_lines - 1], f"…{lines[-1]}"]
    return "\n".join(lines).replace("$", r"\$")


def looks(names: Iterable[str], users: Sequence[str]) -> dict[str, dict[str, Any]]:
    """The keywords of each one's line: its own colour, and the marker and dashes of its place."""
    found = {}
    for place, name in enumerate(sorted(names, key=_REFERENCE_DASHES.__contains__)):
        dashes = _REFERENCE_DASHES.get(name, _DASHES[place % len(_DASHES)])
        found[name] = {
            "color": colours.style(name, users).colour,
            "linestyle": (0, dashes) if dashes else "-",
            "linewidth": 1.3 if name in users else 0.9,
            "marker": "" if name in _REFERENCE_DASHES else _MARKERS[place % len(_MARKERS)],
            "markersize": 3.8,
            "markeredgewidth": 0.7,
            "markerfacecolor": "white" if place % 2 else None,
            "zorder": 2.2 if name in users else 2 if name in _REFERENCE_DASHES else 2.1,
        }
    return found


def draw(axes: Axes, panel: Panel, by_name: Mapping[str, dict[str, Any]], is_small: bool) -> None:
    """A panel's curves and intervals, without its labels."""
    for place, (name, curve) in enumerate(panel.curves.items()):
        look = by_name[name]
        if curve.half_widths is not None:
            bar = {"color": look["color"], "elinewidth": 0.6, "capsize": 1.5, "capthick": 0.6}
            axes.errorbar(
                curve.x, curve.y, curve.half_widths, fmt="none", zorder=look["zorder"] - 0.3, **bar
            )
        # Where points crowd, markers are few, and each curve's stand at other places.
        spacing = 0.25 if is_small else 0.15
        is_sparse = curve.x.size <= (1 if curve.half_widths is None else 3.2 / spacing)
        every = None if is_sparse else (spacing * place / len(panel.curves), spacing)
        axes.plot(curve.x, curve.y, markevery=every, **look)
    axes.grid(color="0.9", linewidth=0.5)
    axes.locator_params(nbins=4 if is_small else 6, steps=[1, 2, 5, 10])
    if panel.is_log:
        axes.set_xscale("log")
    if panel.x_ticks:
        texts = [plain(text, 16) for text in panel.x_ticks.values()]
        apart = np.diff(
            axes.xaxis.get_transform().transform(np.array(sorted(panel.x_ticks), float))
        )
        room = (24 if is_small else 48) * (apart.min() / apart.sum() if apart.size else 1)
        is_tight = 1 + max(map(len, texts)) > room
        axes.set_xticks(list(panel.x_ticks), texts, **(_SLANTED if is_tight else {}))
        axes.minorticks_off()


def _legend_layout(names: Iterable[str]) -> tuple[list[str], int]:
    """The texts, and as many columns as fit."""
    texts = [plain(name, 48) for name in names]
    return texts, min(max(58 // (max(map(len, texts), default=0) + 8), 1), 3)


def legend_inches(names: Iterable[str]) -> float:
    """The height of their legend."""
    texts, columns = _legend_layout(names)
    return LINE_INCHES * (1 + math.ceil(sum(1 + text.count("\n") for text in texts) / columns))


def add_legend(figure: FigureBase, by_label: Mapping[str, dict[str, Any]]) -> None:
    """Under the axes."""
    texts, columns = _legend_layout(by_label)
    handles = [Line2D([], [], **look) for look in by_label.values()]
    spacing: dict[str, Any] = {"handlelength": 3, "columnspacing": 1, "loc": "outside lower center"}
    legend = figure.legend(handles, ["-"] * len(texts), ncols=columns, **spacing)
    for entry, text in zip(legend.texts, texts, strict=True):
        entry.set_text(text)  # given at once, one that starts with _ would be dropped
