"""Scores do not depend on where the harness is called, or on what its workers did before."""

import importlib
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gym_linkadapt import Scenario
from gym_linkadapt._processes import in_new_process
from gym_linkadapt.benchmarks import cli, evaluate, runner
from gym_linkadapt.benchmarks.loading import function_copies
from gym_linkadapt.benchmarks.plan import Shard

VEHB = "LinkAdapt-VehB-v0"


def bits(agent, workers=1, episodes=3):
    return evaluate(agent, VEHB, episodes, 0, workers, episode_slots=20).episode_bits.tolist()


def drawing(observation):
    return np.random.randint(29)  # noqa: NPY002


def test_another_threads_draws_do_not_reach_the_agent():
    expected = bits(drawing)
    with ThreadPoolExecutor(1) as pool:
        scored = pool.submit(bits, drawing)
        while not threading.Event().wait(1e-3) and not scored.done():
            drawing(None)
    assert scored.result() == expected


def test_workers_are_processes_inside_a_users_parallel():
    with joblib.parallel_config(backend="threading"):  # what a `Parallel` within another gets
        assert bits(drawing, 2, 260) == bits(drawing, 1, 260)


def counting_in_two_megabytes():
    table = np.zeros(2**18)

    def policy(observation):
        table[0] += 1
        return int(table[0]) % 29

    return policy


def test_a_closure_that_updates_a_large_array_is_fresh_in_each_episode(literal):
    expected = literal(counting_in_two_megabytes, VEHB, 3, episode_slots=20)
    policy = counting_in_two_megabytes()
    assert bits(policy, 1) == bits(policy, 2) == expected


def test_one_too_large_to_copy_is_warned_of_and_left_as_it_was(monkeypatch):
    monkeypatch.setattr(function_copies, "_MAX_SHARD_BYTES", 2**22)
    policy = counting_in_two_megabytes()
    with pytest.warns(UserWarning, match="too large for 3 copies"):
        bits(policy)
    assert policy(None) == 1


def test_a_worker_sees_the_users_module_and_variables_as_they_are_now(tmp_path, monkeypatch):
    code = "import os\nMCS = 1\nclass Own:\n def act(_, o): return MCS + int(os.environ['MORE'])"
    (tmp_path / "edited.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("edited")
    for module.MCS in (2, 5):
        monkeypatch.setenv("MORE", str(module.MCS))
        assert bits(module.Own, 2) == bits(f"fixed(mcs={2 * module.MCS})")
    del sys.modules["edited"]


def test_with_one_worker_a_spec_sees_what_the_callers_script_has_set(tmp_path, monkeypatch):
    code = "import __main__\ndef act(observation): return getattr(__main__, 'MCS', 0)"
    (tmp_path / "mine.py").write_text(code)
    monkeypatch.setattr(sys.modules["__main__"], "MCS", 9, raising=False)
    assert bits(f"{tmp_path}/mine.py:act") == bits("fixed(mcs=9)")


def test_a_dead_worker_ends_any_command_with_a_message(linkadapt, monkeypatch):
    def verify():
        in_new_process(lambda: signal.raise_signal(signal.SIGKILL))

    monkeypatch.setitem(cli._COMMANDS, "verify", verify)
    done = linkadapt("verify")
    assert done.returncode == 1
    assert done.stderr.startswith("Error: A worker died: its process was ended by SIGKILL")


def test_a_workers_warning_is_shown_here():
    class Deaf:
        def act(self, observation):
            return 1

        def update(self, batch): ...

    with pytest.warns(UserWarning, match="Agent 'Deaf'.*never called"):
        bits(Deaf, 2)


@given(scenarios=st.integers(1, 5), agents=st.integers(1, 4), processes=st.integers(1, 9))
def test_cutting_up_the_last_tasks_keeps_each_agents_shard_once(scenarios, agents, processes):
    shards = [Shard(str(n), Scenario(episode_slots=n + 1), 0, 0, 1) for n in range(scenarios)]
    tasks = runner._balanced([(shard, dict.fromkeys(range(agents))) for shard in shards], processes)
    played = sorted((shard.scenario_name, name) for shard, named in tasks for name in named)
    assert played == [(str(n), name) for n in range(scenarios) for name in range(agents)]
    assert len(tasks) >= min(processes, scenarios * agents)
    assert tasks[0][0] is shards[-1]
