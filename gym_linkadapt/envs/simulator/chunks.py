"""The coming slots of every link: all that does not depend on the actions, made in bulk."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from gym_linkadapt._compiled import borrowing_kernel
from gym_linkadapt._compiled.curve_rows import at_sinr, locate, on_curve
from gym_linkadapt._types import Array, Bools, Floats, Ints
from gym_linkadapt.channels.jakes import SEGMENT_SLOTS
from gym_linkadapt.envs.simulator import reports
from gym_linkadapt.envs.simulator.channel import Channel, Stretch
from gym_linkadapt.envs.simulator.front_end import FrontEnd, Sinrs
from gym_linkadapt.envs.simulator.records import AHEAD, Chunk, Tables
from gym_linkadapt.envs.simulator.schedule import schedule, special_slots
from gym_linkadapt.envs.simulator.tables import lay_out
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario, slot_kinds

# Made at once: small enough to stay in the processor's cache.
_STRETCH_LINK_SLOTS, _STRETCH_BYTES = 2**14, 2**22
STRETCH_SLOTS = 8 * SEGMENT_SLOTS


class Outlook(NamedTuple):
    """Slots that nobody sent in. Those that are not the link's have 0, and −1 as `best`."""

    expected_bits: Floats  # (slots, links, actions)
    ack_probability: Floats  # the same
    best: Ints  # (slots, links) the action with the most expected bits
    rank: Ints  # (slots, links) of that action


class _Made(NamedTuple):
    """A stretch of some links, as (links, slots, ...) arrays."""

    links: Ints
    sinr_db: Floats
    reports: Ints  # those in force; empty where there are none
    is_ours: Bools  # empty where every slot is
    is_special: Bools  # empty where none is


