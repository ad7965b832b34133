"""Keeping one link's rows: the `where` option, and telling when several links are mixed."""

from collections.abc import Mapping, Sequence

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Bools, Floats, Ints
from gym_linkadapt.readers import cells, names
from gym_linkadapt.readers.options import option
from gym_linkadapt.readers.table import Table, find
from gym_linkadapt.readers.text import spellings

_FILLERS = frozenset(("id", "idx", "index", "no", "nr", "number", "name", "serving"))
# One link has one user, but may be given a new RNTI, and may move between cells and come back.
_USERS = frozenset(
    ("imsi", "imei", "supi", "ue", "ueid", "user", "userid", "device", "terminal", "phone")
) | {"run", "seed", "trajectory", "episode"}
_CONNECTIONS = frozenset(("rnti", "crnti"))
_PATHS = names.SUBBAND | set(
    "cell cellid pci cc carrier componentcarrier earfcn arfcn bwp node nodeid link direction dir "  # noqa: SIM905
    "antenna ant port layer stream beam ssb codeword cw channel rx tx source".split()
)
_DIRECTIONS = frozenset(("dl", "ul", "downlink", "uplink", "down", "up", "pdsch", "pusch"))
_MAX_SWITCHES_BACK = 0.2  # of the rows: handovers are rarer than that


class Labels:
    """Numbers a column's distinct cells, across chunks. 0 stands for none."""

    def __init__(self) -> None:
        self.codes = {"": 0}
        self.shown = [""]

    def encode(self, column: Array) -> Ints:
        """The code of each cell."""
        places, texts = cells.distinct(column)
        return np.array([self._code(text) for text in texts], np.int32)[places]

    def listed(self, codes: Ints) -> list[str | int]:
        """The cells that occur in `codes`, as a user would type them."""
        found = [self.shown[code] for code in np.flatnonzero(np.bincount(codes)) if code]
        whole = sorted(int(text) for text in found if text.isdecimal())
        return [*whole, *(text for text in found if not text.isdecimal())]

    def _code(self, text: str) -> int:
        if (key := cells.label(text)) not in self.codes:
            self.codes[key] = len(self.shown)
            self.shown.append(key if key.isdecimal() else text.strip())
        return self.codes[key]


class RowFilter:
    """The `where` option."""

    def __init__(self, table: Table, where: Mapping[str | int, Sequence[str]]) -> None:
        self._table = table
        self._wanted = {find(key, table.names, "where"): values for key, values in where.items()}
        self._labels = {column: Labels() for column in self._wanted}
        self.columns = set(self._wanted)

    def keeps(self, columns: dict[int, Array], count: int) -> Bools:
        """Which of `count` rows have the wanted values."""
        kept = np.ones(count, bool)
        for column, labels in self._labels.items():
            kept &= np.isin(labels.encode(columns[column]), self._wanted_codes(column))
        return kept

    def why_none(self) -> str:
        """Why no row was kept."""
        for column, labels in self._labels.items():
            if not self._wanted_codes(column):
                return (
                    f"where: no row has {' or '.join(map(repr, self._wanted[column]))} in column "
                    f"{self._table.title(column)}. It holds "
                    f"{_some(labels.listed(np.arange(len(labels.shown))))}."
                )
        return "where: no row has all these values." if self.columns else "There are no data rows."

    def _wanted_codes(self, column: int) -> list[int]:
        codes = self._labels[column].codes
        keys = (cells.label(text) for value in self._wanted[column] for text in spellings(value))
        return [codes[key] for key in keys if key in codes]


def identity_columns(table: Table, taken: set[int]) -> list[int]:
    """The columns that may tell links apart, those of users first."""
    found = []
    for column, head in table.head.items():
        if column in taken or head.ndim > 1:
            continue
        kind = _kind(table, column)
        if kind in _USERS | _CONNECTIONS or _is_direction(head):
            found.append((kind not in _USERS, column))
        elif kind in _PATHS or names.words(table.names[column]) == ["id"]:
            count = len(cells.distinct(head)[1]) - 1
            if count <= (2 if kind.startswith("dir") else head.size / 2):  # no bearing or counter
                found.append((True, column))
    return [column for _, column in sorted(found)]


def subband_count(table: Table, column: int, codes: Ints) -> int:
    """How many subbands the rows run through again and again, if this column numbers them."""
    count = int(np.argmax(codes[1:] == codes[0])) + 1 if codes.size > 1 else 1
    is_cyclic = np.array_equal(codes[count:], codes[:-count])
    is_subband = _kind(table, column) in names.SUBBAND - {"band"}
    return count if is_subband and is_cyclic and np.unique(codes[:count]).size == count else 1


def refuse_mixed(
    table: Table, column: int, labels: Labels, codes: Ints, times: Floats | None
) -> None:
    """Raise if this column shows that the rows belong to several links."""
    known = codes > 0
    codes = codes[known]
    if len(values := labels.listed(codes)) < 2:
        return
    switches = codes[1:] != codes[:-1]
    returns = switches.sum() + 1 - len(values)
    kind = _kind(table, column)
    is_mixed = kind in _USERS or _is_direction(np.array(values, object))
    is_mixed |= returns > (0 if kind in _CONNECTIONS else max(1, _MAX_SWITCHES_BACK * codes.size))
    if times is not None:
        steps = np.diff(times[known])
        is_mixed |= (steps[switches] < 0).any() and (steps[~switches] > 0).any()
        is_mixed |= returns > 1 and (steps[switches] == 0).mean() >= 0.5
    if is_mixed:
        raise _mixed(table, column, values)


def refuse_shared_stamps(table: Table, times: Floats, kept: Bools, taken: set[int]) -> None:
    """Raise if the first rows share their `times` and any column, whatever its name, parts them."""
    times = times[kept]
    stamps = np.unique(times, return_inverse=True)[1]
    if times.size < 4 or not 1 <= stamps.max() < 0.7 * times.size:
        return
    for column, head in table.head.items():
        words = set(names.words(table.names[column]))
        if column in taken or head.ndim > 1 or words & (names.COUNTER | set(names.TIME_UNITS)):
            continue
        labels = Labels()
        codes = labels.encode(head[kept])
        pairs = np.unique(stamps * len(labels.shown) + codes).size
        is_few = len(labels.shown) - 1 <= np.bincount(stamps).max() * 1.5
        if pairs >= 0.98 * times.size and is_few and len(values := labels.listed(codes)) > 1:
            raise _mixed(table, column, values)


def _mixed(table: Table, column: int, values: list[str | int]) -> InputError:
    return InputError(
        f"Several users, directions or carriers are interleaved: column {table.title(column)} has "
        f"{len(values)} values ({_some(values)}). Keep one, as in "
        f"{option('where', {table.key(column): values[0]})}, or list those that are one link."
    )


def _kind(table: Table, column: int) -> str:
    words = names.words(table.names[column].rpartition("/")[2])
    return "".join(word for word in words if word not in _FILLERS)


def _is_direction(column: Array) -> bool:
    if column.dtype.kind not in "OSU":
        return False
    found = {cells.label(text) for text in cells.distinct(column[:200])[1]} - {""}
    return bool(found) and found <= _DIRECTIONS


def _some(values: Sequence[str | int]) -> str:
    return ", ".join(map(repr, values[:8])) + (", …" if len(values) > 8 else "")
