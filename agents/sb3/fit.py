"""Whether a model is about to see what it was trained on."""

import gc
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium.spaces import Box, Discrete

from gym_linkadapt._errors import InputError, warn
from gym_linkadapt._types import Array
from gym_linkadapt.agents._shared.common import is_cell
from gym_linkadapt.agents._shared.raw_observations import is_raw
from gym_linkadapt.link.feedback import layout, observation_size
from gym_linkadapt.link.info import LinkInfo

_GIVE_WRAPPER = "Give what it was trained behind as wrapper= (--wrapper on the command line)"
LOST_STATISTICS = (
    "The model was trained on normalised or otherwise changed observations, and model.save() keeps "
    f"no statistics of VecNormalize and no wrappers. {_GIVE_WRAPPER}, such as "
    "lambda env: VecNormalize.load(path, env). Or load the model with env= its wrapped "
    "environment, and store both with SavedModel.from_model(model).write(path)."
)
_IF_NORMALISED = (
    "If that normalised observations, this score is wrong: give "
    "wrapper=lambda env: VecNormalize.load(path, env)."
)


class Behind(NamedTuple):
    """The wrapped environment that an agent is about to play.

    Attributes:
        normalises: One of its wrappers is a `VecNormalize` of observations.
        is_given: The user named its wrappers.
        masks: Gives each link's mask of allowed actions, where a wrapper has those.
        is_portable: One of its wrappers is `Portable`.
        whole_columns: Of an observation, those known to hold only whole numbers.
    """

    observation_space: Any
    action_space: Any
    normalises: bool
    is_given: bool
    masks: Callable[[], Array] | None = None
    is_portable: bool = False
    whole_columns: slice = slice(0)


