"""Tap gains from IT++'s `TDL_Channel`, through py-itpp."""

import threading
from typing import Any

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._compiled.lanes import padded
from gym_linkadapt._errors import InputError, MissingDependencyError
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.channels.profiles import DelayProfile

# IT++ rounds delays to its sample grid. At LTE's 1.92 MHz that would change the profile.
_SAMPLE_S = 1e-9
_generator_lock = threading.Lock()


def import_itpp() -> Any:
    """py-itpp, or an error that says where to get it."""
    try:
        import itpp
        import itpp.comm
    except ImportError as error:
        raise MissingDependencyError(
            "fading='itpp' needs py-itpp, which is not on PyPI. Build it by the instructions at "
            "https://github.com/vidits-kth/py-itpp, or use fading='native'."
        ) from error
    return itpp


class ItppFading:
    """The interface of `JakesFading`. `profile` is as IT++ holds it: sorted, from delay 0.

    IT++ draws from one global generator, and only when a channel is initialised. So each stretch
    seeds it, builds the channel anew, moves to its first slot and puts the generator back.
    """

    def __init__(
        self, profile: DelayProfile, doppler_cycles_per_slot: float, pairs: int = 1
    ) -> None:
        if doppler_cycles_per_slot > 1:
            raise InputError(
                "fading='itpp' allows at most one Doppler cycle a slot, 1000 Hz "
                "in slots of 1 ms: lower speed_kmh."
            )
        itpp = import_itpp()
        self._doppler, self._pairs = doppler_cycles_per_slot, pairs
        # IT++ aborts the process unless delays start at 0 and rise.
        delays_ns, tap_of = np.unique(profile.delays_ns, return_inverse=True)
        self._delays_s = (delays_ns - delays_ns[0]) * 1e-9
        self._powers_db = 10 * np.log10(np.bincount(tap_of, profile.powers_linear))
        channel = self._build(itpp)
        delays, powers_db = channel.get_delay_prof(), channel.get_avg_power_dB()
        taps = range(channel.taps())
        self.profile = DelayProfile(
            [delays[tap] * _SAMPLE_S * 1e9 for tap in taps], [powers_db[tap] for tap in taps]
        )

    def taps(self, keys: Array, first_slots: Ints, count: int) -> Floats:
        """(links, count, 2, pairs × padded taps) float32: the real, then the imaginary parts."""
        itpp = import_itpp()
        num_taps = len(self.profile.delays_ns)
        taps = np.zeros((keys.size, count, 2, self._pairs, padded(num_taps)), np.float32)
        for pair in range(self._pairs):
            seeds = (_streams.derive(keys, pair) if pair else keys) % 2**32
            for row, seed, first in zip(taps, seeds.tolist(), first_slots.tolist(), strict=True):
                gains = self._generate(itpp, seed, first, count)
                row[:, 0, pair, :num_taps], row[:, 1, pair, :num_taps] = gains.real, gains.imag
        return taps.reshape(keys.size, count, 2, -1)

    def _build(self, itpp: Any) -> Any:
        powers, delays = (itpp.numpy_array_to_vec(v) for v in (self._powers_db, self._delays_s))
        return itpp.comm.TDL_Channel(itpp.comm.Channel_Specification(powers, delays), _SAMPLE_S)

    def _generate(self, itpp: Any, seed: int, first_slot: int, count: int) -> Array:
        channel, gains, saved = self._build(itpp), itpp.cmat(), itpp.ivec()
        with _generator_lock:
            itpp.RNG_get_state(saved)
            itpp.RNG_reset(seed)
            if self._doppler:
                # IT++ then takes one sample a slot; the sample period only rounds the delays.
                channel.set_norm_doppler(self._doppler)
                channel.init()
                channel.set_time_offset(first_slot)
            else:
                channel.set_fading_type(itpp.comm.FADING_TYPE.Static)
            channel.generate(count, gains)
            itpp.RNG_set_state(saved)
        return np.stack([np.array(gains.get_col(tap)) for tap in range(gains.cols())], axis=1)
