import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from gym_linkadapt import InputError, Trace
from gym_linkadapt.envs import LinkAdaptVectorEnv

EVERYTHING = {
    "snr_db": (0, 20),
    "feedback_delay_slots": 3,
    "feedback_loss": 0.2,
    "cqi_period_slots": 7,
    "cqi_delay_slots": 0,
    "cqi_noise_db": 1,
    "rician_k_db": 3,
    "shadowing_std_db": 4,
    "blockage_loss_db": 10,
    "interference_inr_db": 5,
}
CELL = {"num_users": 3, "traffic": "ftp", "load_mbps": 1, "file_bytes": 300, "max_transmissions": 2}
TRACE = Trace(np.arange(99) / 100, np.random.default_rng(0).uniform(0, 20, (99, 5)))


def pair(links, mode, **fields):
    env_id, options = "LinkAdapt-VehB-CQI-v0", {"autoreset_mode": mode}
    native = gym.make_vec(env_id, links, **options, **fields)
    assert isinstance(native, LinkAdaptVectorEnv)
    assert native.metadata["autoreset_mode"] is native.autoreset_mode is mode
    return native, gym.make_vec(env_id, links, "sync", vector_kwargs=options, **fields)


def assert_same(envs, method, make_arguments):
    ours, theirs = (getattr(env, method)(**make_arguments()) for env in envs)
    assert data_equivalence(ours, theirs, exact=True)
    return ours


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("links", "steps", "fields"),
    [
        (3, 70, {"episode_slots": 20}),
        (2, 9, {"episode_slots": 1}),
        (66, 280, {"episode_slots": 256, **EVERYTHING}),  # so many links take shorter chunks
        (3, 70, {"episode_slots": 30, "trace": TRACE, "num_prb": 15}),
        (3, 25, {"episode_slots": 10, "phy": "bit"}),
        (3, 330, {"episode_slots": 150, **EVERYTHING, **CELL}),
        (2, 25, {"episode_slots": 10, "phy": "bit", "reset_info": True, **CELL}),
        (3, 70, {"episode_slots": 30, "trace": TRACE, "num_prb": 15, **CELL, "num_users": 1}),
    ],
)
def test_equals_sync_vector_env_step_for_step(mode, links, steps, fields):
    envs, rng = pair(links, mode, **fields), np.random.default_rng(0)
    assert_same(envs, "reset", lambda: {"seed": 5})
    for step in range(steps):
        actions = rng.integers(29, size=envs[0].action_space.shape)
        truncated = assert_same(envs, "step", lambda a=actions: {"actions": a})[3]
        mask = truncated & (mode is AutoresetMode.DISABLED)
        mask[0] |= step == 3  # from here on, link 0 is out of step with the others
        if mask.any():
            assert_same(envs, "reset", lambda m=mask: {"options": {"reset_mask": m}})


def test_a_list_of_seeds_may_leave_some_links_to_go_on():
    envs = pair(3, AutoresetMode.NEXT_STEP)
    for seeds in ([9, 2, 9], [None, 4, None]):
        assert_same(envs, "reset", lambda s=seeds: {"seed": s})
        sinr_db = assert_same(envs, "step", lambda: {"actions": np.full(3, 9)})[4]["sinr_db"]
        assert sinr_db[0] == sinr_db[2] != sinr_db[1]


def test_unseeded_links_differ():
    env = gym.make_vec("LinkAdapt-VehB-v0", 8)
    env.reset()
    assert len(set(env.step(np.zeros(8, int))[4]["sinr_db"])) == 8


def test_gymnasiums_statistics_wrapper_counts_no_reset_step():
    env = gym.make_vec("LinkAdapt-AWGN-v0", 2, episode_slots=5, reward="ack")
    env = gym.wrappers.vector.RecordEpisodeStatistics(env)
    env.reset(seed=0)
    last = [env.step(np.zeros(2, int))[4] for _ in range(11)][-1]["episode"]
    assert last["l"].tolist() == last["r"].tolist() == [5, 5]


@pytest.mark.parametrize(
    "actions",
    [[1, 29], [-1, 0], [0.5, 1], [np.nan, 1], [1], 1, ["1", "2"], [[1], [2, 3]], [True] * 2],
)
def test_wrong_actions_are_refused_and_change_nothing(actions):
    envs = pair(2, AutoresetMode.NEXT_STEP)
    assert_same(envs, "reset", lambda: {"seed": 0})
    with pytest.raises(InputError, match="MCS index"):
        envs[0].step(actions)
    assert_same(envs, "step", lambda: {"actions": np.array([3, 4])})


def test_steps_that_need_a_reset_are_refused():
    env = gym.make_vec("LinkAdapt-AWGN-v0", 2, autoreset_mode="Disabled", episode_slots=1)
    with pytest.raises(gym.error.ResetNeeded, match="before the first"):
        env.step([0, 0])
    env.reset()
    env.step([0, 0])
    with pytest.raises(gym.error.ResetNeeded, match="ended"):
        env.step([0, 0])


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"num_envs": 10**7}, "num_envs"),
        ({"num_envs": 10**5, "history_slots": 1024, "phy": "bit", "max_transmissions": 2}, "4 GB"),
        ({"autoreset_mode": "never"}, "autoreset_mode"),
        ({"autoreset": "Disabled"}, "Did you mean 'autoreset_mode'"),
    ],
)
def test_wrong_arguments_are_named(arguments, named):
    with pytest.raises(InputError, match=named):
        gym.make_vec("LinkAdapt-AWGN-v0", **arguments)
