"""Gray QPSK, 16QAM and 64QAM of unit mean power (TS 36.211, 7.1), and max-log demapping."""

import math
from functools import cache

import numpy as np

from gym_linkadapt._compiled import inline, kernel
from gym_linkadapt._types import Array

# An LLR is log P(0) / P(1), kept as a whole number of these steps and limited to ±32.
STEPS_PER_LLR = 16
MAX_LLR_STEPS = 511


def modulate(bits: Array, modulation_order: int) -> Array:
    """(links, bits) to (links, symbols) of complex64."""
    symbols = np.empty((len(bits), bits.shape[1] // modulation_order), np.complex64)
    _look_up(bits.ravel().view(np.uint16), _constellation(modulation_order), symbols.ravel())
    return symbols


def demap(matched: Array, snr_linear: Array, modulation_order: int) -> Array:
    """(links, bits) int16 LLRs from conj(h)·y and |h|² of each symbol, under unit noise."""
    llrs = np.empty((len(matched), matched.shape[1] * modulation_order), np.int16)
    _demap(matched.ravel().view(np.float32), snr_linear.ravel(), modulation_order, llrs.ravel())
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
        symbols[index] = points[np.uint8(word | word >> 7)]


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
