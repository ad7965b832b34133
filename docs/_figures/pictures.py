"""The manual's pictures, from the runs in a folder or drawn here."""

import re
from pathlib import Path

import gymnasium as gym
import matplotlib.pyplot as plt

from gym_linkadapt.agents import LTS, OLLA
from gym_linkadapt.benchmarks import load_run

_PAPERS = "awgn_sinr awgn_throughput cqi_period peda_shared regret variance_sweep vehb_shared"
_COPIES = {f"paper_{name}": f"claims/{name}" for name in _PAPERS.split()} | {
    "headline": "claims/headline",
    "harq_study": "study/harq_study",
    "fidelity": "verify/fidelity_6prb",
}
_FRAMES = {"rendering": ("VehB", LTS, 200), "rendering_harq": ("NR-MIMO", OLLA, 300)}


def write(runs: Path, docs: Path) -> None:
    pictures = docs / "img"
    for name, source in _COPIES.items():
        (pictures / f"{name}.png").write_bytes((runs / f"{source}.png").read_bytes())
    load_run(runs / "load").plot().savefig(pictures / "cell_load.png", dpi=170)

    for name, (link, make_agent, slots) in _FRAMES.items():
        env, agent = gym.make(f"LinkAdapt-{link}-v0", render_mode="rgb_array"), make_agent()
        observation, _ = env.reset(seed=0)
        agent.reset(env.unwrapped.link, num_envs=1, seed=0)
        for _ in range(slots):
            observation, *_ = env.step(agent.act(observation))
        plt.imsave(pictures / f"{name}.png", env.render())

    page = (docs / "receiver.md").read_text("utf-8")
    figure = plt.figure(figsize=(6, 3.6))
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})  # the page shows this code
    figure.savefig(pictures / "pilots.png", dpi=110, bbox_inches="tight")
