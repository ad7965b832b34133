"""The Gymnasium environment for one link."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from gym_linkadapt._arguments import checked_actions, checked_seed
from gym_linkadapt._types import Floats
from gym_linkadapt.envs import faces
from gym_linkadapt.scenario import Scenario

_SAMPLED = np.int64  # what `action_space.sample()` gives, and so worth a fast path


class LinkAdaptEnv(gym.Env[Floats, int]):
    """Each slot, pick a modulation and coding scheme (MCS) and hear an ACK or a NACK.

    ## Action space
    `Discrete(29)`, or as many as the link table has: the MCS index.

    ## Observation space
    float32 `Box(-1, 1)`: `[cqi, cqi_age, mcs, ack, mcs, ack, ...]`, newest feedback first.
    `Feedback.from_observation` decodes it.

    ## Reward
    ACK × block size ÷ largest block size, for the slot just sent.

    ## Episode end
    Truncated after `episode_slots`; never terminated.

    ## Arguments
    `scenario` is an id or a `Scenario`, and any field of `Scenario` overrides it. `render_mode` is
    `"rgb_array"`, `"ansi"` or None.
    """

    metadata = faces.METADATA

    def __init__(
        self,
        scenario: str | Scenario = "LinkAdapt-AWGN-v0",
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self._simulator = faces.make_simulator(scenario, settings, 1, render_mode)
        self.scenario, self.link = self._simulator.scenario, self._simulator.link
        self.observation_space, self.action_space = faces.spaces(self.link)
        self.render_mode = render_mode
        self._num_mcs = self.link.table.num_mcs
        self._action = np.zeros(1, np.int64)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Start the seed's first episode, or without a seed the next one."""
        seed = checked_seed(seed)
        super().reset(seed=seed)
        if seed is None and not self._simulator.started:
            seed = int(self.np_random.integers(2**63))
        self._simulator.reset([seed])
        return self._simulator.observations[0].copy(), {}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Send one block with this MCS."""
        simulator = self._simulator
        if simulator.any_ended:
            raise ResetNeeded(faces.why_reset(simulator))
        if type(action) is _SAMPLED:
            action = int(action)
        if type(action) is not int or not 0 <= action < self._num_mcs:
            action = int(checked_actions(action, (), self._num_mcs))
        self._action[0] = action
        simulator.step(self._action)
        reward, ack, bits, sinr_db, expected_bits, oracle_bits = simulator.outcome.ravel().tolist()
        info = {
            "ack": ack > 0,
            "mcs": action,
            "bits": int(bits),
            "sinr_db": sinr_db,
            "expected_bits": expected_bits,
            "oracle_bits": oracle_bits,
        }
        return simulator.observations[0].copy(), reward, False, simulator.any_ended, info

    def render(self) -> Any:
        """A picture of the recent slots, or a line for the last one."""
        return faces.render(self._simulator, self.render_mode, 0)
