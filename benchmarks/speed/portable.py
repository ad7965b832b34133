"""Slots a second behind `Portable`, against those of each bare face."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gymnasium as gym

from gym_linkadapt._errors import collected_warnings
from gym_linkadapt.benchmarks.speed.comparison import Comparison, installed
from gym_linkadapt.benchmarks.speed.stepping import WINDOW_S
from gym_linkadapt.wrappers import Portable


def comparisons() -> Iterator[Comparison]:
    """A link on which each slot is a decision, one with HARQ and TDD, and a cell."""
    faces: dict[str, Callable[..., Any]] = {"one": lambda env_id, _: gym.make(env_id)}
    faces["vector"] = gym.make_vec
    if installed("stable_baselines3"):
        from gym_linkadapt.envs.sb3 import LinkAdaptVecEnv

        faces["VecEnv"] = LinkAdaptVecEnv
    for name, count in (("VehB", 256), ("NR-HARQ", 256), ("NR-Cell", 16)):
        for face, make in faces.items():
            bare = partial(make, f"LinkAdapt-{name}-v0", count)
            ours, theirs = (partial(_slots_a_second, bare, wraps) for wraps in (True, False))
            yield Comparison(f"Portable on {name}, {face}", "slots/s", ours, "bare", theirs, 0.5)


@collected_warnings()  # of what random actions do to the table path
def _slots_a_second(make: Callable[[], Any], wraps: bool) -> float:
    """With random actions, over at least an episode's worth of slots."""
    env = Portable(bare := make()) if wraps else (bare := make())
    count, is_one = getattr(env, "num_envs", 1), isinstance(env, gym.Env)
    space, least_slots = env.action_space, count * bare.unwrapped.scenario.episode_slots
    if not isinstance(env, gym.Env | gym.vector.VectorEnv):
        space = gym.vector.utils.batch_space(space, count)
    space.seed(0)
    actions = [space.sample() for _ in range(100)]
    env.reset()
    env.step(actions[0])  # which may compile
    slots, started = 0, time.perf_counter()
    env.reset()
    while (elapsed := time.perf_counter() - started) < WINDOW_S or slots < least_slots:
        for action in actions:
            *_, ended, info = env.step(action)
            if is_one and ended:
                env.reset()
            if is_one or not wraps:
                slots += info["slots"] if wraps else count
            elif isinstance(info, list):
                slots += sum([each["slots"] for each in info])
            elif info:
                slots += info["slots"].sum()
    return float(slots / elapsed)
