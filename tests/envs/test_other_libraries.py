"""Ways in which other libraries make, store and pass environments."""

import os
import subprocess

import gymnasium as gym
import joblib
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

IDS = ["LinkAdapt-VehB-CQI-v0", "LinkAdapt-NR-MIMO-v0"]


@pytest.mark.parametrize("mmap_mode", [None, "r"])  # joblib.Parallel maps large arrays read-only
@pytest.mark.parametrize("links", [None, 3])
@pytest.mark.parametrize("env_id", IDS)
def test_an_environment_from_joblib_goes_on_identically(env_id, links, mmap_mode, tmp_path):
    fields = {"shadowing_std_db": 2, "num_prb": 6}
    env = gym.make_vec(env_id, links, **fields) if links else gym.make(env_id, **fields)
    action = np.full(links, 9) if links else 9
    env.reset(seed=0)
    env.step(action)
    joblib.dump(env, tmp_path / "env")
    futures = [
        ([each.step(action) for _ in range(20)], each.reset(), each.step(action))
        for each in (joblib.load(tmp_path / "env", mmap_mode), env)
    ]
    assert data_equivalence(*futures, exact=True)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    "fields", [{"max_episode_steps": 5}, {"episode_slots": 4, "reset_info": True}]
)
def test_time_limits_and_reset_infos_equal_those_of_single_environments(fields, mode):
    mode = gym.vector.AutoresetMode(mode)
    native = gym.make_vec(IDS[0], 3, autoreset_mode=mode, **fields)
    synchronous = gym.make_vec(IDS[0], 3, "sync", {"autoreset_mode": mode}, **fields)
    assert data_equivalence(native.reset(seed=0), synchronous.reset(seed=0), exact=True)
    steps = [[envs.step(np.full(3, 12)) for _ in range(13)] for envs in (native, synchronous)]
    assert data_equivalence(*steps, exact=True)
    assert sum(step[3].all() for step in steps[0]) >= 2


@pytest.mark.parametrize("env_id", IDS)
def test_reset_info_has_the_keys_and_types_of_a_step(env_id):
    env = gym.make(env_id, reset_info=True)
    first, later = env.reset(seed=0)[1], env.step(0)[4]
    assert {key: type(first[key]) for key in first} == {key: type(later[key]) for key in later}
    assert gym.make(env_id).reset()[1] == {}


def test_an_unknown_keyword_is_refused_in_the_words_that_torchrl_looks_for():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(IDS[0], frameskip=1)


def test_without_the_compiler_the_error_names_the_variable(command, tmp_path):
    arguments = ["leaderboard", "--episodes=1", "--workers=1", "--out", tmp_path]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([*command, *arguments], env=environment, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "Unset NUMBA_DISABLE_JIT" in done.stderr
