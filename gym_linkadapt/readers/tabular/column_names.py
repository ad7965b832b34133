"""What the names of columns say: the quantity, its unit, and whose it is."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from gym_linkadapt.readers.tabular.files import spellings


def word_set(text: str) -> frozenset[str]:
    """The words of `text`."""
    return frozenset(text.split())


SINR = word_set("sinr snr snir cinr cnr rssnr sssinr rssinr csisinr dlsinr ulsinr dlsnr ulsnr")
CQI = word_set("cqi wbcqi dlcqi")
SUBBAND = word_set("sb subband sub band prb rb rbg sc subcarrier")
NEIGHBOUR = word_set(
    "neighbor neighbour neighbors neighbours neighboring neighbouring neigh nbr ncell nrx detected "
    "monitored interferer nearest"
)
UPLINK = word_set("ul up uplink ulsinr ulsnr pusch pucch prach srs")
INDEX = word_set("id idx index no nr num number")
TIME = word_set(
    "time times timestamp timestamps datetime date zeit datum temps tiempo tempo время 时间"
)
CLOCK = TIME | word_set("t ts stamp unix epoch utc local elapsed sim simulation in")
COUNTER = word_set("tti slot subframe sf frame sfn sample step index idx seq")
LINEAR = word_set("linear lin")
NEUTRAL = LINEAR | word_set("value values val data y trace db")
SECONDS_PER_UNIT = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600, "day": 86400}
TIME_UNITS = {
    spelling: unit
    for unit, others in {
        "s": "sec secs second seconds",
        "ms": "msec msecs millis millisec millisecond milliseconds",
        "us": "usec micros microsecond microseconds",
        "ns": "nsec nanos nanosecond nanoseconds",
        "min": "minute minutes",
        "h": "hour hours",
        "day": "days",
    }.items()
    for spelling in (unit, *others.split())
}
UNITS = LINEAR | set(TIME_UNITS) | word_set("db dbm tenths x bit bits percent")
_OWN_LINK = word_set("dl down downlink dlsinr dlsnr pdsch serving pcell pcc primary")
_KNOWN = SINR | CQI | TIME | word_set("t mcs bler fer tbs sb subband prb rb value")
# Names that are often written without a break: "sinrdb", "TIMEMS".
_JOINED = re.compile(r"(sinr|snr|cqi|timestamp|time)(db|linear|lin|sb|ms|us|ns|sec)")
_GROUPS = re.compile(
    rf"^(?:(?:[^/(\[]|\[\d+\])*/(?! *(?:{'|'.join(UNITS)}|n[0o]|\d+)(?![^\W\d]|_)))+", re.I
)


@lru_cache(maxsize=2**14)
def words(name: str) -> tuple[str, ...]:
    """The words and numbers of a name, in lower case.

    >>> words("dlSINRdB_3"), words("% Time [µs]")
    (('dl', 'sinr', 'db', '3'), ('time', 'us'))
    """
    name = unicodedata.normalize("NFKC", name).replace("Âμ", "u").replace("μ", "u")
    name = re.sub(r"(?i)(?<=nr|db)x(?=[ _]?\d)", " x ", name)  # "snrx10"
    name = re.sub(r"dB(m?)(?![a-z])", r" db\1 ", name)
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name).casefold()
    return tuple(re.findall(r"[a-z]+|\d+|[^\W\da-z_]+", _JOINED.sub(r"\1 \2", name)))


def leaf(name: str) -> str:
    """A name without the groups that it lies in. A slash within a unit parts none.

    >>> [leaf(name) for name in ("run/ue[0]/sinr", "Speed (km/h)", "log/Mbit/s", "Es/N0")]
    ['sinr', 'Speed (km/h)', 'Mbit/s', 'Es/N0']
    """
    return _GROUPS.sub("", name)


def mentions(name: str, wanted: frozenset[str]) -> bool:
    """Whether any word of the name is among those `wanted`."""
    return not wanted.isdisjoint(words(name))


def is_known(name: str) -> bool:
    """Whether the name belongs in the header of a trace or link table."""
    return mentions(name, _KNOWN)


def likeliest(names: Sequence[str | int]) -> str | int:
    """The one to suggest: an SINR before other quantities, and the downlink before the uplink."""

    def rank(name: str | int) -> tuple[bool, ...]:
        own = set(words(str(name)))
        return not own & (SINR | CQI), bool(own & UPLINK), not own & _OWN_LINK, not own & SINR

    return min(names, key=rank)


def time_unit(name: str) -> str | None:
    """The unit of time in a name, as a key of `SECONDS_PER_UNIT`."""
    found = {TIME_UNITS[word] for word in words(name) if word in TIME_UNITS}
    return found.pop() if len(found) == 1 else None


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """The columns that `wanted` names: exactly, else but for case and marks, groups or units."""
    if exact := [index for index, name in enumerate(names) if name and name == wanted]:
        return exact
    keys = {"".join(words(spelling)) for spelling in spellings(wanted)} - {""}
    for form in (words, lambda name: words(leaf(name)), _bare):
        if found := [index for index, name in enumerate(names) if "".join(form(name)) in keys]:
            return found
    return []


def _bare(name: str) -> list[str]:
    name = re.sub(r"(?i)[(\[].*?[)\]]|:vector|[x×*] ?10\b", "", leaf(name))
    return [word for word in words(name) if word not in UNITS]
