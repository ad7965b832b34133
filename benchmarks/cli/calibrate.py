"""`linkadapt calibrate`: measure link tables with the bit-level chain."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks.cli import _options
from gym_linkadapt.benchmarks.cli._console import progress_bar, say


def calibrate(
    num_prb: Annotated[
        list[int] | None,
        typer.Option(
            help="LTE bandwidth: 6, 15, 25, 50, 75 or 100. May be repeated.", show_default="6"
        ),
    ] = None,
    max_blocks: Annotated[
        int | None,
        typer.Option(help="Most blocks to send at one SNR.", show_default="as shipped"),
    ] = None,
    seed: Annotated[int, typer.Option(help="Seed of all payloads, fading and noise.")] = 0,
    workers: _options.Workers = None,
    out: Annotated[Path, typer.Option(help="Folder for the tables.")] = Path("calibration"),
    standard: Annotated[
        str, typer.Option(help="lte, or nr, whose files serve every allocation.")
    ] = "lte",
) -> None:
    """Measure link tables by coding and decoding blocks. The defaults rebuild the shipped table.

    After an interruption, the same command goes on where it stopped.
    """
    if standard == "lte":
        _calibrate_lte(num_prb or [6], out, seed, max_blocks, workers)
    elif standard != "nr":
        raise InputError(f"--standard must be lte or nr, got {standard!r}.")
    elif num_prb:
        raise InputError("NR's curves serve every number of PRBs. Drop --num-prb.")
    else:
        _calibrate_nr(out, seed, max_blocks, workers)


def _calibrate_nr(out: Path, seed: int, max_blocks: int | None, workers: int | None) -> None:
    from gym_linkadapt.phy.calibration import nr, nr_layers
    from gym_linkadapt.standards.nr import unequal_layers
    from gym_linkadapt.standards.nr.measurements import SHIPPED_PATH

    with progress_bar(f"Measuring {SHIPPED_PATH.name}") as update:
        path = nr.calibrate(out, seed, max_blocks, workers, _counting(update, nr.num_jobs()))
    _report(path, _same_text(path, SHIPPED_PATH))
    with progress_bar(f"Measuring {unequal_layers.SHIPPED_PATH.name}") as update:
        on_job = _counting(update, nr_layers.NUM_JOBS)
        path = nr_layers.calibrate(out, seed, max_blocks, workers, on_job)
    _report(path, _same_text(path, unequal_layers.SHIPPED_PATH))


def _calibrate_lte(
    num_prb: list[int], out: Path, seed: int, max_blocks: int | None, workers: int | None
) -> None:
    from gym_linkadapt.phy.calibration import lte
    from gym_linkadapt.standards.lte.calibration_file import (
        read_calibration,
        shipped_harq_path,
        shipped_path,
        shipped_table,
    )

    bandwidths = {width: shipped_path(width).name for width in num_prb}
    for width, name in bandwidths.items():
        with progress_bar(f"Measuring {name}") as update:
            on_job = _counting(update, lte.NUM_JOBS)
            path = lte.calibrate(width, out, seed, max_blocks, workers, on_job)
        _report(path, read_calibration(path) == shipped_table(width))
        shipped = shipped_harq_path(width)
        with progress_bar(f"Measuring {shipped.name}") as update:
            on_job = _counting(update, lte.NUM_HARQ_JOBS)
            path = lte.calibrate_harq(width, out, seed, max_blocks, workers, on_job)
        _report(path, _same_text(path, shipped))


def _same_text(path: Path, shipped: Path) -> bool:
    return shipped.exists() and path.read_text("utf-8") == shipped.read_text("utf-8")


def _report(path: Path, same: bool) -> None:
    say(f"Wrote {path}, which {'equals' if same else 'differs from'} the shipped table.")


def _counting(update: Callable[[int, int], None], total: int) -> Callable[[], None]:
    update(0, total)
    done = itertools.count(1)
    return lambda: update(next(done), total)
