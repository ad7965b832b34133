"""A model file: Stable-Baselines3's zip, with more members for what that leaves out."""

import contextlib
import io
import json
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from importlib import metadata
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium.spaces import Box, Discrete, Space

from gym_linkadapt._errors import InputError, import_extra
from gym_linkadapt._types import Array, Floats
from gym_linkadapt._version import __version__
from gym_linkadapt.agents.sb3.fit import LOST_STATISTICS, Clues, is_sb3, model_of
from gym_linkadapt.agents.sb3.wrappers import Wrappers, layers

_MEMBER, _WRAPPERS_MEMBER = "linkadapt.json", "wrappers.pkl"
_PLAIN, _PORTABLE = 1, 2  # format versions: the second is the first, behind `Portable`
_LIBRARIES = ("gymnasium", "numpy", "stable-baselines3", "torch")
# A plain zip does not name its algorithm, so the first of these fields that it has tells.
_TELLTALES = {
    "clip_range": "PPO",
    "cg_max_steps": "TRPO",
    "n_quantiles": "QRDQN",
    "exploration_rate": "DQN",
    "vf_coef": "A2C",
    "n_delta": "ARS",
}


@dataclass(frozen=True)
class Normalisation:
    """The observation statistics of a `VecNormalize`, frozen."""

    mean: list[float]
    variance: list[float]
    epsilon: float
    clip: float

    @classmethod
    def of(cls, env: Any) -> Self | None:
        """Those of this `VecNormalize`, if it normalises observations that are one array."""
        if env is None or not env.norm_obs or not isinstance(env.observation_space, Box):
            return None
        mean, variance = env.obs_rms.mean.tolist(), env.obs_rms.var.tolist()
        return cls(mean, variance, float(env.epsilon), float(env.clip_obs))

    def apply(self, observations: Array) -> Floats:
        scaled = (observations - np.array(self.mean)) / np.sqrt(np.add(self.variance, self.epsilon))
        return np.asarray(np.clip(scaled, -self.clip, self.clip), np.float32)


class Training(NamedTuple):
    """What is known of a model's training environment.

    Attributes:
        normalisation: Of a `VecNormalize` that was the last to change observations.
        wrappers: All others.
    """

    normalisation: Normalisation | None = None
    wrappers: Wrappers | None = None
    clues: Clues = Clues()

    @classmethod
    def of(cls, model: Any) -> Self:
        """From a live model, its policy, or any other object."""
        if not hasattr(model, "get_vec_normalize_env"):
            if not is_sb3(model):
                return cls()
            owner = model_of(model)
            return cls.of(owner) if owner else cls(clues=Clues(is_orphan=True))
        clues = Clues.of(lambda name: getattr(model, name, None))
        venv, normaliser = getattr(model, "env", None), model.get_vec_normalize_env()
        normalisation = Normalisation.of(normaliser)
        if venv is None:
            return cls(normalisation, None, clues)
        if normaliser is None:
            return cls(None, Wrappers.of(venv), clues)
        above = next((n for n, layer in enumerate(layers(venv)) if layer is normaliser), 0)
        is_last = all(type(w).__name__ == "VecMonitor" for w in list(layers(venv))[:above])
        if normalisation and is_last and (normaliser.obs_rms.count > 1 or any(normalisation.mean)):
            return cls(normalisation, Wrappers.of(venv, without=normaliser), clues)
        return cls(None, Wrappers.of(venv), replace(clues, had_vec_normalize=False))


def pack(model: Any, env: str | None, scenario: Mapping[str, Any] | None) -> bytes:
    """The file for a live model."""
    normalisation, wrappers, clues = Training.of(model)
    saw_changed_acks = isinstance(clues.last, np.ndarray) and (clues.last[..., 3:4] % 1).any()
    if saw_changed_acks and not (normalisation or wrappers):
        raise InputError(LOST_STATISTICS)
    record = {
        "format_version": _PORTABLE if wrappers and wrappers.is_portable else _PLAIN,
        "algorithm": type(model).__name__,
        "env": env,
        "scenario": scenario and dict(scenario),
        "steps": int(model.num_timesteps),
        "seed": None if model.seed is None else int(model.seed),
        "versions": {"gym-linkadapt": __version__} | {n: metadata.version(n) for n in _LIBRARIES},
        "normalisation": normalisation and asdict(normalisation),
    }
    file = io.BytesIO()
    model.save(file, exclude=["lr_schedule"])  # rebuilt on loading, and may pickle a file's path
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr(_MEMBER, json.dumps(record, indent=1))
        if wrappers:
            archive.writestr(_WRAPPERS_MEMBER, wrappers.to_bytes())
    return file.getvalue()


