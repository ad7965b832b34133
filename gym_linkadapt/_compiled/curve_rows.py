"""Reading curves that share one even grid of SINRs, whose start and step are in `settings`."""

import numpy as np

from gym_linkadapt._compiled import borrowing
from gym_linkadapt._types import Array, Floats


@borrowing
def locate(settings: Array, sinr_db: float, curves: Floats) -> tuple[np.uint64, float]:
    """The cell of the grid that holds this SINR, and how far into it."""
    position = (sinr_db - settings["grid_start_db"]) * settings["grid_steps_per_db"]
    position = min(max(position, 0.0), curves.shape[1] - 2.0)
    cell = np.int64(position)
    return np.uint64(cell), position - cell


@borrowing
def locate_value(curves: Floats, row: np.uint64, value: float) -> tuple[np.uint64, float]:
    """The same for where a rising curve has this value."""
    cell, cells = 0, curves.shape[1] - 1
    while cells > 1:
        half = cells >> 1
        cell += half * (curves[row, np.uint64(cell + half)] <= value)
        cells -= half
    low, high = curves[row, np.uint64(cell)], curves[row, np.uint64(cell + 1)]
    return np.uint64(cell), min(max((value - low) / max(high - low, 1e-300), 0.0), 1.0)


@borrowing
def on_curve(curves: Floats, row: np.uint64, cell: np.uint64, fraction: float) -> float:
    """A curve's value within a cell."""
    low: float = curves[row, cell]
    high: float = curves[row, cell + np.uint64(1)]
    return low + (high - low) * fraction


@borrowing
def at_sinr(settings: Array, curves: Floats, row: np.uint64, sinr_db: float) -> float:
    """A curve's value at an SINR."""
    cell, fraction = locate(settings, sinr_db, curves)
    return on_curve(curves, row, cell, fraction)
