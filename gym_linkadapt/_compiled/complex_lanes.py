"""A scratch array whose entries are complex: wide lanes of real parts, then of imaginary ones."""

from typing import Any

from gym_linkadapt._compiled import borrowing
from gym_linkadapt._compiled.lanes import WIDE_LANES, load_wide, store
from gym_linkadapt._types import Floats


@borrowing
def get_entry(scratch: Floats, entry: int) -> tuple[Any, Any]:
    """Its real and imaginary parts."""
    at = 2 * entry * WIDE_LANES
    return load_wide(scratch, at), load_wide(scratch, at + WIDE_LANES)


@borrowing
def put_entry(scratch: Floats, entry: int, real: Any, imag: Any) -> None:
    """Overwrite it."""
    store(scratch, 2 * entry * WIDE_LANES, real)
    store(scratch, (2 * entry + 1) * WIDE_LANES, imag)
