"""Conditions that once broke a baseline. Shares are of the oracle."""

import json
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gym_linkadapt import LinkTable, Scenario, Trace, load_link_table
from gym_linkadapt.agents import LTS, OLLA, SALAD
from gym_linkadapt.benchmarks import evaluate
from gym_linkadapt.scenario import link_info
from gym_linkadapt.standards.lte.calibration_file import shipped_path


def share_after_change(agent, *stretches):
    """In the last of these (dB, slots), from its first slot on."""
    sinr_db = np.concatenate([np.full(slots, level_db) for level_db, slots in stretches])
    scenario = Scenario(
        trace=Trace(np.arange(sinr_db.size) / 1000, sinr_db), episode_slots=sinr_db.size
    )
    result = evaluate(agent, scenario, episodes=12)
    last = result.curve_slots >= sinr_db.size - stretches[-1][1]
    delivered = result.throughput_curve_mbps[last].mean()
    table = link_info(scenario).table
    return delivered / (max(table.ack_probability(sinr_db[-1]) * table.tbs_bits) / 1000)


def run(agent, **fields):
    return evaluate(agent, Scenario(**{"episode_slots": 400} | fields), episodes=12)


@pytest.mark.parametrize("bias_db", [-5, -2, 0, 5])
def test_lts_learns_the_bias_of_frequent_reports(bias_db):
    assert run("lts", cqi_period_slots=1, sinr_bias_db=bias_db).oracle_fraction > 0.93


def test_lts_that_trusts_biased_reports_fails():
    assert run("lts(doubt_cqi=False)", cqi_period_slots=1, sinr_bias_db=-2).oracle_fraction < 0.05


@pytest.mark.parametrize("error", [{"cqi_noise_db": 4}, {"cqi_bias_db": -5}, {"cqi_bias_db": 20}])
def test_bad_reports_leave_lts_about_as_well_off_as_none(error):
    without = run("lts", channel="PedA")
    assert run("lts", channel="PedA", cqi_period_slots=2, **error).ratio(without).mean > 0.95


def test_lts_uses_reports_that_are_fresher_than_acks():
    fields = {"cqi_period_slots": 1, "cqi_delay_slots": 0, "feedback_delay_slots": 4}
    assert run("lts", channel="VehB", **fields).oracle_fraction > 0.85


def test_lts_sends_the_top_mcs_on_a_strong_link_with_reports():
    assert run("lts", snr_db=25, cqi_period_slots=10).oracle_fraction > 0.98


# After the earlier outage, LTS waits 20 slots for slot 100.
@pytest.mark.parametrize(("before_slots", "least"), [(30, 0.96), (300, 0.98)])
def test_lts_under_a_limit_recovers_from_an_outage(before_slots, least):
    stretches = (15, before_slots), (-20, 50), (15, 1000)
    assert share_after_change("lts(bler_target=0.1)", *stretches) > least


STRICT_AND_FAST = {"bler_limit": 0.01, "speed_kmh": 120, "tdd_pattern": None}


@cache
def later_mbps(agent, first_db, outage_slots, **fields):
    sinr_db = np.repeat([first_db, 15.0], [outage_slots, 1000])
    trace = Trace(np.arange(sinr_db.size) / 2000, sinr_db)
    settings = {"speed_kmh": 3, "trace": trace, "episode_slots": sinr_db.size} | fields
    result = evaluate(agent, "LinkAdapt-NR-HARQ-v0", 8, **settings)
    return result.throughput_curve_mbps[result.curve_slots >= outage_slots + 200].mean()


@pytest.mark.parametrize(
    ("agent", "outage_db", "outage_slots", "fields"),
    [
        ("lts", -20, 3000, {}),
        ("lts", -7, 500, STRICT_AND_FAST),
        *((agent, -20, 500, STRICT_AND_FAST) for agent in ("olla", "salad")),
        # Some blocks get through, so they see no outage, and repay each NACK with 100 ACKs.
        *(
            pytest.param(agent, -7, 500, STRICT_AND_FAST, marks=pytest.mark.xfail(strict=True))
            for agent in ("olla", "salad")
        ),
    ],
)
def test_an_agent_under_a_limit_recovers_on_a_fading_link(agent, outage_db, outage_slots, fields):
    undisturbed_mbps = later_mbps(agent, 15, 1, **fields)
    # The two fade differently, which moves the mean of 8 short episodes by some 5 %.
    assert later_mbps(agent, outage_db, outage_slots, **fields) > 0.85 * undisturbed_mbps


def test_lts_beats_a_fixed_mcs_that_keeps_a_limit_of_1_in_1000():
    fields = {"mcs_table": 3, "bler_limit": 0.001, "speed_kmh": 3, "tdd_pattern": None}
    lts, fixed = (
        evaluate(agent, "LinkAdapt-NR-HARQ-v0", 12, episode_slots=4000, **fields)
        for agent in ("lts", "fixed(mcs=17)")
    )
    assert fixed.keeps_limit
    assert lts.keeps_limit
    assert lts.ratio(fixed).mean > 1


# MTS needs 100 slots to learn even a constant link. A rise shows at the next retry, which may be
# 128 of the 400 slots away, and LTS's range ends under the top MCS.
@pytest.mark.parametrize(
    ("name", "after_fall", "after_rise"),
    [("lts", 0.9, 0.78), ("uts", 0.85, 0.7), ("gors", 0.85, 0.7), ("mts", 0.5, 0.7)],
)
def test_a_trace_is_followed_at_a_stated_doppler_of_0(name, after_fall, after_rise):
    assert share_after_change(name, (20, 300), (3, 400)) > after_fall
    assert share_after_change(name, (3, 300), (20, 400)) > after_rise


