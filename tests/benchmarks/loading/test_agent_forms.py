"""Agents as people write them."""

import importlib
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from gym_linkadapt import InputError, Scenario
from gym_linkadapt.benchmarks import evaluate, load_run

COUNTER = "calls = [0]\ndef policy(observation):\n    calls[0] += 1\n    return calls[0] - 1\n"
RUN = ("leaderboard", "--env", "LinkAdapt-PedA-CQI-v0", "--set", "episode_slots=5", "--episodes", 2)


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write_files(files):
        for name, content in files.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(content)

    return write_files


def sent(agent, episodes=3, **more):
    counts = evaluate(agent, "LinkAdapt-AWGN-v0", episodes, episode_slots=4, **more).mcs_counts
    return np.flatnonzero(counts).tolist()


def test_a_functions_globals_are_fresh_in_each_episode(write, monkeypatch):
    users = "from counting import policy\nimport counting\ndef call(o): return counting.policy(o)\n"
    write({"counting.py": COUNTER, "user.py": users + "def make(): return policy"})
    for spec in ("counting.py:policy", "user.py:policy", "user.py:call", "user.py:make"):
        assert sent(spec) == [0, 1, 2, 3]
    monkeypatch.syspath_prepend(Path.cwd())
    assert sent(importlib.import_module("counting").policy) == [0, 1, 2, 3]
    del sys.modules["counting"]


CLOSING = """
class Counter:
    def __init__(self):
        self.calls = -1
        self.rules = {"next": lambda: self.calls}

    def act(self, observation):
        self.calls += 1
        return self.rules["next"]()

counter = Counter()
"""


def test_an_object_with_a_closure_over_itself_is_fresh_in_each_episode(write):
    write({"closing.py": CLOSING})
    exec(CLOSING, notebook := {"__name__": "__main__"})
    assert sent("closing.py:counter") == sent(notebook["counter"]) == [0, 1, 2, 3]
    assert notebook["counter"].calls == -1


def test_a_function_that_cannot_be_copied_is_shared_with_a_warning():
    lock = threading.Lock()
    with pytest.warns(UserWarning, match="all episodes share its functions"):
        assert sent(lambda observation: 3 + lock.locked()) == [3]


def test_neighbours_of_one_name_are_kept_apart(write):
    for folder, mcs in (("a", 2), ("b", 9)):
        agent = "from lib import settings\ndef act(observation): return settings.MCS"
        write({f"{folder}/agent.py": agent, f"{folder}/lib/settings.py": f"MCS = {mcs}"})
    assert [sent("a/agent.py:act"), sent("b/agent.py:act")] == [[2], [9]]


@pytest.mark.parametrize("module", [".settings", "pack.settings", "settings"])
def test_a_file_in_a_package_imports_its_neighbours(write, module):
    agent = f"from {module} import MCS\ndef act(observation): return MCS"
    write({"pack/__init__.py": "", "pack/settings.py": "MCS = 7", "pack/agent.py": agent})
    assert sent("pack/agent.py:act") == [7]


def test_a_script_sees_no_arguments_and_cannot_move_the_run(write, linkadapt, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["linkadapt", "--seed", "9"])
    start = "import argparse, os\nargparse.ArgumentParser().parse_args()\nos.chdir('code')\n"
    write({"code/agent.py": start + "def act(observation): return 1"})
    assert (
        linkadapt(*RUN, "--no-baselines", "--workers", 1, "--agent", "code/agent.py:act").returncode
        == 0
    )
    assert Path("results/results.json").exists()


class TakesLink:
    def __init__(self, link):
        self.act = lambda observation: np.array([link.table.num_mcs - 24])


class OtherName:
    def reset(self, link_info):
        self.act = lambda observation: link_info.table.num_mcs - 24


class TakesKeywords:
    def reset(self, **given):
        self.act = lambda observation: given["link"].table.num_mcs - 24


class BatchedWithoutSeed:
    def reset(self, link, num_envs):
        self.act = lambda observations: np.full(num_envs, 5)


@pytest.mark.parametrize(
    "agent", [TakesLink, OtherName, TakesKeywords, BatchedWithoutSeed, lambda obs=None: 5]
)
def test_natural_signatures_work(agent):
    assert sent(agent) == [5]


def test_a_spec_may_name_a_class_whose_constructor_is_compiled(write):
    write({"table.py": "class Table(dict):\n    def act(self, o): return self.get('mcs', 3)"})
    assert [sent("table.py:Table"), sent("table.py:Table(mcs=5)")] == [[3], [5]]


def test_an_object_whose_state_outlives_reset_scores_alike_with_any_workers():
    class Forgetful:
        def __init__(self):
            self.rng = np.random.default_rng(0)

        def predict(self, observations):
            return self.rng.integers(29, size=len(observations))

    agent, env = Forgetful(), Scenario(episode_slots=5)
    one, two = (evaluate(agent, env, episodes=300, workers=n).episode_bits for n in (1, 2))
    assert one.tolist() == two.tolist()


def test_a_file_that_only_one_scenario_reads_is_tracked(write, linkadapt):
    agent = (
        "class A:\n    def reset(self, link):\n"
        "        self.mcs = int(open(f'{link.cqi_period_slots}.txt').read())\n"
        "    def act(self, observation): return self.mcs"
    )
    for mcs in (2, 12):
        write({"agent.py": agent, "80.txt": str(mcs)})
        linkadapt(*RUN, "--no-baselines", "--workers", 2, "--agent", "agent.py:A")
        assert (
            load_run("results").results["LinkAdapt-PedA-CQI-v0"]["agent.py:A"].mcs_counts[mcs] == 10
        )


def test_results_of_other_seeds_do_not_pair():
    first, second = (evaluate("olla", Scenario(episode_slots=5), 2, seed) for seed in (0, 1))
    with pytest.raises(InputError, match="seed"):
        first.difference_mbps(second)
