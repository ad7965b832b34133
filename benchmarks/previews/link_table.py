"""A link table beside the shipped one, in rows and a picture."""

from typing import TYPE_CHECKING

import numpy as np

from gym_linkadapt._types import Ints
from gym_linkadapt.benchmarks.reports.text import printable
from gym_linkadapt.link.table import LinkTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "The SINR at 10 % BLER"
HEADER = ["action", "MCS", "bits a symbol", "block bits", "SINR (dB)"]
HEADER += ["shipped bits", "shipped SINR (dB)", "difference (dB)"]
_MARKED_BLER = 0.1
_LEAST_DRAWN_BLER = 1e-3


def table_rows(loaded: LinkTable, numbers: Ints, shipped: LinkTable) -> list[list[str]]:
    """Under `HEADER`. `numbers` are the MCS of the loaded table's actions."""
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


def draw(loaded: LinkTable, numbers: Ints, shipped: LinkTable, title: str, name: str) -> "Figure":
    """Above, each MCS's curve in its own colour; below, where the curves cross 10 %."""
    from matplotlib import cm, colors, ticker
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 7), layout="constrained")
    above, below = figure.subplots(2, height_ratios=(3, 2))
    palette = cm.ScalarMappable(colors.Normalize(numbers[0] - 0.5, numbers[-1] + 0.5), "turbo")
    ends_db = []
    for curves, own_numbers, style, label in (
        (loaded, numbers, {"linestyle": "-", "linewidth": 1.6}, printable(title)),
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
