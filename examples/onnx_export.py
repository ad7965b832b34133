"""Export the network of pytorch_ppo.py to ONNX, and rank the file, which then needs no torch."""

import argparse

import torch
from pytorch_ppo import ENV, train

from gym_linkadapt.benchmarks import run_suite

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=300_000)
parser.add_argument("--episodes", type=int, default=100)
parser.add_argument("--out", default="policy.onnx")
options = parser.parse_args()

actor = train(options.steps).eval()
torch.onnx.export(
    actor,
    (torch.zeros(2, actor[0].in_features),),
    options.out,
    dynamic_shapes=[{0: "links"}],  # so one call serves a whole batch of episodes
    external_data=False,
    verbose=False,
)

# The same as: linkadapt leaderboard --env LinkAdapt-VehB-v0 --agent policy.onnx
agents = {"ONNX PPO": options.out, "PyTorch PPO": actor}
print(run_suite(agents, env=ENV, episodes=options.episodes))
