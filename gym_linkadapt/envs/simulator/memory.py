"""How much of the channel a simulator holds at once, and whether its links fit at all."""

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt.channels.jakes import SEGMENT_SLOTS
from gym_linkadapt.envs.simulator import records
from gym_linkadapt.envs.simulator.chunks import STRETCH_SLOTS, Chunks
from gym_linkadapt.link.feedback import observation_size
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario

_MAX_STATE_BYTES = 4 * 2**30
_MAX_KEPT_BYTES = 400 * 10**6
_USUAL_CHUNK_BYTES = 20 * 2**20  # longer chunks set up the fading less often
_SOFT_BYTES_A_BIT = 12  # 16 bits for each coded bit, at the lowest rates


def most_kept(slot_bytes: int, end_slot: int) -> int:
    """How many whole channels of this size may be kept."""
    return _MAX_KEPT_BYTES // ((end_slot + 1) * slot_bytes)


def chunk_slots(slot_bytes: int, end_slot: int, keep_channel: bool) -> int:
    """One slot past the end is made too: a CQI without delay describes the coming slot."""
    if keep_channel and most_kept(slot_bytes, end_slot):
        return end_slot + 1
    segments = max(_USUAL_CHUNK_BYTES // (SEGMENT_SLOTS * slot_bytes), 1)
    return min(segments * SEGMENT_SLOTS, STRETCH_SLOTS, end_slot + 1)


def link_bytes(
    scenario: Scenario, link: LinkInfo, chunks: Chunks, processes: int, trail_slots: int
) -> int:
    """What a link takes besides its channel."""
    process_bytes = records.PROCESS.itemsize
    if scenario.combining == "chase":
        process_bytes += sum(8 * int(np.prod(f.layers_shape)) for f in chunks.front_ends)
    if scenario.phy == "bit":
        process_bytes += _SOFT_BYTES_A_BIT * int(link.tables[link.ranks[-1]].tbs_bits.max())
    trail_bytes = trail_slots * records.SENT.itemsize
    return processes * process_bytes + 4 * observation_size(link) + trail_bytes


def check(num_links: int, total_bytes: int) -> None:
    """Before anything large is allocated."""
    if total_bytes > _MAX_STATE_BYTES:
        raise InputError(
            f"These {num_links:,} links need {total_bytes / 2**30:.1f} GB, which is "
            "over 4 GB. Lower num_envs (or episodes: up to 250 run side by side), delays in "
            "slots, num_prb or the antennas. phy='bit' and combining='chase' need the most."
        )
