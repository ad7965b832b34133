"""The Stable-Baselines3 vector environment: many links in one compiled step."""

from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded

from gym_linkadapt._arguments import checked_actions, checked_seed
from gym_linkadapt._errors import InputError, import_extra
from gym_linkadapt._types import Array, Bools, Floats
from gym_linkadapt.envs import faces
from gym_linkadapt.scenario import Scenario

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv
else:
    VecEnv = import_extra("stable_baselines3", "sb3").common.vec_env.VecEnv

__all__ = ["LinkAdaptVecEnv"]


class LinkAdaptVecEnv(VecEnv):
    """`num_envs` copies of `LinkAdaptEnv`, equal to `DummyVecEnv` of them step for step.

    It works with `VecNormalize`, `VecMonitor`, `EvalCallback` and `evaluate_policy`. Each link gets
    a new info each step: the single environment's, `TimeLimit.truncated`, and at an episode's end
    `terminal_observation`. The links share one frozen scenario: no `set_attr`, no Gymnasium
    wrappers, and only `render` in `env_method`.

    Args:
        scenario: An id or a `Scenario`.
        num_envs: The number of links.
        render_mode: `"rgb_array"`, `"ansi"` or None.
        seed: For the first reset: link i gets `seed + i`. A model's own seed replaces it.
        **settings: Fields of `Scenario`.
    """

    def __init__(
        self,
        scenario: str | Scenario = "LinkAdapt-AWGN-v0",
        num_envs: int = 1,
        render_mode: str | None = None,
        *,
        seed: int | None = None,
        **settings: Any,
    ) -> None:
        own_keywords = ("num_envs", "seed")
        simulator = faces.make_simulator(scenario, settings, num_envs, render_mode, own_keywords)
        self._simulator, self._info_types = simulator, faces.info_types(simulator)
        self.scenario, self.link = simulator.scenario, simulator.link
        self.render_mode = render_mode
        super().__init__(simulator.num_cells, *faces.cell_spaces(self.link))
        self.metadata = dict(faces.METADATA)
        if seed is not None:
            self.seed(seed)

    def seed(self, seed: int | None = None) -> Any:
        """Give link i the seed `seed + i` at the next reset."""
        return super().seed(checked_seed(seed))

    def reset(self) -> Floats:
        """Start an episode on every link."""
        self._simulator.reset(self._seeds)
        self._reset_seeds()
        self._reset_options()
        return self._observations()

    def step_async(self, actions: Array) -> None:
        """Check and hold an MCS for each link."""
        if self._simulator.any_ended:
            raise ResetNeeded(faces.why_reset(self._simulator))
        shape = (self.num_envs, *(self.action_space.shape or ()))
        self._mcs = checked_actions(actions, shape, self.link.num_actions).ravel()

    def step_wait(self) -> tuple[Floats, Floats, Bools, list[dict[str, Any]]]:
        """Send one block on each link. All episodes end together, and restart in the same step."""
        simulator = self._simulator
        simulator.step(self._mcs)
        ended, rewards = simulator.any_ended, simulator.cell_outcomes["reward"].astype(np.float32)
        if self.link.num_users == 1:
            lists = [(key, simulator.outcomes[key].tolist()) for key in self._info_types]
        else:
            lists = list(faces.info_columns(simulator, self._info_types)[1].items())
        # A literal builds these twice as fast as dict(zip(names, row)).
        infos = [
            {
                "ack": ack,
                "mcs": mcs,
                "bits": bits,
                "sinr_db": sinr_db,
                "expected_bits": expected_bits,
                "oracle_bits": oracle_bits,
                "TimeLimit.truncated": ended,
            }
            for ack, mcs, bits, sinr_db, expected_bits, oracle_bits in zip(
                *(values for _, values in lists[:6]), strict=True
            )
        ]
        for key, values in lists[6:]:
            for info, value in zip(infos, values, strict=True):
                info[key] = value
        if ended:
            for info, observation in zip(infos, self._observations(), strict=True):
                info["terminal_observation"] = observation
            simulator.reset()
        dones = np.full(self.num_envs, ended)
        return self._observations(), rewards, dones, infos

    def get_images(self) -> list[Any]:
        """Each link's picture."""
        if self.render_mode != "rgb_array":
            raise InputError("Pictures need render_mode='rgb_array' in LinkAdaptVecEnv.")
        return self.env_method("render")

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """An attribute that the links share, such as `link` or `scenario`, once for each."""
        return [getattr(self, attr_name) for _ in self._links(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Refused: the links share one frozen scenario."""
        raise InputError(
            f"The links of LinkAdaptVecEnv share one frozen scenario, so {attr_name!r} cannot be "
            "set. Make a new one with other settings, or use make_vec_env for separate links."
        )

    def env_method(
        self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any
    ) -> list[Any]:
        """Call `render`, the one method that a link has by itself."""
        if method_name != "render":
            raise AttributeError(
                f"A link of LinkAdaptVecEnv has render() but no {method_name}(). Use make_vec_env "
                "for separate environments."
            )
        return [faces.render(self._simulator, self.render_mode, i) for i in self._links(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """No link has a wrapper of its own."""
        return [False for _ in self._links(indices)]

    def close(self) -> None:
        """There is nothing to release."""

    def _observations(self) -> Floats:
        return faces.by_cell(self._simulator.observations, self._simulator).copy()

    def _links(self, indices: Any) -> list[int]:
        return [range(self.num_envs)[index] for index in self._get_indices(indices)]
