"""A floor: any action with equal chance."""

from dataclasses import dataclass

from gym_linkadapt._types import Ints
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.link.feedback import Feedback


@dataclass
class Random(Bandit):
    """Any action with equal chance."""

    _needs_every_slot = False

    def start(self) -> None:
        pass

    def learn(self, feedback: Feedback) -> None:
        pass

    def select(self) -> Ints:
        return self.rng.integers(self.link.num_actions, size=self.num_envs)
