"""From tap gains to each layer's SINR across the band, behind an MMSE receiver.

With the precoded channel G, scaled by the root of the SNR, layer l has

    SINR = 1 / [(I + GᴴG)⁻¹]ₗₗ − 1

which for one layer is maximum ratio combining. Each vector lane is one point of the band.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt._compiled import borrowing, borrowing_kernel
from gym_linkadapt._compiled.lanes import (
    WIDE_LANES,
    aligned,
    aligned_zeros,
    clip,
    larger,
    load_wide,
    mirrored,
    padded,
    splat_wide,
    sqrt,
    store,
)
from gym_linkadapt._compiled.miesm_rows import LEAST_POWER
from gym_linkadapt._compiled.wide import get_entry, put_entry
from gym_linkadapt._types import Array, Floats, Ints

_MAX_LAYERS = 4
# Complex entries of the scratch array: G, the Cholesky factor L, and one column of L⁻¹.
_G, _L, _COLUMN, _SCRATCH = 0, 16, 32, 36


class _Receiver(NamedTuple):
    steering: Floats  # (vectors, taps) complex entries, of the lower half of the band
    points: int
    num_rx: int
    weights: Floats  # (ranks, precoders, layers, ports, 2)
    ranks: Ints  # (ranks, 2) each one's layers and precoders
    # Room for one slot's work.
    response: Floats  # (pairs, 2, margin + padded points); mirror images overshoot into the margin
    scratch: Floats
    products: Floats


class Equaliser:
    """Layer SINRs for one (taps, points) steering matrix, whose points are symmetric about 0.

    It keeps its room for work, so two threads cannot share one.

    Args:
        steering: See `profiles.steering`.
        num_rx: The receive antennas.
        codebooks: For each rank that may be sent, (precoders, ports, rank) weights.

    Attributes:
        shape: Of one slot's SINRs: the layers of each rank in turn, by padded points.
    """

    def __init__(self, steering: Array, num_rx: int, codebooks: Sequence[Array]) -> None:
        num_taps, points = steering.shape
        # The upper half of the band is the mirror image, and shares the lower half's products.
        lower = np.zeros((num_taps, padded(-(-points // 2), WIDE_LANES)), complex)
        lower[:, :points] = steering[:, : lower.shape[1]]
        by_vector = lower.reshape(num_taps, -1, WIDE_LANES).swapaxes(0, 1)
        entries = aligned(np.stack([by_vector.real, by_vector.imag], 2))
        ranks = np.array([(book.shape[2], len(book)) for book in codebooks])
        ports = codebooks[0].shape[1]
        weights = np.zeros((len(ranks), ranks[:, 1].max(), _MAX_LAYERS, ports, 2), np.float32)
        for own, book in zip(weights, codebooks, strict=True):
            own[: len(book), : book.shape[2]] = np.stack([book.real, book.imag], -1).swapaxes(1, 2)
        width = padded(points, WIDE_LANES)
        self.shape, row = (int(ranks[:, 0].sum()), width), WIDE_LANES + width
        response = aligned_zeros(ports * num_rx * 2 * row).reshape(-1, 2, row)
        scratch, products = aligned_zeros(2 * _SCRATCH * WIDE_LANES), aligned_zeros(row)
        self._receiver = _Receiver(
            entries, points, num_rx, weights, ranks, response, scratch, products
        )

    def __call__(self, taps: Floats, snr_linear: Floats, precoders: Ints) -> Floats:
        """(n, layers, padded points) linear SINRs.

        Args:
            taps: (n, 2, pairs × padded taps) float32 real and imaginary parts.
            snr_linear: (n, 1 or padded points) float32 mean SNRs at one receive antenna.
            precoders: (n, ranks) int16 places in the codebooks. Each that is −1 is overwritten
                with the one that gives the most mutual information.
        """
        sinr = np.empty((len(taps), *self.shape), np.float32)
        if self._receiver.weights.shape[-2] == 1:
            _combine(self._receiver, taps, snr_linear, sinr)
        else:
            _equalise(self._receiver, taps, snr_linear, precoders, sinr)
        return sinr

    def responses(self, taps: Floats) -> Floats:
        """(n, pairs, 2, padded points) real and imaginary parts of the channel itself."""
        responses = np.empty(
            (len(taps), len(self._receiver.response), 2, self.shape[1]), np.float32
        )
        _respond_to_each(self._receiver, taps, responses)
        return responses


@borrowing
def _add_tap(sums: tuple[Any, ...], taps: Floats, n: int, tap: int, c: Any, d: Any) -> Any:
    """To the four products of taps a + jb and their steering c ± jd."""
    a, b = splat_wide(taps[n, 0, np.uint64(tap)]), splat_wide(taps[n, 1, np.uint64(tap)])
    return sums[0] + a * c, sums[1] + a * d, sums[2] + b * c, sums[3] + b * d


@borrowing
def _respond(receiver: _Receiver, taps: Floats, n: int) -> None:
    steering, points, response = receiver.steering, receiver.points, receiver.response
    vectors, num_taps = steering.shape[:2]
    pairs, _, width = response.shape
    each, zero = taps.shape[2] // pairs, splat_wide(0)
    for first in range(0, pairs, 2):  # two at once, so that no sum waits for its last term
        second = min(first + 1, pairs - 1)
        for vector in range(vectors):
            one = other = zero, zero, zero, zero
            for tap in range(num_taps):
                c, d = get_entry(steering, vector * num_taps + tap)
                one = _add_tap(one, taps, n, first * each + tap, c, d)
                other = _add_tap(other, taps, n, second * each + tap, c, d)
            for pair, (ac, ad, bc, bd) in ((first, one), (second, other)):
                at = 2 * pair * width + WIDE_LANES
                low, high = at + vector * WIDE_LANES, at + points - (vector + 1) * WIDE_LANES
                store(response, high, mirrored(ac + bd))
                store(response, high + width, mirrored(bc - ad))
                store(response, low, ac - bd)
                store(response, low + width, bc + ad)


@borrowing_kernel
def _respond_to_each(receiver: _Receiver, taps: Floats, responses: Floats) -> None:
    _, pairs, _, width = responses.shape
    for n in range(len(taps)):
        _respond(receiver, taps, n)
        for row in range(2 * pairs):
            start = row * (WIDE_LANES + width) + WIDE_LANES  # past the row's margin
            for point in range(0, width, WIDE_LANES):
                values = load_wide(receiver.response, start + point)
                store(responses, (2 * n * pairs + row) * width + point, values)


@borrowing
def _gain(response: Floats, pair: int, point: int) -> tuple[Any, Any]:
    at = 2 * pair * response.shape[2] + WIDE_LANES + point
    return load_wide(response, at), load_wide(response, at + response.shape[2])


@borrowing
def _snr(snr_linear: Floats, n: int, point: int) -> Any:
    bands = snr_linear.shape[1]
    return splat_wide(snr_linear[n, 0]) if bands == 1 else load_wide(snr_linear, n * bands + point)


@borrowing_kernel
def _combine(receiver: _Receiver, taps: Floats, snr_linear: Floats, sinr: Floats) -> None:
    width = sinr.shape[2]
    for n in range(len(taps)):
        _respond(receiver, taps, n)
        for point in range(0, width, WIDE_LANES):
            power = splat_wide(0)
            for rx in range(receiver.num_rx):
                real, imag = _gain(receiver.response, rx, point)
                power = power + real * real + imag * imag
            store(sinr, n * width + point, power * _snr(snr_linear, n, point) + LEAST_POWER)


@borrowing
def _factor(scratch: Floats, rank: int, num_rx: int, snr: Any) -> None:
    """L with LLᴴ = I + SNR × GᴴG, less the conjugation. Its diagonal is kept inverted."""
    zero, one = splat_wide(0), splat_wide(1)
    for i in range(rank):
        for j in range(i + 1):
            real, imag = zero, zero
            for rx in range(num_rx):
                a, b = get_entry(scratch, _G + 4 * i + rx)
                c, d = get_entry(scratch, _G + 4 * j + rx)
                real, imag = real + (a * c + b * d), imag + (b * c - a * d)
            real, imag = real * snr, imag * snr
            for k in range(j):
                a, b = get_entry(scratch, _L + 4 * i + k)
                c, d = get_entry(scratch, _L + 4 * j + k)
                real, imag = real - (a * c + b * d), imag - (b * c - a * d)
            if j < i:
                inverse = get_entry(scratch, _L + 5 * j)[0]
                put_entry(scratch, _L + 4 * i + j, real * inverse, imag * inverse)
            else:  # the spare part keeps the pivot less 1, which is the last layer's SINR
                real = larger(real, zero)
                put_entry(scratch, _L + 5 * i, one / sqrt(one + real), real)


@borrowing
def _layer_sinr(scratch: Floats, rank: int, layer: int) -> Any:
    """From the squared length of that column of L⁻¹."""
    zero, one = splat_wide(0), splat_wide(1)
    others = zero  # the column is scaled to start with 1
    put_entry(scratch, _COLUMN + layer, one, zero)
    for i in range(layer + 1, rank):
        real, imag = zero, zero
        for k in range(layer, i):
            (a, b), (c, d) = get_entry(scratch, _L + 4 * i + k), get_entry(scratch, _COLUMN + k)
            real, imag = real - (a * c - b * d), imag - (a * d + b * c)
        inverse = get_entry(scratch, _L + 5 * i)[0]
        real, imag = real * inverse, imag * inverse
        put_entry(scratch, _COLUMN + i, real, imag)
        others = others + (real * real + imag * imag)
    alone = get_entry(scratch, _L + 5 * layer)[1]
    return larger((alone - others) / (one + others), splat_wide(LEAST_POWER))


@borrowing
def _separate(work: tuple[Floats, ...], rank: int, num_tx: int, num_rx: int) -> None:
    """One slot's (layers, padded points) SINRs with one precoder."""
    response, weights, snr_linear, scratch, sinr = work
    for point in range(0, sinr.shape[1], WIDE_LANES):
        for rx in range(num_rx):
            for layer in range(rank):
                real, imag = splat_wide(0), splat_wide(0)
                for tx in range(num_tx):
                    a, b = _gain(response, tx * num_rx + rx, point)
                    c, d = splat_wide(weights[layer, tx, 0]), splat_wide(weights[layer, tx, 1])
                    real, imag = real + (a * c - b * d), imag + (a * d + b * c)
                put_entry(scratch, _G + 4 * layer + rx, real, imag)
        _factor(scratch, rank, num_rx, _snr(snr_linear, 0, point))
        # A constant 4 would round differently here, and rounding decides between tied precoders.
        layers = rank if rank < 4 else len(sinr)
        for layer in range(layers):
            store(sinr, layer * sinr.shape[1] + point, _layer_sinr(scratch, layers, layer))


