"""Dates and times of day as seconds."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gym_linkadapt._types import Array, Floats
from gym_linkadapt.readers.tabular import cell_values, column_names

DAY_S = 86400.0
_DAY_MINUTES = 1440
PAIR = "pair"  # the format of "12:34", which may be hh:mm or mm:ss. It is read as mm:ss.


def formats_of(example: str) -> list[str]:
    """The formats that a moment may be written in: two if its day and month could swap.

    >>> formats_of("2020.02.14_09.38.22"), formats_of("1/2/24 9:05:00,5 PM")
    (['%Y.%m.%d_%H.%M.%S'], ['%d/%m/%y %I:%M:%S,%f %p', '%m/%d/%y %I:%M:%S,%f %p'])
    """
    example = cell_values.plain_moment(example)
    if re.fullmatch(r"\d{14}", example):
        return ["%Y%m%d%H%M%S"]
    if re.fullmatch(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+][\d:]+)?)?", example):
        return ["ISO8601"]
    if re.fullmatch(r"\d+:\d\d([.,]\d+)?", example):
        return [PAIR]
    if not (date := cell_values.DATE.match(example)):
        return ["clock"]
    clock = re.sub(r"(?<=\d) ?[-+]\d\d(:?\d\d)?$|Z$", _zone, example[date.end() :])
    clock = re.sub(r"(?i)[ap]m", "%p", clock)
    clock = re.sub(r"(?<!\d[.,:])\b\d{6}|(?<=[T_])\d{6}", "00\x0000\x0000", clock, count=1)
    clock = _fill(clock, ["%I" if "%p" in clock else "%H", "%M", "%S", "%f"]).replace("\0", "")
    day = re.sub(r"^[A-Za-z]{3}(?=,? (\d+\W|[A-Za-z]))(?! \d+,)", "%a", date[0])
    day = re.sub(r"(?<!%)[A-Za-z]{3,}", lambda name: "%b" if len(name[0]) == 3 else "%B", day)
    digits = re.findall(r"\d+", day)
    year = "%Y" if len(digits[-1]) == 4 else "%y"
    if len(digits) == 1:
        return [f"%Y%m%d{clock}"]
    if len(digits[0]) == 4:
        orders = [["%Y", "%m", "%d"] if len(digits) == 3 else ["%Y", "%d"]]
    elif len(digits) == 2:
        orders = [["%d", year]]
    else:
        orders = [["%d", "%m", year], ["%m", "%d", year]]
    return [_fill(day, order) + clock for order in orders]


def seconds(moments: Array, formats: Sequence[str]) -> Floats:
    """(rows, formats) seconds since 1970 or since midnight; NaN where a cell does not fit."""
    codes, texts = cell_values.distinct(moments)
    is_plain = all(cell_values.plain_moment(text) == text.strip() for text in texts[:10])
    texts = list(map(str.strip if is_plain else cell_values.plain_moment, texts))
    found: Floats = np.stack([_parse(texts, form) for form in formats], axis=1)[codes]
    return found


def _parse(texts: list[str], form: str) -> Floats:
    if form in ("clock", PAIR):
        return np.array([_clock_s(text, form == PAIR) for text in texts])
    if form == "%Y%m%d%H%M%S":  # read as numbers, they may have gained ".0"
        texts = [text.removesuffix(".0") for text in texts]
    # Writers drop a fraction of zero, and the time at midnight, so a column may mix forms.
    others = [re.sub(r"%S(.%f)?", ending, form) for ending in ("%S", "%S.%f", "%S,%f")]
    others.append(re.sub(r"[T_ ,-]*%[HI].*", "", form))
    found = np.full(len(texts), np.nan)
    cells_left = np.array(texts, object)
    for attempt in dict.fromkeys([form, *others]):
        left = np.isnan(found) & (cells_left != "")
        parsed = pd.to_datetime(cells_left[left], format=attempt, errors="coerce", utc=True)
        found[left] = since_1970_s(parsed.tz_localize(None).to_numpy())
    return found


def unwrapped(times: Floats, form: str) -> Floats:
    """Times of day that run on across midnight, and pairs across the hour. They are overwritten.

    Pairs that pass midnight are negative before it, which shows that they are hh:mm.
    """
    known = np.isfinite(times)
    is_within_day = form == PAIR and times[known].max(initial=0) <= _DAY_MINUTES
    turn = _DAY_MINUTES if is_within_day else 3600 if form == PAIR else DAY_S
    steps = np.diff(times[known], prepend=times[known][:1])
    is_turn = (np.abs(steps) > 0.9 * turn) & (np.abs(steps) <= turn)
    turns = np.cumsum(-np.sign(steps) * is_turn)
    times[known] += turn * (turns - turns.max(initial=0) * is_within_day)
    return times


def pair_unit(name: str, pairs: Floats) -> str | None:
    """The unit of the last field of unwrapped pairs, if their column's name or they show it."""
    unit = column_names.time_unit(name)
    if (
        re.search(r"(?i)(?<![a-z])(hh?|hours?)[:_ ]?(mm?|min)(?![a-z]|[:_ ]?s)", name)
        or unit == "h"
    ):
        return "min"
    if re.search(r"(?i)(?<![a-z:])(mm?[:_ ]?ss|m:s|min[a-z]*[:_ ]?s)", name) or unit == "s":
        return "s"
    if (pairs > _DAY_MINUTES).any() or (pairs % 1 > 0).any():
        return "s"
    return "min" if (pairs < 0).any() else None


def since_1970_s(moments: Array) -> Floats:
    """NumPy's dates or durations as seconds."""
    elapsed = moments - np.datetime64(0, "s") if moments.dtype.kind == "M" else moments
    found: Floats = elapsed / np.timedelta64(1, "s")
    return found


def _clock_s(text: str, is_pair: bool) -> float:
    match = re.fullmatch(r"(\d+):(\d\d)(?::(\d\d))?(?:[.,:](\d+))? ?([ap]m)?", text, re.I)
    if not match:
        return np.nan
    hours, minutes, whole, fraction, half = match.groups()
    if whole is None and (fraction or is_pair):  # Excel shows fine times as mm:ss.0
        hours, minutes, whole = "0", hours, minutes
    hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
    return 3600 * hour + 60 * int(minutes) + float(f"{whole or 0}.{fraction or 0}")


def _zone(match: re.Match[str]) -> str:
    # In "_09-38-22" the last dash starts no zone.
    is_zone = ":" in match.string[: match.start()] or "-" not in match[0]
    return " " * match[0].startswith(" ") + "%z" if is_zone else match[0]


def _fill(text: str, fields: list[str]) -> str:
    """`text` with its runs of digits replaced by `fields`."""
    remaining = iter(fields)
    return re.sub(r"\d+", lambda digits: next(remaining, digits[0]), text)
