"""A sweep equals the loop that it replaces, and survives storing."""

import json
from decimal import Decimal
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gym_linkadapt import InputError
from gym_linkadapt.benchmarks import AgentError, evaluate, load_run, load_suite, run_suite
from gym_linkadapt.benchmarks import workers as harness_workers
from gym_linkadapt.benchmarks.cli._options import parse_grid
from gym_linkadapt.benchmarks.storage.merging import merged

VEHB = "LinkAdapt-VehB-v0"
TINY = {"episodes": 3, "episode_slots": 20, "env": VEHB}
pytestmark = pytest.mark.filterwarnings("ignore:olla-tuned is missing")


class Steady:
    def __init__(self, mcs=3):
        self.mcs = mcs

    def act(self, observation):
        return self.mcs


def bits(result):
    return result.episode_bits.tolist()


def test_each_point_of_two_fields_is_the_plain_loops(literal):
    sweep = {"snr_db": np.arange(0.1, 0.4, 0.1)[2:], "channel": ["PedA", "EVA"]}
    run = run_suite({"mine": Steady}, baselines=False, sweep=sweep, **TINY)
    assert run.sweep == {"snr_db": [0.3, 0.4], "channel": ["PedA", "EVA"]}
    frame = run.to_dataframe().query("agent == 'mine'")
    assert len(frame) == 4
    for row in frame.itertuples():
        fields = {"snr_db": row.snr_db, "channel": row.channel, "episode_slots": 20}
        true = literal(lambda: lambda _: 3, VEHB, 3, **fields)
        assert row.scenario == f"{VEHB} (snr_db={row.snr_db}, channel={row.channel})"
        assert bits(run.results[row.scenario]["mine"]) == true
        assert row.throughput_mbps == pytest.approx(np.mean(true) / 20_000)


@pytest.mark.parametrize("agent", [Steady, "fixed", lambda observation, mcs=0: mcs])
def test_a_parameter_makes_an_agent_of_each_value_behind_its_wrapper(agent, literal):
    def one_up(env):
        return gym.wrappers.TransformAction(env, lambda action: action + 1, None)

    sweep = {"v1.0.mcs": [2, 8]}
    run = run_suite({"v1.0": agent}, baselines=False, wrapper=one_up, sweep=sweep, **TINY)
    assert list(run.agents) == ["v1.0 (mcs=2)", "v1.0 (mcs=8)"]
    for mcs in (2, 8):
        true = literal(lambda mcs=mcs: lambda _: mcs + 1, VEHB, 3, episode_slots=20)
        assert bits(run.results[VEHB][f"v1.0 (mcs={mcs})"]) == true


def test_the_command_resumes_stores_and_merges_a_sweep(linkadapt, project):
    common = ["leaderboard", "--suite=small.toml", "--workers=1", "--agent=m=code/mine.py:Mine"]
    linkadapt(*common, "--sweep=snr_db=0:10:10", "--sweep=m.down=1,2", "--out=a")
    done = linkadapt(
        *common, "--sweep=snr_db=0:10:10", "--sweep=m.down=2,5", "--out=a", "--replace"
    )
    assert "Resuming: 80%" in done.stderr  # all but m (down=5)
    assert load_run("a").sweep == {"snr_db": [0, 10], "m.down": [2, 5]}
    assert linkadapt("report", "a/earlier-1", "a", "--out=both").returncode == 0
    both = load_run("both")
    assert both.sweep == {"snr_db": [0, 10], "m.down": [1, 2, 5]}
    alone = evaluate("code/mine.py:Mine(down=5)", VEHB, 4, episode_slots=30, snr_db=0)
    assert bits(both.results[f"{VEHB} (snr_db=0)"]["m (down=5)"]) == bits(alone)

    stored = json.loads(Path("a/results.json").read_text())
    del stored["protocol"]["sweep"][f"{VEHB} (snr_db=0)"]["values"]
    Path("a/results.json").write_text(json.dumps(stored))
    assert "damaged" in linkadapt("report", "a").stderr


