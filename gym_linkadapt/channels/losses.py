"""What the transmitter's noise and the receiver's estimate cost each layer, on the table path.

The transmitter's noise, of power ε = EVM², takes the signal's way. With S the SINR of a flawless
link whose SNR is 1 + ε times as high, and x = (1 + ε) / S, that leaves 1 / SINR = ε + x.

An estimate with an unbiased error of variance u, of which v is noise, leaves

    1 / SINR = ε (1 + rank v) + x (1 + rank u + drift × SNR + (antennas − rank + 1) u x)

where `drift` is the error of the filter in time. That serves while the channel hardly moves within
a slot. Otherwise, `moving` follows the real error from symbol to symbol.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gym_linkadapt._compiled import borrowing_kernel, inline
from gym_linkadapt._compiled.lanes import WIDE_LANES, larger, load_wide, splat_wide, store
from gym_linkadapt._compiled.miesm_rows import LEAST_POWER
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.channels.estimator import LEAST_LEVEL_DB, LEVEL_STEP_DB, NUM_LEVELS, Estimator
from gym_linkadapt.channels.profiles import DelayProfile

_TERMS = np.dtype([(name, "f4") for name in ("top", "noise", "distortion", "drift")])


def calibrated_in_time(estimator: Estimator, rank: int) -> Floats:
    """The filter in time, without the shrinking that is due to noise, which harms no SINR."""
    weights = estimator.smoothing(rank).in_time
    across, among = estimator.in_time(estimator.doppler_cycles_per_slot)
    power = np.maximum((weights @ among * weights).sum(axis=2), 1e-30)
    return np.asarray(weights * ((weights * across).sum(axis=2) / power)[..., None])


def drift(estimator: Estimator, rank: int, doppler: float) -> Floats:
    """(levels, data symbols) the error in time at this true Doppler, over the channel's power."""
    weights, (across, among) = calibrated_in_time(estimator, rank), estimator.in_time(doppler)
    return np.asarray(1 + ((weights @ among - 2 * across) * weights).sum(axis=2)).clip(0)


class Losses:
    """Turns the SINRs of a flawless link into those of this one.

    Args:
        evm_power: ε.
        estimator: None for the ideal receiver.
        profile: The true one, with any line of sight.
        doppler: The true one, in cycles a slot.
    """

    def __init__(
        self,
        evm_power: float,
        estimator: Estimator | None,
        profile: DelayProfile,
        doppler: float,
        ranks: Sequence[int],
        num_rx: int,
    ) -> None:
        self._evm_power, self._ranks, self._num_rx = evm_power, np.array(ranks), num_rx
        self._terms = np.zeros((len(ranks), NUM_LEVELS), _TERMS)
        tops_db = LEAST_LEVEL_DB + LEVEL_STEP_DB * (np.arange(NUM_LEVELS) + 0.5)
        self._terms["top"] = 10 ** (tops_db / 10)
        for terms, rank in zip(self._terms, ranks, strict=True):
            if estimator:
                noise, terms["distortion"] = estimator.errors(rank, profile)
                passed = np.square(calibrated_in_time(estimator, rank)).sum(axis=2)
                terms["noise"] = noise * passed.mean(axis=1)
                terms["drift"] = drift(estimator, rank, doppler).mean(axis=1)

    def apply(self, sinr: Floats, snr_linear: Floats, points: int) -> None:
        """In place on (n, layers, padded points), which are those of the (n, any) SNRs."""
        link = self._evm_power, self._ranks, self._num_rx
        _lower(sinr, snr_linear, points, *link, self._terms, np.empty(WIDE_LANES, np.float32))


@inline
def _lowered(flawless: Any, floor: Any, linear: Any, square: Any) -> Any:
    return flawless / (floor * flawless + linear + square / flawless)


@borrowing_kernel
def _lower(
    sinr: Floats,
    snr_linear: Floats,
    points: int,
    evm_power: float,
    ranks: Ints,
    num_rx: int,
    terms: Array,
    sums: Floats,
) -> None:
    raised, least, level = 1 + evm_power, np.float32(LEAST_POWER), 0
    count, layers, width = sinr.shape  # the width is 1, or whole vectors whose padding is near 0
    for n in range(count):
        snr, first = 0.0, 0
        for band in range(snr_linear.shape[1]):
            snr += snr_linear[n, band] / snr_linear.shape[1]
        for place in range(ranks.size):
            rank = ranks[place]
            power = snr / rank  # several layers have many paths, whose sum hardly fades
            if rank == 1:
                total, by_lane = sinr[n, 0, 0] * (width == 1), splat_wide(0)
                for point in range(0, width - 1, WIDE_LANES):
                    by_lane = by_lane + load_wide(sinr, n * layers * width + point)
                store(sums, 0, by_lane)
                for lane in range(WIDE_LANES):
                    total += sums[lane]
                power = total / (points * num_rx)
            # A walk from the last level is quicker than a logarithm, as it seldom moves.
            pilot_sinr = power / (1 + evm_power * rank * power)
            while level < NUM_LEVELS - 1 and pilot_sinr >= terms[place, level]["top"]:
                level += 1
            while level > 0 and pilot_sinr < terms[place, level - 1]["top"]:
                level -= 1
            own = terms[place, level]
            error = own["noise"] + own["distortion"] * power
            floor = np.float32(evm_power * (1 + rank * own["noise"]))
            linear = np.float32(raised * (1 + rank * error + own["drift"] * snr))
            square = np.float32(raised * raised * (num_rx - rank + 1) * error)
            start = (n * layers + first) * width
            if width == 1:
                sinr[n, 0, 0] = max(_lowered(sinr[n, 0, 0], floor, linear, square), least)
            else:
                a, b, c = splat_wide(floor), splat_wide(linear), splat_wide(square)
                for at in range(start, start + rank * width, WIDE_LANES):
                    lowered = _lowered(load_wide(sinr, at), a, b, c)
                    store(sinr, at, larger(lowered, splat_wide(least)))
            first += rank
