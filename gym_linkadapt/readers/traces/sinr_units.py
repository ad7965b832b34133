"""Turning a column's values into SINR in dB, and doubting those that do not look like it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats
from gym_linkadapt.channels.trace import MAX_ABS_SINR_DB, CqiLevels
from gym_linkadapt.readers.tabular import column_names
from gym_linkadapt.readers.tabular.advice import note, option
from gym_linkadapt.readers.tabular.table import Table
from gym_linkadapt.readers.traces import scales
from gym_linkadapt.readers.traces.options import LEVEL_UNITS, Options
from gym_linkadapt.standards.lte import Lte

# What modems and Android write for "no sample". None is a likely SINR in dB, or a CQI.
_SENTINELS = (
    *(sign * mark for sign in (1, -1) for mark in (99, 99.9, 999, 9999, 99999, 32767, 2**31 - 1)),
    *(127, -128, 255, -32768, 65535, -(2**31)),
)
_OUTAGE_DB = -100.0
_SHOWN = {"db": "dB", "linear": "linear", "cqi": "CQI"}


def unit_in_name(name: str) -> str | None:
    """The unit that a column's name states, whatever its scale."""
    words = set(column_names.words(name))
    if "db" in words or words & column_names.LINEAR:
        return "db" if "db" in words else "linear"
    if words & column_names.CQI and not words & column_names.SINR:
        return "cqi"
    return "db" if scales.of_level(name) != 1 else None


