"""Which slots are a link's: TDD's data slots, less those that the cell gives to others."""

import numpy as np

from gym_linkadapt._streams import Stream
from gym_linkadapt._types import Bools
from gym_linkadapt.channels.impairments import Chain, Process
from gym_linkadapt.scenario import Scenario, slot_kinds


def special_slots(scenario: Scenario) -> Bools:
    """Which slots of the TDD pattern are special ones that carry data."""
    carry_data = len(slot_kinds(scenario)) > 1
    return np.array([carry_data and letter == "S" for letter in scenario.tdd_pattern or "D"])


def schedule(scenario: Scenario, num_links: int) -> Process:
    """1 in the link's slots, from a chain that runs in the data slots only."""
    is_downlink = np.array([letter == "D" for letter in scenario.tdd_pattern or "D"])
    share, run_slots = scenario.activity, scenario.activity_burst_slots
    chances = share, share, share
    if run_slots and share < 1:
        chances = share, 1 - 1 / run_slots, share / (run_slots * (1 - share))
    chain = Chain(*chances, runs_in=is_downlink | special_slots(scenario))
    return Process(Stream.SCHEDULE, chain, num_links)
