"""What Chase combining gains when a receiver adds its copies' LLRs.

A bit's LLR is linear in the received value only on QPSK, where SINRs add exactly. On denser
constellations each copy is demapped without what the others know of the symbol's other bits, and up
to 1.8 dB of the sum are lost. That loss follows from the mutual information of the summed LLRs.
"""

import math
from functools import cache

import numpy as np

from gym_linkadapt._compiled import inline, kernel
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.link.table import MODULATION_ORDERS

_FIRST_DB, _STEP_DB = -24.0, 2.0
LOSS_GRID_DB = np.arange(_FIRST_DB, 44.0, _STEP_DB)

_MAX_COPIES = 4
_EVENNESS = np.linspace(0, 1, 9)
_FALLS = (7, 4, 2, 1, 0)  # in steps of the grid, from each copy's SINR to the next one's
_BINS, _BIN, _MAX_LLR = 512, 0.2, 12.5  # four of the largest LLRs just fit into the bins
_LLR_SCALES = np.linspace(0.5, 1.3, 17)
_LEAST_DEFICIT = 1e-5  # nearer to certainty than this, LLRs are clipped, and nothing is lost
_LOWEST_DB = -8.0  # below this the bins are too coarse, and the loss no longer changes


def chase_sinr(sums: Floats, roots: Floats, copies: Ints, orders: Ints, exact_llrs: bool) -> Floats:
    """The linear SINR that one copy would need to match several, at each point of the band.

    Args:
        sums, roots: (blocks, ...) float32 sums of the copies' SINRs, and of their square roots.
        copies: (blocks,) from 2 to 4.
        orders: (blocks,) modulation orders.
        exact_llrs: Or else those of the max-log rule.
    """
    kept = _kept_shares(frozenset(orders.tolist()), exact_llrs)
    shape = len(sums), math.prod(sums.shape[1:])
    sinr = _less_loss(sums.reshape(shape), roots.reshape(shape), copies, orders, kept)
    return sinr.reshape(sums.shape)


@cache
def chase_loss_db(modulation_order: int, exact_llrs: bool) -> Floats:
    """(1 to 4 copies, evenness, `LOSS_GRID_DB`) the loss at each sum of the copies' SINRs.

    The evenness of n copies is ((Σ √SINR)² / Σ SINR − 1) / (n − 1): 0 where one has all, and 1
    where all are equal.

    >>> [round(float(chase_loss_db(order, True)[3, -1].max()), 1) for order in (2, 4, 6)]
    [0.0, 1.0, 1.5]
    """
    loss_db = np.zeros((_MAX_COPIES, _EVENNESS.size, LOSS_GRID_DB.size))
    if modulation_order > 2:
        spectra = _llr_spectra(modulation_order, exact_llrs)
        for copies in range(2, _MAX_COPIES + 1):
            evenness, measured_db = zip(
                *(_fading_copies(spectra, copies, f) for f in _FALLS), strict=True
            )
            for column, values_db in enumerate(np.transpose(measured_db)):
                own_db = np.interp(_EVENNESS, (0, *evenness), (0, *values_db))
                loss_db[copies - 1, :, column] = own_db
    loss_db.flags.writeable = False
    return loss_db


def _fading_copies(spectra: Array, copies: int, fall: int) -> tuple[float, Floats]:
    """The evenness and the loss of copies that each lie `fall` steps below the one before."""
    summed = spectra.copy()
    for below in fall * np.arange(1, copies):
        summed[below:] *= spectra[: len(spectra) - below]
    shares = 10 ** (-_STEP_DB * fall * np.arange(copies) / 10)
    sum_db = LOSS_GRID_DB + 10 * np.log10(shares.sum())
    single, combined = _deficits(spectra), _deficits(summed)
    known = single > _LEAST_DEFICIT
    usable = (combined > single[known][-1]) & (sum_db > _LOWEST_DB)
    straight = np.log(-np.log([single, combined]))  # nearly linear in dB
    loss_db = (sum_db - np.interp(straight[1], straight[0, known], LOSS_GRID_DB[known])).clip(0)
    evenness = (np.sqrt(shares).sum() ** 2 / shares.sum() - 1) / (copies - 1)
    return evenness, np.interp(LOSS_GRID_DB, sum_db[usable], loss_db[usable], right=0)


