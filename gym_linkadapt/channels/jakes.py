"""Rayleigh taps with a Jakes spectrum, as sums of sinusoids.

    h(t) = sqrt(P / N) Σ_n exp(2πj (f_d t cos α_n + φ_n)),    α_n = π (n + u_n) / N

with u_n and φ_n uniform on [0, 1) and drawn anew for each tap and episode. Over those draws the
autocorrelation is exactly P J₀(2π f_d τ). The frequencies are incommensurate, so h never repeats.
Any stretch of time can be computed without the stretches before it.
"""

import numpy as np

from gym_linkadapt._compiled import draws, inline, kernel
from gym_linkadapt._compiled.lanes import LANES, load, padded, splat, store
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.channels.profiles import DelayProfile

SINUSOIDS = 32
# Phasors turn in float32 and are set afresh from float64 phases this often.
SEGMENT_SLOTS = 128


class JakesFading:
    """The built-in source of tap gains."""

    def __init__(self, profile: DelayProfile, doppler_cycles_per_slot: float) -> None:
        self.profile = profile
        self._doppler = doppler_cycles_per_slot
        powers = profile.powers_linear
        self._amplitudes = np.zeros(padded(powers.size))
        self._amplitudes[: powers.size] = np.sqrt(powers / SINUSOIDS)

    def taps(self, keys: Array, first_slots: Ints, count: int) -> Floats:
        """(links, count, 2, padded taps) float32: the real, then the imaginary parts.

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


@kernel
def _sum_sinusoids(
    keys: Array, first_slots: Ints, doppler: float, amplitudes: Floats, taps: Floats
) -> None:
    links, count, _, width = taps.shape
    size = SINUSOIDS * LANES  # one tap a lane
    frequency, phase, amplitude = np.empty(size), np.empty(size), np.empty(size)
    real, imag = np.empty(size, np.float32), np.empty(size, np.float32)
    turn_real, turn_imag = np.empty(size, np.float32), np.empty(size, np.float32)
    for first_tap in range(0, width, LANES):
        for i in range(size):
            amplitude[i] = amplitudes[first_tap + i % LANES]
        for link in range(links):
            for i in range(size):
                word = draws.bits(keys[link], first_tap * SINUSOIDS + i)
                phase[i] = np.int64(word >> np.uint64(32)) * 2.0**-32
                frequency[i] = i // LANES + np.int64(word & np.uint64(0xFFFFFFFF)) * 2.0**-32
            for i in range(size):
                frequency[i] = doppler * _sine(0.25 + frequency[i] * (0.5 / SINUSOIDS))
            for i in range(size):
                turn_real[i], turn_imag[i] = _sine(frequency[i] + 0.25), _sine(frequency[i])
            for slot in range(count):
                if slot % SEGMENT_SLOTS == 0:
                    now = float(first_slots[link] + slot)
                    for i in range(size):
                        cycles = phase[i] + frequency[i] * now
                        real[i] = amplitude[i] * _sine(cycles + 0.25)
                        imag[i] = amplitude[i] * _sine(cycles)
                sum_real, sum_imag = splat(0), splat(0)
                for i in range(0, size, LANES):
                    a, b = load(real, i), load(imag, i)
                    c, d = load(turn_real, i), load(turn_imag, i)
                    sum_real, sum_imag = sum_real + a, sum_imag + b
                    store(real, i, a * c - b * d)
                    store(imag, i, a * d + b * c)
                at = (link * count + slot) * 2 * width + first_tap
                store(taps, at, sum_real)
                store(taps, at + width, sum_imag)
