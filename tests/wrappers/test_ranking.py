"""Whatever was trained behind `Portable` gets the score of a plain loop, in a cell too."""

import json
import zipfile
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from gym_linkadapt.agents.sb3 import SavedModel
from gym_linkadapt.benchmarks import AgentError, episode_seed, evaluate, load_run
from gym_linkadapt.benchmarks.loading import adapters
from gym_linkadapt.envs import LinkAdaptEnv
from gym_linkadapt.wrappers import Portable

torch = pytest.importorskip("torch")
sb3 = pytest.importorskip("stable_baselines3")
from gym_linkadapt.envs.sb3 import LinkAdaptVecEnv  # noqa: E402

EPISODES = 3
vec = sb3.common.vec_env


def plain_bits(make_policy, scenario, wrapper=Portable):
    env, found = wrapper(LinkAdaptEnv(scenario)), []
    for episode in range(EPISODES):
        observation, policy = env.reset(seed=episode_seed(episode))[0], make_policy()
        bits, truncated = 0, False
        while not truncated:
            observation, _, _, truncated, info = env.step(policy(observation))
            bits += info["bits"]
        found.append(bits)
    assert all(found)
    return found


def harness_bits(agent, scenario, **keywords):
    return evaluate(agent, scenario, EPISODES, **keywords).episode_bits.tolist()


@pytest.fixture
def only_the_fast_way(monkeypatch):
    monkeypatch.setattr(
        adapters, "WrappedEpisodes", lambda *_: pytest.fail("It took the slow way.")
    )


class Counter:
    """Its choices show every call too many."""

    calls = 0

    def __call__(self, observation):
        self.calls += 1
        return (self.calls + int(100 * observation.sum())) % 9 / 9 - 0.5


class Remembering(torch.nn.Module):
    """It keeps a state without saying so."""

    def __init__(self):
        super().__init__()
        self.layer, self.state = layer(), 0

    def forward(self, observations):
        self.state = self.layer(observations) - 0.9 * self.state
        return self.state


def layer(outputs=1):
    torch.manual_seed(0)
    return torch.nn.Linear(41, outputs)


def acting(module):
    return lambda observation: module(torch.tensor(observation)).item()


def test_a_function_is_asked_once_a_decision(scenario, only_the_fast_way):
    assert harness_bits(Counter(), scenario, wrapper=Portable) == plain_bits(Counter, scenario)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_module_and_its_onnx_file(scenarios, tmp_path, only_the_fast_way):
    pytest.importorskip("onnxruntime")
    module, path = layer(), tmp_path / "net.onnx"
    torch.onnx.export(module, torch.zeros(1, 41), path, dynamo=False)
    for scenario in (scenarios["ranks"], scenarios["cell"]):
        expected = plain_bits(partial(acting, module), scenario)
        assert harness_bits(module, scenario, wrapper=lambda env: Portable(env)) == expected
        assert harness_bits(path, scenario, wrapper="gym_linkadapt.wrappers:Portable") == expected


def test_a_module_with_memory_sees_only_its_decisions(scenarios):
    expected = plain_bits(lambda: acting(Remembering()), scenarios["cell"])
    assert harness_bits(Remembering(), scenarios["cell"], wrapper=Portable) == expected


def test_other_wrappers_go_around_it_in_a_cell(scenarios):
    def stacked(env):
        return gym.wrappers.FrameStackObservation(Portable(env), 3)

    expected = plain_bits(Counter, scenarios["cell"], stacked)
    assert harness_bits(Counter(), scenarios["cell"], wrapper=stacked) == expected


def test_one_that_reads_the_outcome_before_its_feedback_is_warned_of(scenarios):
    class Peeking(gym.Wrapper):
        def step(self, action):
            observation, *rest, info = self.env.step(action)
            return observation + info["ack"], *rest, info

    with pytest.warns(UserWarning, match=r"reads info\['ack'\]"):
        harness_bits(Counter(), scenarios["queue"], wrapper=lambda env: Peeking(Portable(env)))


@pytest.mark.skipif(not hasattr(gym.wrappers, "DiscretizeAction"), reason="needs Gymnasium 1.2.1")
def test_so_does_one_that_gives_a_q_network_its_discrete_actions(scenarios):
    def discrete(env):
        return gym.wrappers.DiscretizeAction(Portable(env), 17)

    def best(observation):
        return int(module(torch.tensor(observation)).argmax())

    module, cell = layer(17), scenarios["cell"]
    assert harness_bits(module, cell, wrapper=discrete) == plain_bits(lambda: best, cell, discrete)


