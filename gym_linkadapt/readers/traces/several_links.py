"""Telling when a table's rows belong to several links: users, directions or carriers."""

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Bools, Floats, Ints
from gym_linkadapt.readers.tabular import cell_values, column_names
from gym_linkadapt.readers.tabular.options import listed, option
from gym_linkadapt.readers.tabular.row_filter import Labels
from gym_linkadapt.readers.tabular.table import Table
from gym_linkadapt.readers.traces.link_identities import Kind, are_directions, kind_of, roles

_MAX_SWITCHES_BACK = 0.2  # of the rows: handovers are rarer than that
_MAX_LOCAL_SWITCHES_BACK = {20: 15, 100: 40}  # in any stretch of so many rows
_MIN_LONE_ROWS = 10


def identity_columns(table: Table, taken: set[int]) -> list[int]:
    """The columns that may tell links apart, those of users first."""
    found = []
    for column, head in table.head.items():
        if column in taken or head.ndim > 1:
            continue
        kind = kind_of(table, column)
        has_roles = head.dtype.kind in "OSU" and roles(cell_values.distinct(head)[1])
        if kind in (Kind.USER, Kind.CONNECTION) or has_roles:
            found.append((kind is not Kind.USER, column))
        elif kind:
            count = len(cell_values.distinct(head)[1]) - 1
            if count <= (3 if kind is Kind.DIRECTION else head.size / 2):  # no bearing or counter
                found.append((True, column))
    return [column for _, column in sorted(found)]


def subband_count(table: Table, column: int, codes: Ints) -> int:
    """How many subbands the rows run through again and again, if this column numbers them."""
    return _cycle(codes) if kind_of(table, column) is Kind.SUBBAND else 1


def refuse_mixed(
    table: Table, column: int, labels: Labels, codes: Ints, times: Floats | None
) -> None:
    """Raise if this column shows that the rows belong to several links."""
    if codes.max() < 2:
        return
    known = (codes > 0) & (True if times is None or np.isnan(times).all() else ~np.isnan(times))
    codes = codes[known]
    if len(values := labels.occurring(codes)) < 2:
        return
    switches = codes[1:] != codes[:-1]
    returns = switches.sum() + 1 - len(values)
    kind = kind_of(table, column)
    if len(roles(values)) > 1 or (kind is Kind.DIRECTION and are_directions(values)):
        raise _mixed(table, column, values)
    if kind in (None, Kind.DIRECTION):
        return
    allowed = 0 if kind is Kind.CONNECTION else max(1, _MAX_SWITCHES_BACK * codes.size)
    is_mixed = kind is Kind.USER or returns > allowed
    is_mixed = is_mixed or (kind is Kind.CELL and _is_no_handover(codes, switches))
    if times is not None:
        steps = np.diff(times[known])
        is_mixed |= (steps[switches] < 0).any() and (steps[~switches] > 0).any()
        is_mixed |= returns > 1 and (steps[switches] == 0).mean() >= 0.5
    if is_mixed:
        raise _mixed(table, column, values)


def refuse_patterns(
    table: Table, kept: Bools, values: Floats, times: Floats | None, taken: set[int]
) -> None:
    """Raise if any column, whatever its name, parts the `kept` first rows into several links."""
    for column, head in table.head.items():
        if column in taken or head.ndim > 1:
            continue
        words = set(column_names.words(table.names[column]))
        if words & column_names.COUNTER or (
            words & set(column_names.TIME_UNITS) and not table.is_text(column)
        ):
            continue
        if not 2 <= np.unique(cell_values.distinct(head[kept])[0]).size <= 0.6 * values.size:
            continue
        labels = Labels()
        codes = labels.encode(head[kept])
        is_mixed = _take_turns(codes, values) or (times is not None and _parts_stamps(codes, times))
        if is_mixed and len(found := labels.occurring(codes)) > 1:
            raise _mixed(table, column, found)


def _is_no_handover(codes: Ints, switches: Bools) -> bool:
    """The rows switch back and forth in some stretch, or mostly leave a cell for one row only."""
    at = np.flatnonzero(switches) + 1
    is_new = np.zeros(at.size, bool)
    is_new[np.unique(codes[at], return_index=True)[1]] = True
    back = at[~is_new]
    if any((back[n:] - back[:-n] < rows).any() for rows, n in _MAX_LOCAL_SWITCHES_BACK.items()):
        return True
    lone = (switches[1:] & (codes[2:] == codes[:-2])).sum()
    return bool(lone >= max(_MIN_LONE_ROWS, 0.4 * at.size))  # each takes two switches


def _parts_stamps(codes: Ints, times: Floats) -> bool:
    """Many rows share their time, and a few codes tell them apart."""
    stamps = np.unique(times, return_inverse=True)[1]
    pairs = np.unique(stamps * (codes.max() + 1) + codes).size
    is_few = codes.max() <= 1.5 * np.bincount(stamps).max()
    return bool(1 <= stamps.max() < 0.7 * times.size and pairs >= 0.98 * times.size and is_few)


def _take_turns(codes: Ints, values: Floats) -> bool:
    """The codes come round in a fixed order, and explain most of the values' variance."""
    count = _cycle(codes)
    if count < 2 or values.size < 10 * count or values.var() == 0:
        return False
    turns = values[: values.size // count * count].reshape(-1, count)
    return bool(0.5 * turns.var() > turns.var(axis=0).mean() > 1e-9 * turns.var())


def _cycle(codes: Ints) -> int:
    """After how many rows the codes repeat, if they run through distinct ones in turn; else 1."""
    count = int(np.argmax(codes[1:] == codes[0])) + 1 if codes.size > 1 else 1
    is_cyclic = np.array_equal(codes[count:], codes[:-count])
    return count if is_cyclic and np.unique(codes[:count]).size == count else 1


def _mixed(table: Table, column: int, values: list[str | int]) -> InputError:
    return InputError(
        f"Several users, directions or carriers are interleaved: column {table.title(column)} has "
        f"{len(values)} values ({listed(values)}). Keep one, as in "
        f"{option('where', {table.key(column): values[0]})}, or list those that are one link."
    )
