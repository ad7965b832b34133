"""Steps a second against CartPole, linkgym and Sionna, and a first step's time."""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from gym_linkadapt.benchmarks.speed import portable, stepping
from gym_linkadapt.benchmarks.speed.comparison import (
    WINDOW_S,
    Comparison,
    Measure,
    cold_s,
    installed,
    output,
    seconds,
    sionna_rate,
)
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
        return partial(stepping.vector_rate, env_id, links, WINDOW_S, **settings)
    return partial(stepping.single_rate, env_id, WINDOW_S, **settings)


def _peers_rate(python: str | None, env_id: str) -> Measure | None:
    command = str(python), "-P", stepping.__file__, env_id, str(WINDOW_S)
    return (lambda: float(output(*command))) if python else None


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
    return stepping.rate(work, links * slots, WINDOW_S)


def comparisons(linkgym_python: str | None) -> Iterator[Comparison]:
    """The interpreter has linkgym."""
    peer = linkgym_python or (sys.executable if installed("linkgym") else None)
    linkgym = _peers_rate(peer, _LINKGYM)
    their_link = load_suite("nr").scenarios["linkgym"]
    plain: dict[str, Any] = {"max_transmissions": 1, "tdd_pattern": None}
    one, many = _rate(VEHB), _rate(VEHB, 1024)
    for what, ours, against, theirs, target in (
        ("VehB", one, CARTPOLE, _rate(CARTPOLE), 2.5),
        ("VehB", one, "linkgym", linkgym, 300),
        ("VehB, 1024 links", many, f"vector {CARTPOLE}", _rate(CARTPOLE, 1024), 0.4),
        ("linkgym's link", _rate(_NR, scenario=their_link), "linkgym", linkgym, 300),
        ("the same, 1024 links", _rate(_NR, 1024, scenario=their_link), "linkgym", linkgym, 2000),
        ("NR-HARQ", _rate(_HARQ), "no HARQ or TDD", _rate(_HARQ, **plain), 0.7),
        (
            "NR-HARQ, 1024 links",
            _rate(_HARQ, 1024),
            "no HARQ or TDD",
            _rate(_HARQ, 1024, **plain),
            0.7,
        ),
        *(
            (
                f"NR-HARQ, 256 links, estimating{at}",
                _rate(_HARQ, 256, receiver="estimated", **own),
                "the ideal receiver",
                _rate(_HARQ, 256, **own),
                0.8,
            )
            for at, own in (("", {}), (" at 120 km/h", _FAST))
        ),
        ("NR-MIMO, 256 links", _rate(_MIMO, 256), "linkgym", linkgym, 150),
    ):
        yield Comparison(
            what, "steps/s", ours, against, theirs, target, rounds=3 if theirs is linkgym else 5
        )
    ours = partial(_start_up_s, sys.executable, VEHB)
    theirs = partial(_start_up_s, peer, _LINKGYM) if peer else None
    yield Comparison("import, make, first step", "s", ours, "linkgym", theirs, 0.25, at_most=True)
    ours = partial(cold_s, *_first_step(sys.executable, VEHB))
    yield Comparison("the same, not yet compiled", "s", ours, "linkgym", theirs, 1, at_most=True)
    fused, usual = (partial(_front_end_rate, shortcut) for shortcut in (True, False))
    yield Comparison("VehB's front end", "slots/s", fused, "without its shortcut", usual, 1.2)
    if installed("stable_baselines3"):
        yield _vec_env()
    yield from portable.comparisons()


def cells(linkgym_python: str | None) -> Iterator[Comparison]:
    """Cells of 8 users against the same links with full buffers and no scheduler, and Sionna's."""
    alone: dict[str, Any] = {"num_users": 1, "traffic": "full_buffer"}
    compare = partial(Comparison, unit="steps/s", rounds=5)
    for what, count, ours in (("a cell", 1, _rate(CELL)), ("16 cells", 16, _rate(CELL, 16))):
        links, sionna = _rate(CELL, 8 * count, **alone), sionna_rate(linkgym_python, count)
        yield compare(what, ours=ours, against="the links alone", theirs=links, target=0.7)
        yield compare(what, ours=ours, against="Sionna SYS", theirs=sionna, target=100)
    # The cheapest fading leaves the queues and the scheduler the largest share.
    ours, links = _rate(VEHB, 128, num_users=8, traffic="ftp", load_mbps=0.1), _rate(VEHB, 1024)
    yield compare("VehB, 128 cells", ours=ours, against="the links alone", theirs=links, target=0.7)


def _vec_env(links: int = 256) -> Comparison:
    from stable_baselines3.common.vec_env import DummyVecEnv

    from gym_linkadapt.envs.sb3 import LinkAdaptVecEnv

    native, dummy = LinkAdaptVecEnv(VEHB, links), DummyVecEnv([partial(gym.make, VEHB)] * links)
    space = gym.vector.utils.batch_space(native.action_space, links)
    ours, theirs = (partial(stepping.batch_rate, e, space, WINDOW_S, 1000) for e in (native, dummy))
    return Comparison(f"LinkAdaptVecEnv, {links} links", "steps/s", ours, "DummyVecEnv", theirs, 10)
