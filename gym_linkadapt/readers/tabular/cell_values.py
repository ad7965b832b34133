"""Single cells as people type them: numbers, marks for missing values, and labels."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from gym_linkadapt._types import Array, Bools, Floats
from gym_linkadapt.readers.tabular import dates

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
    """The cells as numbers or NaN, and which are neither a number nor a mark for a missing one.

    A complex number gives its power.
    """
    if cells.dtype.kind in "fiuc":
        values = np.abs(cells, dtype=float) ** 2 if cells.dtype.kind == "c" else cells.astype(float)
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


def is_value(text: str) -> bool:
    """Whether the cell is a number or a moment."""
    if len(text) > 80 or not any(map(str.isdigit, text)):
        return False
    return math.isfinite(number(text)) or dates.form_of(text) is not None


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