def model_on(env, algorithm=sb3.PPO, policy="MlpPolicy", **keywords):
    keywords |= {"net_arch": [8]}
    model = algorithm(policy, env, n_steps=32, n_epochs=1, seed=1, policy_kwargs=keywords)
    model.set_logger(sb3.common.logger.Logger(None, []))
    for weights in model.learn(64).policy.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    return model


def predicting(model):
    state, normaliser = None, model.get_vec_normalize_env()

    def policy(observation):
        nonlocal state
        seen = normaliser.normalize_obs(observation) if normaliser else observation
        action, state = model.predict(seen, state, deterministic=True)
        return action

    return policy


@pytest.mark.parametrize(
    "make",
    [
        lambda: Portable(LinkAdaptVecEnv(num_envs=2)),
        lambda: vec.VecNormalize(vec.VecMonitor(Portable([LinkAdaptVecEnv(), LinkAdaptVecEnv()]))),
        lambda: Portable(gym.make("LinkAdapt-VehB-v0")),
    ],
)
@pytest.mark.filterwarnings("ignore:You have specified a mini-batch")
def test_a_model_and_its_file_remember_it(make, scenarios, tmp_path, only_the_fast_way):
    model, cell = model_on(make()), scenarios["cell"]
    SavedModel.from_model(model).write(path := tmp_path / "model.zip")
    expected = plain_bits(partial(predicting, model), cell)
    assert harness_bits(model, cell) == harness_bits(path, cell) == expected
    assert harness_bits(path, cell, wrapper=Portable) == expected


def test_so_do_a_recurrent_model_and_one_behind_further_wrappers(scenarios):
    contrib, cell = pytest.importorskip("sb3_contrib"), scenarios["cell"]
    links = partial(LinkAdaptVecEnv, num_envs=4)
    model = model_on(Portable(links()), contrib.RecurrentPPO, "MlpLstmPolicy", lstm_hidden_size=8)
    assert harness_bits(model, cell) == plain_bits(partial(predicting, model), cell)

    def stacked(env):
        frames = gym.wrappers.FrameStackObservation(Portable(env), 2, padding_type="zero")
        return gym.wrappers.FlattenObservation(frames)

    for env in (
        vec.VecFrameStack(Portable(links()), 2),
        vec.DummyVecEnv([lambda: stacked(LinkAdaptEnv())] * 2),
    ):
        model = model_on(env)
        expected = plain_bits(partial(predicting, model), cell, stacked)
        assert harness_bits(SavedModel.from_model(model), cell) == expected


def test_a_stored_model_of_format_2_sends_what_it_sent():
    path = Path(__file__).parents[1] / "sb3/data/format_2.zip"
    assert harness_bits(path, "LinkAdapt-NR-HARQ-v0", episode_slots=50) == [495000, 437960, 474048]


def test_so_does_one_with_further_wrappers_and_statistics():
    model = SavedModel.read(Path(__file__).parents[1] / "sb3/data/format_2_wrapped.zip")
    assert harness_bits(model, "LinkAdapt-VehB-v0", episode_slots=50) == [26480, 32352, 18736]
    told = model.description
    assert (told["algorithm"], told["env"], told["steps"], told["seed"]) == ("PPO", "paper", 64, 1)
    assert told["scenario"] == {"scenarios": ["VehB"], "set": {}}


def test_a_plain_zip_needs_to_be_told(scenarios, tmp_path):
    model, cell = model_on(Portable(LinkAdaptVecEnv(num_envs=2))), scenarios["cell"]
    model.save(path := tmp_path / "plain.zip")
    assert harness_bits(path, cell, wrapper=Portable) == harness_bits(model, cell)
    with pytest.raises(AgentError, match="Portable"):
        harness_bits(path, cell)


def test_a_plain_zip_that_lost_its_statistics_is_refused(scenarios, tmp_path):
    """An off-policy model does not tell whether it had a `VecNormalize`."""
    link, env = scenarios["plain"], vec.VecNormalize(Portable(LinkAdaptVecEnv(num_envs=2)))
    model = sb3.SAC("MlpPolicy", env, buffer_size=99, policy_kwargs={"net_arch": [8]}, seed=0)
    model.set_logger(sb3.common.logger.Logger(None, []))
    model.learn(20).save(path := tmp_path / "plain.zip")
    env.save(statistics := tmp_path / "statistics.pkl")
    with pytest.raises(AgentError, match="no statistics"):
        harness_bits(path, link, wrapper=Portable)
    restored = harness_bits(
        path, link, wrapper=lambda env: vec.VecNormalize.load(statistics, Portable(env))
    )
    assert restored == plain_bits(partial(predicting, model), link)


