"""Choosing the column, or the subbands' columns, that hold the SINR."""

import fnmatch
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt.readers.tabular import cell_values, column_names
from gym_linkadapt.readers.tabular.advice import listed, note, option
from gym_linkadapt.readers.tabular.table import Table, find
from gym_linkadapt.readers.traces import scales
from gym_linkadapt.readers.traces.options import LEVEL_UNITS, Options
from gym_linkadapt.readers.traces.sinr_units import unit_in_name

_Keys = Sequence[str | int]
_UPLINK = column_names.word_set("ul uplink ulsinr ulsnr pusch pucch srs")
_NOT_A_LEVEL = column_names.NEIGHBOUR | column_names.word_set(
    "target threshold offset std var count valid period"
)
# Base stations' consoles name the uplink's SNR just "snr", and print one of these after it.
_AFTER_UPLINK_SNR = column_names.word_set("puc pucch phr")
_MAX_SUBBAND_SPREAD = 20.0
_NUMBER = re.compile(r"\d+")
_LEVEL = (
    column_names.SINR | column_names.CQI | column_names.NEUTRAL | column_names.word_set("dl ul")
)


def named_by_user(wanted: _Keys, among: Sequence[str]) -> list[int]:
    """The columns of the `column` option: names, positions, and patterns with "*"."""
    found = []
    for item in wanted:
        if isinstance(item, str) and "*" in item and item not in among:
            pattern = item.casefold().replace("[", "[[]")
            fits = [i for i, n in enumerate(among) if fnmatch.fnmatchcase(n.casefold(), pattern)]
            found += _in_order(fits, among) or [find(item, among, "column")]
        else:
            found.append(find(item, among, "column"))
    return found


def candidates(among: Sequence[str], unit: str | None) -> list[list[int]]:
    """The columns whose names promise an SINR or a CQI; numbered subbands form one group."""
    plain = [scales.without_level(name) for name in among]
    words = [set(column_names.words(name)) for name in plain]
    levels = [i for i, name in enumerate(among) if _may_be_level(name)]
    sinr = [i for i in levels if words[i] & column_names.SINR]
    cqi = [i for i in levels if words[i] & column_names.CQI and not words[i] & column_names.SINR]
    if unit is not None:
        stated = {i: (unit_in_name(among[i]), scales.of_level(among[i])) for i in sinr + cqi}
        fitting = [LEVEL_UNITS[unit], *[(None, 1)] * (unit != "cqi")]
        found = sorted(i for i in stated if stated[i] in fitting) or sinr
    elif not all(_may_be_uplink(words, i) for i in sinr):
        found = sinr  # a CQI is a coarse copy of the downlink's SINR
    else:
        found = sorted(sinr + cqi)
    found = found or [i for i in levels if _is_subband(words[i])]
    found = found or [i for i in levels if words[i] and words[i] <= column_names.NEUTRAL]
    return _grouped(found, plain)


def one_link(groups: list[list[int]], among: Sequence[str], others: _Keys) -> list[int]:
    """The one of the candidates' `groups`. The error for none lists `others`."""
    if not groups:
        raise InputError(
            f"No column is named like the link's SINR, SNR or CQI. If one of {listed(others)} "
            f"holds it, choose that with {option('column')}."
        )
    if len(groups) > 1:
        keys = [_key(group, among) for group in groups[:12]] + [""] * (len(groups) - 12)
        raise InputError(
            f"Several columns could be the SINR: {listed(keys)}. Choose one, as in "
            f"{option('column', keys[0])}, or give a list of subbands."
        )
    return groups[0]


def choose_values(table: Table, options: Options, taken: set[int]) -> list[int]:
    """The SINR's columns. `taken` are those that hold the time or select rows."""
    if options.column not in ((), ("*",)):
        return named_by_user(options.column, table.names)
    filled = [i for i in table.head if i not in taken and np.isfinite(table.numbers(i, 200)).any()]
    if not filled:
        raise InputError("There is no column of numbers that could be the SINR.")
    if options.column:
        return filled
    groups = candidates(table.names, options.unit)
    if not groups and all(table.names[i].isdecimal() or not table.names[i] for i in filled):
        return _unnamed(table, filled, bool(taken))
    found = one_link(groups, table.names, [table.key(column) for column in filled])
    if found[1:] and column_names.SUBBAND.isdisjoint(column_names.words(table.names[found[0]])):
        _note_subbands(table, found)
    after = found[-1] + 1
    is_spanning = not taken and after in filled and not table.names[after]  # as a merged cell is
    if is_spanning and not (np.diff(table.numbers(found[-1])) < 0).any():
        raise InputError(
            f"{describe(table, found)} stands over a column that rises like a time, and the next "
            f"has no name. If they are the time and the SINR, give {option('column', after)} and "
            f"{option('time_column', after - 1)}; else {option('column', after - 1)}."
        )
    return found


