"""Each layer's SINR in each symbol, where the channel moves away from its estimate within a slot.

The channel is known at a few *moments* of the slot, and is a polynomial between them. So both the
truth G and its estimate Ĝ, but for the noise, are weighted sums of those. The MMSE filter W is made
for Ĝ, and all by which W G differs from the gain that it expects counts as noise. The estimate's
noise and the transmitter's enter as in `losses`. Each vector lane is one point of the band.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt._compiled import borrowing, borrowing_kernel
from gym_linkadapt._compiled.lanes import (
    WIDE_LANES,
    aligned_zeros,
    clip,
    larger,
    load_wide,
    padded,
    splat_wide,
    store,
)
from gym_linkadapt._compiled.miesm_rows import LEAST_POWER
from gym_linkadapt._compiled.wide import get_entry, put_entry
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.channels.estimator import LEAST_LEVEL_DB, LEVEL_STEP_DB, NUM_LEVELS, Estimator
from gym_linkadapt.channels.losses import calibrated_in_time
from gym_linkadapt.channels.profiles import DelayProfile
from gym_linkadapt.standards.base import SYMBOLS_PER_SLOT

_MOST_POLYNOMIAL_ERROR = 0.008  # at the highest Doppler and the worst time; −50 dB on average
# Decoders mind LLRs of a wrong scale less than Gaussian codes would. This is fitted to decoding.
_MISMATCH_SHARE = 0.55
_TERMS = np.dtype([(name, "f4") for name in ("noise", "distortion", "expected")])
# Complex vectors in the scratch array: G, Ĝ, and for each layer its row of [ĜᴴĜ + N | Ĝᴴ].
_TRUE, _ESTIMATE, _ROWS, _SCRATCH = 0, 16, 32, 64


def symbol_times(symbols: Sequence[int]) -> Floats:
    """In slots after the middle of the slot, where the ideal receiver's channel lies."""
    return np.asarray((np.array(symbols) + 0.5) / SYMBOLS_PER_SLOT - 0.5)


def moments(doppler: float) -> Floats:
    """As few Chebyshev nodes as follow so many cycles a slot."""
    every = symbol_times(range(SYMBOLS_PER_SLOT))
    for count in range(2, every.size):
        error = 2 * (np.pi * doppler * every[-1]) ** count / math.factorial(count)
        if error < _MOST_POLYNOMIAL_ERROR:
            return np.asarray(every[-1] * np.polynomial.chebyshev.chebpts1(count))
    return every


def _interpolation(known: Floats, symbols: Sequence[int]) -> Floats:
    """(symbols, moments) weights."""
    basis = np.polynomial.chebyshev.chebvander
    wanted, given = (basis(2 * times, known.size - 1) for times in (symbol_times(symbols), known))
    return np.asarray(wanted @ np.linalg.inv(given), np.float32)


class _Receiver(NamedTuple):
    evm_power: float
    points: int
    num_rx: int
    ranks: Ints
    precoders: Array  # (ranks, precoders, ports, 4) complex
    truth: Floats  # (data symbols, moments) weights
    estimate: Floats  # (ranks, levels, data symbols, moments) weights
    terms: Array  # (ranks, levels, data symbols)


class MovingLosses:
    """See `Losses` and `Equaliser` for the arguments.

    Attributes:
        points: Those of the band, for each data symbol in turn.
        shape: Of one slot's SINRs: the layers of each rank in turn, by padded `points`.
    """

    def __init__(
        self,
        evm_power: float,
        estimator: Estimator,
        profile: DelayProfile,
        known: Floats,
        codebooks: Sequence[Array],
        num_rx: int,
        points: int,
    ) -> None:
        data, pilots = (_interpolation(known, own) for own in estimator.allocation.symbols)
        ranks = np.array([book.shape[2] for book in codebooks])
        most, ports = max(map(len, codebooks)), codebooks[0].shape[1]
        precoders = np.zeros((ranks.size, most, ports, 4), np.complex64)
        estimate = np.zeros((ranks.size, NUM_LEVELS, *data.shape), np.float32)
        terms = np.zeros(estimate.shape[:3], _TERMS)
        for place, rank in enumerate(ranks.tolist()):
            precoders[place, : len(codebooks[place]), :, :rank] = codebooks[place]
            weights, errors = calibrated_in_time(estimator, rank), estimator.errors(rank, profile)
            estimate[place] = weights @ pilots
            terms[place]["noise"] = errors.noise[:, None] * np.square(weights).sum(axis=2)
            terms[place]["distortion"] = errors.distortion[:, None]
            terms[place]["expected"] = estimator.smoothing(rank).error
        link = float(evm_power), points, num_rx, ranks, precoders
        self._receiver = _Receiver(*link, data, estimate, terms)
        self.points = len(data) * points
        last_end = self.points - points + padded(points, WIDE_LANES)
        self.shape = int(ranks.sum()), padded(last_end, WIDE_LANES)

    def __call__(self, responses: Floats, snr_linear: Floats, precoders: Ints) -> Floats:
        """(n, layers, padded points) from (n, moments, pairs, 2, padded points of the band)."""
        count, known, _, _, width = responses.shape
        sinr = np.zeros((count, *self.shape), np.float32)
        seen = aligned_zeros(known * 32 * width).reshape(known, 16, 2, width)
        scratch = aligned_zeros(2 * _SCRATCH * WIDE_LANES)
        places = np.broadcast_to(precoders, (count, precoders.shape[1])).copy()
        _follow(self._receiver, responses, snr_linear, places, seen, scratch, sinr)
        return sinr


