"""Reading the two tables of MIESM, which `channels.effective_sinr` builds.

The leading bits of a float32 are a piecewise-linear logarithm, so they index both tables directly.
The forward table holds 1 − I / order, which keeps its precision where I saturates.
"""

from typing import Any

import numpy as np

from gym_linkadapt._compiled import borrowing
from gym_linkadapt._compiled.lanes import clip, splat_wide, table_places
from gym_linkadapt._types import Floats

# Forward table: subcarrier SINRs from −48 to 54 dB, 64 rows an octave (errors under 0.04 dB).
SINR_LOW, SINR_HIGH, SINR_SHIFT = 2.0**-16, 2.0**18, 17
# Inverse table: the odds I / (order − I), 16 rows an octave, interpolated.
ODDS_LOW, ODDS_HIGH, ODDS_SHIFT = 2.0**-12, 2.0**90, 19
LEAST_POWER = 1e-20
_ODDS_WITHIN_ROW, _ODDS_ROW_SHARE = 2**ODDS_SHIFT - 1, np.float32(2.0**-ODDS_SHIFT)


def _row(value: float, shift: int) -> int:
    return int(np.float32(value).view(np.int32)) >> shift


_SINR_FIRST, _ODDS_FIRST = _row(SINR_LOW, SINR_SHIFT), _row(ODDS_LOW, ODDS_SHIFT)


def row_starts(low: float, high: float, shift: int) -> Floats:
    """The least value of each of a table's rows, and of the row after the last."""
    rows = np.arange(_row(low, shift), _row(high, shift) + 2, dtype=np.int32)
    return (rows << shift).view(np.float32).astype(float)


@borrowing
def places_of(sinr: Any) -> Any:
    """Where the forward table has the rows of these wide lanes of linear SINRs."""
    within = clip(sinr, splat_wide(SINR_LOW), splat_wide(SINR_HIGH))
    return table_places(within, SINR_SHIFT, _SINR_FIRST)


@borrowing
def sinr_db_at(inverse_db: Floats, mapping: int | np.uint64, odds_bits: np.uint32) -> Any:
    """The SINR at which a mapping has these odds, which are within the table."""
    row = np.uint64((odds_bits >> ODDS_SHIFT) - _ODDS_FIRST)
    fraction = np.float32(odds_bits & _ODDS_WITHIN_ROW) * _ODDS_ROW_SHARE
    low_db = inverse_db[np.uint64(mapping), row]
    return low_db + (inverse_db[np.uint64(mapping), row + np.uint64(1)] - low_db) * fraction
