"""`Portable`: the same spaces on every scenario, so that one network serves all.

`core` follows raw observations with the compiled `kernels`, on the arrays of `records`. `reward`
adds what training needs. The faces are here, in `vector` and in `sb3`.
"""

import math
import struct
import sys
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import RecordConstructorArgs

from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt._types import Floats
from gym_linkadapt.envs import LinkAdaptEnv, LinkAdaptVectorEnv, faces
from gym_linkadapt.wrappers.core import checked_offsets, spaces
from gym_linkadapt.wrappers.reward import PaidCore
from gym_linkadapt.wrappers.vector import PortableVectorEnv

__all__ = ["Portable"]

_CHANGING = gym.ObservationWrapper, gym.ActionWrapper, gym.RewardWrapper
_unpack_step = struct.Struct("d4q?").unpack_from


class Portable(gym.Wrapper[Floats, Any, Any, Any], RecordConstructorArgs):
    """A step is one decision, of the user whose turn it is, on any link or cell.

    `env` is one environment or a vector of either library, and the result is of the same kind. A
    list of `LinkAdaptVecEnv`, of any scenarios, becomes one `VecEnv`. Other wrappers go outside.

    ## Action space
    `Box(-1, 1, (1,))`, and clipped to that. The block is the best one at a running estimate of the
    SINR + 8 dB × the action, at the reported rank, and no larger than the queue needs. The
    estimate is a Kalman filter over each user's ACKs and reports, for each rank. Under a
    `bler_limit`, NACKs beyond the limit lower it.

    ## Observation space
    41 float32 values that a transmitter knows: the estimate, its distances to the table's ends, its
    deviation; the fading's size; the mean SINR; the slope; the latest report, its change and
    freshness; Doppler; feedback delay; HARQ; w; recent surprise and BLER; the queue. Then the
    outcomes, SINRs needed and freshness of the latest 8 first transmissions heard.

    ## Reward
    (1 − w) × (bits ÷ the oracle's recent bits a slot − 0.8 × further slots) − w × NACK, where w is
    0 without a `bler_limit`, and rises with NACKs beyond it.

    That is the worth of this decision's block, with its retransmissions. The reward is only for
    training: it knows the outcome at once. `info` has the decision's `user`, `mcs` and `ack`, and
    the `slots` up to the next decision, with all `bits` that those delivered.

    ## Episode end
    Truncated with the bare episode. One without any decision takes one step, whose `mcs` is −1.

    >>> env = Portable(gym.make("LinkAdapt-NR-HARQ-v0"))
    >>> observation, _ = env.reset(seed=0)
    >>> observation.shape, env.step(0.0)[4]["slots"]
    ((41,), 1)
    """

    def __new__(cls, env: Any = None, *more: Any, **named: Any) -> Any:
        if isinstance(env, gym.Env | None):
            return super().__new__(cls)
        if cls is not Portable or more or named:
            raise InputTypeError(
                f"Only Portable(env) itself takes a vector. Give {cls.__name__} one environment."
            )
        return _vector(env)

    def __init__(self, env: Any) -> None:
        bare = env
        while isinstance(bare, gym.Wrapper) and not isinstance(bare, _CHANGING):
            bare = bare.env
        if not isinstance(bare, LinkAdaptEnv) or _spaces_of(env) != _spaces_of(bare):
            raise InputError(
                f"Portable needs a LinkAdapt environment's own observations, actions and rewards, "
                f"and got {env!s:.120}. Put it around gym.make(id), and other wrappers around it."
            )
        RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self.observation_space, self.action_space = spaces()
        self._simulator, self._has_users = bare._simulator, bare.link.num_users > 1
        self._core = PaidCore(bare.link, 1, self._simulator.end_slot)
        self._is_running = self._decides = False
        self._watched = getattr(bare, "_watched", None)  # the harness sees who reads an `info`

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Floats, Any]:
        """Start an episode, and pass the slots before its first decision."""
        self.env.reset(seed=seed, options=options)
        core, self._is_running, self._decides = self._core, True, True
        core.restart(np.ones(1, bool))
        idle: Any = core.actions.copy() if self._has_users else 0
        while core.follow(self._simulator.observations) and self._decides:
            self._decides = not any(self.env.step(idle)[2:4])
        return core.shown[0].copy(), {}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Send a block, and pass the slots up to the next decision."""
        core, simulator = self._core, self._simulator
        if not self._is_running:
            raise ResetNeeded(faces.why_reset(simulator))
        is_usual = type(action) is np.ndarray and action.size == 1
        offset = action.item() if is_usual else action
        if type(offset) is not float or not math.isfinite(offset):
            offset = checked_offsets(action, 1)[0]
        terminated, truncated = False, not self._decides
        if self._decides:
            core.offsets[0], going = offset, 1
            core.choose()
            sent: Any = core.actions.copy() if self._has_users else core.actions.item()
            while going and not (terminated or truncated):
                _, _, terminated, truncated, _ = self.env.step(sent)
                core.book(simulator.cell_outcomes)
                going = core.follow(simulator.observations)
        self._is_running = not (terminated or truncated)
        reward, user, mcs, bits, slots, ack = _unpack_step(core.steps.tobytes())
        info = {"user": user, "mcs": mcs, "bits": bits, "slots": slots, "ack": ack}
        if self._watched:
            info = self._watched(info)
        return core.shown[0].copy(), reward, terminated, truncated, info


def _spaces_of(env: Any) -> tuple[Any, Any]:
    return env.observation_space, env.action_space


def _vector(env: Any) -> Any:
    if isinstance(env, LinkAdaptVectorEnv):
        return PortableVectorEnv(env)
    if native := sys.modules.get("gym_linkadapt.envs.sb3"):
        envs = list(env) if isinstance(env, list | tuple) else [env]
        if envs and all(type(each) is native.LinkAdaptVecEnv for each in envs):
            from gym_linkadapt.wrappers.sb3 import PortableVecEnv

            if len(set(map(id, envs))) < len(envs):
                raise InputError("The list has one LinkAdaptVecEnv twice. Make each one anew.")
            return PortableVecEnv(envs)
    if type(env).__name__ in ("SyncVectorEnv", "DummyVecEnv"):
        mode = {"autoreset_mode": env.autoreset_mode} if hasattr(env, "autoreset_mode") else {}
        wrapped = type(env)([partial(Portable, each) for each in env.envs], **mode)
        if hasattr(env, "_seeds"):  # those of `make_vec_env`, which wait for the first reset
            wrapped._seeds = list(env._seeds)
        return wrapped
    raise InputTypeError(
        "Portable takes an environment, a vector that has no other wrappers and no other "
        f"processes, or a list of LinkAdaptVecEnv; got {env!s:.80}. Wrap each environment first."
    )
