"""BLER curves after several transmissions, from the curves of one."""

import math
from functools import cache, lru_cache

import numpy as np

from gym_linkadapt._compiled import kernel
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.link.information import information_deficit
from gym_linkadapt.link.table import GRID_STEP_DB, MAX_SINR_DB, MODULATION_ORDERS, LinkTable

MAX_COPIES = 4
_FIRST_DB, _STEP_DB = -16.0, 2.0
LOSS_GRID_DB = np.arange(_FIRST_DB, 46.0, _STEP_DB)

_BUFFER_BITS_A_BIT = 3  # the mother code has rate 1/3
_GAP_DB = 1.0  # of a good code from the limit of its modulation
_HIGHEST_RATE = 0.95
_PLACES = (np.arange(384) + 0.5) / 384  # round the circular buffer
_GRID_DB = np.linspace(-2 * MAX_SINR_DB, MAX_SINR_DB, 3001)

_LLR_BINS, _LLR_STEP, _MAX_LLR = 1024, 0.1, 12.5  # four of the largest just fit into the bins
_LLR_SCALES = np.linspace(0.5, 1.3, 17)
_LEAST_DEFICIT = 2e-3  # nearer to certainty than this, the bins are too coarse and nothing is lost


@lru_cache(maxsize=64)
def chase_combined(table: LinkTable, transmissions: int, exact_llrs: bool = True) -> LinkTable:
    """The same bits again, at the same SINR: SINRs add, less `chase_loss_db`."""
    if transmissions == 1:
        return table
    gains_db = []
    for order, middle_db in zip(table.modulation_order.tolist(), _middles_db(table), strict=True):
        loss_db = chase_loss_db(order, exact_llrs)[transmissions - 1]
        gains_db.append(-np.interp(middle_db, LOSS_GRID_DB - loss_db, loss_db))
    return _moved(table, np.array(gains_db) + 10 * np.log10(transmissions))


def chase_sinr(sums: Floats, roots: Floats, orders: Ints, exact_llrs: bool) -> Floats:
    """The linear SINR that one copy would need to match several, at each point of the band.

    Unequal copies count as (Σ √SINR)² / Σ SINR equal ones. For Rayleigh copies that is within about
    0.1 dB of their true mutual information.

    Args:
        sums, roots: (blocks, ...) float32 sums of the copies' SINRs, and of their square roots.
        orders: (blocks,) modulation orders.
    """
    kept = np.ones((max(MODULATION_ORDERS) + 1, MAX_COPIES, LOSS_GRID_DB.size), np.float32)
    for order in set(orders.tolist()):
        kept[order] = 10 ** (-chase_loss_db(order, exact_llrs) / 10)
    shape = len(sums), math.prod(sums.shape[1:])
    return _less_loss(sums.reshape(shape), roots.reshape(shape), orders, kept).reshape(sums.shape)


@kernel
def _less_loss(sums: Floats, roots: Floats, orders: Ints, kept: Floats) -> Floats:
    sinr, last = sums.copy(), kept.shape[2] - 1
    for block in range(len(sums)):
        own = kept[orders[block]]
        for point in range(sums.shape[1]):
            total, root = float(sums[block, point]), float(roots[block, point])
            if not 0 < total < math.inf:
                continue
            more = min(max(root * root / total - 1, 0), MAX_COPIES - 1.001)
            place = min(max((10 * math.log10(total) - _FIRST_DB) / _STEP_DB, 0), last - 0.001)
            row, column = int(more), int(place)
            fewer = own[row, column] + (place - column) * (own[row, column + 1] - own[row, column])
            row += 1
            most = own[row, column] + (place - column) * (own[row, column + 1] - own[row, column])
            sinr[block, point] *= most + (row - more) * (fewer - most)
    return sinr


