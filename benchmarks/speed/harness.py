"""Whole leaderboards. Each run is a new process, whose start and whose workers' start count."""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from gym_linkadapt.agents._shared.registry import PAPERS_AGENTS
from gym_linkadapt.benchmarks.runner import run_plan
from gym_linkadapt.benchmarks.speed.comparison import Comparison, cold_s, output, seconds
from gym_linkadapt.benchmarks.suite import load_suite

COMMAND = "from gym_linkadapt.benchmarks.cli import main; main()"


def _leaderboard_s(*options: str, is_cold: bool = False) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = sys.executable, "-c", COMMAND, "leaderboard", "--out", folder
        return cold_s(*start, *options) if is_cold else seconds(partial(output, *start, *options))


def comparisons() -> Iterator[Comparison]:
    """What compiling costs the `paper` suite, and the gain from a second worker."""
    run_plan(load_suite("paper").plan([], 1, None))  # fills Numba's cache
    four = ("--no-baselines", *(f"--agent={name}" for name in PAPERS_AGENTS))
    cold, warm = (partial(_leaderboard_s, "--workers=2", is_cold=cold) for cold in (True, False))
    yield Comparison(
        "paper suite, not yet compiled", "s", cold, "compiled", warm, 1.45, at_most=True
    )
    one, two = (partial(_leaderboard_s, *four, "--episodes=7000", f"--workers={n}") for n in (1, 2))
    yield Comparison("7000 episodes, 1 worker", "s", one, "2 workers", two, 1.7, rounds=1)
