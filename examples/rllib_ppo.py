"""PPO with RLlib. Install it in a venv of its own, as it pins Gymnasium: see docs/examples.md."""

import argparse
import os

os.environ["RAY_USAGE_STATS_ENABLED"] = "0"

import gymnasium as gym
import ray
from ray.rllib.algorithms.ppo import PPOConfig
from ray.tune import register_env
from torch import nn

from gym_linkadapt.benchmarks import run_suite

ENV, ROLLOUT_STEPS = "LinkAdapt-VehB-v0", 4096


class Scores(nn.Module):
    """An RLModule takes and gives dicts, and the harness wants a score for each action."""

    def __init__(self, module):
        super().__init__()
        self.module = module

    def forward(self, observations):
        return self.module.forward_inference({"obs": observations})["action_dist_inputs"]


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=60_000)
parser.add_argument("--episodes", type=int, default=100)
options = parser.parse_args()

ray.init(address="local", num_cpus=1, include_dashboard=False)
register_env("link", lambda _: gym.make(f"gym_linkadapt:{ENV}"))  # which any worker can make
algorithm = (
    PPOConfig()
    .environment("link")
    .env_runners(num_env_runners=0, num_envs_per_env_runner=32)
    .rl_module(model_config={"fcnet_hiddens": [64, 64]})
    .training(gamma=0.5, lr=3e-3, num_epochs=4, entropy_coeff=0.02)
    .training(train_batch_size_per_learner=ROLLOUT_STEPS, minibatch_size=1024)
    .debugging(seed=0)
    .build_algo()
)
for _ in range(0, options.steps, ROLLOUT_STEPS):
    algorithm.train()
network = Scores(algorithm.get_module())
algorithm.stop()
ray.shutdown()

print(run_suite({"RLlib PPO": network}, env=ENV, episodes=options.episodes))
