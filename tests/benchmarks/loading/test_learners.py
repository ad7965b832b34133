"""Online learners, against plain loops that know what was really sent."""

import copy
import functools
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


class ThroughSuper(UpdatesItself):
    def update(self, action, reward):
        raise AssertionError

    def hear(self, feedback):
        if feedback.heard:
            super().update(feedback.mcs, feedback.bits / self.link.table.tbs_bits.max())


class ThroughCallback(UpdatesItself):
    def __init__(self):
        super().__init__()
        self.callback = self.update

    def hear(self, feedback):
        if feedback.heard:
            self.callback(feedback.mcs, feedback.bits / self.link.table.tbs_bits.max())


class Decorated(UpdatesItself):
    update = functools.lru_cache(maxsize=0)(Greedy.update)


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


@pytest.mark.parametrize("agent", [ThroughSuper, ThroughCallback, Decorated])
def test_an_own_update_is_seen_by_any_route(agent):
    assert bits(agent) == bits(Greedy)


def test_a_function_that_returns_one_learner_does_not_share_it():
    learner = Greedy()
    assert bits(lambda: learner) == bits(Greedy)


def test_a_learners_method_is_warned_of():
    with pytest.warns(UserWarning, match="must be given whole"):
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
        if info["mcs"] >= 0 and (due := slot + 1 + fields["feedback_delay_slots"]) <= 29:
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
    for slot in range(200):
        observation, *_, info = env.step(slot % 29)
        told = Feedback.from_observation(observation, env.unwrapped.link)
        if told.heard or told.resent_ack or told.resent_nack:
            expected.append((slot + 1, info["mcs"]))
    assert [lesson[:2] for lesson in Diary.heard] == expected
    assert 70 < len(expected) < 130


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("update", lambda self, state, action, reward, next_state, info: None),
        ("update", lambda self, states, actions, rewards, next_states, dones: None),
        ("update", lambda self, batch: None),
        ("update", lambda self, *values: None),
        ("learn", lambda self, action, reward: None),
        ("learn", lambda self, a, r: None),
        ("learn", lambda self, transition: None),
        ("observe", lambda self, mcs, ack: None),
        ("on_feedback", lambda self, x: None),
        ("on_nack", lambda self: None),
        ("on_success", lambda self, mcs: None),
        ("process", lambda self, result: None),
        ("set_reward", lambda self, value: None),
        ("tell", lambda self, i, value: None),
        ("getReward", lambda self, arm, value: None),
        ("digest", lambda self, *, crc_ok: None),
    ],
)
def test_a_way_to_learn_that_is_not_called_is_warned_of(name, method):
    with pytest.warns(UserWarning, match=rf"{name}\(.*is never called"):
        bits(type("Learner", (), {"act": lambda self, observation: 3, name: method}))
    with pytest.warns(UserWarning, match=rf"{name}\(.*is never called"):
        bits(type("Learner", (), {"predict": lambda self, batch: [3, 3], name: method}))


def test_other_methods_raise_no_alarm():
    class Trained(Greedy):
        def save(self, path): ...
        def mean_reward(self): ...
        def expected_rewards(self, link): ...
        def success_rate(self, mcs): ...
        def plot_rewards(self, ax=None): ...
        def report(self, path): ...
        def set_step(self, step): ...
        def evaluate(self, state, action): ...
        def observe(self, mcs, ack): ...

        def update(self, action, reward, rate=0.3):
            self.observe(action, reward > 0)
            super().update(action, reward)

    before = dict(vars(Trained))
    assert bits(Trained) == bits(Greedy)
    assert vars(Trained).items() >= before.items()


@pytest.mark.parametrize("fields", [{}, {"feedback_delay_slots": 3}])
@pytest.mark.parametrize("period", [1, 7])
def test_an_agent_that_updates_itself_is_left_to_do_so(literal, fields, period):
    class Tabular:
        __slots__ = ("mcs", "slot")

        def __init__(self):
            self.mcs = self.slot = 0

        def act(self, observation):
            self.slot += 1
            if observation[3] and self.slot % period == 0:
                self.update(0, self.mcs, observation[3], 0)
            return self.mcs

        def update(self, state, action, reward, next_state):
            if period == 1:
                hash(state)  # fails on an observation
            self.mcs = min(max(action + (1 if reward > 0 else -2), 0), 28)

    expected = literal(lambda: Tabular().act, VEHB, 2, episode_slots=SLOTS, **fields)
    assert bits(Tabular, **fields) == expected


def test_a_failure_in_update_is_reported():
    class Failing(Greedy):
        def update(self, transition):
            raise KeyError("my fault")

    for slots in (1, 9):
        with pytest.raises(AgentError, match=r"(?s)episode 0.*in update.*my fault"):
            evaluate(Failing, VEHB, 2, episode_slots=slots)


def alternating(update):
    def act(self, observation):
        self.slot = getattr(self, "slot", 0) + 1
        return self.link.num_actions - 1 - self.slot % 2

    def reset(self, link):
        self.link = link

    return type("Learner", (), {"act": act, "reset": reset, "update": update})


LATE, HARQ = {"feedback_delay_slots": 2}, {"max_transmissions": 4}
RANKS = {"standard": "nr", "num_tx": 2, "num_rx": 2, "rank": "agent", "cqi_period_slots": 5}


