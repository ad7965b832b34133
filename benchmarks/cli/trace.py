"""`linkadapt trace`: show what was understood of a trace file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks.cli import _preview
from gym_linkadapt.benchmarks.reports.text import printable
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.readers.traces import load_trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_PLOTTED = 4000


def trace(
    file: Annotated[Path, typer.Argument(help="A log or an array, also compressed.")],
    column: Annotated[
        list[str] | None,
        typer.Option(help="The SINR's name or position from 0. For subbands, repeat it or use *."),
    ] = None,
    unit: Annotated[str | None, typer.Option(help="db, 0.1db, linear or cqi.")] = None,
    period_ms: Annotated[
        float | None, typer.Option(help="The time between rows. It replaces a time column.")
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Keep only these rows. May be repeated."),
    ] = None,
    time_column: Annotated[str | None, typer.Option(help="The time's name or position.")] = None,
    time_unit: Annotated[str | None, typer.Option(help="s, ms, us, ns, min, h or day.")] = None,
    missing: Annotated[
        list[float] | None, typer.Option(help="A value that stands for no sample. May be repeated.")
    ] = None,
    offset_db: Annotated[float | None, typer.Option(help="Added to every sample.")] = None,
    transpose: Annotated[
        bool, typer.Option("--transpose", help="Time runs along the rows, not down the columns.")
    ] = False,
    plot: _preview.Plot = None,
) -> None:
    """Show what is understood of a trace file, and plot it."""
    with _preview.reading(plot) as notes:
        loaded = load_trace(
            file,
            column or None,
            unit,
            period_ms,
            _conditions(where or []),
            time_column=time_column,
            time_unit=time_unit,
            missing=missing or None,
            offset_db=offset_db,
            transpose=transpose or None,
        )
    _preview.show(_summary(loaded), notes)
    if plot:
        _preview.save(_figure(loaded), plot)


def _conditions(texts: list[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--where takes NAME=VALUE, as in --where IMSI=2, got {text!r}.")
        found.setdefault(name.strip(), []).append(value)
    return found


def _summary(loaded: Trace) -> dict[str, str]:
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


def _figure(loaded: Trace) -> "Figure":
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
