"""The search, the scores that it goes by, and `linkadapt tune` without a grid."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gym_linkadapt import Scenario
from gym_linkadapt.benchmarks import evaluate
from gym_linkadapt.benchmarks.learning import trials, tuning
from gym_linkadapt.benchmarks.learning.axes import axes_of
from gym_linkadapt.benchmarks.learning.search import Axis, best_point
from gym_linkadapt.benchmarks.learning.trials import Trial, Trials
from gym_linkadapt.benchmarks.loading.specs import entrant
from gym_linkadapt.benchmarks.loading.syntax import spec_with
from gym_linkadapt.envs import simulator

WIDE = Axis(range(60), range(4, 9), 5)
WITH_REPORTS = Scenario.from_id("LinkAdapt-VehB-CQI-v0", episode_slots=60, cqi_period_slots=7)
MIMO = Scenario.from_id("LinkAdapt-NR-MIMO-v0", episode_slots=330, num_prb=6, snr_db=(0, 20))
CHASE = Scenario(channel="PedA", max_transmissions=2, combining="chase", episode_slots=330)
CELL = {"num_users": 3, "load_mbps": 2, "episode_slots": 300, "num_prb": 24, "receiver": "ideal"}
FILES = Scenario.from_id("LinkAdapt-NR-Cell-v0", **CELL, file_bytes=5000, num_tx=2, rank="reported")
FRAMES = Scenario.from_id("LinkAdapt-NR-Cell-v0", **CELL, traffic="xr")
SMALL = ("--env", "LinkAdapt-AWGN-v0", "--set", "episode_slots=30", "--episodes", 2, "--workers", 1)
BY_HAND = """
class Steady:
    def __init__(self, mcs=1, label="x"):
        if mcs > 28:
            raise ValueError("no such MCS")
        self.mcs = mcs

    def act(self, observation):
        return self.mcs
