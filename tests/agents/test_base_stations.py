"""`illa`, `srsran` and `oai`, against slow versions and against what the stacks' own code gave."""

import math
from itertools import pairwise

import numpy as np
import pytest

from gym_linkadapt import Feedback, InputError, Scenario
from gym_linkadapt.agents import ILLA, OAI, SrsRAN
from gym_linkadapt.agents._shared.cqi_mcs import CqiMcs
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.benchmarks import evaluate
from gym_linkadapt.standards.nr.mcs import CQI_TABLES, MCS_TABLES

NR = "LinkAdapt-NR-v0"


def mcs_of_cqi(mcs_table):
    """The MCS with each CQI's modulation and rate in TS 38.214, or else the lowest."""
    schemes = MCS_TABLES[mcs_table]
    return [0, *(schemes.index(cqi) if cqi in schemes else 0 for cqi in CQI_TABLES[mcs_table])]


def told(outcome, mcs, cqi, decides=True):
    """ACK, NACK or lost: "ANL" of a new block, "anl" of one sent again, and "." for no block."""
    fields = {"mcs": mcs, "cqi": cqi, "cqi_age_slots": 0, "decides": decides, "bits": 0}
    fields |= {"ack": outcome == "A", "nack": outcome == "N", "rank": 1, "reported_rank": 1}
    fields |= {"resent_ack": outcome == "a", "resent_nack": outcome == "n"}
    fields["transmission"] = outcome.isupper() + 2 * outcome.islower()
    return Feedback(**{name: np.array([value]) for name, value in fields.items()})


@pytest.mark.parametrize("mcs_table", MCS_TABLES)
@pytest.mark.parametrize("fields", [{"num_prb": 273}, {"num_prb": 4, "data_symbols": 7}])
def test_each_cqi_stands_for_the_mcs_of_its_rate(mcs_table, fields, link_of):
    link = link_of(standard="nr", mcs_table=mcs_table, **fields)
    ladder = CqiMcs(link, Ranks(link))
    assert ladder.mcs[ladder.steps[0]].tolist() == mcs_of_cqi(mcs_table)


def test_on_lte_a_cqi_stands_for_an_mcs_that_works_at_its_sinr(link_of):
    link = link_of()
    ladder = CqiMcs(link, Ranks(link))
    needed_db = link.table.threshold_db(0.1)[ladder.mcs[ladder.steps[0, 2:15]]]
    assert needed_db == pytest.approx(np.array(link.cqi_thresholds_db[1:14]) - 0.4, abs=0.8)


@pytest.mark.parametrize("target", [0.1, 0.001])
def test_illa(target, steps):
    agent, sent = ILLA(bler_target=target), set()
    for feedback, actions, _ in steps(agent, NR, 150, links=1, cqi_period_slots=2, speed_kmh=100):
        cqi, table = feedback.cqi[0], agent.link.table
        sinr_db = agent.link.cqi_thresholds_db[cqi - 1] if cqi > 0 else -100
        meeting = np.flatnonzero(1 - table.ack_probability(sinr_db + 1e-5) <= target)
        assert table.tbs_bits[actions[0]] == table.tbs_bits[max(meeting, default=0)]
        sent.add(actions[0])
    assert len(sent) > 5


def test_srsran_steps_as_the_stack_did(link_of):
    """The outputs of srsRAN Project 25.10's `ue_link_adaptation_controller`, on table 3."""
    agent, sent = SrsRAN(step_up_cqi=0.35, bler_target=0.25), [0]
    agent.reset(link_of(standard="nr", mcs_table=3, cqi_period_slots=2, max_transmissions=4))
    reports = np.repeat([-1, 1, 2, 12, 15, 7], [4, 4, 4, 10, 4, 10])
    for outcome, cqi in zip(".AANNnAAaAAAALan.AAlAAAAAAAAANnnnLLA", reports, strict=True):
        agent.learn(told(outcome, sent[-1], cqi))
        sent += agent.select().tolist()
    assert sent[1:19] == [4, 4, 5, 3, 0, 0, 0, 0, 1, 2, 2, 3, 24, 22, 22, 20, 20, 21]
    assert sent[19:] == [22, 19, 20, 21, 28, 28, 28, 28, 12, 12, 13, 11, 9, 7, 5, 4, 4, 4]
    assert agent.offset_cqi[0] == pytest.approx(-3.65)


def test_oai_steps_as_the_stack_did(link_of):
    """The outputs of OpenAirInterface 2.3.0's `get_mcs_from_bler`, on table 2 and from MCS 9."""
    agent, sent = OAI(), []
    fields = {"subcarrier_spacing_khz": 15, "cqi_period_slots": 2, "max_transmissions": 4}
    agent.reset(link_of(standard="nr", mcs_table=2, **fields))
    good, idle, bad = "A" * 80, "AAA", "NaLn" * 25
    periods = [(-1, good)] * 9 + [(15, idle), (15, good), (3, good), (3, good)]
    for cqi, outcomes in periods + [(12, bad)] * 3 + [(0, good), (1, good), (9, good)]:
        for slot, (before, coming) in enumerate(pairwise("." + outcomes.ljust(100, "."))):
            agent.learn(told(before, 5, cqi, decides=coming.isupper()))
            sent += agent.select().tolist() if slot == 0 else []
    assert sent == [9, 9, 9, 9, 9, 9, 9, 10, 11, 12, 11, 3, 3, 4, 4, 3, 2, 0, 0]
    assert agent.filtered_bler[0] == pytest.approx(0.2345195)


