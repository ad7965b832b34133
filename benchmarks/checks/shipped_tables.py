"""Measuring the shipped link tables again, as `linkadapt calibrate` does."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks.runner import ProgressBar
from gym_linkadapt.phy.calibration import lte, nr, nr_layers
from gym_linkadapt.standards.lte import calibration_file
from gym_linkadapt.standards.nr import measurements, unequal_layers


class ShippedTable(NamedTuple):
    """A file, how to measure it, and how to `read` it for a comparison."""

    path: Path
    num_jobs: int
    calibrate: Callable[[Path, int, int | None, int | None, Callable[[], None]], Path]
    read: Callable[[Path], object] = partial(Path.read_text, encoding="utf-8")

    def measure(
        self, out: Path, seed: int, max_blocks: int | None, workers: int | None, bar: ProgressBar
    ) -> tuple[Path, bool]:
        """The new file, and whether it equals the shipped one."""
        done = itertools.count(1)
        with bar(f"Measuring {self.path.name}") as update:
            update(0, self.num_jobs)
            new = self.calibrate(
                out, seed, max_blocks, workers, lambda: update(next(done), self.num_jobs)
            )
        return new, self.path.exists() and self.read(new) == self.read(self.path)


def shipped_tables(standard: str, bandwidths_prb: list[int] | None) -> list[ShippedTable]:
    """Those of a standard, and on LTE of these bandwidths."""
    if standard == "lte":
        return [table for width in dict.fromkeys(bandwidths_prb or [6]) for table in _lte(width)]
    if standard != "nr":
        raise InputError(f"--standard must be lte or nr, got {standard!r}.")
    if bandwidths_prb:
        raise InputError("NR's curves serve every number of PRBs. Drop --num-prb.")
    return [
        ShippedTable(measurements.SHIPPED_PATH, nr.num_jobs(), nr.calibrate),
        ShippedTable(unequal_layers.SHIPPED_PATH, nr_layers.NUM_JOBS, nr_layers.calibrate),
    ]


def _lte(num_prb: int) -> Iterator[ShippedTable]:
    path, read = calibration_file.shipped_path(num_prb), calibration_file.read_calibration
    yield ShippedTable(path, lte.NUM_JOBS, partial(lte.calibrate, num_prb), read)
    path = calibration_file.shipped_harq_path(num_prb)
    yield ShippedTable(path, lte.NUM_HARQ_JOBS, partial(lte.calibrate, num_prb, harq=True))
