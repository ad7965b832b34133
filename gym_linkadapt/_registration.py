"""Registration of the ids with Gymnasium."""

import gymnasium as gym

from gym_linkadapt.scenario import PRESETS


def register_environments() -> None:
    """Register each preset, with entry points that load only when used."""
    for env_id in PRESETS:
        gym.register(
            env_id,
            entry_point="gym_linkadapt.envs:LinkAdaptEnv",
            vector_entry_point="gym_linkadapt.envs:LinkAdaptVectorEnv",
            kwargs={"scenario": env_id},
            # The environment checks call order and actions itself, and faster than the wrappers.
            order_enforce=False,
            disable_env_checker=True,
        )
