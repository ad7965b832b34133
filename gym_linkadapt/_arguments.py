"""Checks of what callers pass to `step` and `reset`. A refusal changes nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt._types import Ints


def checked_actions(actions: Any, shape: tuple[int, ...], num_mcs: int) -> Ints:
    """A fresh int64 array of this shape with whole numbers from 0 to `num_mcs` − 1."""
    try:
        given = np.asarray(actions)
    except (ValueError, TypeError, RuntimeError):
        given = np.array(None)
    wanted = "The action must be an MCS index: a whole number from 0 to"
    if given.dtype.kind not in "iuf":
        raise InputTypeError(f"{wanted} {num_mcs - 1}, got {actions!r:.80}.")
    if given.shape != shape:
        raise InputError(f"Give one MCS index a link: shape {shape}, not {given.shape}.")
    if given.dtype.kind != "f":
        indices = given.astype(np.int64)
        if indices.view(np.uint64).max() < num_mcs:  # a negative number reads as a huge one
            return indices
    valid = (given >= 0) & (given < num_mcs) & (np.floor(given) == given)
    if not valid.all():
        where = f" for link {valid.argmin()}" if given.size > 1 else ""
        raise InputError(f"{wanted} {num_mcs - 1}, got {given.flat[valid.argmin()]}{where}.")
    return given.astype(np.int64)


def checked_seed(seed: Any) -> int | None:
    """None, or a whole number from 0."""
    if seed is None:
        return None
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number from 0, or None; got {seed!r}.")
    return int(seed)


def checked_seeds(seed: Any, num_links: int) -> Sequence[int | None] | None:
    """A seed for each link, from a list or from one number s: s, s + 1, ..."""
    if not isinstance(seed, list | tuple | range | np.ndarray):
        first = checked_seed(seed)
        return None if first is None else range(first, first + num_links)
    if len(seed) != num_links:
        raise InputError(f"seed must list {num_links} seeds, one a link; got {len(seed)}.")
    return [checked_seed(each) for each in seed]
