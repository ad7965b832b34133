"""Rayleigh taps with a Jakes spectrum, as sums of sinusoids.

    h(t) = sqrt(P / N) Σ_n exp(2πj (f_d t cos α_n + φ_n)),    α_n = π (n + u_n) / N

with u_n and φ_n uniform on [0, 1) and drawn anew for each tap and episode. Over those draws the
autocorrelation is exactly P J₀(2π f_d τ). The frequencies are incommensurate, so h never repeats.
Any stretch of time can be computed without the stretches before it.
"""

import numpy as np

from gym_linkadapt._compiled import borrowing, draws, inline, kernel
from gym_linkadapt._compiled.lanes import (
    LANES,
    WIDE_LANES,
    aligned_zeros,
    load,
    load_wide,
    lower_half,
    padded,
    splat_wide,
    store,
    upper_half,
)
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.channels.profiles import DelayProfile

SINUSOIDS = 32
# Phasors turn in float32 and are set afresh from float64 phases this often.
SEGMENT_SLOTS = 128


class JakesFading:
    """The built-in source of tap gains, independent for each of `pairs` pairs of antennas."""

    def __init__(
        self, profile: DelayProfile, doppler_cycles_per_slot: float, pairs: int = 1
    ) -> None:
        self.profile = profile
        self._doppler = doppler_cycles_per_slot
        powers = profile.powers_linear
        amplitudes = np.zeros(padded(powers.size))
        amplitudes[: powers.size] = np.sqrt(powers / SINUSOIDS)
        self._amplitudes = np.tile(amplitudes, pairs)

    def taps(self, keys: Array, first_slots: Ints, count: int) -> Floats:
        """(links, count, 2, pairs × padded taps) float32: the real, then the imaginary parts.

        For a result that does not depend on where a stretch starts, start at whole segments.
        """
        taps = np.empty((keys.size, count, 2, self._amplitudes.size), np.float32)
        _sum_sinusoids(keys, first_slots, self._doppler, self._amplitudes, taps)
        return taps


@inline
def _sine(cycles: float) -> float:
    """sin(2π cycles) to 1e-9, as a polynomial so that loops over it vectorise."""
    turn = cycles - np.floor(cycles + 0.5)
    x = 2 * np.pi * max(min(turn, 0.5 - turn), -0.5 - turn)
    y = x * x
    tail = 1 / 362880 - y * (1 / 39916800 - y / 6227020800)
    return x * (1 - y * (1 / 6 - y * (1 / 120 - y * (1 / 5040 - y * tail))))  # type: ignore[no-any-return]


@borrowing
def _interleave(parts: Floats, real: Floats, imag: Floats) -> None:
    """From one group's sinusoids after the other's, to both groups' side by side."""
    for i in range(0, real.size // 2, LANES):
        for half in range(2):
            source, target = half * (real.size // 2) + i, 2 * i + half * LANES
            store(real, target, load(parts, source))
            store(imag, target, load(parts, real.size + source))


@kernel
def _sum_sinusoids(
    keys: Array, first_slots: Ints, doppler: float, amplitudes: Floats, taps: Floats
) -> None:
    links, count, _, width = taps.shape
    size = SINUSOIDS * WIDE_LANES  # one tap a lane: two groups of eight, of any links
    frequency, phase, amplitude = np.empty(size), np.empty(size), np.empty(size)
    first_slot, words = np.empty(size), np.empty(size // 2, np.uint64)
    parts = np.empty((2, size), np.float32)
    real, imag = aligned_zeros(size), aligned_zeros(size)
    turn_real, turn_imag = aligned_zeros(size), aligned_zeros(size)
    groups, places = links * width // LANES, np.empty(2, np.int64)
    for first_group in range(0, groups, 2):
        for half in range(2):
            link, first_tap = divmod(min(first_group + half, groups - 1) * LANES, width)
            key, first = keys[link], first_slots[link]
            places[half] = link * count * 2 * width + first_tap
            for i in range(words.size):
                words[i] = draws.bits(key, first_tap * SINUSOIDS + i)
            for i in range(words.size):
                at = np.uint64(half * words.size + i)
                phase[at] = np.int64(words[i] >> np.uint64(32)) * 2.0**-32
                frequency[at] = i // LANES + np.int64(words[i] & np.uint64(0xFFFFFFFF)) * 2.0**-32
                first_slot[at] = first
            for i in range(half * words.size, (half + 1) * words.size, LANES):
                for lane in range(LANES):
                    amplitude[np.uint64(i + lane)] = amplitudes[np.uint64(first_tap + lane)]
        for i in range(size):
            frequency[i] = doppler * _sine(0.25 + frequency[i] * (0.5 / SINUSOIDS))
        for i in range(size):
            parts[0, i], parts[1, i] = _sine(frequency[i] + 0.25), _sine(frequency[i])
        _interleave(parts, turn_real, turn_imag)
        for slot in range(count):
            if slot % SEGMENT_SLOTS == 0:
                for i in range(size):
                    cycles = phase[i] + frequency[i] * (first_slot[i] + slot)
                    parts[0, i] = amplitude[i] * _sine(cycles + 0.25)
                    parts[1, i] = amplitude[i] * _sine(cycles)
                _interleave(parts, real, imag)
            sum_real, sum_imag = splat_wide(0), splat_wide(0)
            for i in range(0, size, WIDE_LANES):
                a, b = load_wide(real, i), load_wide(imag, i)
                c, d = load_wide(turn_real, i), load_wide(turn_imag, i)
                sum_real, sum_imag = sum_real + a, sum_imag + b
                store(real, i, a * c - b * d)
                store(imag, i, a * d + b * c)
            low, high = places[0] + slot * 2 * width, places[1] + slot * 2 * width
            store(taps, low, lower_half(sum_real))
            store(taps, low + width, lower_half(sum_imag))
            store(taps, high, upper_half(sum_real))
            store(taps, high + width, upper_half(sum_imag))
