"""What the figures share: their look, and their files."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from gym_linkadapt.benchmarks.paper.experiments import AGENTS
from gym_linkadapt.benchmarks.reports import colours
from gym_linkadapt.benchmarks.reports.pictures import picture_bytes
from gym_linkadapt.benchmarks.reports.text import csv_table
from gym_linkadapt.benchmarks.stats import Estimate

_WIDTH_INCHES, _DOTS_PER_INCH = 8, 150


class Drawing(NamedTuple):
    """A figure, and its data by column."""

    figure: Figure
    columns: Mapping[str, ArrayLike]

    def content(self, kind: str) -> bytes | str:
        """As a `png`, `pdf` or `csv` file, the same whenever it is made."""
        if kind == "csv":
            columns = (np.asarray(values).tolist() for values in self.columns.values())
            rows = (
                [float(f"{x:.6g}") if isinstance(x, float) else x for x in row]
                for row in zip(*columns, strict=True)
            )
            return csv_table(list(self.columns), rows)
        metadata = {"CreationDate": None} if kind == "pdf" else None
        return picture_bytes(self.figure, kind, dpi=_DOTS_PER_INCH, metadata=metadata)


def panels(rows: int = 1, columns: int = 1) -> tuple[Figure, list[Axes]]:
    """An empty figure."""
    figure = Figure(figsize=(_WIDTH_INCHES, 1.8 + 1.8 * rows), layout="constrained")
    all_axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in all_axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="0.9")
        axes.set_axisbelow(True)
    return figure, all_axes


def look(agent: str, label: str | None = None) -> dict[str, Any]:
    """The keywords of `plot` for this agent's line."""
    colour, dashes = colours.style(agent)
    return {
        "color": colour,
        "linestyle": (0, dashes) if dashes else "-",
        "linewidth": 1.3,
        "label": label or (agent.upper() if agent in AGENTS else agent),
    }


def add_legend(figure: Figure) -> None:
    """The first panel's legend, under the figure."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    across = len(labels) if sum(map(len, labels)) < 60 else 2
    figure.legend(handles, labels, loc="outside lower center", ncols=across, frameon=False)


def interval_columns(name: str, unit: str, values: Iterable[Estimate]) -> dict[str, ArrayLike]:
    """Three columns: the means, and the ends of their 95 % intervals."""
    mean, low, high = np.array(list(values)).T
    return {f"{name}_{unit}": mean, f"{name}_low_{unit}": low, f"{name}_high_{unit}": high}
