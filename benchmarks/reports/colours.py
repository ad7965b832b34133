"""Each agent's colour and dashes, the same in every figure of every run."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from gym_linkadapt.benchmarks.results import BEST_FIXED, ORACLE

# Okabe and Ito's palette less its yellow, which is lost on white, and four of Paul Tol's.
_BLUE, _VERMILION, _GREEN, _PINK = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
_ORANGE, _SKY, _WINE = "#E69F00", "#56B4E9", "#882255"
_INDIGO, _OLIVE, _TEAL = "#332288", "#999933", "#44AA99"
_COLOURS = (_BLUE, _VERMILION, _GREEN, _PINK, _ORANGE, _SKY, _WINE)
_USERS_COLOURS = ("#E6007E", "#7B3FE4", "#8B5A2B", "#1B5E20", "#455A64")
_DASHED, _DOTTED = (4, 2), (1, 1)
_OTHER_DASHES = (
    (2, 1),
    (2, 3),
    (8, 2),
    (12, 4),
    (4, 1, 1, 1),
    (8, 2, 1, 2),
    (8, 1, 3, 1),
    (1, 1, 1, 3),
    (6, 1, 1, 1, 1, 1),
)


class Style(NamedTuple):
    """A colour, and the lengths of dashes and gaps in line widths; none for a solid line."""

    colour: str
    dashes: tuple[int, ...] = ()


_KNOWN = {
    "particle": Style(_WINE),
    "lts": Style(_BLUE),
    "olla": Style(_VERMILION),
    "olla-tuned": Style(_ORANGE),
    "olla(rule='threshold')": Style(_VERMILION, _DASHED),
    "salad": Style(_SKY),
    "salad-tuned": Style(_SKY, _DASHED),
    "illa": Style(_INDIGO),
    "srsran": Style(_OLIVE),
    "srsran-retargeted": Style(_OLIVE, _DASHED),
    "oai": Style(_TEAL),
    "uts": Style(_GREEN),
    "gors": Style(_GREEN, _DASHED),
    "mts": Style(_PINK),
    "fixed(mcs=10)": Style(_SKY, _DOTTED),
    "top-mcs": Style(_INDIGO, _DOTTED),
    "random": Style(_ORANGE, _DOTTED),
    ORACLE: Style("#000000"),
    BEST_FIXED: Style("#777777", _DASHED),
}


def style(agent: str, users: Sequence[str] = ()) -> Style:
    """The style of a name, whatever else is drawn. No other name gets a built-in one's.

    The first few of the user's agents stand out instead: solid, in colours kept for them.
    """
    if agent in _KNOWN:
        return _KNOWN[agent]
    if agent in users[: len(_USERS_COLOURS)]:
        return Style(_USERS_COLOURS[users.index(agent)])
    number = int.from_bytes(hashlib.sha256(ascii(agent).encode()).digest())
    rest, colour = divmod(number, len(_COLOURS))
    return Style(_COLOURS[colour], _OTHER_DASHES[rest % len(_OTHER_DASHES)])
