"""Our fading generator beside IT++'s: each against theory, and the agents' throughput on both."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import j0

from gym_linkadapt import Scenario, _streams
from gym_linkadapt._errors import InputError
from gym_linkadapt.agents._shared.registry import PAPERS_AGENTS
from gym_linkadapt.benchmarks.checks.limits import THROUGHPUT_LIMIT, Check, Limit, Row, percent_gap
from gym_linkadapt.benchmarks.evaluation import evaluate
from gym_linkadapt.benchmarks.plan import episode_seed
from gym_linkadapt.channels.itpp_fading import import_itpp
from gym_linkadapt.channels.profiles import own_k_db
from gym_linkadapt.envs.simulator.channel import Channel
from gym_linkadapt.scenario import link_info

CHANNELS = {"lte": ("PedA", "PedB", "VehA", "VehB"), "nr": ("TDL-A", "TDLC300")}
THEORY_LIMITS = tuple(
    Limit(name, 0.05, f"{name}_error")
    for name in ("fade_distribution", "autocorrelation", "frequency_correlation")
)
_GENERATORS = ("native", "itpp")


def checks(
    standard: str, num_prb: int, channels: Sequence[str], episodes: int, slots: int, seed: int
) -> dict[str, Check]:
    """Each generator against theory, and the agents on one against the other."""
    import_itpp()
    if any(own_k_db(name) is not None for name in channels):
        raise InputError("--itpp checks Rayleigh fading. Choose a --channel without line of sight.")
    links = [Scenario(standard=standard, channel=name, num_prb=num_prb) for name in channels]
    theory = [
        partial(statistics, replace(link, fading=generator, snr_db=0), episodes, seed)
        for link in links
        for generator in _GENERATORS
    ]
    agents = [
        partial(_throughput, replace(link, episode_slots=slots), agent, episodes, seed)
        for link in links
        for agent in PAPERS_AGENTS
    ]
    return {
        "itpp_theory": Check(THEORY_LIMITS, theory),
        "itpp_throughput": Check((THROUGHPUT_LIMIT,), agents),
    }


def statistics(scenario: Scenario, episodes: int, seed: int) -> Row:
    """Mean power at 0 dB, and the largest absolute gap of three statistics from theory.

    They are Rayleigh's distribution function, J₀ over two Doppler periods, and the transform of the
    delay profile. Each comes with the largest standard error of its points, over the episodes.
    """
    link = link_info(scenario)
    channel, slots = Channel(scenario, 1), scenario.episode_slots
    doppler = scenario.doppler_hz * link.slot_s
    lags = np.unique(np.linspace(0, min(2 / doppler, slots / 2), 40).astype(int))
    levels, only = 10 ** (np.arange(-30, 10) / 10), np.zeros(1, np.int64)
    measured = []
    seeds = np.arange(episodes, dtype=np.uint64) + np.uint64(episode_seed(0, seed))
    for key in _streams.episode_keys(seeds, 0)[:, None]:
        gains = channel.subcarrier_gains(*channel.stretch(only, key, only, slots)[:2])[0]
        first = gains[:, 0]
        measured.append(
            (
                (abs(first[:, None]) ** 2 < levels).mean(axis=0),
                [np.vdot(first[: slots - lag], first[lag:]) / (slots - lag) for lag in lags],
                first.conj() @ gains / slots,
            )
        )
    samples = [np.array(part) for part in zip(*measured, strict=True)]
    phases = channel.steering()
    in_frequency = channel.profile.powers_linear @ (phases / phases[:, :1])
    theory = 1 - np.exp(-levels), j0(2 * np.pi * doppler * lags), in_frequency
    row: Row = {"channel": scenario.channel, "fading": scenario.fading}
    row["mean_power"] = samples[1][:, 0].real.mean()
    for limit, sample, expected in zip(THEORY_LIMITS, samples, theory, strict=True):
        row[limit.column] = abs(sample.mean(axis=0) - expected).max()
        spread = sample.std(axis=0, ddof=1).max() if episodes > 1 else math.inf
        row[limit.error_column] = spread / math.sqrt(episodes)
    return row | {"worst_error": max(row[limit.column] for limit in THEORY_LIMITS)}


def _throughput(scenario: Scenario, agent: str, episodes: int, seed: int) -> Row:
    ours, theirs = (evaluate(agent, scenario, episodes, seed, fading=g) for g in _GENERATORS)
    return {
        "channel": scenario.channel,
        "agent": agent,
        "native_mbps": ours.throughput_mbps,
        "itpp_mbps": theirs.throughput_mbps,
        **percent_gap(theirs.episode_bits, ours.episode_bits),
    }
