"""A search for the best values of several arguments, which ends only at a point on no edge.

It knows nothing of agents. A point is a dict of arguments, and leaves out those at their defaults.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

Point: TypeAlias = dict[str, Any]
Merits: TypeAlias = Callable[[Sequence[Point]], Sequence[float]]  # higher is better

_FAMILIES, _PARENTS, _CHILDREN_AN_AXIS = 8, 6, 7
_GENERATIONS = 3  # before each halving of the families
# Less is noise, and would only make a spec longer and a climb endless.
_LEAST_GAIN = 2e-4


@dataclass(frozen=True)
class Axis:
    """One argument.

    Attributes:
        values: In order, from one of its natural bounds to the other.
        usual: Those that the search begins with. If that is one, only the last stage tries others.
        default: What it is when left out, if that is among `values`.
    """

    values: Sequence[Any]
    usual: Sequence[Any]
    default: Any = None

    def near(self, value: Any, steps: Iterable[int]) -> list[Any]:
        """The values that many places away, or the bound; for None, all usual ones."""
        if value is None:
            return list(self.usual)
        place, last = self.values.index(value), len(self.values) - 1
        return [self.values[min(max(place + step, 0), last)] for step in steps]


def best_point(axes: Mapping[str, Axis], rough: Merits, exact: Merits) -> Point:
    """Breed points by their `rough` merits, then climb from the best by the `exact` ones.

    No neighbour of the result along any axis, nor that axis's default, is clearly better. It is no
    worse than all the defaults. Each call of `rough` or `exact` gets many points, all new.
    """
    climbed = _Tried(axes, exact)
    climbed.add([{}, *_bred(axes, _Tried(axes, rough))])
    best, before = climbed.best(1)[0], None
    while best != before:
        climbed.add([*_neighbours(axes, best), *_leaps(axes, best, before, climbed)])
        best, before = climbed.better_than(best), best
    return best


class _Tried:
    def __init__(self, axes: Mapping[str, Axis], merits: Merits) -> None:
        self._axes, self._merits = axes, merits
        self._known: dict[tuple[tuple[str, Any], ...], float] = {}

    def add(self, points: Iterable[Point]) -> None:
        if new := list(dict.fromkeys(k for k in map(self._key, points) if k not in self._known)):
            for key, merit in zip(new, self._merits([dict(key) for key in new]), strict=True):
                self._known[key] = merit - _LEAST_GAIN * len(key)

    def merit(self, point: Point) -> float:
        return self._known[self._key(point)]

    def best(self, count: int, among: Iterable[Point] | None = None) -> list[Point]:
        keys = self._known if among is None else dict.fromkeys(map(self._key, among))
        return [dict(key) for key in sorted(keys, key=lambda key: -self._known[key])[:count]]

    def better_than(self, point: Point) -> Point:
        """The best point if it is clearly better or shorter, or else this one."""
        (best,) = self.best(1)
        is_clear = self.merit(best) > self.merit(point) + _LEAST_GAIN
        return best if is_clear or len(best) < len(point) else point

    def _key(self, point: Point) -> tuple[tuple[str, Any], ...]:
        given = ((name, point.get(name, axis.default)) for name, axis in self._axes.items())
        return tuple((name, value) for name, value in given if value != self._axes[name].default)


def _bred(axes: Mapping[str, Axis], tried: _Tried) -> list[Point]:
    """Families breed apart, so that each finds its own peak. Now and then the worse half ends."""
    rng, children = np.random.default_rng(0), _CHILDREN_AN_AXIS * len(axes)
    drawn = [[_drawn(axes, rng) for _ in range(children // 2)] for _ in range(_FAMILIES)]
    families, finalists = _with_young(tried, [[] for _ in drawn], drawn), []
    while families:
        for _ in range(_GENERATIONS):
            brood = range(-(-children // len(families)))
            young = [[_child(axes, family, rng) for _ in brood] for family in families]
            families = _with_young(tried, families, young)
        families.sort(key=lambda family: -tried.merit(family[0]))
        families, ended = families[: len(families) // 2], families[len(families) // 2 :]
        finalists += [family[0] for family in ended] if families else ended[0]
    return finalists


def _with_young(
    tried: _Tried, families: list[list[Point]], young: list[list[Point]]
) -> list[list[Point]]:
    tried.add(point for brood in young for point in brood)
    return [tried.best(_PARENTS, [*old, *new]) for old, new in zip(families, young, strict=True)]


def _drawn(axes: Mapping[str, Axis], rng: np.random.Generator) -> Point:
    """Many arguments keep their defaults, since most good points need few."""
    chance = rng.uniform(0.3, 0.9)
    return {name: _one_of(axis.usual, rng) for name, axis in axes.items() if rng.random() < chance}


def _child(axes: Mapping[str, Axis], parents: list[Point], rng: np.random.Generator) -> Point:
    """A good parent, with some of another's values, and two or three values moved."""
    first, second = parents[min(rng.integers(len(parents), size=2))], _one_of(parents, rng)
    child = {}
    for name, axis in axes.items():
        value = (second if rng.random() < 0.2 else first).get(name, axis.default)
        if rng.random() < 2.5 / len(axes) and len(axis.usual) > 1:
            near = axis.near(value, (-4, -2, -1, 1, 2, 4))
            pool = _one_of([near, near, near, axis.usual, axis.usual, [axis.default]], rng)
            value = _one_of(pool, rng)
        child[name] = value
    return child


def _neighbours(axes: Mapping[str, Axis], point: Point) -> list[Point]:
    return [
        point | {name: value}
        for name, axis in axes.items()
        for value in (*_beside(axis, point.get(name, axis.default)), axis.default)
    ]


def _beside(axis: Axis, value: Any) -> list[Any]:
    """A default that is not among the values has no place, so some usual ones stand in."""
    if value is None:
        return list(axis.usual[:: len(axis.usual) // 5 + 1])
    return axis.near(value, (-1, 1))


def _leaps(
    axes: Mapping[str, Axis], point: Point, before: Point | None, tried: _Tried
) -> list[Point]:
    """Join the last move with each other one that gained, and go on in its direction."""
    if before is None:
        return []
    leaps, together = [], dict(point)
    for gained in sorted(_neighbours(axes, before), key=tried.merit):
        if tried.merit(gained) > tried.merit(before):
            ((name, value),) = gained.items() - before.items()
            together[name] = value
            leaps += [point | {name: far} for far in (value, *axes[name].near(value, (-3, 3))[:2])]
    return [*leaps, together]


def _one_of(options: Sequence[Any], rng: np.random.Generator) -> Any:
    return options[int(rng.integers(len(options)))]
