"""Steps a second of processor time, for any Gymnasium environment. Each user of a cell counts.

It needs only Gymnasium, so that a peer's own interpreter can run it: `stepping.py ID`.
"""

import itertools
import math
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym

WINDOW_S = 1.0
_ACTIONS = 257  # drawn beforehand: sampling an action is not the environment's work


def rate(work: Callable[[], object], units: float, seconds: float = WINDOW_S) -> float:
    """Units a second, over as many calls as fill the time, after one that may compile."""
    work()
    calls, started = 0, time.process_time()
    while (elapsed := time.process_time() - started) < seconds:
        work()
        calls += 1
    return calls * units / elapsed


def _actions(space: gym.Space[Any], count: int) -> list[Any]:
    space.seed(0)
    return list(itertools.islice(itertools.cycle([space.sample() for _ in range(_ACTIONS)]), count))


def single_rate(env_id: str, **settings: Any) -> float:
    """Through `gym.make`, with random actions and a reset at each episode's end."""
    env = gym.make(env_id, **settings)
    env.reset(seed=0)
    actions = _actions(env.action_space, 1000)

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return rate(work, len(actions) * math.prod(env.action_space.shape or ()))


def batch_rate(env: Any, space: gym.Space[Any], steps: int, seconds: float = WINDOW_S) -> float:
    """Link steps a second of an environment that resets itself; `space` is that of a batch."""
    env.reset()
    actions = _actions(space, steps)

    def work() -> None:
        for action in actions:
            env.step(action)

    return rate(work, steps * math.prod(space.shape or ()), seconds)


def vector_rate(env_id: str, links: int, seconds: float = WINDOW_S, **settings: Any) -> float:
    """Through `gym.make_vec`, over whole episodes."""
    env = gym.make_vec(env_id, links, **settings)
    return batch_rate(env, env.action_space, 1001, seconds)


if __name__ == "__main__":
    print(single_rate(sys.argv[1]))
