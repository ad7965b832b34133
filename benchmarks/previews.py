"""What was understood of a user's trace or link table: facts, rows and pictures."""

from typing import TYPE_CHECKING

import numpy as np

from gym_linkadapt._types import Ints
from gym_linkadapt.benchmarks.reports.text import printable
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.link.table import LinkTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE_TITLE = "The SINR at 10 % BLER"
TABLE_HEADER = ["action", "MCS", "bits a symbol", "block bits", "SINR (dB)"]
TABLE_HEADER += ["shipped bits", "shipped SINR (dB)", "difference (dB)"]
_MARKED_BLER = 0.1
_LEAST_DRAWN_BLER = 1e-3
_MAX_PLOTTED_SAMPLES = 4000


def trace_summary(loaded: Trace) -> dict[str, str]:
    """How it was read, and what it holds."""
    reading, values_db, steps_s = loaded.reading, loaded.sinr_db, np.diff(loaded.time_s)
    subbands = f" of {values_db.shape[1]} subbands" if values_db.ndim == 2 else ""
    return {
        "file": reading.source,
        "column": reading.column,
        "unit": reading.unit,
        "time": reading.time,
        "period": f"{loaded.period_s * 1e3:g} ms (longest step {steps_s.max() * 1e3:g} ms, "
        f"{(steps_s == 0).sum():,} repeated stamps)",
        "samples": f"{len(values_db):,}{subbands} over {loaded.duration_s:g} s",
        "range": f"{values_db.min():.2f} to {values_db.max():.2f} dB "
        f"(median {np.median(values_db):.2f} dB)",
        "rows skipped": f"{reading.rows_skipped:,}",
    }


def trace_figure(loaded: Trace) -> "Figure":
    """The held samples; for subbands or many samples, their mean and the range around it."""
    from matplotlib.figure import Figure

    values_db = loaded.sinr_db.reshape(loaded.time_s.size, -1)
    firsts = np.arange(0, len(values_db), len(values_db) // _MAX_PLOTTED_SAMPLES + 1)
    counts = np.diff(firsts, append=len(values_db))
    edges_s = np.append(loaded.starts_s[firsts], loaded.duration_s)
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    axes = figure.subplots()
    mean_db = np.add.reduceat(values_db.mean(axis=1), firsts) / counts
    axes.stairs(mean_db, edges_s, baseline=None, color="#0072B2", label="mean", zorder=3)
    if values_db.size > firsts.size:
        low_db = np.minimum.reduceat(values_db.min(axis=1), firsts)
        high_db = np.maximum.reduceat(values_db.max(axis=1), firsts)
        axes.stairs(high_db, edges_s, baseline=low_db, fill=True, color="#B3D5E8", label="range")
        figure.legend(loc="outside right upper", frameon=False)
    title = printable(f"{loaded.reading.source}, column {loaded.reading.column}")
    axes.set_title(title, parse_math=False)
    axes.use_sticky_edges = False
    axes.set(xlabel="Time (s)", ylabel="SINR (dB)", xlim=(0, loaded.duration_s))
    axes.grid(alpha=0.3)
    return figure


def table_rows(loaded: LinkTable, numbers: Ints, shipped: LinkTable) -> list[list[str]]:
    """Under `TABLE_HEADER`. `numbers` are the MCS of the loaded table's actions."""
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


def table_figure(
    loaded: LinkTable, numbers: Ints, shipped: LinkTable, title: str, name: str
) -> "Figure":
    """Above, each MCS's curve in its own colour; below, where the curves cross 10 %."""
    from matplotlib import cm, colors, ticker
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 7), layout="constrained")
    above, below = figure.subplots(2, height_ratios=(3, 2))
    palette = cm.ScalarMappable(colors.Normalize(numbers[0] - 0.5, numbers[-1] + 0.5), "turbo")
    ends_db, shipped_numbers = [], np.arange(shipped.num_mcs)
    for curves, own_numbers, style, label in (
        (loaded, numbers, {"linestyle": "-", "linewidth": 1.6}, printable(title)),
        (shipped, shipped_numbers, {"linestyle": "--", "linewidth": 0.8}, f"shipped: {name}"),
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
