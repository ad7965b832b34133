"""PPO in plain PyTorch, on the vector environment. The network itself is then ranked."""

import argparse

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical

from gym_linkadapt.benchmarks import run_suite

ENV = "LinkAdapt-VehB-v0"
LINKS, ROLLOUT_SLOTS, BATCH = 256, 16, 1024
DISCOUNT = 0.5  # an MCS changes the future only by what its ACK reveals, so the horizon is short


def network(inputs, outputs):
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    )


@torch.no_grad()
def collect(links, observations, actor, critic):
    """A rollout as flat tensors, and the observations that follow it."""
    rows = []
    for _ in range(ROLLOUT_SLOTS):
        seen = torch.as_tensor(observations)
        choices = Categorical(logits=actor(seen))
        actions = choices.sample()
        observations, rewards, _, truncated, _ = links.step(actions.numpy())
        # Episodes are only ever cut short, so the last observation has a value too.
        later = critic(torch.as_tensor(observations))[:, 0]
        targets = torch.as_tensor(rewards).float() + DISCOUNT * later
        advantages = targets - critic(seen)[:, 0]
        rows.append((seen, actions, choices.log_prob(actions), targets, advantages))
        if truncated.any():  # all links end together
            observations, _ = links.reset()
    return [torch.cat(column) for column in zip(*rows, strict=True)], observations


def train(steps):
    torch.manual_seed(0)
    links = gym.make_vec(ENV, LINKS, autoreset_mode="Disabled")
    size = links.single_observation_space.shape[0]
    actor, critic = network(size, links.single_action_space.n), network(size, 1)
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=3e-3)
    observations, _ = links.reset(seed=0)
    for _ in range(0, steps, LINKS * ROLLOUT_SLOTS):
        rollout, observations = collect(links, observations, actor, critic)
        for _ in range(4):
            for rows in torch.randperm(LINKS * ROLLOUT_SLOTS).split(BATCH):
                seen, actions, old_log_p, targets, advantages = (part[rows] for part in rollout)
                advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
                choices = Categorical(logits=actor(seen))
                ratio = (choices.log_prob(actions) - old_log_p).exp()
                gain = torch.minimum(ratio * advantages, ratio.clamp(0.8, 1.2) * advantages)
                error = critic(seen)[:, 0] - targets
                optimiser.zero_grad()
                (error**2 - gain - 0.02 * choices.entropy()).mean().backward()
                optimiser.step()
    return actor


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=300_000)
    parser.add_argument("--episodes", type=int, default=100)
    options = parser.parse_args()
    # The harness runs a module in batches, and sends the action with the largest output.
    print(run_suite({"PyTorch PPO": train(options.steps)}, env=ENV, episodes=options.episodes))
