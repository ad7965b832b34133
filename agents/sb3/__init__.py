"""Stable-Baselines3 models as agents. The library is imported only when a file is read."""

import contextlib
import copy
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from gym_linkadapt import _checks
from gym_linkadapt._arguments import checked_actions
from gym_linkadapt._errors import InputError, InputTypeError, warn
from gym_linkadapt._files import write_atomically
from gym_linkadapt.agents._learners.forms import keywords_taken, parameters
from gym_linkadapt.agents.sb3 import fit, model_file
from gym_linkadapt.agents.sb3.zoo import ZooFiles, final_model
from gym_linkadapt.link.feedback import observation_size
from gym_linkadapt.link.info import LinkInfo

__all__ = ["Predictor", "SavedModel"]


class Predictor:
    """An `Agent` from any object with `predict`, which gets a batch of observations.

    `predict` also gets those of `state`, `episode_start` and `deterministic=True` that it takes.
    It returns the MCS indices, or a tuple of them and the next state. If the model's environment
    has `VecNormalize`, its present statistics normalise every observation. Its other wrappers are
    applied by `evaluate` and `run_suite`, and not by `act`; so are their `action_masks`.
    """

    _link: LinkInfo | None = None
    _behind: fit.Behind | None = None  # set before `reset` by the harness, which applies wrappers

    def __init__(self, model: Any) -> None:
        if not callable(getattr(model, "predict", None)):
            raise InputTypeError(f"model must have predict(observations), got {model!r:.80}.")
        self._model, self._training = model, model_file.Training.of(model)

    def reset(self, link: LinkInfo, num_envs: int = 1, seed: int | None = None) -> None:
        """Check that the model fits the link, and clear its recurrent state."""
        if not isinstance(link, LinkInfo):
            raise InputError(f"link must be a LinkInfo: pass env.unwrapped.link, not {link!r:.60}.")
        (normalisation, wrappers, clues), behind = self._training, self._behind
        is_replaced = behind and behind.is_given and behind.normalises
        self._normalisation = None if is_replaced else normalisation
        if wrappers and wrappers.problem and not behind:
            warn(
                f"The model was trained behind {', '.join(wrappers.names)}, and "
                f"{wrappers.problem}. If they change observations or actions, this score is wrong: "
                "give them as wrapper=."
            )
        elif wrappers and not behind:
            warn(
                f"The model was trained behind {', '.join(wrappers.names)}. act() needs the "
                "observations of an environment with those wrappers; evaluate() applies them."
            )
            behind = fit.Behind(self._model.observation_space, self._model.action_space, True, True)
        if behind:
            normalises = behind.normalises or bool(normalisation)
            fit.check_behind(self._model, clues, link, behind._replace(normalises=normalises))
        else:
            fit.check_plain(self._model, clues, link, bool(normalisation))
        self._shape = behind.observation_space.shape if behind else (observation_size(link),)
        self._num_envs = _checks.whole("num_envs", num_envs, 1, 10**6)
        self._num_actions = None if behind else link.num_actions
        taken = dict(list(parameters(self._model.predict).items())[1:])  # after the observations
        self._keywords = keywords_taken(taken, ("state", "episode_start", "deterministic"))
        self._masks = behind.masks if behind and "action_masks" in taken else None
        if "action_masks" in taken and not self._masks:
            warn(
                "The model takes action masks, and gets none. If it was trained with them, this "
                "score is wrong: give evaluate() its ActionMasker as wrapper=, or in a loop of "
                "your own call model.predict(observation, action_masks=...)."
            )
        self._link, self._state, self._starting = link, None, True

    def act(self, observation: ArrayLike) -> Any:
        """The model's choices for a batch of observations, or an `int` for one."""
        if self._link is None:
            raise InputError("Call reset(env.unwrapped.link, num_envs, seed) before act().")
        batch: Any = observation
        is_one = False
        if self._shape is not None:  # or else a wrapper gives dictionaries
            is_one = np.ndim(observation) == len(self._shape)
            batch = np.asarray(observation)[None] if is_one else np.asarray(observation)
            if batch.shape != (wanted := (self._num_envs, *self._shape)):
                raise InputError(
                    f"The agent was reset for observations of shape {wanted}, and got "
                    f"{np.shape(observation)}. Reset it with their link and the number of links."
                )
        if self._normalisation:
            batch = self._normalisation.apply(batch)
        starts = np.full(self._num_envs, self._starting)
        offered = {"state": self._state, "episode_start": starts, "deterministic": True}
        keywords = {name: offered[name] for name in self._keywords}
        if self._masks:
            keywords["action_masks"] = self._masks()
        with one_torch_thread():
            actions = self._model.predict(batch, **keywords)
        if isinstance(actions, tuple):
            actions, self._state = actions
        self._starting = False
        if self._num_actions is None:  # a wrapper will check them
            return np.asarray(actions)[0].tolist() if is_one else actions
        if np.shape(actions) not in ((len(batch),), (len(batch), 1)):
            raise InputError(
                f"predict() got observations of shape {batch.shape} and must return an MCS for "
                f"each row, not shape {np.shape(actions)}. For one link at a time, name it act()."
            )
        mcs = checked_actions(np.reshape(actions, -1), batch.shape[:1], self._num_actions)
        return int(mcs[0]) if is_one else mcs

    def __getstate__(self) -> bytes:
        """Leave out a live model's environments, buffers and log files, which may not pickle."""
        model = self._model
        if hasattr(model, "_excluded_save_params"):
            model = copy.copy(model)
            for name in ("env", "_vec_normalize_env", "_logger", "rollout_buffer", "replay_buffer"):
                setattr(model, name, None)
        return bytes(cloudpickle.dumps(vars(self) | {"_model": model}))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))


