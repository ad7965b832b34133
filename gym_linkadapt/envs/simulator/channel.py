"""A scenario's channel for a batch of links: the mean SNR, and each antenna pair's taps."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._compiled.lanes import padded
from gym_linkadapt._streams import Stream
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.channels import antennas
from gym_linkadapt.channels.impairments import Chain, Process
from gym_linkadapt.channels.itpp_fading import ItppFading
from gym_linkadapt.channels.jakes import JakesFading
from gym_linkadapt.channels.mixing import add_ray, mixed
from gym_linkadapt.channels.moving import moments
from gym_linkadapt.channels.neighbours import Neighbours
from gym_linkadapt.channels.profiles import DelayProfile, own_k_db, steering
from gym_linkadapt.channels.tdl import LINE_OF_SIGHT_DOPPLER
from gym_linkadapt.envs.simulator import flaws
from gym_linkadapt.scenario import (
    Scenario,
    allocation,
    delay_profile,
    line_of_sight_k_db,
    slot_kinds,
    trace_replay,
)

_FLAT = DelayProfile([0], [0])
_MAX_SNR_DB = 200.0  # keeps linear powers inside float32


class Stretch(NamedTuple):
    """Consecutive slots of some links' channels."""

    taps: Floats  # (links, slots, 2, pairs × padded taps) real and imaginary parts
    snr_db: Floats  # (links, slots or 1, subbands)
    within: Floats | None = None  # (links, slots, moments, 2, ...) taps; see `Channel.moments`

    def at(self, rows: Ints, columns: Ints) -> "Stretch":
        """These (link, slot) places, each as a link with one slot."""
        snr_db = self.snr_db[rows, np.minimum(columns, self.snr_db.shape[1] - 1)]
        within = None if self.within is None else self.within[rows, columns][:, None]
        return Stretch(self.taps[rows, columns][:, None], snr_db[:, None], within)


