"""Telling whether a time such as "1,000" or "1.000" has a thousands mark or a decimal one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gym_linkadapt.readers.tabular import cell_values, column_names
from gym_linkadapt.readers.tabular.header import Row

_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_LONGEST_PERIOD_S = 60


@dataclass(frozen=True)
class Thousands:
    """The time columns with such marks."""

    marks: dict[int, str] = field(default_factory=dict)  # where they surely part thousands
    doubtful: dict[int, str] = field(default_factory=dict)  # an example, where nothing shows it


def find_thousands(titles: Sequence[str], rows: Sequence[Row], separator: str) -> Thousands:
    """The marks in the first rows of a text whose other cells may not show its decimal mark."""
    found = Thousands()
    for column, title in enumerate(titles):
        words = set(column_names.words(title))
        if not (
            words & {*column_names.CLOCK, *column_names.TIME_UNITS} or (column == 0 and not title)
        ):
            continue
        texts = [
            row[column] for row in rows if len(row) > column and cell_values.is_value(row[column])
        ]
        texts += [row[column] for row in rows if len(row) > column and _is_millions(row[column])]
        marked = [match for match in map(_GROUPED.fullmatch, texts) if match]
        bare = [text for text in texts if text.isdecimal() and len(text) < 4]
        if not marked or len(marked) + len(bare) < len(texts):
            continue
        mark, unit = marked[0][1], column_names.time_unit(title)
        shown = cell_values.decimal_mark(
            (c for row in rows for c in row if cell_values.is_value(c)), ""
        )
        if any(_is_millions(match[0]) for match in marked) or shown not in ("", mark):
            found.marks[column] = mark
        elif shown or (
            unit and _step(marked) * column_names.SECONDS_PER_UNIT[unit] > _LONGEST_PERIOD_S
        ):
            continue
        elif bare and any(match[0].endswith("0") for match in marked):
            found.marks[column] = mark  # who writes 0 and not 0.000 writes 1 and not 1.000
        elif not _is_customary(mark, separator, unit):
            found.doubtful[column] = marked[0][0]
    return found


def _is_millions(text: str) -> bool:
    return len(text) > 7 and bool(_GROUPED.fullmatch(text))


def _step(marked: Sequence[re.Match[str]]) -> float:
    """The median step, if the marks part thousands."""
    steps = np.diff(np.unique([int(match[0].replace(match[1], "")) for match in marked]))
    return float(np.median(steps)) if steps.size else 0.0


def _is_customary(mark: str, separator: str, unit: str | None) -> bool:
    """Semicolons go with decimal commas, and seconds are often written to three places."""
    return mark == "," if separator == ";" else mark == "." and unit not in ("ms", "us", "ns")
