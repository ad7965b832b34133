"""Playing a shard behind wrappers.

Each episode is played on an environment of its own, inside the real wrappers. The actions that
reach those environments are then handed to the shard's simulator, which has the same episodes.
"""

import contextlib
import copy
import sys
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from gym_linkadapt._errors import InputError, InputTypeError, warn
from gym_linkadapt._types import Array, Ints
from gym_linkadapt.agents.sb3.fit import Behind
from gym_linkadapt.agents.sb3.wrappers import Wrappers, freeze_statistics, layers
from gym_linkadapt.benchmarks.loading.fixed_episode import FixedEpisode
from gym_linkadapt.envs.ledger import Step
from gym_linkadapt.scenario import Scenario
from gym_linkadapt.wrappers import Portable, core, records

Wrapper = Callable[[Any], Any]

_MAX_IDLE_STEPS = 1000


class WrappedEpisodes:
    """A shard's episodes behind `given`, which stands in for a model's `own` wrappers of its kind.

    Attributes:
        behind: What the agent faces.
        seen: The latest wrapped observation of each episode.
        steps_of_reset: By episode, the slots that a wrapper passed before the first decision.
        on_skipping: Called when a step takes more than one slot.
    """

    def __init__(
        self, scenario: Scenario, seeds: Sequence[int], given: Wrapper | None, own: Wrappers | None
    ) -> None:
        single, batched, width = _layout(scenario, given, own or Wrappers(()))
        self._episodes = [FixedEpisode(scenario, seed) for seed in seeds]
        self._groups, self.seen = [], []
        for first in range(0, len(seeds), size := width or len(seeds)):
            members = self._episodes[first : first + size]
            spares = [FixedEpisode(scenario, 0, is_spare=True) for _ in range(size - len(members))]
            env = batched([single(episode) for episode in (*members, *spares)])
            chain = list(layers(env))
            chain += layers(vars(chain[-1]).get("envs", [None])[0])  # and inside a vector
            is_portable = any(isinstance(layer, Portable) for layer in chain)
            if scenario.num_users > 1 and not is_portable:
                raise InputError(
                    f"A wrapper is for one link, and this cell has {scenario.num_users} users. "
                    "Train and rank the agent behind gym_linkadapt.wrappers.Portable, with other "
                    "wrappers around that, or set num_users=1."
                )
            freeze_statistics(env)
            self._groups.append(group := _Group(env, members, size, first))
            self.seen += group.reset()
        names = [type(layer).__name__ for layer in chain]
        if given and own and (lacking := [name for name in own.names if name not in names]):
            warn(f"The model was trained behind {', '.join(lacking)}, which wrapper= lacks.")
        normalises = any(vars(layer).get("norm_obs") for layer in chain)
        observation_space, action_space = self._groups[0].spaces
        self._masks = self._new_masks()
        masks = (lambda: self._masks) if len(self._masks) else None
        traits = normalises, given is not None, masks, is_portable
        self.behind = Behind(observation_space, action_space, *traits)
        self.steps_of_reset = {
            link: Step(None, 0.0, False, False, episode.new_slots())
            for link, episode in enumerate(self._episodes)
        }
        self.on_skipping: Callable[[], None] = lambda: None

    def next_actions(
        self, decide: Callable[[list[Any]], Any], learn: Callable[[dict[int, Step]], None]
    ) -> Ints:
        """What the episodes send in the coming slot. A wrapper may make one step of many slots."""
        for _ in range(_MAX_IDLE_STEPS):
            if all(episode.sent for episode in self._episodes):
                return np.ravel([episode.sent.popleft() for episode in self._episodes])
            actions = decide(self.seen)
            if len(actions) != len(self.seen):
                raise InputError(f"Give one action a link: {len(self.seen)}, not {len(actions)}.")
            self._check_allowed(actions)
            steps: dict[int, Step] = {}
            for group in self._groups:
                if not all(episode.is_over for episode in group.members):
                    self.seen[group.rows] = group.step(actions[group.rows], steps)
            if any(len(step.slots) > 1 for step in steps.values()):
                self.on_skipping()
            if self.behind.masks:
                self._masks = self._new_masks()
            learn(steps)
        raise InputError("The wrapper does not step the environment that it was given.")

    def _new_masks(self) -> Array:
        return np.array([mask for group in self._groups for mask in group.masks()])

    def _check_allowed(self, actions: Any) -> None:
        count = getattr(self.behind.action_space, "n", 0)
        if self._masks.shape[1:] == (count,) and not any(e.is_over for e in self._episodes):
            places = np.ravel(actions) - self.behind.action_space.start
            if not (self._masks * (np.arange(count) == places[:, None])).any(axis=1).all():
                warn(
                    "It chose an action that the wrapper's mask forbids, and that was sent. To get "
                    "the mask, its act or predict must take action_masks."
                )


def behind_portable_alone(
    scenario: Scenario, given: Wrapper | None, own: Wrappers | None
) -> Behind | None:
    """What the agent faces if `Portable` is its only wrapper, which needs no environments."""
    if own and not own.is_portable_alone:
        return None
    is_alone = not given
    if given:
        env = FixedEpisode(scenario, 0)
        with contextlib.suppress(Exception):  # `WrappedEpisodes` tells of it
            is_alone = type(wrapped := given(env)) is Portable and wrapped.env is env
    behind = Behind(*core.spaces(), False, given is not None, None, True, records.OUTCOMES)
    return behind if is_alone else None


