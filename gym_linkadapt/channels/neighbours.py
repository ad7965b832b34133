"""The mean SINR of dropped users, while each of the other 56 sectors sends in bursts."""

import math

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._compiled import borrowing_kernel, draws
from gym_linkadapt._streams import Stream
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.channels import drop

# A sector as one link meets it: its power over the noise, and its present run.
_SECTOR = np.dtype([("snr", "f8"), ("key", "u8"), ("end_slot", "i8"), ("sends", "?")], align=True)
_ENDLESS_SLOTS = 2.0**60


class Neighbours:
    """Each sector is a two-state Markov chain, which starts in its stationary state."""

    def __init__(
        self, deployment: str, carrier_hz: float, load: float, burst_slots: float, num_links: int
    ) -> None:
        self._deployment, self._carrier_hz, self._load = deployment, carrier_hz, load
        leaving = np.array([load / (1 - load), 1]) / burst_slots if 0 < load < 1 else np.zeros(2)
        with np.errstate(divide="ignore"):
            self._log_stays = np.log1p(-leaving.clip(1e-300, 1))  # of a gap, and of a burst
        self._sectors = np.zeros((num_links, drop.NUM_SECTORS), _SECTOR)

    def sinr_db(
        self, links: Ints, user_keys: Array, cell_keys: Array, first_slots: Ints, count: int
    ) -> Floats:
        """(links, count). A link's stretches must be asked for in order, from slot 0."""
        if (is_new := first_slots == 0).any():
            self._start(links[is_new], user_keys[is_new], cell_keys[is_new])
        noise = np.ones((links.size, count))
        _add_bursts(self._sectors, links, first_slots, self._log_stays, noise)
        return np.asarray(10 * np.log10(self._sectors["snr"][links, :1] / noise))

    def _start(self, links: Ints, user_keys: Array, cell_keys: Array) -> None:
        places = _streams.derive(user_keys, Stream.DROP)
        gains_db = drop.coupling_gains_db(places, self._deployment, self._carrier_hz)
        power_db = drop.DEPLOYMENTS[self._deployment].power_dbm - drop.NOISE_DBM
        cells = _streams.derive(cell_keys, Stream.NEIGHBOURS)[:, None]
        sectors = np.zeros(gains_db.shape, _SECTOR)
        sectors["snr"] = 10 ** ((power_db + gains_db) / 10)
        sectors["key"] = _streams.derive(cells, np.arange(drop.NUM_SECTORS))
        sectors["sends"] = _streams.uniform(sectors["key"], 0) >= self._load  # flips in slot 0
        self._sectors[links] = sectors


@borrowing_kernel
def _add_bursts(
    sectors: Array, links: Ints, first_slots: Ints, log_stays: Floats, noise: Floats
) -> None:
    """Draws the length of a whole run at once, which is geometric."""
    for row in range(links.size):
        first, count = first_slots[row], noise.shape[1]
        for number in range(1, sectors.shape[1]):
            sector, start = sectors[links[row], number], 0
            while start < count:
                if sector["end_slot"] <= first + start:
                    sector["sends"] = not sector["sends"]
                    luck = math.log(1 - draws.uniform(sector["key"], sector["end_slot"] + 1))
                    more_slots = min(luck / log_stays[int(sector["sends"])], _ENDLESS_SLOTS)
                    sector["end_slot"] += 1 + int(more_slots)
                end, snr = min(sector["end_slot"] - first, count), sector["snr"]
                if sector["sends"]:
                    for slot in range(np.uint64(start), np.uint64(end)):
                        noise[row, slot] += snr
                start = end
