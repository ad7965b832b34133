"""The yardstick where combining beats the oracle."""

import numpy as np
import pytest

from gym_linkadapt import Scenario
from gym_linkadapt.benchmarks import evaluate, playing_oracle, run_suite
from gym_linkadapt.envs import simulator
from gym_linkadapt.scenario import link_info

AWGN, VEHB, MIMO = "LinkAdapt-AWGN-v0", "LinkAdapt-VehB-v0", "LinkAdapt-NR-MIMO-v0"
SMALL = {"episodes": 4, "episode_slots": 300, "max_transmissions": 4}
CONSTANTS = [*(f"fixed(mcs={mcs})" for mcs in (0, 1, 2, 4, 9)), "top-mcs"]


@pytest.mark.parametrize(("mcs", "loss"), [(0, 0), (9, 0), (6, 0), (9, 0.3)])
def test_the_long_run_bits_are_what_a_constant_mcs_gets(mcs, loss):
    scenario = Scenario(snr_db=-3, max_transmissions=4, feedback_loss=loss)
    promised = playing_oracle.long_run_bits(link_info(scenario), 1, np.array([-3.0]), loss)
    got = evaluate(f"fixed(mcs={mcs})", scenario, episodes=30).episode_bits.mean() / 1000
    assert got == pytest.approx(promised[0, mcs], rel=0.02)  # over 7000 blocks: 4 standard errors


@pytest.mark.parametrize(
    ("env", "fields"),
    [
        (AWGN, {"snr_db": -10}),  # the oracle expects nothing
        (VEHB, {"snr_db": -11, "speed_kmh": 200}),
        (VEHB, {"snr_db": -8, "combining": "chase"}),
        (VEHB, {"snr_db": -11, "harq_processes": 2, "feedback_delay_slots": 3}),
        (MIMO, {"snr_db": -14, "num_prb": 4, "bler_limit": None}),
        (MIMO, {"snr_db": -14, "num_prb": 4, "bler_limit": None, "rank": "reported"}),
        (VEHB, {"snr_db": -11, "standard": "nr", "tdd_pattern": "SSSD", "special_slot_symbols": 8}),
    ],
)
def test_no_constant_gets_far_above_the_yardstick(env, fields):
    run = run_suite(CONSTANTS, env=env, baselines=False, **fields, **SMALL)
    rows = [run.results[env][agent] for agent in CONSTANTS]
    assert max(row.episode_bits.sum() for row in rows) > 1.2 * rows[0].episode_oracle_bits.sum()
    expected_bits = max((row.episode_oracle_bits - row.episode_regret_bits).sum() for row in rows)
    assert 0.7 < expected_bits / rows[0].episode_yardstick_bits.sum() < 1.05
    assert "oracle gets that also retransmits" in " ".join(str(run).split())


@pytest.mark.parametrize("fields", [{"snr_db": 10}, {"snr_db": -6, "combining": "none"}])
def test_elsewhere_the_oracle_is_the_yardstick(fields):
    result = evaluate("olla", VEHB, **fields, **SMALL)
    assert result.score == result.oracle_fraction


def test_the_yardstick_depends_on_no_entrant_chunk_or_decoder(monkeypatch):
    def olla(*others, **more):
        run = run_suite(["olla", *others], env=VEHB, baselines=False, snr_db=-8, **SMALL | more)
        assert run.overall()["olla"][1].mean == run.results[VEHB]["olla"].score
        return run.results[VEHB]["olla"]

    alone = olla()
    assert alone.score < 0.8 * alone.oracle_fraction
    assert olla(*CONSTANTS).score == alone.score
    monkeypatch.setattr(simulator.memory, "_MAX_KEPT_BYTES", 0)
    monkeypatch.setattr(simulator.memory, "_USUAL_CHUNK_BYTES", 0)
    assert olla().score == pytest.approx(alone.score)
    read, decoded = (olla(episode_slots=12, phy=phy) for phy in ("table", "bit"))
    assert decoded.episode_yardstick_bits == pytest.approx(read.episode_yardstick_bits)
