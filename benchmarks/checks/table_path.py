"""The table path against real decoding, in whole episodes with the same channels and actions."""

import dataclasses
import itertools
import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from gym_linkadapt._errors import IdleSettingWarning, collected_warnings
from gym_linkadapt._types import Array, Ints
from gym_linkadapt.benchmarks import stats
from gym_linkadapt.benchmarks.checks import limits
from gym_linkadapt.benchmarks.checks.limits import THROUGHPUT_LIMIT, Check, Limit, Row, percent_gap
from gym_linkadapt.benchmarks.plan import episode_seed
from gym_linkadapt.envs.simulator import Simulator
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario

_EPISODE_SLOTS, _SHORT_SLOTS = 64, 32
_LEAST_EPISODES, _EPISODES_AT_ONCE = 8, 128
_LATE_SLOTS, _BOLD_MCS = 2, 3
_LEAST_SHARE = 0.5  # of the oracle's bits
# Each agent sends the highest MCS that meets 10 % BLER so far above the reported SINR. None looks
# at an ACK, so both paths get the same actions.
_OPTIMISM_DB = {"cautious": -2.0, "bold": 6.0, "top": 200.0}
_HARQ_LINKS: dict[str, dict[str, Any]] = {
    "lte": {"channel": "EVA"},
    "nr": {"channel": "TDL-A", "carrier_hz": 3.5e9},
}
_FADINGS: dict[str, dict[str, Any]] = {
    "slow": {"speed_kmh": 3},
    "fast": {"speed_kmh": 120},
    # One slot in five is lost whole, and with it often the systematic bits.
    "blocked": {"blockage_loss_db": 40, "blockage_duration_slots": 1, "blockage_gap_slots": 4},
}
_HARQ_CASES = (
    *itertools.product(("ir", "chase"), ("slow", "fast"), ("cautious", "bold", "top")),
    *(("ir", "blocked", "cautious"), ("ir", "blocked", "top"), ("none", "fast", "bold")),
)
_RANK_CASES = (*((4, rank) for rank in range(1, 5)), (4, "reported"), (2, 2))  # antennas, rank
HARQ_LIMITS = (
    THROUGHPUT_LIMIT,
    Limit("transmissions_gap_percent", 3.0, "transmissions_error_percent"),
    Limit("share_gap_points", 5.0, "share_error_points"),
)

Outcomes: TypeAlias = Array  # (slots, episodes) of the simulator's records


def harq_check(standard: str, num_prb: int, blocks: int, seed: int) -> Check:
    """Throughput and the number of transmissions, by combining, fading and agent."""
    jobs, slots = [], blocks * 96 // (num_prb + 12)
    for combining, fading, agent in _HARQ_CASES:
        scenario = harq_scenario(standard, num_prb, combining, fading)
        labels = {"combining": combining, "fading": fading}
        jobs.append(partial(harq_row, labels, scenario, agent, slots, seed))
    return Check(HARQ_LIMITS, jobs)


def harq_scenario(standard: str, num_prb: int, combining: str, fading: str) -> Scenario:
    """At 14 dB the top MCS takes from one transmission to more than four."""
    return Scenario(
        standard=standard,
        num_prb=num_prb,
        snr_db=14,
        cqi_period_slots=4,
        max_transmissions=4,
        combining=combining,
        feedback_delay_slots=4,
        **_HARQ_LINKS[standard],
        **_FADINGS[fading],
    )


def rank_check(num_prb: int, blocks: int, seed: int) -> Check:
    """Throughput for each rank, on low and high correlation and at two SNRs."""
    jobs, slots = [], blocks * 18 // (num_prb + 12)
    for correlation, case, snr_db in itertools.product(("low", "high"), _RANK_CASES, (10, 25)):
        labels: Row = {"correlation": correlation, "antennas": case[0], "rank": case[1]}
        labels["snr_db"] = snr_db
        jobs.append(partial(throughput_row, labels, rank_scenario(num_prb, **labels), slots, seed))
    return Check((THROUGHPUT_LIMIT,), jobs)


