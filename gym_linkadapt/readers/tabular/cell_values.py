"""Single cells as people type them: numbers, marks for missing values, dates and labels."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from gym_linkadapt._types import Array, Bools, Floats

_MISSING = re.compile(
    r"[-–—?.*]*|n\.?/?a\.?|<na>|[-+]?(nan|inf|infinity)|nat|null|none|nil|#[a-z/0]+[!?]?", re.I
)
_UNIT = re.compile(r"(?<=\d)\s*(dbm?|[mnuµμ]?s|sec|min|bits?|%)$", re.I)
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:%s\d{3})+(?:%s\d*)?"
_THOUSANDS = {
    ".": re.compile(_GROUPED % ("[, '’]", r"\.")),
    ",": re.compile(_GROUPED % ("[. '’]", ",")),
}
# A mark that cannot be one between thousands: not three digits after it, or 0 or four before it.
_DECIMAL_MARK = re.compile(
    r"[-+−]?(?:[\d.,' ]*([.,])(?:\d{1,2}|\d{4,})|"
    r"(?:0|\d{4,}|\d+(?:,\d{3})+(?=\.)|\d+(?:\.\d{3})+(?=,))([.,])\d{3})"
    r"(?:e[-+]?\d+)?",
    re.I,
)
DATE = re.compile(
    r"(?:[a-z]{3},? )?(\d{1,4}([-/.])(\d\d?|[a-z]{3})\2\d{1,4}"
    r"|\d\d? [a-z]{3,9} \d{4}|[a-z]{3,9} \d\d?, \d{4})(?![\d.])|\d{8}(?=[T_ -]\d\d:?\d\d:?\d\d)",
    re.I,
)
CLOCK = re.compile(r"\d+:\d\d(:\d\d)?([.,:]\d+)?( ?[ap]m)?", re.I)
_MOMENT = re.compile(
    rf"(?:{DATE.pattern})(,?[T_ -]+\d\d?([-:._]?\d\d){{1,2}}([.,:]\d+)?( ?[ap]m)?"
    r"( ?(Z|[-+]\d\d(:?\d\d)?))?)?",
    re.I,
)


def number(text: str, decimal: str = ".") -> float:
    """The number in a cell, or NaN. `decimal` settles "1,234" and "1.234".

    >>> [number(cell) for cell in ("−1,5 dB", "1,234", "(3)", "n/a")], number("1.234", ",")
    ([-1.5, 1234.0, -3.0, nan], 1234.0)
    """
    if "_" in text:  # Python would read 1_0 as 10
        return math.nan
    if decimal == "." or "." not in text:
        with contextlib.suppress(ValueError):
            return float(text if decimal == "." else text.replace(",", "."))
    text = unicodedata.normalize("NFKC", text).strip().replace("−", "-").replace("–", "-")
    text = re.sub(r"^\((\d.*)\)$|^(\d.*)-$", r"-\1\2", _UNIT.sub("", text))
    for mark in (decimal, ".,".replace(decimal, "")):
        if _THOUSANDS[mark].fullmatch(text) and (mark == decimal or mark in text[-3:]):
            text = re.sub(rf"[^-+\d{mark}]", "", text)
            break
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def decimal_mark(texts: Iterable[str], default: str) -> str:
    """The decimal mark that most of the telling cells use."""
    matches = (_DECIMAL_MARK.fullmatch(_UNIT.sub("", text.strip())) for text in texts)
    marks = [match[1] or match[2] for match in matches if match]
    return max(".,", key=marks.count) if marks else default


def numbers(cells: Array, decimal: str = ".") -> tuple[Floats, Bools]:
    """The cells as numbers or NaN, and which are neither a number nor a mark for a missing one."""
    if cells.dtype.kind in "fiu":
        values = cells.astype(float)
        values[np.isinf(values)] = np.nan
        return values, np.zeros(cells.shape, bool)
    codes, texts = distinct(cells)
    decimal = decimal_mark(texts[:200], decimal)
    values = np.array([number(text, decimal) for text in texts])
    values[np.isinf(values)] = np.nan
    unreadable = np.isnan(values)
    unreadable[unreadable] = [not is_missing(texts[i]) for i in np.flatnonzero(unreadable)]
    return values[codes], unreadable[codes]


def distinct(cells: Array) -> tuple[Array, list[str]]:
    """Each cell's place in a list of the distinct cells as text, whose last is "" for no value."""
    codes, uniques = pd.factorize(cells.reshape(-1))
    texts = [c.decode(errors="replace") if isinstance(c, bytes) else str(c) for c in uniques]
    return codes.reshape(cells.shape), [*texts, ""]


def unit_in(cells: Array) -> str:
    """The units typed beside the first numbers, as in "12 dB"."""
    texts = [] if cells.dtype.kind != "O" else distinct(cells)[1]
    found = (_UNIT.search(text.strip()) for text in texts if not math.isnan(number(text)))
    return " ".join(sorted({match[1] for match in found if match}))


def is_missing(text: str) -> bool:
    """Whether the cell is empty or a mark such as "-", "n/a" or "#DIV/0!"."""
    return bool(_MISSING.fullmatch(text.strip()))


def is_moment(text: str) -> bool:
    """Whether the cell is a date, a time of day or both."""
    text = plain_moment(text)
    return bool(CLOCK.fullmatch(text) or _MOMENT.fullmatch(text))


def plain_moment(text: str) -> str:
    """A moment without a zone's name, and with its date in one piece before its time.

    >>> plain_moment("Mon Jan 15 12:00:00 CET 2024"), plain_moment("0 days 00:00:01")
    ('15 Jan 2024 12:00:00', '00:00:01')
    """
    text = re.sub(
        r"^0 days |(?<=\d) (?![AP]M)[A-Z]{3,4}(?:[-+][\d:]+)?(?= \d{4}$|$)", "", text.strip()
    )
    text = re.sub(r"^(?:\w{3} )?([A-Z]\w\w) +(\d\d?) (\S+) (\d{4})$", r"\2 \1 \4 \3", text)
    return re.sub(r"^(\d{4}) ([A-Z]\w\w) +(\d\d?) +", r"\3 \2 \1 ", text)


def is_value(text: str) -> bool:
    """Whether the cell is a number or a moment."""
    if len(text) > 80 or not any(map(str.isdigit, text)):
        return False
    return math.isfinite(number(text)) or is_moment(text)


def label(text: str) -> str:
    """One spelling for cells that mean the same, such as "02" and "2.0", or "DL" and " dl"."""
    text = unicodedata.normalize("NFKC", text).strip()
    if text.isdecimal():  # long identifiers do not fit a float
        return text.lstrip("0") or "0"
    if re.fullmatch(r"\d+[eE]\d+", text):  # the hexadecimal 46e1 is not 460
        return text.lower()
    if math.isfinite(value := number(text)):
        return str(int(value) if value.is_integer() else value)
    return "" if is_missing(text) else text.casefold()
