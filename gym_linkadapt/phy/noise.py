"""The air between the two ends: a gain on each subcarrier, and white noise of unit power."""

import math

import numpy as np

from gym_linkadapt._compiled import draws, inline, kernel
from gym_linkadapt._types import Array

# Taylor coefficients in x², highest first, of artanh(x) / x, sin(x) / x and cos(x). Calls to the
# math library would not become vector code.
_ARTANH = tuple(np.float32(1 / n) for n in (7, 5, 3, 1))
_SIN = tuple(np.float32((-1) ** n / math.factorial(2 * n + 1)) for n in range(5, -1, -1))
_COS = tuple(np.float32((-1) ** n / math.factorial(2 * n)) for n in range(5, -1, -1))
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))


@kernel
def receive(symbols: Array, gains: Array, keys: Array) -> tuple[Array, Array]:
    """Send (links, symbols) frequency first over (links, subcarriers) gains h, and add noise.

    Returns conj(h)·y and |h|² of each symbol: all that a receiver which knows h can use.
    """
    matched, snr_linear = np.empty_like(symbols), np.empty(symbols.shape, np.float32)
    words, noise = np.empty(symbols.shape[1], np.uint64), np.empty_like(symbols[0])
    for link in range(keys.size):
        key = draws.bits(keys[link], 1)  # substream 0 is the payload
        for index in range(words.size):
            words[index] = draws.bits(key, index)
        _gaussian(words.view(np.uint32), noise.view(np.float32))
        for first in range(0, noise.size, gains.shape[1]):
            for subcarrier in range(gains.shape[1]):
                at, gain = np.uint64(first + subcarrier), gains[link, subcarrier]
                matched[link, at] = gain.conjugate() * (gain * symbols[link, at] + noise[at])
                snr_linear[link, at] = gain.real * gain.real + gain.imag * gain.imag
    return matched, snr_linear


@inline
def _gaussian(words: Array, noise: Array) -> None:
    """Box and Muller's method on pairs of 32-bit words. The tails reach 6.7 σ."""
    for pair in range(words.size // 2):
        uniform = (np.float32(words[2 * pair]) + np.float32(0.5)) * np.float32(2.0**-32)
        radius = np.sqrt(abs(_log(uniform)))
        half_angle = np.float32(np.int32(words[2 * pair + 1])) * np.float32(math.pi * 2.0**-32)
        sin, cos = half_angle * _series(_SIN, half_angle), _series(_COS, half_angle)
        noise[2 * pair] = radius * (cos * cos - sin * sin)
        noise[2 * pair + 1] = radius * np.float32(2) * sin * cos


@inline
def _log(value: np.float32) -> np.float32:
    bits = np.float32(value).view(np.int32)
    exponent = np.int32((bits - _ROOT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)  # from 1/√2 to √2
    ratio = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    whole = np.float32(exponent) * np.float32(math.log(2))
    return np.float32(whole + np.float32(2) * ratio * _series(_ARTANH, ratio))


@inline
def _series(coefficients: tuple[np.float32, ...], x: np.float32) -> np.float32:
    total = np.float32(0)
    for coefficient in coefficients:
        total = total * (x * x) + coefficient
    return total
