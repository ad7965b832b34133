"""The coming slots of every link: all that does not depend on the actions, made in bulk."""

from typing import NamedTuple

import numpy as np

from gym_linkadapt._compiled import borrowing_kernel
from gym_linkadapt._compiled.curve_rows import at_sinr, locate, on_curve
from gym_linkadapt._types import Array, Bools, Floats, Ints
from gym_linkadapt.channels.jakes import SEGMENT_SLOTS
from gym_linkadapt.envs.simulator import reports
from gym_linkadapt.envs.simulator.channel import Channel, Stretch
from gym_linkadapt.envs.simulator.front_end import FrontEnd
from gym_linkadapt.envs.simulator.kernels import BEST, CQI, FIRST_LANE, RANK
from gym_linkadapt.envs.simulator.receiver import Receiver
from gym_linkadapt.envs.simulator.schedule import Schedule
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario

# Made at once: small enough to stay in the processor's cache.
_STRETCH_LINK_SLOTS, _STRETCH_BYTES = 2**14, 2**22
STRETCH_SLOTS = 8 * SEGMENT_SLOTS


class Outlook(NamedTuple):
    """Slots that nobody sent in. Those that are not the link's have 0, and −1 as `best`."""

    expected_bits: Floats  # (slots, links, actions)
    ack_probability: Floats  # the same
    best: Ints  # (slots, links) the action with the most expected bits
    rank: Ints  # (slots, links) of that action