@borrowing
def _precode(responses: Floats, precoder: Array, rank: int, points: int, seen: Floats) -> float:
    """Write each moment's G as entries 4 × layer + rx, and give their mean power."""
    known, pairs, _, width = responses.shape
    num_rx, total = pairs // len(precoder), np.float32(0)
    for moment in range(known):
        for layer in range(rank):
            for rx in range(num_rx):
                entry = np.uint64(4 * layer + rx)
                for point in range(0, width, WIDE_LANES):
                    real = imag = splat_wide(0)
                    for tx in range(len(precoder)):
                        at = (moment * pairs + tx * num_rx + rx) * 2 * width + point
                        a, b = load_wide(responses, at), load_wide(responses, at + width)
                        weight = precoder[tx, layer]
                        c, d = splat_wide(weight.real), splat_wide(weight.imag)
                        real, imag = real + (a * c - b * d), imag + (a * d + b * c)
                    at = (16 * moment + 4 * layer + rx) * 2 * width + point
                    store(seen, at, real)
                    store(seen, at + width, imag)
                for point in range(points):
                    x, y = seen[moment, entry, 0, point], seen[moment, entry, 1, point]
                    total += x * x + y * y
    return float(total / (known * rank * num_rx * points))


@borrowing
def _blend(
    seen: Floats, entry: int, point: int, truth: Floats, estimate: Floats, scratch: Floats
) -> None:
    """One entry of G and of Ĝ."""
    a = b = c = d = splat_wide(0)
    for moment in range(len(seen)):
        at = (16 * moment + entry) * 2 * seen.shape[3] + point
        real, imag = load_wide(seen, at), load_wide(seen, at + seen.shape[3])
        one, other = splat_wide(truth[moment]), splat_wide(estimate[moment])
        a, b, c, d = a + one * real, b + one * imag, c + other * real, d + other * imag
    put_entry(scratch, _TRUE + entry, a, b)
    put_entry(scratch, _ESTIMATE + entry, c, d)


@borrowing
def _times(scratch: Floats, layer: int, column: int, num_rx: int) -> tuple[Any, Any]:
    """The right half of a layer's row, times the column that starts at this entry."""
    real = imag = splat_wide(0)
    for rx in range(num_rx):
        a, b = get_entry(scratch, _ROWS + 8 * layer + 4 + rx)
        c, d = get_entry(scratch, column + rx)
        real, imag = real + (a * c - b * d), imag + (a * d + b * c)
    return real, imag


@borrowing
def _solve(scratch: Floats, rank: int, num_rx: int, noise: Any) -> None:
    """Gauss and Jordan leave each row of W, times some factor, in the right half of the rows."""
    zero = splat_wide(0)
    for i in range(rank):
        for rx in range(num_rx):
            real, imag = get_entry(scratch, _ESTIMATE + 4 * i + rx)
            put_entry(scratch, _ROWS + 8 * i + 4 + rx, real, zero - imag)
        for j in range(rank * (rank > 1)):
            real, imag = _times(scratch, i, _ESTIMATE + 4 * j, num_rx)
            put_entry(scratch, _ROWS + 8 * i + 4 - rank + j, real + noise if i == j else real, imag)
    for pivot in range(rank * (rank > 1)):
        column = 4 - rank + pivot
        inverse = splat_wide(1) / larger(get_entry(scratch, _ROWS + 8 * pivot + column)[0], noise)
        for i in range(rank):
            if i != pivot:
                a, b = get_entry(scratch, _ROWS + 8 * i + column)
                a, b = a * inverse, b * inverse
                for j in range(column + 1, 4 + num_rx):
                    c, d = get_entry(scratch, _ROWS + 8 * pivot + j)
                    real, imag = get_entry(scratch, _ROWS + 8 * i + j)
                    real, imag = real - (a * c - b * d), imag - (a * d + b * c)
                    put_entry(scratch, _ROWS + 8 * i + j, real, imag)


