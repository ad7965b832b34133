"""A time column, and turning it into seconds.

How each kind is read:

- With a unit in its name or cells: that unit, with any scale such as `(10 ms)`.
- Dates, times of day, or a column of each: seconds, also across midnight.
- `12:34`: mm:ss or hh:mm, if the name says which. Else mm:ss with a fraction or beyond `24:00`, and
  hh:mm across midnight, with AM or PM, or beside a date. Else an error that asks for `time_unit`.
- `1,000` or `1.000`: thousands or decimals, as the file's other numbers show; beside a plain `0` or
  `900`, thousands. Else decimals if the thousands would be over a minute apart, for a comma between
  semicolons, and for a point between other separators unless the unit is under a second. Else an
  error that asks for `period_ms`.
- Unix time: s, ms, µs or ns, by its size.
- No unit, from 30,000 to 72,000 (Excel's dates) or 724,000 to 766,000 (MATLAB's): days, with a
  warning, if the name has `date` or the steps are under 0.00006 (5 s); other steps under 1 are an
  error that asks for `time_unit`.
- No unit, steps of 0.00006 to 0.9: s; with a warning if the steps are over 0.11.
- No unit, steps of over 60 to 60,000: ms, with a warning.
- No unit, other steps: an error that asks for `time_unit` or `period_ms`.
"""

import re
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Floats
from gym_linkadapt.readers.tabular import cell_values, column_names, dates
from gym_linkadapt.readers.tabular.advice import collecting, note, option
from gym_linkadapt.readers.tabular.column_names import SECONDS_PER_UNIT
from gym_linkadapt.readers.tabular.table import Table
from gym_linkadapt.readers.traces import scales

_UNIX_RANGE_S = (6e8, 4e9)  # 1989 to 2096
_SERIAL_DAYS = ((30_000, 72_000), (724_000, 766_000))  # Excel's and MATLAB's, 1982 to 2097
_SHORTEST_SLOT_S = 6e-5
_DAY_MINUTES = 1440


@dataclass(frozen=True)
class Clock:
    """The column that holds the time, or the two with date and time of day."""

    table: Table
    columns: tuple[int, ...]
    form: dates.Form | None = None  # None for plain numbers

    @classmethod
    def of(cls, table: Table, column: int) -> Self:
        """The clock in one column, in the form that its first cells have."""
        is_text = table.head[column].dtype.kind in "OSU"
        may_be_packed = not is_text and (table.numbers(column, 3) > 1e13).any()  # 20240131100059
        form = dates.form_of(example_of(table, column)) if is_text or may_be_packed else None
        return cls(table, (column,), form)

    @property
    def name(self) -> str:
        """Its first column's name."""
        return self.table.names[self.columns[0]]

    @property
    def title(self) -> str:
        """Its name in messages."""
        return " and ".join(map(self.table.title, self.columns))

    def read(self, columns: dict[int, Array]) -> Floats:
        """(rows, readings) times in the column's own unit, for each way to read them."""
        first = columns[self.columns[0]]
        if first.dtype.kind in "mM":
            return dates.since_1970_s(first)[:, None]
        if self.form:
            hours = (_seconds(columns[column], "time") for column in self.columns[1:])
            return sum(hours, _seconds(first, self.form))
        if first.dtype == np.float32:  # as text, 0.001 stays 0.001
            first = first.astype(str).astype(float)
        return cell_values.numbers(first, self.table.decimal)[0][:, None]

    def first_times(self) -> Floats:
        """(rows,) the times of the table's first rows."""
        with collecting():
            return self.best_reading(self.read(self.table.head))

    def best_reading(self, readings: Floats) -> Floats:
        """(rows,) the reading that fits most rows, or else spans the least time."""
        fits = np.isfinite(readings).sum(axis=0)
        times = readings[:, fits.argmax()]
        if fits.size == 2 and fits[0] == fits[1] > 0:
            spans = np.nanmax(readings, axis=0) - np.nanmin(readings, axis=0)
            times = readings[:, spans.argmin()]
            if np.ptp(spans) > 1:
                order = ("day before month", "month before day")[spans.argmin()]
                note(f"Read the dates in {self.title} as {order}, which spans less time.")
        return _unwrapped(times, self.form == "pair") if self.form in ("time", "pair") else times

    @property
    def is_dated(self) -> bool:
        """Whether it holds dates or times of day, which need no unit."""
        is_typed = self.table.head[self.columns[0]].dtype.kind in "mM"
        return is_typed or self.form not in (None, "pair")

    def unit_s(self, times: Floats, stated: str | None) -> tuple[float, str]:
        """The seconds that 1 in `times` stands for, and how that is known."""
        column = self.columns[0]
        if self.is_dated:
            return 1.0, "dates or times of day"
        if self.form:
            return self._pair_unit_s(times, stated)
        if cell := self.table.doubtful.get(column):
            raise InputError(
                f"The time {cell!r} in column {self.title} may have a thousands mark or a "
                "decimal one, and no other cell shows which. Save it without thousands marks or "
                f"with another number of decimals, or {ask_period()}."
            )
        unit, known_by = self._unit(times, stated)
        scale = 1.0 if stated else scales.of_time(self.name)
        if scale != 1 and ((times % 1 > 0).any() or np.isclose(usual_step(times), scale)):
            raise InputError(
                f"The time in column {self.title} may count steps of {scale:g} {unit}, or be in "
                f"{unit} already. If it is, give {option('time_unit', unit)}; else {ask_period()}."
            )
        return scale * SECONDS_PER_UNIT[unit], f"{scale:g} " * (scale != 1) + known_by

    def _pair_unit_s(self, times: Floats, stated: str | None) -> tuple[float, str]:
        column = self.columns[0]
        if stated:  # "min" would fit both
            unit = {"s": "s", "h": "min"}.get(stated)
        elif re.search("[.,]", example_of(self.table, column)):
            unit = "s"
        else:
            is_seconds = (times > _DAY_MINUTES).any() or (times % 1 > 0).any()
            unit = pair_unit(self.name) or ("s" if is_seconds else "min" * bool((times < 0).any()))
        if not unit:
            raise InputError(
                f"The time in column {self.title}, such as {example_of(self.table, column)!r}, may "
                f"be mm:ss or hh:mm. Give {option('time_unit', 's')} for mm:ss, or "
                f"{option('time_unit', 'h')} for hh:mm."
            )
        return SECONDS_PER_UNIT[unit], "mm:ss" if unit == "s" else "hh:mm"

    def _unit(self, times: Floats, stated: str | None) -> tuple[str, str]:
        if stated:
            return stated, f"{stated}, as given"
        name = self.table.name_with_unit(self.columns[0])
        if named := column_names.time_unit(name):
            return named, f"{named}, by its name"
        step = usual_step(times)
        for unit in ("s", "ms", "us", "ns"):
            start_s, step_s = np.array([np.nanmin(times), step]) * SECONDS_PER_UNIT[unit]
            if _UNIX_RANGE_S[0] < start_s < _UNIX_RANGE_S[1] and step_s <= 3600:
                return unit, f"Unix time in {unit}"
        is_serial = any(first < np.nanmin(times) < last for first, last in _SERIAL_DAYS)
        if is_serial and (step < _SHORTEST_SLOT_S or "date" in name.lower()):
            note(
                f"Took the time in column {self.title} as a spreadsheet's or MATLAB's dates. "
                f"Confirm or change that with {option('time_unit', 'day')}."
            )
            return "day", "days, as in a spreadsheet or MATLAB"
        # Links are logged between once a slot and once a minute.
        is_counted = column_names.mentions(name, column_names.COUNTER)
        is_seconds = _SHORTEST_SLOT_S <= step < 0.9 and not is_serial
        if is_counted or not (is_seconds or 60 < step <= 60_000):
            raise InputError(
                f"The period is unknown: the time in column {self.title} has no unit, and its "
                f"steps of {step:g} do not show it. Give it with {option('time_unit')} (s, ms, us, "
                f"ns, min, h, or day for a spreadsheet's dates), or {ask_period()}."
            )
        unit = "s" if step < 1 else "ms"
        if step > 0.11:  # shorter steps in ms would be shorter than any slot
            note(
                f"The time in column {self.title} has no unit; took its steps of {step:g} as "
                f"{unit}. Confirm or change that with {option('time_unit', unit)}."
            )
        return unit, f"{unit}, by its steps"


