"""A model file: Stable-Baselines3's zip, with one more member for what that leaves out."""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from importlib import metadata
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium.spaces import Box, Discrete

from gym_linkadapt._errors import InputError, import_extra
from gym_linkadapt._types import Array, Floats
from gym_linkadapt._version import __version__

LOST_STATISTICS = (
    "The model was trained on normalised or otherwise changed observations, and model.save() keeps "
    "no statistics of VecNormalize. Load the model with env= its VecNormalize, store both with "
    "SavedModel.from_model(model).write(path), and give that path as the agent."
)
_MEMBER, _FORMAT_VERSION = "linkadapt.json", 1
_LIBRARIES = ("gymnasium", "numpy", "stable-baselines3", "torch")
# A plain zip does not name its algorithm, so the first of these fields that it has tells.
_TELLTALES = {
    "clip_range": "PPO",
    "cg_max_steps": "TRPO",
    "n_quantiles": "QRDQN",
    "exploration_rate": "DQN",
    "vf_coef": "A2C",
}


@dataclass(frozen=True)
class Normalisation:
    """The observation statistics of a `VecNormalize`, frozen."""

    mean: list[float]
    variance: list[float]
    epsilon: float
    clip: float

    @classmethod
    def of(cls, model: Any) -> Self | None:
        """That of a live model's environment, if it has one."""
        env = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
        if env is None or not env.norm_obs or not isinstance(env.observation_space, Box):
            return None
        mean, variance = env.obs_rms.mean.tolist(), env.obs_rms.var.tolist()
        return cls(mean, variance, float(env.epsilon), float(env.clip_obs))

    def apply(self, observations: Array) -> Floats:
        scaled = (observations - np.array(self.mean)) / np.sqrt(np.add(self.variance, self.epsilon))
        return np.asarray(np.clip(scaled, -self.clip, self.clip), np.float32)


class Unpacked(NamedTuple):
    policy: Any
    normalisation: Normalisation | None
    lacks_statistics: bool
    description: dict[str, Any]


def pack(model: Any, env: str | None, scenario: Mapping[str, Any] | None) -> bytes:
    """The file for a live model."""
    if lacks_statistics(model):
        raise InputError(LOST_STATISTICS)
    normalisation = Normalisation.of(model)
    record = {
        "format_version": _FORMAT_VERSION,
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
    return file.getvalue()


def unpack(content: bytes) -> Unpacked:
    """Load a file that `pack` or `model.save` wrote."""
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


def _unpack(archive: zipfile.ZipFile) -> Unpacked:
    fields = json.loads(archive.read("data"))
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
        return Unpacked(policy, None, _is_altered(_unpickled(fields, "_last_obs")), description)
    record = json.loads(archive.read(_MEMBER))
    if (version := record.pop("format_version")) != _FORMAT_VERSION:
        raise InputError(
            f"It has format_version {version!r}, and this release reads {_FORMAT_VERSION}. "
            "Upgrade gym-linkadapt."
        )
    policy, statistics = _policy(archive, fields), record.pop("normalisation")
    normalisation = None if statistics is None else Normalisation(**statistics)
    if normalisation:
        with np.errstate(all="raise"):  # damaged statistics fail now, not in the first slot
            normalisation.apply(np.zeros(policy.observation_space.shape))
    return Unpacked(policy, normalisation, False, record)


def _policy(archive: zipfile.ZipFile, fields: dict[str, Any]) -> Any:
    """The network alone. Pickled schedules and spaces are skipped: they break across versions."""
    import torch

    observations, actions = fields["observation_space"], fields["action_space"]
    if not observations.get("_shape") or "n" not in actions:
        raise InputError(
            "It was trained on another kind of environment: its observations must be a Box and "
            "its actions Discrete. Train it on a LinkAdapt id."
        )
    spaces: Any = Box(-1, 1, tuple(observations["_shape"])), Discrete(int(actions["n"]))
    policy_class, keywords = (_unpickled(fields, n) for n in ("policy_class", "policy_kwargs"))
    with torch.random.fork_rng(devices=[]):  # the first weights are random
        policy = policy_class(*spaces, lambda _: 0.0, **keywords)
    weights = io.BytesIO(archive.read("policy.pth"))
    policy.load_state_dict(torch.load(weights, map_location="cpu", weights_only=True))
    return policy


def _unpickled(fields: dict[str, Any], name: str) -> Any:
    from stable_baselines3.common.save_util import json_to_data

    return json_to_data(json.dumps({name: fields.get(name)}))[name]


def lacks_statistics(model: Any) -> bool:
    """The live model last saw normalised observations, and has no `VecNormalize` now."""
    return not Normalisation.of(model) and _is_altered(getattr(model, "_last_obs", None))


def _is_altered(observations: Any) -> bool:
    """The ACKs of a raw observation are −1, 0 or 1."""
    return isinstance(observations, np.ndarray) and bool((observations[..., 3::2] % 1).any())
