"""Each batched agent against a slow version for one link, written out from its description.

The slow version follows the real agent's episode. Where the choice is random, the real agent's
frequencies over many links with the same history are compared with the slow version's.
"""

import math

import gymnasium as gym
import numpy as np
import pytest
from scipy import optimize, special

from gym_linkadapt.agents import GORS, LTS, MTS, OLLA, SALAD, UTS, Feedback
from gym_linkadapt.agents.lts.likelihoods import DOUBTED_REPORTS

IMPAIRED = {"feedback_delay_slots": 2, "feedback_loss": 0.2}


def follow(agent, slots=300, copies=1, **fields):
    """Yield (link, feedback, actions) each slot, for copies of one link that sends actions[0]."""
    env = gym.make("LinkAdapt-VehB-v0", **fields)
    link, (observation, _) = env.unwrapped.link, env.reset(seed=4)
    agent.reset(link, num_envs=copies, seed=0)
    for _ in range(slots):
        actions = agent.act(np.tile(observation, (copies, 1)))
        yield link, Feedback.from_observation(observation, link), actions
        observation = env.step(actions[0])[0]


def most_bits(table, sinr_db):
    return np.argmax(table.ack_probability(round(sinr_db * 40) / 40) * table.tbs_bits)


@pytest.mark.parametrize("rule", ["throughput", "threshold"])
@pytest.mark.parametrize(
    ("fields", "keep_offset"),
    [
        ({}, True),
        (IMPAIRED, True),
        ({"cqi_period_slots": 20}, True),
        ({"cqi_period_slots": 9}, False),
    ],
)
def test_olla(rule, fields, keep_offset):
    agent, up_db = (
        OLLA(rule=rule, keep_offset=keep_offset),
        0.1 if "cqi_period_slots" in fields else 0.5,
    )
    base_db, offset_db, has_report = np.random.default_rng(0).uniform(-8.5, 18), 0, False
    for link, feedback, actions in follow(agent, **fields):
        offset_db += up_db if feedback.ack else -9 * up_db if feedback.nack else 0
        offset_db = np.clip(base_db + offset_db, -8.5, 18) - base_db
        if feedback.cqi_is_new:
            base_db = min(link.cqi_thresholds_db[feedback.cqi - 1], 18) if feedback.cqi else -8.5
            offset_db, has_report = offset_db if has_report and keep_offset else 0, True
            offset_db = np.clip(base_db + offset_db, -8.5, 18) - base_db
        estimate_db = base_db + offset_db
        assert agent.sinr_estimate_db[0] == pytest.approx(estimate_db)
        if rule == "throughput":
            assert actions[0] == most_bits(link.table, agent.sinr_estimate_db[0])
        else:
            meeting = np.flatnonzero(link.table.ack_probability(estimate_db) >= 0.9 - 1e-9)
            assert link.table.tbs_bits[actions[0]] == link.table.tbs_bits[max(meeting, default=0)]


def smoothed(masses, variance):
    """Convolution with the discrete Gaussian e⁻ᵗ Iₙ(t), with mirrors at both edges."""
    kernel = special.ive(np.arange(-31, 32), variance)
    return np.convolve(np.pad(masses, 31, "symmetric"), kernel, "valid")


@pytest.mark.parametrize(
    "fields", [{}, {"speed_kmh": 0}, IMPAIRED, {"cqi_period_slots": 20, **IMPAIRED}]
)
def test_lts(fields):
    agent, rng, bins_db = LTS(doubt_cqi=False), np.random.default_rng(0), np.arange(-10, 21)
    belief, points_db = np.ones(31), bins_db[:, None] + (np.arange(16) - 7.5) / 16
    for slot, (link, feedback, actions) in enumerate(follow(agent, **fields)):
        variance, delay = 54 * link.doppler_hz * 1e-3, link.feedback_delay_slots
        if feedback.heard:
            ack = link.table.ack_probability(points_db)[..., feedback.mcs].mean(axis=1)
            belief = belief * np.maximum(ack if feedback.ack else 1 - ack, 1e-4)
        belief = smoothed(belief, variance)
        if variance == 0 and slot >= 100:
            belief = 0.997 * belief + 0.003 * belief.mean()
        if feedback.cqi_is_new:
            inside = (np.searchsorted(link.cqi_thresholds_db, points_db) == feedback.cqi).mean(
                axis=1
            )
            belief *= np.maximum(smoothed(inside, variance * (4 - delay)), 1e-4)
        belief /= belief.sum()
        coming = smoothed(belief, variance * delay)
        np.testing.assert_allclose(agent.posterior[0], coming, atol=1e-8)
        sample_db = bins_db[np.searchsorted(np.cumsum(coming), rng.random())]
        estimate_db = min(sample_db, coming @ bins_db)
        assert agent.sinr_estimate_db[0] == pytest.approx(estimate_db, abs=1e-6)
        assert actions[0] == most_bits(link.table, estimate_db)


