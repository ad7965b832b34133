"""`Portable` for the vector environments. Each cell runs on to its own next decision, and waits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorWrapper
from gymnasium.vector.utils import batch_space

from gym_linkadapt._types import Array, Bools, Floats
from gym_linkadapt.envs import faces
from gym_linkadapt.envs.simulator import Simulator
from gym_linkadapt.envs.vector import LinkAdaptVectorEnv, final_infos, masked, unmasked
from gym_linkadapt.wrappers import records
from gym_linkadapt.wrappers.core import checked_offsets, spaces
from gym_linkadapt.wrappers.reward import PaidCore

INFO_KEYS = (records.STEP.names or ())[1:]


class Decisions:
    """Steps a simulator from decision to decision."""

    def __init__(self, simulator: Simulator) -> None:
        self.simulator = simulator
        self.core = PaidCore(simulator.link, simulator.num_cells, simulator.end_slot)

    def begin(self, mask: Bools) -> None:
        """Run cells that were just reset to their first decision."""
        self.core.restart(mask)
        while self.core.follow(self.simulator.observations):
            self.simulator.step(self.core.actions)

    def reset(self, seeds: Sequence[int | None] | None, mask: Bools) -> None:
        """Start these cells' episodes."""
        self.simulator.reset(seeds, mask)
        self.begin(mask)

    def step(self, offsets: Floats) -> Bools:
        """Returns which episodes have ended."""
        core, simulator, going = self.core, self.simulator, 1
        core.offsets[:] = offsets
        core.choose()
        while going:
            simulator.step(core.actions)
            core.book(simulator.cell_outcomes)
            going = core.follow(simulator.observations)
        return np.asarray(~core.turns["decides"])


class PortableVectorEnv(VectorWrapper):
    """What `Portable` makes of a `LinkAdaptVectorEnv`, whose `autoreset_mode` it keeps."""

    env: LinkAdaptVectorEnv

    def __init__(self, env: LinkAdaptVectorEnv) -> None:
        super().__init__(env)
        self._decisions, self._ended = Decisions(env._simulator), np.ones(env.num_envs, bool)
        self.autoreset_mode, self._is_started = env.autoreset_mode, False
        self.single_observation_space, self.single_action_space = spaces()
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """As the bare environment's."""
        self.env.reset(seed=seed, options=options)
        given = (options or {}).get("reset_mask")
        mask = np.ones_like(self._ended) if given is None else np.array(given)
        self._decisions.begin(mask)
        self._ended = self._ended & ~mask
        self._is_started |= not self._ended.any()
        return self._decisions.core.shown.copy(), {}

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        """One decision in each cell."""
        decisions, mode, waiting = self._decisions, self.env.autoreset_mode, self._ended
        any_waiting = np.count_nonzero(waiting)
        if any_waiting and not (mode is AutoresetMode.NEXT_STEP and self._is_started):
            raise ResetNeeded(faces.why_reset(decisions.simulator))
        truncated = decisions.step(checked_offsets(actions, waiting.size))
        steps, shown = decisions.core.steps.copy(), decisions.core.shown
        rewards: Floats = steps["reward"].copy()
        columns = {key: steps[key] for key in INFO_KEYS}
        if any_waiting:
            infos, rewards[waiting], truncated[waiting] = masked(columns, ~waiting), 0, False
            decisions.reset(None, waiting)
        elif mode is AutoresetMode.SAME_STEP and truncated.any():
            infos = masked(columns, ~truncated) | final_infos(shown, columns, truncated)
            decisions.reset(None, truncated)
        else:
            infos = unmasked(columns, waiting.size)
        if mode is not AutoresetMode.SAME_STEP:
            self._ended = truncated.copy()
        return shown.copy(), rewards, np.zeros(waiting.size, bool), truncated, infos
