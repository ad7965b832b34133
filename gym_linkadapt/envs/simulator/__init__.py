"""The one simulator behind every environment: it steps a batch of links, or of cells of them.

`chunks` makes what does not depend on the actions, from `channel`, `front_end`, `reports` and
`schedule`. `stages` then passes one slot at a time, on the arrays of `records` and `tables`.
`definition` says the same in plain Python: read that first. The modules named `cell*` add queues
and a scheduler. `doubts` warns of loose results, and `memory` keeps all of it within bounds.
"""

import copy
import pickle
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from gym_linkadapt import _checks, _streams
from gym_linkadapt._compiled import require_compiler
from gym_linkadapt._compiled.numba_internals import for_types_of
from gym_linkadapt._streams import Stream
from gym_linkadapt._types import Array, Bools, Ints
from gym_linkadapt.envs.simulator import cell_stages, cells, doubts, memory, records, stages
from gym_linkadapt.envs.simulator.cell_records import Experience
from gym_linkadapt.envs.simulator.chunks import Chunks, Outlook
from gym_linkadapt.envs.simulator.recent import Recent, from_trail
from gym_linkadapt.envs.simulator.seeding import Seeding
from gym_linkadapt.envs.simulator.soft_buffers import ChaseBuffers, RealBlocks, Sending, sending
from gym_linkadapt.link.feedback import FULL_BUFFER_BITS, observation_size
from gym_linkadapt.scenario import Scenario, link_info, slot_kinds

MAX_LINKS = 100_000


