"""One batch simulator and its single, vector and Stable-Baselines3 faces."""

from gym_linkadapt.envs.single import LinkAdaptEnv
from gym_linkadapt.envs.vector import LinkAdaptVectorEnv

__all__ = ["LinkAdaptEnv", "LinkAdaptVectorEnv"]
