import importlib
import subprocess
import sys
from pathlib import Path

import pytest

INSTALL = 'pip install ".[sb3]"'


@pytest.fixture(autouse=True)
def _without_sb3(monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    monkeypatch.delitem(sys.modules, "gym_linkadapt.envs.sb3", raising=False)


def test_the_vec_env_gives_the_install_command():
    with pytest.raises(ImportError) as refusal:
        importlib.import_module("gym_linkadapt.envs.sb3")
    assert INSTALL in str(refusal.value)


@pytest.mark.parametrize(
    "arguments",
    [
        ("train", "--env", "LinkAdapt-VehB-v0", "--out", "m.zip"),
        ("leaderboard", "--agent", Path(__file__).parent / "data" / "format_1.zip"),
    ],
)
def test_commands_give_the_install_command(linkadapt, arguments):
    done = linkadapt(*arguments)
    assert done.returncode == 2
    assert INSTALL in done.stderr


def test_importing_the_agents_loads_no_torch():
    code = "import sys, gym_linkadapt.benchmarks.learning.training"
    code += "; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
