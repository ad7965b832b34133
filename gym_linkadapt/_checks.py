"""Checks of single settings. Each returns the value as a plain Python type."""

import numbers
from collections.abc import Collection, Iterable

import numpy as np

from gym_linkadapt._errors import InputError, InputTypeError, suggest


def real(name: str, value: object, low: float, high: float) -> float:
    """A number from `low` to `high`, both included."""
    wanted = f"{name} must be a number from {low:g} to {high:g}, got {value!r}."
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputTypeError(wanted)
    if value < low or not value <= high:  # written so that NaN fails
        raise InputError(wanted)
    return float(value)


def whole(name: str, value: object, low: int, high: int) -> int:
    """A whole number from `low` to `high`, both included; `1e6` counts as whole."""
    wanted = f"{name} must be a whole number from {low:,} to {high:,}, got {value!r}."
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise InputTypeError(wanted)
    if not low <= value <= high:
        raise InputError(wanted)
    return int(value)


def flag(name: str, value: object) -> bool:
    """True or False, and nothing that merely behaves like them."""
    if not isinstance(value, bool | np.bool_):
        raise InputTypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def choice(name: str, value: object, options: Collection[str]) -> str:
    """One of `options`, in any letter case."""
    for option in options:
        if isinstance(value, str) and value.lower() == option.lower():
            return option
    raise InputError(f"{name} cannot be {value!r}. {suggest(value, options)}")


def keywords(owner: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword that `owner` does not have."""
    for name in given:
        if name not in known:
            hint = suggest(name, known) if known else "It takes none."
            raise InputTypeError(f"{owner} has no setting {name!r}. {hint}")