def rank_scenario(
    num_prb: int, correlation: str, antennas: int, rank: int | str, snr_db: float
) -> Scenario:
    """With as many antennas at each end."""
    return Scenario(
        standard="nr",
        num_prb=num_prb,
        speed_kmh=10,
        snr_db=snr_db,
        mcs_table=2,
        cqi_period_slots=8,
        num_tx=antennas,
        num_rx=antennas,
        antenna_correlation=correlation,
        rank=rank,
        **_HARQ_LINKS["nr"],
    )


def throughput_row(
    labels: Row, scenario: Scenario, slots: int, seed: int, agent: str = "late"
) -> Row:
    """By how many percent the decoded bits lie above those that the table path expects.

    Both get the same channels and actions. A *late* agent sends what the oracle chose two slots
    before, so that many blocks lie in their waterfalls, and a *bold* one three MCS more. A *steady*
    one keeps one of its choices, *top* takes its rank with the highest MCS, and *random* anything.
    """
    played: dict[str, list[Outcomes]] = {"bit": [], "table": []}
    with collected_warnings() as said:
        for seeds in _seeds(slots, _SHORT_SLOTS, seed):
            actions = _actions(scenario, agent, seeds)
            for phy, own in played.items():
                simulator = _started(scenario, seeds, _SHORT_SLOTS, phy=phy)
                own.append(_play(simulator, actions.__getitem__))
    decoded, table = (np.hstack(own) for own in played.values())
    expected_bits = table["expected_bits"].sum(axis=0)
    # A few lucky blocks more are no large gap, where hardly any arrives.
    least_bits = _LEAST_SHARE * table["oracle_bits"].sum(axis=0)
    scale_bits = max(expected_bits, least_bits, np.ones(least_bits.size), key=np.sum)
    gap = stats.ratio(100 * (decoded["bits"].sum(axis=0) - expected_bits), scale_bits)
    # Where no block went otherwise than expected, the next one still might.
    one_block = 100 / max(int(np.count_nonzero(decoded["transmission"])), 1)
    is_new = table["transmission"] == 1
    return labels | {
        "bler": 1 - table["ack"][is_new].sum() / max(is_new.sum(), 1),
        "gap_percent": gap.mean,
        "error_percent": math.hypot(limits.standard_error(gap), one_block),
        "warning": " ".join(said),
    }


def waterfall_row(scenario: Scenario, slots: int, seed: int) -> Row:
    """How much more effective SINR real blocks need, when each has the MCS that is most in doubt.

    The scenario has one rank and no HARQ.
    """
    seeds = [seed for batch in _seeds(slots, 2, seed) for seed in batch]
    simulator = _started(scenario, seeds, 2, phy="table")
    table, sinr_db = simulator.link.table, simulator.peek(2).sinr_db[..., simulator.group_of]
    mcs = abs(sinr_db - table.threshold_db(0.5)).argmin(axis=2)
    acks = _play(_started(scenario, seeds, 2, phy="bit"), mcs.__getitem__)["ack"]
    slot, episode = np.indices(mcs.shape)

    def expected(shift_db: float) -> Array:
        chances = table.ack_probability(sinr_db[slot, episode, mcs] - shift_db)
        return np.asarray(chances[slot, episode, mcs].sum(axis=0))

    gap_db, error_db = limits.fitted_shift_db(expected, acks.sum(axis=0))
    return {"mean_mcs": mcs.mean(), "gap_db": gap_db, "error_db": error_db}


