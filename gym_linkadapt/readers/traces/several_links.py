"""Telling when a table's rows belong to several links: users, directions or carriers.

Within one link, a column that tells

- the user or run (`IMSI`, `seed`), the direction or a cell's role may not change;
- the connection (`ue_rnti`, `tmsi`) may change, but not back;
- the beam, antenna or layer may change back in up to 20 % of the rows;
- the cell or carrier may do the same, but not alternate for a stretch, nor keep leaving for single
  rows.

A column of any other name is noticed if its values take turns in a fixed order, or part rows with
the same time.
"""

import math
import re
from collections.abc import Iterable, Sequence
from enum import Enum, auto

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Bools, Floats, Ints
from gym_linkadapt.readers.tabular import cell_values, column_names
from gym_linkadapt.readers.tabular.advice import listed, option
from gym_linkadapt.readers.tabular.labels import Labels, RowFilter
from gym_linkadapt.readers.tabular.table import Table
from gym_linkadapt.readers.traces import timing
from gym_linkadapt.readers.traces.clocks import Clock


class Kind(Enum):
    """What a column identifies, and so how it may change within one link."""

    USER = auto()  # never
    DIRECTION = auto()  # never
    CONNECTION = auto()  # to a new value, as an RNTI does
    CELL = auto()  # back and forth, but it stays a while
    PATH = auto()  # back and forth, as the best beam does
    SUBBAND = auto()


_MAX_SWITCHES_BACK = 0.2  # of the rows: handovers are rarer than that
_MAX_LOCAL_SWITCHES_BACK = {20: 15, 100: 40}  # in any stretch of so many rows
_MIN_LONE_ROWS = 10
_ID_WORDS = column_names.INDEX | column_names.word_set("name hex dec")
_ADDRESSES = column_names.word_set("ip ipv mac addr address")
# "RAN_UE_ID" and "du_ue_f1ap_id" are given anew with each connection.
_NETWORK = column_names.word_set("ran enb gnb du cu cp amf mme ngap ap f s e x") | _ADDRESSES
_QUALIFIERS = column_names.word_set("serving primary phy phys physical lte equipment model")
_NOUNS = {
    Kind.USER: "ue ueid user userid subscriber device terminal phone client vehicle modem sim sta "
    "run seed trajectory episode",
    Kind.DIRECTION: "direction dir linkdirection linkdir dlul uldl txrx rxtx updown uplink "
    "downlink isuplink isdownlink isul isdl istx isrx ulflag dlflag",
    Kind.CELL: "cell cellid celltype pci cc carrier componentcarrier earfcn arfcn band node nodeid "
    "link operator operatorname plmn rat networktech module host",
    Kind.PATH: "bwp antenna ant port layer stream beam ssb codeword cw channel chan rx tx source",
    Kind.SUBBAND: " ".join(column_names.SUBBAND - {"band"}),
}
_KINDS = {noun: kind for kind, nouns in _NOUNS.items() for noun in nouns.split()}
# These identify whatever stands before them, as in "ue_rnti".
_ACRONYMS = dict.fromkeys(("imsi", "imei", "supi", "iccid", "msisdn"), Kind.USER)
_ACRONYMS |= dict.fromkeys(("rnti", "crnti", "tmsi", "stmsi", "guti"), Kind.CONNECTION)
_COUNTS = column_names.word_set("n num nof number")
_HANDSETS = ("ms", "eq")  # TEMS labels them MS1 or EQ1; with numbers, "ms" is a time
_ROLE = re.compile(
    r"(?:nr|lte)?[ _-]?(?:"
    r"(?P<down>dl|down(?:link)?|pd[sc]ch|pbch)|(?P<up>ul|up(?:link)?|pu[sc]ch|prach|srs)"
    r"|(?P<sent>tx)|(?P<received>rx)|(?P<serving>serving|pcell|pcc|primary ?cell)"
    r"|(?P<added>p?scell|scc|secondary ?cell)|(?P<other>neighbou?r|detected|monitored|listed)"
    r")(?:[ _-]?(?:cell|data|ctrl|sch))?[ _-]?(?P<number>\d*)"
)
_MIXED = "Several users, directions or carriers are interleaved"
_TRENDS = {"up", "down"}  # directions, unless there are other labels such as "flat"


def identity_columns(table: Table, taken: set[int]) -> list[int]:
    """The columns that may tell links apart, those of users first."""
    kinds = {}
    for column, head in table.head.items():
        if column in taken or head.ndim > 1:
            continue
        kind = _kind_of(table, column)
        texts = cell_values.distinct(head)[1] if kind or head.dtype.kind in "OSU" else []
        most = 4 if kind is Kind.DIRECTION else head.size / 2 + 1  # no bearing or counter
        if kind in (Kind.USER, Kind.CONNECTION) or _roles(texts) or (kind and len(texts) <= most):
            kinds[column] = kind
    return sorted(kinds, key=lambda column: kinds[column] is not Kind.USER)


def subband_count(table: Table, column: int, codes: Ints) -> int:
    """How many subbands the rows run through again and again, if this column numbers them."""
    return _cycle(codes) if _kind_of(table, column) is Kind.SUBBAND else 1


