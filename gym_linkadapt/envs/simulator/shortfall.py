"""On a wide band that fades, each transmission of a block has another weakest code block.

A transmission's *shortfall* is the information by which its weakest code block lies below the whole
band. Shortfalls s add like deviations with a correlation ρ: √(ρ (Σ s)² + (1 − ρ) Σ s²) of them
remains, and the block regains the rest.
"""

import itertools

import numpy as np

from gym_linkadapt._types import Floats
from gym_linkadapt.channels.jakes import correlation
from gym_linkadapt.envs.simulator.flaws import LARGE_DRIFT, estimate_errors
from gym_linkadapt.scenario import Scenario, allocation
from gym_linkadapt.standards.base import SUBCARRIERS_PER_PRB

_MOST_SWEEPS = 1.5  # a code block that sweeps the band more often falls short by little


def are_narrow(scenario: Scenario, code_blocks: int) -> bool:
    """So many code blocks see different parts of the band."""
    sweeps = allocation(scenario).res_per_prb / SUBCARRIERS_PER_PRB / code_blocks
    return code_blocks > 1 and sweeps < _MOST_SWEEPS


def is_regained(scenario: Scenario, code_blocks: int, num_subbands: int) -> bool:
    """With at most so many code blocks. Subbands and ageing estimates keep the same one weakest."""
    accumulates = scenario.max_transmissions > 1 and scenario.combining == "ir"
    fades = scenario.channel != "AWGN" and num_subbands == 1
    ages = estimate_errors(scenario).in_time > LARGE_DRIFT
    return accumulates and fades and not ages and are_narrow(scenario, code_blocks)


def trip_slots(scenario: Scenario, is_special: bool = False) -> float:
    """From one transmission to the next. A special slot's block waits for another such slot."""
    least_slots, pattern = scenario.feedback_delay_slots + 1, scenario.tdd_pattern or ""
    if not is_special:
        return least_slots
    due = [(at + least_slots) % len(pattern) for at, letter in enumerate(pattern) if letter == "S"]
    return least_slots + float(np.mean([(2 * pattern).index("S", at) - at for at in due]))


def correlations(scenario: Scenario, is_special: bool = False) -> Floats:
    """ρ after 1 to 4 transmissions a round trip apart: the mean of J₀² over their pairs."""
    trip_s = trip_slots(scenario, is_special) * allocation(scenario).slot_s
    by_trips = correlation(scenario.doppler_hz * trip_s * np.arange(4)) ** 2
    pairs = (itertools.combinations(range(count), 2) for count in (2, 3, 4))
    return np.array([1, *(np.mean([by_trips[b - a] for a, b in own]) for own in pairs)])