class Chunks:
    """Makes and holds a chunk of consecutive slots for each link.

    Attributes:
        held: (slots, links, ...) arrays by name. `rows` is described in `kernels`. Real decoding
            adds `taps`, `snr_db` and `precoders`, and Chase combining `layer_sinrs`.
    """

    def __init__(self, scenario: Scenario, link: LinkInfo, num_links: int) -> None:
        self.channel = Channel(scenario, link, num_links)
        self.front_end = front_end = FrontEnd(scenario, link, self.channel)
        self._num_links, self._num_actions = num_links, link.num_actions
        self._reporter = None
        if scenario.cqi_period_slots:
            self._reporter = reports.Reporter(scenario, link, front_end, num_links)
        self._schedule = Schedule(scenario, num_links) if link.has_idle_slots else None
        self._precodes = scenario.num_tx > 1
        self._kinds: dict[str, tuple[tuple[int, ...], type]] = {
            "rows": ((FIRST_LANE + front_end.miesm.num_lanes,), np.float32)
        }
        if scenario.phy == "bit":
            self._kinds["taps"] = (2, self.channel.width), np.float32
            self._kinds["snr_db"] = (self.channel.num_subbands,), np.float64
            self._kinds["precoders"] = (len(link.ranks),), np.int16
        if scenario.combining == "chase" and scenario.max_transmissions > 1:
            self._kinds["layer_sinrs"] = front_end.layers_shape, np.float32
        self.held: dict[str, Array] = {}

    @property
    def slot_bytes(self) -> int:
        """What holding one slot of every link takes."""
        return self._num_links * sum(np.empty(*kind).nbytes for kind in self._kinds.values())

    def allocate(self, slots: int) -> None:
        """Make room for chunks of this length."""
        for name, (shape, dtype) in self._kinds.items():
            self.held[name] = np.zeros((slots, self._num_links, *shape), dtype)

    def make(
        self, receiver: Receiver, links: Ints, episode_keys: Array, first_slots: Ints, count: int
    ) -> None:
        """Fill these links' first `count` rows."""
        work_bytes = 4 * (2 * self.channel.width + self.front_end.work_values)
        link_slots = min(_STRETCH_LINK_SLOTS, _STRETCH_BYTES // work_bytes)
        most_slots = min(max(link_slots // SEGMENT_SLOTS, 1) * SEGMENT_SLOTS, STRETCH_SLOTS)
        for row in range(0, count, most_slots):
            length = min(most_slots, count - row)
            batch = max(link_slots // length, 1)
            for start in range(0, links.size, batch):
                part = slice(start, start + batch)
                place = links[part], episode_keys[part], first_slots[part] + row
                self._make_stretch(receiver, *place, row, length)

    def outlook(self, receiver: Receiver, first_row: int, count: int) -> Outlook:
        """What every action would give in these rows."""
        rows = self.held["rows"][first_row : first_row + count]
        bits, chances = np.empty((2, count, self._num_links, self._num_actions))
        _expect(*receiver[:3], rows, bits, chances)
        best = rows[..., BEST].astype(np.int64)
        rank = np.append(receiver.schemes["rank"], 0)[best]
        return Outlook(bits, chances, np.fmod(best, self._num_actions), rank)

    def _make_stretch(
        self, receiver: Receiver, links: Ints, keys: Array, first_slots: Ints, row: int, count: int
    ) -> None:
        stretch = self.channel.stretch(links, keys, first_slots, count)
        in_force: Ints = np.zeros((0, 0, reports.PRECODERS + 1), np.int16)
        ours: Bools = np.zeros((0, 0), bool)
        precoders: Ints = np.zeros((1, 1, 1), np.int16)
        sinr_db = None if self._precodes else self.front_end.effective_sinr_db(stretch, precoders)
        if self._reporter:
            in_force = self._reporter.in_force(links, keys, first_slots, stretch, sinr_db)
        if sinr_db is None:
            precoders = np.ascontiguousarray(in_force[..., reports.PRECODERS :])
            sinr_db = self.front_end.effective_sinr_db(stretch, precoders)
        if self._schedule:
            ours = self._schedule.slots(links, self.channel.keys(keys), first_slots, count)
        _fill(*receiver, sinr_db, in_force, ours, links, row, self.held["rows"])
        if len(self.held) > 1:
            self._hold_more(stretch, precoders, links, slice(row, row + count))

    def _hold_more(self, stretch: Stretch, precoders: Ints, links: Ints, rows: slice) -> None:
        more = stretch._asdict() | {"precoders": precoders}
        if "layer_sinrs" in self.held:
            sinrs = self.front_end.layer_sinrs(stretch, precoders)
            more["layer_sinrs"] = sinrs.reshape(links.size, -1, *sinrs.shape[1:])
        for name in more.keys() & self.held.keys():
            self.held[name][rows, links] = more[name].swapaxes(0, 1)


@borrowing_kernel
def _fill(
    settings_array: Array,
    schemes: Array,
    curves: Floats,
    lane_bests: Ints,
    sinr_db: Floats,
    in_force: Ints,
    ours: Bools,
    links: Ints,
    first_row: int,
    chunk: Floats,
) -> None:
    """Write (links, slots, ...) values to their rows. `in_force` and `ours` may be empty."""
    settings, span = settings_array[0], settings_array[0]["schemes_a_reported_rank"]
    for slot in range(sinr_db.shape[1]):
        row = np.uint64(first_row + slot)
        for i in range(links.size):
            link, first, end = np.uint64(links[i]), 0, 0
            if in_force.size:
                rank = in_force[i, slot, reports.RANK]
                chunk[row, link, CQI], chunk[row, link, RANK] = in_force[i, slot, reports.CQI], rank
                first, end = span * rank, span * (rank + 1)
            for lane in range(len(lane_bests)):
                chunk[row, link, FIRST_LANE + lane] = sinr_db[i, slot, lane]
            if ours.size and not ours[i, slot]:
                chunk[row, link, BEST] = -1
                continue
            most_bits, best = 0.0, np.uint64(first)
            for lane in range(len(lane_bests)):
                if span and not first <= lane_bests[lane, 0] < end:
                    continue
                cell, fraction = locate(settings, sinr_db[i, slot, lane], curves)
                # Within a cell, a lane's best MCS is the best at one of its two edges.
                left, right = lane_bests[lane, cell], lane_bests[lane, cell + np.uint64(1)]
                bits = on_curve(curves, left, cell, fraction)
                if right != left and on_curve(curves, right, cell, fraction) > bits:
                    left, bits = right, on_curve(curves, right, cell, fraction)
                best += (np.uint64(left) - best) * np.uint64(bits > most_bits)  # no branch to miss
                most_bits = max(bits, most_bits)
            chunk[row, link, BEST] = best


@borrowing_kernel
def _expect(
    settings: Array, schemes: Array, curves: Floats, rows: Floats, bits: Floats, chances: Floats
) -> None:
    span = settings[0]["schemes_a_reported_rank"]
    for slot in range(len(rows)):
        for link in range(rows.shape[1]):
            first, is_ours = span * np.int64(rows[slot, link, RANK]), rows[slot, link, BEST] >= 0
            for action in range(bits.shape[2]):
                row = np.uint64(first + action)
                sinr_db = rows[slot, link, schemes[row]["lane"]]
                expected = at_sinr(settings[0], curves, row, sinr_db) if is_ours else 0.0
                bits[slot, link, action] = expected
                chances[slot, link, action] = expected / schemes[row]["bits"]