@borrowing
def _spoilers(scratch: Floats, rank: int, num_rx: int, layer: int) -> tuple[Any, Any, Any, Any]:
    """Over the layer's expected power: what comes through of all layers by mistake, what of unit
    noise, and what the receiver expects of both. Last, by how much the gain's real part is off.
    """
    gain = larger(_times(scratch, layer, _ESTIMATE + 4 * layer, num_rx)[0], splat_wide(1e-12))
    leaked = passed = excess = splat_wide(0)
    for other in range(rank):
        real, imag = _times(scratch, layer, _TRUE + 4 * other, num_rx)
        if other == layer:
            real = excess = real - gain
        leaked = leaked + (real * real + imag * imag)
    for rx in range(num_rx):
        real, imag = get_entry(scratch, _ROWS + 8 * layer + 4 + rx)
        passed = passed + (real * real + imag * imag)
    inverse, pivot = splat_wide(1) / gain, get_entry(scratch, _ROWS + 9 * layer + 4 - rank)[0]
    passed = larger(passed, splat_wide(1e-12)) * inverse * inverse
    believed = (pivot - gain) * inverse if rank > 1 else splat_wide(0)
    return leaked * inverse * inverse, passed, believed, excess * inverse


@borrowing
def _mismatched(true: Any, believed: Any, excess: Any) -> Any:
    """The SINR whose capacity is the generalised mutual information, from the inverse SINRs."""
    one, believed = splat_wide(1), true + splat_wide(_MISMATCH_SHARE) * (believed - true)
    nats = (one + excess + excess + true) / (one + believed) - true / believed
    step = clip(nats, splat_wide(-12), splat_wide(4)) * splat_wide(1 / 16)
    grown = step * (one + step * (splat_wide(1 / 2) + step * splat_wide(1 / 6)))
    for _ in range(4):  # exp(nats) − 1, which stays exact near 0
        grown = grown * (grown + splat_wide(2))
    return larger((one + grown) / believed + grown, splat_wide(LEAST_POWER))


@borrowing_kernel
def _follow(
    receiver: _Receiver,
    responses: Floats,
    snr_linear: Floats,
    places: Ints,
    seen: Floats,
    scratch: Floats,
    sinr: Floats,
) -> None:
    evm_power, points, num_rx, ranks, precoders, truth, estimate, terms = receiver
    bands, one, raised = snr_linear.shape[1], splat_wide(1), splat_wide(1 + evm_power)
    for n in range(len(sinr)):
        mean_snr, first = 0.0, n * sinr.shape[1]
        for band in range(bands):
            mean_snr += snr_linear[n, band] / bands
        for place in range(ranks.size):
            rank, precoder = ranks[place], precoders[place, places[n, place]]
            power = mean_snr * _precode(responses[n], precoder, rank, points, seen)
            level_db = 10 * math.log10(power / (1 + evm_power * rank * power) + LEAST_POWER)
            steps = (level_db - LEAST_LEVEL_DB) / LEVEL_STEP_DB + 0.5
            level = int(min(max(steps, 0), NUM_LEVELS - 1))
            for symbol in range(len(truth)):  # in order: each overwrites the padding of the last
                own, weights = terms[place, level, symbol], estimate[place, level, symbol]
                error = own["noise"] + own["distortion"] * power
                floor = splat_wide(evm_power * (1 + rank * own["noise"]))
                linear = splat_wide(1 + rank * error)
                square = splat_wide((num_rx - rank + 1) * error)
                expected = splat_wide(1 + rank * power * own["expected"])
                for point in range(0, points, WIDE_LANES):
                    noise = one / splat_wide(snr_linear[n, 0])
                    if bands > 1:
                        noise = one / load_wide(snr_linear, n * bands + point)
                    for layer in range(rank):
                        for entry in range(4 * layer, 4 * layer + num_rx):
                            _blend(seen, entry, point, truth[symbol], weights, scratch)
                    _solve(scratch, rank, num_rx, larger(noise * expected, splat_wide(1e-6)))
                    for layer in range(rank):
                        leaked, passed, believed, excess = _spoilers(scratch, rank, num_rx, layer)
                        passed = passed * noise
                        both = floor + raised * square * passed * passed
                        true = both + raised * (leaked + passed * linear)
                        believed = both + raised * larger(believed, passed * expected)
                        found = _mismatched(true, believed, excess)
                        at = (first + layer) * sinr.shape[2] + symbol * points + point
                        store(sinr, at, found)
            first += rank
