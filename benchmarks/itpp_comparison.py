"""Our fading generator beside IT++'s: each against theory, and the agents' throughput on both."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gym_linkadapt import Scenario, _streams
from gym_linkadapt.benchmarks.plan import Plan
from gym_linkadapt.benchmarks.runner import run_plan
from gym_linkadapt.benchmarks.specs import entrant
from gym_linkadapt.benchmarks.stats import Estimate
from gym_linkadapt.channels.channel import Channel
from gym_linkadapt.channels.profiles import steering
from gym_linkadapt.scenario import link_info

CHANNELS = ("PedA", "PedB", "VehA", "VehB")
GENERATORS = ("native", "itpp")
AGENTS = ("lts", "olla", "mts", "uts")


class Statistics(NamedTuple):
    """Mean power, and the largest absolute error of three statistics of the subcarriers' gains."""

    mean_power: float
    fade_distribution: float  # against Rayleigh's distribution function
    autocorrelation: float  # against J₀, over two Doppler periods
    frequency_correlation: float  # against the transform of the profile, as the generator rounds it


def statistics(name: str, fading: str, episodes: int) -> Statistics:
    """Measure one generator on one profile, over episodes of 1000 slots."""
    from scipy.special import j0

    scenario = Scenario(channel=name, fading=fading, snr_db=0)
    link = link_info(scenario)
    channel, slots = Channel(scenario, link, 1), scenario.episode_slots
    doppler = scenario.doppler_hz * link.slot_s
    lags = np.unique(np.linspace(0, 2 / doppler, 40).astype(int))
    levels, only = 10 ** (np.arange(-30, 10) / 10), np.zeros(1, np.int64)
    measured = []
    for key in _streams.episode_keys(np.arange(episodes, dtype=np.uint64), 0)[:, None]:
        gains = channel.subcarrier_gains(*channel.stretch(only, key, only, slots))[0]
        first = gains[:, 0]
        measured.append(
            (
                (abs(first[:, None]) ** 2 < levels).mean(axis=0),
                [np.vdot(first[: slots - lag], first[lag:]) / (slots - lag) for lag in lags],
                first.conj() @ gains / slots,
            )
        )
    below, in_time, in_frequency = (np.mean(part, axis=0) for part in zip(*measured, strict=True))
    phases = steering(channel.profile, in_frequency.size)
    theory = channel.profile.powers_linear @ (phases / phases[:, :1])
    return Statistics(
        in_time[0].real,
        abs(below - (1 - np.exp(-levels))).max(),
        abs(in_time - j0(2 * np.pi * doppler * lags)).max(),
        abs(in_frequency - theory).max(),
    )


def throughput_ratios(
    episodes: int, workers: int | None, progress: Callable[[int, int], None]
) -> dict[str, dict[str, Estimate]]:
    """Each agent's throughput on IT++'s fading over that on ours, by channel."""
    scenarios = {f"{c} {g}": Scenario(channel=c, fading=g) for c in CHANNELS for g in GENERATORS}
    entrants = {scenario: {name: entrant(name) for name in AGENTS} for scenario in scenarios}
    plan = Plan(suite="itpp", scenarios=scenarios, entrants=entrants, episodes=episodes, seed=0)
    rows = run_plan(plan, workers, progress=progress).results
    return {
        c: {a: rows[f"{c} itpp"][a].ratio(rows[f"{c} native"][a]) for a in AGENTS} for c in CHANNELS
    }
