"""A sweep: more scenarios or more agents, each labelled with the values that it was given."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Set
from typing import Any, TypeAlias

import numpy as np

from gym_linkadapt._errors import InputError, InputTypeError, suggest
from gym_linkadapt.benchmarks.results import Point, value_text
from gym_linkadapt.scenario import Scenario

MAX_POINTS = 1000
Sweep: TypeAlias = dict[str, list[Any]]  # the values of each field, or of each AGENT.PARAMETER


def checked(sweep: Any, settings: Collection[str]) -> Sweep:
    """A user's sweep, which may be None. `settings` are the fields that are fixed."""
    if not isinstance(sweep := {} if sweep is None else sweep, Mapping):
        raise InputTypeError(
            f'sweep must be a dict such as {{"snr_db": [0, 10, 20]}}, got {sweep!r:.80}.'
        )
    if len(sweep) > 2:
        raise InputError(f"A sweep is over one or two names, got {list(sweep)}. Fix the others.")
    for name in sweep:
        if name in settings:
            raise InputError(f"{name} is both set and swept. Keep one.")
        if name not in (fields := Scenario.__dataclass_fields__) and "." not in str(name):
            raise InputError(
                f"Cannot sweep {name!r}: it is no field. An agent's parameter is written "
                f"AGENT.PARAMETER, as in olla.step_up_db. {suggest(name, fields)}"
            )
    found = {str(name): _values(name, values) for name, values in sweep.items()}
    if math.prod(map(len, found.values())) > MAX_POINTS:
        raise InputError(f"The sweep has over {MAX_POINTS} points. Take larger steps.")
    return found


def _values(name: str, given: Any) -> list[Any]:
    is_listed = np.iterable(given) and not isinstance(given, str | bytes | Mapping | Set)
    values = list(itertools.islice(given, MAX_POINTS + 1)) if is_listed else []
    if not values:
        raise InputError(f"The sweep of {name} needs a list of values, got {given!r:.80}.")
    values = [v.tolist() if isinstance(v, np.generic | np.ndarray) else v for v in values]
    # Without the rounding errors of np.arange, so that a value is the one that its label says.
    values = [float(value_text(v)) if isinstance(v, float) else v for v in values]
    texts = list(map(value_text, values))
    if twice := [text for text in texts if texts.count(text) > 1]:
        raise InputError(f"The sweep of {name} has {twice[0]} twice. Keep one.")
    return values


def owner(name: str) -> str | None:
    """The agent whose parameter is so named; None for a field."""
    return name.rpartition(".")[0] if "." in name else None


def variants(
    base: str, sweep: Sweep, agent: str | None = None
) -> Iterator[tuple[str, dict[str, Any], Point]]:
    """The name, keywords and label of each variant of a scenario, or of this agent.

    >>> [name for name, *_ in variants("car", {"snr_db": [0, 4.5], "olla.rule": ["threshold"]})]
    ['car (snr_db=0)', 'car (snr_db=4.5)']
    """
    names = [name for name in sweep if owner(name) == agent]
    for values in itertools.product(*(sweep[name] for name in names)):
        keywords = {n.rpartition(".")[2]: value for n, value in zip(names, values, strict=True)}
        point = Point(base=base, values=dict(zip(names, map(_plain, values), strict=True)))
        yield name_of(point), keywords, point


def values_text(point: Point, but: str = "") -> str:
    """Its values, less that of `but`."""
    values = {k.rpartition(".")[2]: value for k, value in point["values"].items() if k != but}
    return ", ".join(f"{name}={value_text(value)}" for name, value in values.items())


def name_of(point: Point, but: str = "") -> str:
    """Its base's name with those."""
    return f"{point['base']} ({told})" if (told := values_text(point, but)) else point["base"]


def _plain(value: Any) -> Any:
    """As strict JSON and a table's cell hold it."""
    is_number = isinstance(value, int | float) and math.isfinite(value)
    return value if is_number or value is None else value_text(value)
