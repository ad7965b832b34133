"""Turning a column's values into SINR in dB, and doubting those that do not look like it."""

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats
from gym_linkadapt.channels.trace import MAX_ABS_SINR_DB
from gym_linkadapt.readers.tabular import column_names
from gym_linkadapt.readers.tabular.options import option

# What modems and Android write for "no sample". None is a likely SINR in dB, or a CQI.
_SENTINELS = (
    *(sign * mark for sign in (1, -1) for mark in (99, 999, 9999, 99999, 32767, 2**31 - 1)),
    *(127, -128, 255, -32768, 65535, -(2**31)),
)
_OUTAGE_DB = -100.0
_CQI_PRBS = 6


def unit_in_name(name: str) -> str | None:
    """The unit that a column's name states."""
    words = set(column_names.words(name))
    if "db" in words:
        return "0.1db" if "tenths" in words else "db"
    if words & column_names.LINEAR:
        return "linear"
    if words & column_names.CQI and not words & column_names.SINR:
        return "cqi"
    return "0.1db" if "tenths" in words else None


def sentinels(unit: str, scale: float) -> list[int]:
    """The marks for "no sample" that cannot be values in this unit, once they are scaled."""
    step = 0.1 if unit == "0.1db" else scale
    return [] if unit == "linear" else [mark for mark in _SENTINELS if abs(mark) * step >= 99]


def scaled(values: Floats, scale: float, unit: str, title: str) -> Floats:
    """`values` times the scale in their column's name. They may be overwritten."""
    if scale == 1:
        return values
    if (_some(values) % 1).any():
        raise InputError(
            f"Column {title} is named as if it counted steps of {scale:g}, but holds fractions. If "
            f"its values need no scaling, give {option('unit', unit)}; else scale them yourself."
        )
    return np.divide(values, 1 / scale, out=values)


def to_db(values: Floats, unit: str, title: str, notes: list[str]) -> Floats:
    """`values` as SINR in dB. They may be overwritten."""
    low, high = values.min(), values.max()
    if unit == "db":
        return values
    if unit == "0.1db":
        return np.divide(values, 10, out=values)
    if low < 0 or (unit == "cqi" and high > 15):
        wanted = "a CQI lies from 0 to 15" if unit == "cqi" else "a linear SINR is never negative"
        raise InputError(
            f"Column {title} spans {low:g} to {high:g}, but {wanted}. If it is in dB, give "
            f"{option('unit', 'db')}; if a value stands for no sample, give it as in "
            f"{option('missing', _plain(low if low < 0 else high))}."
        )
    if unit == "cqi":
        from gym_linkadapt.standards.lte.calibration_file import cqi_thresholds_db

        thresholds_db = np.asarray(cqi_thresholds_db(_CQI_PRBS))
        below_db = 2 * thresholds_db[0] - thresholds_db[1]
        return np.asarray(np.interp(values, np.arange(16), [below_db, *thresholds_db]))
    is_zero = values == 0
    if is_zero.any():
        notes.append(
            f"Column {title} is 0 in {is_zero.sum():,} places, read as an outage at "
            f"{_OUTAGE_DB:g} dB. If 0 stands for no sample, give {option('missing', 0)}."
        )
    np.log10(values, out=values, where=~is_zero)
    values *= 10
    values[is_zero] = -np.inf
    return values


def shifted(values_db: Floats, offset_db: float, title: str) -> Floats:
    """`values_db` plus the offset, with outages at one level. They are overwritten."""
    values_db += offset_db
    values_db[np.isneginf(values_db)] = _OUTAGE_DB
    if (high := values_db.max()) > MAX_ABS_SINR_DB:
        raise InputError(
            f"Column {title} reaches {high:g} dB, which no link does. Check the unit, as in "
            f"{option('unit', 'linear')}, or skip a value with {option('missing', _plain(high))}."
        )
    return np.maximum(values_db, -MAX_ABS_SINR_DB, out=values_db)


def refuse_unlike_db(values: Floats, title: str, named_unit: str | None, offset_db: float) -> None:
    """Raise unless `values`, in dB or the tenths so named, look like an SINR once shifted."""
    per_db = 10 if named_unit == "0.1db" else 1
    some = _some(values) / per_db
    low, high = values.min() / per_db + offset_db, values.max() / per_db + offset_db
    median = np.median(some) + offset_db
    # No shift makes linear values dB, so their sign and shape are judged as they were read.
    if values.min() >= 0 and (high > 150 if named_unit else high > 60 or _is_linear(some)):
        mend = f"If they are linear, give {option('unit', 'linear')}"
    elif not -40 <= median <= 60:
        shift = option("offset_db", round(offset_db + 10 - median))
        mend = f"If they are powers or gains, choose another column or shift them, as in {shift}"
    elif low < -100 or high > 100:
        mark = _plain(values.min() if low < -100 else values.max())
        mend = f"If {mark} stands for no sample, give {option('missing', mark)}"
    else:
        return
    if per_db == 1 and 40 < max(-low, high) <= 1000:
        mend += f"; if they are tenths of a dB, give {option('unit', '0.1db')}"
    raise InputError(
        f"The values in column {title} do not look like an SINR in dB: "
        f"{'with the offset, ' * (offset_db != 0)}they span {low:g} to {high:g}, with a median of "
        f"{median:g}. {mend}; if they are right as they are, give "
        f"{option('unit', named_unit or 'db')}."
    )


def doubts(
    values: Floats, title: str, offset_db: float, may_be_cqi: bool, may_be_tenths: bool
) -> list[str]:
    """Warnings about values in dB that may mean something else."""
    some = _some(values)
    others = some[some != 0]
    kinds = np.unique(others)
    zeros = 1 - others.size / some.size
    near_zero = (np.abs(others) <= 2).sum() / some.size
    if may_be_tenths and not (some % 1).any() and (np.abs(some + offset_db) > 50).mean() > 0.05:
        return [
            f"Column {title} holds whole numbers from {values.min():g} to {values.max():g}, read "
            f"as dB. If they are tenths of a dB, give {option('unit', '0.1db')}."
        ]
    if kinds.size > 4 and zeros > max(0.02, 5 * near_zero):
        return [
            f"Column {title} is exactly 0 in {zeros:.0%} of the samples, read as 0 dB. If 0 stands "
            f"for no sample, give {option('missing', 0)}."
        ]
    if may_be_cqi and some.size >= 30 and kinds.size > 3 and np.isin(kinds, range(16)).all():
        return [
            f"Column {title} holds whole numbers from 0 to 15, read as dB. If they are CQI, give "
            f"{option('unit', 'cqi')}."
        ]
    return []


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


def _plain(value: float) -> float:
    return int(value) if value % 1 == 0 and abs(value) < 1e15 else float(value)
