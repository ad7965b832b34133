"""Fast MIESM of a whole band on one antenna: from tap gains to effective SINRs in one pass.

    effective = β · I⁻¹(mean_k I(SINR_k / β))

MCS with the same modulation and β share a *mapping*. Up to eight mappings are computed at once, one
a vector lane. `information.effective_sinr_db` is the plain version.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt._compiled import borrowing, borrowing_kernel
from gym_linkadapt._compiled import miesm_rows as rows
from gym_linkadapt._compiled.lanes import (
    LANES,
    WIDE_LANES,
    aligned,
    aligned_zeros,
    clip,
    load,
    load_wide,
    padded,
    splat,
    splat_wide,
    store,
)
from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Floats
from gym_linkadapt.link.information import information_deficit
from gym_linkadapt.link.table import LinkTable

_BATCH = 16  # slots in each stage of the kernel, so that none waits for the stage before
_LEAST_DEFICIT = 1e-35  # keeps sums away from slow subnormal numbers


@cache
def miesm_tables(mappings: tuple[tuple[int, float], ...]) -> tuple[Floats, Floats]:
    """The forward and the inverse table of these (modulation order, β) pairs."""
    edges_db = 10 * np.log10(rows.row_starts(rows.SINR_LOW, rows.SINR_HIGH, rows.SINR_SHIFT))
    centres_db = (edges_db[1:] + edges_db[:-1]) / 2
    log_odds = np.log(rows.row_starts(rows.ODDS_LOW, rows.ODDS_HIGH, rows.ODDS_SHIFT))
    deficits = np.full((centres_db.size, LANES), 0.5, np.float32)
    inverse_db = np.zeros((LANES, log_odds.size), np.float32)
    for lane, (order, beta_db) in enumerate(mappings):
        deficit = np.maximum(information_deficit(order, centres_db - beta_db), _LEAST_DEFICIT)
        deficits[:, lane] = deficit
        inverse_db[lane] = np.interp(log_odds, np.log(1 / deficit - 1), centres_db)
    return aligned(deficits), inverse_db


def betas_db(table: LinkTable, profile: str | None) -> list[float]:
    """Each MCS's β on the delay profile of this name."""
    return list(table.profile_beta_db.get(profile or "", table.miesm_beta_db.tolist()))


def mappings_of(
    table: LinkTable, profile: str | None = None
) -> tuple[tuple[tuple[int, float], ...], Array]:
    """The distinct (modulation order, β) pairs on a profile, and each MCS's index among them."""
    pairs = list(zip(table.modulation_order.tolist(), betas_db(table, profile), strict=True))
    mappings = tuple(sorted(set(pairs)))
    if len(mappings) > LANES:
        raise InputError(
            f"link_table has {len(mappings)} distinct pairs of modulation_order and miesm_beta_db; "
            f"the limit is {LANES}. Let neighbouring MCS share a β."
        )
    return mappings, np.array([mappings.index(pair) for pair in pairs])


class WholeBandMiesm:
    """Effective SINRs for one link table and one (taps, subcarriers) steering matrix.

    Subcarriers lie symmetrically about the carrier, so their steering vectors come in conjugate
    pairs. The kernel gets both responses from one set of products.

    Attributes:
        subcarrier_order: The subcarrier at each place of a per-subcarrier SNR.
    """

    def __init__(self, table: LinkTable, steering: Array, profile: str | None = None) -> None:
        self._mappings, _ = mappings_of(table, profile)
        num_taps, self._pairs = len(steering), steering.shape[1] // 2
        lower = np.arange(padded(self._pairs, WIDE_LANES)) % self._pairs
        self.subcarrier_order = np.concatenate([lower, 2 * self._pairs - 1 - lower])
        by_vector = steering[:, lower].reshape(num_taps, -1, WIDE_LANES).swapaxes(0, 1)
        self._steering = aligned(np.stack([by_vector.real, by_vector.imag], 2))

    def __call__(self, taps: Floats, snr_linear: Floats) -> Floats:
        """(n, mappings) SINRs in dB.

        Args:
            taps: (n, 2, padded taps) float32 real and imaginary parts.
            snr_linear: (n, 1) float32 mean SNRs, or one for each place of `subcarrier_order`.
        """
        sinr_db = np.empty((len(taps), len(self._mappings)), np.float32)
        power, looked_up = aligned_zeros(2 * _BATCH * self.subcarrier_order.size).reshape(2, -1)
        odds = aligned_zeros(_BATCH * LANES)
        scratch = _Scratch(power, looked_up, looked_up.view(np.uint32), odds, odds.view(np.uint32))
        deficits, inverse_db = miesm_tables(self._mappings)
        _reduce(
            taps, snr_linear, self._steering, deficits, inverse_db, self._pairs, scratch, sinr_db
        )
        return sinr_db


