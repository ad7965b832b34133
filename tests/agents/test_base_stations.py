"""`illa`, `srsran` and `oai`, each against a slow version of its description."""

import math

import numpy as np
import pytest

from gym_linkadapt import InputError, Scenario
from gym_linkadapt.agents import ILLA, OAI, SrsRAN
from gym_linkadapt.agents._shared.cqi_mcs import CqiMcs
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.benchmarks import evaluate

NR = "LinkAdapt-NR-v0"
# The highest MCS whose spectral efficiency is within that of CQI 0 to 15 (TS 38.214, tables 1, 2).
MCS_OF_CQI = {
    1: [0, 0, 0, 2, 4, 6, 8, 11, 13, 15, 18, 20, 22, 24, 26, 28],
    2: [0, 0, 1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27],
}


@pytest.mark.parametrize("mcs_table", MCS_OF_CQI)
@pytest.mark.parametrize("num_prb", [24, 52, 273])
def test_each_cqi_stands_for_the_mcs_of_its_efficiency(mcs_table, num_prb, link_of):
    link = link_of(standard="nr", num_prb=num_prb, mcs_table=mcs_table)
    assert CqiMcs(link, Ranks(link)).steps[0].tolist() == MCS_OF_CQI[mcs_table]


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


@pytest.mark.parametrize("snr_db", [-4, 10, 22])
def test_srsran(snr_db, steps):
    agent, offset = SrsRAN(step_up_cqi=0.02, bler_target=0.05), 0
    for feedback, actions, _ in steps(agent, NR, 400, links=1, snr_db=snr_db, speed_kmh=50):
        if feedback.ack[0] and feedback.mcs[0] < 28:
            offset = min(offset + 0.02, 4)
        if feedback.nack[0] and feedback.mcs[0] > 0:
            offset = max(offset - 0.02 * 0.95 / 0.05, -4)
        cqi = 3 if feedback.cqi[0] < 0 else feedback.cqi[0]
        mcs = np.interp(max(cqi + offset, 1), range(16), MCS_OF_CQI[1]) if cqi else 0
        assert agent.offset_cqi[0] == pytest.approx(offset)
        assert actions[0] in (math.floor(mcs - 1e-9), math.floor(mcs + 1e-9))


@pytest.mark.parametrize("cqi_period_slots", [None, 20])
def test_oai(cqi_period_slots, steps):
    agent, mcs, bler, period, sent = OAI(period_s=0.005), 9, 0.1, [], set()
    played = steps(agent, NR, 600, links=1, cqi_period_slots=cqi_period_slots, activity=0.3)
    for slot, (feedback, actions, _) in enumerate(played):
        period += [feedback.nack[0]] if feedback.heard[0] else []
        ceiling = 28 if feedback.cqi[0] < 0 else MCS_OF_CQI[1][feedback.cqi[0]]
        if slot % 10 == 0 and period:
            bler, period = 0.9 * bler + 0.1 * np.mean(period), []
            step = 1 if bler < 0.05 else -1 if bler > 0.15 else 0
            mcs = max(min(min(mcs, ceiling) + step, ceiling), 0)
        assert actions[0] == min(mcs, ceiling)
        sent.add(actions[0])
    assert len(sent) > 5


@pytest.mark.parametrize("spacing_khz", [15, 120])
def test_oai_steps_every_100_ms_at_any_spacing(spacing_khz, steps):
    period_slots = 100 * spacing_khz // 15
    fields = {"snr_db": 40, "subcarrier_spacing_khz": spacing_khz}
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
