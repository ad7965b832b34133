"""DQN with Tianshou, on single environments in its own vector class."""

import argparse

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

from gym_linkadapt.benchmarks import run_suite

ENV, LINKS = "LinkAdapt-VehB-v0", 64

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=200_000)
parser.add_argument("--episodes", type=int, default=100)
options = parser.parse_args()

torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002  (Tianshou explores with NumPy's global generator)
links = DummyVectorEnv([lambda: gym.make(ENV)] * LINKS)
links.seed(0)
observation_space, action_space = links.observation_space[0], links.action_space[0]

network = Net(
    state_shape=observation_space.shape, action_shape=action_space.n, hidden_sizes=[64, 64]
)
policy = DiscreteQLearningPolicy(model=network, action_space=action_space, eps_training=0.2)
dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=0.3, target_update_freq=100)
dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(
            dqn, links, VectorReplayBuffer(200_000, LINKS), exploration_noise=True
        ),
        max_epochs=1,
        epoch_num_steps=options.steps,
        collection_step_num_env_steps=4 * LINKS,
        update_step_num_gradient_steps_per_sample=1 / 128,
        batch_size=512,
    )
)

print(run_suite({"Tianshou DQN": network}, env=ENV, episodes=options.episodes))
