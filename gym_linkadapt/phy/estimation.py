"""A receiver that does not know the channel: it estimates it from DMRS, and equalises by that."""

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._compiled import kernel
from gym_linkadapt._types import Array, Floats
from gym_linkadapt.channels.estimator import PILOT_BOOST, Estimator, cover_code, level_of
from gym_linkadapt.phy.noise import white_noise

_PILOT_NOISE, _PILOT_EVM = 3, 4  # substreams, after those of the payload and the data's two noises


def receive_estimating(
    symbols: Array,
    seen: Array,
    noise_shapes: Floats,
    keys: Array,
    estimator: Estimator,
    evm_power: float,
) -> tuple[Array, Array]:
    """As `receive_layers`. The error that the receiver expects of its estimate counts as noise.

    Args:
        symbols: (links, symbols), of unit power with the transmitter's noise.
        seen: (links, data and then pilot symbols, subcarriers, rx, layers) precoded channels.
        noise_shapes: See `Transmissions`.
    """
    num_data = len(estimator.allocation.symbols[0])
    links, _, subcarriers, num_rx, layers = seen.shape
    arrived = _send_pilots(seen[:, num_data:], keys, evm_power)
    estimates, error = estimate(arrived, noise_shapes, layers, estimator, evm_power)
    sent = symbols.reshape(links, num_data, subcarriers, layers)
    noise = white_noise(keys, num_data * subcarriers * num_rx).reshape(*sent.shape[:3], num_rx)
    matched, sinr = _equalise(sent, seen, noise, estimates, 1 + layers * error)
    return matched.reshape(links, -1), sinr.reshape(links, -1)


def estimate(
    arrived: Array, noise_shapes: Floats, layers: int, estimator: Estimator, evm_power: float
) -> tuple[Array, Floats]:
    """From (links, pilot symbols, subcarriers, rx), the channels in the data symbols, and the
    (links, data symbols) variance that is expected of each one's error.
    """
    smoothing, windows = estimator.smoothing(layers), estimator.windows
    links, _, subcarriers, num_rx = arrived.shape
    shape = links, smoothing.error.shape[1], subcarriers, num_rx, layers
    estimates, error = np.empty(shape, np.complex64), np.empty(shape[:2])
    for link, own in enumerate(arrived):
        combs = own if layers > 1 else own[:, ::2]
        ports_a_comb = max(layers / 2, 1)
        received = max(float(np.mean(abs(combs) ** 2, dtype=float)) - 1, 0.01)
        power = received / (PILOT_BOOST * ports_a_comb + layers * evm_power)
        level = level_of(np.array(power / (1 + evm_power * layers * power)))
        known = noise_shapes[link, :, None].astype(np.float32)
        least_squares = own * (((1 + evm_power) / PILOT_BOOST) ** 0.5 / known)
        smoothed = np.empty((*own.shape, layers), np.complex64)
        for layer, weights in enumerate(smoothing.in_frequency[level]):
            comb = windows[:, layer % 2 :: 2]
            smoothed[..., layer][:, windows] = weights @ least_squares[:, comb]
        smoothed *= known[..., None]
        estimates[link] = np.tensordot(smoothing.in_time[level].astype(np.float32), smoothed, 1)
        error[link] = power * smoothing.error[level]
    return estimates, error


def _send_pilots(seen: Array, keys: Array, evm_power: float) -> Array:
    """What arrives. The pilots' sequence is left out: it would only turn white noise."""
    links, count, subcarriers, num_rx, layers = seen.shape
    pilots = np.zeros((links, count, subcarriers, layers), np.complex64)
    for layer in range(layers):
        code = cover_code(layer, subcarriers // 2)
        pilots[..., layer % 2 :: 2, layer] = np.sqrt(PILOT_BOOST) * code
    if evm_power:
        flaws = white_noise(_streams.derive(keys, _PILOT_EVM), pilots[0].size)
        pilots += evm_power**0.5 * flaws.reshape(pilots.shape)
        pilots /= (1 + evm_power) ** 0.5
    noise = white_noise(_streams.derive(keys, _PILOT_NOISE), count * subcarriers * num_rx)
    return np.asarray((seen * pilots[..., None, :]).sum(axis=4) + noise.reshape(seen.shape[:4]))


@kernel
def _equalise(
    sent: Array, seen: Array, noise: Array, estimates: Array, expected_noise: Floats
) -> tuple[Array, Array]:
    """Each resource element by itself: Gauss and Jordan invert I + ĜᴴĜ / N in place."""
    matched, sinr = np.empty_like(sent), np.empty(sent.shape, np.float32)
    num_rx, layers = seen.shape[3:]
    inverse, combined = np.empty((layers, layers), np.complex128), np.empty(layers, np.complex128)
    for link, symbol, k in np.ndindex(sent.shape[:3]):
        scale = 1 / expected_noise[link, symbol]
        for i in range(layers):
            combined[i] = 0
            for j in range(layers):
                inverse[i, j] = i == j
        for rx in range(num_rx):
            arrived = noise[link, symbol, k, rx]
            for i in range(layers):
                arrived += seen[link, symbol, k, rx, i] * sent[link, symbol, k, i]
            for i in range(layers):
                weight = scale * estimates[link, symbol, k, rx, i].conjugate()
                combined[i] += weight * arrived
                for j in range(layers):
                    inverse[i, j] += weight * estimates[link, symbol, k, rx, j]
        for pivot in range(layers):
            share = 1 / max(inverse[pivot, pivot].real, 1.0)
            inverse[pivot, pivot] = 1
            for j in range(layers):
                inverse[pivot, j] *= share
            for i in range(layers):
                if i != pivot:
                    factor, inverse[i, pivot] = inverse[i, pivot], 0
                    for j in range(layers):
                        inverse[i, j] -= factor * inverse[pivot, j]
        for i in range(layers):
            total, gain = 0j, 1 / inverse[i, i].real
            for j in range(layers):
                total += inverse[i, j] * combined[j]
            matched[link, symbol, k, i], sinr[link, symbol, k, i] = total * gain, max(gain - 1, 0)
    return matched, sinr
