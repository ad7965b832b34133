"""Scenarios in which a share of the oracle would mislead."""

import pytest

from gym_linkadapt.benchmarks import evaluate, run_suite

SMALL = {"episodes": 2, "episode_slots": 100}


@pytest.mark.parametrize("snr_db", [-8.5, -10])  # the oracle expects next to nothing, and nothing
def test_where_combining_beats_the_oracle_a_warning_says_so(snr_db):
    fields = {"env": "LinkAdapt-AWGN-v0", "max_transmissions": 4, "snr_db": snr_db}
    with pytest.warns(UserWarning, match="combining beats the oracle"):
        run = run_suite(["fixed(mcs=20)", "fixed(mcs=0)"], baselines=False, **fields, **SMALL)
    assert "combining beats" in " ".join(str(run).split())


def test_a_link_without_slots_is_pointed_out():
    with pytest.warns(UserWarning, match="never gets a slot.*Raise activity"):
        evaluate("olla", "LinkAdapt-VehB-v0", activity=1e-6, **SMALL)
