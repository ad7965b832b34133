"""What a column identifies, by its name or its labels: a user, a direction, a cell or a path."""

import math
import re
from collections.abc import Iterable, Sequence
from enum import Enum, auto

from gym_linkadapt.readers.tabular import cell_values, column_names
from gym_linkadapt.readers.tabular.table import Table


class Kind(Enum):
    """What a column identifies, and so how it may change within one link."""

    USER = auto()  # never
    DIRECTION = auto()  # never
    CONNECTION = auto()  # to a new value, as an RNTI does
    CELL = auto()  # back and forth, but it stays a while
    PATH = auto()  # back and forth, as the best beam does
    SUBBAND = auto()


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
_HANDSETS = column_names.word_set(
    "ms eq"
)  # TEMS labels them MS1 or EQ1; with numbers, "ms" is a time
_ROLE = re.compile(
    r"(?:nr|lte)?[ _-]?(?:"
    r"(?P<down>dl|down(?:link)?|pd[sc]ch|pbch)|(?P<up>ul|up(?:link)?|pu[sc]ch|prach|srs)"
    r"|(?P<sent>tx)|(?P<received>rx)|(?P<serving>serving|pcell|pcc|primary ?cell)"
    r"|(?P<added>p?scell|scc|secondary ?cell)|(?P<other>neighbou?r|detected|monitored|listed)"
    r")(?:[ _-]?(?:cell|data|ctrl|sch))?[ _-]?(?P<number>\d*)"
)
_TRENDS = column_names.word_set(
    "up down"
)  # directions, unless there are other labels such as "flat"


def kind_of(table: Table, column: int) -> Kind | None:
    """What a column identifies by its name."""
    words = [
        w for w in column_names.words(table.names[column].rpartition("/")[2]) if not w.isdecimal()
    ]
    whole = "".join(column_names.words(table.names[column]))
    if whole in _KINDS:  # "DL/UL" is not UL in a group DL
        return _KINDS[whole]
    if words == ["id"] or (
        words and set(words) <= _ADDRESSES | _ID_WORDS and _ADDRESSES & {*words}
    ):
        return Kind.PATH
    is_id = bool(words) and words[-1] in (_ID_WORDS | _ADDRESSES) - _COUNTS
    core = [word for word in words if word not in _ID_WORDS | _QUALIFIERS]
    if "".join(core) in _HANDSETS:
        return Kind.USER if "id" in words or table.is_text(column) else None
    if (
        not core or (words[0] in _COUNTS and not is_id) or column_names.NEIGHBOUR & {*words}
    ):  # "num_ue"
        return None
    if kind := _KINDS.get("".join(core)):
        return kind
    *before, noun = [word for word in core if word not in _NETWORK] or [""]
    if noun in _ACRONYMS:
        return _ACRONYMS[noun]
    kind = _KINDS.get(noun)
    if kind is Kind.USER:  # "rx_ue_id", but not "speed_ue"
        return None if not is_id else Kind.CONNECTION if _NETWORK & {*core} else kind
    return kind if before == ["ue"] and (is_id or kind is Kind.CELL) else None


def roles(labels: Iterable[str | int]) -> set[str]:
    """The directions, and the roles of cells, that some labels name.

    >>> sorted(roles(["PDSCH", "PDCCH", "UL", "SCell 2", "idle"]))
    ['added2', 'down', 'up']
    """
    texts = {str(label).strip().lower() for label in labels} - {""}
    found = set()
    for label in texts if texts <= _TRENDS else texts - _TRENDS:
        if match := _ROLE.fullmatch(label):
            role = next(role for role, text in match.groupdict().items() if text)
            found.add(role + match["number"] * (role == "added"))
    return found


def are_directions(labels: Sequence[str | int]) -> bool:
    """Whether a column named as a direction holds codes, and not a bearing or a bit rate."""
    named = {frozenset(roles(column_names.words(str(label)))) for label in labels}
    if len(named) == 1 and all(named):  # "DL" and "DL (retx)"
        return False
    numbers = (cell_values.number(str(label)) for label in labels)
    return len(labels) <= 3 and all(math.isnan(x) or x in (-1, 0, 1, 2) for x in numbers)