def several_runs(
    clock: Clock, parts: Iterable[dict[int, Array]], row_filter: RowFilter, taken: set[int]
) -> str:
    """Advice, if the kept rows differ in a column that changes where the time restarts."""
    table, found = clock.table, []
    for cells in parts:
        restarts = timing.restarts(times := clock.read(cells)[:, 0])
        kept = row_filter.keeps(cells, times.size)
        for column in (i for i in cells if restarts.size and i not in taken and cells[i].ndim == 1):
            codes = (labels := Labels()).encode(cells[column])
            fits = np.isin(np.flatnonzero(np.diff(codes)) + 1, restarts)
            if (values := labels.occurring(codes[kept]))[1:] and fits.mean() >= 0.5:
                found.append((fits.mean(), bool(_kind_of(table, column)), -column, values))
        if found:
            *_, first, values = max(found)
            return _keep_one(table, -first, values, "The time restarts with each run or user")
    return ""


def refuse_mixed(
    table: Table, column: int, labels: Labels, codes: Ints, times: Floats | None, end: int
) -> None:
    """Raise if this column parts several links. The first run of the clock has `end` rows."""
    if codes.max() < 2:
        return
    known = (codes > 0) & (True if times is None or np.isnan(times).all() else ~np.isnan(times))
    kind = _kind_of(table, column)
    known[end:] &= kind in (Kind.USER, Kind.DIRECTION, None)
    codes = codes[known]
    if len(values := labels.occurring(codes)) < 2:
        return
    switches = codes[1:] != codes[:-1]
    returns = switches.sum() + 1 - len(values)
    if len(_roles(values)) > 1 or (kind is Kind.DIRECTION and _are_directions(values)):
        raise InputError(_keep_one(table, column, values))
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
        raise InputError(_keep_one(table, column, values))


def refuse_patterns(
    table: Table, kept: Bools, values: Floats, times: Floats | None, taken: set[int]
) -> None:
    """Raise if any column, whatever its name, parts the `kept` first rows into several links."""
    for column, head in table.head.items():
        if column in taken or head.ndim > 1:
            continue
        words = set(column_names.words(table.names[column]))
        is_time = words & column_names.TIME_UNITS.keys() and not table.is_text(column)
        if is_time or words & column_names.COUNTER:
            continue
        if not 2 <= np.unique(cell_values.distinct(head[kept])[0]).size <= 0.6 * values.size:
            continue
        labels = Labels()
        codes = labels.encode(head[kept])
        is_mixed = _take_turns(codes, values) or (times is not None and _parts_stamps(codes, times))
        if is_mixed and len(found := labels.occurring(codes)) > 1:
            raise InputError(_keep_one(table, column, found))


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


def _keep_one(table: Table, column: int, values: list[str | int], why: str = _MIXED) -> str:
    is_given_later = not _ACRONYMS.keys().isdisjoint(column_names.words(table.names[column]))
    own = [label for label in values if not (is_given_later and label in (0, 0xFFFF))] or values
    example = option("where", {table.key(column): column_names.likeliest(own)})
    held = f"column {table.title(column)} has {len(values)} values ({listed(values)})"
    return f"{why}: {held}. Keep one, as in {example}, or list one link's."


def _kind_of(table: Table, column: int) -> Kind | None:
    """What a column identifies by its name."""
    name = column_names.leaf(table.names[column])
    words = [word for word in column_names.words(name) if not word.isdecimal()]
    whole = "".join(column_names.words(table.names[column]))
    if whole in _KINDS:  # "DL/UL" is not UL in a group DL
        return _KINDS[whole]
    if words == ["id"] or (set(words) <= _ADDRESSES | _ID_WORDS and _ADDRESSES & {*words}):
        return Kind.PATH
    is_id = bool(words) and words[-1] in (_ID_WORDS | _ADDRESSES) - _COUNTS
    core = [word for word in words if word not in _ID_WORDS | _QUALIFIERS]
    if "".join(core) in _HANDSETS:
        return Kind.USER if "id" in words or table.is_text(column) else None
    if not core or (words[0] in _COUNTS and not is_id) or column_names.NEIGHBOUR & {*words}:
        return None  # "num_ue"
    if kind := _KINDS.get("".join(core)):
        return kind
    *before, noun = [word for word in core if word not in _NETWORK] or [""]
    if noun in _ACRONYMS:
        return _ACRONYMS[noun]
    kind = _KINDS.get(noun)
    if kind is Kind.USER:  # "rx_ue_id", but not "speed_ue"
        return None if not is_id else Kind.CONNECTION if _NETWORK & {*core} else kind
    return kind if before == ["ue"] and (is_id or kind is Kind.CELL) else None


def _roles(labels: Iterable[str | int]) -> set[str]:
    """The directions, and the roles of cells, that some labels name.

    >>> sorted(_roles(["PDSCH", "PDCCH", "UL", "SCell 2", "idle"]))
    ['added2', 'down', 'up']
    """
    texts = {str(label).strip().lower() for label in labels} - {""}
    found = set()
    for label in texts if texts <= _TRENDS else texts - _TRENDS:
        if match := _ROLE.fullmatch(label):
            role = next(role for role, text in match.groupdict().items() if text)
            found.add(role + match["number"] * (role == "added"))
    return found


def _are_directions(labels: Sequence[str | int]) -> bool:
    """Whether a column named as a direction holds codes, and not a bearing or a bit rate."""
    named = {frozenset(_roles(column_names.words(str(label)))) for label in labels}
    if len(named) == 1 and all(named):  # "DL" and "DL (retx)"
        return False
    numbers = (cell_values.number(str(label)) for label in labels)
    return len(labels) <= 3 and all(math.isnan(x) or x in (-1, 0, 1, 2) for x in numbers)
