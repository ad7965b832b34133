"""A scenario's `receiver` and `evm_percent`, and how closely the table path must follow them."""

from typing import NamedTuple

import numpy as np

from gym_linkadapt.channels.estimator import Estimator, Flaws, level_of
from gym_linkadapt.channels.losses import drift
from gym_linkadapt.channels.profiles import DelayProfile
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.scenario import Scenario, allocation, delay_profile, line_of_sight_k_db, ranks
from gym_linkadapt.standards.base import Allocation

# Up to these, the channel counts as still within a slot.
_MOST_DRIFT = 0.05  # the estimate's mean error in time, over the noise
_MOST_CYCLES_A_SLOT = 0.1
_MOST_MOTION = 0.04  # with several layers: the squared cycles a slot, times the SNR
LARGE_DRIFT = 1.0  # beyond this, the symbols far from the pilots decide
_HIGHEST_USEFUL_DB = 40


class EstimateErrors(NamedTuple):
    """What a receiver's filters miss of the channel itself."""

    in_time: float  # over the noise
    in_frequency: float  # the same
    worst_share: float  # in time, in the worst symbol, over the channel's power


def flaws_of(scenario: Scenario, allocated: Allocation) -> Flaws:
    """In slots with this allocation."""
    estimator = None
    if scenario.receiver == "estimated":
        estimator = Estimator.coarse(allocated, true_profile(scenario), slot_doppler(scenario))
    return Flaws((scenario.evm_percent / 100) ** 2, estimator)


def true_profile(scenario: Scenario) -> DelayProfile:
    """With any line of sight added to the earliest tap."""
    profile = delay_profile(scenario) or DelayProfile([0], [0])
    k_db = line_of_sight_k_db(scenario)
    powers = profile.powers_linear
    powers[np.argmin(profile.delays_ns)] += 0 if k_db is None else 10 ** (k_db / 10)
    return DelayProfile(profile.delays_ns, (10 * np.log10(powers)).clip(-200).tolist())


def _high_snr_linear(scenario: Scenario) -> float:
    """One that the decoder often meets at an antenna, as far as the transmitter's noise allows."""
    mean_db = scenario.trace.sinr_db if isinstance(scenario.trace, Trace) else scenario.snr_db
    mean_db = _HIGHEST_USEFUL_DB if scenario.deployment else mean_db  # as users near the site have
    high_db = np.max(mean_db) + scenario.shadowing_std_db + max(scenario.sinr_bias_db, 0)
    noise = 10 ** (-min(high_db, _HIGHEST_USEFUL_DB) / 10)
    return float(1 / (noise + (scenario.evm_percent / 100) ** 2))


def estimate_errors(scenario: Scenario) -> EstimateErrors:
    """At a high SNR of the scenario's; all 0 for the ideal receiver."""
    estimator, snr = flaws_of(scenario, allocation(scenario)).estimator, _high_snr_linear(scenario)
    if estimator is None:
        return EstimateErrors(0, 0, 0)
    rank = ranks(scenario)[-1]
    level = level_of(np.array(snr / rank))
    in_time = drift(estimator, rank, slot_doppler(scenario))[level]
    across = estimator.errors(rank, true_profile(scenario)).distortion[level]
    return EstimateErrors(float(in_time.mean() * snr), float(across * snr), float(in_time.max()))


def moves_in_a_slot(scenario: Scenario) -> bool:
    """So much that a variance cannot stand for the estimate's error."""
    if scenario.receiver == "ideal" or not (doppler := slot_doppler(scenario)):
        return False
    if ranks(scenario)[-1] > 1 and doppler**2 * _high_snr_linear(scenario) > _MOST_MOTION:
        return True  # the weakest layer fades sooner than the channel does
    return doppler > _MOST_CYCLES_A_SLOT or estimate_errors(scenario).in_time > _MOST_DRIFT


def slot_doppler(scenario: Scenario) -> float:
    """In cycles a slot; 0 without fading."""
    return scenario.doppler_hz * allocation(scenario).slot_s * (scenario.channel != "AWGN")
