"""The two decoders, the slowest agent, and one in C."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from gym_linkadapt import get_include
from gym_linkadapt.benchmarks import evaluate
from gym_linkadapt.benchmarks.speed import decoders
from gym_linkadapt.benchmarks.speed.comparison import Comparison, output
from gym_linkadapt.benchmarks.speed.environments import VEHB

_C_EXAMPLE = Path(__file__).resolve().parents[2] / "examples/outer_loop.c"  # only in a clone
_SLOWEST = "particle", "lts"
_BATCHES = (100, "100 links"), (1, "one link")


def _particle_us(python: str, episodes: int) -> float:
    run = f"evaluate('particle', {VEHB!r}, {episodes}, episode_slots=1000).decision_time_s"
    program = f"from gym_linkadapt.benchmarks import evaluate; {run}; print({run})"  # once to warm
    return 1e6 * float(output(python, "-P", "-c", program))


def comparisons(linkgym_python: str | None, release_python: str | None) -> Iterator[Comparison]:
    """The two interpreters have Sionna and a release of gym-linkadapt."""
    yield from decoders.comparisons(linkgym_python)

    def decision_us(env_id: str, episodes: int, agent: str = "particle", **fields: Any) -> float:
        return 1e6 * evaluate(agent, env_id, episodes, episode_slots=1000, **fields).decision_time_s

    for name in ("VehB", "NR-MIMO"):
        for count, links in _BATCHES:
            ours, lts = (partial(decision_us, f"LinkAdapt-{name}-v0", count, a) for a in _SLOWEST)
            yield Comparison(f"particle on {name}, {links}", "µs", ours, "lts", lts, None)
    for count, links in _BATCHES if release_python else ():  # 1.0.0 has no NR
        ours, old = (partial(_particle_us, str(p), count) for p in (sys.executable, release_python))
        yield Comparison(f"particle, {links}", "µs", ours, "the release", old, 1, at_most=True)
    idle = partial(decision_us, "LinkAdapt-NR-Cell-v0", 16, load_mbps=0.01, file_bytes=500)
    busy = partial(decision_us, "LinkAdapt-NR-Cell-v0", 128, traffic="full_buffer", num_users=1)
    yield Comparison("particle, an idle user", "µs", idle, "a busy one", busy, 0.3, at_most=True)

    def in_c_us(env_id: str, episodes: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            build = "cc", "-O2", "-shared", "-fPIC", f"-I{get_include()}", str(_C_EXAMPLE)
            output(*build, "-o", library := f"{folder}/outer_loop.so")
            return decision_us(env_id, episodes, library)

    for name, episodes in (("VehB", 250), ("NR-Cell", 8)):
        played = f"LinkAdapt-{name}-v0", episodes
        in_c = partial(in_c_us, *played) if _C_EXAMPLE.exists() and shutil.which("cc") else None
        olla = partial(decision_us, *played, "olla")
        yield Comparison(f"olla on {name}", "µs", olla, "outer_loop.c", in_c, 1, rounds=5)
