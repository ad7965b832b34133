"""A cell through PettingZoo, in pictures and in lines."""

import importlib
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from gym_linkadapt import Feedback, InputError

ID = "LinkAdapt-VehB-CQI-v0"
FILES = {"traffic": "ftp", "load_mbps": 0.4, "file_bytes": 1000, "episode_slots": 60}
CELL = FILES | {"num_users": 3, "max_transmissions": 2, "nack_penalty": 0.1}
ACK, QUEUE = (0, 114, 178), (204, 121, 167)


@pytest.fixture
def parallel_env():
    pytest.importorskip("pettingzoo", reason="needs the extra pettingzoo")
    return importlib.import_module("gym_linkadapt.envs.pettingzoo").parallel_env


@pytest.mark.filterwarnings("error", "ignore:Observation numpy array is all zeros")
@pytest.mark.parametrize(
    ("env_id", "fields"), [("LinkAdapt-NR-Cell-v0", {"episode_slots": 30}), (ID, FILES)]
)
def test_pettingzoos_own_tests_pass(parallel_env, env_id, fields):
    from pettingzoo import test
    from pettingzoo.utils import parallel_to_aec

    test.parallel_api_test(parallel_env(env_id, **fields))
    test.parallel_seed_test(lambda: parallel_env(env_id, **fields))
    test.api_test(parallel_to_aec(parallel_env(env_id, **fields)), 70)
    test.seed_test(lambda: parallel_to_aec(parallel_env(env_id, **fields)))


@pytest.mark.parametrize("fields", [CELL, FILES, {"episode_slots": 60}])
def test_pettingzoo_equals_gymnasium_and_pays_the_user_who_sent(parallel_env, fields):
    zoo, env = (make(ID, render_mode="ansi", **fields) for make in (parallel_env, gym.make))
    agents, earned, rng = zoo.possible_agents, 0, np.random.default_rng(0)
    for seed in (3, None):
        seen = [(zoo.reset(seed)[0], env.reset(seed=seed)[0])]
        while zoo.agents:
            actions = rng.integers(29, size=len(agents))
            observations, rewards, ends, cuts, infos = zoo.step(
                dict(zip(agents, actions, strict=True))
            )
            observation, reward, end, cut, info = env.step(actions.squeeze())
            seen.append((observations, observation))
            for user, agent in enumerate(agents):
                own = {key: np.ravel(values)[user] for key, values in info.items()}
                assert (infos[agent], ends[agent], cuts[agent]) == (own, end, cut)
                assert rewards[agent] == reward * (own.get("transmission", 1) > 0)
            assert zoo.render() == env.render()
            earned += max(reward, 0)
        assert len(seen) == 61
        for ours, theirs in seen:  # only now, so that a reused buffer would show
            np.testing.assert_array_equal(np.squeeze(list(ours.values())), theirs)
    assert earned > 1


def test_pettingzoo_refuses_bad_steps_and_loses_no_slot(parallel_env):
    zoo = parallel_env(ID, num_users=2, episode_slots=1)
    with pytest.raises(ResetNeeded):
        zoo.step({"user_0": 0, "user_1": 0})
    zoo.reset()
    for actions in ([0, 0], {"user_0": 0}, {"user_0": 0, "user_1": 29}):
        with pytest.raises(InputError):
            zoo.step(actions)
    assert zoo.step({"user_1": 1, "user_0": 5})[4]["user_0"]["mcs"] == 5


def test_without_pettingzoo_the_message_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    monkeypatch.delitem(sys.modules, "gym_linkadapt.envs.pettingzoo", raising=False)
    with pytest.raises(ImportError, match=r'pip install ".\[pettingzoo\]"'):
        importlib.import_module("gym_linkadapt.envs.pettingzoo")


@pytest.mark.parametrize("users", [1, 3])
def test_each_cells_line_names_who_was_served_and_the_queues(users):
    envs = gym.make_vec(ID, 2, render_mode="ansi", **CELL | {"num_users": users})
    envs.reset(seed=0)
    assert envs.render() == ("nothing sent yet",) * 2
    served = set()
    for _ in range(60):
        observations, *_, info = envs.step(np.full(envs.action_space.shape, 9))
        queues = Feedback.from_observation(observations, envs.unwrapped.link).queued_bits
        for line, sent, bits in zip(envs.render(), info["transmission"], queues, strict=True):
            words = line.split()
            assert words[2:4] == ["user", str(sent.argmax())] if sent.any() else words[2] == "idle"
            assert list(map(int, words[-users:])) == np.ceil(np.ravel(bits) / 8).tolist()
            served.add(sent.argmax() if sent.any() else None)
    assert served == {None, *range(users)}


@pytest.mark.parametrize("users", [6, 64])
def test_the_picture_has_a_row_a_user_with_its_blocks_and_its_queue(users):
    fields = FILES | {"num_users": users, "snr_db": 30, "load_mbps": 1 / users}
    env = gym.make(ID, render_mode="rgb_array", **fields)
    env.reset(seed=1)
    assert env.render().shape == (640, 640, 3)
    steps = [env.step([0] * users) for _ in range(60)]
    acknowledged = np.any([info["ack"] for *_, info in steps], axis=0)
    waits = Feedback.from_observation(steps[-1][0], env.unwrapped.link).queued_bits > 8000 * 0.2
    frame = env.render().astype(int)
    top, *_, bottom = np.flatnonzero(frame[:592, 510:615].max(axis=(1, 2)) < 100)
    middles = np.rint(top + (np.arange(users) + 0.5) * (bottom - top) / users).astype(int)
    dots, bars = (np.abs(frame[middles] - c).max(axis=2).min(axis=1) < 12 for c in (ACK, QUEUE))
    assert (dots.tolist(), bars.tolist()) == (acknowledged.tolist(), waits.tolist())
    assert 0 < waits.sum() + acknowledged.sum() < 2 * users
