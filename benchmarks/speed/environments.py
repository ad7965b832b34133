"""Steps a second against CartPole, linkgym and Sionna, and a first step's time."""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from gym_linkadapt.benchmarks.speed import comparison, portable, stepping
from gym_linkadapt.benchmarks.speed.comparison import Comparison, Measure, cold_s, output, seconds
from gym_linkadapt.benchmarks.suite import load_suite
from gym_linkadapt.envs.simulator.channel import Channel
from gym_linkadapt.envs.simulator.front_end import FrontEnd
from gym_linkadapt.scenario import Scenario, link_info

VEHB = "gym_linkadapt:LinkAdapt-VehB-v0"
CARTPOLE, CELL = "CartPole-v1", "LinkAdapt-NR-Cell-v0"
_NR, _HARQ, _MIMO = "LinkAdapt-NR-v0", "LinkAdapt-NR-HARQ-v0", "LinkAdapt-NR-MIMO-v0"
_FAST: dict[str, Any] = {"speed_kmh": 120, "pilot_res_per_prb": 24}  # followed symbol by symbol
_LINKGYM = "linkgym:linkgym/LinkAdaptation-v0"


def _rate(env_id: str, links: int = 0, **settings: Any) -> Measure:
    if links:
        return partial(stepping.vector_rate, env_id, links, **settings)
    return partial(stepping.single_rate, env_id, **settings)


def _steps(what: str, ours: Measure, peer: str, theirs: Measure | None, aim: float) -> Comparison:
    return Comparison(what, "steps/s", ours, peer, theirs, aim, rounds=5)


def _first_step(python: str, env_id: str) -> tuple[str, ...]:
    program = f"import gymnasium; e = gymnasium.make({env_id!r}); e.reset(seed=0); e.step(0)"
    return python, "-c", program


def _start_up_s(python: str, env_id: str) -> float:
    return min(seconds(partial(output, *_first_step(python, env_id))) for _ in ("first", "second"))


def _front_end_rate(may_take_shortcut: bool, links: int = 16, slots: int = 1024) -> float:
    scenario = Scenario.from_id(VEHB)
    link = link_info(scenario)
    channel, numbers = Channel(scenario, links), np.arange(links)
    stretch = channel.stretch(numbers, numbers.astype(np.uint64), 0 * numbers, slots)
    front_end = FrontEnd(scenario, link, channel, may_take_shortcut)
    work = partial(front_end, stretch, np.zeros((1, 1, 1), np.int16))
    return stepping.rate(work, links * slots)


def comparisons(linkgym_python: str | None) -> Iterator[Comparison]:
    """The interpreter has linkgym."""
    peer = comparison.peers_python(linkgym_python, "linkgym")
    linkgym = comparison.peers_rate(peer, stepping.__file__, _LINKGYM)
    their_link = load_suite("nr").scenarios["linkgym"]
    one, many = _rate(VEHB), _rate(VEHB, 1024)

    def to_linkgym(what: str, ours: Measure, target: float) -> Comparison:
        return Comparison(what, "steps/s", ours, "linkgym", linkgym, target)

    yield _steps("VehB", one, CARTPOLE, _rate(CARTPOLE), 2.5)
    yield to_linkgym("VehB", one, 300)
    yield _steps("VehB, 1024 links", many, f"vector {CARTPOLE}", _rate(CARTPOLE, 1024), 0.4)
    yield to_linkgym("linkgym's link", _rate(_NR, scenario=their_link), 300)
    yield to_linkgym("the same, 1024 links", _rate(_NR, 1024, scenario=their_link), 2000)
    for what, links in (("NR-HARQ", 0), ("NR-HARQ, 1024 links", 1024)):
        plain = _rate(_HARQ, links, max_transmissions=1, tdd_pattern=None)
        yield _steps(what, _rate(_HARQ, links), "no HARQ or TDD", plain, 0.7)
    for at, own in (("", {}), (" at 120 km/h", _FAST)):
        what, ideal = f"NR-HARQ, 256 links, estimating{at}", _rate(_HARQ, 256, **own)
        estimating = _rate(_HARQ, 256, receiver="estimated", **own)
        yield _steps(what, estimating, "the ideal receiver", ideal, 0.8)
    yield to_linkgym("NR-MIMO, 256 links", _rate(_MIMO, 256), 150)
    ours = partial(_start_up_s, sys.executable, VEHB)
    theirs = partial(_start_up_s, peer, _LINKGYM) if peer else None
    yield Comparison("import, make, first step", "s", ours, "linkgym", theirs, 0.25, at_most=True)
    ours = partial(cold_s, *_first_step(sys.executable, VEHB))
    yield Comparison("the same, not yet compiled", "s", ours, "linkgym", theirs, 1, at_most=True)
    fused, usual = (partial(_front_end_rate, shortcut) for shortcut in (True, False))
    yield Comparison("VehB's front end", "slots/s", fused, "without its shortcut", usual, 1.2)
    if comparison.installed("stable_baselines3"):
        yield _vec_env()
    yield from portable.comparisons()


def cells(linkgym_python: str | None) -> Iterator[Comparison]:
    """Cells of 8 users against the same links with full buffers and no scheduler, and Sionna's."""
    alone: dict[str, Any] = {"num_users": 1, "traffic": "full_buffer"}
    for what, count, ours in (("a cell", 1, _rate(CELL)), ("16 cells", 16, _rate(CELL, 16))):
        yield _steps(what, ours, "the links alone", _rate(CELL, 8 * count, **alone), 0.7)
        yield _steps(what, ours, "Sionna SYS", comparison.sionna_rate(linkgym_python, count), 100)
    # The cheapest fading leaves the queues and the scheduler the largest share.
    ours, links = _rate(VEHB, 128, num_users=8, traffic="ftp", load_mbps=0.1), _rate(VEHB, 1024)
    yield _steps("VehB, 128 cells", ours, "the links alone", links, 0.7)


def _vec_env(links: int = 256) -> Comparison:
    from stable_baselines3.common.vec_env import DummyVecEnv

    from gym_linkadapt.envs.sb3 import LinkAdaptVecEnv

    native, dummy = LinkAdaptVecEnv(VEHB, links), DummyVecEnv([partial(gym.make, VEHB)] * links)
    space = gym.vector.utils.batch_space(native.action_space, links)
    ours, theirs = (partial(stepping.batch_rate, e, space, 1000) for e in (native, dummy))
    return Comparison(f"LinkAdaptVecEnv, {links} links", "steps/s", ours, "DummyVecEnv", theirs, 10)