@pytest.mark.parametrize(
    ("update", "more", "message"),
    [
        (lambda self, reward: 0, LATE, "earlier actions than its last"),
        (lambda self, obs, r: 0, HARQ, "earlier actions than its last"),
        (lambda self, success: 0, LATE, "earlier actions than its last"),
        (lambda self, action, reward, ack: 0, HARQ, "hears retransmissions too"),
        (lambda self, mcs, reward: 0, RANKS, "MCS without the rank"),
        (lambda self, s, a, r, next_state: 0, LATE, "a transmitter does not know"),
        (lambda self, transition: transition.reward, {"feedback_loss": 0.2}, "does not know"),
        (
            lambda self, mcs, ack: 0,
            {"wrapper": lambda env: gym.wrappers.TransformAction(env, lambda a: a // 2, None)},
            "the wrapper sent another",
        ),
    ],
)
def test_a_form_that_cannot_tell_all_on_a_link_is_warned_of_only_there(update, more, message):
    bits(alternating(update))
    with pytest.warns(UserWarning, match=message):
        bits(alternating(update), **more)


def test_a_name_that_is_not_known_is_warned_of():
    class Unnamed(Greedy):
        def update(self, arm, value):
            super().update(arm, value)

    with pytest.warns(UserWarning, match="gets the reward as 'value'"):
        assert bits(Unnamed) == bits(Greedy)
    with pytest.warns(UserWarning, match="never gets 'obs2'"):
        bits(alternating(lambda self, obs, action, reward, obs2=None: 0))


@pytest.mark.parametrize(
    "update",
    [
        lambda self, taken_action, step_reward: Greedy.update(self, taken_action, step_reward),
        lambda self, used_mcs, ack, reward: Greedy.update(self, used_mcs, reward),
        lambda self, arm, reward, lr=None, verbose=False: Greedy.update(self, arm, reward),
        lambda self, arm, reward, bits=8: Greedy.update(self, arm, reward * bits / 8),
        lambda self, arm, reward, mean_reward=0.5: Greedy.update(self, arm, reward),
    ],
)
def test_usual_prefixes_and_settings_raise_no_alarm(update):
    assert bits(type("Learner", (Greedy,), {"update": update})) == bits(Greedy)


def test_any_other_prefix_is_fed_and_warned_of():
    class Prefixed(Greedy):
        def update(self, obs, my_arm_id, scaled_reward):
            super().update(my_arm_id, scaled_reward)

    with pytest.warns(UserWarning, match="action as 'my_arm_id'|reward as 'scaled_reward'") as said:
        assert bits(Prefixed) == bits(Greedy)
    assert len(said) == 2


def test_an_outer_loop_keeps_its_limit_under_harq():
    class OuterLoop:
        level = 10.0

        def act(self, observation):
            return int(np.clip(self.level, 0, 28))

        def update(self, ack):
            self.level += 0.1 if ack else -0.9

    result = evaluate(OuterLoop, VEHB, 4, **HARQ)
    assert result.bler == pytest.approx(0.1, abs=0.01)  # its level moves by 100 steps at most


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


def favourite(agent, **more):
    """On this link, MCS 2 and 16 nearly always arrive, and 28 never does."""
    return evaluate(agent, "LinkAdapt-AWGN-v0", 1, episode_slots=150, **more).mcs_counts.argmax()


@pytest.mark.parametrize(
    ("name", "arguments", "neighbours"),
    [
        ("UCB1", [0.2], None),
        ("EpsilonGreedy", [0.05], None),
        ("Softmax", [0.05], None),
        ("ThompsonSampling", [], None),
        ("LinGreedy", [0.05], None),
        ("UCB1", [0.2], 3),
    ],
)
def test_an_unfitted_mabwiser_bandit_finds_the_best_arm(name, arguments, neighbours):
    mab = pytest.importorskip("mabwiser.mab")
    near = neighbours and mab.NeighborhoodPolicy.KNearest(neighbours)
    bandit = mab.MAB([2, 16, 28], getattr(mab.LearningPolicy, name)(*arguments), near)
    assert favourite(bandit, feedback_delay_slots=2, history_slots=1) == 16


def test_a_bandit_that_counts_successes_seeks_the_reward():
    bandit, proba = pytest.importorskip("river.bandit"), pytest.importorskip("river.proba")

    def three_arms(env):
        return gym.wrappers.TransformAction(env, [2, 16, 28].__getitem__, gym.spaces.Discrete(3))

    for policy in (bandit.ThompsonSampling(proba.Beta(), seed=0), bandit.BayesUCB(seed=0)):
        counts = evaluate(policy, "LinkAdapt-AWGN-v0", 2, episode_slots=150, wrapper=three_arms)
        assert counts.mcs_counts[16] > 240  # counting every ACK would give MCS 2 half the slots
        with pytest.raises(AgentError, match="needs rewards from 0 to 1"):
            bits(policy, nack_penalty=0.5)


def test_a_bandit_that_will_not_explore_is_warned_of():
    bandit, proba = pytest.importorskip("river.bandit"), pytest.importorskip("river.proba")
    mab = pytest.importorskip("mabwiser.mab")
    with pytest.warns(UserWarning, match="hardly explores"):
        bits(bandit.ThompsonSampling(proba.Gaussian()))
    partly_fitted = mab.MAB([2, 16], mab.LearningPolicy.UCB1())
    partly_fitted.fit([2], [0.1])
    with pytest.warns(UserWarning, match=r"never tries the arms that its fit lacked, \[16\]"):
        bits(partly_fitted)
