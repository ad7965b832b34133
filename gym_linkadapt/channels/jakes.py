"""Rayleigh taps with a Jakes spectrum, as sums of sinusoids.

    h(t) = sqrt(P / N) Σ_n exp(2πj (f_d t cos α_n + φ_n)),    α_n = π (n + u_n) / N

with u_n and φ_n uniform on [0, 1) and drawn anew for each tap and episode. Over those draws the
autocorrelation is exactly P J₀(2π f_d τ). The frequencies are incommensurate, so h never repeats.
Any stretch of time can be computed without the stretches before it.
"""

from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt._compiled import borrowing, borrowing_kernel, draws, inline
from gym_linkadapt._compiled.lanes import (
    LANES,
    WIDE_LANES,
    aligned_zeros,
    load,
    load_wide,
    lower_half,
    multiply_add,
    padded,
    splat_wide,
    store,
    upper_half,
)
from gym_linkadapt._types import Array, Floats
from gym_linkadapt.channels.profiles import DelayProfile

SINUSOIDS = 32
# Phasors turn in float32 and are set afresh from float64 phases this often.
SEGMENT_SLOTS = 128
_PHASORS = SINUSOIDS * WIDE_LANES  # one tap a lane: two sets of eight taps, of any links


def correlation(cycles: Floats) -> Floats:
    """J₀(2π cycles) by its integral, as SciPy would slow every start."""
    sines = np.sin(np.pi * (np.arange(256) + 0.5) / 256)
    return np.asarray(np.cos(2 * np.pi * cycles[..., None] * sines).mean(axis=-1))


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

    def taps(self, keys: Array, first_slots: Array, count: int) -> Floats:
        """(links, count, 2, pairs × padded taps) float32: the real, then the imaginary parts.

        For a result that does not depend on where a stretch starts, start at whole segments.
        A first slot may have a fraction.
        """
        taps = np.empty((keys.size, count, 2, self._amplitudes.size), np.float32)
        starts = first_slots.astype(float)
        _sum_sinusoids(keys, starts, self._doppler, self._amplitudes, _scratch(), taps)
        return taps


class _Scratch(NamedTuple):
    """A value for each of `_PHASORS`."""

    frequency: Floats  # cycles a slot
    phase: Floats  # cycles
    amplitude: Floats
    first_slot: Floats
    cycles: Floats  # the phase at a segment's start
    ones: Floats
    parts: Floats  # (2, ...) real and imaginary, one set after the other
    phasors: Floats  # the same, side by side
    turns: Floats  # what each phasor is multiplied by in a slot


def _scratch() -> _Scratch:
    singles = aligned_zeros(6 * _PHASORS).reshape(3, 2, _PHASORS)
    return _Scratch(*np.ones((6, _PHASORS)), *singles)


@inline
def _sine(cycles: float) -> float:
    """sin(2π cycles) to 1e-9, as a polynomial so that loops over it vectorise."""
    turn = cycles - np.floor(cycles + 0.5)
    x = 2 * np.pi * max(min(turn, 0.5 - turn), -0.5 - turn)
    y = x * x
    tail = 1 / 362880 - y * (1 / 39916800 - y / 6227020800)
    return x * (1 - y * (1 / 6 - y * (1 / 120 - y * (1 / 5040 - y * tail))))  # type: ignore[no-any-return]


@borrowing
def _set_phasors(cycles: Floats, sizes: Floats, parts: Floats, phasors: Floats) -> None:
    """From one set's sinusoids after the other's, to both sets' side by side."""
    for i in range(_PHASORS):
        parts[0, i], parts[1, i] = sizes[i] * _sine(cycles[i] + 0.25), sizes[i] * _sine(cycles[i])
    for target in range(0, 2 * _PHASORS, WIDE_LANES):
        source = target // _PHASORS * _PHASORS + target % _PHASORS // 2
        store(phasors, target, load(parts, source))
        store(phasors, target + LANES, load(parts, source + _PHASORS // 2))


@borrowing
def _turned(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    """(a + jb)(c + jd). Seeded episodes depend on which products are rounded."""
    return multiply_add(a, c, splat_wide(0) - b * d), multiply_add(b, c, a * d)


@borrowing_kernel
def _sum_sinusoids(
    keys: Array,
    first_slots: Floats,
    doppler: float,
    amplitudes: Floats,
    scratch: _Scratch,
    taps: Floats,
) -> None:
    links, count, _, width = taps.shape
    frequency, phase, amplitude, first_slot, cycles, ones, parts, phasors, turns = scratch
    sets = links * width // LANES
    for first_set in range(0, sets, 2):
        low = high = 0  # where each set's taps go
        for half in range(2):
            own_set = first_set + half * (first_set + 1 < sets)
            link, first_tap = own_set * LANES // width, own_set * LANES % width
            low, high = high, link * count * 2 * width + first_tap
            key, first = keys[link], first_slots[link]
            start = half * _PHASORS // 2
            for i in range(_PHASORS // 2):
                word, at = draws.bits(key, first_tap * SINUSOIDS + i), np.uint64(start + i)
                phase[at] = np.int64(word >> np.uint64(32)) * 2.0**-32
                frequency[at] = i // LANES + np.int64(word & np.uint64(0xFFFFFFFF)) * 2.0**-32
                first_slot[at] = first
            for i in range(start, start + _PHASORS // 2, LANES):
                for lane in range(LANES):
                    amplitude[np.uint64(i + lane)] = amplitudes[np.uint64(first_tap + lane)]
        for i in range(_PHASORS):
            frequency[i] = doppler * _sine(0.25 + frequency[i] * (0.5 / SINUSOIDS))
        _set_phasors(frequency, ones, parts, turns)
        for slot in range(0, count, 2):  # two at once, which halves the loads and stores
            if slot % SEGMENT_SLOTS == 0:
                for i in range(_PHASORS):
                    cycles[i] = phase[i] + frequency[i] * (first_slot[i] + slot)
                _set_phasors(cycles, amplitude, parts, phasors)
            real = imag = next_real = next_imag = splat_wide(0)
            for i in range(0, _PHASORS, WIDE_LANES):
                a, b = load_wide(phasors, i), load_wide(phasors, _PHASORS + i)
                c, d = load_wide(turns, i), load_wide(turns, _PHASORS + i)
                real, imag = real + a, imag + b
                a, b = _turned(a, b, c, d)
                next_real, next_imag = next_real + a, next_imag + b
                a, b = _turned(a, b, c, d)
                store(phasors, i, a)
                store(phasors, _PHASORS + i, b)
            for own_slot in range(slot, slot + 1 + (slot + 1 < count)):
                at = own_slot * 2 * width
                store(taps, low + at, lower_half(real))
                store(taps, low + at + width, lower_half(imag))
                store(taps, high + at, upper_half(real))
                store(taps, high + at + width, upper_half(imag))
                real, imag = next_real, next_imag
