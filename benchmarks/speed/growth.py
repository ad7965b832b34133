"""How time and memory grow with the size of the work, and each suite's peak memory."""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gymnasium as gym

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks import evaluate
from gym_linkadapt.benchmarks.speed import stepping
from gym_linkadapt.benchmarks.speed.comparison import Comparison, installed, output, seconds
from gym_linkadapt.benchmarks.speed.environments import CELL, VEHB
from gym_linkadapt.benchmarks.speed.harness import COMMAND
from gym_linkadapt.benchmarks.suite import built_in_suites

# Linear growth is 10, and the rest allows for noise.
_compare = partial(Comparison, target=15, at_most=True, rounds=1)
_MIMO = "LinkAdapt-NR-MIMO-v0"


def _run_s(env_id: str, episodes: int, **settings: Any) -> float:
    evaluate("lts", env_id, episodes=1, episode_slots=1)
    return seconds(partial(evaluate, "lts", env_id, episodes, **settings), time.process_time)


def _step_ms(env_id: str, links: int, **settings: Any) -> float:
    return 1e3 * links / stepping.vector_rate(env_id, links, 0.1, **settings)


def _peak_mb(work: Callable[[], object]) -> float:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _state_mb(env_id: str, links: int, **settings: Any) -> float:
    gym.make(env_id, **settings).reset()  # loads the tables and the kernels
    return _peak_mb(lambda: gym.make_vec(env_id, links, **settings).reset())


def _play_cells(**settings: Any) -> None:
    env, has_ended = gym.make_vec(CELL, 16, **settings), False
    env.reset(seed=0)
    actions = env.action_space.sample()  # overloads the cells
    while not has_ended:
        has_ended = env.step(actions)[3].any()


def scaling() -> Iterator[Comparison]:
    """The time or memory at 10 times the usual size, over that at the usual one."""
    usual = partial(_run_s, VEHB, 1000)
    longer = partial(usual, episode_slots=10_000)
    yield _compare("LTS, 10,000 slots", "s", longer, "1000 slots", usual)
    yield _compare(
        "LTS, 10,000 episodes", "s", partial(_run_s, VEHB, 10_000), "1000 episodes", usual
    )
    for unit, measure in (("ms a step", _step_ms), ("MB", _state_mb)):
        large, small = (partial(measure, VEHB, links) for links in (10_240, 1024))
        yield _compare("VehB, 10,240 links", unit, large, "1024 links", small)
        large, small = (partial(measure, _MIMO, links) for links in (640, 64))
        yield _compare("NR-MIMO, 640 links", unit, large, "64 links", small)
        large, small = (partial(measure, _MIMO, 32, num_prb=prb) for prb in (270, 27))
        yield _compare("NR-MIMO, 270 PRB", unit, large, "27 PRB", small)
    yield from _cell_scaling()


def _cell_scaling() -> Iterator[Comparison]:
    _play_cells(episode_slots=20)
    for unit, measure in (("s", partial(seconds, clock=time.process_time)), ("MB", _peak_mb)):
        for field, usual in (("num_users", 6), ("episode_slots", 10_000)):
            sizes = (partial(_play_cells, **{field: size}) for size in (10 * usual, usual))
            large, small = (partial(measure, work) for work in sizes)
            yield _compare(f"16 cells, {field}={10 * usual}", unit, large, f"{usual}", small)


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