def test_a_subclass_must_be_given_as_its_copy_would_read_another_simulator(scenarios):
    class Shifted(Portable):
        def __init__(self, env, shift=0.1):
            super().__init__(env)
            self.shift = shift

        def step(self, action):
            return super().step(action + self.shift)

    link = scenarios["plain"]
    model = model_on(vec.DummyVecEnv([lambda: Shifted(LinkAdaptEnv(link), 0.1)] * 2))
    expected = plain_bits(partial(predicting, model), link, Shifted)
    assert harness_bits(model, link, wrapper=Shifted) == expected
    with pytest.raises(AgentError, match="wrapper="):
        harness_bits(model, link)
    with pytest.raises(TypeError, match="Give Shifted one environment"):
        Shifted(LinkAdaptVecEnv(link))


def test_in_a_cell_other_wrappers_and_models_point_to_it(scenarios):
    cell = scenarios["cell"]
    with pytest.raises(AgentError, match=r"3 users.*Portable"):
        harness_bits(
            Counter(), cell, wrapper=partial(gym.wrappers.FrameStackObservation, stack_size=2)
        )
    for trained_on in (cell, "LinkAdapt-NR-HARQ-v0"):
        with pytest.raises(AgentError, match="Portable"):
            harness_bits(model_on(LinkAdaptVecEnv(trained_on, 2)), cell)


def test_a_model_of_one_user_serves_each_user_of_a_like_cell(scenarios):
    cell = scenarios["cell"]
    model, env = model_on(LinkAdaptVecEnv(cell, 2, num_users=1)), LinkAdaptEnv(cell)
    observation, bits = env.reset(seed=episode_seed(0))[0], 0
    for _ in range(cell.episode_slots):
        observation, *_, info = env.step(model.predict(observation, deterministic=True)[0])
        bits += info["bits"].sum()
    assert harness_bits(model, cell)[0] == bits > 0


def test_what_cannot_be_scored_behind_it_is_refused(scenarios):
    class Learner(Counter):
        def update(self, transition):
            pass

    for agent, words in (
        (Learner(), "training only"),
        ("olla", "own obs"),
        (lambda o: np.nan, "finite number"),
    ):
        with pytest.raises(AgentError, match=words):
            harness_bits(agent, scenarios["cell"], wrapper=Portable)


def test_the_command_trains_on_a_suite_and_the_file_ranks_on_a_cell(linkadapt):
    Path("two.toml").write_text(
        '[defaults]\nepisode_slots = 30\n[[scenarios]]\nenv = "LinkAdapt-VehB-v0"\n'
        '[[scenarios]]\nenv = "LinkAdapt-NR-HARQ-v0"\nnum_prb = 4\n'
    )
    done = linkadapt("train", "--suite", "two.toml", "--steps", 1, "--out", "a.zip")
    assert "mean score" in done.stdout
    assert "leaderboard --suite two.toml --agent a.zip" in done.stdout
    cell = ["--env", "LinkAdapt-NR-Cell-v0", "--set", "episode_slots=30", "--set", "num_users=2"]
    cell += ["--set", "traffic=full_buffer", "--set", "num_prb=4"]
    done = linkadapt("train", *cell, "--resume", "a.zip", "--steps", 9000, "--out", "b.zip")
    assert "another scenario" in done.stderr
    assert "set from {} to" in done.stderr
    with zipfile.ZipFile("b.zip") as archive:
        record = json.loads(archive.read("linkadapt.json"))
    assert (record["format_version"], record["steps"]) == (2, 16384)
    options = ["--agent", "a.zip", "--no-baselines", "--episodes", EPISODES, "--workers", 1]
    assert linkadapt("leaderboard", *cell, *options, "--out", "run").returncode == 0
    run = load_run("run")
    fields = {"episode_slots": 30, "num_users": 2, "traffic": "full_buffer", "num_prb": 4}
    scenario = LinkAdaptEnv("LinkAdapt-NR-Cell-v0", **fields).scenario
    expected = plain_bits(partial(predicting, sb3.PPO.load("a.zip")), scenario)
    assert run.results["LinkAdapt-NR-Cell-v0"]["a.zip"].episode_bits.tolist() == expected
    assert "--algo ppo" in linkadapt("train", *cell, "--algo", "dqn", "--out", "c.zip").stderr
    assert "--suite NAME" in linkadapt("train", "--out", "c.zip").stderr
