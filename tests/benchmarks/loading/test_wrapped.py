"""`wrapper=`, against plain loops over the wrapped environment."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

from gym_linkadapt import Feedback, InputError
from gym_linkadapt.agents import LTS, OLLA, Bandit, Particle
from gym_linkadapt.benchmarks import AgentError, evaluate, load_run

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
VEHB, SHORT = "LinkAdapt-VehB-v0", {"episode_slots": 30}


def bits(agent, wrapper, env=VEHB, **settings):
    return evaluate(agent, env, 3, wrapper=wrapper, **SHORT | settings).episode_bits.tolist()


def by_every_value(observation):
    values = observation["x"] if isinstance(observation, dict) else observation
    return int(abs(np.ravel(values) @ np.arange(np.size(values))) * 7) % 14


def scaled(env):
    return wrappers.TransformObservation(env, lambda values: 3 * values + 1, None)


def in_a_dictionary(env):
    space = gym.spaces.Dict(x=env.observation_space)
    return wrappers.TransformObservation(env, lambda values: {"x": -values[::-1]}, space)


def every_other_mcs(env):
    return wrappers.TransformAction(env, lambda action: 2 * action, gym.spaces.Discrete(14))


class UntilANack(gym.Wrapper):
    def step(self, action):
        while True:
            stepped = self.env.step(action)
            if stepped[3] or not stepped[4]["ack"]:
                return stepped


def trained_statistics(env):
    env = wrappers.NormalizeObservation(env)
    env.obs_rms.mean[:], env.update_running_mean = 0.3, False
    return env


@pytest.mark.parametrize(
    "wrapper",
    [
        scaled,
        in_a_dictionary,
        every_other_mcs,
        UntilANack,
        trained_statistics,
        lambda env: wrappers.FrameStackObservation(scaled(env), 3),
    ],
)
def test_a_wrapped_agent_scores_as_in_a_plain_loop(literal, wrapper):
    expected = literal(lambda: by_every_value, VEHB, 3, wrapper, **SHORT)
    assert bits(by_every_value, wrapper) == expected != bits(by_every_value, None)


def test_a_batched_agent_and_a_vector_wrapper_on_a_link_with_harq_and_ranks(literal):
    class Batched:
        def reset(self, num_envs):
            self.act = lambda batch: np.array([[8 * by_every_value(row)] for row in batch])

    def vector_wrapper(envs):
        return wrappers.vector.TransformObservation(envs, lambda values: 3 * values + 1)

    mimo = "LinkAdapt-NR-MIMO-v0"
    expected = literal(lambda: lambda o: 8 * by_every_value(o), mimo, 3, scaled, **SHORT)
    assert bits(Batched, scaled, mimo) == bits(Batched, vector_wrapper, mimo) == expected


@pytest.mark.parametrize(
    ("wrapper", "message"),
    [
        (lambda env: None, "must return an environment"),
        (lambda env: gym.make(VEHB), "must wrap the environment that it is given"),
        (lambda env: wrappers.TimeLimit(env, 7), "ended an episode after 7 of its 30"),
        (lambda env: env.misspelt, "misspelt"),
    ],
)
def test_a_wrapper_that_cannot_work_is_named(wrapper, message):
    with pytest.raises(AgentError, match=message):
        bits(by_every_value, wrapper)


def test_an_environment_is_no_wrapper():
    with pytest.raises(InputError, match="wrapper must be a function"):
        bits(by_every_value, gym.make(VEHB))


class Genie(gym.Wrapper):
    def step(self, action):
        observation, *rest, info = self.env.step(action)
        return observation + info.get("sinr_db"), *rest, info


@pytest.mark.parametrize(
    ("wrapper", "message"),
    [(wrappers.NormalizeObservation, "no statistics from training"), (Genie, "sinr_db")],
)
def test_a_doubtful_wrapper_is_warned_of_once_and_every_time(wrapper, message):
    for _ in range(2):
        with pytest.warns(UserWarning, match=message) as said:
            bits(by_every_value, wrapper)
        assert len(said) == 1


@pytest.mark.parametrize("wrapper", [wrappers.NormalizeObservation, scaled, every_other_mcs])
def test_a_built_in_agent_is_refused_behind_a_wrapper(wrapper):
    with pytest.raises(AgentError, match="the environment's own observations"):
        bits("lts", wrapper)
    assert bits("lts", wrappers.RecordEpisodeStatistics) == bits("lts", None)


@pytest.mark.parametrize("agent", [LTS(), OLLA()])
@pytest.mark.parametrize("settings", [{}, {"feedback_delay_slots": 12, "cqi_period_slots": 5}])
def test_a_built_in_agent_refuses_normalised_observations_in_a_users_loop(literal, agent, settings):
    agent.reset(gym.make(VEHB, **settings).unwrapped.link)
    with pytest.raises(InputError, match="NormalizeObservation"):
        literal(lambda: agent.act, VEHB, 1, wrappers.NormalizeObservation, **SHORT | settings)


class SkipIgnored(gym.Wrapper):
    def step(self, action):
        while True:
            stepped = self.env.step(action)
            if stepped[3] or Feedback.from_observation(stepped[0], self.unwrapped.link).decides:
                return stepped


@pytest.mark.parametrize("history_slots", [1, 16])
def test_a_built_in_agent_is_refused_behind_a_wrapper_that_skips_slots(history_slots):
    fields = {"tdd_pattern": "DDDSU", "history_slots": history_slots}
    with pytest.raises(AgentError, match="a wrapper skips slots"):
        bits("olla", SkipIgnored, **fields)
    assert bits("fixed(mcs=9)", SkipIgnored, **fields) == bits("fixed(mcs=9)", None, **fields)
    assert bits("olla", SkipIgnored) == bits("olla", None)  # it has nothing to skip


@pytest.mark.parametrize("wrapper", [SkipIgnored, UntilANack])
def test_a_bandit_notices_skipped_slots_in_a_users_loop(literal, wrapper):
    class Own(Bandit):
        def start(self): ...
        def learn(self, feedback): ...
        def select(self):
            return np.array([12])

    def play(agent, wrapper):
        agent.reset(gym.make(harq := "LinkAdapt-NR-HARQ-v0").unwrapped.link, seed=0)
        literal(lambda: agent.act, harq, 2, wrapper, episode_slots=60)

    play(Particle(), lambda env: env)  # a second episode without a reset is no skipping
    with pytest.raises(InputError, match="a wrapper skips slots"):
        play(Particle(), wrapper)
    with pytest.warns(UserWarning, match="a wrapper skips slots"):
        play(Own(), wrapper)


def test_asking_twice_in_a_slot_is_no_skipping(literal):
    agent = Particle()
    agent.reset(gym.make(VEHB, history_slots=3).unwrapped.link, seed=0)

    def twice(observation):
        agent.act(observation)
        agent.act(observation)
        return 28 * int(observation[3] > 0)  # its pairs repeat every second slot

    fields = {"history_slots": 3, "episode_slots": 20}
    assert literal(lambda: twice, VEHB, 1, **fields) > [0]


class Masked(gym.Wrapper):
    def action_masks(self):
        return np.arange(29) < 9


class MaskInInfo(gym.Wrapper):
    def reset(self, **arguments):
        return self.env.reset(**arguments)[0], {"action_mask": np.arange(29) < 9}

    def step(self, action):
        return *self.env.step(action)[:4], {"action_mask": np.arange(29) < 9}


@pytest.mark.parametrize(
    "wrapper", [Masked, MaskInInfo, lambda env: gym.vector.SyncVectorEnv([lambda: Masked(env)])]
)
def test_an_agent_gets_the_mask_or_is_warned_of_breaking_it(wrapper):
    def highest(observation, action_mask=None):
        return 28 if action_mask is None else np.flatnonzero(action_mask)[-1]

    assert (
        bits(highest, wrapper) == bits(lambda observation: 8, wrapper) == bits("fixed(mcs=8)", None)
    )
    with pytest.warns(UserWarning, match="the wrapper's mask forbids"):
        bits(lambda observation: 9, wrapper)


def test_the_command_and_a_suite_file_name_wrappers(linkadapt, project, literal):
    Path("own.py").write_text(
        "import gymnasium as gym\n"
        "def act(observation): return 4 + int(observation[3] > 0)\n"
        "def shifted(env, by=0): return gym.wrappers.TransformAction(env, lambda a: a + by, None)\n"
    )
    listed = '{ name = "listed", spec = "own.py:act", wrapper = "own.py:shifted(by=3)" }'
    Path("small.toml").write_text(Path("small.toml").read_text().replace('"lts"', listed))
    run = ("leaderboard", "--suite=small.toml", "--workers=1", "--agent=a=own.py:act")
    more = ("--agent=b=own.py:act", "--wrapper=own.py:shifted(by=1)")
    assert linkadapt(*run, *more, "--wrapper=b=own.py:shifted(by=2)").returncode == 0
    for name, by in {"a": 1, "b": 2, "listed": 3}.items():
        expected = literal(lambda by=by: lambda o: 4 + by + int(o[3] > 0), VEHB, 4, **SHORT)
        assert load_run("results").results[VEHB][name].episode_bits.tolist() == expected
    assert "'c', which was not added" in linkadapt(*run, "--wrapper=c=own.py:shifted").stderr
    assert "Wrapper 'own.py:shift'" in linkadapt(*run, "--wrapper=own.py:shift").stderr