class Channel:
    """The channel is a function of an episode's key and the slot, never of the actions.

    Links come cell by cell, and those of a cell have the same episode.

    Attributes:
        profile: The taps' delays, and their powers without any line of sight.
        num_subbands: Of a trace; otherwise 1.
        width: The last axis of the taps.
        doppler: In cycles a slot; 0 without fading.
        moments: The times within a slot at which the table path needs taps too; mostly none.
    """

    def __init__(self, scenario: Scenario, num_links: int) -> None:
        self._scenario, self._allocation = scenario, allocation(scenario)
        self.doppler = flaws.slot_doppler(scenario)
        self._antennas = scenario.num_tx, scenario.num_rx
        self._pairs = scenario.num_tx * scenario.num_rx
        self._fading: JakesFading | ItppFading | None = None
        if profile := delay_profile(scenario):
            generator = ItppFading if scenario.fading == "itpp" else JakesFading
            self._fading = generator(profile, self.doppler, self._pairs)
        self.profile = self._fading.profile if self._fading else _FLAT
        self.width = self._pairs * (padded(len(self.profile.delays_ns)) if profile else 1)
        self._impairments = _impairments(scenario, num_links)
        self._neighbours = None
        if scenario.deployment:
            bursts = scenario.neighbour_load, scenario.neighbour_burst_slots
            self._neighbours = Neighbours(
                scenario.deployment, scenario.carrier_hz, *bursts, num_links
            )
        self._replay = trace_replay(scenario)
        self.num_subbands = self._replay.num_subbands if self._replay else 1
        moves = any(map(flaws.moves_in_a_slot, slot_kinds(scenario)))
        self.moments = moments(self.doppler) if moves else np.zeros(0)

    def own_keys(self, episode_keys: Array, links: Ints) -> Array:
        """From the keys of these links' cells to those of the links themselves."""
        return _streams.user_keys(episode_keys, links % self._scenario.num_users)

    def keys(self, episode_keys: Array, links: Ints | None = None) -> Array:
        """The keys of what `channel_seed` fixes: these links' own, or else their cells'."""
        if (seed := self._scenario.channel_seed) is not None:
            episode_keys = _streams.episode_keys(np.full(episode_keys.size, seed, np.uint64), 0)
        own = episode_keys if links is None else self.own_keys(episode_keys, links)
        return _streams.derive(own, Stream.CHANNEL)

    def stretch(self, links: Ints, episode_keys: Array, first_slots: Ints, count: int) -> Stretch:
        """The next `count` slots of these links."""
        keys = self.keys(episode_keys, links)
        if self._replay:
            windows = _streams.uniform(keys, Stream.TRACE_WINDOW)
            snr_db = self._replay.snr_db(windows, first_slots, count)
        elif self._neighbours:
            cell_keys = self.keys(episode_keys)
            snr_db = self._neighbours.sinr_db(links, keys, cell_keys, first_slots, count)[..., None]
        else:
            snr_db = self._mean_snr_db(self.own_keys(episode_keys, links))[:, None, None]
        for process, scale_db in self._impairments:
            snr_db = snr_db + scale_db * process.values(links, keys, first_slots, count)[..., None]
        snr_db = snr_db.clip(-_MAX_SNR_DB, _MAX_SNR_DB)
        within = self.taps_at(keys, first_slots, count, self.moments) if self.moments.size else None
        return Stretch(self._taps(keys, first_slots, count), snr_db, within)

    def taps_at(self, keys: Array, first_slots: Ints, count: int, times: Floats) -> Floats:
        """(links, slots, times, 2, width) so many slots after each slot's middle; see `keys`."""
        starts = (first_slots[:, None] + times).ravel()
        taps = self._taps(keys.repeat(times.size), starts, count)
        by_time = taps.reshape(keys.size, times.size, *taps.shape[1:])
        return np.ascontiguousarray(by_time.swapaxes(1, 2))

    def steering(self, step: int = 1) -> Array:
        """(taps, points) for the middle of each `step` subcarriers."""
        spacing_hz = 1e3 * self._allocation.subcarrier_spacing_khz * step
        return steering(self.profile, self._allocation.num_subcarriers // step, spacing_hz)

    def subband_of(self, points: int) -> Ints:
        """For each of so many points across the band."""
        return ((np.arange(points) + 0.5) / points * self.num_subbands).astype(int)

    def matrices(self, taps: Floats, snr_db: Floats) -> Array:
        """(..., subcarriers, rx, tx) complex gains for slots of a stretch; |gain|² is the SNR."""
        num_taps, subcarriers = self._every_subcarrier.shape
        by_pair = taps.reshape(*taps.shape[:-1], self._pairs, -1)[..., :num_taps]
        # A product for each slot: BLAS may round a link differently in batches of other sizes.
        response = (by_pair[..., 0, :, :] + 1j * by_pair[..., 1, :, :]) @ self._every_subcarrier
        response *= 10 ** (snr_db[..., None, self.subband_of(subcarriers)] / 20)
        by_antenna = response.reshape(*response.shape[:-2], *self._antennas, subcarriers)
        return np.asarray(by_antenna.swapaxes(-1, -3))

    def noise_shapes(self, snr_db: Floats) -> Floats | None:
        """(..., subcarriers) a trace's subbands as amplitudes, with a mean power of 1."""
        if self.num_subbands == 1:
            return None
        snr = 10 ** (snr_db[..., self.subband_of(self._allocation.num_subcarriers)] / 10)
        return np.asarray(np.sqrt(snr / snr.mean(axis=-1, keepdims=True)))

    def subcarrier_gains(self, taps: Floats, snr_db: Floats) -> Array:
        """(..., subcarriers): the first entry of each matrix."""
        return self.matrices(taps, snr_db)[..., 0, 0]

    @cached_property
    def _every_subcarrier(self) -> Array:
        return self.steering()

    def _mean_snr_db(self, episode_keys: Array) -> Floats:
        snr_db = self._scenario.snr_db
        if not isinstance(snr_db, tuple):
            return np.full(episode_keys.size, snr_db)
        low_db, high_db = snr_db
        return low_db + (high_db - low_db) * _streams.uniform(episode_keys, Stream.MEAN_SNR)

    def _taps(self, keys: Array, first_slots: Array, count: int) -> Floats:
        if self._fading is None:
            gains = antennas.static_gains(*self._antennas)
            static = np.empty((keys.size, count, 2, self._pairs), np.float32)
            static[:] = gains.real, gains.imag
            return static
        scenario = self._scenario
        taps = self._fading.taps(_streams.derive(keys, Stream.FADING), first_slots, count)
        if self._pairs > 1 and scenario.antenna_correlation != "low":
            mixing = antennas.mixing_matrix(scenario.antenna_correlation, *self._antennas)
            taps = mixed(taps, mixing)
        k_db = line_of_sight_k_db(scenario)
        if k_db is not None:
            self._add_line_of_sight(taps, 10 ** (k_db / 10), keys, first_slots)
        return taps

    def _add_line_of_sight(self, taps: Floats, k: float, keys: Array, first_slots: Array) -> None:
        """Give K / (K + 1) of the power to a plane wave on the earliest tap."""
        keys = _streams.derive(keys, Stream.LINE_OF_SIGHT)[:, None]
        heading, phase, departure, arrival = (_streams.uniform(keys, i) for i in range(4))
        share: Floats | float = np.cos(2 * np.pi * heading)
        if own_k_db(self._scenario.channel) is not None:
            share = LINE_OF_SIGHT_DOPPLER
        slots = first_slots[:, None] + np.arange(taps.shape[1])
        in_time = np.exp(2j * np.pi * (self.doppler * share * slots + phase))
        wave = antennas.plane_wave(2 * np.pi * departure, 2 * np.pi * arrival, *self._antennas)
        taps /= np.sqrt(k + 1)
        earliest = int(np.argmin(self.profile.delays_ns))
        add_ray(taps, earliest, np.sqrt(k / (k + 1)) * in_time, np.exp(1j * wave))


def _impairments(scenario: Scenario, num_links: int) -> list[tuple[Process, float]]:
    """Those that the scenario switches on, each with the gain in dB of a value of 1."""
    s = scenario
    inr_db = s.interference_inr_db
    noise_rise_db = 0.0 if inr_db is None else 10 * math.log10(1 + 10 ** (inr_db / 10))
    correlation = math.exp(-1 / s.shadowing_correlation_slots)
    blockage = Chain.of_stays(s.blockage_duration_slots, s.blockage_gap_slots)
    bursts = Chain.of_stays(s.interference_duration_slots, s.interference_gap_slots)
    every = [
        (Process(Stream.SHADOWING, correlation, num_links), s.shadowing_std_db),
        (Process(Stream.BLOCKAGE, blockage, num_links), -s.blockage_loss_db),
        (Process(Stream.INTERFERENCE, bursts, num_links), -noise_rise_db),
    ]
    return [(process, scale_db) for process, scale_db in every if scale_db]
