"""The one simulator behind every environment: it steps a batch of independent links."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt import _checks, _streams
from gym_linkadapt._compiled import for_types_of
from gym_linkadapt._errors import InputError
from gym_linkadapt._streams import Stream
from gym_linkadapt._types import Bools, Floats, Ints
from gym_linkadapt.channels.jakes import SEGMENT_SLOTS
from gym_linkadapt.envs.simulator import kernels
from gym_linkadapt.envs.simulator.bit_receiver import BitReceiver
from gym_linkadapt.envs.simulator.channel import Channel
from gym_linkadapt.envs.simulator.receiver import lay_out
from gym_linkadapt.link.feedback import observation_size
from gym_linkadapt.scenario import Scenario, link_info

MAX_LINKS = 100_000
_MAX_STATE_BYTES = 4 * 2**30
_MAX_KEPT_LINK_SLOTS = 2**22  # 150 MB of SINRs
_STRETCH_LINK_SLOTS = 2**13  # made at once: small enough to stay in the processor's cache
_STRETCH_SLOTS = 8 * SEGMENT_SLOTS


class Recent(NamedTuple):
    """One link's latest slots, oldest first."""

    slot: Ints
    mcs: Ints
    ack: Bools
    sinr_db: Floats  # effective, for the chosen MCS
    best_mcs: Ints


