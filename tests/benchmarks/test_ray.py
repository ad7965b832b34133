"""Ray reaches for outside hosts, so it runs only in a network namespace that has just loopback."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import Mock

import pytest

from gym_linkadapt.benchmarks import load_run

# The process namespace ends every process of the cluster with the test.
ISOLATED = [
    "unshare",
    "--map-root-user",
    "--net",
    "--pid",
    "--fork",
    "--kill-child",
    "--mount-proc",
]
OFFLINE = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_AUTH_MODE": "disabled", "PYTHONUNBUFFERED": "1"}
RUN = ("leaderboard", "--suite", "small.toml", "--agent", "code/mine.py:Mine", "--episodes", "760")
CRASHING = """
import os
class Bad:
    def reset(self, num_envs):
        self.act = lambda _: os._exit(1) if num_envs == 10 else [0] * num_envs  # in the last shard
"""
CELL = """
[[scenarios]]
env = "LinkAdapt-AWGN-v0"
num_users = 2
traffic = "xr"
load_mbps = 0.2
"""
HOLD = """
import os, time
if Path(__file__).parent != Path({folder!r}, "code"):  # a node, running the copy that it was sent
    Path({folder!r}, "playing", os.environ["NODE_NAME"]).touch()
    while Path({folder!r}, "hold").exists():
        time.sleep(0.1)
"""


def test_without_ray_the_message_gives_the_install_command(linkadapt, project, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    assert 'pip install ".[ray]"' in linkadapt(*RUN, "--ray", "127.0.0.1:6399").stderr


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (RuntimeError("Version mismatch: The cluster was started with:"), "another version of Ray"),
        (ValueError("Ray Client requires pip package `ray[client]`."), 'pip install "ray[client]"'),
        (ConnectionError("timed out"), "no cluster answers"),
    ],
)
def test_a_failure_to_connect_is_told_by_its_cause(linkadapt, project, monkeypatch, error, message):
    monkeypatch.setitem(sys.modules, "ray", Mock(**{"init.side_effect": error}))
    assert message in linkadapt(*RUN[:3], "--ray", "127.0.0.1:6399").stderr


def test_a_cluster_that_lacks_the_agent_and_loses_a_node_gives_the_same_scores(
    linkadapt, command, project, scores, build, outer_loop_c
):
    if importlib.util.find_spec("ray") is None:
        pytest.skip("needs the ray extra")
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"]).returncode:
        assert not os.environ.get("CI"), "CI must be able to make namespaces"
        pytest.skip("needs Linux namespaces")
    with Path("code/mine.py").open("a") as file:
        file.write(HOLD.format(folder=str(project.resolve())))
    with Path("small.toml").open("a") as file:
        file.write(CELL)
    Path("bad.py").write_text(CRASHING)
    library = "--agent", build("code/loop.so", outer_loop_c)
    build("code/bad.so", outer_loop_c.replace("free(state);", "free(state), abort();"))
    Path("playing").mkdir()
    Path("hold").touch()
    cluster = [*ISOLATED, sys.executable, Path(__file__).with_name("ray_cluster.py")]
    with tempfile.TemporaryDirectory() as short:  # Ray's sockets need a short path
        arguments = [*cluster, short, *command, *RUN, *library, "--out", "ray"]
        arguments += ["--agent", "bad.py:Bad", "--agent", "code/bad.so"]
        assert subprocess.run(arguments, env=os.environ | OFFLINE, timeout=240).returncode == 1
    failures = {each.agent: each.message for each in load_run("ray").failures}
    assert failures.keys() == {"bad.py:Bad", "code/bad.so"}
    assert failures["bad.py:Bad"].startswith("A worker died")
    assert "SIGABRT" in failures["code/bad.so"]
    assert linkadapt(*RUN, *library, "--workers", 1, "--out", "local").returncode == 0
    assert scores("ray") == scores("local")
    far, near = ([*load_run(out).results.values()][1]["lts"] for out in ("ray", "local"))
    assert far.packets.throughput_mbps_counts == near.packets.throughput_mbps_counts
    assert far.score == near.score > 0
