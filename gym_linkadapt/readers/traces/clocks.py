"""A time column, and turning it into seconds."""

import re
from dataclasses import dataclass

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Floats
from gym_linkadapt.readers.tabular import cell_values, column_names, dates
from gym_linkadapt.readers.tabular.options import option
from gym_linkadapt.readers.tabular.table import Table
from gym_linkadapt.readers.traces import scales

ASK_PERIOD = f"give the time between rows, as in {option('period_ms', 10)}"
_UNIX_RANGE_S = (6e8, 4e9)  # 1989 to 2096
_SERIAL_DAYS = ((30_000, 72_000), (724_000, 766_000))  # Excel's and MATLAB's, 1982 to 2097
_SHORTEST_SLOT_S = 6e-5


@dataclass(frozen=True)
class Clock:
    """The column that holds the time, or the two with date and time of day."""

    table: Table
    columns: tuple[int, ...]
    formats: tuple[str, ...] = ()  # none for plain numbers

    @property
    def title(self) -> str:
        """Its name in messages."""
        return " and ".join(map(self.table.title, self.columns))

    def read(self, columns: dict[int, Array]) -> Floats:
        """(rows, readings) times in the column's own unit, for each way to read them."""
        first = columns[self.columns[0]]
        if first.dtype.kind in "mM":
            return dates.since_1970_s(first)[:, None]
        if self.formats:
            parts = [dates.seconds(columns[i], ["clock"]) for i in self.columns[1:]]
            return sum(parts, dates.seconds(first, self.formats))
        if first.dtype == np.float32:  # as text, 0.001 stays 0.001
            first = first.astype(str).astype(float)
        return cell_values.numbers(first, self.table.decimal)[0][:, None]

    def best_reading(self, readings: Floats, notes: list[str]) -> Floats:
        """(rows,) the reading that fits most rows, or else spans the least time."""
        fits = np.isfinite(readings).sum(axis=0)
        times = readings[:, fits.argmax()]
        if fits.size == 2 and fits[0] == fits[1] > 0:
            spans = np.nanmax(readings, axis=0) - np.nanmin(readings, axis=0)
            times = readings[:, spans.argmin()]
            if np.ptp(spans) > 1:
                order = ("day before month", "month before day")[spans.argmin()]
                notes.append(f"Read the dates in {self.title} as {order}, which spans less time.")
        if self.formats in (("clock",), (dates.PAIR,)):
            return dates.unwrapped(times, self.formats[0])
        return times

    @property
    def is_dated(self) -> bool:
        """Whether it holds dates or times of day, which need no unit."""
        is_typed = self.table.head[self.columns[0]].dtype.kind in "mM"
        return is_typed or self.formats not in ((), (dates.PAIR,))

    def unit_s(self, times: Floats, stated: str | None, notes: list[str]) -> tuple[float, str]:
        """The seconds that 1 in `times` stands for, and how that is known."""
        column = self.columns[0]
        if self.is_dated:
            return 1.0, "dates or times of day"
        if self.formats:
            return self._pair_unit_s(times, stated)
        if cell := self.table.doubtful.get(column):
            raise InputError(
                f"The time {cell!r} in column {self.title} may have a thousands mark or a "
                "decimal one, and no other cell shows which. Save it without thousands marks or "
                f"with another number of decimals, or {ASK_PERIOD}."
            )
        unit, known_by = self._unit(times, stated, notes)
        scale = 1.0 if stated else scales.of_time(self.table.names[column])
        if scale != 1 and ((times % 1 > 0).any() or np.isclose(usual_step(times), scale)):
            raise InputError(
                f"The time in column {self.title} may count steps of {scale:g} {unit}, or be in "
                f"{unit} already. If it is, give {option('time_unit', unit)}; else {ASK_PERIOD}."
            )
        return scale * column_names.SECONDS_PER_UNIT[unit], f"{scale:g} " * (scale != 1) + known_by

    def _pair_unit_s(self, times: Floats, stated: str | None) -> tuple[float, str]:
        column = self.columns[0]
        if stated:  # "min" would fit both
            unit = {"s": "s", "h": "min"}.get(stated)
        elif re.search("[.,]", example_of(self.table, column)):
            unit = "s"
        else:
            unit = dates.pair_unit(self.table.names[column], times)
        if unit is None:
            raise InputError(
                f"The time in column {self.title}, such as {example_of(self.table, column)!r}, may "
                f"be mm:ss or hh:mm. Give {option('time_unit', 's')} for mm:ss, or "
                f"{option('time_unit', 'h')} for hh:mm."
            )
        return column_names.SECONDS_PER_UNIT[unit], "mm:ss" if unit == "s" else "hh:mm"

    def _unit(self, times: Floats, stated: str | None, notes: list[str]) -> tuple[str, str]:
        if stated:
            return stated, f"{stated}, as given"
        name = self.table.name_with_unit(self.columns[0])
        if named := column_names.time_unit(name):
            return named, f"{named}, by its name"
        step = usual_step(times)
        for unit in ("s", "ms", "us", "ns"):
            start_s, step_s = (
                x * column_names.SECONDS_PER_UNIT[unit] for x in (np.nanmin(times), step)
            )
            if _UNIX_RANGE_S[0] < start_s < _UNIX_RANGE_S[1] and step_s <= 3600:
                return unit, f"Unix time in {unit}"
        is_serial = any(first < np.nanmin(times) < last for first, last in _SERIAL_DAYS)
        if is_serial and (step < _SHORTEST_SLOT_S or "date" in name.lower()):
            notes.append(
                f"Took the time in column {self.title} as a spreadsheet's or MATLAB's dates. "
                f"Confirm or change that with {option('time_unit', 'day')}."
            )
            return "day", "days, as in a spreadsheet or MATLAB"
        if is_serial and step < 1:
            raise InputError(
                f"The time in column {self.title} has no unit. It may be a spreadsheet's or "
                f"MATLAB's dates, {step * dates.DAY_S:g} s apart: then give "
                f"{option('time_unit', 'day')}. If it is seconds, give {option('time_unit', 's')}."
            )
        # Links are logged between once a slot and once a minute.
        is_counted = not column_names.COUNTER.isdisjoint(column_names.words(name))
        if is_counted or not (_SHORTEST_SLOT_S <= step < 0.9 or 60 < step <= 60_000):
            raise InputError(
                f"The period is unknown: the time in column {self.title} has no unit, and its "
                f"steps of {step:g} do not show it. Give it, as in {option('time_unit', 'ms')}, "
                f"or {ASK_PERIOD}."
            )
        unit = "s" if step < 1 else "ms"
        if step > 0.11:  # shorter steps in ms would be shorter than any slot
            notes.append(
                f"The time in column {self.title} has no unit; took its steps of {step:g} as "
                f"{unit}. Confirm or change that with {option('time_unit', unit)}."
            )
        return unit, f"{unit}, by its steps"


def usual_step(times: Floats) -> float:
    """The median size of the steps that are not 0; NaN if there are none."""
    steps = np.abs(np.diff(times[np.isfinite(times)][:100_000]))
    return float(np.median(steps[steps > 0])) if steps.any() else np.nan


def example_of(table: Table, column: int) -> str:
    """The longest of the first values, as the likeliest to show a date's whole format."""
    texts = cell_values.distinct(table.head[column][:50])[1]
    return max(
        [text.strip() for text in texts if cell_values.is_value(text)][:3], key=len, default=""
    )
