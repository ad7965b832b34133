"""A scenario's whole channel for a batch of links: mean SNR, fading and effective SINR."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._compiled.lanes import LANES
from gym_linkadapt._streams import Stream
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.channels.effective_sinr import LEAST_POWER, Miesm
from gym_linkadapt.channels.impairments import Impairment, gauss_markov, on_off
from gym_linkadapt.channels.itpp_fading import ItppFading
from gym_linkadapt.channels.jakes import JakesFading
from gym_linkadapt.channels.profiles import DelayProfile, steering
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario, allocation, delay_profile, profile_name, trace_replay

_FLAT = DelayProfile([0], [0])
_MAX_SNR_DB = 200.0  # keeps linear powers inside float32


class Fading(Protocol):
    """A source of tap gains; see `JakesFading`."""

    profile: DelayProfile

    def taps(self, keys: Array, first_slots: Ints, count: int) -> Floats: ...


class Stretch(NamedTuple):
    """Consecutive slots of some links' channels."""

    taps: Floats  # (links, slots, 2, padded taps) real and imaginary parts
    snr_db: Floats  # (links, slots, 1 or subbands)


class Channel:
    """The channel is a function of an episode's key and the slot, never of the actions."""

    def __init__(self, scenario: Scenario, link: LinkInfo, num_links: int) -> None:
        self._scenario = scenario
        self._doppler = scenario.doppler_hz * link.slot_s  # cycles a slot
        allocated = allocation(scenario)
        subcarriers = allocated.num_subcarriers
        self._fading: Fading | None = None
        if profile := delay_profile(scenario):
            generator = ItppFading if scenario.fading == "itpp" else JakesFading
            self._fading = generator(profile, self._doppler)
        self.profile = self._fading.profile if self._fading else _FLAT
        self._steering = steering(self.profile, subcarriers, 1e3 * allocated.subcarrier_spacing_khz)
        self._miesm = Miesm(link.table, self._steering, profile_name(scenario))
        self._impairments = _impairments(scenario, num_links)
        self._replay = trace_replay(scenario)
        subbands = self._replay.num_subbands if self._replay else 1
        centres = (np.arange(subcarriers) + 0.5) / subcarriers
        self._subband_of = (centres * subbands).astype(int)

    def stretch(self, links: Ints, episode_keys: Array, first_slots: Ints, count: int) -> Stretch:
        """The next `count` slots of these links."""
        keys = episode_keys
        if (seed := self._scenario.channel_seed) is not None:
            keys = _streams.episode_keys(np.full(links.size, seed, np.uint64), 0)
        keys = _streams.derive(keys, Stream.CHANNEL)
        if self._replay:
            windows = _streams.uniform(keys, Stream.TRACE_WINDOW)
            snr_db = self._replay.snr_db(windows, first_slots, count)
        else:
            snr_db = self._mean_snr_db(episode_keys)[:, None, None]
        for impairment in self._impairments:
            snr_db = snr_db + impairment.gain_db(links, keys, first_slots, count)[..., None]
        snr_db = np.clip(snr_db, -_MAX_SNR_DB, _MAX_SNR_DB)
        return Stretch(self._taps(keys, first_slots, count), snr_db)

    def effective_sinr_db(self, stretch: Stretch) -> Floats:
        """(links, slots, 8) float32, a lane for each MIESM mapping."""
        taps, snr_db = stretch
        if len(self._steering) == snr_db.shape[2] == 1:  # flat: MIESM is the identity
            power = np.square(taps[..., 0]).sum(axis=2, keepdims=True)
            sinr_db = snr_db + 10 * np.log10(power + LEAST_POWER)
            return np.repeat(sinr_db.astype(np.float32), LANES, axis=2)
        snr_linear = (10 ** (snr_db / 10)).astype(np.float32)
        if snr_linear.shape[2] > 1:
            snr_linear = snr_linear[..., self._subband_of[self._miesm.subcarrier_order]]
        links, count = taps.shape[:2]
        by_slot = np.empty((links, count, snr_linear.shape[2]), np.float32)
        by_slot[:] = snr_linear
        flat = taps.reshape(links * count, 2, -1), by_slot.reshape(links * count, -1)
        return self._miesm(*flat).reshape(links, count, LANES)

    def subcarrier_gains(self, taps: Floats, snr_db: Floats) -> Array:
        """(..., subcarriers) complex gains for slots of a stretch; |gain|² is the SNR."""
        num_taps = len(self._steering)
        complex_taps = taps[..., 0, :num_taps] + 1j * taps[..., 1, :num_taps]
        # Not a matrix product: BLAS may round a link differently in batches of other sizes.
        response = (complex_taps[..., None] * self._steering).sum(axis=-2)
        return np.asarray(response * 10 ** (snr_db[..., self._subband_of] / 20))

    def _mean_snr_db(self, episode_keys: Array) -> Floats:
        snr_db = self._scenario.snr_db
        if not isinstance(snr_db, tuple):
            return np.full(episode_keys.size, snr_db)
        low_db, high_db = snr_db
        return low_db + (high_db - low_db) * _streams.uniform(episode_keys, Stream.MEAN_SNR)

    def _taps(self, keys: Array, first_slots: Ints, count: int) -> Floats:
        if self._fading is None:
            unit = np.zeros((keys.size, count, 2, 1), np.float32)
            unit[:, :, 0] = 1
            return unit
        taps = self._fading.taps(_streams.derive(keys, Stream.FADING), first_slots, count)
        if (k_db := self._scenario.rician_k_db) is not None:
            self._add_line_of_sight(taps, 10 ** (k_db / 10), keys, first_slots)
        return taps

    def _add_line_of_sight(self, taps: Floats, k: float, keys: Array, first_slots: Ints) -> None:
        """Give K / (K + 1) of the power to a ray from a random direction on the earliest tap."""
        keys = _streams.derive(keys, Stream.LINE_OF_SIGHT)[:, None]
        frequency = self._doppler * np.cos(2 * np.pi * _streams.uniform(keys, 0))
        slots = first_slots[:, None] + np.arange(taps.shape[1])
        angle = 2 * np.pi * (frequency * slots + _streams.uniform(keys, 1))
        earliest = np.argmin(self.profile.delays_ns)
        taps /= np.sqrt(k + 1)
        taps[..., earliest] += np.sqrt(k / (k + 1)) * np.stack([np.cos(angle), np.sin(angle)], 2)


def _impairments(scenario: Scenario, num_links: int) -> list[Impairment]:
    """Those that the scenario switches on."""
    s = scenario
    inr_db = s.interference_inr_db
    noise_rise_db = 0.0 if inr_db is None else 10 * math.log10(1 + 10 ** (inr_db / 10))
    correlation = math.exp(-1 / s.shadowing_correlation_slots)
    blocked_slots = s.blockage_duration_slots, s.blockage_gap_slots
    burst_slots = s.interference_duration_slots, s.interference_gap_slots
    every: list[tuple[Stream, Callable[..., None], tuple[float, ...], float]] = [
        (Stream.SHADOWING, gauss_markov, (correlation,), s.shadowing_std_db),
        (Stream.BLOCKAGE, on_off, blocked_slots, -s.blockage_loss_db),
        (Stream.INTERFERENCE, on_off, burst_slots, -noise_rise_db),
    ]
    return [Impairment(*row, last=np.zeros(num_links)) for row in every if row[-1]]
