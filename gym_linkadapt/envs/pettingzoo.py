"""The PettingZoo environment: a cell with an agent for each user."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from gym_linkadapt._arguments import checked_actions, checked_seed
from gym_linkadapt._errors import InputError, import_extra
from gym_linkadapt._types import Floats
from gym_linkadapt.envs import faces
from gym_linkadapt.scenario import Scenario

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv
else:
    ParallelEnv = import_extra("pettingzoo", "pettingzoo").ParallelEnv

__all__ = ["parallel_env"]


class parallel_env(ParallelEnv):  # type: ignore[misc]  # PettingZoo's usual name
    """`LinkAdaptEnv` step for step, with the agents `"user_0"`, `"user_1"` and so on.

    Each has one link's spaces, and its own reward and `info`. All act in every slot, and the cell
    takes the action of the one that `decides`, if any. `state()` has all observations as rows.

    Args:
        scenario: An id or a `Scenario`.
        render_mode: `"rgb_array"`, `"ansi"` or None.
        **settings: Fields of `Scenario`.
    """

    metadata = faces.METADATA | {"name": "linkadapt_cell_v0"}

    def __init__(
        self,
        scenario: str | Scenario = "LinkAdapt-NR-Cell-v0",
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self._simulator = simulator = faces.make_simulator(scenario, settings, 1, render_mode)
        self._info_keys = list(faces.info_types(simulator))
        self.scenario, self.link, self.render_mode = simulator.scenario, simulator.link, render_mode
        self.possible_agents = [f"user_{user}" for user in range(simulator.num_links)]
        self.agents: list[str] = []
        self._spaces = {agent: faces.spaces(self.link) for agent in self.possible_agents}
        self.state_space = Box(-1, 1, simulator.observations.shape, np.float32)

    def observation_space(self, agent: str) -> Any:
        """That of one link."""
        return self._spaces[agent][0]

    def action_space(self, agent: str) -> Any:
        """That of one link."""
        return self._spaces[agent][1]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Floats], dict[str, Any]]:
        """Start the seed's first episode, or without a seed the next one."""
        self._simulator.reset([checked_seed(seed)])
        self.agents = list(self.possible_agents)
        return self._by_agent(self.state()), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """Pass one slot. All agents are truncated together."""
        simulator, agents = self._simulator, self.possible_agents
        if simulator.any_ended:
            raise ResetNeeded(faces.why_reset(simulator))
        if not isinstance(actions, Mapping) or actions.keys() != self._spaces.keys():
            raise InputError(
                f"actions must be a dict with a key for each of env.agents, got {actions!r:.80}."
            )
        chosen = [actions[agent] for agent in agents]
        simulator.step(checked_actions(chosen, (len(agents),), self.link.num_actions))
        rows = simulator.outcomes[self._info_keys].tolist()
        if simulator.any_ended:
            self.agents = []
        return (
            self._by_agent(self.state()),
            self._by_agent(simulator.outcomes["reward"].tolist()),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, simulator.any_ended),
            self._by_agent(dict(zip(self._info_keys, row, strict=True)) for row in rows),
        )

    def state(self) -> Floats:
        """(users, size) what the base station knows."""
        return self._simulator.observations.copy()

    def render(self) -> Any:
        """A picture of the recent slots, or a line for the last one."""
        return faces.render(self._simulator, self.render_mode, 0)

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))