def harq_row(labels: Row, scenario: Scenario, agent: str, slots: int, seed: int) -> Row:
    """The gaps in throughput, in transmissions a block, and in the shares of the blocks' fates."""
    batches = _seeds(slots, _EPISODE_SLOTS, seed)
    with collected_warnings() as said:
        decoded, table = (
            np.hstack([_follow_cqi(scenario, phy, seeds, _OPTIMISM_DB[agent]) for seeds in batches])
            for phy in ("bit", "table")
        )
    row = labels | {"agent": agent, "warning": " ".join(said)}
    row |= percent_gap(decoded["bits"].sum(axis=0), table["bits"].sum(axis=0))
    fates = [_fates(outcomes, scenario.max_transmissions) for outcomes in (decoded, table)]
    shares = [np.array([stats.linearised_ratio(f, own.sum(axis=0)) for f in own]) for own in fates]
    counts = np.minimum(np.arange(len(fates[0])) + 1, scenario.max_transmissions)
    row |= percent_gap(counts @ shares[0], counts @ shares[1], "transmissions_")
    worst = max(map(stats.estimate, 100 * (shares[0] - shares[1])), key=lambda gap: abs(gap.mean))
    row |= {"share_gap_points": worst.mean, "share_error_points": limits.standard_error(worst)}
    names = [f"after_{n + 1}" for n in range(scenario.max_transmissions)] + ["dropped"]
    for phy, own in zip(("bit", "table"), shares, strict=True):
        row |= {f"{phy}_{name}": share.mean() for name, share in zip(names, own, strict=True)}
    return row


def _play(simulator: Simulator, act: Callable[[int], Ints]) -> Outcomes:
    outcomes = []
    for slot in range(simulator.end_slot):
        simulator.step(np.ascontiguousarray(act(slot), np.int64))
        outcomes.append(simulator.outcomes.copy())
    return np.stack(outcomes)


def _actions(scenario: Scenario, agent: str, seeds: list[int]) -> Ints:
    """(slots, episodes). None depends on an ACK."""
    always = {"tdd_pattern": None, "activity": 1.0, "activity_burst_slots": None}
    simulator = _started(scenario, seeds, _SHORT_SLOTS, phy="table", **always)
    best, link = simulator.skip_ahead(_SHORT_SLOTS).best.clip(0), simulator.link
    late, num_mcs = best[(np.arange(len(best)) - _LATE_SLOTS).clip(0)], link.table.num_mcs
    room = num_mcs - 1 - late % num_mcs
    by_agent = {
        "late": late,
        "bold": late + np.minimum(room, _BOLD_MCS),
        "steady": np.broadcast_to(best[len(best) // 2], best.shape),
        "top": late + room,
        "random": np.random.default_rng(seeds).integers(link.num_actions, size=best.shape),
    }
    return np.asarray(by_agent[agent])


def _follow_cqi(scenario: Scenario, phy: str, seeds: list[int], optimism_db: float) -> Outcomes:
    simulator = _started(scenario, seeds, _EPISODE_SLOTS, phy=phy)
    link = simulator.link
    by_cqi = _mcs_by_cqi(link, optimism_db)

    def act(_: int) -> Ints:
        return by_cqi.take(Feedback.from_observation(simulator.observations, link).cqi, mode="clip")

    return _play(simulator, act)


def _seeds(slots: int, episode_slots: int, seed: int) -> list[list[int]]:
    """Of short episodes with about so many slots in all, in batches that run side by side."""
    seeds = [episode_seed(n, seed) for n in range(max(slots // episode_slots, _LEAST_EPISODES))]
    return [seeds[n : n + _EPISODES_AT_ONCE] for n in range(0, len(seeds), _EPISODES_AT_ONCE)]


def _started(scenario: Scenario, seeds: list[int], slots: int, **changes: Any) -> Simulator:
    with warnings.catch_warnings(action="ignore", category=IdleSettingWarning):
        simulator = Simulator(dataclasses.replace(scenario, **changes), len(seeds), max_slots=slots)
    simulator.reset(seeds)
    return simulator


def _mcs_by_cqi(link: LinkInfo, optimism_db: float) -> Ints:
    reported_db = np.array([link.cqi_thresholds_db[0] - 2, *link.cqi_thresholds_db])
    fits = link.table.threshold_db(0.1) <= reported_db[:, None] + optimism_db
    return np.asarray((fits * np.arange(link.table.num_mcs)).max(axis=1), np.int64)


def _fates(outcomes: Outcomes, most: int) -> Array:
    """(fates, episodes) how many blocks were delivered by each transmission, and were dropped."""
    delivered = outcomes["transmission"] * (outcomes["bits"] > 0)
    counts = [(delivered == number).sum(axis=0) for number in range(1, most + 1)]
    return np.array([*counts, outcomes["dropped"].sum(axis=0)])