class _Scratch(NamedTuple):
    """For one batch of slots."""

    power: Floats  # each subcarrier's SINR
    looked_up: Floats  # its place in the forward table
    places: Array  # the same memory, as whole numbers
    odds: Floats  # of each mapping
    odds_bits: Array  # the same memory


@borrowing
def _beyond_table(
    power: Floats, first: int, half: int, pairs: int, odds: float, table_db: float
) -> float:
    """The limits of MIESM: the mean where I is linear, the weakest where it has saturated."""
    total, weakest = 0.0, math.inf
    for k in range(first, first + pairs):
        total += power[k] + power[half + k]
        weakest = min(weakest, power[k], power[half + k])
    if odds <= rows.ODDS_LOW:
        return 10 * math.log10(total / (2 * pairs))
    return max(table_db, 10 * math.log10(weakest))


@borrowing
def _two_deficits(deficits: Floats, places: Array, at: int) -> Any:
    """The sum of the table's rows for this subcarrier and the next."""
    return load(deficits, places[np.uint64(at)]) + load(deficits, places[np.uint64(at + 1)])


@borrowing
def _look_up(
    taps: Floats,
    snr_linear: Floats,
    n: int,
    steering: Floats,
    first: int,
    power: Floats,
    places: Floats,
) -> None:
    """Write slot n's SINRs, and their places in the table, from `first` on."""
    vectors, num_taps = steering.shape[:2]
    bands, slot = snr_linear.shape[1], np.uint64(n)
    for vector in range(vectors):
        ac = ad = bc = bd = splat_wide(0)  # of the tap a + jb and the steering c ± jd
        for tap in range(num_taps):
            a, b = splat_wide(taps[slot, 0, tap]), splat_wide(taps[slot, 1, tap])
            at = (vector * num_taps + tap) * 2 * WIDE_LANES
            c, d = load_wide(steering, at), load_wide(steering, at + WIDE_LANES)
            ac, ad, bc, bd = ac + a * c, ad + a * d, bc + b * c, bd + b * d
        for side in range(2):
            at, sign = (side * vectors + vector) * WIDE_LANES, splat_wide(1 - 2 * side)
            real, imag = ac - sign * bd, bc + sign * ad
            snr = splat_wide(snr_linear[slot, 0])
            if bands > 1:
                snr = load_wide(snr_linear, n * bands + at)
            sinr = (real * real + imag * imag) * snr + splat_wide(rows.LEAST_POWER)
            store(power, first + at, sinr)
            store(places, first + at, rows.places_of(sinr))


@borrowing_kernel
def _reduce(
    taps: Floats,
    snr_linear: Floats,
    steering: Floats,
    deficits: Floats,
    inverse_db: Floats,
    pairs: int,
    scratch: _Scratch,
    sinr_db: Floats,
) -> None:
    half = len(steering) * WIDE_LANES
    power, looked_up, places, odds, odds_bits = scratch
    for first in range(0, len(taps), _BATCH):
        count = min(_BATCH, len(taps) - first)
        for i in range(count):
            _look_up(taps, snr_linear, first + i, steering, i * 2 * half, power, looked_up)
        for i in range(count):
            lower = upper = splat(0)
            for k in range(i * 2 * half, i * 2 * half + pairs, 2):
                lower = lower + _two_deficits(deficits, places, k)
                upper = upper + _two_deficits(deficits, places, half + k)
            ratio = splat(2 * pairs) / (lower + upper) - splat(1)
            store(odds, i * LANES, clip(ratio, splat(rows.ODDS_LOW), splat(rows.ODDS_HIGH)))
        for i in range(count):
            for lane in range(sinr_db.shape[1]):
                at = np.uint64(i * LANES + lane)
                found_db = rows.sinr_db_at(inverse_db, lane, odds_bits[at])
                if not rows.ODDS_LOW < odds[at] < rows.ODDS_HIGH:
                    found_db = _beyond_table(power, i * 2 * half, half, pairs, odds[at], found_db)
                sinr_db[np.uint64(first + i), lane] = found_db
