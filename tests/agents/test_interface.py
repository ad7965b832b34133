"""What holds for every built-in agent."""

import copy
import dataclasses
import pickle
import pkgutil

import gymnasium as gym
import joblib
import numpy as np
import pytest

from gym_linkadapt import InputError, LinkTable, agents
from gym_linkadapt.agents import Agent
from gym_linkadapt.agents._shared.registry import BUILT_IN
from gym_linkadapt.benchmarks import evaluate

LEARNERS = [name for name in BUILT_IN if name not in ("fixed", "top-mcs", "random", "illa")]
QUEUE = {"traffic": "ftp", "load_mbps": 1, "file_bytes": 300}


@pytest.fixture(params=BUILT_IN)
def agent(request):
    return pkgutil.resolve_name(BUILT_IN[request.param])()


def play(agent, seed, slots=40, clone=None, **fields):
    env = gym.make_vec("LinkAdapt-VehB-CQI-v0", 3, cqi_period_slots=5, **fields)
    observations, _ = env.reset(seed=0)
    agent.reset(env.unwrapped.link, num_envs=3, seed=seed)
    actions = []
    for slot in range(slots):
        agent = clone(agent) if clone and slot == 20 else agent
        actions.append(agent.act(observations).tolist())
        observations = env.step(actions[-1])[0]
    return actions


def test_one_observation_gives_one_int(agent):
    env = gym.make("LinkAdapt-PedA-v0")
    agent.reset(env.unwrapped.link, num_envs=1, seed=0)
    assert isinstance(agent, Agent)
    assert type(agent.act(env.reset(seed=0)[0])) is int


def test_a_seed_fixes_the_actions_after_a_reset_or_a_copy(agent):
    first = play(agent, seed=1)
    assert play(agent, seed=1) == first
    assert play(agent, seed=1, clone=copy.deepcopy) == first
    assert play(agent, seed=1, clone=lambda a: pickle.loads(pickle.dumps(a))) == first


@pytest.mark.parametrize(
    "fields",
    [{}, {"bler_limit": 0.02, "max_transmissions": 4, "feedback_delay_slots": 4}, QUEUE],
)
def test_a_copy_that_joblib_maps_read_only_goes_on_alike(agent, fields, tmp_path):
    def mapped(agent):  # as joblib.Parallel does with large arrays
        return joblib.load(*joblib.dump(agent, tmp_path / "agent"), mmap_mode="r")

    assert play(agent, seed=1, clone=mapped, **fields) == play(agent, seed=1, **fields)


def test_a_subclass_is_copied_with_its_slots_or_by_its_other_base():
    @dataclasses.dataclass(slots=True)
    class Slotted(agents.Fixed):
        own: int = 0

    class Restoring:
        def __setstate__(self, state):
            vars(self).update(state, own=8)

    class Mixed(agents.Fixed, Restoring):
        pass

    assert copy.deepcopy(Slotted(mcs=3, own=7)) == Slotted(mcs=3, own=7)
    assert vars(copy.deepcopy(Mixed(mcs=3))) == {"mcs": 3, "own": 8}


@pytest.mark.parametrize("count", [1, 2, 40])
def test_works_with_any_number_of_mcs(agent, count):
    grid_db = np.arange(-10, 30.0)
    bler = (grid_db[:, None] < np.linspace(-5, 20, count)).astype(float)
    table = LinkTable(100 * np.arange(1, count + 1), [4] * count, grid_db, bler)
    assert 0 <= np.min(play(agent, seed=0, link_table=table, history_slots=1)) < count


def test_misuse_gets_a_clear_error(agent, link_of):
    with pytest.raises(InputError, match="reset"):
        agent.act(np.zeros(34))
    agent.reset(link_of(), num_envs=2)
    with pytest.raises(InputError, match="num_envs=2"):
        agent.act(np.zeros((3, 34)))
    with pytest.raises(InputError, match="34 values"):
        agent.act(np.zeros((2, 10)))


def test_every_parameter_refuses_nan_by_name(agent):
    for field in dataclasses.fields(agent):
        with pytest.raises(InputError, match=field.name):
            dataclasses.replace(agent, **{field.name: float("nan")})


@pytest.mark.parametrize(
    "name", [name for name in LEARNERS if not name.startswith(("olla", "srsran", "oai"))]
)
def test_late_and_lost_feedback_is_credited_to_its_mcs(name):
    # On a still channel, a delay costs little if each outcome reaches the MCS that earned it.
    # The outer loops step whatever the MCS was, and have tests of their own.
    ideal, impaired = (
        evaluate(name, "LinkAdapt-AWGN-v0", episodes=20, episode_slots=600, **fields)
        for fields in ({}, {"feedback_delay_slots": 3, "feedback_loss": 0.2})
    )
    late = slice(400, None)
    assert (
        impaired.throughput_curve_mbps[late].mean()
        > 0.75 * ideal.throughput_curve_mbps[late].mean()
    )


@pytest.mark.parametrize("name", LEARNERS)
def test_survives_hearing_nothing(name):
    result = evaluate(name, "LinkAdapt-PedA-v0", episodes=2, episode_slots=200, feedback_loss=1)
    assert result.mcs_counts.sum() == 400


@pytest.mark.parametrize("scaled_mcs", [-1, 2])
def test_compiled_counting_refuses_an_mcs_outside_the_table(link_of, scaled_mcs):
    agent = agents.MTS()
    agent.reset(link_of(history_slots=1))
    for _ in range(20):  # past the first slots, whose observations are checked as a whole
        agent.act(np.array([0, 0, 0, 1], np.float32))
    with pytest.raises(IndexError, match="MCS that the link does not have"):
        agent.act(np.array([0, 0, scaled_mcs, 1], np.float32))
