"""`phy="bit"`: the ACK comes from decoding a real block over the slot's subcarriers."""

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._streams import Stream
from gym_linkadapt._types import Array, Bools, Ints
from gym_linkadapt.channels.jakes import SEGMENT_SLOTS
from gym_linkadapt.envs.simulator.channel import Channel, Stretch
from gym_linkadapt.scenario import Scenario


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
