"""Online learners, against plain loops that know what was really sent."""

import copy
from typing import ClassVar

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt import Feedback
from gym_linkadapt.benchmarks import AgentError, episode_seed, evaluate

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
VEHB, SLOTS = "LinkAdapt-VehB-v0", 60


def bits(agent, **more):
    return evaluate(agent, VEHB, 2, episode_slots=SLOTS, **more).episode_bits.tolist()


def taught(make, act, update, wrapper=lambda env: env):
    """The textbook loop, which is right where feedback is prompt."""
    totals = []
    for episode in range(2):
        agent, env = make(), wrapper(gym.make(VEHB, episode_slots=SLOTS))
        observation, total = env.reset(seed=episode_seed(episode))[0], 0
        for _ in range(SLOTS):
            seen, action = observation, act(agent, observation)
            observation, reward, *_, info = env.step(action)
            update(agent, seen, action, reward)
            total += info["bits"]
        totals.append(total)
    return totals


class Greedy:
    def __init__(self):
        self.values = np.linspace(0.5, 0.6, 14)

    def act(self, observation):
        return int(self.values.argmax())

    def update(self, action, reward):
        self.values[action] += 0.3 * (reward - self.values[action])


class Blind(Greedy):
    def act(self):
        return super().act(None)


class OtherOrder(Greedy):
    def update(self, reward, context, arm):
        super().update(arm, reward)


class Predicting:
    __init__, update = Greedy.__init__, Greedy.update

    def predict(self, observations):
        return [self.values.argmax()]


class UpdatesItself(Greedy):
    def reset(self, link):
        self.link = link

    def act(self, observation):
        self.hear(Feedback.from_observation(observation, self.link))
        return super().act(observation)

    def hear(self, feedback):
        if feedback.heard:
            self.update(feedback.mcs, feedback.bits / self.link.table.tbs_bits.max())


class Batched:
    def reset(self, num_envs):
        self.each = [Greedy() for _ in range(num_envs)]

    def act(self, observations):
        return [agent.act(None) for agent in self.each]

    def update(self, actions, rewards, mask):
        for link in np.flatnonzero(mask):
            self.each[link].update(actions[link], rewards[link])


def plain_update(agent, seen, action, reward):
    agent.update(action, reward)


@pytest.mark.parametrize(
    "agent", [Greedy, Greedy(), Blind, OtherOrder, Predicting(), UpdatesItself, Batched]
)
def test_a_learner_scores_as_in_the_textbook_loop(agent):
    assert bits(agent) == taught(Greedy, Greedy.act, plain_update) != bits(lambda _: 13)


def test_a_function_that_returns_one_learner_does_not_share_it():
    learner = Greedy()
    assert bits(lambda: learner) == bits(Greedy)


def test_a_learners_method_is_warned_of():
    with pytest.warns(UserWarning, match="Give the object itself"):
        bits(Greedy().act)


def test_a_learner_behind_an_action_wrapper_hears_of_its_own_actions():
    def wrapper(env):
        return gym.wrappers.TransformAction(env, lambda a: 2 * a, gym.spaces.Discrete(14))

    assert bits(Greedy, wrapper=wrapper) == taught(Greedy, Greedy.act, plain_update, wrapper)


def test_a_batched_learner_needs_a_mask_where_feedback_is_lost():
    class NoMask(Batched):
        def update(self, actions, rewards):
            super().update(actions, rewards, np.ones(len(actions)))

    assert bits(NoMask) == bits(Greedy)
    assert bits(Batched, feedback_loss=0.3) == bits(Greedy, feedback_loss=0.3)
    with pytest.raises(AgentError, match="must take a mask"):
        bits(NoMask, feedback_loss=0.3)


class Diary:
    """Sends another MCS in each slot, so that an action tells its slot."""

    heard: ClassVar = []
    slot = 0

    def act(self, observation):
        self.slot += 1
        observation[0] = -9  # which must not reach `update`
        return (self.slot - 1) % 29

    def update(self, observation, action, reward):
        self.heard.append((self.slot, action, pytest.approx(reward), observation.tolist()))


