"""`Portable` for Stable-Baselines3's environments."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from gym_linkadapt._types import Array, Bools, Floats
from gym_linkadapt.envs import faces
from gym_linkadapt.envs.sb3 import LinkAdaptVecEnv
from gym_linkadapt.wrappers.core import checked_offsets, spaces
from gym_linkadapt.wrappers.vector import Decisions


class PortableVecEnv(LinkAdaptVecEnv):
    """What `Portable` makes of one `LinkAdaptVecEnv` or several: all their cells, in order."""

    def __init__(self, envs: Sequence[LinkAdaptVecEnv]) -> None:
        self._owners = [(env, cell) for env in envs for cell in range(env.num_envs)]
        ends = list(itertools.accumulate(env.num_envs for env in envs))
        self._parts = [
            (Decisions(env._simulator), slice(end - env.num_envs, end))
            for env, end in zip(envs, ends, strict=True)
        ]
        super(LinkAdaptVecEnv, self).__init__(len(self._owners), *spaces())
        self._seeds = [seed for env in envs for seed in env._seeds]
        self.metadata, self._is_started = dict(faces.METADATA), False

    def reset(self) -> Floats:
        """Start an episode in every cell."""
        for part, rows in self._parts:
            part.reset(self._seeds[rows], np.ones(part.simulator.num_cells, bool))
        self._reset_seeds()
        self._reset_options()
        self._is_started = True
        return np.concatenate([part.core.shown for part, _ in self._parts])

    def step_async(self, actions: Array) -> None:
        """Check and hold an action for each cell."""
        if not self._is_started:
            raise ResetNeeded("Call reset() before the first step().")
        self._offsets = checked_offsets(actions, self.num_envs).copy()

    def step_wait(self) -> tuple[Floats, Floats, Bools, list[dict[str, Any]]]:
        """One decision in each cell. An episode that ends restarts in the same step."""
        dones, rewards = np.empty(self.num_envs, bool), np.empty(self.num_envs, np.float32)
        infos: list[dict[str, Any]] = []
        for part, rows in self._parts:
            dones[rows] = ended = part.step(self._offsets[rows])
            rewards[rows] = part.core.steps["reward"]
            infos += [
                {
                    "user": user,
                    "mcs": mcs,
                    "bits": bits,
                    "slots": slots,
                    "ack": ack,
                    "TimeLimit.truncated": False,
                }
                for _, user, mcs, bits, slots, ack in part.core.steps.tolist()
            ]
            if cells := ended.nonzero()[0].tolist():
                for cell in cells:
                    infos[rows.start + cell]["terminal_observation"] = part.core.shown[cell].copy()
                    infos[rows.start + cell]["TimeLimit.truncated"] = True
                part.reset(None, ended)
        return np.concatenate([part.core.shown for part, _ in self._parts]), rewards, dones, infos

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """An attribute of each cell's own environment, such as `link` or `scenario`."""
        return [getattr(self._owners[row][0], attr_name) for row in self._links(indices)]

    def env_method(self, method_name: str, *_: Any, indices: Any = None, **__: Any) -> list[Any]:
        """Call `render`, the one method that a cell has by itself."""
        owners = (self._owners[row] for row in self._links(indices))
        return [env.env_method(method_name, indices=cell)[0] for env, cell in owners]
