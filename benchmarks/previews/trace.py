"""A trace, in a few facts and a picture."""

from typing import TYPE_CHECKING

import numpy as np

from gym_linkadapt.benchmarks.reports.text import printable
from gym_linkadapt.channels.trace import Trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_PLOTTED = 4000


def summary(loaded: Trace) -> dict[str, str]:
    """How it was read, and what it holds."""
    reading, values_db, steps_s = loaded._reading, loaded.sinr_db, np.diff(loaded.time_s)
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


def draw(loaded: Trace) -> "Figure":
    """The held samples; for subbands or many samples, their mean and the range around it."""
    from matplotlib.figure import Figure

    values_db = loaded.sinr_db.reshape(loaded.time_s.size, -1)
    firsts = np.arange(0, len(values_db), len(values_db) // _MAX_PLOTTED + 1)
    counts = np.diff(firsts, append=len(values_db))
    edges_s = np.append(loaded._starts_s[firsts], loaded.duration_s)
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    axes = figure.subplots()
    mean_db = np.add.reduceat(values_db.mean(axis=1), firsts) / counts
    axes.stairs(mean_db, edges_s, baseline=None, color="#0072B2", label="mean", zorder=3)
    if values_db.size > firsts.size:
        low_db = np.minimum.reduceat(values_db.min(axis=1), firsts)
        high_db = np.maximum.reduceat(values_db.max(axis=1), firsts)
        axes.stairs(high_db, edges_s, baseline=low_db, fill=True, color="#B3D5E8", label="range")
        figure.legend(loc="outside right upper", frameon=False)
    title = printable(f"{loaded._reading.source}, column {loaded._reading.column}")
    axes.set_title(title, parse_math=False)
    axes.use_sticky_edges = False
    axes.set(xlabel="Time (s)", ylabel="SINR (dB)", xlim=(0, loaded.duration_s))
    axes.grid(alpha=0.3)
    return figure