@dataclass(frozen=True)
class Clues:
    """What a Stable-Baselines3 model remembers of its training environment.

    Attributes:
        last: The last observations that it saw. Loading it with `env=` erases them.
        had_vec_normalize: It had one that is unaccounted for; None where it does not tell.
        is_orphan: It is a policy whose model is gone.
    """

    last: Any = None
    had_vec_normalize: bool | None = False
    is_orphan: bool = False

    @classmethod
    def of(cls, field: Callable[[str], Any]) -> Self:
        """From a model's attributes or a file's fields; `field` gives None for a missing one."""
        if not field("num_timesteps"):
            return cls()
        # ARS keeps only the first observation, which is all zeros.
        last = None if field("n_delta") else field("_last_obs")
        if field("_last_original_obs") is None:
            return cls(last)
        return cls(last, True if field("learning_starts") is None else None)  # off-policy: always

    def rules_out_raw(self, link: LinkInfo) -> bool:
        """The last observations are none that this link's environment gives."""
        return self.last is not None and not (
            isinstance(self.last, np.ndarray) and is_raw(self.last, link)
        )

    def stacked_frames(self) -> int:
        """How many observations stand side by side in the last ones; 0 if that does not show."""
        if not isinstance(self.last, np.ndarray) or self.last.ndim != 2:
            return 0
        counts = range(self.last.shape[1] // 4, 1, -1)
        return next((count for count in counts if _is_stack(self.last, count)), 0)


def model_of(policy: Any) -> Any:
    """The live model that this policy or Q-network belongs to, or None."""
    from stable_baselines3.common.base_class import BaseAlgorithm

    models = [each for each in gc.get_objects() if BaseAlgorithm in type(each).__mro__]
    owners = [m for m in models if "policy" in vars(m) and policy in m.policy.modules()]
    return max(owners, key=lambda model: model.env is not None, default=None)


def check_plain(model: Any, clues: Clues, link: LinkInfo, normalises: bool) -> None:
    """Refuse a model that does not fit this link without wrappers; warn where it may not."""
    here = Box(-1, 1, (observation_size(link),), np.float32)
    space, actions = (getattr(model, n, None) for n in ("observation_space", "action_space"))
    actions_fit = actions is None or getattr(actions, "n", None) == link.num_actions
    is_explained = layout(link).stride and not clues.rules_out_raw(link)  # idle slots are 0 too
    if not is_explained and (frames := clues.stacked_frames()):
        raise InputError(
            f"The model was trained on {frames} stacked observations, and history_slots is no "
            f"substitute. {_GIVE_WRAPPER}, such as lambda env: VecFrameStack(env, {frames})."
        )
    if (shape := getattr(space, "shape", here.shape)) != here.shape:
        raise InputError(
            f"The model was trained for observations of shape {shape}, and this scenario's have "
            f"shape {here.shape} (history_slots={link.history_slots}). "
            + _mend_for_shape(shape if actions_fit and not is_cell(link) else None, link)
        )
    if not actions_fit:
        raise InputError(
            f"The model was trained for the actions {actions}, and this scenario has "
            f"{link.table.num_mcs} MCS and {link.num_actions} actions. Use the link_table and rank "
            "that it was trained on, or give its action wrapper as wrapper=."
        )
    if not normalises and clues.rules_out_raw(link):
        raise InputError(LOST_STATISTICS)
    if isinstance(space, Box) and not _same_bounds(space, here):
        _refuse_bounds(model, clues, here)
    if clues.is_orphan:
        warn(
            "A policy without its model does not tell whether it was trained behind VecNormalize "
            "or other wrappers. If it was, this score is wrong. Give the model or its file, or the "
            "wrappers as wrapper= (lambda env: env for none)."
        )
    if not normalises:
        _warn_of_lost_statistics(clues, link, is_given=False)


def check_behind(model: Any, clues: Clues, link: LinkInfo, behind: Behind) -> None:
    """Refuse a model that does not fit the wrapped environment."""
    for name in ("observation_space", "action_space"):
        trained, here = getattr(model, name, None), getattr(behind, name)
        if trained is not None and _form(trained) != _form(here):
            raise InputError(
                f"The model was trained for the {name} {trained}, and the wrapped environment has "
                f"{here}. Give every wrapper that it was trained behind, in the same order."
            )
    space, here = getattr(model, "observation_space", None), behind.observation_space
    if isinstance(space, Box) and isinstance(here, Box) and not _same_bounds(space, here):
        _refuse_bounds(model, Clues(), here)
    if not behind.normalises:
        if isinstance(clues.last, np.ndarray) and (clues.last[..., behind.whole_columns] % 1).any():
            raise InputError(LOST_STATISTICS)
        _warn_of_lost_statistics(clues, link, behind.is_given)


def check_module(module: Any, link: LinkInfo, behind: Behind | None, took_input: bool) -> None:
    """Refuse a torch module that has failed like a model, if its layers show other sizes."""
    shapes = [tuple(weights.shape) for weights in module.parameters() if weights.ndim > 1]
    here = behind.observation_space if behind else Box(-1, 1, (observation_size(link),))
    actions = behind.action_space if behind else Discrete(link.num_actions)
    if not shapes or len(shapes[0]) != 2 or not isinstance(here, Box):
        return
    if not took_input:
        if shapes[0][1] == np.prod(here.shape):
            return
        here = Box(-1, 1, shapes[0][1:])
    widths = [shape[0] for shape in shapes if shape[0] > 1]  # or else it is a value estimate
    if isinstance(actions, Discrete) and widths and actions.n not in widths:
        actions = Discrete(widths[-1])
    model = SimpleNamespace(observation_space=here, action_space=actions)
    if behind:
        check_behind(model, Clues(), link, behind)
    else:
        check_plain(model, Clues(), link, False)


def _warn_of_lost_statistics(clues: Clues, link: LinkInfo, is_given: bool) -> None:
    if clues.last is not None and not clues.rules_out_raw(link):
        return
    if clues.had_vec_normalize:
        warn(f"The model was trained behind VecNormalize, and has none now. {_IF_NORMALISED}")
    elif clues.had_vec_normalize is None and clues.last is None and not is_given:
        warn(
            "Loading this model with env= erased what tells whether it was trained behind "
            f"VecNormalize. {_IF_NORMALISED} To have that checked, load it without env=."
        )


def _refuse_bounds(model: Any, clues: Clues, here: Box) -> None:
    message = (
        f"The model was trained for observations in {model.observation_space}, and these lie in "
        f"{here}, so a wrapper seems to be missing. {_GIVE_WRAPPER}."
    )
    saw_raw_values = isinstance(clues.last, np.ndarray) and clues.last.any()
    if saw_raw_values or not is_sb3(model):  # the bounds alone may differ
        return warn(message)
    raise InputError(message)


def is_sb3(model: Any) -> bool:
    """A model or policy of Stable-Baselines3."""
    return any(kind.__module__.startswith("stable_baselines3.") for kind in type(model).__mro__)


def _mend_for_shape(shape: tuple[int, ...] | None, link: LinkInfo) -> str:
    size = observation_size(link)
    if shape and len(shape) == 1:
        more_slots, rest = divmod(shape[0] - size, 2 + layout(link).stride + bool(link.special))
        slots = link.history_slots + more_slots
        if shape[0] % size == 0:
            stack = f"lambda env: VecFrameStack(env, {shape[0] // size})"
            return f"{_GIVE_WRAPPER}, such as {stack}, or use the scenario that it was trained on."
        if slots > 0 and not rest:
            return f"Set history_slots={slots} if it was trained so, or give its wrapper=."
    return (
        f"Train it on this scenario, or for every link and cell behind gym_linkadapt.wrappers."
        f"Portable, as `linkadapt train --suite` does. Or: {_GIVE_WRAPPER.lower()}."
    )


def _is_stack(last: Array, count: int) -> bool:
    """Each frame starts with a CQI and its age, and has the pairs of the one before, shifted."""
    if last.shape[1] % count or last.shape[1] // count % 2:
        return False
    frames = last.reshape(len(last), count, -1)
    ages = frames[..., 1]
    is_header = (frames[..., :2] == 0).all() or (frames.shape[2] >= 8 and (abs(ages) != 1).all())
    is_shifted = (frames[:, 1:, 4:] == frames[:, :-1, 2:-2]).all()
    return bool(is_header and is_shifted and frames[:, -1, 3].any())


def _form(space: Any) -> Any:
    if isinstance(parts := getattr(space, "spaces", None), dict):
        return {key: _form(part) for key, part in parts.items()}
    return space.shape, getattr(space, "n", None)


def _same_bounds(one: Box, other: Box) -> bool:
    return bool(np.allclose(one.low, other.low) and np.allclose(one.high, other.high))
