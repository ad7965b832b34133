import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

RECORD = ("record", "--env", "LinkAdapt-VehB-v0", "--episodes", 3, "--set", "episode_slots=20")


@pytest.fixture
def minari(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    return pytest.importorskip("minari", reason="needs the extra minari")


def files():
    return {path: path.read_bytes() for path in Path("sets").rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("env", "name"),
    [
        ("LinkAdapt-VehB-v0", "vehb"),
        ("LinkAdapt-NR-HARQ-v0", "nr-harq"),
        ("deployed/bus", "deployed-bus"),
    ],
)
def test_the_recovered_environment_replays_each_episode(linkadapt, minari, monkeypatch, env, name):
    monkeypatch.setattr("gym_linkadapt.benchmarks.learning.recording._SHARD_STEPS", 40)
    more = ("--env", env, "--set", "snr_db=(0,20)")
    done = linkadapt(*RECORD, "--agent", "random", *more)
    assert "100%" in done.stderr
    data = eval(done.stdout.splitlines()[-1], {"minari": minari})
    assert list(minari.list_local_datasets()) == [f"linkadapt/{name}/random-v0"]
    assert (data.total_episodes, data.total_steps) == (3, 60)
    link, bits = data.recover_environment(), 0
    seeds = [int(told["seed"]) for told in data.storage.get_episode_metadata(range(3))]
    assert len(set(seeds)) == 3
    assert max(seeds) < 2**63  # where the leaderboard's begin
    for seed, episode in zip(seeds, data, strict=True):
        assert link.reset(seed=seed)[0].tolist() == episode.observations[0].tolist()
        for slot, action in enumerate(episode.actions):
            observation, reward, terminated, truncated, info = link.step(action)
            assert observation.tolist() == episode.observations[slot + 1].tolist()
            assert (reward, terminated) == (episode.rewards[slot], episode.terminations[slot])
            assert truncated == episode.truncations[slot]
            assert info == {key: column[slot + 1] for key, column in episode.infos.items()}
            bits += info["bits"]
    assert f"{bits / 60 / link.unwrapped.link.slot_s / 1e6:.3f} Mbit/s" in done.stdout


def test_a_trace_is_found_from_another_folder_and_process(linkadapt, minari):
    Path("drive.csv").write_text("time_s,sinr_db\n" + "".join(f"{t},7\n" for t in range(9)))
    linkadapt(*RECORD, "--agent", "olla", "--set", "trace=drive.csv", "--name", "mine-v1")
    code = "import minari; print(minari.load_dataset('mine-v1').recover_environment().reset()[0])"
    assert subprocess.run([sys.executable, "-c", code], cwd=os.sep).returncode == 0


def test_a_seed_fixes_the_data_and_only_replace_overwrites(linkadapt, minari):
    def actions(*more):
        assert linkadapt(*RECORD, "--agent", "lts", "--replace", *more).returncode == 0
        return [each.actions.tolist() for each in minari.load_dataset("linkadapt/vehb/lts-v0")]

    assert actions() == actions() != actions("--seed", 1)
    before = files()
    assert "--replace" in linkadapt(*RECORD, "--agent", "lts").stderr
    assert files() == before


@pytest.mark.parametrize(("fault", "code"), [("return 99", 1), ("raise KeyboardInterrupt", 130)])
def test_a_failed_recording_leaves_the_old_data(linkadapt, minari, fault, code):
    Path("bad.py").write_text(f"def act(observation):\n    {fault}\n")
    linkadapt(*RECORD, "--agent", "lts", "--name", "a-v0")
    before = files()
    done = linkadapt(*RECORD, "--agent", "bad.py:act", "--name", "a-v0", "--replace")
    assert done.returncode == code
    assert files() == before != {}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--name", "../out-v0"), "--name must"),
        (("--name", "no-version"), "--name must"),
        (("--episodes", 0), "--episodes must"),
        (("--seed", -1), "--seed must"),
        (("--agent", "lst"), "Did you mean 'lts'"),
        (("--env", "CartPole-v1"), "environment id"),
        (("--set", "snr=3"), "Did you mean 'snr_db'"),
        ((), 'pip install ".[minari]"'),
    ],
)
def test_bad_options_name_the_mend(linkadapt, monkeypatch, arguments, message):
    monkeypatch.setitem(sys.modules, "minari", None)
    done = linkadapt(*RECORD, "--agent", "lts", *arguments)
    assert done.returncode == 2
    assert message in done.stderr


def test_the_first_steps_of_the_manual_work(linkadapt, minari, capsys):
    page = (Path(__file__).parents[3] / "docs/offline-rl.md").read_text(encoding="utf-8")
    command, code = re.findall(r"^```\w+\n(.*?)^```", page, re.M | re.S)[:2]
    linkadapt(*command.split()[1:], "--episodes", 1)
    exec(code, {})
    assert f"# {capsys.readouterr().out}" in code
