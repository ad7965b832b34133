"""A decision's reward. Only this part of `Portable` knows more than a transmitter does.

    reward = (1 − w) × (bits ÷ a slot's worth − 0.8 × further slots) − w × NACK

A slot's worth is the user's recent mean of the oracle's bits, which no action moves. A block that
fails is paid at once what its retransmissions are expected to deliver, if the SINR stays, less the
slots that they take. Under a `bler_limit`, the weight w rises with the user's NACKs beyond it.

Near a queue's end it also pays a quarter of their wait. The scenario's `reward` and `nack_penalty`
play no part.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from gym_linkadapt._compiled import borrowing, borrowing_kernel
from gym_linkadapt._types import Array, Bools, Floats, Ints
from gym_linkadapt.envs.simulator.records import OUTCOME
from gym_linkadapt.link.info import LinkInfo, tables_of
from gym_linkadapt.link.table import GRID_STEP_DB, LinkTable
from gym_linkadapt.wrappers import records
from gym_linkadapt.wrappers.core import Core, bound

SLOT_PRICE = 0.8  # the share of the oracle's bits that a good agent would have had from a slot
_AVERAGED_DECISIONS = 200
_WORTH = np.dtype([("bits", "f8"), ("decisions", "i8")], align=True)


class PaidCore(Core):
    """A `Core` that also says what each step gave.

    Attributes:
        book: Takes each slot's (cells,) `OUTCOME`, before `follow` takes its observations.
        steps: (cells,) of `records.STEP`, from the latest decision on.
    """

    def __init__(self, link: LinkInfo, num_cells: int, end_slot: int) -> None:
        super().__init__(link, num_cells, end_slot)
        self._prospects = _prospects(link)
        self._worths = np.zeros((self.actions.size, len(link.slot_kinds)), _WORTH)
        self.steps = np.zeros(num_cells, records.STEP)

    def restart(self, mask: Bools) -> None:
        super().restart(mask)
        self._worths[mask.repeat(self.actions.size // mask.size)] = 0
        self.steps[mask] = 0, 0, -1, 0, 0, False  # it stands if the episode has no decision

    @cached_property
    def book(self) -> Callable[[Array], None]:
        fixed = self.terms, self.schemes, self._prospects
        state = self._worths, self.turns, self.actions, self.steps
        return bound(_book, (*fixed, *state), np.zeros(1, OUTCOME))


@lru_cache(4)  # each of a shard's environments may ask
def _prospects(link: LinkInfo) -> Floats:
    return np.concatenate([_after_a_nack(link, each) for each in tables_of(link)])


def _after_a_nack(link: LinkInfo, tables: Sequence[LinkTable]) -> Floats:
    """(MCS, grid, 2) of a block that has failed once: its chance to arrive, and its further slots.

    Where the curve knows no failure, one retransmission mends it.
    """
    first, *later = (
        1 - tables[min(count, len(tables) - 1)].ack_probability(link.table.sinr_db).T
        for count in range(link.max_transmissions)
    )
    failing = [np.ones_like(first)]
    for bler in later:
        share = failing[-1] * first if link.combining == "none" else bler / np.maximum(first, 1e-9)
        failing.append(np.minimum(share, failing[-1]))
    return np.stack([1 - failing[-1], sum(failing[:-1], 0 * first)], axis=-1).astype(np.float32)


@borrowing_kernel
def _book(
    terms: Array,
    schemes: Array,
    prospects: Floats,
    worths: Array,
    turns: Array,
    actions: Ints,
    steps: Array,
    outcomes: Array,
) -> None:
    of = terms[0]
    for cell in range(turns.size):
        turn, step, outcome = turns[cell], steps[cell], outcomes[cell]
        if turn["is_new"]:
            worth = worths[turn["link"], int(turn["table"] >= of["num_ranks"])]
            step["reward"] = _reward(of, schemes, prospects, worth, turn, outcome)
            step["user"] = turn["link"] - cell * of["num_users"]
            step["mcs"], step["ack"] = outcome["mcs"], outcome["ack"]
            step["bits"], step["slots"], turn["is_new"] = 0, 0, False
        if actions[cell * of["num_users"]] != records.WAITS:
            step["bits"] += outcome["bits"]
            step["slots"] += 1


@borrowing
def _reward(
    of: Any, schemes: Array, prospects: Floats, worth: Any, turn: Any, outcome: Any
) -> float:
    oracle_bits, queued_bits = outcome["oracle_bits"], turn["queued_bits"]
    if oracle_bits < queued_bits or oracle_bits > worth["bits"]:  # or the queue has cut it short
        worth["decisions"] = min(worth["decisions"] + 1, _AVERAGED_DECISIONS)
        worth["bits"] += (oracle_bits - worth["bits"]) / worth["decisions"]
    worth_bits = max(worth["bits"], of["least_bits"])
    bits, weight = min(schemes[turn["scheme"]]["bits"], queued_bits), turn["nack_weight"]
    if outcome["ack"]:
        return float((1 - weight) * bits / worth_bits)
    point = min(max((outcome["sinr_db"] - of["grid_start_db"]) / GRID_STEP_DB + 0.5, 0.0), 1e9)
    place = min(int(point), prospects.shape[1] - 1)
    chance, slots = prospects[turn["scheme"], place, 0], prospects[turn["scheme"], place, 1]
    # Near the end of a queue, the wait for each NACK delays the packet too. As waits overlap,
    # a share counts, which was chosen on validation episodes.
    waited_slots = max(slots, 1.0) * of["feedback_delay_slots"] - (queued_bits - bits) / worth_bits
    value = chance * bits / worth_bits - SLOT_PRICE * (slots + max(waited_slots, 0.0) / 4)
    return float((1 - weight) * value - weight)