def _llr_spectra(modulation_order: int, exact_llrs: bool) -> Array:
    """(SINRs, bits × sent levels, frequencies) characteristic functions of a Gray PAM bit's LLR.

    The LLR is positive where it points to the bit that was sent.
    """
    bits = modulation_order // 2
    index = np.arange(2**bits)
    ones = ((index ^ (index >> 1)) >> np.arange(bits)[:, None] & 1).astype(bool)
    sent, noise = index[: index.size // 2], np.linspace(-4.5, 4.5, 37)  # the others mirror these
    weights = np.exp(-(noise**2) / 2) / np.exp(-(noise**2) / 2).sum()
    half_distances = np.sqrt(3 * 10 ** (LOSS_GRID_DB / 10) / (4**bits - 1))
    levels = np.outer(2 * index - index[-1], half_distances)
    distances = levels.T[:, sent, None] + noise - levels[..., None, None]
    likely, merge = np.exp(np.maximum(-(distances**2) / 2, -200)), np.sum if exact_llrs else np.max
    llrs = np.log([merge(likely[~one], 0) / merge(likely[one], 0) for one in ones])
    llrs = np.where(ones[:, None, sent, None], -llrs, llrs).swapaxes(0, 1).reshape(-1, noise.size)
    below, part = np.divmod(llrs.clip(-_MAX_LLR, _MAX_LLR) / _BIN, 1)
    shares, rows = np.zeros((len(llrs), _BINS)), np.arange(len(llrs))[:, None]
    np.add.at(shares, (rows, below.astype(int)), weights * (1 - part))
    np.add.at(shares, (rows, below.astype(int) + 1), weights * part)
    return np.fft.rfft(shares).reshape(LOSS_GRID_DB.size, bits * sent.size, -1)


def _deficits(spectra: Array) -> Floats:
    """1 − the generalised mutual information of a bit, at each SINR."""
    llrs = np.fft.fftfreq(_BINS) * _BINS * _BIN
    penalties = np.logaddexp(0, -np.outer(llrs, _LLR_SCALES)) / np.log(2)
    deficits = (np.fft.irfft(spectra.mean(axis=1)) @ penalties).min(axis=1)
    return np.asarray(deficits.clip(1e-9, 1 - 1e-9))


@cache
def _kept_shares(orders: frozenset[int], exact_llrs: bool) -> Floats:
    kept = np.ones((max(MODULATION_ORDERS) + 1, *chase_loss_db(2, exact_llrs).shape), np.float32)
    for order in orders:
        kept[order] = 10 ** (-chase_loss_db(order, exact_llrs) / 10)
    return kept


@kernel
def _less_loss(sums: Floats, roots: Floats, copies: Ints, orders: Ints, kept: Floats) -> Floats:
    sinr, (rows, columns) = sums.copy(), kept.shape[2:]
    for block in range(len(sums)):
        own = kept[orders[block], copies[block] - 1]
        for point in range(sums.shape[1]):
            total, root = float(sums[block, point]), float(roots[block, point])
            if not 0 < total < math.inf:
                continue
            row, down = _cell((root * root / total - 1) / (copies[block] - 1) * (rows - 1), rows)
            column, right = _cell((10 * math.log10(total) - _FIRST_DB) / _STEP_DB, columns)
            upper = own[row, column] * (1 - right) + own[row, column + 1] * right
            lower = own[row + 1, column] * (1 - right) + own[row + 1, column + 1] * right
            sinr[block, point] *= upper * (1 - down) + lower * down
    return sinr


@inline
def _cell(position: float, size: int) -> tuple[int, float]:
    position = min(max(position, 0.0), size - 1.0)
    below = min(int(position), size - 2)
    return below, position - below
