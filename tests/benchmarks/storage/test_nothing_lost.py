import errno
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from gym_linkadapt.benchmarks import load_run, plan, workers

RUN = ("leaderboard", "--suite", "small.toml", "--agent", "code/mine.py:Mine", "--workers", "1")
SHORT = (*RUN, "--set=episode_slots=8")  # for the tests that need several shards


@pytest.fixture
def played(monkeypatch):
    """The names of the agents that were really run, once a shard."""
    names, run_shard = [], workers.run_shard
    monkeypatch.setattr(workers, "run_shard", lambda b, e: names.extend(e) or run_shard(b, e))
    return names


def saved_shards(folder):
    return sorted(Path(folder, ".shards").glob("*.npz"))


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_an_interrupted_run_goes_on_to_the_same_scores(
    linkadapt, command, project, scores, played, stop
):
    # The agent dawdles while the variable is set, so that the signal comes in mid-run.
    with Path("code/mine.py").open("a") as file:
        file.write("import os, time\ntime.sleep(float(os.environ.get('DAWDLE_S', 0)))\n")
    arguments = [*SHORT, "--episodes", "1500", "--out", "cut"]
    options = {"env": os.environ | {"DAWDLE_S": "0.5"}, "stderr": subprocess.PIPE, "text": True}
    restore = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen([*command, *arguments], **options, **restore) as process:
        while len(saved_shards("cut")) < 4 and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(getattr(signal, stop))
        # The pipe closes only once no worker is left behind.
        assert "Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode == {"SIGINT": 130, "SIGKILL": -9}[stop]
    kept = len(saved_shards("cut"))
    assert "Resuming" in linkadapt(*arguments).stderr
    assert 0 < 6 * 4 - kept <= len(played) <= 6 * 4 - kept + 1  # one of the user's is checked
    linkadapt(*arguments[:-1], "whole")
    assert scores("cut") == scores("whole")


def test_a_full_disk_leaves_no_half_file_and_loses_nothing(
    linkadapt, project, scores, played, monkeypatch
):
    def fill_up(descriptor):
        if len(saved_shards("cut")) >= 5:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full:
        full.setattr(os, "fsync", fill_up)
        done = linkadapt(*SHORT, "--episodes", 500, "--out", "cut")
    assert done.returncode == 1
    assert "No space left" in done.stderr
    assert len(list(Path("cut/.shards").iterdir())) == 5
    played.clear()
    linkadapt(*SHORT, "--episodes", 500, "--out", "cut")
    assert len(played) == 3 + 1  # the user's saved shard is checked
    linkadapt(*SHORT, "--episodes", 500, "--out", "whole")
    assert scores("cut") == scores("whole")


def test_a_damaged_shard_is_run_again(linkadapt, project, scores, played):
    linkadapt(*RUN)
    before, shards = scores("results"), saved_shards("results")
    for path in shards:
        path.write_bytes(path.read_bytes()[:300])
    played.clear()
    linkadapt(*RUN)
    assert (len(played), scores("results")) == (4, before)


@pytest.mark.parametrize(
    ("file", "old", "new", "again"),
    [
        ("code/mine.py", "down=3", "down=4", 1),
        ("code/steps.py", "1", "2", 1),
        ("code/start.txt", "9", "2", 1),
        ("small.toml", '"olla"', '{name = "olla", spec = "olla(step_up_db=1)"}', 2),
        ("small.toml", "= 30", "= 31", 4),
    ],
)
def test_saved_work_is_not_reused_after_a_change(
    linkadapt, project, scores, played, file, old, new, again
):
    linkadapt(*RUN)
    before = scores("results")
    Path(file).write_text(Path(file).read_text().replace(old, new))
    played.clear()
    assert "earlier-1" in linkadapt(*RUN).stderr
    assert len(played) == again
    assert scores("results") != scores("results/earlier-1") == before


LATE_AGENT = """
import importlib, os
from pathlib import Path

class Late:
    slot = 0

    def act(self, observation):
        self.slot += 1
        if self.slot < 5:
            return 0
        {}
"""


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("from steps import UP; return UP", "code/steps.py"),
        ("return importlib.import_module('steps').UP", "code/steps.py"),
        ("return importlib.import_module('far_steps').UP", "far/far_steps.py"),
        ("return int(Path('code/steps.py').read_text()[-1])", "code/steps.py"),
        ("return int(os.environ['UP'])", "unread.txt"),
    ],
)
def test_saved_work_is_not_reused_after_a_change_to_what_is_read_late(
    linkadapt, project, scores, played, monkeypatch, line, file
):
    def run(*more):
        played.clear()
        done = linkadapt(*RUN[:4], "code/late.py:Late", *SHORT[5:], "--episodes", 260, *more)
        assert done.returncode == 0
        return done.stderr

    Path("code/late.py").write_text(LATE_AGENT.format(line))
    Path("far").mkdir()
    Path("far/far_steps.py").write_text("UP = 1")
    monkeypatch.syspath_prepend("far")
    monkeypatch.setenv("UP", "1")
    run()
    before = scores("results")
    assert "earlier" not in run()
    assert len(played) == 1
    Path(file).write_text("UP = 7")
    monkeypatch.setenv("UP", "7")
    assert "earlier-1" in run()
    assert len(played) == 2  # both of its shards, and no other agent's
    run("--out", "fresh")
    assert scores("fresh") == scores("results") != scores("results/earlier-1") == before


@pytest.mark.parametrize("left", [0, 1])
def test_old_and_new_shards_never_mix(linkadapt, project, scores, monkeypatch, left):
    Path("own.py").write_text(
        "import os\nclass Own:\n def act(_, o): return int(os.environ['MCS'])"
    )
    run = (*RUN[:4], "own.py:Own", *RUN[5:], "--no-baselines", "--set=episode_slots=3")
    monkeypatch.setenv("MCS", "3")
    linkadapt(*run, "--episodes", 500)
    if left:  # as if only the second shard had finished
        for path in Path("results/.shards").glob("*-0-250.npz"):
            path.unlink()
    monkeypatch.setenv("MCS", "5")
    assert ("no longer plays as" in linkadapt(*run, "--episodes", 250).stderr) != left
    linkadapt(*run, "--episodes", 500)
    assert load_run("results").results["LinkAdapt-VehB-v0"]["own.py:Own"].mcs_counts[5] == 1500


def test_fresh_plays_everything_again(linkadapt, project, played):
    linkadapt(*RUN)
    linkadapt(*RUN, "--fresh")
    assert len(played) == 8


def test_saved_work_is_not_reused_by_another_version_of_the_package(
    linkadapt, project, played, monkeypatch
):
    linkadapt(*RUN)
    monkeypatch.setattr(plan, "package_digest", lambda: "changed")
    linkadapt(*RUN)
    assert len(played) == 8


def test_another_runs_results_stay_unless_replace_moves_them(linkadapt, project, scores, played):
    linkadapt(*RUN, "--out", "out")
    before = scores("out")
    assert linkadapt(*RUN, "--out", "out").returncode == 0
    refused = linkadapt(*RUN, "--out", "out", "--seed", 1)
    assert (refused.returncode, scores("out"), len(played)) == (2, before, 4 + 1)
    assert "--replace" in refused.stderr
    linkadapt(*RUN, "--out", "out", "--seed", 1, "--replace")
    assert scores("out") != scores("out/earlier-1") == before


def test_a_strangers_file_is_not_overwritten(linkadapt, project):
    Path("index.html").write_text("my home page")
    assert linkadapt(*RUN, "--out", ".").returncode == 2
    assert Path("index.html").read_text() == "my home page"