class SavedModel(Predictor):
    """The `Agent` in a model file. Loading one runs its author's code.

    The file is Stable-Baselines3's zip, with any other wrappers in `wrappers.pkl`, and these keys
    in `linkadapt.json`. `description` holds those from `algorithm` on.

    - `format_version`: 1, or 2 behind `Portable`.
    - `normalisation`: `mean`, `variance`, `epsilon` and `clip` of the observations, or null.
    - `algorithm`: such as `PPO`.
    - `env`, `scenario`: the id and every scenario field of `linkadapt train`; behind `Portable`,
      the id or suite, its `scenarios`, and in `set` what `--set` changed; null in other files
      unless given to `from_model`.
    - `steps`, `seed`: the steps trained, and the model's seed.
    - `versions`: of this package, Gymnasium, NumPy, Stable-Baselines3 and torch.

    Attributes:
        content: The file's bytes.
        description: `algorithm`, `env`, `scenario`, `steps`, `seed` and `versions` of the training,
            as JSON values; None where the file does not tell.
    """

    _zoo = ZooFiles()

    def __init__(self, content: bytes) -> None:
        self.content = content
        self._model, self._training, self.description = model_file.unpack(content)

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Self:
        """Load a file from `write`, `linkadapt train` or a model's own `save`.

        A model in an rl_zoo3 run's folder, or that folder, comes with the run's wrappers.
        """
        try:
            file = final_model(Path(path)) if Path(path).is_dir() else Path(path)
            return cls._of_run(file.read_bytes(), ZooFiles.beside(file))
        except InputError as error:
            raise InputError(f"Cannot use the model {path}. {error}") from None

    @classmethod
    def _of_run(cls, content: bytes, zoo: ZooFiles) -> Self:
        model = cls(content)
        if any(zoo):
            normalisation, wrappers = zoo.understood()
            clues = model._training.clues
            if zoo.statistics:
                clues = replace(clues, had_vec_normalize=False)  # it is accounted for
            model._zoo, model._training = zoo, model_file.Training(normalisation, wrappers, clues)
        return model

    @classmethod
    def from_model(
        cls, model: Any, env: str | None = None, scenario: Mapping[str, Any] | None = None
    ) -> Self:
        """A copy of a live model with its wrappers. `env` and `scenario` are only noted."""
        if not hasattr(model, "get_vec_normalize_env"):
            raise InputTypeError(f"model must be a Stable-Baselines3 model, got {model!r:.80}.")
        return cls(model_file.pack(model, env, scenario))

    def write(self, path: str | PathLike[str]) -> None:
        """Save it as a zip that the algorithm's own `load` opens too."""
        write_atomically(Path(path), self.content)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of_run, (self.content, self._zoo)


def is_memoryless(agent: Any) -> bool:
    """It is a model of Stable-Baselines3 whose policy is not recurrent."""
    model = agent._model if isinstance(agent, Predictor) else None
    return fit.is_sb3(model) and not hasattr(getattr(model, "policy", model), "lstm_actor")


@contextlib.contextmanager
def one_torch_thread() -> Iterator[None]:
    """Sums round differently on other numbers of threads, and each worker has its own number."""
    with contextlib.ExitStack() as stack:
        if (torch := sys.modules.get("torch")) and (threads := torch.get_num_threads()) > 1:
            torch.set_num_threads(1)
            stack.callback(torch.set_num_threads, threads)
        yield
