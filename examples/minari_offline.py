"""Offline learning from a Minari data set: fit each action's reward, then act greedily.

Record the data first:

    linkadapt record --agent lts --env LinkAdapt-VehB-v0
"""

import argparse

import minari
import torch
from torch import nn

from gym_linkadapt.benchmarks import run_suite

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--dataset", default="linkadapt/vehb/lts-v0")
parser.add_argument("--updates", type=int, default=3000)
parser.add_argument("--episodes", type=int, default=100)
options = parser.parse_args()

dataset = minari.load_dataset(options.dataset)
episodes = list(dataset.iterate_episodes())
observations = torch.cat([torch.as_tensor(each.observations[:-1]) for each in episodes])
actions = torch.cat([torch.as_tensor(each.actions) for each in episodes])
rewards = torch.cat([torch.as_tensor(each.rewards) for each in episodes]).float()

torch.manual_seed(0)
network = nn.Sequential(
    nn.Linear(observations.shape[1], 64), nn.ReLU(), nn.Linear(64, dataset.action_space.n)
)
optimiser = torch.optim.Adam(network.parameters(), lr=3e-3)
schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0.02, options.updates)
for _ in range(options.updates):
    rows = torch.randint(len(actions), (1024,))
    values = network(observations[rows])
    error = values.gather(1, actions[rows, None])[:, 0] - rewards[rows]
    # As in conservative Q-learning, actions that the data seldom holds are pushed down.
    caution = nn.functional.cross_entropy(values, actions[rows])
    optimiser.zero_grad()
    (error.square().mean() + 0.005 * caution).backward()
    optimiser.step()
    schedule.step()

settings = dataset.recover_environment().spec.kwargs  # the id, and what --set changed
env = settings.pop("scenario")
print(run_suite({"Minari offline": network}, env=env, episodes=options.episodes, **settings))
