"""Scales in the names of columns, as in "SINR (0.5 dB)", "snrx10" and "Time (10 ms)"."""

import re
import unicodedata

from gym_linkadapt.readers.tabular import column_names

_NUMBER = r"\d+(?:[.,]\d+)?(?:e-?\d+)?"
_FRACTION = rf"(?P<size>{_NUMBER})(?: ?[/⁄] ?(?P<parts>\d+))?"
_IN_BRACKETS = r"[(\[](?:[a-z ]+ |[x×*] ?)?"
_TIME_UNIT = rf"(?:{'|'.join(column_names.TIME_UNITS)})(?![a-z])"
# Outside brackets, a whole number before "dB" counts subbands or antennas.
_LEVEL_STEP = re.compile(
    rf"(?:{_IN_BRACKETS}|(?<![\d.,])(?=0[.,]|1[/⁄])){_FRACTION}[ _]?d[ _]?b(?![a-z])"
)
_LEVEL_FACTOR = re.compile(
    rf"(?:(?:(?<![a-z\d])|(?<=nr)|(?<=db))x|(?<!\d)[×*]|(?<=db) ?/)[ _]?(?P<size>{_NUMBER})"
)
_LOST_POINT = re.compile(r"((?:nr|time|[(\[])[ _]?)0[ _p](?=\d)", re.I)
_TIME_STEP = re.compile(rf"(?<![a-z\d.,]){_FRACTION} ?{_TIME_UNIT}")
_TIME_DIVISOR = re.compile(rf"(?<![a-z]){_TIME_UNIT} ?/ ?(?P<parts>\d+)")


def of_level(name: str) -> float:
    """What a value of 1 stands for in a column of SINR or CQI.

    >>> [of_level(name) for name in ("SINR (1/4 dB)", "snr_x100", "snr_2_db", "SINR 2x2")]
    [0.25, 0.01, 1.0, 1.0]
    """
    name = _plain(name)
    factor = 10 if "tenths" in name else _value(_LEVEL_FACTOR.search(name))
    return _value(_LEVEL_STEP.search(name)) if is_step(name) else min(factor, 1 / factor)


def is_step(name: str) -> bool:
    """Whether a level's scale is written as a step, which may as well be its resolution."""
    return bool(_LEVEL_STEP.search(_plain(name)))


def without_level(name: str) -> str:
    """A name without the scale of its level."""
    is_scaled = column_names.words(name)[:1] != ("x",) and of_level(name) != 1
    return re.sub(r"(?i)[x×*][ _]?10+|tenths|0[.,]\d+(?= ?db)", " ", name) if is_scaled else name


def of_time(name: str) -> float:
    """How many of its unit a value of 1 stands for in a column of time.

    >>> [of_time(name) for name in ("Time [0.1 s]", "time_10ms", "t (s/100)", "time_2_s")]
    [0.1, 10.0, 0.01, 1.0]
    """
    name = _plain(name)
    return _value(_TIME_STEP.search(name) or _TIME_DIVISOR.search(name))


def _plain(name: str) -> str:
    """In lower case, and with the point that "sinr_0_5_db" and "time_0p1s" have lost."""
    name = _LOST_POINT.sub(r"\g<1>0.", name)
    name = re.sub(r"(?<=[a-z]{2})(?=\d+[a-z])", " ", name.replace("Â", ""), flags=re.I)
    return unicodedata.normalize("NFKC", name).replace("μ", "u").casefold()


def _value(match: re.Match[str] | None) -> float:
    found = match.groupdict() if match else {}
    size, parts = (float((found.get(key) or "1").replace(",", ".")) for key in ("size", "parts"))
    return size / parts if 0 < size < 1e9 and 0 < parts < 1e9 else 1.0
