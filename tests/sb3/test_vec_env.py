import multiprocessing
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt import InputError

pytest.importorskip("stable_baselines3", reason="needs the extra sb3")

from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from gym_linkadapt.envs.sb3 import LinkAdaptVecEnv

VEHB = "LinkAdapt-VehB-v0"


def pair(links, seed=0, env_id=VEHB, **fields):
    dummy = DummyVecEnv([lambda: gym.make(env_id, **fields)] * links)
    dummy.seed(seed)
    return LinkAdaptVecEnv(env_id, links, seed=seed, **fields), dummy


def history(env, steps):
    """All that the environment returns, compared only at the end so that reuse would show."""
    actions = np.random.default_rng(0).integers(29, size=(2, steps, env.num_envs))
    return [[env.reset(), *map(env.step, half)] for half in actions]


@settings(max_examples=12)
@given(
    links=st.integers(1, 4),
    seed=st.integers(0, 2**63),
    env_id=st.sampled_from([VEHB, "LinkAdapt-PedA-CQI-v0"]),
    episode_slots=st.integers(1, 12),
    feedback_delay_slots=st.integers(0, 3),
)
def test_equals_dummy_vec_env(links, seed, env_id, **fields):
    native, dummy = (history(env, 25) for env in pair(links, seed, env_id, **fields))
    np.testing.assert_equal(native, dummy)
    ours, theirs = native[0][1], dummy[0][1]
    assert [a.dtype for a in ours[:3]] == [a.dtype for a in theirs[:3]]
    assert list(map(type, ours[3][0].values())) == list(map(type, theirs[3][0].values()))


def test_equals_dummy_vec_env_under_normalize_and_monitor():
    wrapped = (VecNormalize(VecMonitor(e, None, ("mcs",))) for e in pair(3, episode_slots=7))
    native, dummy = (history(env, 20) for env in wrapped)
    ended = [
        info["episode"]
        for half in native + dummy
        for *_, infos in half[1:]
        for info in infos
        if "episode" in info
    ]
    assert len(ended) == 2 * 2 * 2 * 3
    for episode in ended:
        del episode["t"]
    np.testing.assert_equal(native, dummy)


def test_evaluate_policy_gives_dummy_vec_envs_returns(tiny_model):
    model = tiny_model("PPO")
    native, dummy = (
        evaluate_policy(model, VecMonitor(env), 5, return_episode_rewards=True)
        for env in pair(2, episode_slots=10)
    )
    assert native == dummy
    assert native[1] == [10] * 5


def test_eval_callback_saves_the_best_model(tmp_path):
    training, held_out = (
        VecNormalize(VecMonitor(LinkAdaptVecEnv(VEHB, 4, episode_slots=10))) for _ in range(2)
    )
    callback = EvalCallback(held_out, eval_freq=16, best_model_save_path=tmp_path, verbose=0)
    model = PPO("MlpPolicy", training, n_steps=16, n_epochs=1, seed=0).learn(128, callback)
    assert callback.best_mean_reward > 0
    assert (tmp_path / "best_model.zip").exists()
    assert [episode["l"] for episode in model.ep_info_buffer] == [10] * 12


def test_renders_as_dummy_vec_env():
    envs = pair(2, render_mode="rgb_array")
    for env in envs:
        history(env, 3)
    assert np.array_equal(*(env.render() for env in envs))


def test_a_pickled_copy_goes_on_identically():
    env = LinkAdaptVecEnv(VEHB, 2, seed=0)
    history(env, 3)
    np.testing.assert_equal(pickle.loads(pickle.dumps(env)).step([9, 9]), env.step([9, 9]))


def test_refusals_leave_it_usable():
    env, dummy = pair(2)
    with pytest.raises(ResetNeeded):
        env.step([0, 0])
    np.testing.assert_equal(env.reset(), dummy.reset())
    for actions in ([0, 29], [0], [0.5, 1]):
        with pytest.raises(InputError):
            env.step(actions)
    with pytest.raises(InputError, match="frozen scenario"):
        env.set_attr("snr_db", 3)
    with pytest.raises(InputError, match="seed must"):
        env.seed(-1)
    with pytest.raises(InputError, match="Did you mean 'num_envs'"):
        LinkAdaptVecEnv(VEHB, n_envs=2)
    assert env.get_attr("scenario", 1) == dummy.get_attr("scenario", 1)
    assert not env.has_attr("action_masks")
    np.testing.assert_equal(env.step([1, 2]), dummy.step([1, 2]))


@pytest.mark.filterwarnings("error")
def test_ppo_takes_the_plain_id():
    model = PPO("MlpPolicy", VEHB, n_steps=64, n_epochs=1).learn(64)
    assert model.action_space.contains(model.predict(np.zeros(34, np.float32))[0])


_SUBPROCESSES = f"""
import os, sys
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

def play(env_id):
    for method in sys.argv[1:]:
        keywords = dict(vec_env_cls=SubprocVecEnv, vec_env_kwargs=dict(start_method=method))
        env = make_vec_env(env_id, 1, seed=7, **keywords)
        env.reset()
        print(env.step([10])[3][0]["sinr_db"], flush=True)
        env.close()

if __name__ == "__main__":
    play("gym_linkadapt:{VEHB}")  # as in a notebook, workers import nothing for us
    os.environ["WITH_IMPORT"] = "1"
if "WITH_IMPORT" in os.environ:
    import gym_linkadapt
if __name__ == "__main__":
    play("{VEHB}")
"""


def test_subproc_vec_env_takes_both_ids_under_fork_and_spawn(tmp_path):
    methods = [m for m in ("fork", "spawn") if m in multiprocessing.get_all_start_methods()]
    script = tmp_path / "script.py"
    script.write_text(_SUBPROCESSES)
    printed = subprocess.check_output([sys.executable, script, *methods], text=True)
    env = gym.make(VEHB)
    env.reset(seed=7)
    assert printed.split() == [str(env.step(10)[-1]["sinr_db"])] * 2 * len(methods)


@pytest.mark.parametrize("users", [1, 3])
def test_a_cell_equals_dummy_vec_env_and_renders_the_same(users):
    fields = {"traffic": "xr", "load_mbps": 0.3, "max_transmissions": 2, "episode_slots": 25}
    envs = pair(2, num_users=users, render_mode="rgb_array", **fields)
    actions = np.random.default_rng(0).integers(29, size=(70, 2, *envs[0].action_space.shape))
    native, dummy = ([env.reset(), *map(env.step, actions), env.get_images()] for env in envs)
    np.testing.assert_equal(native, dummy)
    assert sum(rewards.sum() for _, rewards, *_ in native[1:-1]) > 1