@pytest.mark.parametrize("snr_db", [-6, 10, 22])
def test_srsran(snr_db, steps):
    agent, offset = SrsRAN(step_up_cqi=0.02, bler_target=0.05), np.float32(0)
    up, target = np.float32([0.02, 0.05])  # the stack counts in single precision
    fields = {"snr_db": snr_db, "speed_kmh": 50, "max_transmissions": 3, "feedback_loss": 0.02}
    for feedback, actions, _ in steps(agent, NR, 400, links=1, **fields):
        cqi, mcs = 3 if feedback.cqi[0] < 0 else feedback.cqi[0], feedback.mcs[0]
        if feedback.bits[0] and mcs < 28 and (mcs or cqi):
            offset = min(offset + up, np.float32(4))
        if not feedback.bits[0] and mcs > 0:
            offset = max(offset - (np.float32(1) - target) * up / target, np.float32(-4))
        mcs = np.interp(max(np.float32(cqi) + offset, 1), range(16), mcs_of_cqi(1)) if cqi else 0
        assert agent.offset_cqi[0] == pytest.approx(offset)
        assert actions[0] in (math.floor(mcs - 1e-9), math.floor(mcs + 1e-9))


@pytest.mark.parametrize("limit", [None, 0.05])
def test_srsran_keeps_its_own_target_unless_it_is_retargeted(limit):
    fields = {"episode_slots": 3000, "speed_kmh": 3, "num_rx": 2, "bler_limit": limit}
    # The offset stays within ±4, so BLER is within 4 ÷ 0.099 NACKs of the target: 0.013 here.
    assert evaluate("srsran", NR, 4, **fields).bler < 0.01 + 0.013
    retargeted = evaluate("srsran-retargeted", NR, 4, **fields)
    assert retargeted.bler == pytest.approx(limit or 0.1, abs=0.013)


@pytest.mark.parametrize("cqi_period_slots", [None, 20])
def test_oai_counts_what_the_link_sends_again(cqi_period_slots, steps):
    agent, mcs, bler, period, due_slot, sent = OAI(period_s=0.01), 9, 0.1, [], 20, set()
    fields = {"max_transmissions": 3, "feedback_delay_slots": 3, "feedback_loss": 0.02}
    played = steps(agent, NR, 1500, 1, cqi_period_slots=cqi_period_slots, activity=0.3, **fields)
    for slot, (feedback, actions, info) in enumerate(played):
        ceiling = [9, *mcs_of_cqi(1)[1:], 28][feedback.cqi[0]]
        if feedback.decides[0] and slot >= due_slot:
            if new := period.count(1):
                bler = 0.9 * bler + 0.1 * period.count(2) / new
            step = -1 if bler > 0.15 or new <= 3 else 1 if bler < 0.05 else 0
            mcs = max(min(min(mcs, ceiling) + step, ceiling), 0)
            period, due_slot = [], slot // 20 * 20 + 20
        period.append(info["transmission"][0])
        assert actions[0] == min(mcs, ceiling)
        sent.add(actions[0])
    assert len(sent) > 5


def test_without_harq_oai_sends_the_mcs_of_the_report(steps):
    reports = set()
    for feedback, actions, _ in steps(OAI(), NR, 300, 8, snr_db=(-10, 20), mcs_table=2):
        assert actions.tolist() == [[9, *mcs_of_cqi(2)[1:], 27][cqi] for cqi in feedback.cqi]
        reports |= set(feedback.cqi)
    assert {-1, 0, 1, 8} <= reports


def test_with_neither_harq_nor_reports_oai_still_adapts():
    scenario = Scenario(snr_db=15, episode_slots=600)
    assert evaluate("oai(period_s=0.005, memory=0.5)", scenario, 4).oracle_fraction > 0.6


@pytest.mark.parametrize("spacing_khz", [15, 120])
def test_oai_steps_every_100_ms_at_any_spacing(spacing_khz, steps):
    period_slots = 100 * spacing_khz // 15
    fields = {"snr_db": 40, "subcarrier_spacing_khz": spacing_khz, "max_transmissions": 2}
    sent = [
        actions[0] for _, actions, _ in steps(OAI(start_bler=0), NR, period_slots + 1, **fields)
    ]
    assert sent == [9] * period_slots + [10]


@pytest.mark.parametrize("snr_db", [-4, 18])
def test_without_reports_srsran_reaches_either_end(snr_db):
    spec = "srsran(step_up_cqi=0.05, bler_target=0.1)"
    assert evaluate(spec, Scenario(snr_db=snr_db, episode_slots=600), 4).oracle_fraction > 0.7


def test_without_reports_illa_sends_the_lowest_mcs_and_the_floor_the_top():
    scenario = Scenario(episode_slots=10)
    assert evaluate("illa", scenario, 1).mcs_counts[0] == 10
    assert evaluate("top-mcs", scenario, 1).mcs_counts[28] == 10


def test_oai_refuses_crossed_bounds(link_of):
    with pytest.raises(InputError, match="lower_bler"):
        OAI(lower_bler=0.02).reset(link_of(bler_limit=0.01))