class Chunks:
    """Makes and holds a chunk of consecutive slots for each link.

    Attributes:
        front_ends: One for each of `link.slot_kinds`. `front_end` is the first, and makes reports.
        held: (slots, links, ...) arrays by name: the fields of `Chunk`. Real decoding adds `taps`,
            `snr_db` and `precoders`, and Chase combining `layer_sinrs`. `sinr_bias_db` is in all
            but `unbiased_db`.
    """

    def __init__(self, scenario: Scenario, link: LinkInfo, num_links: int, end_slot: int) -> None:
        self.channel = Channel(scenario, num_links)
        kinds = zip(slot_kinds(scenario), link.slot_kinds, strict=True)
        self.front_ends = [FrontEnd(*kind, self.channel) for kind in kinds]
        self.front_end = front_end = self.front_ends[0]
        self._special_slots = special_slots(scenario)
        mappings = [each.mapping for each in self.front_ends]
        self.tables, self._group_bests = lay_out(scenario, link, mappings, end_slot)
        self._num_links, self._num_actions = num_links, link.num_actions
        self._reporter = None
        if scenario.cqi_period_slots:
            self._reporter = reports.Reporter(scenario, link, front_end, num_links)
        self._schedule = schedule(scenario, num_links) if link.has_idle_slots else None
        self._precodes, self._bias_db = scenario.num_tx > 1, scenario.sinr_bias_db
        self._kinds: dict[str, tuple[tuple[int, ...], DTypeLike]] = {
            "ahead": ((), AHEAD),
            "sinr_db": ((max(mapping.num_groups for mapping in mappings),), np.float32),
        }
        if self._bias_db:
            self._kinds["unbiased_db"] = self._kinds["sinr_db"]
        if scenario.phy == "bit":
            self._kinds["taps"] = (2, self.channel.width), np.float32
            self._kinds["snr_db"] = (self.channel.num_subbands,), np.float64
            self._kinds["precoders"] = (len(link.ranks),), np.int16
        if front_end.keeps_layers:
            self._kinds["layer_sinrs"] = front_end.layers_shape, np.float32
        self.held: dict[str, Array] = {}

    @property
    def slot_bytes(self) -> int:
        """What holding one slot of every link takes."""
        return self._num_links * sum(np.empty(*kind).nbytes for kind in self._kinds.values())

    @property
    def chunk(self) -> Chunk:
        """What the compiled stages read."""
        sinr_db = self.held["sinr_db"]
        return Chunk(self.held["ahead"], sinr_db, self.held.get("unbiased_db", sinr_db))

    def allocate(self, slots: int) -> None:
        """Make room for chunks of this length."""
        for name, (shape, dtype) in self._kinds.items():
            self.held[name] = np.zeros((slots, self._num_links, *shape), dtype)

    def make(self, links: Ints, episode_keys: Array, first_slots: Ints, count: int) -> None:
        """Fill these links' first `count` rows."""
        tap_values = 2 * self.channel.width * (1 + self.channel.moments.size)
        work_bytes = 4 * (tap_values + max(f.work_values for f in self.front_ends))
        link_slots = min(_STRETCH_LINK_SLOTS, _STRETCH_BYTES // work_bytes)
        most_slots = min(max(link_slots // SEGMENT_SLOTS, 1) * SEGMENT_SLOTS, STRETCH_SLOTS)
        for row in range(0, count, most_slots):
            length = min(most_slots, count - row)
            batch = max(link_slots // length, 1)
            for start in range(0, links.size, batch):
                part = slice(start, start + batch)
                first = first_slots[part] + row
                self._make_stretch(links[part], episode_keys[part], first, row, length)

    def outlook(self, first_row: int, count: int) -> Outlook:
        """What every action would give in these rows."""
        chunk = self.chunk.rows(first_row, count)
        bits, chances = np.empty((2, count, self._num_links, self._num_actions))
        _expect(self.tables, chunk, bits, chances)
        best, is_ours = chunk.ahead["best_scheme"].astype(np.int64), chunk.ahead["is_ours"]
        rank = self.tables.schemes["rank"].astype(np.int64)[best] * is_ours
        return Outlook(bits, chances, np.where(is_ours, best % self._num_actions, -1), rank)

    def _make_stretch(
        self, links: Ints, keys: Array, first_slots: Ints, row: int, count: int
    ) -> None:
        stretch = self.channel.stretch(links, keys, first_slots, count)
        own_keys = self.channel.own_keys(keys, links)
        in_force: Ints = np.zeros((0, 0, reports.PRECODERS + 1), np.int16)
        is_ours: Bools = np.zeros((0, 0), bool)
        precoders: Ints = np.zeros((1, 1, 1), np.int16)
        is_special: Bools = np.zeros((0, 0), bool)
        if len(self.front_ends) > 1:
            slots = first_slots[:, None] + np.arange(count)
            is_special = self._special_slots[slots % self._special_slots.size]
        # Precoders decide the SINRs, and a report speaks of a whole slot even in a special one.
        if self._reporter and (self._precodes or is_special.size):
            in_force = self._reporter.in_force(links, own_keys, first_slots, stretch, None)
            precoders = np.ascontiguousarray(in_force[..., reports.PRECODERS :])
        sinr_db, layer_sinrs = self._sinrs(stretch, precoders, is_special)
        if self._reporter and not in_force.size:
            in_force = self._reporter.in_force(links, own_keys, first_slots, stretch, sinr_db)
        unbiased_db = sinr_db
        if self._bias_db:  # before the equaliser and the mapping, neither of which is linear
            stretch = stretch._replace(snr_db=stretch.snr_db + self._bias_db)
            sinr_db, layer_sinrs = self._sinrs(stretch, precoders, is_special)
        if self._schedule:
            is_ours = self._schedule.values(links, self.channel.keys(keys), first_slots, count) > 0
        made = _Made(links, sinr_db, in_force, is_ours, is_special)
        for kind, group_bests in enumerate(self._group_bests):
            first_scheme = kind * self.front_end.mapping.group_of.size
            _fill(self.tables, group_bests, first_scheme, made, row, self.chunk)
        if (own := min(map(len, self._group_bests))) < sinr_db.shape[2]:  # the whole band's follow
            self.held["sinr_db"][row : row + count, links, own:] = sinr_db[..., own:].swapaxes(0, 1)
        more: dict[str, Any] = {"precoders": precoders, "layer_sinrs": layer_sinrs}
        more |= stretch._asdict() | {"unbiased_db": unbiased_db}
        for name in more.keys() & self.held.keys():
            self.held[name][row : row + count, links] = more[name].swapaxes(0, 1)

    def _sinrs(self, stretch: Stretch, precoders: Ints, is_special: Bools) -> Sinrs:
        """Each slot passes the front end of its own kind."""
        if not is_special.size:
            return self.front_end(stretch, precoders)
        shape, front_end = is_special.shape, self.front_end
        sinr_db = np.zeros((*shape, self.held["sinr_db"].shape[2]), np.float32)
        by_layer = None
        if front_end.keeps_layers:
            by_layer = np.ones((*shape, *front_end.layers_shape), np.float32)
        precoders = np.broadcast_to(precoders, (*shape, precoders.shape[2]))
        for kind in np.unique(is_special).tolist():
            at = np.nonzero(is_special == kind)
            own = self.front_ends[kind](stretch.at(*at), precoders[at][:, None])
            sinr_db[at[0], at[1], : own.effective_db.shape[2]] = own.effective_db[:, 0]
            if by_layer is not None and own.by_layer is not None:
                by_layer[at[0], at[1], :, : own.by_layer.shape[3]] = own.by_layer[:, 0]
        return Sinrs(sinr_db, by_layer)


@borrowing_kernel
def _fill(
    tables: Tables, group_bests: Ints, first_scheme: int, made: _Made, first_row: int, chunk: Chunk
) -> None:
    """Write a stretch's slots of one kind to their rows, with the oracle's choice in each."""
    settings, curves, is_special = tables.settings[0], tables.curves, first_scheme > 0
    span = settings["schemes_a_reported_rank"]
    for slot in range(made.sinr_db.shape[1]):
        row = np.uint64(first_row + slot)
        for i in range(made.links.size):
            if made.is_special.size and made.is_special[i, slot] != is_special:
                continue
            link, first = np.uint64(made.links[i]), first_scheme
            ahead, is_ours = chunk.ahead[row, link], not made.is_ours.size or made.is_ours[i, slot]
            if made.reports.size:
                ahead["cqi"] = made.reports[i, slot, reports.CQI]
                ahead["reported_rank"] = made.reports[i, slot, reports.RANK]
                first += span * made.reports[i, slot, reports.RANK]
            most_bits, best = 0.0, np.uint64(first)
            for group in range(len(group_bests)):
                chunk.sinr_db[row, link, group] = sinr_db = made.sinr_db[i, slot, group]
                if not is_ours or (span and not first <= group_bests[group, 0] < first + span):
                    continue
                cell, fraction = locate(settings, sinr_db, curves)
                # Within a cell, a group's best MCS is the best at one of its two edges.
                left = np.uint64(group_bests[group, cell])
                right = np.uint64(group_bests[group, cell + np.uint64(1)])
                bits = on_curve(curves, left, cell, fraction)
                if right != left and on_curve(curves, right, cell, fraction) > bits:
                    left, bits = right, on_curve(curves, right, cell, fraction)
                best += (left - best) * np.uint64(bits > most_bits)  # no branch to miss
                most_bits = max(bits, most_bits)
            ahead["is_ours"], ahead["best_scheme"], ahead["oracle_bits"] = is_ours, best, most_bits
            ahead["is_special"], ahead["first_scheme"] = is_special, first


@borrowing_kernel
def _expect(tables: Tables, chunk: Chunk, bits: Floats, chances: Floats) -> None:
    settings, schemes, curves = tables.settings[0], tables.schemes, tables.curves
    for slot in range(bits.shape[0]):
        for link in range(bits.shape[1]):
            ahead = chunk.ahead[slot, link]
            for action in range(bits.shape[2]):
                row = np.uint64(ahead["first_scheme"] + action)
                sinr_db = chunk.sinr_db[slot, link, schemes[row]["group"]]
                expected = at_sinr(settings, curves, row, sinr_db) if ahead["is_ours"] else 0.0
                bits[slot, link, action] = expected
                chances[slot, link, action] = expected / schemes[row]["bits"]
