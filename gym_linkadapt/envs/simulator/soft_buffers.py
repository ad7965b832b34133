"""What a receiver keeps of a block between transmissions, where the step kernel cannot."""

from typing import NamedTuple

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._streams import Stream
from gym_linkadapt._types import Array, Bools, Floats, Ints
from gym_linkadapt.channels.moving import symbol_times
from gym_linkadapt.envs.simulator.bit_receiver import Decoders
from gym_linkadapt.envs.simulator.chunks import Chunks
from gym_linkadapt.envs.simulator.flaws import flaws_of
from gym_linkadapt.link.chase import chase_sinr
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario, allocation

_GAINS_AT_ONCE = 2**21


class Sending(NamedTuple):
    """The blocks of the coming slot, one entry each, on the links where it is of one kind."""

    links: Ints
    rows: Ints  # in the chunk
    buffers: Ints  # link × processes + process
    schemes: Ints  # counted from the first of this kind
    transmissions: Ints
    slots: Ints
    first_slots: Ints
    episode_keys: Array


def sending(
    chunks: Chunks, states: Array, processes: Array, keys: Array, actions: Ints, kind: int
) -> Sending:
    """From each link's `records.LINK`, HARQ processes, episode's key and action."""
    is_running = (states["slot"] < chunks.tables.settings["end_slot"]) & (actions >= 0)
    links = np.flatnonzero(is_running & (states["transmission"] > 0))
    ahead, rows = chunks.chunk.ahead, states["slot"] - states["chunk_first_slot"]
    links = links[ahead["is_special"][rows[links], links] == kind]
    state, rows = states[links], rows[links]
    schemes = actions[links] + ahead["first_scheme"][rows, links]
    first_slots, again = state["slot"].copy(), state["transmission"] > 1
    resent = processes[links[again], state["process"][again]]
    schemes[again], first_slots[again] = resent["scheme"], resent["first_slot"]
    schemes %= chunks.front_end.mapping.group_of.size
    buffers = links * max(processes.shape[1], 1) + state["process"]
    when = state["transmission"].astype(np.int64), state["slot"], first_slots
    return Sending(links, rows, buffers, schemes, *when, keys[links])


class ChaseBuffers:
    """Chase combining: SINRs are combined at each point of the band, and only then reduced."""

    def __init__(
        self, scenario: Scenario, link: LinkInfo, chunks: Chunks, kind: int, count: int
    ) -> None:
        self._mapping = chunks.front_ends[kind].mapping
        self._chunks, self._exact_llrs = chunks, allocation(scenario).exact_llrs
        self._orders = np.concatenate([link.tables[rank].modulation_order for rank in link.ranks])
        # Of the SINRs so far, and of their roots.
        self._sums = np.zeros((count, 2, *chunks.front_end.layers_shape), np.float32)

    def combined_db(self, blocks: Sending) -> Floats:
        """The effective SINR of all transmissions so far; 0 for a first one."""
        mapping, again = self._mapping, blocks.transmissions > 1
        sinrs = self._chunks.held["layer_sinrs"][blocks.rows, blocks.links]
        sums = np.stack([sinrs, np.sqrt(sinrs)], axis=1)
        sums[again] += self._sums[blocks.buffers[again]]
        self._sums[blocks.buffers] = sums
        sinr_db, groups = np.zeros(again.size), mapping.group_of[blocks.schemes[again]]
        copies, orders = blocks.transmissions[again], self._orders[blocks.schemes[again]]
        combined = chase_sinr(sums[again, 0], sums[again, 1], copies, orders, self._exact_llrs)
        sinr_db[again] = mapping(combined)[np.arange(groups.size), groups]
        return sinr_db


class RealBlocks:
    """`phy="bit"`: the ACK comes from decoding a real block over the slot's subcarriers."""

    def __init__(self, scenario: Scenario, link: LinkInfo, chunks: Chunks) -> None:
        allocated = allocation(scenario)
        self._chunks = chunks
        flaws = flaws_of(scenario, allocated)
        self._decoders = Decoders(allocated, scenario.combining, scenario.max_transmissions, flaws)
        self._times = symbol_times(sum(allocated.symbols, ())) if flaws.estimator else np.zeros(0)
        self._formats = [form for rank in link.ranks for form in allocated.formats(rank)]
        self._codebooks = [allocated.codebook(scenario.num_tx, rank) for rank in link.ranks]
        gains = allocated.num_subcarriers * scenario.num_tx * scenario.num_rx
        gains *= max(self._times.size, 1)
        self._num_mcs, self._batch = link.table.num_mcs, max(_GAINS_AT_ONCE // gains, 1)

    def passed_crc(self, blocks: Sending) -> Bools:
        """Whether each block passed its CRC."""
        held, acks = self._chunks.held, np.zeros(blocks.links.size, bool)
        own_keys = self._chunks.channel.own_keys(blocks.episode_keys, blocks.links)
        keys = _streams.derive(own_keys, Stream.BITS)
        payload_keys = _streams.derive(keys, blocks.first_slots)
        noise_keys = _streams.derive(keys, blocks.slots)
        for scheme in np.unique(blocks.schemes).tolist():
            rank, alike = scheme // self._num_mcs, np.flatnonzero(blocks.schemes == scheme)
            for first in range(0, alike.size, self._batch):
                own = alike[first : first + self._batch]
                at = blocks.rows[own], blocks.links[own]
                acks[own] = self._decoders.send(
                    self._formats[scheme],
                    blocks.buffers[own],
                    blocks.transmissions[own],
                    self._channels(blocks, own),
                    self._codebooks[rank][held["precoders"][at][:, rank]],
                    payload_keys[own],
                    noise_keys[own],
                    noise_shapes=self._chunks.channel.noise_shapes(held["snr_db"][at]),
                )
        return acks

    def _channels(self, blocks: Sending, own: Ints) -> Array:
        """In the middle of the slot, or in each symbol for a receiver that estimates them."""
        held, channel = self._chunks.held, self._chunks.channel
        at = blocks.rows[own], blocks.links[own]
        taps, snr_db = held["taps"][at], held["snr_db"][at]
        if self._times.size:
            keys = channel.keys(blocks.episode_keys[own], blocks.links[own])
            taps = channel.taps_at(keys, blocks.slots[own], 1, self._times)[:, 0]
            snr_db = snr_db[:, None]
        return channel.matrices(taps, snr_db)
