"""A step's reward is for its own decision."""

import numpy as np
import pytest

from gym_linkadapt import LinkTable, Scenario
from gym_linkadapt.envs import LinkAdaptEnv
from gym_linkadapt.wrappers import Portable

# Cliffs at 0, 10 and 20 dB, so the first estimate is 10 dB. At 15 dB the oracle sends 200 bits.
SINR_DB = np.arange(-10, 30, 0.1)
CLIFFS = LinkTable([100, 200, 400], [2, 4, 6], SINR_DB, SINR_DB[:, None] < [0, 10, 20])
LOWEST, ZERO, HIGHEST = -1, 0, 1


def steps(actions, seed=0, **fields):
    env = Portable(LinkAdaptEnv(Scenario(**{"link_table": CLIFFS, "snr_db": 15} | fields)))
    env.reset(seed=seed)
    return [env.step(action) for action in actions]


def rewards_by_outcome(played):
    found = {}
    for _, reward, _, _, info in played:
        found.setdefault((info["mcs"], info["ack"]), set()).add(round(reward, 6))
    return found


@pytest.mark.parametrize(
    "fields", [{}, {"feedback_delay_slots": 5}, {"feedback_loss": 0.5}, {"tdd_pattern": "DSUU"}]
)
def test_a_block_is_paid_at_once_in_slots_of_the_oracle(fields):
    found = rewards_by_outcome(steps([HIGHEST, LOWEST, ZERO, HIGHEST] * 10, **fields))
    assert found == {(0, True): {0.5}, (1, True): {1}, (2, False): {0}}


def test_a_failed_block_pays_for_its_retransmissions_and_no_other_decision_does():
    harq = {"max_transmissions": 4, "combining": "none", "feedback_delay_slots": 2}
    played = steps([HIGHEST, LOWEST, ZERO, HIGHEST] * 10, **harq)
    assert rewards_by_outcome(played) == {(0, True): {0.5}, (1, True): {1}, (2, False): {-2.4}}
    assert max(info["slots"] for *_, info in played) > 1


@pytest.mark.parametrize("combining", ["ir", "chase", "none"])
def test_a_failed_block_is_paid_what_it_goes_on_to_deliver_in_the_bare_environment(combining):
    """The sum of the rewards is the bits of all slots, less the price of those that resent."""
    scenario = Scenario(snr_db=8, max_transmissions=3, combining=combining, episode_slots=2000)
    env, bare = Portable(LinkAdaptEnv(scenario)), LinkAdaptEnv(scenario)
    bare.reset(seed=0)
    worth_bits, rng = bare.step(0)[4]["oracle_bits"], np.random.default_rng(0)
    env.reset(seed=0)
    paid, bits, resent, blocks, truncated = 0, 0, 0, 0, False
    while not truncated:
        _, reward, _, truncated, info = env.step(rng.uniform(0, 0.4))
        paid, bits, resent = paid + reward, bits + info["bits"], resent + info["slots"] - 1
        blocks += 1
        if info["ack"]:
            assert reward == pytest.approx(bare.link.table.tbs_bits[info["mcs"]] / worth_bits)
    assert resent > 0.5 * blocks
    # Only blocks on a waterfall have any luck: some 200, which each move the sum by about 1.
    assert paid == pytest.approx(bits / worth_bits - 0.8 * resent, abs=45)


def test_under_a_limit_a_nack_weighs_more_with_each_one_heard():
    played = steps([HIGHEST] * 3, snr_db=-5, bler_limit=0.1)
    # Caution starts at 1, and a NACK adds 0.9 / 10. The weight is caution / (caution + 2).
    assert [step[1] for step in played] == pytest.approx([-1 / 3, -1.09 / 3.09, -1.18 / 3.18])
    assert steps([LOWEST], bler_limit=0.1)[0][1] == pytest.approx(2 / 3 * 0.5)


def test_padding_is_not_paid_and_a_nack_at_the_end_of_a_queue_costs_its_wait():
    files = {"traffic": "ftp", "file_bytes": 5, "load_mbps": 1e-3, "episode_slots": 20_000}
    ((_, reward, *_, info),) = steps([HIGHEST], feedback_delay_slots=3, **files)
    assert (info["mcs"], info["bits"], reward) == (0, 40, pytest.approx(40 / 100))
    assert steps([HIGHEST], feedback_delay_slots=3, snr_db=-5, **files)[0][1] == pytest.approx(-0.6)


@pytest.mark.parametrize("fields", [{}, {"max_transmissions": 4}])
def test_the_observation_does_not_tell_the_outcome_before_the_feedback(fields):
    """On a good link and on a dead one, the rewards differ at once."""
    good, dead = (steps([ZERO] * 5, feedback_delay_slots=4, snr_db=db, **fields) for db in (25, -5))
    assert good[0][1] > 0 >= dead[0][1]
    same = [np.array_equal(one[0], other[0]) for one, other in zip(good, dead, strict=True)]
    assert same == [True] * 4 + [False]


@pytest.mark.parametrize("limit", [0.01, 0.1])
def test_a_limit_is_kept_although_the_offset_is_too_high(limit):
    fields = {"channel": "VehB", "speed_kmh": 30, "link_table": None, "episode_slots": 9000}
    played = steps([1 / 8] * 9000, bler_limit=limit, snr_db=20, **fields)
    assert 0.8 * limit < np.mean([not info["ack"] for *_, info in played[1000:]]) < 1.1 * limit
