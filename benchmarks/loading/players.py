"""Started agents, each of which takes a shard's raw observations and gives its actions."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from gym_linkadapt._arguments import checked_actions
from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array
from gym_linkadapt.benchmarks.loading.learners import Rewards, Update
from gym_linkadapt.benchmarks.loading.wrapped import WrappedEpisodes, stacked


class Player(Protocol):
    """An agent that has been reset."""

    def act(self, observation: Array, /) -> Any: ...


class Batched:
    """A function of a batch of observations, whose actions may come as a column."""

    def __init__(self, policy: Callable[[Any], Any], is_discrete: bool) -> None:
        self._policy, self._is_discrete = policy, is_discrete

    def act(self, observations: Any) -> Any:
        actions = self._policy(stacked(observations))
        is_column = self._is_discrete and getattr(actions, "shape", ())[1:] == (1,)
        return actions[:, 0] if is_column else actions


class OneLinkAgents:
    """A function of one observation for each link.

    Attributes:
        current_link: The link whose agent is being called, for reports of its failure.
    """

    def __init__(self, policies: Sequence[Callable[[Any], Any]], num_actions: int | None) -> None:
        self._policies, self._num_actions = policies, num_actions
        self.current_link: int | None = None

    def act(self, observations: Any) -> Any:
        actions, count = [], self._num_actions
        for link, own in enumerate(observations):
            self.current_link = link
            action = self._policies[link](own)
            if count and (type(action) not in (int, np.int64) or not 0 <= action < count):
                is_boxed = getattr(action, "shape", None) in ((1,), (1, 1))
                action = int(checked_actions(action.reshape(()) if is_boxed else action, (), count))
            actions.append(action)
        return np.array(actions) if count else actions


class Staged:
    """An agent behind wrappers, or one that is given its rewards, or both."""

    def __init__(self, inner: Batched | OneLinkAgents, wrapped: WrappedEpisodes | None) -> None:
        self.inner, self._wrapped = inner, wrapped
        self._learners: tuple[Rewards, Update, Sequence[Any]] | None = None
        self._decisions: list[Any] = []

    def reward(self, rewards: Rewards, update: Update, agents: Sequence[Any]) -> None:
        """From now on, update these agents: one for each link, or one for all."""
        self._learners = rewards, update, agents

    def act(self, observations: Array) -> Any:
        if self._learners and self._decisions:
            self._teach(observations, *self._learners)
        if self._wrapped:
            return self._wrapped.next_actions(self._decide)
        return self._decide(observations)

    def _decide(self, observations: Any) -> Any:
        if not self._learners:
            return self.inner.act(observations)
        seen = copy.deepcopy(observations)  # the agent may write on its own
        actions = self.inner.act(observations)
        self._decisions = list(zip(seen, np.asarray(actions).tolist(), strict=True))
        return actions

    def _teach(self, raw: Array, rewards: Rewards, update: Update, agents: Sequence[Any]) -> None:
        if self._wrapped and not self._wrapped.in_step:
            raise InputError("An online learner needs a wrapper whose steps are equally long.")
        lessons = rewards.arrived(raw, self._decisions)
        if isinstance(self.inner, OneLinkAgents):
            for link, lesson in lessons.items():
                self.inner.current_link = link
                update.teach_one(agents[link], lesson)
        elif lessons:
            update.teach_batch(agents[0], lessons, len(raw))


def current_link(player: Player | None) -> int | None:
    """The link whose agent was called last, where each has its own."""
    inner = player.inner if isinstance(player, Staged) else player
    return inner.current_link if isinstance(inner, OneLinkAgents) else None
