"""Agents with different arguments, joined into one that serves all their links."""

import copy
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from gym_linkadapt._types import Array
from gym_linkadapt.agents.base import Bandit


class Joinable(Bandit):
    """An agent whose `start` turns its arguments into arrays with a row a link.

    A slot costs much the same for 50 links as for 500, so tuning plays many settings at once.

    Attributes:
        by_link: The names of those arrays, and of the state's. Nothing else may depend on the
            arguments. A joined agent draws its random numbers once, for the first agent's links,
            and repeats them.
        adjustable: The arguments that a subclass may change during an episode, as to anneal a rate.
    """

    by_link: ClassVar[tuple[str, ...]]
    adjustable: ClassVar[tuple[str, ...]]
    _loops: Array

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name in self.adjustable and hasattr(self, "_loops"):
            self._adjust(name)

    def _adjust(self, name: str) -> None:
        self._loops[name] = getattr(self, name)

    def _for_each_link(self, *arrays: Any) -> list[Any]:
        """One value stands for all links, and other shapes raise: the kernels check no index."""
        shape = (self.num_envs,)
        return [a if getattr(a, "shape", ()) == shape else np.full(shape, a) for a in arrays]

    @classmethod
    def joined(cls, agents: Sequence[Self]) -> Self:
        """It plays as each would alone. They were just reset, with the same link, size and seed."""
        whole = copy.copy(agents[0])
        whole.num_envs = sum(agent.num_envs for agent in agents)
        for name in cls.by_link:
            parts = [getattr(agent, name) for agent in agents]
            row_shape = np.max([part.shape for part in parts], axis=0)[1:]  # windows differ
            rows = np.zeros((len(parts), len(parts[0]), *row_shape), parts[0].dtype)
            for room, part in zip(rows, parts, strict=True):
                room[tuple(map(slice, part.shape))] = part
            setattr(whole, name, rows.reshape(whole.num_envs, *row_shape))
        return whole


def records(dtype: np.dtype[np.void], shape: int | tuple[int, ...], **fields: float) -> Array:
    """Equal records with these fields, and 0 in the others."""
    made = np.zeros(shape, dtype)
    for name, value in fields.items():
        made[name] = value
    return made