class Simulator:
    """Links that share a scenario. Callers check actions; see `_arguments.py`.

    Args:
        scenario: The settings.
        num_links: The batch size.
        recent_slots: How many past slots `recent` returns.
        keep_channel: Hold whole episodes' channels where they fit in 150 MB, so that replaying the
            same seeds makes no channel again.

    Attributes:
        observations: (links, size) float32. Overwritten by each step, so copy it.
        outcome: (6, links) rows as `OUTCOME_FIELDS` names them, for the slot just sent. Overwritten
            too. A link whose episode had ended sends nothing and reads 0.
        any_ended: Some link waits for a reset, as all do at first.
    """

    def __init__(
        self, scenario: Scenario, num_links: int, recent_slots: int = 0, keep_channel: bool = False
    ) -> None:
        self.scenario = scenario
        self.num_links = _checks.whole("num_envs", num_links, 1, MAX_LINKS)
        self.link = link_info(scenario)
        self._recent_slots = recent_slots
        # One slot past the end is made too: a CQI without delay describes the coming slot.
        needed_slots = scenario.episode_slots + 1
        chunk_slots = _STRETCH_SLOTS if self.num_links <= 64 else SEGMENT_SLOTS
        if scenario.phy == "bit":
            chunk_slots = SEGMENT_SLOTS
        elif keep_channel and needed_slots * self.num_links <= _MAX_KEPT_LINK_SLOTS:
            chunk_slots = needed_slots
        self._chunk_slots = min(chunk_slots, needed_slots)
        cqi_slots = scenario.cqi_delay_slots if scenario.cqi_period_slots else 0
        trail_slots = 1 << max(scenario.feedback_delay_slots, cqi_slots, recent_slots).bit_length()
        shapes = (
            (self._chunk_slots, self.num_links, kernels.CHUNK_WIDTH),
            (trail_slots, self.num_links, kernels.TRAIL_WIDTH),
            (self.num_links, observation_size(self.link)),
        )
        if 4 * sum(map(np.prod, shapes)) > _MAX_STATE_BYTES:
            raise InputError("These links need over 4 GB. Lower num_envs or the delays in slots.")
        self._chunk, self._trail, self.observations = (np.zeros(s, np.float32) for s in shapes)
        self.outcome = np.zeros((len(kernels.OUTCOME_FIELDS), self.num_links))
        self._links = np.zeros(self.num_links, kernels.LINK)
        self._links["slot"], self._links["chunk_first_slot"] = scenario.episode_slots, -1
        self._seeds, self._episodes, self._keys = np.zeros((3, self.num_links), np.uint64)
        self._seeded = np.zeros(self.num_links, bool)

        self._channel = Channel(scenario, self.link, self.num_links)
        self._receiver = lay_out(scenario, self.link)
        self._bits = BitReceiver(scenario, self._channel) if scenario.phy == "bit" else None
        self._state = self._links, self._chunk, self._trail, self.observations
        self._step_arguments = (*self._receiver[:3], *self._state, self.outcome)
        self._steps_to_upkeep = 0
        self.any_ended = True

    @property
    def ended(self) -> Bools:
        """Which links wait for a reset."""
        return np.asarray(self._links["slot"] >= self.scenario.episode_slots)

    @property
    def started(self) -> bool:
        """Every link has been reset once."""
        return bool(self._seeded.all())

    def reset(self, seeds: Sequence[int | None] | None = None, mask: Bools | None = None) -> None:
        """Start an episode on all links or those in `mask`: a seed's first, or else the next."""
        chosen = np.arange(self.num_links) if mask is None else np.flatnonzero(mask)
        self._episodes[chosen] += np.uint64(1)
        if seeds is not None or not self.started:
            self._apply_seeds(chosen, [None] * self.num_links if seeds is None else seeds)
        keys = _streams.episode_keys(self._seeds[chosen], self._episodes[chosen])
        self._links["chunk_first_slot"][chosen[keys != self._keys[chosen]]] = -1
        self._keys[chosen] = keys
        streams = np.array([Stream.ACK, Stream.FEEDBACK_LOSS, Stream.CQI_NOISE])
        derived = _streams.derive(keys, streams[:, None])
        for name, own_keys in zip(("ack_key", "loss_key", "cqi_key"), derived, strict=True):
            self._links[name][chosen] = own_keys
        self._links["slot"][chosen] = 0
        self.observations[chosen] = 0
        self._enter_chunk(chosen)
        self._schedule_upkeep()

    def step(self, actions: Ints) -> None:
        """Send one block a link. `actions` must be a contiguous int64 array of valid indices."""
        if self._bits:
            sending = np.flatnonzero(~self.ended)
            slots, keys = self._links["slot"][sending], self._keys[sending]
            self._links["decoded"][sending] = self._bits.send(
                sending, slots, keys, actions[sending]
            )
        self._compiled_step(actions, *self._step_arguments)
        self._steps_to_upkeep -= 1
        if self._steps_to_upkeep <= 0:
            self._keep_up()

    def skip_ahead(self, max_slots: int) -> tuple[Floats, Ints]:
        """Pass the coming slots without sending, for the oracle's row. Links must be in step.

        Returns (slots, links, MCS) expected bits, and (slots, links) the best MCS.
        """
        first, count = self._rows()[0], min(max_slots, self._steps_to_upkeep)
        rows = self._chunk[first : first + count]
        expected_bits = np.empty((count, self.num_links, self.link.table.num_mcs))
        kernels.expected_bits_by_mcs(*self._receiver[:3], rows, expected_bits)
        best_mcs = rows[..., kernels.BEST_MCS].astype(np.int64)
        self._links["slot"] += count
        self._keep_up()
        return expected_bits, best_mcs

    def recent(self, link: int) -> Recent:
        """The slots that this link sent last, for rendering."""
        now = self._links["slot"][link] if self._seeded[link] else 0
        slots = np.arange(max(now - self._recent_slots, 0), now)
        rows = self._trail[slots % len(self._trail), link]
        mcs, best_mcs = rows[:, [kernels.SENT_MCS, kernels.BEST_MCS]].astype(np.int64).T
        sinr_db = rows[np.arange(slots.size), self._receiver.schemes["lane"][mcs]]
        return Recent(slots, mcs, rows[:, kernels.ACK] > 0, sinr_db, best_mcs)

    @cached_property
    def _compiled_step(self) -> Callable[..., None]:
        return for_types_of(kernels.step, np.zeros(1, np.int64), *self._step_arguments)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_compiled_step"}

    def _rows(self) -> Ints:
        """Where in its chunk each link is."""
        return np.asarray(self._links["slot"] - self._links["chunk_first_slot"])

    def _keep_up(self) -> None:
        self._enter_chunk(np.flatnonzero(self._rows() == self._chunk_slots))
        self._schedule_upkeep()

    def _apply_seeds(self, chosen: Ints, seeds: Sequence[int | None]) -> None:
        for link in chosen.tolist():
            seed = seeds[link]
            if seed is None and self._seeded[link]:
                continue
            if seed is None or seed >= 2**64:  # fresh entropy, or a long seed folded
                seed = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
            self._seeds[link], self._episodes[link], self._seeded[link] = seed, 0, True

    def _enter_chunk(self, chosen: Ints) -> None:
        """Make the channel from these links' current slots on, unless it is held already."""
        slots, first_slots = self._links["slot"], self._links["chunk_first_slot"]
        stale = chosen[first_slots[chosen] != slots[chosen]]
        if stale.size:
            first_slots[stale] = slots[stale]
            needed_slots = self.scenario.episode_slots + 1 - int(slots[stale].min())
            self._make_channel(stale, min(self._chunk_slots, needed_slots))
        if chosen.size:
            kernels.enter_slot(chosen, self._receiver.settings, *self._state)

    def _make_channel(self, chosen: Ints, count: int) -> None:
        settings, _, curves, lane_bests = self._receiver
        for row in range(0, count, _STRETCH_SLOTS):
            length = min(_STRETCH_SLOTS, count - row)
            batch = _STRETCH_LINK_SLOTS // length
            for start in range(0, chosen.size, batch):
                links = chosen[start : start + batch]
                first_slots = self._links["chunk_first_slot"][links] + row
                stretch = self._channel.stretch(links, self._keys[links], first_slots, length)
                sinr_db = self._channel.effective_sinr_db(stretch)
                kernels.fill_chunk(settings, curves, lane_bests, sinr_db, links, row, self._chunk)
                if self._bits:
                    self._bits.hold(links, stretch)

    def _schedule_upkeep(self) -> None:
        """Count the steps until a chunk or an episode ends, so that other steps check nothing."""
        slots = self._links["slot"][~self.ended]
        self.any_ended = slots.size < self.num_links
        to_chunk_end = self._chunk_slots - slots % self._chunk_slots
        to_either = np.minimum(to_chunk_end, self.scenario.episode_slots - slots)
        self._steps_to_upkeep = int(to_either.min(initial=self._chunk_slots))
