"""Dates and times of day as seconds. pandas reads the calendar."""

import math
import re
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from gym_linkadapt._types import Array, Floats

# A "pair" such as 12:34 may be hh:mm or mm:ss. It is read as mm:ss.
Form: TypeAlias = Literal["day", "day and time", "time", "pair"]

DAY_S = 86400.0
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DAY = (
    rf"(?:\d{{1,4}}(?P<mark>[-/.])(?:\d\d?|{_MONTH})(?P=mark)\d{{1,4}}|\d\d? {_MONTH} \d{{4}}"
    rf"|\d{{4}} {_MONTH} +\d\d?|{_MONTH} +\d\d?(?:, \d{{4}}|(?= \d+:)))(?![\d.])"
    r"|(?:19|20)\d\d[01]\d[0-3]\d(?=[T_ -]?\d\d:?\d\d:?\d\d)"
)
_MARK = r"(?(day)[-:._]?|:)"
_MOMENT = re.compile(
    rf"(?:0 days |(?:[a-z]{{3}},? )?(?P<day>{_DAY}),?[T_ -]*)?"
    rf"(?:(?P<hours>(?(day)\d\d?|\d+)){_MARK}(?P<minutes>\d\d)(?:{_MARK}(?P<seconds>\d\d))?"
    r"(?:[.,:](?P<fraction>\d+))? ?(?P<half>[ap]m)? ?(?:Z|(?-i:[A-Z]{3,4}))?"
    r"(?(day)(?:(?P<sign>[-+])(?P<ahead>\d\d?)(?::?(?P<more>\d\d))?)?(?P<year> \d{4})?))?",
    re.I,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+][\d:]+)?")


def form_of(text: str) -> Form | None:
    """What a cell shows of a moment, if it is one.

    >>> [form_of(text) for text in ("2020.02.14_09.38.22", "1/2/24", "9:05 PM", "9:05", "9.05")]
    ['day and time', 'day', 'time', 'pair', None]
    """
    if not (found := _MOMENT.fullmatch(text.strip())) or not (found["day"] or found["hours"]):
        return None
    if found["day"]:
        return "day and time" if found["hours"] else "day"
    return "time" if found["seconds"] or found["half"] else "pair"


def seconds(texts: list[str], form: Form) -> Floats:
    """(texts, readings) seconds since midnight or 1970; NaN where a text has another form.

    There are two readings if day and month could swap: with the day first, and the month.
    """
    if form == "day and time" and all(_ISO.fullmatch(text) for text in texts[:200] if text):
        found = _parsed(texts, format="ISO8601")
        if np.isfinite(found).sum() == sum(map(bool, texts)):
            return found[:, None]
    days, clock_s = zip(*(_split(text, form) for text in texts), strict=True)
    if "day" not in form:
        return np.array(clock_s)[:, None]
    codes, uniques = pd.factorize(np.array(days, object))
    swapping = [re.fullmatch(r"(\d\d?)\W(\d\d?)\W(\d+)", day) for day in uniques]
    readings = []
    for order in (r"\2/\1/\3", r"\1/\2/\3")[: 1 + any(swapping)]:
        month_first = [m.expand(order) if m else d for m, d in zip(swapping, uniques, strict=True)]
        valid = ["" if re.match(r"(1[3-9]|[2-9]\d)/\d", day) else day for day in month_first]
        readings.append(_parsed(valid, format="mixed")[codes] + clock_s)
    return np.stack(readings, axis=1)


def since_1970_s(moments: Array) -> Floats:
    """NumPy's dates or durations as seconds."""
    elapsed = moments - np.datetime64(0, "s") if moments.dtype.kind == "M" else moments
    return np.asarray(elapsed / np.timedelta64(1, "s"))


def _parsed(texts: list[str], format: str) -> Floats:
    found = pd.to_datetime(texts, format=format, errors="coerce", utc=True)
    return since_1970_s(found.tz_localize(None).to_numpy())


def _split(text: str, form: Form) -> tuple[str, float]:
    """The day, and the seconds from its start in UTC."""
    found = _MOMENT.fullmatch(text.strip())
    if not found or not found[0] or bool(found["day"]) != ("day" in form):
        return "", math.nan
    hours, minutes, whole = (int(part or 0) for part in found.group("hours", "minutes", "seconds"))
    if not (found["seconds"] or found["day"]) and (found["fraction"] or form == "pair"):
        hours, minutes, whole = 0, hours, minutes  # Excel shows fine times as mm:ss.0
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].lower() == "pm")
    if found["sign"]:
        minutes -= int(f"{found['sign']}1") * (60 * int(found["ahead"]) + int(found["more"] or 0))
    day = found["day"] or ""
    year = found["year"] or " 2000" * (day[:1].isalpha() and "," not in day)  # syslog has none
    return day + year, 3600 * hours + 60 * minutes + float(f"{whole}.{found['fraction'] or 0}")
