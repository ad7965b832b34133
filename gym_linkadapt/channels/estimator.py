"""The filters by which a receiver estimates the channel from DMRS of type 1.

Least squares at the pilots are smoothed by LMMSE, first across a window of PRBs and then in time.
The receiver knows the noise, measures the pilots' power, and has coarse figures for the delays
and the Doppler. It takes the profile for an exponential one, and the spectrum for Jakes's.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gym_linkadapt._types import Array, Floats
from gym_linkadapt.channels.jakes import correlation
from gym_linkadapt.channels.profiles import DelayProfile, rms_delay_spread_s
from gym_linkadapt.standards.base import SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT, Allocation

PILOT_BOOST = 2.0  # a port has the power of the other comb too
# There is a filter for each *level*: the SINR of one layer at one antenna.
LEAST_LEVEL_DB, LEVEL_STEP_DB, NUM_LEVELS = -20.0, 2.0, 41
_LEVELS = 10 ** ((LEAST_LEVEL_DB + LEVEL_STEP_DB * np.arange(NUM_LEVELS)) / 10)
_WINDOW_PRB = 12
_LEAST_DELAY_S = 50e-9
_EVEN_SHARE = 0.1  # of the power is taken to lie anywhere in the span
_EARLY_SHARE = 0.25  # of the spread is allowed before the first tap


class Errors(NamedTuple):
    """Of a filter across the band that is scaled to be unbiased, for each level."""

    noise: Floats  # the share that it lets through of the noise on data
    distortion: Floats  # over the channel's power


class Smoothing(NamedTuple):
    """The filters of one rank, for each level."""

    in_frequency: Array  # (levels, layers, a window's subcarriers, its pilots on a comb)
    in_time: Floats  # (levels, data symbols, pilot symbols)
    error: Floats  # (levels, data symbols) what the receiver expects, over the channel's power


class Estimator(NamedTuple):
    """Layers take the two combs in turn. The third and fourth have the cover code +1, −1."""

    allocation: Allocation
    first_delay_s: float
    spread_s: float
    span_s: float
    doppler_cycles_per_slot: float

    @classmethod
    def coarse(cls, allocation: Allocation, profile: DelayProfile, doppler: float) -> "Estimator":
        """With the RMS delay spread, the span and the Doppler rounded up to a power of √2."""
        first_s, last_s = 1e-9 * min(profile.delays_ns), 1e-9 * max(profile.delays_ns)
        spread_s, span_s = (
            _LEAST_DELAY_S * _rounded_up(max(delay_s / _LEAST_DELAY_S, 1))
            for delay_s in (rms_delay_spread_s(profile), last_s - first_s)
        )
        return cls(allocation, first_s, spread_s, span_s, doppler and _rounded_up(doppler))

    @property
    def windows(self) -> Array:
        """(windows, subcarriers) all of one size, so that some may overlap."""
        num_prb = self.allocation.num_prb
        count = -(-num_prb // _WINDOW_PRB)
        size_prb = -(-num_prb // count)
        firsts = SUBCARRIERS_PER_PRB * np.linspace(0, num_prb - size_prb, count).round().astype(int)
        return np.asarray(firsts[:, None] + np.arange(SUBCARRIERS_PER_PRB * size_prb))

    def smoothing(self, rank: int) -> Smoothing:
        """The filters."""
        return _smoothing(self, rank)

    def errors(self, rank: int, profile: DelayProfile) -> Errors:
        """Across the band, on the true profile, as a mean over layers and subcarriers."""
        return _true_errors(self, rank, profile)

    def in_time(self, doppler: float) -> tuple[Floats, Floats]:
        """Correlations of (data, pilot) and (pilot, pilot) symbols, at so many cycles a slot."""
        data, pilots = (np.array(own) / SYMBOLS_PER_SLOT for own in self.allocation.symbols)
        across, among = (correlation(doppler * (own[:, None] - pilots)) for own in (data, pilots))
        return across, among


class Flaws(NamedTuple):
    """Of the two radios.

    Attributes:
        evm_power: That of the white noise which the transmitter adds to each layer: EVM².
        estimator: None where the receiver knows the channel.
    """

    evm_power: float = 0.0
    estimator: Estimator | None = None


FLAWLESS = Flaws()


def level_of(sinr_linear: Floats) -> Array:
    """The nearest."""
    steps = (10 * np.log10(np.maximum(sinr_linear, _LEVELS[0])) - LEAST_LEVEL_DB) / LEVEL_STEP_DB
    return np.asarray(np.minimum(steps + 0.5, NUM_LEVELS - 1), int)


def cover_code(layer: int, count: int) -> Floats:
    """Over so many pilots of its comb."""
    return np.asarray((-1.0) ** (np.arange(count) * (layer // 2)))


def _rounded_up(value: float) -> float:
    return float(2 ** (math.ceil(2 * math.log2(value)) / 2))


def _lags_hz(estimator: Estimator) -> Floats:
    """Between subcarriers of a window, so that a negative index gives a negative lag."""
    size = estimator.windows.shape[1]
    return np.asarray(
        np.r_[:size, 1 - size : 0] * 1e3 * estimator.allocation.subcarrier_spacing_khz
    )


def _assumed_correlations(estimator: Estimator) -> Array:
    """At each of `_lags_hz`."""
    turns, early_s = 2j * np.pi * _lags_hz(estimator), _EARLY_SHARE * estimator.spread_s
    rates, span_s = turns + 1 / estimator.spread_s, estimator.span_s + early_s
    falling = (1 - np.exp(-rates * span_s)) / rates
    even = np.sinc(_lags_hz(estimator) * span_s) * np.exp(-turns * span_s / 2)
    both = (1 - _EVEN_SHARE) * falling / falling[0] + _EVEN_SHARE * even
    return np.asarray(both * np.exp(-turns * (estimator.first_delay_s - early_s)))


def _covariances(by_lag: Array, rank: int, layer: int) -> tuple[Array, Array]:
    """Of a layer's channel with what its comb receives, and of that with itself."""
    subcarriers = np.arange((by_lag.size + 1) // 2)
    comb = subcarriers[layer % 2 :: 2]
    codes = np.array([cover_code(own, comb.size) for own in range(layer % 2, rank, 2)])
    across = by_lag[subcarriers[:, None] - comb] * cover_code(layer, comb.size)
    return across, by_lag[comb[:, None] - comb] * (codes.T @ codes)


def _errors(filters: Array, by_lag: Array) -> tuple[Floats, Errors]:
    """The gain of the filters on a channel with these correlations, and their errors."""
    rank, sums = filters.shape[1], np.zeros((3, NUM_LEVELS))
    for layer, own in enumerate(filters.swapaxes(0, 1)):
        across, among = _covariances(by_lag, rank, layer)
        sums += [(own.conj() * part).real.sum(axis=(1, 2)) for part in (across, own, own @ among)]
    gain, noise, power = sums / (rank * filters.shape[2])
    squared = np.maximum(gain**2, 1e-12)
    return gain, Errors(noise / squared / PILOT_BOOST, np.maximum(power / squared - 1, 0))


@lru_cache(maxsize=8)
def _smoothing(estimator: Estimator, rank: int) -> Smoothing:
    by_lag = _assumed_correlations(estimator)
    across_time, among_time = estimator.in_time(estimator.doppler_cycles_per_slot)
    noise = 1 / (_LEVELS * PILOT_BOOST * len(among_time))  # as it will be after both filters
    by_layer = []
    for layer in range(rank):
        across, among = _covariances(by_lag, rank, layer)
        values, vectors = np.linalg.eigh(among)
        by_layer.append(across @ vectors / (values + noise[:, None, None]) @ vectors.conj().T)
    filters = np.stack(by_layer, axis=1)
    gain, errors = _errors(filters, by_lag)
    left = (errors.noise / _LEVELS)[:, None, None] * np.eye(len(among_time))
    in_time = across_time @ np.linalg.inv(
        among_time * (1 + errors.distortion[:, None, None]) + left
    )
    error = np.maximum(1 - (in_time * across_time).sum(axis=2), 0)
    return Smoothing((filters / gain[:, None, None, None]).astype(np.complex64), in_time, error)


@lru_cache(maxsize=64)
def _true_errors(estimator: Estimator, rank: int, profile: DelayProfile) -> Errors:
    cycles = np.outer(_lags_hz(estimator), 1e-9 * np.array(profile.delays_ns))
    by_lag = np.exp(-2j * np.pi * cycles) @ profile.powers_linear
    return _errors(estimator.smoothing(rank).in_frequency.astype(complex), by_lag)[1]
