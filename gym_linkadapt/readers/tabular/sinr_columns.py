"""Choosing the column, or the subbands' columns, that hold the SINR."""

import fnmatch
from collections.abc import Sequence

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt.readers.tabular import cell_values, column_names, subbands
from gym_linkadapt.readers.tabular.options import Options, listed, option
from gym_linkadapt.readers.tabular.sinr_units import unit_in_name
from gym_linkadapt.readers.tabular.table import Table, find

_NOT_A_LEVEL = column_names.word_set("target threshold offset std var count valid period")
# Base stations' consoles name the uplink's SNR just "snr", and print one of these after it.
_AFTER_UPLINK_SNR = column_names.word_set("puc pucch phr")
_MAX_SUBBAND_SPREAD = 20.0


def named_by_user(wanted: Sequence[str | int], among: Sequence[str]) -> list[int]:
    """The columns of the `column` option: names, positions, and patterns with "*"."""
    found = []
    for item in wanted:
        if isinstance(item, str) and "*" in item and item not in among:
            pattern = item.casefold().replace("[", "[[]")
            fits = [i for i, n in enumerate(among) if fnmatch.fnmatchcase(n.casefold(), pattern)]
            found += subbands.in_order(fits, among) or [find(item, among, "column")]
        else:
            found.append(find(item, among, "column"))
    return found


def candidates(among: Sequence[str], unit: str | None) -> list[list[int]]:
    """The columns whose names promise an SINR or a CQI; numbered subbands form one group."""
    words = [set(column_names.words(name)) for name in among]
    levels = [
        i for i, found in enumerate(words) if not found & (_NOT_A_LEVEL | column_names.NEIGHBOUR)
    ]
    sinr = [i for i in levels if words[i] & column_names.SINR]
    cqi = [i for i in levels if words[i] & column_names.CQI and i not in sinr]
    if unit is not None:
        found = [i for i in sinr + cqi if unit_in_name(among[i]) == unit]
        others = [i for i in sinr if unit_in_name(among[i]) is None and unit != "cqi"]
        found = sorted(found + others) or sinr
    elif not all(_may_be_uplink(words, i) for i in sinr):
        found = sinr  # a CQI is a coarse copy of the downlink's SINR
    else:
        found = sorted(sinr + cqi)
    plain = [{word for word in found if not word.isdecimal()} for found in words]
    if not found:
        found = [
            i
            for i in levels
            if words[i] > plain[i] and _is_subband(plain[i] - column_names.NEUTRAL)
        ]
        found = found or [i for i in levels if words[i] and words[i] <= column_names.NEUTRAL]
    return subbands.grouped(found, among)


def choose_values(table: Table, options: Options, taken: set[int], notes: list[str]) -> list[int]:
    """The SINR's columns. `taken` are those that hold the time or select rows."""
    filled = [i for i, head in table.head.items() if i not in taken and _has_numbers(table, i)]
    if options.column == ("*",) and filled:
        return filled
    if options.column:
        return named_by_user(options.column, table.names)
    groups = candidates(table.names, options.unit)
    if not groups and all(table.names[i].isdecimal() or not table.names[i] for i in filled):
        return _unnamed(table, filled, bool(taken), notes)
    if len(groups) == 1:
        first = groups[0][0]
        if len(groups[0]) > 1 and column_names.SUBBAND.isdisjoint(
            column_names.words(table.names[first])
        ):
            notes.append(_as_subbands(table, groups[0]))
        return groups[0]
    if groups:
        keys = [_group_key(table, group) for group in groups]
        raise InputError(
            f"Several columns could be the SINR: {listed(keys)}. Choose one, as in "
            f"{option('column', keys[0])}, or give a list of subbands."
        )
    keys = [table.key(index) for index in filled]
    raise InputError(
        f"No column is named like the link's SINR, SNR or CQI. Those with numbers are "
        f"{listed(keys)}. Choose one, as in {option('column', keys[-1])}."
    )


def describe(table: Table, columns: Sequence[int]) -> str:
    """The columns in a few words."""
    first, last = table.title(columns[0]), table.title(columns[-1])
    return first if len(columns) == 1 else f"{first} to {last}"


def _unnamed(table: Table, filled: list[int], has_others: bool, notes: list[str]) -> list[int]:
    if not filled:
        raise InputError("There is no column of numbers that could be the SINR.")
    if len(filled) == 1 or all(table.names[index] for index in filled):
        return filled
    if any(table.is_text(index) for index in range(filled[0], filled[-1])):
        likely = next((index for index in filled if _follows_sinr(table, index)), filled[0])
        raise InputError(
            "The lines mix text and numbers, and several of those could be the SINR: columns "
            f"{listed(filled)}, counted from 0. Choose one, as in {option('column', likely)}."
        )
    medians = [np.nanmedian(cell_values.numbers(table.head[i], table.decimal)[0]) for i in filled]
    if has_others or (not table.is_matrix and np.ptp(medians) > _MAX_SUBBAND_SPREAD):
        raise InputError(
            f"The columns have no names, and several could be the SINR: {listed(filled)}, "
            f"counted from 0. Choose one, as in {option('column', filled[0])}, or take them all "
            f"as subbands with {option('column', '*')}."
        )
    if not table.is_matrix:
        notes.append(_as_subbands(table, filled))
    return filled


def _as_subbands(table: Table, columns: list[int]) -> str:
    return (
        f"Took the {len(columns)} columns {describe(table, columns)} as subbands. Confirm with "
        f"{option('column', _group_key(table, columns))}, or choose one."
    )


def _follows_sinr(table: Table, column: int) -> bool:
    before = cell_values.distinct(table.head[column - 1][:200])[1] if column else []
    return any(column_names.SINR.intersection(column_names.words(text)) for text in before)


def _has_numbers(table: Table, column: int) -> bool:
    return bool(np.isfinite(cell_values.numbers(table.head[column][:200], table.decimal)[0]).any())


def _is_subband(words: set[str]) -> bool:
    return bool(words) and words <= column_names.SUBBAND


def _may_be_uplink(words: list[set[str]], column: int) -> bool:
    following = set().union(*words[column + 1 : column + 2])
    is_bare = words[column] <= {"snr", "sinr", "db"}
    return bool(words[column] & column_names.UPLINK or (is_bare and following & _AFTER_UPLINK_SNR))


def _group_key(table: Table, group: list[int]) -> str | int:
    if len(group) == 1:
        return table.key(group[0])
    return subbands.pattern([table.names[column] for column in group])
