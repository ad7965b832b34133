"""The Stable-Baselines3 callback that rewrites rewards before an algorithm learns from them."""

from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from gym_linkadapt.benchmarks.learning.credit import Ledger, Sent
from gym_linkadapt.benchmarks.learning.limit import AdaptivePenalty
from gym_linkadapt.envs.simulator.schedule import special_slots

_ADAPTING_STEPS = 8192


class RewardCallback(BaseCallback):
    """Moves late rewards to their decisions, takes the penalty, and mutes ignored actions."""

    def __init__(self, model: Any, penalty: AdaptivePenalty | None) -> None:
        super().__init__()
        self._learner, self._penalty = model, penalty
        self._replays = hasattr(model, "replay_buffer")
        self._buffer = model.replay_buffer if self._replays else model.rollout_buffer
        special = special_slots(model.env.scenario).tolist()
        self._ledger = Ledger(model.n_envs, model.env.link.max_transmissions, special)
        self._decided, self._failed = np.zeros((2, *self._buffer.rewards.shape), bool)
        self._next_adaptation = 0

    def _on_rollout_start(self) -> None:
        if self._penalty and self._learner.num_timesteps >= self._next_adaptation:
            self._next_adaptation = self._learner.num_timesteps + _ADAPTING_STEPS
            before = self._penalty.value
            self._penalty.adapt(self._learner)
            self._learner.nack_cost = self._penalty.nack_cost  # so the model's file keeps it
            if self._replays:
                self._buffer.rewards -= (self._penalty.value - before) * self._failed

    def _on_step(self) -> bool:
        rewards, row = self.locals["rewards"], self._buffer.pos  # the row that they will fill
        sent = Sent.from_infos(self.locals["infos"])
        kept_slots = self._buffer.size()
        for link, slots_ago, amount in self._ledger.enter(rewards, sent):
            if slots_ago <= kept_slots:
                self._buffer.rewards[row - slots_ago, link] += amount
        if self.locals["dones"].any():
            self._ledger.end_episodes()
        self._decided[row], self._failed[row] = sent.transmission == 1, sent.first_failed
        rewards *= self._decided[row]
        if self._penalty:
            rewards -= self._penalty.value * self._failed[row]
        return True

    def _on_rollout_end(self) -> None:
        if not self._replays:
            self._buffer.advantages *= self._decided
