"""Finding the time column, and turning it into seconds."""

import contextlib
import re
from dataclasses import dataclass

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Floats
from gym_linkadapt.readers import cells, dates, names
from gym_linkadapt.readers.options import Options, option
from gym_linkadapt.readers.table import Table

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
        return cells.numbers(first, self.table.decimal)[0][:, None]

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
        if self.formats == ("clock",):
            known = np.isfinite(times)
            steps_s = np.diff(times[known], prepend=times[known][:1])
            is_midnight = (steps_s < -0.9 * dates.DAY_S) * 1 - (steps_s > 0.9 * dates.DAY_S)
            times[known] += dates.DAY_S * np.cumsum(is_midnight)
        return times

    def unit(self, times: Floats, stated: str | None, notes: list[str]) -> tuple[str, str]:
        """The unit of `times`, and how it is known."""
        if self.formats or self.table.head[self.columns[0]].dtype.kind in "mM":
            return "s", "dates or times of day"
        if stated:
            return stated, f"{stated}, as given"
        name = self.table.name_with_unit(self.columns[0])
        if named := names.time_unit(name):
            return named, f"{named}, by its name"
        step = usual_step(times)
        for unit in ("s", "ms", "us", "ns"):
            start_s, step_s = (x * names.SECONDS_PER_UNIT[unit] for x in (np.nanmin(times), step))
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
        is_counted = not names.COUNTER.isdisjoint(names.words(name))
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


def find_clock(table: Table, options: Options, taken: set[int]) -> Clock | None:
    """The table's time, if it has one outside the columns `taken`."""
    if options.time_column is not None:
        return _clock(table, table.find_vector(options.time_column, "time_column"))
    clocks = [_clock(table, i) for i, head in table.head.items() if i not in taken]
    clocks = [clock for clock in clocks if table.head[clock.columns[0]].ndim == 1]
    days = [c for c in clocks if c.formats and cells.DATE.fullmatch(_example(table, c.columns[0]))]
    times_of_day = [clock for clock in clocks if clock.formats == ("clock",)]
    if len(days) == len(times_of_day) == 1:
        both = Clock(table, days[0].columns + times_of_day[0].columns, days[0].formats)
        clocks = [both, *(c for c in clocks if c.columns[0] not in both.columns)]
    ranks = [_rank(clock, options) for clock in clocks]
    best = [clock for clock, rank in zip(clocks, ranks, strict=True) if 0 < rank == max(ranks)]
    if len(best) > 1 and options.period_ms is None:
        return _finest_if_agreed(best, options)
    return best[0] if best else None


def _example(table: Table, column: int) -> str:
    """The longest of the first values, as the likeliest to show a date's whole format."""
    texts = cells.distinct(table.head[column][:50])[1]
    return max([text.strip() for text in texts if cells.is_value(text)][:3], key=len, default="")


def _clock(table: Table, column: int) -> Clock:
    example = _example(table, column)
    is_packed = re.fullmatch(r"20\d\d[01]\d[0-3]\d[0-2]\d{5}(\.0)?", example)
    if is_packed or (cells.is_moment(example) and np.isnan(cells.number(example))):
        return Clock(
            table, (column,), tuple(dates.formats_of(example[:14] if is_packed else example))
        )
    return Clock(table, (column,))


def _rises(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(steps.any() and (steps >= 0).all())


def _rank(clock: Clock, options: Options) -> int:
    """2 for a column that is surely a time, 1 for a likely one, else 0."""
    table, column = clock.table, clock.columns[0]
    words = set(names.words(table.names[column].rpartition("/")[2]))
    if clock.formats or table.head[column].dtype.kind in "mM":
        return 2 if usual_step(clock.read(table.head)[:, 0]) > 0 or words & names.TIME else 0
    if words - {"in", "local", "sim"} and words <= names.CLOCK | set(names.TIME_UNITS):
        return 0 if words.isdisjoint(names.CLOCK) and table.is_text(column) else 2  # "MS": MS1
    if words & names.TIME:
        return int(_rises(clock.read(table.head)[:, 0]))
    if any(name and not name.isdecimal() for name in table.names):
        return 0
    # Without names, a rising first column is the time, unless every column rises as ramps do.
    filled = [i for i in table.head if _example(table, i)]
    if len(filled) < 2 or column != filled[0]:
        return 0
    times = clock.read(table.head)[:, 0]
    needs_no_time = table.is_matrix and (options.period_ms or table.period_s)
    if not _rises(times) or (needs_no_time and np.unique(times).size < 8):
        return 0
    others = (cells.numbers(table.head[i], table.decimal)[0] for i in filled[1:])
    return int(not (needs_no_time and all(map(_rises, others))))


def _finest_if_agreed(clocks: list[Clock], options: Options) -> Clock:
    """Several time columns are no ambiguity if those with a known unit tell the same time."""
    usable = []
    for clock in clocks:
        times = clock.best_reading(clock.read(clock.table.head), [])
        doubts: list[str] = []
        with contextlib.suppress(InputError):
            if usual_step(times) > 0:
                unit = clock.unit(times, options.time_unit, doubts)[0]
                times_s = (times - np.nanmin(times)) * names.SECONDS_PER_UNIT[unit]
                usable += [] if doubts else [(usual_step(times_s), times_s, clock)]
    if usable:
        _, finest_s, finest = min(usable, key=lambda entry: entry[0])
        if not any((np.abs(times_s - finest_s) > step_s).any() for step_s, times_s, _ in usable):
            return finest
    raise InputError(
        f"Several columns could be the time: {', '.join(clock.title for clock in clocks)}. Choose "
        f"one, as in {option('time_column', clocks[0].table.key(clocks[0].columns[0]))}."
    )
