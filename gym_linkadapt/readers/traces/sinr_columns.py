"""Choosing the column, or the subbands' columns, that hold the SINR."""

import fnmatch
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt.readers.formats.dialect import FREE_TEXT
from gym_linkadapt.readers.tabular import cell_values, column_names
from gym_linkadapt.readers.tabular.advice import listed, note, option
from gym_linkadapt.readers.tabular.table import Table, find
from gym_linkadapt.readers.traces import scales
from gym_linkadapt.readers.traces.options import LEVEL_UNITS, Options
from gym_linkadapt.readers.traces.sinr_units import unit_in_name

_Keys = Sequence[str | int]
_NOT_A_LEVEL = column_names.NEIGHBOUR | column_names.word_set(
    "target threshold offset std var count valid period"
)
# Base stations' consoles name the uplink's SNR just "snr", and print one of these after it.
_AFTER_UPLINK_SNR = column_names.word_set("puc pucch phr")
_MAX_SUBBAND_SPREAD = 20.0
_NUMBER = re.compile(r"\d+")
_SUBBAND = re.compile(r"((?<![a-z])(?:sb|subband|p?rb|rbg|sc|subcarrier)[ _\[]?)\d+", re.I)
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
        counts = Counter(among)
        keys = [g[0] if counts[among[g[0]]] > 1 else _pattern(g, among) for g in groups]
        keys = [*dict.fromkeys(k if isinstance(k, int) else _SUBBAND.sub(r"\1*", k) for k in keys)]
        raise InputError(
            f"Several columns could be the SINR: {listed(keys)}. Choose one, as in "
            f"{option('column', column_names.likeliest(keys))}, or list one link's subbands."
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
    if found[1:] and not column_names.mentions(table.names[found[0]], column_names.SUBBAND):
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
    words = [index for index in range(filled[-1]) if table.is_text(index)]
    likely = next((i for i in filled if i - 1 in words and _follows_sinr(table, i)), 0)
    if all(table.names[i] for i in filled) or (not filled[1:] and (likely or len(words) < 4)):
        return filled
    if words and (words[-1] > filled[0] or not filled[1:]):
        named = f" If the SINR is in each line, give {option('column', likely)}." * (likely > 0)
        raise InputError(table.lost_header or FREE_TEXT + named)
    medians = (np.nanmedian(table.numbers(column)) for column in filled)
    if has_others or (not table.is_matrix and np.ptp([*medians]) > _MAX_SUBBAND_SPREAD):
        raise InputError(
            table.lost_header
            or f"The columns have no names. Choose the SINR among {listed(filled)}, counted from "
            f"0, with {option('column')}, or take them all as subbands with "
            f"{option('column', '*')}.{or_transpose(len(table.head[0]), len(filled))}"
        )
    if not table.is_matrix:
        _note_subbands(table, filled)
    return filled


def _note_subbands(table: Table, columns: list[int]) -> None:
    note(
        f"Took the {len(columns)} columns {describe(table, columns)} as subbands. Confirm with "
        f"{option('column', _pattern(columns, table.names))}, or choose one. {table.lost_header}"
    )


def _may_be_level(name: str) -> bool:
    own = set(column_names.words(column_names.leaf(name))) - column_names.UNITS
    is_time = bool(own) and own <= column_names.CLOCK  # as "snr_log/time" is
    return not is_time and not column_names.mentions(name, _NOT_A_LEVEL)


def _follows_sinr(table: Table, column: int) -> bool:
    before = cell_values.distinct(table.head[column - 1][:200])[1]
    return any(column_names.mentions(text, column_names.SINR) for text in before)


def _is_subband(words: set[str]) -> bool:
    """Whether they only number a subband, as in "prb_12"."""
    rest = {word for word in words if not word.isdecimal()}
    return rest < words and set() < rest - column_names.NEUTRAL <= column_names.SUBBAND


def _may_be_uplink(words: list[set[str]], column: int) -> bool:
    following = set().union(*words[column + 1 : column + 2])
    is_bare = words[column] <= {"snr", "sinr", "db"}
    return bool(words[column] & column_names.UPLINK or (is_bare and following & _AFTER_UPLINK_SNR))


def _grouped(columns: Sequence[int], among: Sequence[str]) -> list[list[int]]:
    """The subbands of one link in their order, and each other column by itself."""
    families = defaultdict(list)
    for column in columns:
        families[_NUMBER.sub("#", among[column].casefold())].append(column)
    groups = []
    for family in families.values():
        is_one = _are_subbands([among[column] for column in family])
        groups += [_in_order(family, among)] if is_one else [[column] for column in family]
    return groups


def _in_order(columns: Sequence[int], among: Sequence[str]) -> list[int]:
    """The columns, sorted by the numbers in their names."""
    return sorted(columns, key=lambda column: _numbers(among[column]))


def _pattern(columns: Sequence[int], among: Sequence[str]) -> str:
    """What the `column` option takes for these numbered columns, such as "cqi_cw1_sb*"."""
    titles = [among[column] for column in columns]
    varying, places = _varying(titles), iter(range(len(titles[0])))
    return _NUMBER.sub(lambda found: "*" if next(places) in varying else found[0], titles[0]) or "*"


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in _NUMBER.findall(name)]


def _varying(titles: Sequence[str]) -> dict[int, int]:
    """How many values each of the names' numbers takes, for those that differ."""
    counts = (len(set(values)) for values in zip(*map(_numbers, titles), strict=False))
    return {place: count for place, count in enumerate(counts) if count > 1}


def _are_subbands(titles: Sequence[str]) -> bool:
    varying = _varying(titles)
    if min(varying.values(), default=0) < len(titles):  # repeated, or a grid such as "ue1_sb0"
        return False
    place = min(varying)
    words = column_names.words(titles[0][: list(_NUMBER.finditer(titles[0]))[place].start()])
    before = [word for word in words if word not in column_names.INDEX]
    counted = "subband" if before[-2:] == ["sub", "band"] else "".join(before[-1:])
    if counted == "band":  # carriers lie in bands, of which none has the number 0
        return any(_numbers(title)[place] == 0 for title in titles)
    if counted and counted not in column_names.SUBBAND | _LEVEL:
        return False
    rest = {word for word in column_names.words(titles[0]) if not word.isdecimal()} - _LEVEL
    return bool(rest & column_names.SUBBAND - {"band"}) or (not rest and len(titles) > 2)