@borrowing
def _information(sinr: Floats, points: int, products: Floats) -> float:
    """Σ log(1 + SINR) over (layers, padded points). Four products stay under 1e145."""
    layers, width = sinr.shape
    for point in range(0, width, WIDE_LANES):
        one = product = splat_wide(1)
        for layer in range(layers):
            own = one + load_wide(sinr, layer * width + point)
            product = product * clip(own, one, splat_wide(1e9))
        store(products, point, product)
    nats, pending = 0.0, 1.0
    store(products, points, splat_wide(1))  # the padding counts for nothing
    for at in range(0, points, 4):  # four at once shorten the chain of products
        pending *= np.float64(products[at]) * products[at + 1] * products[at + 2] * products[at + 3]
        if pending > 1e150:
            nats, pending = nats + math.log(pending), 1.0
    return nats + math.log(pending)


@borrowing_kernel
def _equalise(
    receiver: _Receiver, taps: Floats, snr_linear: Floats, precoders: Ints, sinr: Floats
) -> None:
    _, points, num_rx, weights, ranks, response, scratch, products = receiver
    num_tx = weights.shape[3]
    for n in range(len(taps)):
        _respond(receiver, taps, n)
        first = 0
        for place in range(len(ranks)):
            rank, searched = ranks[place, 0], ranks[place, 1] * (precoders[n, place] < 0)
            most_nats, layers = -1.0, sinr[n, first : first + rank]
            for trial in range(searched + 1):  # the last round is for the chosen one
                precoder = trial if trial < searched else precoders[n, place]
                own = weights[place, np.uint64(precoder)]
                work = response, own, snr_linear[n : n + 1], scratch, layers
                if num_tx != 4 or num_rx != 4:
                    _separate(work, rank, num_tx, num_rx)
                elif rank == 1:  # with constant sizes the loops unroll
                    _separate(work, 1, 4, 4)
                elif rank == 2:
                    _separate(work, 2, 4, 4)
                elif rank == 3:
                    _separate(work, 3, 4, 4)
                else:
                    _separate(work, 4, 4, 4)
                if trial < searched:
                    nats = _information(layers, points, products)
                    if nats > most_nats:
                        most_nats, precoders[n, place] = nats, trial
            first += rank
