"""Telling numbered subbands from columns that are numbered by user, carrier or codeword."""

import re
from collections import defaultdict
from collections.abc import Sequence

from gym_linkadapt.readers.tabular import column_names

_NUMBER = re.compile(r"\d+")
_LEVEL = (
    column_names.SINR | column_names.CQI | column_names.NEUTRAL | column_names.word_set("dl ul")
)


def grouped(columns: Sequence[int], among: Sequence[str]) -> list[list[int]]:
    """The columns of each link: its subbands in their order, or a single one.

    >>> grouped(range(4), ["ue1_snr_sb1", "ue1_snr_sb0", "ue2_snr_sb0", "ue2_snr_sb1"])
    [[1, 0], [2, 3]]
    """
    families = defaultdict(list)
    for column in columns:
        families[_NUMBER.sub("#", among[column].casefold())].append(column)
    groups = []
    for family in families.values():
        for link in _links(family, among):
            is_one = _are_subbands([among[column] for column in link])
            groups += [in_order(link, among)] if is_one else [[column] for column in link]
    return groups


def in_order(columns: Sequence[int], among: Sequence[str]) -> list[int]:
    """The columns, sorted by the numbers in their names."""
    return sorted(columns, key=lambda column: _numbers(among[column]))


def pattern(titles: Sequence[str]) -> str:
    """What the `column` option takes for these numbered names.

    >>> pattern(["cqi_cw1_sb0", "cqi_cw1_sb1"])
    'cqi_cw1_sb*'
    """
    varying, places = _varying(titles), iter(range(len(titles[0])))
    return _NUMBER.sub(lambda found: "*" if next(places) in varying else found[0], titles[0]) or "*"


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in _NUMBER.findall(name)]


def _varying(titles: Sequence[str]) -> dict[int, int]:
    """How many values each of the names' numbers takes, for those that differ."""
    counts = (len(set(values)) for values in zip(*map(_numbers, titles), strict=False))
    return {place: count for place, count in enumerate(counts) if count > 1}


def _counted(name: str, place: int) -> str:
    """The word that the number at `place` counts."""
    before = column_names.words(name[: list(_NUMBER.finditer(name))[place].start()])
    before = [word for word in before if word not in column_names.INDEX]
    return "subband" if before[-2:] == ["sub", "band"] else "".join(before[-1:])


def _links(family: list[int], among: Sequence[str]) -> list[list[int]]:
    """Names with a grid of numbers, parted by all of those but the subband's."""
    varying = _varying([among[column] for column in family])
    if len(varying) < 2 or min(varying.values()) == len(family):  # also "prb_0_5", "prb_6_11"
        return [family]
    own = max(varying, key=lambda at: (_counted(among[family[0]], at) in column_names.SUBBAND, at))
    links = defaultdict(list)
    for column in family:
        numbers = _numbers(among[column])
        links[(*numbers[:own], *numbers[own + 1 :])].append(column)
    return list(links.values())


def _are_subbands(titles: Sequence[str]) -> bool:
    if len(set(titles)) < len(titles) or not (varying := _varying(titles)):
        return False
    place = min(varying)
    counted = _counted(titles[0], place)
    if counted == "band":  # carriers lie in bands, of which none has the number 0
        return any(_numbers(title)[place] == 0 for title in titles)
    if counted and counted not in column_names.SUBBAND | _LEVEL:
        return False
    rest = {word for word in column_names.words(titles[0]) if not word.isdecimal()} - _LEVEL
    return bool(rest & column_names.SUBBAND - {"band"}) or (not rest and len(titles) > 2)
