"""Our fading generator beside IT++'s: each against theory, and the agents' throughput on both."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gym_linkadapt import Scenario, _streams
from gym_linkadapt.agents._shared.registry import PAPERS_AGENTS
from gym_linkadapt.benchmarks.checks.fidelity import Check, Row
from gym_linkadapt.benchmarks.evaluation import evaluate
from gym_linkadapt.benchmarks.plan import episode_seed
from gym_linkadapt.channels.itpp_fading import import_itpp
from gym_linkadapt.channels.profiles import steering
from gym_linkadapt.envs.simulator.channel import Channel
from gym_linkadapt.scenario import link_info

CHANNELS = ("PedA", "PedB", "VehA", "VehB")
_GENERATORS = ("native", "itpp")


def checks(
    num_prb: int, channels: Sequence[str], episodes: int, slots: int, seed: int
) -> dict[str, Check]:
    """Each generator against theory, and the agents on one against the other."""
    import_itpp()
    theory: list[Callable[[], Row]] = [
        partial(
            statistics, Scenario(channel=c, fading=g, num_prb=num_prb, snr_db=0), episodes, seed
        )
        for c in channels
        for g in _GENERATORS
    ]
    agents: list[Callable[[], Row]] = [
        partial(
            _throughput,
            Scenario(channel=c, num_prb=num_prb, episode_slots=slots),
            a,
            episodes,
            seed,
        )
        for c in channels
        for a in PAPERS_AGENTS
    ]
    return {
        "itpp_theory": Check("worst_error", 0.05, theory),
        "itpp_throughput": Check("gap_percent", 3.0, agents),
    }


def statistics(scenario: Scenario, episodes: int, seed: int) -> Row:
    """Mean power at 0 dB, and the largest absolute error of three statistics of the gains.

    They are Rayleigh's distribution function, J₀ over two Doppler periods, and the transform of the
    delay profile.
    """
    from scipy.special import j0

    link = link_info(scenario)
    channel, slots = Channel(scenario, link, 1), scenario.episode_slots
    doppler = scenario.doppler_hz * link.slot_s
    lags = np.unique(np.linspace(0, 2 / doppler, 40).astype(int))
    levels, only = 10 ** (np.arange(-30, 10) / 10), np.zeros(1, np.int64)
    measured = []
    seeds = np.arange(episodes, dtype=np.uint64) + np.uint64(episode_seed(0, seed))
    for key in _streams.episode_keys(seeds, 0)[:, None]:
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
    errors = {
        "fade_distribution": abs(below - (1 - np.exp(-levels))).max(),
        "autocorrelation": abs(in_time - j0(2 * np.pi * doppler * lags)).max(),
        "frequency_correlation": abs(in_frequency - theory).max(),
    }
    row = {"channel": scenario.channel, "fading": scenario.fading, "mean_power": in_time[0].real}
    return row | errors | {"worst_error": max(errors.values())}


def _throughput(scenario: Scenario, agent: str, episodes: int, seed: int) -> Row:
    ours, theirs = (evaluate(agent, scenario, episodes, seed, fading=g) for g in _GENERATORS)
    ratio = theirs.ratio(ours)
    return {
        "channel": scenario.channel,
        "agent": agent,
        "native_mbps": ours.throughput_mbps,
        "itpp_mbps": theirs.throughput_mbps,
        "gap_percent": 100 * (ratio.mean - 1),
        "interval_percent": 100 * ratio.half_width,
    }
