"""What released versions produced and stored. Add to `data/`; never regenerate what is there."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from gym_linkadapt import LinkTable, load_link_table, load_trace
from gym_linkadapt.benchmarks import evaluate, load_run
from gym_linkadapt.benchmarks.suite import load_suite
from gym_linkadapt.scenario import PRESETS
from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.lte import calibration_file
from gym_linkadapt.standards.nr import unequal_layers
from gym_linkadapt.standards.nr.measurements import Measurements

DATA = Path(__file__).parent / "data"
REFERENCES = json.loads((DATA / "episodes.json").read_text())


def episodes(env_id, settings):
    """Seed 2026's first two episodes, up to slot 1000, under a fixed pattern of actions."""
    files = {"trace": DATA / "trace.csv"} if "Trace" in env_id else {}
    env, rows = gym.make(env_id, **settings, **files), []
    actions, users = env.unwrapped.link.num_actions, env.unwrapped.link.num_users
    for seed in (2026, None):
        env.reset(seed=seed)
        for slot in range(min(env.unwrapped.scenario.episode_slots, 1000)):
            action = np.full(env.action_space.shape, slot * 7 % actions)
            observation, reward, _, _, info = env.step(action)
            if users > 1:  # that of the user who sent, with its queue in the place of the CQI's age
                user = info["transmission"].argmax()
                observation = observation[user, [0, -1, 2, 3]]
                info = {key: values[user] for key, values in info.items()}
            rows.append(
                [info["ack"], info["sinr_db"], info["oracle_bits"], reward, *observation[:4]]
            )
    rows = np.array(rows)
    return {"acks": "".join(f"{ack:.0f}" for ack in rows[:, 0]), "every_67th": rows[::67, 1:]}


def test_every_id_has_a_reference():
    assert {case["id"] for case in REFERENCES if not case["settings"]} == set(PRESETS)


@pytest.mark.parametrize("case", REFERENCES, ids=lambda case: case["id"])
def test_seeded_episodes_are_as_released(case):
    settings = dict(case["settings"])
    if bias_db := settings.pop("sinr_bias_db", 0):
        # Up to 1.1.0 it wrongly moved the curves. With curves moved so, the rest stays pinned.
        own = calibration_file.shipped_table(6)
        curves = own.tbs_bits, own.modulation_order, own.sinr_db - bias_db, own.bler
        settings["link_table"] = LinkTable(*curves, own.miesm_beta_db)
    now = episodes(case["id"], settings)
    # Another processor's rounding can move an SINR by one table row, and a rare ACK with it.
    assert sum(a != b for a, b in zip(now["acks"], case["acks"], strict=True)) <= 2
    ours, theirs = now["every_67th"].T, np.array(case["every_67th"]).T
    np.testing.assert_allclose(ours[0], theirs[0], atol=0.02)
    np.testing.assert_allclose(ours[1], theirs[1], rtol=0.02, atol=1)
    np.testing.assert_allclose(ours[2:], theirs[2:], atol=1e-4)


def test_results_of_format_1_open_whole(linkadapt):
    stored, run = (
        json.loads((DATA / "results-1.json").read_text()),
        load_run(DATA / "results-1.json"),
    )
    assert linkadapt("report", DATA / "results-1.json", "--out", "again").returncode == 0
    rewritten = json.loads(Path("again/results.json").read_text())
    for key in ("protocol", "versions", "scenarios", "agents", "failures"):
        assert rewritten[key] == stored[key]
    for scenario, rows in stored["results"].items():
        for agent, fields in rows.items():
            for name, value in fields.items():
                assert rewritten["results"][scenario][agent][name] == pytest.approx(value)
    assert run.failures[0].agent == "fixed(mcs=99)"


def test_the_stored_suite_plays_the_episodes_of_the_stored_results():
    suite, run = load_suite(str(DATA / "suite.toml")), load_run(DATA / "results-1.json")
    assert suite.tuned["drive"] == {"olla-tuned": "olla(step_up_db=0.2)"}
    for name, scenario in suite.scenarios.items():
        now = evaluate(suite.agents["steady"], scenario, suite.episodes, suite.seed)
        then = run.results[name]["steady"]
        np.testing.assert_allclose(now.episode_oracle_bits, then.episode_oracle_bits, rtol=1e-3)


def test_stored_link_tables_and_traces_open():
    own = load_link_table(DATA / "link-table.csv")
    assert own.threshold_db(0.1).tolist() == pytest.approx([-1, 6])
    measured = load_link_table(DATA / "calibration-1.json")
    assert measured.threshold_db(0.1)[[0, 14, 28]].tolist() == pytest.approx(
        [-5.546, 6.392, 19.498], abs=1e-3
    )
    wide = load_link_table(DATA / "calibration-1-profiles.json")
    assert wide.profile_beta_db["EPA"] == (-0.25, -4)
    assert load_trace(DATA / "trace.csv").sinr_db.tolist() == [12, 9.5, 3, -2, 7.25, 16, 21, 14]


def test_stored_measurements_of_nr_and_harq_open(monkeypatch):
    curves = Measurements(json.loads((DATA / "nr-1.json").read_text()))
    half_rate = [Format(8424, 4, 4224, code_rate=0.5)]
    needed_db = [curves.table(half_rate, count).threshold_db(0.1)[0] for count in (1, 4)]
    assert needed_db == pytest.approx([6.116, -1.704], abs=1e-3)

    after_three = calibration_file.read_document(DATA / "lte-harq-1.json")["after_3"][0]
    table = calibration_file.build_table([after_three | {"miesm_beta_db": 0}])
    assert table.threshold_db(0.1)[0] == pytest.approx(-10.339, abs=1e-3)

    monkeypatch.setattr(unequal_layers, "SHIPPED_PATH", DATA / "nr-layers-1.json")
    assert unequal_layers._shipped.__wrapped__()[1, 2, 2][0.25]["2"][0] == [0.023, 0.129, 0.369]