@pytest.mark.parametrize(
    ("second", "curve"),
    [("olla", "m"), ("olla(bler_target=0.3)", "m [b]")],
)
def test_merged_sweeps_share_a_curve_only_if_they_are_of_one_agent(second, curve):
    a, b = (
        run_suite({"m": spec}, baselines=False, sweep={"m.step_up_db": [step_db]}, **TINY)
        for spec, step_db in (("olla", 0.1), (second, 1))
    )
    frame = merged(a, b, "b").to_dataframe().dropna(subset="m.step_up_db")
    assert dict(zip(frame["m.step_up_db"], frame.base_agent, strict=True)) == {0.1: "m", 1: curve}


def test_python_goes_on_from_the_built_in_agents_shards_and_replays_its_own(tmp_path, monkeypatch):
    def run(snrs_db, mcs):
        agents, sweep = {"olla": "olla", "mine": lambda _: mcs}, {"snr_db": snrs_db}
        return run_suite(agents, baselines=False, sweep=sweep, out=tmp_path, **TINY)

    def noting(shard, entrants, *more):
        played.append((shard.scenario.snr_db, sorted(entrants)))
        return run_shard(shard, entrants, *more)

    run([0], mcs=1)
    played, run_shard = [], harness_workers.run_shard
    monkeypatch.setattr(harness_workers, "run_shard", noting)
    with pytest.warns(UserWarning, match="Moved the earlier run"):
        again = run([0, 5], mcs=2)
    assert sorted(played) == [(0, ["mine"]), (5, ["mine", "olla", "oracle"])]
    assert [rows["mine"].mcs_counts.argmax() for rows in again.results.values()] == [2, 2]


def test_a_field_may_need_the_swept_one_and_a_column_is_never_overwritten():
    antennas = {"env": "LinkAdapt-NR-v0", "num_tx": 2, "num_rx": 2, "num_prb": 6}
    run = run_suite(["olla"], baselines=False, sweep={"rank": [2, "agent"]}, **TINY | antennas)
    frame = run.to_dataframe().query("agent == 'olla'")
    assert (list(frame.swept_rank), list(frame["rank"])) == ([2, "agent"], [1, 1])
    files = load_suite("paper").changed([VEHB], {"traffic": "ftp"}, {"load_mbps": [1, 2]})
    assert [scenario.load_mbps for scenario in files.scenarios.values()] == [1, 2]


def test_a_point_where_nothing_gets_through_is_named():
    with pytest.warns(UserWarning, match=r"\(snr_db=-30\) not even the oracle") as said:
        run_suite(["olla"], baselines=False, sweep={"snr_db": [-30, 0]}, **TINY)
    assert len(said) == 1


def test_an_agent_that_fails_at_every_value_raises():
    with pytest.raises(AgentError, match=r"mine \(mcs=99\)"):
        run_suite({"mine": Steady}, baselines=False, sweep={"mine.mcs": [99, 98]}, **TINY)


