"""The options of `load_trace`, checked."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from gym_linkadapt._checks import choice, flag, real
from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt.readers.tabular.column_names import SECONDS_PER_UNIT

# Each unit of the values as another, and the size of its step in that one.
LEVEL_UNITS = {"db": ("db", 1), "0.1db": ("db", 0.1), "linear": ("linear", 1), "cqi": ("cqi", 1)}


@dataclass(frozen=True)
class Options:
    """The arguments of `load_trace`, with a tuple wherever one or several values may be given."""

    column: tuple[str | int, ...] = ()
    unit: str | None = None
    period_ms: float | None = None
    where: dict[str | int, tuple[str, ...]] = field(default_factory=dict)
    time_column: str | int | None = None
    time_unit: str | None = None
    missing: tuple[float, ...] = ()
    offset_db: float | None = None
    transpose: bool | None = None

    @classmethod
    def checked(cls, **given: Any) -> Self:
        """The options that are not None, or an error that names the wrong one."""
        checks: dict[str, Callable[[str, Any], Any]] = {
            "column": lambda name, value: tuple(_column(name, c) for c in _several(name, value)),
            "unit": lambda name, value: choice(name, value, LEVEL_UNITS),
            "period_ms": lambda name, value: real(name, value, 1e-3, 1e8),
            "where": _where,
            "time_column": _column,
            "time_unit": lambda name, value: choice(name, value, SECONDS_PER_UNIT),
            "missing": lambda name, value: tuple(
                real(name, mark, -1e300, 1e300) for mark in _several(name, value)
            ),
            "offset_db": lambda name, value: real(name, value, -300, 300),
            "transpose": flag,
        }
        return cls(**{k: checks[k](k, value) for k, value in given.items() if value is not None})


def _several(name: str, value: Any) -> Sequence[Any]:
    values = list(value) if isinstance(value, list | tuple | set | range | np.ndarray) else [value]
    if not values:
        raise InputError(f"{name} is an empty list. Give a value, or leave it out.")
    return values


def _column(name: str, value: Any) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | int | np.integer):
        raise InputTypeError(f"{name} takes a column's name or its position from 0, got {value!r}.")
    return value if isinstance(value, str) else int(value)


def _where(name: str, where: Any) -> dict[str | int, tuple[str, ...]]:
    if isinstance(where, Mapping):
        kept = {_column(name, key): _several(name, value) for key, value in where.items()}
        if all(isinstance(v, str | numbers.Real) for values in kept.values() for v in values):
            return {key: tuple(map(str, values)) for key, values in kept.items()}
    raise InputTypeError(
        f"{name} maps columns to the number or text to keep, such as IMSI to 2, got {where!r}."
    )