def ask_period() -> str:
    """The end of a message for which the period is a way out."""
    return f"give the milliseconds between rows with {option('period_ms')}"


def pair_unit(name: str) -> str | None:
    """The unit of the last field of times such as 12:34, if their column's name shows it."""
    unit = column_names.time_unit(name)
    is_minutes = re.search(r"(?i)(?<![a-z])(hh?|hours?)[:_ ]?(mm?|min)(?![a-z]|[:_ ]?s)", name)
    if unit == "h" or is_minutes:
        return "min"
    is_seconds = re.search(r"(?i)(?<![a-z:])(mm?[:_ ]?ss|m:s|min[a-z]*[:_ ]?s)", name)
    return "s" if unit == "s" or is_seconds else None


def usual_step(times: Floats) -> float:
    """The median size of the steps that are not 0; NaN if there are none."""
    steps = np.abs(np.diff(times[np.isfinite(times)][:100_000]))
    return float(np.median(steps[steps > 0])) if steps.any() else np.nan


def example_of(table: Table, column: int) -> str:
    """The longest of the first values, as the likeliest to show a date's whole format."""
    texts = cell_values.distinct(table.head[column][:50])[1]
    return max(islice(filter(cell_values.is_value, texts), 3), key=len, default="").strip()


def _seconds(moments: Array, form: dates.Form) -> Floats:
    codes, texts = cell_values.distinct(moments)
    return np.broadcast_to(dates.seconds(texts, form)[codes], (codes.size, 1 + ("day" in form)))


def _unwrapped(times: Floats, is_pair: bool) -> Floats:
    """Times of day that run on across midnight, and pairs across the hour.

    Pairs that pass midnight are negative before it, which shows that they are hh:mm.
    """
    times, known = times.copy(), np.isfinite(times)
    is_within_day = is_pair and times[known].max(initial=0) <= _DAY_MINUTES
    turn = _DAY_MINUTES if is_within_day else 3600 if is_pair else dates.DAY_S
    steps = np.diff(times[known], prepend=times[known][:1])
    turns = np.cumsum(-np.sign(steps) * ((np.abs(steps) > 0.9 * turn) & (np.abs(steps) <= turn)))
    times[known] += turn * (turns - turns.max(initial=0) * is_within_day)
    return times
