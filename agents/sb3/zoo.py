"""The folders that rl_zoo3 writes: a model's wrappers and statistics lie beside it."""

import pickle
import pkgutil
import re
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from gym_linkadapt._errors import InputError, import_extra
from gym_linkadapt.agents.sb3.model_file import Normalisation
from gym_linkadapt.agents.sb3.wrappers import Wrappers

_CONFIG, _STATISTICS = "config.yml", "vecnormalize.pkl"
_Step = tuple[str, dict[str, Any]]  # a wrapper's dotted name, and its keywords


class ZooFiles(NamedTuple):
    """The content of a run's `config.yml` and `vecnormalize.pkl`; empty where one is missing."""

    config: bytes = b""
    statistics: bytes = b""

    @classmethod
    def beside(cls, model: Path) -> Self:
        """Those of the run that wrote this final model, best model or checkpoint."""
        folders = [model.with_suffix("")]
        if re.fullmatch(r"best_model|rl_model_\d+_steps", model.stem):
            folders = [path.parent for path in model.parent.glob(f"*/{_CONFIG}")]
        paths = [folders[0] / _CONFIG, folders[0] / _STATISTICS] if len(folders) == 1 else []
        return cls(*(path.read_bytes() if path.is_file() else b"" for path in paths))

    def understood(self) -> tuple[Normalisation | None, Wrappers | None]:
        """The run's wrappers, in rl_zoo3's order. Statistics that come last stand apart."""
        try:
            return self._understood()
        except (InputError, ImportError):
            raise
        except Exception as error:  # YAML and pickle each have errors of their own
            raise InputError(
                f"Its run's {_CONFIG} or {_STATISTICS} is damaged ({error!s:.200})."
            ) from None

    def _understood(self) -> tuple[Normalisation | None, Wrappers | None]:
        config = _read_config(self.config) if self.config else {"normalize": True}
        single, vector = (_steps(config.get(key)) for key in ("env_wrapper", "vec_env_wrapper"))
        frames = config.get("frame_stack") or 0
        statistics = self.statistics if config.get("normalize") else b""
        if config.get("normalize") and not statistics:
            raise InputError(f"It was trained with normalize, and its run has no {_STATISTICS}.")
        if not (single or vector or frames):
            return Normalisation.of(pickle.loads(statistics)) if statistics else None, None
        names = [name.rpartition(".")[2] for name, _ in (*single, *vector)]
        names += ["VecNormalize"] * bool(statistics) + ["VecFrameStack"] * bool(frames)
        outer = partial(_wrap_vector, vector, statistics, frames)
        return None, Wrappers(tuple(names), partial(_wrap, single), outer)


def final_model(folder: Path) -> Path:
    """The model that a run ended with, or else its best."""
    named = [path for path in folder.glob("*.zip") if _is_run(path.with_suffix(""))]
    for path in (*named, folder / "best_model.zip"):
        if path.is_file():
            return path
    raise InputError("It is a folder, but none that an rl_zoo3 run wrote. Name the .zip file.")


def _is_run(folder: Path) -> bool:
    return (folder / _CONFIG).is_file() or (folder / _STATISTICS).is_file()


def _read_config(content: bytes) -> dict[str, Any]:
    """Python's objects in it are not built: a name becomes text, and others None."""
    yaml: Any = import_extra("yaml", "sb3")

    def python_object(loader: Any, tag: str, node: Any) -> Any:
        if tag == "object/apply:collections.OrderedDict":
            return dict(*loader.construct_sequence(node, deep=True))
        if tag == "tuple":
            return tuple(loader.construct_sequence(node, deep=True))
        return tag.removeprefix("name:") if tag.startswith("name:") else None

    loader: Any = type("Loader", (yaml.SafeLoader,), {})
    loader.add_multi_constructor("tag:yaml.org,2002:python/", python_object)
    return dict(yaml.load(content, loader))


def _steps(entries: Any) -> list[_Step]:
    listed = entries if isinstance(entries, list) else [entries] if entries else []
    return [next(iter(e.items())) if isinstance(e, dict) else (e, {}) for e in listed]


def _wrap(steps: list[_Step], env: Any) -> Any:
    for name, keywords in steps:
        try:
            wrapper = pkgutil.resolve_name(name)
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"The run's {_CONFIG} names the wrapper {name}, which cannot be imported "
                f"({error}). Install it, or put its folder on PYTHONPATH."
            ) from None
        env = wrapper(env, **keywords)
    return env


def _wrap_vector(steps: list[_Step], statistics: bytes, frames: int, venv: Any) -> Any:
    from stable_baselines3.common.vec_env import VecFrameStack

    venv = _wrap(steps, venv)
    if statistics:
        normaliser = pickle.loads(statistics)
        normaliser.set_venv(venv)
        venv = normaliser
    return VecFrameStack(venv, frames) if frames else venv
