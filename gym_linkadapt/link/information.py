"""Mutual information of Gray QAM, and the effective SINR (MIESM) that is built on it."""

from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike

from gym_linkadapt._types import Floats

# Below the first SNR the information is proportional to it. At the second, half the distance
# between two levels is this many standard deviations of noise, and the deficit is under 1e-33.
_LINEAR_BELOW_DB = -55.0
_LARGEST_HALF_DISTANCE = 12.5
_FARTHEST_DB = 1000.0


def information_deficit(modulation_order: int, snr_db: ArrayLike) -> Floats:
    """1 − I / `modulation_order`, where I is the BICM mutual information in bits a symbol.

    Both the deficit, down to 1e-30, and I have a relative error below 3e-4.

    >>> round(float(information_deficit(2, 0.187)), 3)  # the limit of rate 1/2 on QPSK
    0.5
    """
    return np.asarray(np.exp(_log_deficit(modulation_order, snr_db)))


def effective_sinr_db(snr_db: ArrayLike, modulation_order: int, beta_db: float = 0.0) -> Floats:
    """β + I⁻¹(mean I(SNR − β)) in dB, with the mean over the last axis: the subcarriers.

    >>> effective_sinr_db([[7, 7], [0, 14]], modulation_order=2).round(1).tolist()
    [7.0, 3.3]
    """
    log_deficit = _log_deficit(modulation_order, np.asarray(snr_db, float) - beta_db)
    worst = log_deficit.max(axis=-1, keepdims=True)
    log_mean = worst[..., 0] + np.log1p(np.expm1(log_deficit - worst).mean(axis=-1))
    grid_db, straightened = _curve(modulation_order)
    return np.asarray(beta_db + np.interp(np.log(-log_mean), straightened, grid_db))


def _log_deficit(modulation_order: int, snr_db: ArrayLike) -> Floats:
    return np.asarray(-np.exp(np.interp(np.asarray(snr_db, float), *_curve(modulation_order))))


@cache
def _curve(modulation_order: int) -> tuple[Floats, Floats]:
    """SNRs in dB and log(−log deficit), which is nearly a straight line over them."""
    bits = max(modulation_order // 2, 1)
    gain = 2.0 if modulation_order == 1 else 3 / (4**bits - 1)  # (half distance / σ)² over SNR
    top_db = 10 * np.log10(_LARGEST_HALF_DISTANCE**2 / gain)

    def straightened(snr_db: Floats) -> Floats:
        deficits = [_axis_deficit(bits, a) for a in np.sqrt(gain * 10 ** (snr_db / 10))]
        return np.asarray(np.log(-np.log(deficits)))

    grid_db = np.linspace(_LINEAR_BELOW_DB, top_db, 8000)
    values = Chebyshev.interpolate(straightened, 63, (_LINEAR_BELOW_DB, top_db))(grid_db)
    below, above = (np.array([-_FARTHEST_DB, _FARTHEST_DB]) - grid_db[[0, -1]]) * np.log(10) / 10
    return (
        np.concatenate([[-_FARTHEST_DB], grid_db, [_FARTHEST_DB]]),
        np.concatenate([[values[0] + below], values, [values[-1] + above]]),
    )


def _axis_deficit(bits: int, half_distance: float) -> float:
    """The mean entropy of a Gray PAM bit, given the level plus noise of unit variance."""
    index = np.arange(2**bits)
    levels = (2 * index - index[-1]) * half_distance
    labels = ((index ^ (index >> 1)) >> np.arange(bits)[:, None] & 1).astype(float)
    # The midpoint rule converges exponentially once it resolves the decision boundaries.
    step = min(0.4, 0.6 / half_distance)
    received = np.arange(step / 2, levels[-1] + 9, step)
    density = np.exp(np.maximum(-0.5 * (received - levels[:, None]) ** 2, -600))
    one, zero = labels @ density, (1 - labels) @ density
    nats = (one * np.log1p(zero / one) + zero * np.log1p(one / zero)).sum()
    return float(2 * step * nats / (np.sqrt(2 * np.pi) * index.size * bits * np.log(2)))