def stacked(observations: Any) -> Any:
    """One batch from a list of observations, which may be dictionaries."""
    if not isinstance(observations, list):
        return observations
    if isinstance(observations[0], dict):
        return {key: stacked([each[key] for each in observations]) for key in observations[0]}
    return np.array(observations)


class _Group:
    """Episodes inside one wrapped environment: a single one, or a vector of either library."""

    def __init__(self, env: Any, members: list[FixedEpisode], size: int, first: int) -> None:
        self.env, self.members, self.rows = env, members, slice(first, first + len(members))
        self._spares = size - len(members)
        prefix = "single_" if isinstance(env, gym.vector.VectorEnv) else ""
        self.spaces = [getattr(env, f"{prefix}{kind}_space") for kind in ("observation", "action")]

    def reset(self) -> list[Any]:
        seen = self.env.reset()
        self._info = seen[1] if isinstance(self.env, gym.Env) else {}
        if not all(episode.is_started for episode in self.members):
            raise InputError("wrapper must wrap the environment that it is given, not another.")
        if isinstance(self.env, gym.Env):
            return [seen[0]]
        return self._rows(seen[0] if isinstance(self.env, gym.vector.VectorEnv) else seen)

    def step(self, actions: Any, steps: dict[int, Step]) -> list[Any]:
        """The next observations. Adds the step of each episode that was under way to `steps`."""
        under_way = [row for row, episode in enumerate(self.members) if not episode.is_over]
        if isinstance(self.env, gym.Env):
            observation, reward, terminated, truncated, self._info = self.env.step(actions[0])
            if (terminated or truncated) and not self.members[0].is_over:
                raise self.members[0].ended_early()
            seen, rewards, infos = [observation], [reward], None
        else:
            padded = np.array([*actions, *[actions[0]] * self._spares])
            batch, rewards, *_, infos = self.env.step(padded)
            seen, terminated = self._rows(batch), False
        for row in under_way:
            episode, info = self.members[row], infos[row] if isinstance(infos, list) else {}
            last = copy.deepcopy(info.get("terminal_observation", seen[row]))
            link, ends = self.rows.start + row, (bool(terminated), episode.is_over)
            steps[link] = Step(last, float(rewards[row]), *ends, episode.new_slots())
        return seen

    def masks(self) -> list[Any]:
        """From sb3-contrib's `action_masks()` or Gymnasium's `info["action_mask"]`, if any."""
        if "action_mask" in self._info:
            return [self._info["action_mask"]]
        envs = vars(list(layers(self.env))[-1]).get("envs", [self.env])[: len(self.members)]
        offering = [
            e for e in envs if isinstance(e, gym.Env) and e.has_wrapper_attr("action_masks")
        ]
        return [env.get_wrapper_attr("action_masks")() for env in offering]

    def _rows(self, batch: Any) -> list[Any]:
        if isinstance(batch, dict):
            rows = zip(*map(self._rows, batch.values()), strict=True)
            return [dict(zip(batch, row, strict=True)) for row in rows]
        return list(batch[: len(self.members)])


def _layout(
    scenario: Scenario, given: Wrapper | None, own: Wrappers
) -> tuple[Wrapper, Callable[[list[Any]], Any], int | None]:
    """What wraps each environment, what joins and wraps a list of them, and that list's length."""
    inner: Wrapper = Portable if own.is_portable else lambda env: env
    single: Wrapper = (lambda env: outer(inner(env))) if (outer := own.single) else inner
    if given:
        join, wrapped = _tried(given, scenario, single)
        if join:
            return single, lambda envs: given(join(envs)), None
        if not isinstance(wrapped, gym.Env):  # it makes a vector of its one environment
            return given, lambda envs: envs[0], 1
        single = given
    if vector := own.vector:
        return single, lambda envs: vector(_sb3_vector(envs)), own.num_envs
    return single, lambda envs: envs[0], 1


def _tried(given: Wrapper, scenario: Scenario, single: Wrapper) -> tuple[Any, Any]:
    """Which kind of vector the wrapper needs, None for one environment; and what it returns."""
    errors: list[Exception] = []
    for join in (None, _sb3_vector, _gymnasium_vector):
        if join is _sb3_vector and "stable_baselines3" not in sys.modules:
            continue
        try:
            env = FixedEpisode(scenario, 0)
            wrapped = given(join([single(env)]) if join else env)
        except (AttributeError, TypeError, AssertionError) as error:
            errors.append(error)
            continue
        if not (hasattr(wrapped, "reset") and hasattr(wrapped, "step")):
            raise InputTypeError(f"wrapper must return an environment, got {wrapped!r:.80}.")
        return join, wrapped
    raise next((e for e in errors if "num_envs" not in str(e)), errors[0])


def _sb3_vector(envs: list[Any]) -> Any:
    from stable_baselines3.common.vec_env import DummyVecEnv

    return DummyVecEnv([lambda env=env: env for env in envs])  # type: ignore[misc]


def _gymnasium_vector(envs: list[Any]) -> Any:
    return gym.vector.SyncVectorEnv([lambda env=env: env for env in envs])
