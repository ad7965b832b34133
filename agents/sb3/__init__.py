"""Stable-Baselines3 models as agents. The library is imported only when a file is read."""

import contextlib
import copy
import inspect
import sys
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from gym_linkadapt import _checks
from gym_linkadapt._arguments import checked_actions
from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt._files import write_atomically
from gym_linkadapt.agents.sb3 import model_file
from gym_linkadapt.link.feedback import observation_size
from gym_linkadapt.link.info import LinkInfo

__all__ = ["Predictor", "SavedModel"]

_SB3_KEYWORDS = ("state", "episode_start", "deterministic")


class Predictor:
    """An `Agent` from any object with `predict`, which gets a batch of observations.

    `predict` also gets those of `state`, `episode_start` and `deterministic=True` that it takes.
    It returns the MCS indices, or a tuple of them and the next state. If the model's environment
    has `VecNormalize`, its present statistics normalise every observation.
    """

    _link: LinkInfo | None = None

    def __init__(self, model: Any) -> None:
        if not callable(getattr(model, "predict", None)):
            raise InputTypeError(f"model must have predict(observations), got {model!r:.80}.")
        self._model, self._normalisation = model, model_file.Normalisation.of(model)
        self._lacks_statistics = model_file.lacks_statistics(model)

    def reset(self, link: LinkInfo, num_envs: int = 1, seed: int | None = None) -> None:
        """Check that the model fits the link, and clear its recurrent state."""
        _check_spaces(self._model, link)
        if self._lacks_statistics:
            raise InputError(model_file.LOST_STATISTICS)
        self._shape = (_checks.whole("num_envs", num_envs, 1, 10**6), observation_size(link))
        self._keywords = _keywords_taken(self._model.predict)
        self._link, self._state, self._starting = link, None, True

    def act(self, observation: ArrayLike) -> Any:
        """The model's choices for a batch of observations, or an `int` for one."""
        if self._link is None:
            raise InputError("Call reset(env.unwrapped.link, num_envs, seed) before act().")
        batch = np.atleast_2d(observation)
        if batch.shape != self._shape:
            raise InputError(
                f"The agent was reset for observations of shape {self._shape}, and got "
                f"{np.shape(observation)}. Reset it with their link and the number of links."
            )
        if self._normalisation:
            batch = self._normalisation.apply(batch)
        values = (self._state, np.full(len(batch), self._starting), True)
        offered = dict(zip(_SB3_KEYWORDS, values, strict=True))
        with one_torch_thread():
            actions = self._model.predict(batch, **{name: offered[name] for name in self._keywords})
        if isinstance(actions, tuple):
            actions, self._state = actions
        self._starting = False
        if np.shape(actions) != batch.shape[:1]:
            raise InputError(
                f"predict() got observations of shape {batch.shape} and must return an MCS for "
                f"each row, not shape {np.shape(actions)}. For one link at a time, name it act()."
            )
        mcs = checked_actions(actions, batch.shape[:1], self._link.num_actions)
        return int(mcs[0]) if np.ndim(observation) == 1 else mcs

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

    Attributes:
        content: The file's bytes.
        description: `algorithm`, `env`, `scenario`, `steps`, `seed` and `versions` of the training,
            as JSON values; None where the file does not tell.
    """

    def __init__(self, content: bytes) -> None:
        self.content = content
        unpacked = model_file.unpack(content)
        self._model, self._normalisation, self._lacks_statistics, self.description = unpacked

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Self:
        """Load a file from `write`, `linkadapt train` or a model's own `save`."""
        try:
            return cls(Path(path).read_bytes())
        except InputError as error:
            raise InputError(f"Cannot use the model {path}. {error}") from None

    @classmethod
    def from_model(
        cls, model: Any, env: str | None = None, scenario: Mapping[str, Any] | None = None
    ) -> Self:
        """A copy of a live model with its normalisation. `env` and `scenario` are only noted."""
        if not hasattr(model, "get_vec_normalize_env"):
            raise InputTypeError(f"model must be a Stable-Baselines3 model, got {model!r:.80}.")
        return cls(model_file.pack(model, env, scenario))

    def write(self, path: str | PathLike[str]) -> None:
        """Save it as a zip that the algorithm's own `load` opens too."""
        write_atomically(Path(path), self.content)

    def __reduce__(self) -> tuple[type[Self], tuple[bytes]]:
        return type(self), (self.content,)


def _check_spaces(model: Any, link: LinkInfo) -> None:
    if not isinstance(link, LinkInfo):
        raise InputError(f"link must be a LinkInfo: pass env.unwrapped.link, not {link!r:.60}.")
    here = (observation_size(link),)
    shape = getattr(getattr(model, "observation_space", None), "shape", here)
    actions = getattr(model, "action_space", None)
    actions_fit = actions is None or getattr(actions, "n", None) == link.num_actions
    if shape != here:
        mend = "Train it on this scenario, with no wrapper that changes observations."
        if actions_fit and shape and len(shape) == 1 and shape[0] > 2 and shape[0] % 2 == 0:
            mend = f"Set history_slots={shape[0] // 2 - 1}, or train it on this scenario."
        raise InputError(
            f"The model was trained for observations of shape {shape}, and this scenario's have "
            f"shape {here} (history_slots={link.history_slots}). {mend}"
        )
    if not actions_fit:
        raise InputError(
            f"The model was trained for the actions {actions}, and this scenario has "
            f"{link.table.num_mcs} MCS and {link.num_actions} actions. Use the link_table and rank "
            "that it was trained on, or train it again."
        )


def _keywords_taken(predict: Any) -> list[str]:
    try:
        taken = list(inspect.signature(predict).parameters.values())[1:]
    except (TypeError, ValueError):  # compiled functions may have no signature
        return []
    return [k for k in _SB3_KEYWORDS if any(p.name == k or p.kind is p.VAR_KEYWORD for p in taken)]


@contextlib.contextmanager
def one_torch_thread() -> Iterator[None]:
    """Sums round differently on other numbers of threads, and each worker has its own number."""
    with contextlib.ExitStack() as stack:
        if (torch := sys.modules.get("torch")) and (threads := torch.get_num_threads()) > 1:
            torch.set_num_threads(1)
            stack.callback(torch.set_num_threads, threads)
        yield
