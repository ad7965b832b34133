"""A bandit from river as an online learner: it starts afresh in each episode, with no training."""

import argparse

from river import bandit

from gym_linkadapt.benchmarks import run_suite


class RiverBandit:
    """Each MCS is an arm."""

    def __init__(self, link, seed):
        self.arms = list(range(link.num_actions))
        self.policy = bandit.UCB(delta=0.1, seed=seed)

    def act(self, observation):
        return self.policy.pull(self.arms)

    def update(self, transition):
        """An outcome is an ACK or NACK that has just arrived, with the action that earned it."""
        for outcome in transition.outcomes:
            self.policy.update(outcome.action, outcome.reward)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--episodes", type=int, default=100)
options = parser.parse_args()

print(run_suite({"river UCB": RiverBandit}, env="LinkAdapt-VehB-v0", episodes=options.episodes))
