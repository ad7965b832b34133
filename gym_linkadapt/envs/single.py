"""The Gymnasium environment for one link, or one cell."""

import struct
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from gym_linkadapt import _checks
from gym_linkadapt._arguments import checked_actions, checked_seed
from gym_linkadapt._types import Floats
from gym_linkadapt.envs import faces
from gym_linkadapt.envs.simulator.records import OUTCOME
from gym_linkadapt.scenario import Scenario

_SAMPLED = np.int64  # what `action_space.sample()` gives, and so worth a fast path
# Python numbers in the order of the fields, in half the time of `item()`.
_unpack_outcome = struct.Struct(
    "".join(OUTCOME[name].char for name in OUTCOME.names or ())
).unpack_from


class LinkAdaptEnv(gym.Env[Floats, Any]):
    """Each slot, pick a modulation and coding scheme (MCS) and hear an ACK or a NACK.

    ## Action space
    The MCS index: `Discrete(29)`, or as many as the link table has. With `rank="agent"`, it is
    (rank − 1) × the number of MCS + the MCS. It is ignored where the slot is not the link's or
    carries a retransmission.

    ## Observation space
    float32 `Box(-1, 1)`: `[cqi, cqi_age, mcs, ack, mcs, ack, ...]`, newest feedback first.
    HARQ, idle slots and ranks add values at the end. `Feedback.from_observation` decodes it.

    ## Reward
    The bits first decoded in this slot ÷ the largest block size, less `nack_penalty` where a first
    transmission failed.

    ## Several users
    The observation has a row a user, and the action and each value of `info` an entry a user. At
    most one user `decides`. The reward is the cell's, and counts no padding.

    ## Episode end
    Truncated after `episode_slots`; never terminated.

    ## Arguments
    `scenario` is an id or a `Scenario`, and any field of `Scenario` overrides it. `render_mode` is
    `"rgb_array"`, `"ansi"` or None. `reset_info=True` makes `reset` return the keys of `step`, all
    0, as Minari's `record_infos` needs.
    """

    metadata = faces.METADATA

    def __init__(
        self,
        scenario: str | Scenario = "LinkAdapt-AWGN-v0",
        render_mode: str | None = None,
        *,
        reset_info: bool = False,
        **settings: Any,
    ) -> None:
        self._simulator = faces.make_simulator(scenario, settings, 1, render_mode, ("reset_info",))
        self._reset_info = _checks.flag("reset_info", reset_info)
        self._info_types = faces.info_types(self._simulator)
        self.scenario, self.link = self._simulator.scenario, self._simulator.link
        self.observation_space, self.action_space = faces.cell_spaces(self.link)
        self.render_mode = render_mode
        self._num_actions, self._has_users = self.link.num_actions, self.link.num_users > 1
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
        blank = faces.blank_columns(self._simulator) if self._reset_info else {}
        info = {key: zeros[0] if self._has_users else zeros.item() for key, zeros in blank.items()}
        return faces.by_cell(self._simulator.observations, self._simulator)[0].copy(), info

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Pass one slot, and send a block with this MCS if the slot takes a new one."""
        simulator = self._simulator
        if simulator.any_ended:
            raise ResetNeeded(faces.why_reset(simulator))
        if self._has_users:
            simulator.step(checked_actions(action, (simulator.num_links,), self._num_actions))
            rewards, columns = faces.info_columns(simulator, self._info_types)
            info: dict[str, Any] = {key: values[0] for key, values in columns.items()}
            return simulator.observations.copy(), rewards.item(), False, simulator.any_ended, info
        if type(action) is _SAMPLED:
            action = int(action)
        if type(action) is not int or not 0 <= action < self._num_actions:
            action = int(checked_actions(action, (), self._num_actions))
        self._action[0] = action
        simulator.step(self._action)
        row = _unpack_outcome(simulator.outcomes.tobytes())
        reward, sinr_db, expected_bits, oracle_bits, bits, _, mcs, rank, count, ack, dropped = row
        info = {
            "ack": ack,
            "mcs": mcs,
            "bits": bits,
            "sinr_db": sinr_db,
            "expected_bits": expected_bits,
            "oracle_bits": oracle_bits,
        }
        if "transmission" in self._info_types:
            info["transmission"], info["dropped"] = count, dropped
        if "rank" in self._info_types:
            info["rank"] = rank
        return simulator.observations[0].copy(), reward, False, simulator.any_ended, info

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _action=np.zeros(1, np.int64))  # joblib's may be read-only

    def render(self) -> Any:
        """A picture of the recent slots, or a line for the last one."""
        return faces.render(self._simulator, self.render_mode, 0)
