"""Copies of the wrappers that a model was trained behind, to put around other environments."""

import contextlib
import inspect
import io
import pickle
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import cloudpickle
import gymnasium as gym

from gym_linkadapt._errors import InputError, warn

# These watch or end episodes and change nothing that a model sees. Some hold open files.
_ONLOOKERS = {
    "Autoreset",
    "HumanRendering",
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "TimeLimit",
    "VecCheckNan",
    "VecMonitor",
    "VecVideoRecorder",
}
_OF_REWARDS = {"ClipReward", "NormalizeReward", "TransformReward"}
_BARE = -1  # as a place in a chain that begins with `Portable`: the environment beneath that


@dataclass(frozen=True)
class Wrappers:
    """What stood between an environment and a model.

    Attributes:
        names: Their classes, innermost first.
        single: Puts those for one environment around it.
        vector: Puts those for a Stable-Baselines3 `VecEnv` around it.
        num_envs: The size that `vector` needs, if it needs one.
        problem: Why they could not be copied, if so.
        is_portable: The innermost is `Portable`, which is made anew for each scenario, not copied.
    """

    names: tuple[str, ...]
    single: Callable[[Any], Any] | None = None
    vector: Callable[[Any], Any] | None = None
    num_envs: int | None = None
    problem: str = ""
    is_portable: bool = False

    @property
    def is_portable_alone(self) -> bool:
        """`Portable` is the only one."""
        return self.is_portable and len(self.names) == 1

    @classmethod
    def of(cls, venv: Any, without: Any = None) -> Self | None:
        """Those of a live `VecEnv`, less the one `without`; None if no other changes anything."""
        vector, single = list(layers(venv))[::-1], []
        if own_envs := vars(vector[0]).get("envs"):
            single = list(layers(own_envs[0]))[::-1]
        elsewhere = _in_subprocesses(vector[0])
        kept = [w for w in (*single[1:], *vector[1:]) if not _looks_on(w) and w is not without]
        is_portable = _is_portable(type(vector[0]))
        if kept and _is_portable(type(kept[0])):
            is_portable, single = True, single[single.index(kept.pop(0)) :]
        if not elsewhere and all(map(_changes_only_rewards, kept)):
            return cls(("Portable",), is_portable=True) if is_portable else None
        names = (*elsewhere, *["Portable"] * is_portable, *(type(w).__name__ for w in kept))
        if any(_is_portable(kind) for w in kept for kind in type(w).__mro__):
            # A copy would go on reading the simulator that it was trained on.
            return cls(names, problem="some lie inside Portable, or are a subclass of it")
        try:
            copies = (_Copies.of(chain, kept) for chain in (single, vector))
            problem = "they live in the processes of a SubprocVecEnv" if elsewhere else ""
            return cls(names, next(copies), next(copies), venv.num_envs, problem, is_portable)
        except Exception as error:  # each object that cannot be pickled has an error of its own
            return cls(names, problem=f"they cannot be copied ({error})")

    def to_bytes(self) -> bytes:
        """For a model file: a pickle that names no class of ours."""
        chains = [getattr(part, "pickled", None) for part in (self.single, self.vector)]
        return pickle.dumps([self.names, *chains, self.num_envs, self.problem])

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        """The reverse of `to_bytes`."""
        names, single, vector, num_envs, problem = pickle.loads(content)
        return cls(names, single and _Copies(single), vector and _Copies(vector), num_envs, problem)


@dataclass(frozen=True)
class _Copies:
    """A chain of wrappers with their state. What referred to a layer refers to its copy."""

    pickled: bytes

    @classmethod
    def of(cls, chain: Sequence[Any], kept: Sequence[Any]) -> Self | None:
        copied = [layer for layer in chain if any(layer is other for other in kept)]
        if not copied:
            return None
        # A layer that is left out stands for the one beneath it.
        places, place = {id(chain[0].unwrapped): _BARE}, 0
        for layer in chain:
            place += any(layer is other for other in copied)
            places[id(layer)] = place

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, value: Any) -> int | None:
                return places.get(id(value))

        derived = ("class_attributes", "_cached_spec")
        states = [{k: None if k in derived else v for k, v in vars(w).items()} for w in copied]
        Pickler(file := io.BytesIO()).dump(states)
        kinds = [type(layer) for layer in copied]
        return cls(cloudpickle.dumps([_sizes(chain[0]), kinds, file.getvalue()]))

    def __call__(self, env: Any) -> Any:
        sizes, kinds, states = pickle.loads(self.pickled)
        if sizes != _sizes(env):
            raise InputError(
                f"The model's wrappers were made for {sizes}, and this scenario has {_sizes(env)}. "
                "Use the history_slots, rank and link_table that it was trained on."
            )
        chain = [env, *(object.__new__(kind) for kind in kinds)]

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, place: int) -> Any:
                return env.unwrapped if place == _BARE else chain[place]

        for layer, state in zip(chain[1:], Unpickler(io.BytesIO(states)).load(), strict=True):
            if "class_attributes" in state:
                state["class_attributes"] = dict(inspect.getmembers(type(layer)))
            vars(layer).update(state)
        return chain[-1]


def layers(env: Any) -> Iterator[Any]:
    """An environment's wrappers from the outside in, and last what they wrap."""
    while env is not None:
        yield env
        is_wrapper = isinstance(env, gym.Wrapper | gym.vector.VectorWrapper)
        env = env.env if is_wrapper else vars(env).get("venv")


def freeze_statistics(env: Any) -> None:
    """Stop the wrappers that normalise observations from learning any further."""
    for layer in layers(env):
        is_sb3 = "norm_obs" in vars(layer)
        if "obs_rms" not in vars(layer) or (is_sb3 and not layer.norm_obs):
            continue
        parts = layer.obs_rms.values() if isinstance(layer.obs_rms, dict) else [layer.obs_rms]
        is_blank = not any(part.count > 1 or part.mean.any() for part in parts)
        if is_blank:
            warn(
                f"{type(layer).__name__} holds no statistics from training, so the agent sees "
                "other values than it was trained on. Restore them, with VecNormalize.load or by "
                "setting obs_rms."
            )
        if is_sb3:
            layer.training = False
        elif not is_blank:
            layer.update_running_mean = False
    for member in vars(layer).get("envs", ()):
        freeze_statistics(member)


def _sizes(env: Any) -> str:
    actions = getattr(env.action_space, "n", env.action_space.shape)
    return f"observations of shape {env.observation_space.shape} and {actions} actions"


def _is_portable(kind: type) -> bool:
    return kind.__module__.startswith("gym_linkadapt.wrappers")


def _looks_on(layer: Any) -> bool:
    library = type(layer).__module__.partition(".")[0]
    return type(layer).__name__ in _ONLOOKERS and library in ("gymnasium", "stable_baselines3")


def _changes_only_rewards(layer: Any) -> bool:
    is_plain = type(layer).step is gym.RewardWrapper.step if isinstance(layer, gym.Env) else False
    return is_plain or type(layer).__name__ in _OF_REWARDS or vars(layer).get("norm_obs") is False


def _in_subprocesses(venv: Any) -> list[str]:
    """Only names are asked for: an answer that cannot be pickled would end the process."""
    if "remotes" in vars(venv) and not venv.closed and not venv.waiting:
        with contextlib.suppress(OSError, EOFError):
            names = re.findall(r"<(\w+)(?=<)", venv.env_method("__str__", indices=0)[0])
            ignored = {*_ONLOOKERS, *_OF_REWARDS, "LinkAdaptEnv"}
            return [name for name in reversed(names) if name not in ignored]
    return []
