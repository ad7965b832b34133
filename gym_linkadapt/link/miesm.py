"""Fast MIESM: from tap gains, through every subcarrier, to effective SINRs.

    effective = β · I⁻¹(mean_k I(SINR_k / β))

MCS with the same modulation and β share a *mapping*. Up to eight mappings are computed at once, one
a vector lane. `information.effective_sinr_db` is the plain version.

The leading bits of a float32 are a piecewise-linear logarithm, so they index both tables directly.
The tables hold 1 − I / order, which keeps its precision where I saturates.
"""

from functools import cache

import numpy as np

from gym_linkadapt._compiled import inline, kernel
from gym_linkadapt._compiled.lanes import LANES, clip, load, padded, splat, store
from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Floats
from gym_linkadapt.link.information import information_deficit
from gym_linkadapt.link.table import LinkTable

# Forward table: subcarrier SINRs from −48 to 54 dB, 64 rows an octave (errors under 0.04 dB).
_SINR_LOW, _SINR_HIGH, _SINR_SHIFT = 2.0**-16, 2.0**18, 17
# Inverse table: the odds I / (order − I), 16 rows an octave, interpolated.
_ODDS_LOW, _ODDS_HIGH, _ODDS_SHIFT = 2.0**-12, 2.0**90, 19
_LEAST_DEFICIT = 1e-35  # keeps sums away from slow subnormal numbers
LEAST_POWER = 1e-20


def _row(value: float, shift: int) -> int:
    return int(np.float32(value).view(np.int32)) >> shift


_SINR_FIRST, _ODDS_FIRST = _row(_SINR_LOW, _SINR_SHIFT), _row(_ODDS_LOW, _ODDS_SHIFT)


def _row_starts(low: float, high: float, shift: int) -> Floats:
    rows = np.arange(_row(low, shift), _row(high, shift) + 2, dtype=np.int32)
    return (rows << shift).view(np.float32).astype(float)


@cache
def _tables(mappings: tuple[tuple[int, float], ...]) -> tuple[Floats, Floats]:
    edges_db = 10 * np.log10(_row_starts(_SINR_LOW, _SINR_HIGH, _SINR_SHIFT))
    centres_db = (edges_db[1:] + edges_db[:-1]) / 2
    log_odds = np.log(_row_starts(_ODDS_LOW, _ODDS_HIGH, _ODDS_SHIFT))
    deficits = np.full((centres_db.size, LANES), 0.5, np.float32)
    inverse_db = np.zeros((LANES, log_odds.size), np.float32)
    for lane, (order, beta_db) in enumerate(mappings):
        deficit = np.maximum(information_deficit(order, centres_db - beta_db), _LEAST_DEFICIT)
        deficits[:, lane] = deficit
        inverse_db[lane] = np.interp(log_odds, np.log(1 / deficit - 1), centres_db)
    return deficits, inverse_db


def mappings_of(table: LinkTable) -> tuple[tuple[tuple[int, float], ...], Array]:
    """The table's distinct (modulation order, β) pairs, and each MCS's index among them."""
    pairs = list(zip(table.modulation_order.tolist(), table.miesm_beta_db.tolist(), strict=True))
    mappings = tuple(sorted(set(pairs)))
    if len(mappings) > LANES:
        raise InputError(
            f"link_table has {len(mappings)} distinct pairs of modulation_order and miesm_beta_db; "
            f"the limit is {LANES}. Let neighbouring MCS share a β."
        )
    return mappings, np.array([mappings.index(pair) for pair in pairs])


class Miesm:
    """Effective SINRs for one link table and one (taps, subcarriers) steering matrix."""

    def __init__(self, table: LinkTable, steering: Array) -> None:
        self._mappings, _ = mappings_of(table)
        num_taps, self._subcarriers = steering.shape
        wide = np.zeros((num_taps, padded(self._subcarriers)), complex)
        wide[:, : self._subcarriers] = steering
        by_vector = wide.reshape(num_taps, -1, LANES).swapaxes(0, 1)
        self._steering = np.stack([by_vector.real, by_vector.imag], 2).astype(np.float32, order="C")

    def __call__(self, taps: Floats, snr_linear: Floats) -> Floats:
        """(n, 8) SINRs in dB, a lane a mapping.

        Args:
            taps: (n, 2, padded taps) float32 real and imaginary parts.
            snr_linear: (n, 1 or padded subcarriers) float32 mean SNRs.
        """
        sinr_db = np.zeros((len(taps), LANES), np.float32)
        tables = _tables(self._mappings)
        sizes = self._subcarriers, len(self._mappings)
        _reduce(taps, snr_linear, self._steering, *tables, *sizes, sinr_db)
        return sinr_db


@inline
def _beyond_table(power: Floats, odds: float, table_db: float) -> float:
    """The limits of MIESM: the mean where I is linear, the weakest where it has saturated."""
    if odds <= _ODDS_LOW:
        return float(10 * np.log10(power.sum() / power.size))
    return max(table_db, float(10 * np.log10(power.min())))


@kernel
def _reduce(
    taps: Floats,
    snr_linear: Floats,
    steering: Floats,
    deficits: Floats,
    inverse_db: Floats,
    subcarriers: int,
    num_mappings: int,
    sinr_db: Floats,
) -> None:
    vectors, num_taps = steering.shape[:2]
    bands = snr_linear.shape[1]
    power, clipped = np.empty(vectors * LANES, np.float32), np.empty(vectors * LANES, np.float32)
    odds = np.empty(LANES, np.float32)
    power_bits, odds_bits = clipped.view(np.uint32), odds.view(np.uint32)
    for n in range(len(taps)):
        for vector in range(vectors):
            real, imag = splat(0), splat(0)
            for tap in range(num_taps):
                a, b = splat(taps[n, 0, tap]), splat(taps[n, 1, tap])
                at = (vector * num_taps + tap) * 2 * LANES
                c, d = load(steering, at), load(steering, at + LANES)
                real, imag = real + (a * c - b * d), imag + (a * d + b * c)
            at = vector * LANES
            snr = splat(snr_linear[n, 0]) if bands == 1 else load(snr_linear, n * bands + at)
            sinr = (real * real + imag * imag) * snr + splat(LEAST_POWER)
            store(power, at, sinr)
            store(clipped, at, clip(sinr, splat(_SINR_LOW), splat(_SINR_HIGH)))

        even, odd = splat(0), splat(0)  # two sums, so that neither waits for the other
        for pair in range(subcarriers // 2):
            even = even + load(
                deficits, ((power_bits[2 * pair] >> _SINR_SHIFT) - _SINR_FIRST) * LANES
            )
            odd = odd + load(
                deficits, ((power_bits[2 * pair + 1] >> _SINR_SHIFT) - _SINR_FIRST) * LANES
            )
        ratio = splat(subcarriers) / (even + odd) - splat(1)
        store(odds, 0, clip(ratio, splat(_ODDS_LOW), splat(_ODDS_HIGH)))

        for lane in range(num_mappings):
            row = np.uint64((odds_bits[lane] >> _ODDS_SHIFT) - _ODDS_FIRST)
            fraction = np.float32(odds_bits[lane] & (2**_ODDS_SHIFT - 1)) * 2.0**-_ODDS_SHIFT
            low_db, high_db = inverse_db[lane, row], inverse_db[lane, row + np.uint64(1)]
            value_db = low_db + (high_db - low_db) * fraction
            if not _ODDS_LOW < odds[lane] < _ODDS_HIGH:
                value_db = _beyond_table(power[:subcarriers], odds[lane], value_db)
            sinr_db[n, lane] = value_db