def test_lts_with_doubted_reports_that_are_fresher_than_acks():
    agent, points_db = LTS(), np.arange(-10, 26)[:, None] + (np.arange(16) - 7.5) / 16
    belief, reports = np.array([[error.weight] * 36 for error in DOUBTED_REPORTS]), {}
    fields = {"cqi_period_slots": 5, "cqi_delay_slots": 1, "feedback_delay_slots": 4}

    def spread(rows, variance):
        return np.array([smoothed(row, variance) for row in rows])

    def likelihood(cqi, bias_db, noise_db2):
        inside = (np.searchsorted(link.cqi_thresholds_db, points_db + bias_db) == cqi).mean(axis=1)
        return (
            np.full(36, 1 / 16) if np.isinf(noise_db2) else smoothed(inside, noise_db2).clip(1e-4)
        )

    for slot, (link, feedback, _) in enumerate(follow(agent, 40, speed_kmh=5, **fields)):
        variance = 54 * link.doppler_hz * 1e-3
        if feedback.cqi_is_new:
            reports[slot - 1] = np.array(
                [likelihood(feedback.cqi, *e[:2]) for e in DOUBTED_REPORTS]
            )
        if feedback.heard:
            ack = link.table.ack_probability(points_db)[..., feedback.mcs].mean(axis=1)
            belief = belief * np.maximum(ack if feedback.ack else 1 - ack, 1e-4)
        coming = belief = spread(belief, variance) * reports.get(slot - 4, 1)
        for later in range(slot - 3, slot + 1):
            coming = spread(coming, variance) * reports.get(later, 1)
        coming = coming.sum(axis=0) / coming.sum()
        np.testing.assert_allclose(agent.posterior[0], [*coming[:30], sum(coming[30:])], atol=1e-8)


def counts(history, window):
    acks, nacks = np.zeros((2, 29))
    for feedback in history[-window:]:
        acks[feedback.mcs] += feedback.ack
        nacks[feedback.mcs] += feedback.nack
    return acks, nacks


def leader_and_neighbours(acks, nacks, bits):
    throughputs = [
        b * a / (a + n) if a + n else b for a, n, b in zip(acks, nacks, bits, strict=True)
    ]
    leader, sizes = int(np.argmax(throughputs)), sorted(set(bits))
    place = sizes.index(bits[leader])
    return leader, [mcs for mcs in range(29) if abs(sizes.index(bits[mcs]) - place) <= 1]


@pytest.mark.parametrize("agent", [MTS(), UTS()])
def test_mts_and_uts(agent):
    history, leaders, rng = [], [], np.random.default_rng(1)
    for link, feedback, actions in follow(agent, slots=100, copies=2000, **IMPAIRED):
        history.append(feedback)
        (acks, nacks), bits, arms = counts(history, 30), link.table.tbs_bits, list(range(29))
        if isinstance(agent, UTS):
            leader, arms = leader_and_neighbours(acks, nacks, bits)
            leaders.append(leader)
            arms = [leader] if leaders.count(leader) % 3 == 0 else arms
        samples = rng.beta(1 + acks[arms], 1 + nacks[arms], (2000, len(arms))) * bits[arms]
        assert set(actions) <= set(arms)
        shares = [
            np.bincount(a, minlength=29) / 2000 for a in (actions, np.take(arms, samples.argmax(1)))
        ]
        # Two shares of 2000 differ with a standard error of at most 0.016.
        np.testing.assert_allclose(*shares, atol=0.07)


def kl_index(acks, tries, budget):
    def excess(q):
        return (
            tries * (special.rel_entr([acks / tries, 1 - acks / tries], [q, 1 - q])).sum() - budget
        )

    if acks == tries or excess(1 - 1e-12) <= 0:
        return 1
    return optimize.brentq(excess, acks / tries, 1 - 1e-12) if budget else acks / tries


@pytest.mark.parametrize("exploration", [0, 3])
def test_gors(exploration):
    history, leaders = [], []
    for link, feedback, actions in follow(GORS(exploration=exploration), **IMPAIRED):
        history.append(feedback)
        (acks, nacks), bits = counts(history, 30), link.table.tbs_bits
        leader, arms = leader_and_neighbours(acks, nacks, bits)
        leaders.append(leader)
        if leaders.count(leader) % 3 == 0:
            assert actions[0] == leader
            continue
        log_leads = math.log(leaders[-30:].count(leader))
        budget = log_leads + exploration * math.log(max(log_leads, 1))
        indices = {m: bits[m] * kl_index(acks[m], acks[m] + nacks[m], budget) for m in arms}
        assert indices[actions[0]] == pytest.approx(max(indices.values()), abs=0.5)  # bisection


@pytest.mark.parametrize("fields", [{}, IMPAIRED])
def test_salad(fields, link_of):
    agent, rng, table = SALAD(), np.random.default_rng(0), link_of().table
    centres = table.threshold_db(0.5)
    scales = (table.threshold_db(0.1) - table.threshold_db(0.9)) / math.log(81)
    estimate_db, heard, probes = (centres[0] + centres[-1]) / 2, [], 0
    for _, feedback, actions in follow(agent, **fields):
        if feedback.heard:
            mcs, nack = feedback.mcs, int(feedback.nack)
            predicted = np.clip(
                special.expit((centres[mcs] - estimate_db) / scales[mcs]), 0.05, 0.95
            )
            estimate_db += 1.2 * (predicted - nack) / np.clip(scales[mcs], 0.5, 2)
            heard.append((predicted, nack))
        deviation = math.sqrt(sum(p * (1 - p) for p, _ in heard[-15:]))
        score = sum(p - nack for p, nack in heard[-15:]) / deviation if heard else 0
        probing = rng.random() < 0.15 and score > 0.25
        probes += probing
        target = (0.95 if probing else 0.1) + 0.05 * sum(0.1 - nack for _, nack in heard)
        meeting = special.expit((centres - estimate_db) / scales) <= np.clip(target, 0.001, 0.99)
        assert agent.sinr_estimate_db[0] == pytest.approx(estimate_db)
        assert table.tbs_bits[actions[0]] == table.tbs_bits[max(np.flatnonzero(meeting), default=0)]
    assert probes > 0