@dataclass(frozen=True)
class Level:
    """What a column's values are: so many steps of `scale` in `unit`."""

    name: str
    title: str
    unit: str
    scale: float
    known_by: str
    offset_db: float

    @classmethod
    def of(cls, table: Table, column: int, title: str, options: Options) -> Self:
        """By the `unit` option, else by the column's name, else dB."""
        name, offset_db = f"{table.matrix_name} {table.names[column]}", options.offset_db or 0.0
        if table.head[column].dtype.kind == "c":
            return cls(name, title, "linear", 1, "the power of complex values", offset_db)
        if options.unit:
            return cls(name, title, *LEVEL_UNITS[options.unit], "as given", offset_db)
        unit = unit_in_name(f"{table.matrix_name} {table.name_with_unit(column)}")
        known_by = "by its name" if unit else "by its values"
        return cls(name, title, unit or "db", scales.of_level(name), known_by, offset_db)

    def __str__(self) -> str:
        return f"{self.scale:g} " * (self.scale != 1) + f"{_SHOWN[self.unit]}, {self.known_by}"

    @property
    def sentinels(self) -> list[float]:
        """The marks for "no sample" that cannot be values in this unit, once they are scaled."""
        return [m for m in _SENTINELS if self.unit != "linear" and abs(m) * self.scale >= 99]

    def to_db(self, values: Floats) -> tuple[Floats, CqiLevels | None]:
        """The SINR, and the CQI if it came from those. `values` are overwritten."""
        is_given = self.known_by == "as given"
        may_be_resolution = scales.is_step(self.name) and np.abs(_some(values)).max() <= 100
        if not is_given and may_be_resolution and (_some(values) % 1).any():
            raise InputError(
                f"Column {self.title} is named as if it counted steps of {self.scale:g}, but holds "
                f"fractions. If they need no scaling, give {option('unit', self.unit)}."
            )
        values /= 1 / self.scale
        self._doubt_zeros(values)
        if self.unit == "db":
            if not is_given:
                self._refuse_unlike_db(values)
            self._doubt(values)
        elif values.min() < 0 or (self.unit == "cqi" and values.max() > 15):
            wanted = (
                "a CQI lies from 0 to 15" if self.unit == "cqi" else "a power is never negative"
            )
            raise InputError(
                f"Column {self.title} spans {values.min():g} to {values.max():g}, but {wanted}. If "
                f"it is in dB, give {option('unit', 'db')}; if a value stands for no sample, give "
                f"{self._missing(values.min() if values.min() < 0 else values.max())}."
            )
        elif self.unit == "cqi":
            usual_db = Lte(num_prb=6).cqi_thresholds_db()  # until a scenario on NR replays it
            levels = CqiLevels(values, self.offset_db, tuple(usual_db.tolist()))
            return levels.sinr_db(), levels
        else:
            with np.errstate(divide="ignore"):
                np.multiply(np.log10(values, out=values), 10, out=values)
        values += self.offset_db
        values[np.isneginf(values)] = _OUTAGE_DB
        if (high := values.max()) > MAX_ABS_SINR_DB:
            raise InputError(
                f"Column {self.title} reaches {high:g} dB, which no link does. Check the unit "
                f"({option('unit')}), or skip a value with {option('missing')}."
            )
        return np.maximum(values, -MAX_ABS_SINR_DB, out=values), None

    def _refuse_unlike_db(self, values: Floats) -> None:
        some, is_named = _some(values), self.known_by == "by its name"
        low, median, high = np.array([values.min(), np.median(some), values.max()]) + self.offset_db
        # No shift makes linear values dB, so their sign and shape are judged as they were read.
        is_high = values.min() >= 0 and (high > 150 if is_named else high > 60 or _is_linear(some))
        is_foreign = not column_names.mentions(self.name, column_names.SINR)
        only_rises = low < high and (np.diff(some) >= 0).all()
        is_count = is_high and is_foreign and (high > 1000 or only_rises) and not (some % 1).any()
        if is_count:
            mend = "They look like counts, such as bytes. Choose the SINR's column"
        elif low == high and not -40 <= median <= 60:
            mend = "One value throughout may stand for no sample. Choose another column"
        elif is_high:
            mend = f"If they are linear, give {option('unit', 'linear')}"
        elif not -40 <= median <= 60:
            mend = f"If they are powers or gains, shift them with {option('offset_db')}"
        elif low < -100 or high > 100:
            mark = values.min() if low < -100 else values.max()
            mend = f"If {mark / self.scale:g} stands for no sample, give {self._missing(mark)}"
        else:
            return
        if self.scale == 1 and not is_count and low < high and 40 < max(-low, high) <= 1000:
            mend += f"; if they are tenths of a dB, give {option('unit', '0.1db')}"
        raise InputError(
            f"The values in column {self.title} do not look like an SINR in dB: "
            f"{'with the offset, ' * (self.offset_db != 0)}they span {low:g} to {high:g}, with a "
            f"median of {median:g}. {mend}."
        )

    def _doubt_zeros(self, values: Floats) -> None:
        """Warn about placeholders: zeros that fill a column, lie apart or are powers, and −1."""
        some, is_zero = _some(values), values == 0
        is_apart = is_zero.mean() > max(0.02, 5 * ((some != 0) & (np.abs(some) <= 2)).mean())
        is_apart &= is_zero.sum() > 2 or np.unique(some).size > 5
        if is_apart or is_zero.all(axis=0).any() or (self.unit == "linear" and is_zero.any()):
            read = {"db": "0 dB", "cqi": "CQI 0", "linear": f"an outage at {_OUTAGE_DB:g} dB"}
            mend = "choose another column" if is_zero.all() else f"give {option('missing', 0)}"
            note(
                f"Column {self.title} is exactly 0 in {is_zero.sum():,} of {values.size:,} values, "
                f"read as {read[self.unit]}. If 0 stands for no sample, {mend}."
            )
        elif values.size > 2 and (values == -1).all():
            note(f"Column {self.title} is −1 throughout. If that means no sample, choose another.")

    def _doubt(self, values: Floats) -> None:
        """Warn about values in dB that may mean something else."""
        some, is_unstated = _some(values), self.known_by == "by its values"
        kinds = np.unique(some[some != 0])
        may_be_cqi = is_unstated and not column_names.mentions(self.name, column_names.SINR)
        is_whole = not (some % 1).any()
        if is_unstated and is_whole and (np.abs(some + self.offset_db) > 50).mean() > 0.05:
            note(
                f"Column {self.title} holds whole numbers from {values.min():g} to {values.max():g}"
                f", read as dB. If they are tenths of a dB, give {option('unit', '0.1db')}."
            )
        elif may_be_cqi and some.size >= 30 and kinds.size > 3 and np.isin(kinds, range(16)).all():
            note(
                f"Column {self.title} holds whole numbers from 0 to 15, read as dB. If they are "
                f"CQI, give {option('unit', 'cqi')}."
            )

    def _missing(self, value: float) -> str:
        mark = float(f"{value / self.scale:.15g}")
        return option("missing", int(mark) if mark % 1 == 0 and abs(mark) < 1e15 else mark)


def _is_linear(values: Floats) -> bool:
    """Linear values crowd towards 0 without crossing it, and have a long upper tail."""
    values = values[values > 0]
    if values.size < 20 or values.std() < 1e-9 or not (values % 1).any():
        return False
    skewness = np.mean(((values - values.mean()) / values.std()) ** 3)
    low, median = np.quantile(values, [0.05, 0.5])
    return bool(values.max() <= 1 or (skewness > 1 and low < 0.4 * median and values.min() < 1.5))


def _some(values: Floats) -> Floats:
    return values[:: values.size // 100_000 + 1].reshape(-1)
