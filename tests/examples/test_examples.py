"""Each example runs small and ends on a leaderboard. They need the extra `examples`."""

import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
import pytest

from gym_linkadapt import benchmarks

EXAMPLES = Path(__file__).parents[2] / "examples"
# The agent's name, the options, and the share of the oracle that shows it has learnt. On these
# episodes a random MCS gets 0.31.
SCRIPTS = {
    "pytorch_ppo.py": ("PyTorch PPO", "--steps=16000", 0.5),
    "portable_ppo.py": ("Portable PPO", "--steps=100000 --scenarios=12", 0.625),  # from 0.61
    "onnx_export.py": ("ONNX PPO", "--steps=16000", 0.5),
    "torchrl_ppo.py": ("TorchRL PPO", "--steps=16000", 0.5),
    "tianshou_dqn.py": ("Tianshou DQN", "--steps=8000", 0.4),
    "river_bandit.py": ("river UCB", "", 0.4),
    "optuna_tuning.py": ("Optuna OLLA", "--trials=3", 0.5),
    "pettingzoo_bandit.py": ("PettingZoo table", "--steps=8000", 0.45),
    "minari_offline.py": ("Minari offline", "", 0.55),
}


def test_every_script_is_run_and_documented():
    names = {path.name for path in EXAMPLES.glob("*.py")}
    assert names == {*SCRIPTS, "rllib_ppo.py"}
    page = (EXAMPLES.parent / "docs/examples.md").read_text(encoding="utf-8")
    assert [name for name in names if name not in page] == []


@pytest.mark.parametrize("script", SCRIPTS)
def test_a_script_ranks_an_agent_that_has_learnt(script, linkadapt, monkeypatch, capsys, tmp_path):
    name, options, least_share = SCRIPTS[script]
    runs, run_suite = [], benchmarks.run_suite

    def run_and_keep(*arguments, **keywords):
        runs.append(run_suite(*arguments, **keywords))
        return runs[-1]

    monkeypatch.setattr(benchmarks, "run_suite", run_and_keep)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setenv("ORT_DISABLE_TELEMETRY", "1")
    monkeypatch.syspath_prepend(EXAMPLES)
    if "minari" in script:
        linkadapt("record", "--agent", "lts", "--env", "LinkAdapt-VehB-v0")
    monkeypatch.setattr(sys, "argv", [script, "--episodes=2", *options.split()])
    runpy.run_path(str(EXAMPLES / script), run_name="__main__")

    (rows,) = runs[0].results.values()
    assert not runs[0].failures
    assert rows[name].oracle_fraction > least_share
    shown = capsys.readouterr().out
    assert name in shown
    assert "lts" in shown
    if "onnx" in script:
        assert rows[name].episode_bits.tolist() == rows["PyTorch PPO"].episode_bits.tolist()


def test_rllib_runs_with_only_loopback(tmp_path):
    python = os.environ.get("RLLIB_PYTHON")
    if not python:
        assert not os.environ.get("CI"), "CI must run RLlib"
        pytest.skip("set RLLIB_PYTHON to the python of a venv with ray[rllib]")
    # Ray reaches for outside hosts. The process namespace ends its processes with the test.
    isolated = ["unshare", "--map-root-user", "--net"]
    isolated += ["--pid", "--fork", "--kill-child", "--mount-proc"]
    script = [Path(__file__).with_name("loopback_only.py"), EXAMPLES / "rllib_ppo.py"]
    with tempfile.TemporaryDirectory() as short:  # Ray's sockets need a short path
        folders = {"HOME": str(tmp_path), "RAY_TMPDIR": short}
        done = subprocess.run(
            [*isolated, python, *script, "--steps=1", "--episodes=2"],
            env=os.environ | folders | {"RAY_USAGE_STATS_ENABLED": "0"},
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=300,
        )
    assert done.returncode == 0, done.stderr
    assert "RLlib PPO" in done.stdout


def test_the_notebook_draws_its_plots_and_ends_on_a_table(tmp_path):
    notebook = nbformat.read(EXAMPLES / "quick_start.ipynb", as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in code), "store it without outputs"
    assert "EPISODES = 100" in code[0].source
    code[0].source = code[0].source.replace("EPISODES = 100", "EPISODES = 2")
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in code for output in cell.outputs]
    assert sum("image/png" in data for data in shown) == 3
    assert "climber" in shown[-1]["text/html"]
