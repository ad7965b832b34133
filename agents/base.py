"""The agent interface, and the base class of agents that learn from each feedback."""

from abc import ABC, abstractmethod
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Ints
from gym_linkadapt.agents._shared.raw_observations import check_raw, skips_slots, slots_were_skipped
from gym_linkadapt.agents._shared.registry import BUILT_IN_PREFIX
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.info import LinkInfo

_SLOTS_TO_CHECK = 8  # of those with feedback, for changed observations


@runtime_checkable
class Agent(Protocol):
    """A policy for a batch of links."""

    def reset(self, link: LinkInfo, num_envs: int = 1, seed: int | None = None) -> None:
        """Forget everything, and get ready for one episode on each of `num_envs` links."""

    def act(self, observation: ArrayLike) -> Any:
        """Actions for a batch of observations, or an `int` for one. Call it once a slot."""


class Bandit(ABC):
    """An `Agent` written as three steps on arrays with a row a link.

    Attributes:
        link: What the transmitter knows.
        num_envs: The number of links.
        rng: The only source of randomness that the agent should use.
    """

    link: LinkInfo
    num_envs: int
    rng: np.random.Generator
    _slots_to_check = _SLOTS_TO_CHECK
    _needs_every_slot = True
    _last_pairs = b""  # of the first link, which is enough to show a wrapper that skips slots

    @abstractmethod
    def start(self) -> None:
        """Set up the state of a new episode."""

    @abstractmethod
    def learn(self, feedback: Feedback) -> None:
        """Take in one slot's feedback. Called before each `select`, also where nothing arrived."""

    @abstractmethod
    def select(self) -> Ints:
        """An action for each link: the MCS, and with `link.chooses_rank` also the rank.

        It is called in every slot, but sent only where the latest feedback has `decides`.
        """

    def reset(self, link: LinkInfo, num_envs: int = 1, seed: int | None = None) -> None:
        """Forget everything, and get ready for one episode on each of `num_envs` links."""
        if not isinstance(link, LinkInfo):
            raise InputError(f"link must be a LinkInfo: pass env.unwrapped.link, not {link!r:.60}.")
        self.num_envs = _checks.whole("num_envs", num_envs, 1, 10**6)
        self.link = link
        self.rng = np.random.default_rng(seed)
        self._slots_to_check, self._last_pairs = _SLOTS_TO_CHECK, b""
        self.start()

    def act(self, observation: ArrayLike) -> Any:
        """Actions for a batch of observations, or an `int` for one. Call it once a slot."""
        if not hasattr(self, "link"):
            raise InputError("Call reset(env.unwrapped.link, num_envs, seed) before act().")
        given = np.asarray(observation)
        batch = given[None] if given.ndim == 1 else given
        if batch.shape[:-1] != (self.num_envs,):
            raise InputError(
                f"The agent was reset for num_envs={self.num_envs}, but the observation has shape "
                f"{given.shape}. Reset it with the number of links."
            )
        if self._slots_to_check:
            self._slots_to_check -= check_raw(batch, self.link)
        pairs = batch[0, 2 : 2 + 2 * self.link.history_slots].tobytes()
        if self._last_pairs and skips_slots(self._last_pairs, pairs, 2 * batch.itemsize):
            slots_were_skipped(self)
        self._last_pairs = pairs
        self.learn(Feedback.from_observation(batch, self.link))
        actions = self.select()
        return int(actions[0]) if given.ndim == 1 else actions

    def __setstate__(self, state: Any) -> None:
        """As without this method, but that a copy from joblib can write to its arrays."""
        if restore := getattr(super(), "__setstate__", None):  # a subclass's other base
            restore(state)
        else:
            attributes, slots = state if isinstance(state, tuple) else (state, {})
            vars(self).update(attributes or {})
            for name, value in slots.items():
                setattr(self, name, value)
        _unmap(vars(self))


def _unmap(attributes: dict[str, Any]) -> None:
    attributes.update({name: _in_memory(value) for name, value in attributes.items()})


def _in_memory(value: Any) -> Any:
    """joblib may map a copy's arrays read-only: NumPy refuses to write to those, and kernels crash.

    This copies them, also those in the parts that built-in agents are made of.
    """
    if isinstance(value, np.memmap) and not value.flags.writeable:
        return np.array(value)
    if not str(type(value).__module__).startswith(BUILT_IN_PREFIX):
        return value
    if isinstance(value, tuple):  # a named one
        return type(value)(*map(_in_memory, value))
    if not hasattr(value, "__setstate__"):  # or it has seen to itself
        _unmap(getattr(value, "__dict__", {}))
    return value
