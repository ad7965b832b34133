"""Each form of `update` against a plain Gymnasium loop, which reads from `info` what was sent."""

import dataclasses
import warnings
from typing import ClassVar

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from gym_linkadapt import Feedback, Transition
from gym_linkadapt.benchmarks import episode_seed, evaluate

VEHB, SLOTS, EPISODES = "LinkAdapt-VehB-v0", 24, 2


class Several(gym.Wrapper):
    """Repeats the action, and sums the rewards: 3 times, or until the link takes another."""

    def __init__(self, env, skips_ignored=False):
        super().__init__(env)
        self.skips_ignored = skips_ignored

    def step(self, action):
        total = 0
        for _ in range(SLOTS if self.skips_ignored else 3):
            observation, reward, terminated, truncated, info = self.env.step(action)
            total += reward
            decides = Feedback.from_observation(observation, self.unwrapped.link).decides
            if truncated or (self.skips_ignored and decides):
                break
        return observation, total, terminated, truncated, info


class WarmUp(gym.Wrapper):
    def reset(self, **arguments):
        self.env.reset(**arguments)
        return self.env.step(27)[0], {}


WRAPPERS = {
    "repeat": Several,
    "skip": lambda env: Several(env, skips_ignored=True),
    "warm-up": WarmUp,
    "reward": lambda env: wrappers.TransformReward(env, lambda reward: 10 * reward + 100),
    "observation": lambda env: wrappers.TransformObservation(env, lambda o: 2 * o, None),
    "frames": lambda env: wrappers.FrameStackObservation(env, 2),
    "action": lambda env: wrappers.TransformAction(env, lambda action: action // 2, None),
    "limit": lambda env: wrappers.TimeLimit(env, SLOTS),
}
INNERMOST = ("warm-up", "skip", "repeat")


class Tap(gym.Wrapper):
    """Notes each slot. A block is known by its first slot, and the oldest is resent first."""

    def reset(self, **arguments):
        self.slots, self.step_number, self.failed = [], None, []
        return self.env.reset(**arguments)

    def step(self, action):
        _, reward, *_, info = stepped = self.env.step(action)
        count, first = info.get("transmission", 1), len(self.slots)
        if count > 1:
            first = min(slot for slot, sent in self.failed if sent == count - 1)
            self.failed.remove((first, count - 1))
        if count and not info["ack"]:
            self.failed.append((first, count))
        chooser = self.slots[first]["step"] if count > 1 else self.step_number
        more = {"step": self.step_number, "chooser": chooser, "reward": reward}
        self.slots.append({"rank": 1, "transmission": 1} | info | more)
        return stepped


class Agent:
    """Its actions depend on all that it has been told, and when."""

    diaries: ClassVar = []

    def __init__(self, link):
        self.count, self.diary, self.steps = link.num_actions, [], 0

    def act(self, observation):
        if not self.steps:
            self.diaries.append(self.diary)
        self.steps += 1
        return (7 * self.steps + 5 * len(self.diary) + int(np.sum(observation) > 2)) % self.count

    def note(self, *values):
        rounded = [np.round(np.asarray(value, float), 5).tolist() for value in values]
        self.diary.append((self.steps, *rounded))


class Explicit(Agent):
    def update(self, transition):
        t = transition
        self.note(t.observation, t.action, t.reward, t.next_observation, t.terminated, t.truncated)
        for o in t.outcomes:
            self.note(o.observation, o.action, o.steps_ago, o.mcs, o.rank, o.transmission, o.bits)

    def plainly(self, steps, arrived, settled):
        self.note(*steps[-1])
        for slot in arrived:
            told = (slot[name] for name in ("mcs", "rank", "transmission", "bits"))
            self.note(*steps[slot["chooser"]][:2], len(steps) - 1 - slot["chooser"], *told)


class Annotated(Explicit):
    def update(self, t: Transition):
        super().update(t)


class OfSteps(Agent):
    def update(self, obs, action, reward, next_obs=None, done=False):
        self.note(obs, action, reward, next_obs, done)

    def plainly(self, steps, arrived, settled):
        self.note(*steps[-1][:4], any(steps[-1][4:]))


class OfRewards(Agent):
    def update(self, r, context, /, *, chosen_arm):
        self.note(context, chosen_arm, r)

    def plainly(self, steps, arrived, settled):
        for slot, reward in settled:
            self.note(*steps[slot["chooser"]][:2], reward)


class OuterLoop(Agent):
    def update(self, ack):
        self.note(ack)

    def plainly(self, steps, arrived, settled):
        for slot in arrived:
            if slot["transmission"] == 1:
                self.note(slot["ack"])


class OfNacks(OuterLoop):
    def update(self, *, nack):
        self.note(not nack)


class OfBlocks(Agent):
    def update(self, action, mcs, rank, transmission, success=None):
        self.note(action, mcs, rank, transmission, success)

    def plainly(self, steps, arrived, settled):
        for slot in arrived:
            told = (slot[name] for name in ("mcs", "rank", "transmission", "ack"))
            self.note(steps[slot["chooser"]][1], *told)


class BatchedExplicit:
    one_link = Explicit

    def reset(self, link, num_envs):
        self.each = [self.one_link(link) for _ in range(num_envs)]

    def act(self, observations):
        return [agent.act(row) for agent, row in zip(self.each, observations, strict=True)]

    def update(self, transitions):
        for agent, transition in zip(self.each, transitions, strict=True):
            if transition:
                agent.update(transition)


class BatchedOfRewards(BatchedExplicit):
    one_link = OfRewards

    def update(self, observations, actions, rewards, mask):
        for row in np.flatnonzero(mask):
            self.each[row].update(rewards[row], observations[row], chosen_arm=actions[row])


def plain_loop(kind, fields, wrapper, episode):
    tap = Tap(gym.make(VEHB, **fields))
    env, agent, delay = wrapper(tap), kind(tap.unwrapped.link), fields["feedback_delay_slots"]
    observation, _ = env.reset(seed=episode_seed(episode))
    steps, truncated = [], False
    while not truncated:
        tap.step_number, due = len(steps), max(len(tap.slots) - delay, 0)
        seen, action = observation, agent.act(observation)
        observation, reward, terminated, truncated, _ = env.step(action)
        steps.append((seen, action, reward, observation, terminated, truncated))
        now_due = range(due, len(tap.slots) - delay)
        heard = [slot for slot in tap.slots if slot["transmission"] and slot["chooser"] is not None]
        arrived = [s for n in now_due for s in heard if s is tap.slots[n]]
        last_slots = {slot["step"]: n for n, slot in enumerate(tap.slots)}
        settled = []
        for number in (number for number, last in last_slots.items() if last in now_due):
            own = [slot for slot in heard if slot["step"] == number]
            new = [slot for slot in own if slot["transmission"] == 1]
            settled += [(slot, steps[number][2]) for slot in (new or own)[:1]]
        agent.plainly(steps, arrived, settled)
    return agent.diary, sum(slot["bits"] for slot in tap.slots)


@pytest.mark.parametrize(
    "kind",
    [
        Explicit,
        Annotated,
        OfSteps,
        OfRewards,
        OuterLoop,
        OfNacks,
        OfBlocks,
        BatchedExplicit,
        BatchedOfRewards,
    ],
)
@settings(max_examples=8, phases=[Phase.explicit, Phase.generate])
@given(
    fields=st.fixed_dictionaries(
        {
            "feedback_delay_slots": st.sampled_from([0, 1, 4]),
            "max_transmissions": st.sampled_from([1, 2, 4]),
            "tdd_pattern": st.sampled_from([None, "DDDSU"]),
            "activity": st.sampled_from([1, 0.7]),
            "nack_penalty": st.sampled_from([0, 0.5]),
        }
    ),
    has_ranks=st.booleans(),
    names=st.lists(st.sampled_from(list(WRAPPERS)), max_size=3, unique=True),
)
@example(  # a block of the wrapper's own is resent within a step of the agent's
    fields={
        "feedback_delay_slots": 1,
        "max_transmissions": 2,
        "tdd_pattern": "DDDSU",
        "activity": 0.7,
    },
    has_ranks=True,
    names=["skip", "repeat", "warm-up"],
)
def test_a_learner_is_told_what_a_plain_loop_tells_it(kind, fields, has_ranks, names):
    fields = fields | {"episode_slots": SLOTS, "history_slots": 2}
    if has_ranks:
        fields |= {
            "standard": "nr",
            "num_prb": 6,
            "num_tx": 2,
            "num_rx": 2,
            "rank": "agent",
            "cqi_period_slots": 5,
        }

    def wrapper(env):
        for name in [n for n in INNERMOST if n in names] + [n for n in names if n not in INNERMOST]:
            env = WRAPPERS[name](env)
        return env

    one_link = getattr(kind, "one_link", kind)
    diaries, bits = zip(
        *(plain_loop(one_link, fields, wrapper, episode) for episode in range(EPISODES)),
        strict=True,
    )
    Agent.diaries.clear()
    with warnings.catch_warnings(record=True, action="always") as said:
        result = evaluate(kind, VEHB, EPISODES, wrapper=wrapper if names else None, **fields)
    assert Agent.diaries == list(diaries)
    assert result.episode_bits.tolist() == list(bits)
    may_doubt = fields["feedback_delay_slots"] and one_link not in (OfRewards, OfBlocks)
    assert may_doubt or not [each for each in said if str(each.message).startswith("Agent")]


def test_an_outcome_has_the_wrappers_reward_and_nothing_can_be_changed():
    told = []

    class Keeper:
        def act(self, observation):
            return 5

        def update(self, transition):
            told.append(transition)

    def scaled(env):
        return WRAPPERS["reward"](Several(env))

    evaluate(Keeper, VEHB, 1, wrapper=scaled, episode_slots=SLOTS)
    assert len(told) == SLOTS / 3
    for each in told:
        assert sum(outcome.reward for outcome in each.outcomes) == pytest.approx(each.reward)
    with pytest.raises(dataclasses.FrozenInstanceError):
        told[0].reward = 0
    with pytest.warns(UserWarning, match="depends on feedback that was lost"):
        evaluate(OfRewards, VEHB, 1, wrapper=scaled, episode_slots=SLOTS, feedback_loss=0.3)
