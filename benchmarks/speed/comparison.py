"""A ratio of two measurements that take turns, so that both meet the same load."""

import importlib.util
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass

from gym_linkadapt.benchmarks.speed import sionna_peer
from gym_linkadapt.benchmarks.speed.stepping import WINDOW_S

Measure = Callable[[], float]


@dataclass(frozen=True)
class Comparison:
    """One row of the table: `ours` ÷ `theirs` should be at least, or at most, `target`.

    `theirs` is None where the peer is not installed, and `target` where there is none.
    """

    what: str
    unit: str
    ours: Measure
    against: str
    theirs: Measure | None
    target: float | None
    at_most: bool = False
    rounds: int = 3

    def row(self) -> list[str]:
        """Measure, and give the medians and the verdict as text."""
        target = f"{'≤' if self.at_most else '≥'} {self.target:g}" if self.target else ""
        pairs = [(self.ours(), self.theirs() if self.theirs else 0.0) for _ in range(self.rounds)]
        ours, theirs = (_figure(statistics.median(side)) for side in zip(*pairs, strict=True))
        if self.theirs is None:
            return [self.what, self.unit, ours, self.against, "not installed", "", target, ""]
        ratio = statistics.median(a / b for a, b in pairs)
        met = ""
        if self.target:
            is_met = ratio <= self.target if self.at_most else ratio >= self.target
            met = "yes" if is_met else "NO"
        return [self.what, self.unit, ours, self.against, theirs, _figure(ratio), target, met]


HEADER = ["what", "unit", "ours", "against", "theirs", "ratio", "target", "met"]


def _figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"


def installed(module: str) -> bool:
    """Whether this interpreter could import it."""
    return importlib.util.find_spec(module) is not None


def peers_python(linkgym_python: str | None, module: str) -> str | None:
    """The one that was named, which has Sionna too; or else this one, if it has the module."""
    return linkgym_python or (sys.executable if installed(module) else None)


def peers_rate(python: str | None, script: str, *arguments: object) -> Measure | None:
    """What a script prints in a peer's interpreter."""
    return (lambda: float(output(python, "-P", script, *map(str, arguments)))) if python else None


def sionna_rate(linkgym_python: str | None, *arguments: object) -> Measure | None:
    """See `sionna_peer`."""
    python = peers_python(linkgym_python, "sionna")
    return peers_rate(python, sionna_peer.__file__, WINDOW_S, *arguments)


def seconds(work: Callable[[], object], clock: Measure = time.perf_counter) -> float:
    """Of one call; by default the wall time."""
    started = clock()
    work()
    return clock() - started


def cold_s(*command: str) -> float:
    """The wall time of a command that finds Numba's cache empty."""
    with tempfile.TemporaryDirectory() as folder:
        return seconds(lambda: output(*command, NUMBA_CACHE_DIR=folder))


def output(*command: str, **variables: str) -> str:
    """The last word that a command prints. It gets one thread, with which linkgym is fastest."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", **variables}
    done = subprocess.run(command, capture_output=True, text=True, check=False, env=environment)
    if done.returncode:
        raise OSError(f"{command[0]} failed:\n{done.stderr.strip()}")
    return "".join(done.stdout.split()[-1:])
