"""A ratio of two measurements that take turns, so that both meet the same load."""

import statistics
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass

Measure = Callable[[], float]


@dataclass(frozen=True)
class Comparison:
    """One row of the table: `ours` ÷ `theirs` should be at least, or at most, `target`.

    `theirs` is None where the peer is not installed.
    """

    what: str
    unit: str
    ours: Measure
    against: str
    theirs: Measure | None
    target: float
    at_most: bool = False
    rounds: int = 3

    def row(self) -> list[str]:
        """Measure, and give the medians and the verdict as text."""
        target = f"{'≤' if self.at_most else '≥'} {self.target:g}"
        pairs = [(self.ours(), self.theirs() if self.theirs else 0.0) for _ in range(self.rounds)]
        ours, theirs = (_figure(statistics.median(side)) for side in zip(*pairs, strict=True))
        if self.theirs is None:
            return [self.what, self.unit, ours, self.against, "not installed", "", target, ""]
        ratio = statistics.median(a / b for a, b in pairs)
        met = "yes" if (ratio <= self.target if self.at_most else ratio >= self.target) else "NO"
        return [self.what, self.unit, ours, self.against, theirs, _figure(ratio), target, met]


HEADER = ["what", "unit", "ours", "against", "theirs", "ratio", "target", "met"]


def _figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"


def seconds(work: Callable[[], object]) -> float:
    """The wall time of one call."""
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def output(*command: str) -> str:
    """The last word that a command prints."""
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise OSError(f"{command[0]} failed:\n{done.stderr.strip()}")
    return "".join(done.stdout.split()[-1:])
