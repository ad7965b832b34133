"""Rayleigh channels straight from their definition, for checks that need no environment."""

import numpy as np
from scipy.special import j0

from gym_linkadapt._types import Array, Floats
from gym_linkadapt.channels.profiles import DelayProfile


def draw_taps(profile: DelayProfile, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """(*shape, taps) independent Gaussian tap gains of the profile's powers."""
    powers = profile.powers_linear
    taps = rng.standard_normal((*shape, 2 * powers.size)).view(complex) * np.sqrt(powers / 2)
    return np.asarray(taps)


def correlated_in_time(taps: Array, doppler_cycles_per_step: float) -> Array:
    """Give independent draws Jakes's autocorrelation along their first axis."""
    steps = np.arange(len(taps))
    correlation = j0(2 * np.pi * doppler_cycles_per_step * (steps - steps[:, None]))
    return _coloured(taps, correlation)


def moved(taps: Array, fresh: Array, cycles: Floats) -> Array:
    """(times, ...) what becomes of taps so many Doppler cycles later, from as many fresh draws."""
    kept = j0(2 * np.pi * cycles)
    new = _coloured(fresh, j0(2 * np.pi * (cycles - cycles[:, None])) - np.outer(kept, kept))
    return np.asarray(np.multiply.outer(kept, taps) + new)


def _coloured(draws: Array, covariance: Floats) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    return np.tensordot(vectors * np.sqrt(values.clip(0)) @ vectors.T, draws, 1)