@given(st.integers(-300, 300), st.integers(-40, 40).filter(bool), st.integers(1, 50))
def test_a_range_includes_its_end_without_rounding_errors(first, step, count):
    exact = [Decimal(first + step * place) / 10 for place in range(count + 1)]
    text = f"x={exact[0]}:{exact[-1]}:{Decimal(step) / 10}"
    assert parse_grid([text], "--sweep") == {"x": list(map(float, exact))}


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"sweep": ["snr_db"]}, "must be a dict"),
        ({"sweep": {"snr": [1]}}, "AGENT.PARAMETER.*Did you mean 'snr_db'"),
        ({"sweep": {"snr_db": 5}}, "needs a list"),
        ({"sweep": {"channel": "PedA"}}, "needs a list"),
        ({"sweep": {"snr_db": []}}, "needs a list"),
        ({"sweep": {"snr_db": [1, 1.0]}}, "has 1 twice"),
        ({"sweep": {"snr_db": range(10**12)}}, "over 1000 points"),
        ({"sweep": {"snr_db": [0, 500]}}, "snr_db must be"),
        ({"sweep": {"snr_db": [0]}, "snr_db": 3}, "both set and swept"),
        ({"sweep": dict.fromkeys(["snr_db", "num_prb", "speed_kmh"], (6,))}, "one or two"),
        ({"sweep": {"mien.mcs": [1]}}, "Did you mean 'mine'"),
        ({"sweep": {"mine.msc": [1]}}, "Did you mean 'mcs'"),
        ({"sweep": {"olla.bler_target": [2]}}, "sweep of 'olla'.*bler_target must be"),
        ({"sweep": {"object.mcs": [1]}}, "finished object"),
        ({"snr_db": [0, 10, 20]}, r'sweep=\{"snr_db"'),
        ({"speed_kmh": [3, 30]}, "--sweep speed_kmh="),
        ({"snr_db": [10, 0]}, r"Swap the two\.$"),
        ({"env": "nr/cra"}, "Did you mean 'car'"),
        ({"env": "car", "suite": "nr"}, "SUITE/car"),
        ({"suite": "nr/car"}, "given as --env"),
        ({"env": "nrr/car"}, "Did you mean 'nr'"),
    ],
)
def test_a_bad_sweep_or_name_is_refused(more, message):
    with pytest.raises(InputError, match=message):
        run_suite({"mine": Steady, "object": Steady()}, **TINY | more)


@pytest.mark.parametrize(
    "text", ["0:20", "0:4:20", "0:20:0", "20:0:4", "0:1e9:1", "0:9:1:1", "1,,2", "[0,10]"]
)
def test_a_bad_range_is_refused(linkadapt, text):
    done = linkadapt("leaderboard", f"--sweep=snr_db={text}")
    assert (done.returncode, "FIRST:LAST:STEP" in done.stderr) == (2, True)


def test_a_suites_scenario_has_its_suites_agents_episodes_and_tuned_rows(linkadapt, project):
    Path("named.toml").write_text(
        Path("small.toml").read_text() + 'name = "a/b"\ntuned.olla-tuned = "olla(step_up_db=0.5)"'
    )
    whole, one = run_suite(suite=load_suite(Path("named.toml"))), run_suite(env="named.toml/a/b")
    assert list(one.agents) == ["olla", "lts", "olla-tuned"]
    for agent, result in whole.results["a/b"].items():
        assert bits(one.results["named.toml/a/b"][agent]) == bits(result)
    assert bits(evaluate("lts", "named.toml/a/b", 4)) == bits(whole.results["a/b"]["lts"])
    assert evaluate("olla", "paper/awgn", 1).episode_slots == 100
    tuned = linkadapt(
        "tune",
        "--agent=fixed",
        "--grid=mcs=0:2:2",
        "--env=named.toml/a/b",
        "--episodes=2",
        "--workers=1",
    )
    assert "Best for named.toml/a/b: fixed(mcs=2)" in tuned.stdout


def test_the_terminal_shows_ones_own_rows_and_the_rest_with_details(linkadapt, project):
    arguments = ["--suite=small.toml", "--sweep=snr_db=0,9", "--agent=fixed", "--workers=1"]
    brief = linkadapt("leaderboard", *arguments).stdout
    run, full = load_run("results"), linkadapt("report", "results", "--details").stdout
    for rows in run.results.values():
        own, rival = (f"{rows[agent].throughput_mbps:.3f} ± " for agent in ("fixed", "lts"))
        assert (own in brief, rival in brief, own in full, rival in full) == (
            True,
            False,
            True,
            True,
        )
    assert "Overall" in brief
    assert "--details" in brief
    assert "best fixed MCS" in Path("results/leaderboard.md").read_text("utf-8")
