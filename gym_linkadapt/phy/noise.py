"""The air between the two ends: the channel on each subcarrier, and white noise of unit power."""

import math

import numpy as np

from gym_linkadapt._compiled import draws, inline, kernel
from gym_linkadapt._types import Array, Ints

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
        _fill_with_noise(keys[link], words, noise)
        for first in range(0, noise.size, gains.shape[1]):
            for subcarrier in range(gains.shape[1]):
                at, gain = np.uint64(first + subcarrier), gains[link, subcarrier]
                matched[link, at] = gain.conjugate() * (gain * symbols[link, at] + noise[at])
                snr_linear[link, at] = gain.real * gain.real + gain.imag * gain.imag
    return matched, snr_linear


def receive_layers(
    symbols: Array, channels: Array, precoders: Array, subcarriers: Ints, keys: Array
) -> tuple[Array, Array]:
    """Precode (links, symbols), send them through the matrices, add noise, and equalise (MMSE).

    Args:
        channels: (links, subcarriers, rx, tx).
        precoders: (links, tx, layers).
        subcarriers: That of each resource element, which carries one symbol of every layer.

    Returns:
        As `receive` does: each unbiased estimate times its SINR, and that SINR. What is left of
        the other layers counts as noise.
    """
    seen = channels.astype(complex) @ precoders[:, None]
    adjoint = seen.conj().swapaxes(-1, -2)
    errors = np.linalg.inv(np.eye(seen.shape[-1]) + adjoint @ seen)
    squared_error = np.einsum("...ii->...i", errors).real
    filters = errors @ adjoint / squared_error[..., None]
    single = (np.ascontiguousarray(part, np.complex64) for part in (channels, precoders, filters))
    sinr_linear = np.maximum(1 / squared_error - 1, 0).astype(np.float32)[:, subcarriers]
    estimates = _through_antennas(symbols, subcarriers, keys, *single)
    return estimates, sinr_linear.reshape(len(keys), -1)


@kernel
def _through_antennas(
    symbols: Array,
    subcarriers: Ints,
    keys: Array,
    channels: Array,
    precoders: Array,
    filters: Array,
) -> Array:
    num_rx, num_tx, layers = channels.shape[2], channels.shape[3], precoders.shape[2]
    estimates, sent = np.zeros_like(symbols), np.empty(num_tx, np.complex64)
    words = np.empty(subcarriers.size * num_rx, np.uint64)
    noise = np.empty(words.size, np.complex64)
    for link in range(keys.size):
        _fill_with_noise(keys[link], words, noise)
        for element, subcarrier in enumerate(subcarriers):
            first = element * layers
            for tx in range(num_tx):
                total = np.complex64(0)
                for layer in range(layers):
                    total += precoders[link, tx, layer] * symbols[link, first + layer]
                sent[tx] = total
            for rx in range(num_rx):
                received = noise[element * num_rx + rx]
                for tx in range(num_tx):
                    received += channels[link, subcarrier, rx, tx] * sent[tx]
                for layer in range(layers):
                    estimates[link, first + layer] += (
                        filters[link, subcarrier, layer, rx] * received
                    )
    return estimates


@kernel
def white_noise(keys: Array, count: int) -> Array:
    """(links, count) of unit power: that which `receive` would add."""
    noise, words = np.empty((keys.size, count), np.complex64), np.empty(count, np.uint64)
    for link in range(keys.size):
        _fill_with_noise(keys[link], words, noise[link])
    return noise


@inline
def _fill_with_noise(key: np.uint64, words: Array, noise: Array) -> None:
    stream = draws.bits(key, 1)  # substream 0 is the payload
    for index in range(words.size):
        words[index] = draws.bits(stream, index)
    _gaussian(words.view(np.uint32), noise.view(np.float32))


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
