"""What holds for every registered id."""

import contextlib
import copy
import itertools
import pickle
import random
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from gym_linkadapt import Trace
from gym_linkadapt.scenario import PRESETS

# Old releases of Matplotlib call pyparsing by its old names.
pytestmark = pytest.mark.filterwarnings("error", "ignore::DeprecationWarning:matplotlib|pyparsing")
CELL = "LinkAdapt-NR-Cell-v0"
ACTIONS = {"LinkAdapt-NR-HARQ-v0": 28, "LinkAdapt-NR-MIMO-v0": 4 * 28}


@pytest.fixture(params=PRESETS)
def env(request):
    trace = Trace(np.arange(50) / 10, 10 + 5 * np.sin(np.arange(50)))
    settings = {"LinkAdapt-Trace-v0": {"trace": trace}, CELL: {"episode_slots": 1000}}
    return gym.make(request.param, **settings.get(request.param, {}))


def play(env, slots, mcs=12):
    action = np.full(env.action_space.shape, mcs) if env.action_space.shape else mcs
    return [env.step(action) for _ in range(slots)]


def test_passes_gymnasiums_checker(env):
    check_env(env.unwrapped)


def test_passes_the_checker_of_stable_baselines3(env):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    is_cell = env.spec.id == CELL  # whose row a user is neither a vector nor an image
    with pytest.warns(match="unconventional shape") if is_cell else contextlib.nullcontext():
        checker.check_env(env)


def test_a_cells_episode_has_a_row_a_user_fresh_objects_and_ends_by_truncation():
    env = gym.make(CELL, episode_slots=1000)
    assert env.action_space == gym.spaces.MultiDiscrete([28] * 8)
    env.reset(seed=0)
    steps = play(env, 1000)
    assert [step[3] for step in steps] == [False] * 999 + [True]
    assert sum(step[1] for step in steps) > 0
    for (observation, reward, terminated, _, info), later in itertools.pairwise(steps):
        assert observation in env.observation_space
        assert terminated is False
        assert type(reward) is float
        assert reward == pytest.approx(info["bits"].sum() / env.unwrapped.link.table.tbs_bits.max())
        assert not np.shares_memory(observation, later[0])
        for key, values in info.items():
            assert values.shape == (8,)
            assert not np.shares_memory(values, later[4][key])


@pytest.mark.parametrize("env", [name for name in PRESETS if name != CELL], indirect=True)
def test_an_episode_has_plain_types_fresh_objects_and_ends_by_truncation(env):
    link = env.unwrapped.link
    assert env.action_space == gym.spaces.Discrete(ACTIONS.get(env.spec.id, 29))
    largest_bits, block_bits = link.tables[link.ranks[-1]].tbs_bits.max(), link.table.tbs_bits[12]
    more_types = [int, bool, int] if link.max_transmissions > 1 else []
    env.reset(seed=0)
    steps = play(env, 1000)
    assert [step[3] for step in steps] == [False] * 999 + [True]
    assert len({id(step[0]) for step in steps}) == len({id(step[4]) for step in steps}) == 1000
    for observation, reward, terminated, _, info in steps:
        assert observation in env.observation_space
        assert observation.base is None
        assert terminated is False
        assert type(reward) is float
        assert reward == info["bits"] / largest_bits == info["ack"] * block_bits / largest_bits
        assert [type(value) for value in info.values()] == [
            bool,
            int,
            int,
            *[float] * 3,
            *more_types,
        ]
        assert info["expected_bits"] >= 0
        assert info["expected_bits"] <= info["oracle_bits"] or info["transmission"] > 1


def test_a_seed_fixes_the_episodes_and_an_unseeded_reset_moves_on(env):
    def two_episodes(seed):
        env.reset(seed=seed)
        first = play(env, 60, mcs=18)
        env.reset()
        return [
            [np.array([s[4]["sinr_db"], s[4]["ack"]]).tolist() for s in steps]
            for steps in (first, play(env, 60, 18))
        ]

    assert two_episodes(3) == two_episodes(3)
    if env.unwrapped.scenario.channel != "AWGN":
        assert two_episodes(3)[0] not in (
            two_episodes(3)[1],
            *two_episodes(4),
            *two_episodes(2**70),
        )


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_continues_identically(env, clone):
    env.reset(seed=1)
    play(env, 90)
    futures = [(play(each, 910), each.reset(), play(each, 5)) for each in (clone(env), env)]
    assert data_equivalence(*futures, exact=True)


def test_no_global_random_state_is_touched(env):
    before = random.getstate(), np.random.get_state()  # noqa: NPY002
    env.reset()
    play(env, 10)
    assert data_equivalence(before, (random.getstate(), np.random.get_state()))  # noqa: NPY002


def test_import_and_first_step_load_no_heavy_library():
    program = """
import sys, gymnasium as gym, gym_linkadapt
assert "numba" not in sys.modules
env = gym.make("gym_linkadapt:LinkAdapt-VehB-v0", render_mode="rgb_array")
env.reset(); env.step(0)
assert not {"torch", "pandas", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