def unpack(content: bytes) -> tuple[Any, Training, dict[str, Any]]:
    """The policy, its training and its description, from what `pack` or `model.save` wrote."""
    import_extra("stable_baselines3", "sb3")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return _unpack(archive)
    except InputError:
        raise
    except ImportError as error:
        if (error.name or "").startswith("sb3_contrib"):
            import_extra("sb3_contrib", "sb3")
        raise InputError(f"Its policy needs code that is missing ({error}). Install it.") from None
    except Exception as error:  # zip, JSON, pickle and torch each have errors of their own
        raise InputError(
            f"It is damaged, or no Stable-Baselines3 model ({type(error).__name__}: "
            f"{error!s:.200}). Give a file that `linkadapt train` or model.save() wrote."
        ) from None


def _unpack(archive: zipfile.ZipFile) -> tuple[Any, Training, dict[str, Any]]:
    fields = json.loads(archive.read("data"))
    clues = Clues.of(partial(_if_readable, fields))
    if _MEMBER not in archive.namelist():
        policy = _policy(archive, fields)
        algorithm = next((name for field, name in _TELLTALES.items() if field in fields), None)
        description = {
            "algorithm": "RecurrentPPO" if hasattr(policy, "lstm_actor") else algorithm,
            "env": None,
            "scenario": None,
            "steps": fields["num_timesteps"],
            "seed": _unpickled(fields, "seed"),
            "versions": {"stable-baselines3": archive.read("_stable_baselines3_version").decode()},
        }
        return policy, Training(clues=clues), description
    record = json.loads(archive.read(_MEMBER))
    if (version := record.pop("format_version")) not in (_PLAIN, _PORTABLE):
        raise InputError(
            f"It has format_version {version!r}, and this release reads {_PLAIN} and {_PORTABLE}. "
            "Upgrade gym-linkadapt."
        )
    policy, statistics = _policy(archive, fields), record.pop("normalisation")
    normalisation = None if statistics is None else Normalisation(**statistics)
    if normalisation:
        with np.errstate(all="raise"):  # damaged statistics fail now, not in the first slot
            normalisation.apply(np.zeros(policy.observation_space.shape))
    wrappers = None
    if _WRAPPERS_MEMBER in archive.namelist():
        wrappers = Wrappers.from_bytes(archive.read(_WRAPPERS_MEMBER))
        wrappers = replace(wrappers, is_portable=version == _PORTABLE)
        if "VecNormalize" in wrappers.names:
            clues = replace(clues, had_vec_normalize=False)  # it is accounted for
    return policy, Training(normalisation, wrappers, clues), record


def _policy(archive: zipfile.ZipFile, fields: dict[str, Any]) -> Any:
    """The network alone. Pickled schedules are skipped: they break across versions."""
    import torch

    spaces = [_space(fields, name) for name in ("observation_space", "action_space")]
    policy_class, keywords = (_unpickled(fields, n) for n in ("policy_class", "policy_kwargs"))
    schedule = [] if "n_delta" in fields else [lambda _: 0.0]  # ARS has no optimiser
    with torch.random.fork_rng(devices=[]):  # the first weights are random
        policy = policy_class(*spaces, *schedule, **keywords)
    weights = io.BytesIO(archive.read("policy.pth"))
    policy.load_state_dict(torch.load(weights, map_location="cpu", weights_only=True))
    return policy


def _space(fields: dict[str, Any], name: str) -> Any:
    """As it was pickled or, where that fails across versions, from the text beside it."""
    if isinstance(space := _if_readable(fields, name), Space):
        return space
    told = fields[name]
    if "n" in told:
        return Discrete(int(told["n"]))
    if name == "action_space" or not told.get("_shape"):
        raise InputError(
            f"It was trained on another kind of environment, whose {name} cannot be read here. "
            "Train it on a LinkAdapt id, or load it yourself and give the model."
        )
    bounds = [-np.inf, np.inf]
    with contextlib.suppress(ValueError):  # they differ from value to value
        bounds = [float(told.get("low_repr", -1)), float(told.get("high_repr", 1))]
    return Box(bounds[0], bounds[1], tuple(told["_shape"]))


def _if_readable(fields: dict[str, Any], name: str) -> Any:
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        return _unpickled(fields, name)
    return None


def _unpickled(fields: dict[str, Any], name: str) -> Any:
    from stable_baselines3.common.save_util import json_to_data

    return json_to_data(json.dumps({name: fields.get(name)}))[name]