@cache
def chase_loss_db(modulation_order: int, exact_llrs: bool) -> Floats:
    """(copies, `LOSS_GRID_DB`) what adding 1 to 4 equal copies' LLRs loses of their SINRs' sum.

    A bit's LLR is linear in the received value only on QPSK. On denser constellations, each copy is
    demapped without what the others know of the symbol's other bits.

    >>> [round(float(chase_loss_db(order, True)[3].max()), 1) for order in (2, 4, 6)]
    [0.0, 0.9, 1.5]
    """
    loss_db = np.zeros((MAX_COPIES, LOSS_GRID_DB.size))
    if modulation_order > 2:
        single = _summed_deficit(modulation_order, exact_llrs, 1)
        known = single > _LEAST_DEFICIT / 10
        for copies in range(2, MAX_COPIES + 1):
            summed = _summed_deficit(modulation_order, exact_llrs, copies)
            alone_db = np.interp(_straight(summed), _straight(single[known]), LOSS_GRID_DB[known])
            loss_db[copies - 1] = (LOSS_GRID_DB - alone_db).clip(0) * (summed > _LEAST_DEFICIT)
    loss_db[:, 0] = loss_db[:, 1]  # what lies below the grid cannot be looked up
    loss_db.flags.writeable = False
    return loss_db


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
    for order, middle_db in zip(table.modulation_order.tolist(), _middles_db(table), strict=True):
        information = _information(order)
        rate = np.interp(middle_db - _GAP_DB, _GRID_DB, information).clip(1e-4, _HIGHEST_RATE)
        laps = 1 / (_BUFFER_BITS_A_BIT * rate)
        copies = np.ceil(laps - (_PLACES - starts) % 1)
        once, summed = (_buffer_information(information, c) for c in (copies[0], copies.sum(0)))
        once_db = np.interp(rate, information, _GRID_DB)
        gains_db.append(once_db - np.interp(np.interp(once_db, _GRID_DB, once), summed, _GRID_DB))
    return _moved(table, np.array(gains_db))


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


def _summed_deficit(modulation_order: int, exact_llrs: bool, copies: int) -> Floats:
    """At each summed SINR, 1 − the generalised mutual information of a bit's summed LLRs."""
    bits = modulation_order // 2
    index = np.arange(2**bits)
    ones = ((index ^ (index >> 1)) >> np.arange(bits)[:, None] & 1).astype(bool)
    noise = np.linspace(-4.5, 4.5, 46)
    weights = np.exp(-(noise**2) / 2) / np.exp(-(noise**2) / 2).sum()
    sent = index[: index.size // 2]  # the other half is their mirror image
    sums = np.fft.fftfreq(_LLR_BINS) * _LLR_BINS * _LLR_STEP
    penalties = np.logaddexp(0, -np.outer(sums, _LLR_SCALES)) / np.log(2)
    deficits = []
    for snr_linear in 10 ** (LOSS_GRID_DB / 10) / copies:
        levels = (2 * index - index[-1]) * np.sqrt(3 * snr_linear / (4**bits - 1))
        distances = (levels[sent, None] + noise)[..., None] - levels
        likely = np.exp(np.maximum(-(distances**2) / 2, -200))
        merge = np.sum if exact_llrs else np.max
        llrs = np.log([merge(likely[..., ~o], -1) / merge(likely[..., o], -1) for o in ones])
        towards_truth = np.where(ones[:, sent, None], -llrs, llrs).reshape(-1, noise.size)
        below, part = np.divmod(towards_truth.clip(-_MAX_LLR, _MAX_LLR) / _LLR_STEP, 1)
        shares, rows = np.zeros((len(below), _LLR_BINS)), np.arange(len(below))[:, None]
        np.add.at(shares, (rows, below.astype(int)), weights * (1 - part))
        np.add.at(shares, (rows, below.astype(int) + 1), weights * part)
        density = np.fft.irfft((np.fft.rfft(shares) ** copies).mean(axis=0))
        deficits.append((density @ penalties).min())
    return np.array(deficits).clip(1e-9, 1 - 1e-9)


def _straight(deficit: Floats) -> Floats:
    """Nearly linear in dB, and rising."""
    return np.asarray(np.log(-np.log(deficit)))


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
