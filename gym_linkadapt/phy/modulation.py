"""Gray QPSK to 1024QAM of unit mean power (TS 36.211, 7.1 and TS 38.211, 5.1), and demapping."""

import math
from functools import cache

import numpy as np

from gym_linkadapt._compiled import inline, kernel
from gym_linkadapt._types import Array

# An LLR is log P(0) / P(1), kept as a whole number of these steps and limited to ±32.
STEPS_PER_LLR = 16
MAX_LLR_STEPS = 511

_TILE = 128  # axes that the exact demapper takes at once: their likelihoods stay in the cache
_ONE = 127 << 23  # the bits of float32 1.0


def modulate(bits: Array, modulation_order: int) -> Array:
    """(links, bits) to (links, symbols) of complex64."""
    symbols = np.empty((len(bits), bits.shape[1] // modulation_order), np.complex64)
    _look_up(bits.ravel().view(np.uint16), _constellation(modulation_order), symbols.ravel())
    return symbols


def demap(matched: Array, snr_linear: Array, modulation_order: int, exact: bool = False) -> Array:
    """(links, bits) int16 LLRs from conj(h)·y and |h|² of each symbol, under unit noise.

    Without `exact`, 16QAM and 64QAM get the faster max-log approximation, which loses little at
    the SINRs of a first transmission. All other orders are exact either way.
    """
    llrs = np.empty((len(matched), matched.shape[1] * modulation_order), np.int16)
    compute = _demap_exactly if modulation_order > (2 if exact else 6) else _demap
    compute(matched.ravel().view(np.float32), snr_linear.ravel(), modulation_order, llrs.ravel())
    return llrs


@cache
def _constellation(modulation_order: int) -> Array:
    """The point of each label, whose first bit is its lowest."""
    signs = 1 - 2 * (np.arange(2**modulation_order)[:, None] >> np.arange(modulation_order) & 1)
    levels = signs[:, -2:]
    for depth in range(1, modulation_order // 2):
        levels = signs[:, -2 * depth - 2 : -2 * depth] * (2**depth - levels)
    points = levels[:, 0] + 1j * levels[:, 1]
    return np.asarray(points / np.sqrt(np.mean(np.abs(points) ** 2)), np.complex64)


@kernel
def _look_up(pairs: Array, points: Array, symbols: Array) -> None:
    """`pairs` holds two bits a word, one in each byte."""
    depth = pairs.size // symbols.size
    for index in range(symbols.size):
        word = np.int64(pairs[depth * index])
        if depth > 1:
            word |= pairs[depth * index + 1] << 2
        if depth > 2:
            word |= pairs[depth * index + 2] << 4
        if depth > 3:
            word |= pairs[depth * index + 3] << 6
        label = np.int64(np.uint8(word | word >> 7))
        if depth > 4:
            last = np.int64(pairs[depth * index + 4])
            label |= ((last | last >> 7) & 3) << 8
        symbols[index] = points[np.uint16(label)]


@kernel
def _demap(axes: Array, snr: Array, modulation_order: int, llrs: Array) -> None:
    # A loop for each order, as only fixed strides become vector code.
    unit = np.float32(math.sqrt(1.5 / (2**modulation_order - 1)))
    if modulation_order == 2:
        for index in range(axes.size):
            llrs[index] = _steps(np.float32(4) * unit * axes[index])
    elif modulation_order == 4:
        for k in range(snr.size):
            llrs[4 * k], llrs[4 * k + 2] = _four_levels(axes[2 * k], snr[k], unit)
            llrs[4 * k + 1], llrs[4 * k + 3] = _four_levels(axes[2 * k + 1], snr[k], unit)
    else:
        for k in range(snr.size):
            real = _eight_levels(axes[2 * k], snr[k], unit)
            imaginary = _eight_levels(axes[2 * k + 1], snr[k], unit)
            llrs[6 * k], llrs[6 * k + 2], llrs[6 * k + 4] = real
            llrs[6 * k + 1], llrs[6 * k + 3], llrs[6 * k + 5] = imaginary


@kernel
def _demap_exactly(axes: Array, snr: Array, modulation_order: int, llrs: Array) -> None:
    """Each bit of a Gray label parts the levels in halves. Folding them leaves the next bit."""
    unit = np.float32(math.sqrt(1.5 / (2**modulation_order - 1)))
    levels = 1 << modulation_order // 2
    weights = np.empty((levels, _TILE), np.float32)
    scratch = np.zeros((5, _TILE), np.float32)
    axis, power, best, zero, one = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    steps = np.empty(_TILE, np.int16)
    pairs, pair_steps = llrs.view(np.uint32), steps.view(np.uint32)  # real and imaginary
    for first in range(0, snr.size, _TILE // 2):
        count = min(_TILE // 2, snr.size - first)
        for k in range(count):
            at = np.uint64(first + k)
            axis[2 * k], axis[2 * k + 1] = axes[at + at], axes[at + at + np.uint64(1)]
            power[2 * k] = power[2 * k + 1] = snr[at]
        best[:] = -np.inf
        for index in range(levels):
            level = np.float32(2 * index + 1 - levels) * unit
            for k in range(_TILE):
                weights[index, k] = level * (np.float32(2) * axis[k] - power[k] * level)
                best[k] = max(best[k], weights[index, k])
        for index in range(levels):
            for k in range(_TILE):
                weights[index, k] = _exp(weights[index, k] - best[k])

        for bit in range(modulation_order // 2):
            half = levels >> bit + 1
            zero[:], one[:] = 0, 0
            for index in range(half):
                lower, upper = weights[index], weights[2 * half - 1 - index]
                for k in range(_TILE):
                    zero[k], one[k] = zero[k] + upper[k], one[k] + lower[k]
                    lower[k] += upper[k]
            for k in range(_TILE):
                steps[k] = _steps(_log(zero[k] / one[k]))
            for k in range(count):
                pairs[np.uint64((first + k) * (modulation_order // 2) + bit)] = pair_steps[k]


# Calls to the math library would not become vector code. Both of these read a float's bits as a
# piecewise-linear logarithm, and correct it to within 0.001.


@inline
def _exp(value: np.float32) -> np.float32:
    octaves = max(value, np.float32(-60)) * np.float32(1 / math.log(2))
    part = octaves - np.floor(octaves)
    bend = part * (np.float32(1) - part) * (np.float32(0.3046) + np.float32(0.0782) * part)
    return np.int32((octaves - bend) * np.float32(2**23) + np.float32(_ONE)).view(np.float32)


@inline
def _log(value: np.float32) -> np.float32:
    octaves = np.float32(np.int32(np.float32(value).view(np.int32) - _ONE)) * np.float32(2**-23)
    part = octaves - np.floor(octaves)
    bend = part * (np.float32(1) - part) * (np.float32(0.4229) - np.float32(0.1564) * part)
    return np.float32((octaves + bend) * np.float32(math.log(2)))


@inline
def _four_levels(axis: np.float32, snr: np.float32, unit: np.float32) -> tuple[np.int16, ...]:
    one, three = _fit(axis, snr, unit), _fit(axis, snr, np.float32(3) * unit)
    sign = np.copysign(max(one, three) - _fit(axis, snr, -unit), axis)
    return _steps(sign), _steps(one - three)


@inline
def _eight_levels(axis: np.float32, snr: np.float32, unit: np.float32) -> tuple[np.int16, ...]:
    one, three = _fit(axis, snr, unit), _fit(axis, snr, np.float32(3) * unit)
    five, seven = _fit(axis, snr, np.float32(5) * unit), _fit(axis, snr, np.float32(7) * unit)
    inner, outer = max(one, three), max(five, seven)
    sign = np.copysign(max(inner, outer) - _fit(axis, snr, -unit), axis)
    return _steps(sign), _steps(inner - outer), _steps(max(three, five) - max(one, seven))


@inline
def _fit(axis: np.float32, snr: np.float32, level: np.float32) -> np.float32:
    """The log-likelihood, up to a constant, of a level on the received side of zero."""
    return level * (np.float32(2) * abs(axis) - snr * level)


@inline
def _steps(llr: np.float32) -> np.int16:
    limit = np.float32(MAX_LLR_STEPS)
    return np.int16(np.rint(min(max(llr * np.float32(STEPS_PER_LLR), -limit), limit)))