"""


@given(st.integers(0, 59), st.integers(0, 59))
def test_the_search_finds_a_peak_far_beyond_the_usual_values(x, y):
    def merits(points):
        return [-abs(p.get("x", 5) - x) - abs(p.get("y", 5) - y) for p in points]

    assert {"x": 5, "y": 5} | best_point({"x": WIDE, "y": WIDE}, merits, merits) == {"x": x, "y": y}


@given(st.integers(0, 10**6))
def test_no_neighbour_is_better_though_the_rough_merits_mislead(seed):
    rough, exact = np.random.default_rng(seed).integers(100, size=(2, 60, 60))
    by = [lambda ps, t=t: [t[p.get("x", 5), p.get("y", 5)] for p in ps] for t in (rough, exact)]
    best = best_point({"x": WIDE, "y": WIDE}, *by)
    x, y = best.get("x", 5), best.get("y", 5)
    beside = [*exact[max(x - 1, 0) : x + 2, y], *exact[x, max(y - 1, 0) : y + 2], exact[5, 5]]
    assert exact[x, y] == max(beside)


def test_an_argument_that_gains_nothing_is_left_out():
    def merits(points):
        return [-abs(p.get("x", 5) - 7) for p in points]

    assert best_point({"x": WIDE, "y": WIDE}, merits, merits) == {"x": 7}


@pytest.mark.parametrize("name", ["olla", "salad"])
def test_all_arguments_but_the_start_and_range_are_searched_up_to_their_bounds(name):
    agent = entrant(name)
    axes = axes_of(agent, WITH_REPORTS)
    assert agent.parameters.keys() - axes.keys() <= {"start_sinr_db", "min_sinr_db", "max_sinr_db"}
    assert "start_sinr_db" not in axes
    for argument, axis in axes.items():
        for end, outwards in ((axis.values[0], -1), (axis.values[-1], 1)):
            agent.source(**{argument: end})
            if type(end) in (int, float):
                with pytest.raises(ValueError, match=argument):
                    agent.source(**{argument: end + outwards})


@pytest.mark.parametrize(("name", "start"), [("oai", "start_mcs"), ("srsran", "start_cqi")])
def test_a_stacks_start_is_not_searched(name, start):
    assert start in entrant(name).parameters.keys() - axes_of(entrant(name), WITH_REPORTS).keys()


def test_0_is_no_bound_for_a_users_argument(tmp_path):
    file = tmp_path / "shifted.py"
    file.write_text(BY_HAND.replace("self.mcs = mcs", "self.mcs = mcs + 20"))
    scenario = Scenario(episode_slots=30)
    best = tuning.tune(f"{file}:Steady", scenario, 2).trial
    scores = [
        evaluate(f"fixed({mcs=})", scenario, 2, split="validation").score for mcs in range(29)
    ]
    assert np.argmax(scores) < 20
    assert best.score == max(scores)


def some_points(name, scenario, count):
    rng, axes = np.random.default_rng(0), axes_of(entrant(name), scenario)
    drawn = [
        {k: a.usual[rng.integers(len(a.usual))] for k, a in axes.items()} for _ in range(count)
    ]
    return [{}, *drawn, *[{"adaptive_rate": True}] * (name == "salad")]


@pytest.mark.parametrize(
    ("name", "scenario", "episodes"),
    [
        *((name, WITH_REPORTS, 260) for name in ("olla", "salad")),  # two shards
        *((name, MIMO, 3) for name in ("olla", "salad")),
        ("olla", CHASE, 2),
        ("lts", WITH_REPORTS, 3),
        ("olla", FRAMES, 2),
        ("salad", FILES, 2),
    ],
)
def test_a_points_score_is_the_harness_s(name, scenario, episodes, monkeypatch):
    monkeypatch.setattr(simulator.memory, "_USUAL_CHUNK_BYTES", 1)  # copies then cross chunks
    points = some_points(name, scenario, 2) if name != "lts" else [{}, {"doppler_factor": 9}]
    played = Trials(entrant(name), scenario, episodes, seed=3)(points)
    for point, trial in zip(points, played, strict=True):
        alone = evaluate(spec_with(name, point), scenario, episodes, 3, split="validation")
        assert (trial.score, trial.bler) == (alone.score, alone.bler)
    assert len({trial.score for trial in played}) > 1


@pytest.mark.parametrize("scenario", [Scenario(channel="VehB", episode_slots=300), FILES])
def test_a_channel_that_is_too_large_to_keep_says_so_and_scores_the_same(scenario, monkeypatch):
    points = [{}, {"step_up_db": 1}]
    kept = Trials(entrant("olla"), scenario, 2, 0)(points)
    monkeypatch.setattr(simulator.memory, "_MAX_KEPT_BYTES", 1)
    monkeypatch.setattr(simulator.memory, "_USUAL_CHUNK_BYTES", 1)
    with pytest.warns(UserWarning, match="too large to keep.*Lower --episodes"):
        remade = Trials(entrant("olla"), scenario, 2, 0)(points)
    np.testing.assert_allclose(remade, kept, rtol=1e-12)  # the oracle's bits are summed by chunk


def test_a_point_that_keeps_the_limit_by_luck_loses_to_a_steady_one():
    lucky, steady = Trial(0.81, 0.81, 0.105, 0.125), Trial(0.8, 0.8, 0.105, 0.106)
    merits = tuning._merits(0.1, lambda points: [lucky, steady, None], 1, [{}] * 3)
    assert merits[1] == 0.8 > merits[0] > merits[2]


def test_the_command_tunes_a_users_agent_and_resumes(linkadapt, monkeypatch):
    Path("mine.py").write_text(BY_HAND)
    command = "tune", "--agent", "mine.py:Steady", *SMALL, "--out", "kept"
    first = linkadapt(*command)
    spec = tomllib.loads(first.stdout)["tuned"]["steady-tuned"]
    scores = {
        mcs: evaluate(f"fixed({mcs=})", Scenario(episode_slots=30), 2, split="validation").score
        for mcs in range(29)
    }
    assert spec == f"mine.py:Steady(mcs={max(scores, key=scores.get)})"
    assert "label" in first.stderr

    played, play = [], Trials._played
    monkeypatch.setattr(Trials, "_played", lambda s, new: played.extend(new) or play(s, new))
    assert (linkadapt(*command).stdout, played) == (first.stdout, ["{}"])
    (file,) = Path("kept/.shards").iterdir()
    file.write_text(json.dumps([1]))
    assert linkadapt(*command).stdout == first.stdout
    assert len(played) > 10


def test_saved_figures_are_not_taken_for_other_episodes(tmp_path, monkeypatch):
    def scores(episodes=2, seed=0, spec="olla", fresh=False):
        return Trials(entrant(spec), WITH_REPORTS, episodes, seed, tmp_path, fresh)([{}])[0]

    assert len({scores(), scores(3), scores(seed=1), scores(spec="olla(cqi_weight=0)")}) == 4
    monkeypatch.setattr(trials, "_side_by_side", None)
    assert scores()
    with pytest.raises(TypeError):
        scores(fresh=True)


@pytest.mark.parametrize(
    ("options", "words"),
    [(("--agent", "top-mcs"), "--grid"), (("--agent", "olla", "--ray", "auto"), "--ray is for")],
)
def test_what_cannot_be_searched_is_refused(linkadapt, options, words):
    done = linkadapt("tune", *SMALL, *options)
    assert (done.returncode, words in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("agent", "values", "on_edge"),
    [
        ("fixed", "mcs=2,4,6", True),
        ("fixed", "mcs=2,14,28", False),
        ("olla(step_up_db=0.1)", "settling_db=0,1", True),
        ("olla(step_up_db=0.1, settling_db=30, bler_target=0.01)", "fast_step_db=0,100", False),
    ],
)
def test_a_grid_warns_of_a_best_point_on_its_edge(linkadapt, agent, values, on_edge):
    said = linkadapt("tune", *SMALL, "--agent", agent, "--grid", values).stdout
    assert "Best overall" in said
    assert ("on the grid's edge" in said) == on_edge
