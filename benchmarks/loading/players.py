"""Started agents, each of which takes a shard's raw observations and gives its actions."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gym_linkadapt._arguments import checked_actions
from gym_linkadapt._errors import collected_warnings, warn
from gym_linkadapt._types import Array
from gym_linkadapt.agents._learners.forms import Form
from gym_linkadapt.agents._learners.own_calls import OwnCalls, UpdatesItself
from gym_linkadapt.benchmarks.loading.wrapped import WrappedEpisodes, stacked
from gym_linkadapt.envs.ledger import Ledger, Step
from gym_linkadapt.link.transition import Entry
from gym_linkadapt.wrappers.core import Core, checked_offsets


class Batched:
    """A function of a batch of observations, whose actions may come as a column.

    Attributes:
        can_skip: It remembers nothing, so rows that are not due may be asked too, and ignored.
    """

    current_link = None

    def __init__(self, policy: Callable[[Any], Any], is_discrete: bool, can_skip: bool) -> None:
        self._policy, self._is_discrete, self.can_skip = policy, is_discrete, can_skip

    def act(self, observations: Any) -> Any:
        actions = self._policy(stacked(observations))
        is_column = self._is_discrete and getattr(actions, "shape", ())[1:] == (1,)
        return actions[:, 0] if is_column else actions


class OneLinkAgents:
    """A function of one observation for each link, or for each cell of `users` links.

    One whose observation is None is not called.

    Attributes:
        current_link: The link whose agent is being called, for reports of its failure.
    """

    can_skip = True

    def __init__(
        self, policies: Sequence[Callable[[Any], Any]], num_actions: int | None, users: int = 1
    ) -> None:
        self._policies, self._num_actions, self._users = policies, num_actions, users
        self.current_link: int | None = None

    def act(self, observations: Any) -> Any:
        actions, count = [], self._num_actions
        for row, own in enumerate(observations):
            self.current_link = row * self._users
            action: Any = 0 if own is None else self._policies[row](own)
            if count and (type(action) not in (int, np.int64) or not 0 <= action < count):
                is_boxed = getattr(action, "shape", None) in ((1,), (1, 1))
                action = int(checked_actions(action.reshape(()) if is_boxed else action, (), count))
            actions.append(action)
        return np.array(actions) if count else actions


class Player:
    """An agent that has been reset. In each slot, call `act` and then `hear`."""

    def __init__(
        self,
        inner: Batched | OneLinkAgents,
        slots: int,
        wrapped: WrappedEpisodes | None,
        calls: OwnCalls,
    ) -> None:
        self.inner, self._slots_left, self._wrapped, self._calls = inner, slots, wrapped, calls

    def act(self, observations: Array) -> Any:
        """What the links send in the coming slot."""
        if self._wrapped:
            return self._wrapped.next_actions(self._decide, self._learn)
        return self._decide(observations)

    def hear(self, observations: Array, rewards: Array) -> None:
        """What that slot gave."""
        self._slots_left -= 1
        if not self._slots_left:
            self._calls.warn_of_unused()

    def _decide(self, observations: Any) -> Any:
        if not self._calls.unused:
            return self.inner.act(observations)
        with self._calls.watching():
            return self.inner.act(observations)

    def _learn(self, steps: dict[int, Step]) -> None:
        pass


class PortablePlayer(Player):
    """A player behind `Portable` alone, whose core follows the shard's own observations."""

    def __init__(self, *played: Any, core: Core) -> None:
        super().__init__(*played)
        self._core = core
        core.restart(np.ones(core.turns.size, bool))

    def act(self, observations: Array) -> Any:
        core = self._core
        raw = np.ascontiguousarray(observations, np.float32).reshape(core.actions.size, -1)
        if core.follow(raw) < core.turns.size:
            seen: Any = core.shown.copy()
            if isinstance(self.inner, OneLinkAgents):
                due = core.turns["decides"].tolist()
                actions = self._decide([row if due[n] else None for n, row in enumerate(seen)])
                for cell in np.flatnonzero(due):
                    core.offsets[cell] = checked_offsets(actions[cell], 1)[0]
            else:
                core.offsets[:] = checked_offsets(self._decide(seen), core.turns.size)
            core.choose()
        return core.actions.copy()


class Learner(Player):
    """A player whose agents, one for each link or one for all, are updated after each step.

    An agent may turn out to call its own `update`. So warnings about the harness's calls wait for
    the end, and a failure in one waits until the agent has decided on some feedback.
    """

    def __init__(self, *played: Any, agents: Sequence[Any], form: Form, ledger: Ledger) -> None:
        super().__init__(*played)
        self._updates, self._form, self._ledger = [agent.update for agent in agents], form, ledger
        self._is_watched, self._has_heard = "update" in self._calls.unused, False
        self._warnings = dict.fromkeys(form.doubts)
        self._failure: tuple[Exception, Any] | None = None  # with its link
        if self._wrapped:
            ledger.enter([None] * len(self._wrapped.seen), self._wrapped.steps_of_reset)

    def hear(self, observations: Array, rewards: Array) -> None:
        self._slots_left -= 1
        if not self._wrapped:
            rows = enumerate(zip(observations.copy(), rewards.tolist(), strict=True))
            is_over = not self._slots_left
            self._learn({n: Step(o, r, False, is_over, [(o, r)]) for n, (o, r) in rows})
        if not self._slots_left:
            self._raise_any_failure()
            for message in self._warnings:
                warn(message)
            self._calls.warn_of_unused("update")

    def _decide(self, observations: Any) -> Any:
        seen = copy.deepcopy(observations)  # the agent may write on its own
        is_due = True
        try:
            actions, is_due = super()._decide(observations), self._has_heard
        finally:  # if it failed, the harness's calls may be why
            if self._is_watched and "update" not in self._calls.unused:
                raise UpdatesItself
            if is_due:
                self._raise_any_failure()
        self._decisions = list(zip(seen, np.asarray(actions).tolist(), strict=True))
        return actions

    def _learn(self, steps: dict[int, Step]) -> None:
        with collected_warnings() as said, self._calls.watching("update"):
            entries = self._ledger.enter(self._decisions, steps)
            self._has_heard |= any(entry.transition.outcomes for entry in entries.values())
            try:
                self._teach({} if self._failure else entries)
            except Exception as error:
                self._failure = error, self.inner.current_link
        self._warnings |= dict.fromkeys(said)

    def _teach(self, entries: dict[int, Entry]) -> None:
        if isinstance(self.inner, OneLinkAgents):
            for link, entry in entries.items():
                self.inner.current_link = link
                self._form.teach_one(self._updates[link], entry)
        elif entries:
            rows = [entries.get(link) for link in range(len(self._decisions))]
            self._form.teach_batch(self._updates[0], rows)

    def _raise_any_failure(self) -> None:
        if self._failure:
            error, self.inner.current_link = self._failure
            raise error from error.__cause__