class Simulator:
    """Cells that share a scenario, mostly of one link each. Callers check the actions.

    Args:
        scenario: The settings.
        num_cells: The batch size. Seeds and masks go by cell, and links come cell by cell.
        recent_slots: How many past slots `recent` returns.
        keep_channel: Hold whole episodes' channels where they fit in 400 MB, so that replaying the
            same seeds makes no channel again.
        max_slots: Ends episodes early, as a time limit would.

    Attributes:
        observations: (links, size) float32. Overwritten by each step, so copy it.
        outcomes: (links,) of `records.OUTCOME`, for the slot just sent. Overwritten too. A link
            whose episode had ended sends nothing and reads 0.
        any_ended: Some cell waits for a reset, as all do at first.
    """

    def __init__(
        self,
        scenario: Scenario,
        num_cells: int,
        recent_slots: int = 0,
        keep_channel: bool = False,
        max_slots: int | None = None,
    ) -> None:
        require_compiler()
        self.scenario = scenario
        self._users = users = scenario.num_users
        self.num_cells = _checks.whole("num_envs", num_cells, 1, MAX_LINKS // users)
        self.num_links = count = self.num_cells * users
        self.link = link = link_info(scenario)
        self.end_slot = min(scenario.episode_slots, max_slots or scenario.episode_slots)
        self._recent_slots, self._keeps_channel = recent_slots, keep_channel
        self._chunks = chunks = Chunks(scenario, link, count, self.end_slot)
        self._chunk_slots = memory.chunk_slots(chunks.slot_bytes, self.end_slot, keep_channel)

        has_harq = scenario.max_transmissions > 1
        # Retransmissions go first, so each kind of slot has no more blocks than feedback is late.
        most_blocks = len(link.slot_kinds) * (scenario.feedback_delay_slots + 1)
        processes = min(scenario.harq_processes, most_blocks) * has_harq
        self._watch = doubts.Watch(scenario, chunks)
        kept_slots = max(recent_slots, self._watch.is_on * (doubts.WATCHED_SLOTS - 1))
        trail_slots = 1 << max(scenario.feedback_delay_slots, kept_slots).bit_length()
        link_bytes = memory.link_bytes(scenario, link, chunks, processes, trail_slots)
        memory.check(count, count * link_bytes + self._chunk_slots * chunks.slot_bytes)
        chunks.allocate(self._chunk_slots)
        self._processes = np.zeros((count, processes), records.PROCESS)
        self._trail = np.zeros((trail_slots, count), records.SENT)
        self.observations = np.zeros((count, observation_size(link)), np.float32)
        self.outcomes = np.zeros(count, records.OUTCOME)
        self._links = np.zeros(count, records.LINK)
        self._links["slot"], self._links["chunk_first_slot"] = self.end_slot, -1
        self._seeding = Seeding(self.num_cells)
        self._keys = np.zeros(count, np.uint64)  # of each link's episode
        self._cells = cells.lay_out(scenario, link, self.num_cells) if scenario.is_cell else None

        # Each gives a field of `LINK` for the blocks that one kind of slot is about to carry.
        self._before_step: dict[tuple[int, str], Callable[[Sending], Array]] = {}
        for kind, own in enumerate(zip(slot_kinds(scenario), link.slot_kinds, strict=True)):
            if "layer_sinrs" in chunks.held:
                buffers = ChaseBuffers(*own, chunks, kind, count * processes)
                self._before_step[kind, "combined_db"] = buffers.combined_db
            if scenario.phy == "bit":
                self._before_step[kind, "passed_crc"] = RealBlocks(*own, chunks).passed_crc
        self._steps_to_upkeep = self._unwatched_steps = 0
        self.any_ended = True

    @property
    def ended(self) -> Bools:
        """Which cells wait for a reset."""
        return np.asarray(self._links["slot"][:: self._users] >= self.end_slot)

    @property
    def cell_outcomes(self) -> Array:
        """(cells,) of `outcomes`, that of the user who sent."""
        return self._cells.outcomes if self._cells else self.outcomes

    def experience(self) -> Experience | None:
        """What the packets met, once episodes that began together have ended; None but in cells."""
        return cells.experience(self._cells, self.end_slot) if self._cells else None

    @property
    def started(self) -> bool:
        """Every cell has been reset once."""
        return bool(self._seeding.has_seed.all())

    @property
    def holds_whole_channel(self) -> bool:
        """The same seeds can be played again without making it again."""
        return self._chunk_slots > self.end_slot

    @property
    def most_kept_cells(self) -> int:
        """For how many cells a simulator could hold it."""
        return memory.most_kept(self._chunks.slot_bytes // self.num_cells, self.end_slot)

    @property
    def group_of(self) -> Ints:
        """Each scheme's group; see `records`."""
        return self._chunks.tables.schemes["group"].astype(np.int64)

    def reset(self, seeds: Sequence[int | None] | None = None, mask: Bools | None = None) -> None:
        """Start an episode on all cells or those in `mask`: a seed's first, or else the next."""
        chosen = np.arange(self.num_cells) if mask is None else np.flatnonzero(mask)
        if self._keeps_channel:  # for one agent after another
            self._watch.start()
        elif self._watch.is_on:
            if steps := self._unwatched_steps - self._steps_to_upkeep:  # an episode is cut short
                self._watch.look(self._links, self._trail, steps)
            if chosen.size == self.num_cells:
                self._watch.end_episodes()
        keys = self._seeding.next_keys(chosen, seeds).repeat(self._users)
        links = (chosen[:, None] * self._users + np.arange(self._users)).ravel()
        self._links["chunk_first_slot"][links[keys != self._keys[links]]] = -1
        self._keys[links], own_keys = keys, self._chunks.channel.own_keys(keys, links)
        derived = _streams.derive(own_keys, np.array([[Stream.ACK], [Stream.FEEDBACK_LOSS]]))
        self._links["ack_key"][links], self._links["loss_key"][links] = derived
        self._links["slot"][links] = self._processes[links] = self.observations[links] = 0
        if self._cells:
            cells.restart(self._cells, chosen, links, own_keys)
        self._enter_chunk(links)
        self._schedule_upkeep()

    def step(self, actions: Ints) -> None:
        """Pass one slot. `actions` must be a contiguous int64 array of valid indices.

        A cell whose actions are all −1 stands still, and its outcomes mean nothing.
        """
        if self.any_ended:
            self.outcomes[self.ended.repeat(self._users)] = 0
        if self._before_step:
            batch = self._chunks, self._links, self._processes, self._keys
            for (kind, field), find in self._before_step.items():
                if (blocks := sending(*batch, actions, kind)).links.size:
                    self._links[field][blocks.links] = find(blocks)
        if self._compiled_step(actions) and self._cells:
            self._cells = cells.with_more_room(self._cells)
            del self._compiled_step
        self._steps_to_upkeep -= 1
        if self._steps_to_upkeep <= 0:
            is_due = self._unwatched_steps >= doubts.WATCHED_SLOTS or self.ended.any()
            if not (is_due or (self._rows() == self._chunk_slots).any()):  # cells stood still
                self._schedule_upkeep(self._unwatched_steps)
                return
            if self._watch.is_on:
                self._watch.look(self._links, self._trail, self._unwatched_steps)
            self._keep_up()

    def skip_ahead(self, max_slots: int) -> Outlook:
        """Pass the coming slots without sending, for the oracle's row. Links must be in step."""
        count = min(max_slots, self._steps_to_upkeep)
        outlook = self._chunks.outlook(self._rows()[0], count)
        self.skip(count)
        return outlook

    def peek(self, max_slots: int) -> records.Chunk:
        """Some coming slots, for an oracle that plays. Links must be in step."""
        first, count = self._rows()[0], min(max_slots, self._steps_to_upkeep)
        return self._chunks.chunk.rows(first, count)

    def deciding(self) -> tuple[Ints, Ints]:
        """The links whose action the coming slot takes, and their queues in bits."""
        links = np.flatnonzero(self._links["transmission"] == 1)
        if self._cells and self.link.has_queues:
            return links, self._cells.users["queued_bits"][links]
        return links, np.full(links.size, FULL_BUFFER_BITS)

    def skip(self, slots: int) -> None:
        """Pass, without sending, the slots that `peek` showed."""
        self._links["slot"] += slots
        self._keep_up()

    def recent(self, link: int) -> Recent:
        """The slots that this link passed last, for rendering."""
        now = self._links["slot"][link] if self._seeding.has_seed[link // self._users] else 0
        slots = np.arange(max(now - self._recent_slots, 0), now)
        return from_trail(self._trail[:, link], slots, self._chunks.tables.schemes)

    @cached_property
    def _compiled_step(self) -> Callable[[Ints], bool | None]:
        """True if the cells need more room. A cycle through `self` would keep the channel alive."""
        arguments, example = self._stage_arguments(), np.zeros(1, np.int64)
        step = partial(for_types_of(stages.step, *arguments, example), *arguments)
        if not self._cells:
            return step
        with_cells = *arguments, self._cells
        step_cells = for_types_of(cell_stages.step, *with_cells)

        def whole_step(actions: Ints) -> bool:
            step(actions)
            return bool(step_cells(*with_cells))

        return whole_step

    def _stage_arguments(self) -> tuple[records.Tables, records.Chunk, records.State, Array | None]:
        state = records.State(self._links, self._trail, self.observations, self.outcomes)
        processes = self._processes if self._processes.size else None
        return self._chunks.tables, self._chunks.chunk, state, processes

    def __getstate__(self) -> bytes:
        """Bytes, in which joblib finds no arrays to part from each other or to map read-only."""
        return pickle.dumps(self._state())

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Unlike a pickle, it shares tables and traces."""
        twin = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(self._state(), memo))
        return twin

    def _state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_compiled_step"}

    def _rows(self) -> Ints:
        """Where in its chunk each link is."""
        return np.asarray(self._links["slot"] - self._links["chunk_first_slot"])

    def _keep_up(self) -> None:
        self._enter_chunk(np.flatnonzero(self._rows() == self._chunk_slots))
        self._schedule_upkeep()

    def _enter_chunk(self, chosen: Ints) -> None:
        """Make the channel from these links' current slots on, unless it is held already."""
        slots, first_slots = self._links["slot"], self._links["chunk_first_slot"]
        stale = chosen[first_slots[chosen] != slots[chosen]]
        if stale.size:
            first_slots[stale] = slots[stale]
            count = min(self._chunk_slots, self.end_slot + 1 - int(slots[stale].min()))
            self._make_chunk(stale, slots[stale], count)
        if chosen.size:
            tables, chunk, state, processes = self._stage_arguments()
            stages.begin_slots(tables, chunk, state, processes, chosen)
            if self._cells:
                numbers = chosen[:: self._users] // self._users
                cell_stages.begin_slots(tables, chunk, state, processes, self._cells, numbers)

    def _make_chunk(self, links: Ints, first_slots: Ints, count: int) -> None:
        self._chunks.make(links, self._keys[links], first_slots, count)

    def _schedule_upkeep(self, unwatched_steps: int = 0) -> None:
        """Count the steps until a chunk or an episode ends, so that other steps check nothing."""
        slots = self._links["slot"][:: self._users][~self.ended]
        self.any_ended = slots.size < self.num_cells
        to_chunk_end = self._chunk_slots - slots % self._chunk_slots
        to_either = np.minimum(to_chunk_end, self.end_slot - slots)
        to_look = doubts.WATCHED_SLOTS - unwatched_steps
        most_steps = to_look if self._watch.is_on else self._chunk_slots
        self._steps_to_upkeep = int(to_either.min(initial=most_steps))
        self._unwatched_steps = unwatched_steps + self._steps_to_upkeep