def describe(table: Table, columns: Sequence[int]) -> str:
    """The columns in a few words."""
    first, last = table.title(columns[0]), table.title(columns[-1])
    return first if len(columns) == 1 else f"{first} to {last}"


def or_transpose(rows: int, columns: int) -> str:
    """A sentence for a table that is wider than long."""
    return f" If time runs along the rows, give {option('transpose', True)}." * (columns > rows)


def _unnamed(table: Table, filled: list[int], has_others: bool) -> list[int]:
    if len(filled) == 1 or all(table.names[index] for index in filled):
        return filled
    if any(table.is_text(index) for index in range(filled[0], filled[-1])):
        likely = next((index for index in filled if _follows_sinr(table, index)), ...)
        raise InputError(
            "The lines mix text and numbers, and several of those could be the SINR: columns "
            f"{listed(filled)}, counted from 0. Choose one, as in {option('column', likely)}."
        )
    medians = (np.nanmedian(table.numbers(column)) for column in filled)
    if has_others or (not table.is_matrix and np.ptp([*medians]) > _MAX_SUBBAND_SPREAD):
        raise InputError(
            f"The columns have no names, and several could be the SINR: {listed(filled)}, counted "
            f"from 0. Choose one with {option('column')}, or take them all as subbands with "
            f"{option('column', '*')}.{or_transpose(len(table.head[0]), len(filled))}"
        )
    if not table.is_matrix:
        _note_subbands(table, filled)
    return filled


def _note_subbands(table: Table, columns: list[int]) -> None:
    note(
        f"Took the {len(columns)} columns {describe(table, columns)} as subbands. Confirm with "
        f"{option('column', _key(columns, table.names))}, or choose one."
    )


def _may_be_level(name: str) -> bool:
    own = set(column_names.words(column_names.leaf(name))) - column_names.UNITS
    is_time = bool(own) and own <= column_names.CLOCK  # as "snr_log/time" is
    return not is_time and _NOT_A_LEVEL.isdisjoint(column_names.words(name))


def _follows_sinr(table: Table, column: int) -> bool:
    before = cell_values.distinct(table.head[column - 1][:200])[1] if column else []
    return any(column_names.SINR.intersection(column_names.words(text)) for text in before)


def _is_subband(words: set[str]) -> bool:
    """Whether they only number a subband, as in "prb_12"."""
    rest = {word for word in words if not word.isdecimal()}
    return rest < words and set() < rest - column_names.NEUTRAL <= column_names.SUBBAND


def _may_be_uplink(words: list[set[str]], column: int) -> bool:
    following = set().union(*words[column + 1 : column + 2])
    is_bare = words[column] <= {"snr", "sinr", "db"}
    return bool(words[column] & _UPLINK or (is_bare and following & _AFTER_UPLINK_SNR))


def _key(group: list[int], among: Sequence[str]) -> str | int:
    """What the `column` option takes for these columns."""
    is_repeated = len(group) == 1 and among.count(among[group[0]]) > 1
    return group[0] if is_repeated else _pattern([among[column] for column in group])


def _grouped(columns: Sequence[int], among: Sequence[str]) -> list[list[int]]:
    """The columns of each link: its subbands in their order, or a single one.

    >>> _grouped(range(4), ["ue1_snr_sb1", "ue1_snr_sb0", "ue2_snr_sb0", "ue2_snr_sb1"])
    [[1, 0], [2, 3]]
    """
    families = defaultdict(list)
    for column in columns:
        families[_NUMBER.sub("#", among[column].casefold())].append(column)
    groups = []
    for family in families.values():
        for link in _links(family, among):
            is_one = _are_subbands([among[column] for column in link])
            groups += [_in_order(link, among)] if is_one else [[column] for column in link]
    return groups


def _in_order(columns: Sequence[int], among: Sequence[str]) -> list[int]:
    """The columns, sorted by the numbers in their names."""
    return sorted(columns, key=lambda column: _numbers(among[column]))


def _pattern(titles: Sequence[str]) -> str:
    """What the `column` option takes for these numbered names.

    >>> _pattern(["cqi_cw1_sb0", "cqi_cw1_sb1"])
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
    words = column_names.words(name[: list(_NUMBER.finditer(name))[place].start()])
    before = [word for word in words if word not in column_names.INDEX]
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
