"""PettingZoo's parallel API: the users of a cell learn one table of an MCS for each CQI."""

import argparse

import numpy as np

from gym_linkadapt import Feedback
from gym_linkadapt.benchmarks import run_suite
from gym_linkadapt.envs.pettingzoo import parallel_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=20_000)
parser.add_argument("--episodes", type=int, default=100)
options = parser.parse_args()

ENV = "LinkAdapt-VehB-CQI-v0"
env = parallel_env(ENV, num_users=4, scheduler="round_robin")
link, rng = env.link, np.random.default_rng(0)
earned, tries = np.zeros((2, 17, link.num_actions))  # by CQI; the last row is for no report

observations, _ = env.reset(seed=0)
for _ in range(options.steps):
    if not env.agents:
        observations, _ = env.reset()
    actions = {agent: rng.integers(env.action_space(agent).n) for agent in env.agents}
    seen = observations
    observations, rewards, _, _, infos = env.step(actions)
    for agent, info in infos.items():
        if info["transmission"] == 1:  # the cell ignored the others' actions
            cqi = Feedback.from_observation(seen[agent], link).cqi
            earned[cqi, actions[agent]] += rewards[agent]
            tries[cqi, actions[agent]] += 1
best_mcs = (earned / (tries + 1)).argmax(axis=1)


class Table:
    def __init__(self, link):
        self.link = link

    def act(self, observation):
        return best_mcs[Feedback.from_observation(observation, self.link).cqi]


print(run_suite({"PettingZoo table": Table}, env=ENV, episodes=options.episodes))
