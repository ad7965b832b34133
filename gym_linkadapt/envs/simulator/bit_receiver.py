"""`phy="bit"`: the ACK comes from decoding a real block over the slot's subcarriers."""

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._streams import Stream
from gym_linkadapt._types import Array, Bools, Ints
from gym_linkadapt.channels.jakes import SEGMENT_SLOTS
from gym_linkadapt.envs.simulator.channel import Channel, Stretch
from gym_linkadapt.scenario import Scenario
from gym_linkadapt.standards.base import Allocation, Format


class Decoders:
    """The receivers' soft buffers, one for each HARQ process of each link.

    Args:
        combining: As in `Scenario`.
        max_transmissions: Nothing is kept after this one.
    """

    def __init__(self, allocation: Allocation, combining: str, max_transmissions: int = 4) -> None:
        self._standard = allocation.name
        self._versions = np.array(allocation.redundancy_versions) * (combining == "ir")
        self._combines = combining != "none"
        self._max_transmissions = max_transmissions
        self._soft: dict[int, Array] = {}
        self._decoded: set[int] = set()  # a lost ACK brings such a block again

    def send(
        self,
        form: Format,
        buffer_ids: Ints,
        transmissions: Ints,
        channels: Array,
        precoders: Array,
        payload_keys: Array,
        noise_keys: Array,
    ) -> Bools:
        """Whether each of n blocks has passed its CRC by now.

        Args:
            buffer_ids: (n,) any numbers that tell the buffers apart.
            transmissions: (n,) counted from 1. The first clears its buffer.
            channels: (n, subcarriers, rx, tx) complex gains, whose squared size is the linear SNR.
            precoders: (n, tx, layers).
            payload_keys: (n,) uint64, the same in all transmissions of a block.
            noise_keys: (n,) uint64.
        """
        from gym_linkadapt.phy import link

        for buffer in buffer_ids[transmissions == 1].tolist():
            self._soft.pop(buffer, None)
            self._decoded.discard(buffer)
        acks = np.array([buffer in self._decoded for buffer in buffer_ids.tolist()], bool)
        open_ = np.flatnonzero(~acks)
        versions = self._versions[transmissions - 1]
        sent = link.Transmissions(channels, precoders, payload_keys, noise_keys, versions)
        if not self._combines or self._max_transmissions == 1:
            acks[open_] = link.send(self._standard, form, sent.of(open_))
        else:
            soft = link.coding(self._standard).soft_buffer(form, open_.size)
            for row, buffer in enumerate(buffer_ids[open_].tolist()):
                if buffer in self._soft:
                    soft[row] = self._soft.pop(buffer)
            acks[open_] = link.send(self._standard, form, sent.of(open_), soft)
            for row, index in enumerate(open_.tolist()):
                if not acks[index] and transmissions[index] < self._max_transmissions:
                    self._soft[int(buffer_ids[index])] = soft[row].copy()
        self._decoded.update(buffer_ids[acks].tolist())
        return acks


class BitReceiver:
    """Holds one segment of each link's taps, and sends blocks through them."""

    def __init__(self, scenario: Scenario, channel: Channel) -> None:
        self._scenario = scenario
        self._channel = channel
        self._held: dict[int, Stretch] = {}

    def hold(self, links: Ints, stretch: Stretch) -> None:
        """Keep these links' new segment."""
        for link, taps, snr_db in zip(links.tolist(), *stretch, strict=True):
            self._held[link] = Stretch(taps, np.broadcast_to(snr_db, (len(taps), snr_db.shape[1])))

    def send(self, links: Ints, slots: Ints, episode_keys: Array, mcs: Ints) -> Bools:
        """Whether each link's block passed its CRC."""
        from gym_linkadapt.phy.link import transmit

        if not links.size:
            return np.zeros(0, bool)
        rows = list(zip(links.tolist(), (slots % SEGMENT_SLOTS).tolist(), strict=True))
        taps = np.array([self._held[link].taps[row] for link, row in rows])
        snr_db = np.array([self._held[link].snr_db[row] for link, row in rows])
        gains = self._channel.subcarrier_gains(taps, snr_db + self._scenario.sinr_bias_db)
        keys = _streams.derive(_streams.derive(episode_keys, Stream.BITS), slots)
        return transmit(self._scenario.num_prb, mcs, gains, keys)
