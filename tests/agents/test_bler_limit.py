"""`bler_target` of LTS and `Particle`, and the account that LTS keeps."""

from functools import cache

import numpy as np
import pytest

from gym_linkadapt import InputError
from gym_linkadapt._compiled.bler_debt import DebtTerms, debt_after
from gym_linkadapt.agents import LTS, Feedback
from gym_linkadapt.agents.lts.limit import BlerLimit
from gym_linkadapt.benchmarks import evaluate

both = pytest.mark.parametrize("name", ["lts", "particle"])


@cache
def run(agent, episodes=24, **fields):
    return evaluate(agent, "LinkAdapt-VehB-v0", episodes, **fields)


def outcomes(ack, nack, mcs=5):
    unused = np.zeros(len(ack), int)
    return Feedback(unused + mcs, np.array(ack, bool), np.array(nack, bool), unused, unused)


def test_nacks_raise_caution_acks_lower_it_and_silence_leaves_it():
    limit = BlerLimit(0.1, 3)
    for _ in range(500):
        limit.learn(outcomes([1, 0, 0], [0, 0, 1]))
    after_acks, after_silence, after_nacks = limit.caution
    assert (after_acks, after_silence) == (0, BlerLimit(0.1, 1).caution[0])
    assert after_silence == pytest.approx(0.9)
    assert after_nacks > 10


def test_the_account_steers_any_agent_that_fails_less_with_caution():
    rng, limit, nacks = np.random.default_rng(0), BlerLimit(0.1, 3), 0
    for _ in range(10_000):
        nack = rng.random(3) < np.array([0.12, 0.3, 0.9]) / (1 + 4 * limit.caution)
        limit.learn(outcomes(~nack, nack))
        nacks += nack
    assert all((nacks / 10_000 > 0.095) & (nacks / 10_000 <= 0.1))


def test_a_long_calm_does_not_excuse_many_failures():
    limit = BlerLimit(0.1, 1)
    for nack in [0] * 5000 + [1, 1, 0] * 50:  # the calm alone would allow for 500
        limit.learn(outcomes([1 - nack], [nack]))
    assert limit.caution[0] > 1


@pytest.mark.parametrize("delay_slots", [4, 25, 60])
def test_losing_every_block_in_flight_once_adds_under_one_unit_of_caution(delay_slots):
    limit = BlerLimit(0.001, 1, delay_slots=delay_slots)
    for _ in range(1 + delay_slots):
        limit.learn(outcomes([0], [1]))
    assert 1 < limit.caution[0] < 2


@pytest.mark.parametrize("target", [0.001, 0.01, 0.1, 0.3])
@pytest.mark.parametrize("outage", [[1] * 1000, [1, 1, 0] * 300], ids=["whole", "in part"])
def test_an_outage_soon_leaves_no_more_caution_than_at_the_start(target, outage):
    limit = BlerLimit(target, 1, safest_mcs=0)
    for nack, mcs in [*[(1, 20)] * 30, *((nack, 0) for nack in outage), *[(0, 20)] * 400]:
        limit.learn(outcomes([1 - nack], [nack], mcs))
    assert limit.caution[0] < 1.1


@both
@pytest.mark.parametrize(
    ("target", "fields"),
    [
        (0.1, {}),
        (0.03, {"speed_kmh": 5}),
        (0.1, {"channel": "PedA", "speed_kmh": 3, "snr_db": 10}),
        (0.1, {"speed_kmh": 10, "feedback_delay_slots": 4, "feedback_loss": 0.3}),
    ],
)
def test_the_limit_holds_and_is_mostly_used(name, target, fields):
    assert run(name, **fields).bler > target
    assert 0.6 * target < run(f"{name}(bler_target={target})", **fields).bler <= target


@both
def test_each_link_ends_just_under_the_limit_in_a_long_episode(name):
    blers = run(f"{name}(bler_target=0.1)", 4, episode_slots=4000).episode_nacks / 4000
    assert all((blers > 0.08) & (blers <= 0.1))


@both
def test_beats_every_fixed_mcs_that_meets_the_limit(name):
    fixed = [run(f"fixed(mcs={mcs})") for mcs in range(8, 14)]
    assert fixed[0].bler < 0.1 < fixed[-1].bler
    best = max((f for f in fixed if f.bler <= 0.1), key=lambda f: f.throughput_mbps)
    assert run(f"{name}(bler_target=0.1)").ratio(best).low > 1


@both
def test_a_limit_that_does_not_bind_costs_next_to_nothing(name):
    free, limited = (run(agent) for agent in (name, f"{name}(bler_target=0.6)"))
    assert limited.ratio(free).low > 0.98


@both
def test_a_limit_out_of_reach_is_approached(name):
    agents = "fixed(mcs=0)", f"{name}(bler_target=0.01)"
    least, limited = (run(agent, channel="PedA", speed_kmh=3, snr_db=0) for agent in agents)
    assert 0.1 < least.bler <= limited.bler < least.bler + 0.02


@pytest.mark.parametrize("target", [0, 1, 10, "0.1"])
def test_lts_refuses_a_target_that_is_no_fraction(target):
    with pytest.raises(InputError, match="bler_target"):
        LTS(bler_target=target)


def test_the_debt_counts_nacks_beyond_the_target_within_its_bounds():
    ack, nack = np.array([[1, 0, 0, 1, 0], [0, 1, 0, 0, 1]], bool)
    debts = debt_after(np.array([0, 0, 1, -2, 2.5]), ack, nack, DebtTerms(0.75, 0.25, -2, 3))
    assert debts.tolist() == [-0.25, 0.75, 1, -2, 3]
