"""Rows of sixteen float32 as wide lanes, and elementary functions of those."""

from typing import Any, TypeAlias

from gym_linkadapt._compiled import borrowing
from gym_linkadapt._compiled.lanes import WIDE_LANES, clip, load_wide, splat_wide, sqrt, store
from gym_linkadapt._types import Array

Lanes: TypeAlias = Any


@borrowing
def get(rows: Array, row: int = 0) -> Lanes:
    """Of a C-contiguous array whose last axis is 16 long."""
    return load_wide(rows, row * WIDE_LANES)


@borrowing
def put(rows: Array, value: Lanes, row: int = 0) -> None:
    """The reverse."""
    store(rows, row * WIDE_LANES, value)


@borrowing
def add(rows: Array, value: Lanes, row: int = 0) -> None:
    """To what is there."""
    put(rows, get(rows, row) + value, row)


@borrowing
def get_entry(rows: Array, entry: int) -> tuple[Lanes, Lanes]:
    """Of complex entries, each a row of real parts and a row of imaginary ones."""
    return get(rows, 2 * entry), get(rows, 2 * entry + 1)


@borrowing
def put_entry(rows: Array, entry: int, real: Lanes, imag: Lanes) -> None:
    """The reverse."""
    put(rows, real, 2 * entry)
    put(rows, imag, 2 * entry + 1)


@borrowing
def within(value: Lanes, low: float, high: float) -> Lanes:
    """NaN becomes `low`."""
    return clip(value, splat_wide(low), splat_wide(high))


@borrowing
def exp(value: Lanes) -> Lanes:
    """Good to 1 in 10,000 from −4 to 4, and flat beyond ±12."""
    small = within(value, -12.0, 12.0) * (1 / 64)
    power = 1 + small * (1 + small * (0.5 + small * (1 / 6)))
    for _ in range(6):
        power = power * power
    return power


@borrowing
def log(value: Lanes) -> Lanes:
    """Good to 3e-4 from 0.1 to 10."""
    root = sqrt(sqrt(value))
    ratio = (root - 1) / (root + 1)
    return ratio * (8 + ratio * ratio * (8 / 3 + ratio * ratio * (8 / 5)))


@borrowing
def normal(z: Lanes) -> tuple[Lanes, Lanes]:
    """Φ(z) and its derivative, by formula 26.2.19 of Abramowitz and Stegun."""
    sign = within(z * 1e20, -1.0, 1.0)
    size = within(z * sign, 0.0, 6.0)
    value, slope = splat_wide(5.383e-6), splat_wide(0.0)
    for term in (4.88906e-5, 3.80036e-5, 3.2776263e-3, 2.11410061e-2, 4.9867347e-2, 1.0):
        value, slope = value * size + term, slope * size + value
    power = inverse = 1 / value
    for _ in range(4):
        power = power * power
    return 0.5 * (1 + sign - sign * power), 8 * slope * power * inverse
