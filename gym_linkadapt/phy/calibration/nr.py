"""Measuring NR's code block curves: seeded jobs that survive a kill, and the file they make."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt.phy.calibration.fitting import fit_curve
from gym_linkadapt.phy.calibration.jobs import Entries, Run, write_measured
from gym_linkadapt.phy.calibration.nr_grid import Row, tail_rows, waterfall_rows
from gym_linkadapt.phy.calibration.nr_waterfall import Waterfall, measure_tail, measure_waterfall
from gym_linkadapt.standards.nr import measurements
from gym_linkadapt.standards.nr.measurements import MAX_TRANSMISSIONS, limit_db

MAX_BLOCKS = 131_072  # at one SNR of a tail, as shipped
LOWEST_BLER = 1e-4

_LONG_BITS = 2000  # longer blocks have tails so steep that half of the trials place them
_FAMILY = 0  # of random numbers; LTE's are its bandwidths


def num_jobs() -> int:
    """How often `calibrate` calls `on_job`."""
    return len(waterfall_rows()) + sum(len(row.num_symbols) for row in tail_rows())


def calibrate(
    folder: Path,
    seed: int = 0,
    max_blocks: int | None = None,
    workers: int | None = 1,
    on_job: Callable[[], None] = lambda: None,
) -> Path:
    """Measure the curves of all allocations, write them into `folder` and return the path."""
    max_blocks = MAX_BLOCKS if max_blocks is None else max_blocks
    max_blocks = _checks.whole("max_blocks", max_blocks, 256, 10**7)
    settings = {"standard": "nr", "seed": seed, "max_blocks": max_blocks}
    header = {"format_version": measurements.FORMAT_VERSION, **settings}
    path = folder / measurements.SHIPPED_PATH.name
    return write_measured(path, header, partial(_grids, max_blocks), _FAMILY, workers, on_job)


def _grids(max_blocks: int, run: Run) -> dict[str, Entries]:
    waterfalls = run({_name(r): partial(measure_row, r, max_blocks) for r in waterfall_rows()})
    cells = {_name(row, n): (row, n) for row in tail_rows() for n in row.num_symbols}
    points = run({name: partial(_measure_tail, *cell, max_blocks) for name, cell in cells.items()})
    tails = [_tail_entry(r, [points[_name(r, n)] for n in r.num_symbols]) for r in tail_rows()]
    return {"waterfalls": list(waterfalls.values()), "tails": tails}


def measure_row(row: Row, max_blocks: int, rng: np.random.Generator) -> dict[str, Any]:
    """The entry of one row: each cell's waterfall after each number of transmissions."""
    code_block_bits = row.code.code_block_bits
    # A waterfall's width falls with the root of the size, so long blocks need fewer trials.
    blocks = math.ceil(16 * math.sqrt(max_blocks / code_block_bits))
    guesses_db = [1.0] * MAX_TRANSMISSIONS  # of the gap at which half of the blocks fail
    entry: dict[str, Any] = _heading(row) | {"gap_db": [], "width_db": [], "counts": []}
    for num_symbols in row.num_symbols:
        form = row.format(num_symbols)
        curves: list[Waterfall | None] = []
        gaps_db: list[float | None] = []
        for count in range(1, MAX_TRANSMISSIONS + 1):
            rate, curve = code_block_bits / (count * form.coded_bits), None
            least_db = limit_db(row.modulation_order, min(rate, 1))
            if rate < 1:
                trials = blocks if count == 1 else math.ceil(blocks / 2)
                guess_db = least_db + guesses_db[count - 1]
                curve = measure_waterfall(form, guess_db, trials, rng, count, curves)
            if curve:
                guesses_db[count - 1] = curve.points[0][0] - least_db
            curves.append(curve)
            gaps_db.append(round(curve.snr_db - least_db, 3) if curve else None)
        entry["gap_db"].append(gaps_db)
        entry["width_db"].append([curve and round(curve.width_db, 3) for curve in curves])
        entry["counts"].append([curve and curve.points for curve in curves])
    return entry


def _measure_tail(row: Row, num_symbols: int, max_blocks: int, rng: np.random.Generator) -> Any:
    form = row.format(num_symbols)
    guess_db = limit_db(row.modulation_order, row.code.code_block_bits / form.coded_bits) + 0.4
    if row.payload_bits > _LONG_BITS:
        max_blocks //= 2
    return measure_tail(form, guess_db, max_blocks, LOWEST_BLER, rng)


def _tail_entry(row: Row, cells: list[Any]) -> dict[str, Any]:
    columns = (map(list, zip(*points, strict=True)) for points in cells)
    curves = [fit_curve({"snr_db": s, "blocks": b, "errors": e}) for s, b, e in columns]
    return _heading(row) | {"curves": [curve._asdict() for curve in curves], "counts": cells}


def _heading(row: Row) -> dict[str, Any]:
    return {
        "modulation_order": row.modulation_order,
        "base_graph": row.base_graph,
        "block_bits": row.code.code_block_bits,
        "lifting_size": row.code.lifting_size,
        "sent_bits": [row.modulation_order * count for count in row.num_symbols],
    }


def _name(row: Row, *num_symbols: int) -> str:
    return "-".join(map(str, (*row[:3], *num_symbols)))
