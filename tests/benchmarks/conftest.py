import json
import subprocess
from pathlib import Path

import gymnasium as gym
import pytest

from gym_linkadapt import get_include
from gym_linkadapt.benchmarks import episode_seed

SUITE = """
episodes = 4
agents = ["olla", "lts"]

[defaults]
episode_slots = 30

[[scenarios]]
env = "LinkAdapt-VehB-v0"
"""
AGENT = """
from pathlib import Path

from steps import UP

class Mine:
    def __init__(self, down=3):
        self.down = down
        self.mcs = int((Path(__file__).parent / "start.txt").read_text())

    def act(self, observation):
        self.mcs = min(max(self.mcs + (UP if observation[3] > 0 else -self.down), 0), 28)
        return self.mcs
"""


@pytest.fixture
def project(tmp_path):
    """A user's folder: a small suite, and an agent with a module and a data file of its own."""
    (tmp_path / "code").mkdir()
    files = {
        "small.toml": SUITE,
        "code/mine.py": AGENT,
        "code/steps.py": "UP = 1",
        "code/start.txt": "9",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    return tmp_path


@pytest.fixture(scope="session")
def build():
    """Compiles C text to a library at this path. Without a compiler, the test fails."""

    def compile_to(path, code, compiler=("cc", "-xc", "-std=c99", "-O0")):
        strict = "-Wall", "-Wextra", "-Wpedantic", "-Werror"
        command = [*compiler, *strict, "-shared", "-fPIC", f"-I{get_include()}", "-", "-o", path]
        subprocess.run(command, input=code, text=True, check=True)
        return str(path)

    return compile_to


@pytest.fixture(scope="session")
def outer_loop_c():
    """The example's text."""
    return (Path(__file__).parents[2] / "examples/outer_loop.c").read_text()


@pytest.fixture(scope="session")
def scores():
    """Each agent's bits by episode, from a run's folder."""

    def read(folder):
        results = json.loads((Path(folder) / "results.json").read_text())["results"]
        return {
            a: [rows[a]["episode_bits"] for rows in results.values()]
            for a in next(iter(results.values()))
        }

    return read


@pytest.fixture(scope="session")
def literal():
    """The bits of the harness's first episodes, by a plain loop with a new policy for each."""

    def play(make_policy, env_id, episodes, wrapper=lambda env: env, **settings):
        bits = []
        for episode in range(episodes):
            counted = Counted(gym.make(env_id, **settings))
            env, policy, is_over = wrapper(counted), make_policy(), False
            observation, _ = env.reset(seed=episode_seed(episode))
            while not is_over:
                observation, _, _, is_over, _ = env.step(policy(observation))
            bits.append(counted.bits)
        assert any(bits)
        return bits

    return play


class Counted(gym.Wrapper):
    bits = 0

    def step(self, action):
        stepped = super().step(action)
        self.bits += stepped[4]["bits"]
        return stepped
