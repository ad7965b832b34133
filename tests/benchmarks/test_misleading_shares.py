"""Scenarios in which a share of the oracle would mislead."""

import dataclasses

import numpy as np
import pytest

from gym_linkadapt.benchmarks import evaluate, playing_oracle, ranking, run_suite

SMALL = {"episodes": 2, "episode_slots": 100}


def test_where_combining_still_beats_the_yardstick_a_warning_says_so(monkeypatch):
    monkeypatch.setattr(playing_oracle, "episode_bits", lambda simulator, seeds, bits: bits)
    fields = {"env": "LinkAdapt-AWGN-v0", "max_transmissions": 4, "snr_db": -10}
    with pytest.warns(UserWarning, match="combining beats the yardstick"):
        run = run_suite(["fixed(mcs=0)"], baselines=False, **fields, **SMALL)
    assert "combining beats the yardstick" in " ".join(str(run).split())


def test_a_lucky_block_on_a_dead_link_is_pointed_out():
    run = run_suite(["olla"], env="LinkAdapt-AWGN-v0", baselines=False, snr_db=-8, **SMALL)
    rows = run.results["LinkAdapt-AWGN-v0"]
    assert not ranking.cautions(run)
    rows["olla"] = dataclasses.replace(rows["olla"], episode_bits=np.array([152.0, 0]))
    assert "luck decides" in ranking.cautions(run)[0]


def test_a_link_without_slots_is_pointed_out():
    with pytest.warns(UserWarning, match="never gets a slot.*Raise activity"):
        evaluate("olla", "LinkAdapt-VehB-v0", activity=1e-6, **SMALL)
