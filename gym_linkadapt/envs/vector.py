"""The Gymnasium vector environment: many links in one compiled step."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from gym_linkadapt import _checks
from gym_linkadapt._arguments import checked_actions, checked_seeds
from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Bools, Floats
from gym_linkadapt.envs import faces
from gym_linkadapt.scenario import Scenario


class LinkAdaptVectorEnv(VectorEnv[Floats, Array, Array]):
    """`num_envs` copies of `LinkAdaptEnv`, equal to `SyncVectorEnv` of them step for step.

    `autoreset_mode` is an `AutoresetMode` or its value: `"NextStep"`, `"SameStep"`, `"Disabled"`.
    `max_episode_steps` truncates episodes as Gymnasium's `TimeLimit` would.
    """

    metadata = faces.METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        scenario: str | Scenario = "LinkAdapt-AWGN-v0",
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        *,
        max_episode_steps: int | None = None,
        reset_info: bool = False,
        **settings: Any,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            values = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(_checks.choice("autoreset_mode", autoreset_mode, values))
        limit = None if max_episode_steps == -1 else max_episode_steps  # Gymnasium's "no limit"
        if limit is not None:
            limit = _checks.whole("max_episode_steps", limit, 1, 2**63 - 1)
        own = ("num_envs", "autoreset_mode", "max_episode_steps", "reset_info")
        simulator = faces.make_simulator(scenario, settings, num_envs, render_mode, own, limit)
        self._simulator, self._info_types = simulator, faces.info_types(simulator)
        self._reset_info = _checks.flag("reset_info", reset_info)
        self.scenario, self.link = simulator.scenario, simulator.link
        self.num_envs = simulator.num_cells
        self.autoreset_mode = autoreset_mode
        self.metadata = self.metadata | {"autoreset_mode": autoreset_mode}
        self.render_mode = render_mode
        self.single_observation_space, self.single_action_space = faces.cell_spaces(self.link)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._actions_shape = (self.num_envs, *self.single_action_space.shape)

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Reset every link, or those in `options["reset_mask"]`. Seed s gives link i seed s + i."""
        seeds = checked_seeds(seed, self.num_envs)
        mask = (options or {}).get("reset_mask")
        if mask is not None:
            mask = np.asarray(mask)
            if mask.dtype != bool or mask.shape != (self.num_envs,):
                raise InputError(f"reset_mask must be {self.num_envs} booleans, one a link.")
        if seeds is not None:
            super().reset(seed=seeds[0])
        self._simulator.reset(seeds, mask)
        infos = self._with_reset_infos({}, np.ones(self.num_envs, bool) if mask is None else mask)
        return self._observations().copy(), infos

    def step(self, actions: Array) -> tuple[Floats, Floats, Bools, Bools, dict[str, Any]]:
        """Send one block on each link."""
        simulator = self._simulator
        next_step = self.autoreset_mode is AutoresetMode.NEXT_STEP
        if simulator.any_ended and not (next_step and simulator.started):
            raise ResetNeeded(faces.why_reset(simulator))
        mcs = checked_actions(actions, self._actions_shape, self.link.num_actions).ravel()
        waiting = simulator.ended if simulator.any_ended else None
        simulator.step(mcs)
        rewards, columns = faces.info_columns(simulator, self._info_types)
        if waiting is None:
            infos = unmasked(columns, self.num_envs)
        else:
            simulator.reset(mask=waiting)
            infos = self._with_reset_infos(masked(columns, ~waiting), waiting)
        truncated = simulator.ended if simulator.any_ended else np.zeros(self.num_envs, bool)
        if simulator.any_ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            infos = self._with_reset_infos(masked(columns, ~truncated), truncated)
            infos |= final_infos(self._observations(), columns, truncated)
            simulator.reset(mask=truncated)
        terminated = np.zeros(self.num_envs, bool)
        return self._observations().copy(), rewards, terminated, truncated, infos

    def render(self) -> tuple[Any, ...]:
        """Each environment's picture or line."""
        cells = range(self.num_envs)
        return tuple(faces.render(self._simulator, self.render_mode, cell) for cell in cells)

    def _observations(self) -> Floats:
        return faces.by_cell(self._simulator.observations, self._simulator)

    def _with_reset_infos(self, infos: dict[str, Any], restarted: Bools) -> dict[str, Any]:
        """With `reset_info`, the zeros of links that were reset count as values."""
        if not self._reset_info:
            return infos
        blank = masked(faces.blank_columns(self._simulator), restarted)
        masks = {key: infos[key] | restarted for key in infos if key.startswith("_")}
        return blank | infos | masks


def final_infos(observations: Floats, columns: dict[str, Array], ended: Bools) -> dict[str, Any]:
    """What a reset in the same step keeps of the episodes that it ends."""
    last = np.full(ended.size, None, object)
    for cell in np.flatnonzero(ended):
        last[cell] = observations[cell].copy()
    return {
        "final_obs": last,
        "_final_obs": ended.copy(),
        "final_info": masked(columns, ended),
        "_final_info": ended.copy(),
    }


def masked(columns: dict[str, Array], mask: Bools) -> dict[str, Any]:
    """Gymnasium's batched info: zeros outside the mask, and the mask under `_name`."""
    infos = {}
    for name, values in columns.items() if mask.any() else ():
        infos[name], infos[f"_{name}"] = values.copy(), mask.copy()
        infos[name][~mask] = 0
    return infos


def unmasked(columns: dict[str, Array], num_envs: int) -> dict[str, Any]:
    """The same for a mask that is True everywhere."""
    infos, masks = {}, np.empty((len(columns), num_envs), bool)
    masks.fill(True)
    for row, name in enumerate(columns):
        infos[name], infos["_" + name] = columns[name], masks[row]
    return infos
