"""BLER curves after several transmissions, from the curves of one."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from gym_linkadapt._types import Floats
from gym_linkadapt.link.information import information_deficit
from gym_linkadapt.link.table import GRID_STEP_DB, MAX_SINR_DB, LinkTable

_BUFFER_BITS_A_BIT = 3  # the mother code has rate 1/3
_GAP_DB = 1.0  # of a good code from the limit of its modulation
_HIGHEST_RATE = 0.95
_SYSTEMATIC_WEIGHT = 0.15  # at rate 1; fitted to decoding at unequal SINRs on both standards
_PLACES = (np.arange(384) + 0.5) / 384  # round the circular buffer
_GRID_DB = np.linspace(-2 * MAX_SINR_DB, MAX_SINR_DB, 3001)


@lru_cache(maxsize=64)
def chase_combined(table: LinkTable, transmissions: int, exact_llrs: bool = True) -> LinkTable:
    """The same bits again, at the same SINR: SINRs add, less `chase_loss_db`."""
    from gym_linkadapt.link.chase import LOSS_GRID_DB, chase_loss_db  # it loads Numba

    if transmissions == 1:
        return table
    gains_db = []
    for order, middle_db in zip(table.modulation_order.tolist(), _middles_db(table), strict=True):
        loss_db = chase_loss_db(order, exact_llrs)[transmissions - 1, -1]
        gains_db.append(-np.interp(middle_db, LOSS_GRID_DB - loss_db, loss_db))
    return _moved(table, np.array(gains_db) + 10 * np.log10(transmissions))


@lru_cache(maxsize=64)
def modelled_redundancy(
    table: LinkTable, transmissions: int, redundancy_versions: tuple[int, ...] = (0, 1, 2, 3)
) -> LinkTable:
    """Incremental redundancy for a table that has no measured curves for it.

    Each MCS is taken for a rate-1/3 code that works 1 dB from its modulation's limit, which gives
    its rate. Redundancy version v starts v quarters into the circular buffer. Each bit passes a
    binary Gaussian channel with the modulation's mutual information. The SNRs of a bit's copies
    add, and so does the information of different bits. The curve keeps its shape, and moves to
    where that sum is the first transmission's.
    """
    if transmissions == 1:
        return table
    starts = np.array(redundancy_versions[:transmissions])[:, None] / 4
    gains_db = []
    for order, rate in zip(table.modulation_order.tolist(), _code_rates(table), strict=True):
        information, laps = _information(order), 1 / (_BUFFER_BITS_A_BIT * rate)
        copies = np.ceil(laps - (_PLACES - starts) % 1)
        once, summed = (_buffer_information(information, c) for c in (copies[0], copies.sum(0)))
        once_db = np.interp(rate, information, _GRID_DB)
        gains_db.append(once_db - np.interp(np.interp(once_db, _GRID_DB, once), summed, _GRID_DB))
    return _moved(table, np.array(gains_db))


def systematic_weights(table: LinkTable) -> Floats:
    """For each MCS and retransmission, how much decoding depends on the systematic bits.

    Transmissions at unequal SINRs count as the harmonic mean of their mean information, with weight
    1, and of that on the systematic bits, with this weight.
    """
    return np.asarray(_SYSTEMATIC_WEIGHT * _code_rates(table) ** 2)


def redundancy_sinr_db(
    table: LinkTable,
    mcs: int,
    sinrs_db: Sequence[float],
    systematic_shares: Sequence[float],
    regained: float = 0.0,
) -> float:
    """Where to read the curve of incremental redundancy after transmissions at these SINRs.

    `regained` is information that the block has beyond their sum.
    """
    order, count = int(table.modulation_order[mcs]), len(sinrs_db)
    information = 1 - information_deficit(order, sinrs_db)
    systematic = np.average(information, weights=systematic_shares[:count])
    weight = (count - 1) * systematic_weights(table)[mcs]
    mean = (1 + weight) / (count / (information.sum() + regained) + weight / systematic)
    grid_db = np.linspace(min(sinrs_db), max(sinrs_db) + 10, 4000)
    return float(np.interp(mean, 1 - information_deficit(order, grid_db), grid_db))


def _code_rates(table: LinkTable) -> Floats:
    """A table does not say them, but its waterfalls do."""
    pairs = zip(table.modulation_order.tolist(), _middles_db(table) - _GAP_DB, strict=True)
    rates = [np.interp(limit_db, _GRID_DB, _information(order)) for order, limit_db in pairs]
    return np.asarray(np.clip(rates, 1e-4, _HIGHEST_RATE))


@cache
def _information(modulation_order: int) -> Floats:
    return 1 - information_deficit(modulation_order, _GRID_DB)


def _buffer_information(information: Floats, copies: Floats) -> Floats:
    """At each SINR of the grid, the sum over a buffer whose places were sent this often."""
    counts, places = np.unique(copies[copies > 0], return_counts=True)
    binary = _information(2)
    bit_snr_db = np.interp(information, binary, _GRID_DB)
    each = [np.interp(bit_snr_db + 10 * np.log10(n), _GRID_DB, binary) for n in counts]
    return np.asarray(places @ np.array(each))


def _middles_db(table: LinkTable) -> Floats:
    """Where each curve is half-way from its highest value to its lowest."""
    middles = (table.bler[0] + table.bler[-1]) / 2
    return np.asarray(table.sinr_db[(table.bler <= middles).argmax(axis=0)])


def _moved(table: LinkTable, gains_db: Floats) -> LinkTable:
    """The table whose curves each lie so many dB lower."""
    first_db = max(table.sinr_db[0] - gains_db.max(), -MAX_SINR_DB)
    grid_db = np.arange(first_db, table.sinr_db[-1] + GRID_STEP_DB / 2, GRID_STEP_DB)
    pairs = zip(gains_db, table.bler.T, strict=True)
    return LinkTable(
        table.tbs_bits,
        table.modulation_order,
        grid_db.clip(max=MAX_SINR_DB),
        np.transpose(
            [np.interp(grid_db + gain_db, table.sinr_db, bler) for gain_db, bler in pairs]
        ),
        table.miesm_beta_db,
        table.profile_beta_db,
    )