@pytest.mark.parametrize(
    ("name", "papers"),
    [("lts", "variance_db2=0"), *((n, "window_slots=None") for n in ("uts", "gors", "mts"))],
)
def test_the_first_100_slots_are_the_papers_agent(name, papers):
    ours, theirs = (run(a, episode_slots=100, snr_db=(0, 20)) for a in (name, f"{name}({papers})"))
    assert ours.episode_bits.tolist() == theirs.episode_bits.tolist()


@pytest.mark.parametrize("name", ["olla", "salad"])
@pytest.mark.parametrize("fields", [{}, {"channel": "VehB", "snr_db": 15}])
def test_a_target_of_1_percent_is_held(name, fields):
    # 24,000 blocks: three standard errors of a BLER of 1 % are 0.002.
    result = run(f"{name}(bler_target=0.01)", episode_slots=2000, **fields)
    assert result.bler == pytest.approx(0.01, abs=0.002)


@pytest.mark.parametrize("name", ["lts", "olla", "salad", "srsran-retargeted"])
def test_the_links_limit_is_the_default_target_and_is_kept(name):
    fields = {"channel": "VehA", "cqi_period_slots": 20, "feedback_delay_slots": 4}
    fields |= {"max_transmissions": 4, "bler_limit": 0.05, "episode_slots": 2000, "snr_db": 15}
    # srsran's offset needs 10 NACKs a CQI step, too many for the margin that 30 km/h asks for.
    result = run(name, speed_kmh=3 if "srsran" in name else 30, **fields)
    assert result.keeps_limit
    assert result.bler > 0.025


def test_a_given_target_holds_against_the_links_limit():
    assert run("olla(bler_target=0.1)", bler_limit=0.01).bler == pytest.approx(0.1, abs=0.015)


def shifted(table, shift_db):
    return LinkTable(table.tbs_bits, table.modulation_order, table.sinr_db + shift_db, table.bler)


@pytest.mark.parametrize(("shift_db", "snr_db"), [(20, 35), (-20, -15), (3, 25)])
@pytest.mark.parametrize(("name", "least"), [("lts", 0.9), ("olla", 0.65)])
def test_the_ranges_widen_to_cover_a_table(name, least, shift_db, snr_db, link_of):
    table = shifted(link_of().table, shift_db)
    assert run(name, link_table=table, snr_db=snr_db).oracle_fraction > least


@pytest.mark.parametrize("mcs_table", [1, 2, 3, 4])
@pytest.mark.parametrize("name", ["lts", "olla"])
def test_the_top_mcs_of_each_nr_table_is_reached(name, mcs_table):
    result = run(name, standard="nr", mcs_table=mcs_table, snr_db=40, episode_slots=200)
    assert result.mcs_counts.argmax() == result.mcs_counts.size - 1


@pytest.mark.parametrize("num_prb", [6, 15, 25, 50, 75, 100])
def test_the_shipped_lte_tables_keep_the_papers_ranges(num_prb, link_of):
    lts, olla = LTS(), OLLA()
    for agent in (lts, olla):
        agent.reset(link_of(num_prb=num_prb), 2000, 0)
    assert lts.bins_db.tolist() == list(range(-10, 21))
    starts_db = olla.sinr_estimate_db
    assert [starts_db.min(), starts_db.max()] == pytest.approx([-8.5, 18], abs=0.1)


def test_a_link_says_whether_its_table_is_ltes(link_of, tmp_path):
    def calibration(shift_db):
        document = json.loads(shipped_path(50).read_text())
        for entry in document["mcs"]:
            entry["curve"]["first_db"] += shift_db
        (path := tmp_path / f"{shift_db}.json").write_text(json.dumps(document))
        return path

    lte, nr = link_of(), link_of(standard="nr")
    copies = lte.table, shifted(lte.table, 0), shipped_path(6), calibration(0.01)
    copies += (replace(lte.table, tbs_bits=lte.table.tbs_bits + 24),)
    assert all(link_of(link_table=table).has_lte_table for table in copies)
    others = nr.table, shifted(lte.table, 0.1), calibration(3)
    assert not any(link_of(link_table=table).has_lte_table for table in others)

    assert pickle.loads(pickle.dumps(lte)).has_lte_table
    assert not nr.has_lte_table
    assert replace(nr, table=lte.table).has_lte_table
    assert replace(nr, table=load_link_table(shipped_path(6))).has_lte_table
    assert not replace(lte, table=replace(lte.table, sinr_db=lte.table.sinr_db + 9)).has_lte_table
    assert replace(lte.table) == lte.table  # the mark is not in the digest that runs store


def test_a_given_range_holds_on_any_table(link_of):
    agent = LTS(max_sinr_db=20)
    agent.reset(link_of(link_table=shifted(link_of().table, 10)))
    assert (agent.bins_db[-1], OLLA().max_sinr_db) == (20, 18)


@pytest.mark.parametrize("agent", [OLLA, SALAD])
def test_the_start_can_be_set(agent, link_of):
    def starts_db(start):
        started = agent(start_sinr_db=start)
        started.reset(link_of(), 1000, 0)
        return started.sinr_estimate_db

    assert set(starts_db(-3)) == {-3}
    assert np.ptp(starts_db("uniform")) > 25
    assert starts_db("middle") == pytest.approx(starts_db("uniform").mean(), abs=0.5)
