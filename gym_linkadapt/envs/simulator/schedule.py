"""Which slots are a link's: TDD's data slots, less those that the cell gives to others."""

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._compiled import borrowing_kernel, draws
from gym_linkadapt._streams import Stream
from gym_linkadapt._types import Array, Bools, Ints
from gym_linkadapt.scenario import Scenario, slot_kinds


def special_slots(scenario: Scenario) -> Bools:
    """Which slots of the TDD pattern are special ones that carry data."""
    carry_data = len(slot_kinds(scenario)) > 1
    return np.array([carry_data and letter == "S" for letter in scenario.tdd_pattern or "D"])


class Schedule:
    """A two-state Markov chain over the data slots, which starts in its stationary state."""

    def __init__(self, scenario: Scenario, num_links: int) -> None:
        is_downlink = np.array([letter == "D" for letter in scenario.tdd_pattern or "D"])
        self._carries_data = is_downlink | special_slots(scenario)
        share, run_slots = scenario.activity, scenario.activity_burst_slots
        self._chances = share, share, share
        if run_slots and share < 1:
            self._chances = share, 1 - 1 / run_slots, share / (run_slots * (1 - share))
        self._served = np.zeros(num_links, bool)

    def slots(self, links: Ints, channel_keys: Array, first_slots: Ints, count: int) -> Bools:
        """(links, count). A link's stretches must be asked for in order."""
        ours, keys = (
            np.empty((links.size, count), bool),
            _streams.derive(channel_keys, Stream.SCHEDULE),
        )
        _serve(links, keys, first_slots, self._carries_data, *self._chances, self._served, ours)
        return ours


@borrowing_kernel
def _serve(
    links: Ints,
    keys: Array,
    first_slots: Ints,
    carries_data: Bools,
    start_chance: float,
    stay_chance: float,
    enter_chance: float,
    served: Bools,
    ours: Bools,
) -> None:
    for row in range(links.size):
        is_served, place = served[links[row]], first_slots[row] % carries_data.size
        for column in range(ours.shape[1]):
            slot = first_slots[row] + column
            if slot == 0 or carries_data[place]:
                chance = start_chance if slot == 0 else stay_chance if is_served else enter_chance
                is_served = draws.uniform(keys[row], slot) < chance
            ours[row, column] = is_served and carries_data[place]
            place = place + 1 if place + 1 < carries_data.size else 0
        served[links[row]] = is_served
