import io
import threading

import gymnasium as gym
import numpy as np
import pytest

from gym_linkadapt import InputError, LinkTable
from gym_linkadapt.agents import Agent
from gym_linkadapt.agents.sb3 import Predictor
from gym_linkadapt.benchmarks import evaluate
from gym_linkadapt.benchmarks.shards import AgentError

VEHB = "LinkAdapt-VehB-v0"


class Bare:
    def predict(self, observations):
        return np.full(len(observations), 7)


class NoState:
    def predict(self, observations, deterministic=False):
        return [7 if deterministic else 0] * len(observations), None


class Counter:
    def predict(self, observations, **keywords):
        state = np.where(keywords["episode_start"], 0, (keywords["state"] or [0])[0] + 1)
        return state, (state,)


@pytest.mark.parametrize("model", [Bare(), NoState()])
def test_a_users_object_gets_only_the_keywords_it_takes(model):
    own, fixed = (evaluate(agent, VEHB, 3, episode_slots=20) for agent in (model, "fixed(mcs=7)"))
    assert own.episode_bits.tolist() == fixed.episode_bits.tolist()


def test_state_is_carried_until_reset(link_of):
    agent = Predictor(Counter())
    assert isinstance(agent, Agent)
    for _ in range(2):
        agent.reset(link_of())
        actions = [agent.act(np.zeros(34)) for _ in range(3)]
        assert actions == [0, 1, 2]
        assert type(actions[0]) is int


def test_misuse_is_named(link_of):
    class OneLink:
        def predict(self, observation):
            return 3

    with pytest.raises(InputError, match="must have predict"):
        Predictor("ppo.zip")
    agent = Predictor(OneLink())
    with pytest.raises(InputError, match="before act"):
        agent.act(np.zeros(34))
    agent.reset(link_of(), 2)
    with pytest.raises(InputError, match=r"shape \(2, 34\), and got \(34,\)"):
        agent.act(np.zeros(34))
    with pytest.raises(InputError, match="an MCS for each row"):
        agent.act(np.zeros((2, 34)))


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("name", ["PPO", "DQN", "RecurrentPPO"])
def test_a_live_model_scores_as_in_a_literal_loop(tiny_model, literal_bits, name, normalised):
    model = tiny_model(name, normalised)
    result = evaluate(model, VEHB, 4, episode_slots=40)
    assert result.episode_bits.tolist() == literal_bits(model, 4, 40)


def test_workers_do_not_change_a_live_models_score(tiny_model):
    model = tiny_model("RecurrentPPO", normalised=True)
    model.logger.lock = model.env.venv.lock = threading.Lock()  # as subprocesses and logs have
    one, two = (evaluate(model, VEHB, 260, workers=n, episode_slots=20) for n in (1, 2))
    assert one.episode_bits.tolist() == two.episode_bits.tolist()
    assert model.learn(128).num_timesteps == 128


def test_torch_runs_on_one_thread_and_gets_its_own_back(sb3, link_of):
    import torch

    class Threads:
        def predict(self, observations):
            return [torch.get_num_threads()]

    agent, before = Predictor(Threads()), torch.get_num_threads()
    agent.reset(link_of())
    torch.set_num_threads(2)
    try:
        assert (agent.act(np.zeros(34)), torch.get_num_threads()) == (1, 2)
    finally:
        torch.set_num_threads(before)


def test_another_history_or_table_is_refused_with_the_mend(tiny_model):
    model = tiny_model("PPO", history_slots=4)
    with pytest.raises(AgentError, match=r"shape \(10,\).*shape \(34,\).*Set history_slots=4"):
        evaluate(model, VEHB, 1)
    table = LinkTable([100, 200], [2, 2], [0, 1], [[1, 1], [0, 0]])
    with pytest.raises(AgentError, match=r"Discrete\(29\).*has 2 MCS"):
        evaluate(model, VEHB, 1, history_slots=4, link_table=table)


def test_a_model_of_another_task_is_refused_for_its_shape(sb3, link_of):
    model = sb3.A2C("MlpPolicy", gym.make("CartPole-v1"), device="cpu").learn(5)
    with pytest.raises(InputError, match=r"shape \(4,\).*Train it on this scenario"):
        Predictor(model).reset(link_of())


def test_a_model_loaded_without_its_statistics_is_refused(sb3, tiny_model):
    file = io.BytesIO()
    tiny_model("PPO", normalised=True).save(file)
    with pytest.raises(AgentError, match=r"SavedModel\.from_model"):
        evaluate(sb3.PPO.load(file, device="cpu"), VEHB, 1)
