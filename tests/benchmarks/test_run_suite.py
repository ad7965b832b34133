"""The leaderboard from Python, and agents' names."""

from pathlib import Path

import gymnasium as gym
import pytest

from gym_linkadapt import InputError
from gym_linkadapt.benchmarks import AgentError, load_run, run_suite
from gym_linkadapt.benchmarks.cli._options import parse_settings

VEHB = "LinkAdapt-VehB-v0"


def one_up(env):
    return gym.wrappers.TransformAction(env, lambda action: action + 1, None)


def test_it_equals_the_command_and_wraps_no_baseline(linkadapt, project, scores, literal):
    linkadapt("leaderboard", "--suite=small.toml", "--agent=mine = fixed(mcs=8)", "--workers=1")
    run = run_suite({"mine": lambda _: 7}, Path("small.toml"), wrapper=one_up, out="python")
    assert scores("python") == scores("results")
    true = literal(lambda: lambda _: 8, VEHB, 4, episode_slots=30)
    assert run.results[VEHB]["mine"].episode_bits.tolist() == true


def test_ids_fields_and_wrappers_by_name():
    agents, wrappers = {"a": lambda _: 7, "b": lambda _: 7}, {"b": one_up}
    run = run_suite(
        agents, episodes=1, env=VEHB, episode_slots=5, baselines=False, wrapper=wrappers
    )
    assert [run.results[VEHB][name].mcs_counts.argmax() for name in run.agents] == [7, 8]
    assert run.protocol["suite"] == "custom"


def test_a_failure_is_never_silent(project):
    broken, suite = {"broken": lambda _: 1 // 0}, project / "small.toml"
    with pytest.raises(AgentError, match="ZeroDivisionError"):
        run_suite(broken, suite)
    with pytest.warns(UserWarning, match="'broken' failed"):
        assert "sound" in run_suite(broken | {"sound": lambda _: 1}, suite).overall()


@pytest.mark.parametrize(
    ("agents", "more", "message"),
    [
        (lambda _: 1, {}, "must be a dict"),
        ([lambda _: 1], {}, "must be a dict"),
        ("lts", {}, "must be a dict"),
        ({"lts": lambda _: 1}, {}, "another agent named 'lts'"),
        ({"oracle": "lts"}, {}, "another agent named 'oracle'"),
        (["a=lts", "a=olla"], {}, "Two agents are named 'a'"),
        (["=lts"], {}, "NAME=SPEC"),
        (["weights.pt"], {}, "Export it to ONNX"),
        ({"mine": "lts"}, {"wrapper": {"mien": one_up}}, "Did you mean 'mine'"),
        ({}, {"baselines": False}, "no agent"),
        ({}, {"episode": 3}, "Did you mean"),
    ],
)
def test_wrong_arguments_are_refused(agents, more, message):
    with pytest.raises(InputError, match=message):
        run_suite(agents, **more)


def test_a_path_with_an_equals_sign_stays_a_path(linkadapt, project):
    Path("lr=3.py").write_text("def act(observation): return 1")
    specs = ("--agent=lr=3.py:act", "--agent=Mine (v2)=lr=3.py:act")
    linkadapt("leaderboard", "--suite=small.toml", "--workers=1", "--no-baselines", *specs)
    assert list(load_run("results").agents) == ["lr=3.py:act", "Mine (v2)"]


def test_set_takes_a_table_as_a_suite_file_has_it():
    typed = 'trace={path="a.csv", where={IMSI=2}}'
    assert parse_settings([typed]) == {"trace": {"path": "a.csv", "where": {"IMSI": 2}}}
    with pytest.raises(InputError, match=r"--set trace.*single quotes"):
        parse_settings([typed.replace('"', "")])
