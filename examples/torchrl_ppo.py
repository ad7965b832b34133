"""PPO with TorchRL, on the vector environment."""

import argparse

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import GymWrapper
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from gym_linkadapt.benchmarks import run_suite

ENV = "LinkAdapt-VehB-v0"
LINKS, ROLLOUT_STEPS, BATCH = 128, 4096, 1024

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=300_000)
parser.add_argument("--episodes", type=int, default=100)
options = parser.parse_args()

torch.manual_seed(0)
links = GymWrapper(
    gym.make_vec(ENV, LINKS, autoreset_mode="SameStep"), categorical_action_encoding=True
)
links.set_seed(0)
size, num_mcs = links.observation_spec["observation"].shape[-1], int(links.action_spec.n)

network = MLP(size, num_mcs, num_cells=[64, 64])
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["logits"]),
    in_keys=["logits"],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
critic = ValueOperator(MLP(size, 1, num_cells=[64, 64]))
advantage = GAE(gamma=0.5, lmbda=0.5, value_network=critic, average_gae=True)
losses = ClipPPOLoss(actor, critic, entropy_coeff=0.02)
optimiser = torch.optim.Adam(losses.parameters(), lr=3e-3)

rollouts = Collector(
    links,
    actor,
    frames_per_batch=ROLLOUT_STEPS,
    total_frames=options.steps + -options.steps % ROLLOUT_STEPS,
    auto_register_policy_transforms=True,
)
for rollout in rollouts:
    with torch.no_grad():
        samples = advantage(rollout).reshape(-1)
    for _ in range(4):
        for rows in torch.randperm(ROLLOUT_STEPS).split(BATCH):
            loss = losses(samples[rows])
            optimiser.zero_grad()
            (loss["loss_objective"] + loss["loss_critic"] + loss["loss_entropy"]).backward()
            optimiser.step()

# Rank the network inside the actor: it takes plain tensors, and its largest output is the action.
print(run_suite({"TorchRL PPO": network}, env=ENV, episodes=options.episodes))