@settings(max_examples=12)
@given(
    feedback_delay_slots=st.integers(0, 5),
    max_transmissions=st.integers(1, 4),
    tdd_pattern=st.sampled_from([None, "DDDSU"]),
    nack_penalty=st.sampled_from([0, 0.5]),
    reward=st.sampled_from(["throughput", "ack"]),
)
def test_each_transmission_rewards_the_decision_that_chose_its_block_when_feedback_is_due(**fields):
    env, expected, seen = gym.make(VEHB, episode_slots=29, **fields), [], []
    observation, _ = env.reset(seed=episode_seed(0))
    for slot in range(29):
        seen.append(observation.tolist())
        observation, reward, *_, info = env.step(slot)
        if info["mcs"] >= 0 and (due := slot + 1 + fields["feedback_delay_slots"]) < 29:
            expected.append((due, info["mcs"], reward, seen[info["mcs"]]))
    Diary.heard.clear()
    evaluate(Diary, VEHB, 1, episode_slots=29, **fields)
    assert Diary.heard == expected


def test_lost_feedback_gives_no_reward():
    Diary.heard.clear()
    fields = {"feedback_loss": 0.5, "max_transmissions": 3, "episode_slots": 200}
    evaluate(Diary, VEHB, 1, **fields)
    env, expected = gym.make(VEHB, **fields), []
    env.reset(seed=episode_seed(0))
    for slot in range(199):
        observation, *_, info = env.step(slot % 29)
        told = Feedback.from_observation(observation, env.unwrapped.link)
        if told.heard or told.resent_ack or told.resent_nack:
            expected.append((slot + 1, info["mcs"]))
    assert [lesson[:2] for lesson in Diary.heard] == expected
    assert 70 < len(expected) < 130


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("update", lambda self, state, action, reward, next_state: None),
        ("update", lambda self, batch: None),
        ("learn", lambda self, action, reward: None),
    ],
)
def test_a_way_to_learn_that_is_not_called_is_warned_of(name, method):
    with pytest.warns(UserWarning, match=rf"{name}\(.*is never called"):
        bits(type("Learner", (), {"act": lambda self, observation: 3, name: method}))
    with pytest.warns(UserWarning, match=rf"{name}\(.*is never called"):
        bits(type("Learner", (), {"predict": lambda self, batch: [3, 3], name: method}))


def test_a_river_policy_learns():
    bandit = pytest.importorskip("river.bandit")
    policy = bandit.EpsilonGreedy(epsilon=0.3, seed=1)
    expected = taught(lambda: copy.deepcopy(policy), lambda p, _: p.pull(range(29)), plain_update)
    assert bits(policy) == expected


@pytest.mark.parametrize("is_contextual", [False, True])
def test_a_mabwiser_bandit_learns(is_contextual):
    mab = pytest.importorskip("mabwiser.mab")
    kind = mab.LearningPolicy.LinUCB if is_contextual else mab.LearningPolicy.UCB1
    bandit, arms = mab.MAB([4, 12, 20], kind()), [4, 12, 20]

    def context(observation, rows=1):
        return [np.tile(observation, (rows, 1))] * is_contextual

    bandit.fit(arms, [0, 0, 0], *context(np.zeros(34), 3))
    expected = taught(
        lambda: copy.deepcopy(bandit),
        lambda agent, observation: agent.predict(*context(observation)),
        lambda agent, seen, action, reward: agent.partial_fit([action], [reward], *context(seen)),
    )
    assert bits(bandit) == expected
    unfitted = mab.MAB(arms, mab.LearningPolicy.EpsilonGreedy(0.5))
    assert np.count_nonzero(evaluate(unfitted, VEHB, 1, episode_slots=30).mcs_counts) == 3
