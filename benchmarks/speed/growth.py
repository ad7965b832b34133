"""How time and memory grow with the size of the work, and each suite's peak memory."""

import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks import evaluate
from gym_linkadapt.benchmarks.speed import stepping
from gym_linkadapt.benchmarks.speed.comparison import Comparison, installed, output, seconds
from gym_linkadapt.benchmarks.speed.environments import VEHB
from gym_linkadapt.benchmarks.speed.harness import COMMAND
from gym_linkadapt.benchmarks.suite import built_in_suites

_MOST_GROWTH = 15  # linear growth is 10, and the rest allows for noise
_MIMO = "LinkAdapt-NR-MIMO-v0"


def scaling() -> Iterator[Comparison]:
    """The time or memory at 10 times the usual size, over that at the usual one."""

    def run_s(episodes: int, slots: int) -> float:
        evaluate("lts", VEHB, episodes=1, episode_slots=1)
        return seconds(partial(evaluate, "lts", VEHB, episodes=episodes, episode_slots=slots))

    def step_ms(env_id: str, links: int, **settings: Any) -> float:
        return 1e3 * links / stepping.vector_rate(env_id, links, 0.1, **settings)

    def state_mb(env_id: str, links: int, **settings: Any) -> float:
        gym.make(env_id, **settings).reset()  # loads the tables and the kernels
        tracemalloc.start()
        try:
            gym.make_vec(env_id, links, **settings).reset()
            return tracemalloc.get_traced_memory()[1] / 1e6
        finally:
            tracemalloc.stop()

    compare = partial(Comparison, target=_MOST_GROWTH, at_most=True, rounds=1)
    usual = partial(run_s, 1000, 1000)
    yield compare("LTS, 10,000 slots", "s", partial(run_s, 1000, 10_000), "1000 slots", usual)
    yield compare("LTS, 10,000 episodes", "s", partial(run_s, 10_000, 1000), "1000 episodes", usual)
    for unit, measure in (("ms a step", step_ms), ("MB", state_mb)):
        large, small = (partial(measure, VEHB, links) for links in (10_240, 1024))
        yield compare("VehB, 10,240 links", unit, large, "1024 links", small)
        large, small = (partial(measure, _MIMO, links) for links in (640, 64))
        yield compare("NR-MIMO, 640 links", unit, large, "64 links", small)
        large, small = (partial(measure, _MIMO, 32, num_prb=prb) for prb in (270, 27))
        yield compare("NR-MIMO, 270 PRB", unit, large, "27 PRB", small)


def memory() -> Iterator[Comparison]:
    """The peak resident memory of the largest runs, each in a process of its own."""
    if not installed("resource"):
        raise InputError("--only memory needs Linux or macOS, which report a process's peak.")

    def peak_mb(program: str, *arguments: str) -> float:
        # Through a second process: a child's peak would start from this one's.
        launcher = (
            "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
            "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
        )
        python, unit_bytes = sys.executable, 1 if sys.platform == "darwin" else 1024
        peak = output(python, "-c", launcher, python, "-c", program, *arguments)
        return float(peak) * unit_bytes / 1e6

    def suite_mb(name: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return peak_mb(COMMAND, "leaderboard", f"--suite={name}", "--out", folder)

    start = "from gym_linkadapt.benchmarks import evaluate; evaluate"
    runs = {
        "an episode of 10⁷ slots": f"{start}(lambda _: 10, {VEHB!r}, 1, episode_slots=10**7)",
        "100,000 episodes": f"{start}('olla', {VEHB!r}, episodes=100_000)",
    }
    peaks = {what: partial(peak_mb, program) for what, program in runs.items()}
    peaks |= {f"a worker of the {n} suite": partial(suite_mb, n) for n in built_in_suites()}
    for what, ours in peaks.items():
        yield Comparison(what, "MB", ours, "1 GB", lambda: 1000, 1, at_most=True, rounds=1)
