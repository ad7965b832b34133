"""One batch simulator and its single, vector, Stable-Baselines3 and PettingZoo faces."""

from gym_linkadapt.envs.single import LinkAdaptEnv
from gym_linkadapt.envs.vector import LinkAdaptVectorEnv

__all__ = ["LinkAdaptEnv", "LinkAdaptVectorEnv"]
