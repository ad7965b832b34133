"""Whole leaderboards. Each run is a new process, whose start and whose workers' start count."""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from gym_linkadapt.agents._shared.registry import PAPERS_AGENTS
from gym_linkadapt.benchmarks.runner import run_plan
from gym_linkadapt.benchmarks.speed import stepping
from gym_linkadapt.benchmarks.speed.comparison import WINDOW_S, Comparison, cold_s, output, seconds
from gym_linkadapt.benchmarks.speed.environments import CARTPOLE
from gym_linkadapt.benchmarks.suite import load_suite

COMMAND = "from gym_linkadapt.benchmarks.cli import main; main()"
_SUITE_LIMITS = ("paper", "a minute", 60), ("nr", "5 minutes", 300), ("cell", "5 minutes", 300)


def _leaderboard_s(*options: str, is_cold: bool = False) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = sys.executable, "-c", COMMAND, "leaderboard", "--out", folder
        return cold_s(*start, *options) if is_cold else seconds(partial(output, *start, *options))


def comparisons() -> Iterator[Comparison]:
    """The `paper`, `nr` and `cell` suites, and the gain from a second worker."""
    suite = load_suite("paper")
    for name, *_ in _SUITE_LIMITS:
        run_plan(load_suite(name).plan([], 1, None))  # fills Numba's cache
    four = ("--no-baselines", *(f"--agent={name}" for name in PAPERS_AGENTS))
    slots = suite.episodes * sum(s.episode_slots for s in suite.scenarios.values())

    def cartpole_s() -> float:
        # About as long as those steps take: one second's pace is too unsteady to scale up.
        return len(PAPERS_AGENTS) * slots / stepping.vector_rate(CARTPOLE, 1024, 3 * WINDOW_S)

    ours = partial(_leaderboard_s, *four, "--workers=2")
    what = "paper suite, four agents, 2 workers"
    yield Comparison(what, "s", ours, f"vector {CARTPOLE}", cartpole_s, 5, at_most=True, rounds=5)
    for name, against, limit_s in _SUITE_LIMITS:
        every = partial(_leaderboard_s, f"--suite={name}", "--workers=2")
        what, limit = f"{name} suite, 2 workers", partial(float, limit_s)
        yield Comparison(what, "s", every, against, limit, 1, at_most=True, rounds=1)
    cold, warm = (partial(_leaderboard_s, "--workers=2", is_cold=cold) for cold in (True, False))
    yield Comparison(
        "paper suite, not yet compiled", "s", cold, "compiled", warm, 1.45, at_most=True
    )
    one, two = (partial(_leaderboard_s, *four, "--episodes=7000", f"--workers={n}") for n in (1, 2))
    yield Comparison("7000 episodes, 1 worker", "s", one, "2 workers", two, 1.7, rounds=1)
