import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from gym_linkadapt.agents._shared.registry import BUILT_IN
from gym_linkadapt.benchmarks import evaluate, load_run
from gym_linkadapt.benchmarks.suite import load_suite

SMALL = ("leaderboard", "--suite", "small.toml", "--workers", 1)
MINE = "code/mine.py:Mine"


def rows(folder="results"):
    with Path(folder, "leaderboard.csv").open(encoding="utf-8") as file:
        return {row["agent"]: row for row in csv.DictReader(file)}


def test_the_default_run_ranks_every_built_in_agent_on_the_papers_scenarios(linkadapt):
    done = linkadapt("leaderboard", "--episodes", 3, "--workers", 1, "--details")
    assert done.returncode == 0
    assert "100%" in done.stderr
    for text in ("vs olla-tuned", "olla-tuned †", "best fixed MCS"):
        assert text in done.stdout
    saved = json.loads(Path("results/results.json").read_text())
    assert saved["format_version"] == 1
    assert {name.partition("(")[0] for name in saved["agents"]} >= set(BUILT_IN)
    slots = {name: fields["episode_slots"] for name, fields in saved["scenarios"].items()}
    assert slots == {"AWGN": 100, "PedA": 1000, "VehB": 1000, "PedA-CQI": 1000}
    assert saved["agents"]["lts"]["scenarios"]["VehB"]["parameters"]["doppler_factor"] == 54
    assert load_suite("paper").episodes == 1000
    assert "<html" in Path("results/index.html").read_text(encoding="utf-8")


def test_files_agree_with_evaluate(linkadapt, project):
    assert linkadapt(*SMALL, "--seed", 5).returncode == 0
    lts, olla = (
        evaluate(a, "LinkAdapt-VehB-v0", 4, seed=5, episode_slots=30) for a in ("lts", "olla")
    )
    row = rows()["lts"]
    assert float(row["throughput_mbps"]) == lts.throughput_mbps
    assert float(row["vs_olla_low_mbps"]) == lts.difference_mbps(olla).low
    score = f"{100 * lts.score:.1f} ± {100 * lts.score_estimate.half_width:.1f}"
    shown = Path("results/leaderboard.md").read_text(encoding="utf-8")
    assert f"| lts | {score} | {lts.throughput_mbps:.3f} ± " in shown
    assert load_run("results").results["LinkAdapt-VehB-v0"]["lts"].bler == lts.bler


def test_the_script_equals_the_command(linkadapt, project, scores):
    script = Path(__file__).parents[2] / "benchmarks" / "leaderboard.py"
    subprocess.run([sys.executable, script, *map(str, SMALL[1:]), "--out", "a"], check=True)
    linkadapt(*SMALL, "--out", "b")
    assert scores("a") == scores("b")


def test_files_modules_and_entry_points_give_one_score_with_any_workers(
    linkadapt, project, scores, monkeypatch
):
    info = project / "code" / "theirs-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[gym_linkadapt.agents]\ntheirs = mine:Mine\nlts = mine:Mine\n"
    )
    monkeypatch.chdir(project / "code")
    monkeypatch.syspath_prepend(project / "code")
    specs = ["mine.py:Mine(down=2)", "mine:Mine(down=2)", "theirs(down=2)"]
    common = ["leaderboard", "--suite", "../small.toml", *(f"--agent={spec}" for spec in specs)]
    for workers in (1, 2):
        assert (
            linkadapt(*common, "--episodes", 251, "--workers", workers, "--out", workers).returncode
            == 0
        )
    assert scores("1") == scores("2")
    assert (
        scores("1")[specs[0]]
        == scores("1")[specs[1]]
        == scores("1")[specs[2]]
        != scores("1")["lts"]
    )
    assert "theirs mine:Mine" in " ".join(linkadapt("list").stdout.split())


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", "ZeroDivisionError"),
        ("return 99", "got 99"),
        ("raise SystemExit(0)", "SystemExit"),
    ],
)
def test_a_failing_agent_costs_only_its_own_results(linkadapt, project, body, message):
    Path("bad.py").write_text(
        f"def act(observation):\n    if observation[7]:\n        {body}\n    return 0\n"
    )
    done = linkadapt(*SMALL, "--agent", "bad.py:act")
    assert done.returncode == 1
    assert "'bad.py:act' failed" in done.stderr
    assert "in slot 3" in done.stderr
    assert message in done.stderr
    assert set(rows()) == {"lts", "olla", "oracle", "best fixed MCS"}
    assert load_run("results").failures[0].slot == 3


def test_an_agent_that_kills_its_worker_is_reported(linkadapt, project):
    Path("bad.py").write_text("import os\ndef act(observation):\n    os._exit(0)\n")
    done = linkadapt(*SMALL, "--agent", "bad.py:act", "--workers", 2)
    assert done.returncode == 1
    assert "'bad.py:act' failed" in done.stderr
    assert "worker died: its process exited with code 0" in done.stderr
    assert {"lts", "olla"} < set(rows())


def test_names_stay_text(linkadapt, project):
    name = r"=HYPERLINK(1) [red]|<b>\u001b[2J"
    Path("small.toml").write_text(
        Path("small.toml").read_text().replace('"lts"', f'{{name = "{name}", spec = "lts"}}')
    )
    done = linkadapt(*SMALL)
    assert r"[red]|<b>\x1b[2J" in done.stdout
    assert r"'=HYPERLINK(1) [red]|<b>\x1b[2J" in rows()
    assert r"\[red\]\|&lt;b&gt;" in Path("results/leaderboard.md").read_text(encoding="utf-8")


def test_one_episode_has_no_interval_and_parts_nobody(linkadapt, project):
    assert "± n/a" in linkadapt(*SMALL, "--episodes", 1).stdout
    assert rows()["lts"]["rank"] == rows()["olla"]["rank"] == "1"


def test_env_and_set_replace_the_suites_scenarios(linkadapt):
    options = ["--env", "LinkAdapt-PedA-v0", "--set", "snr_db=(0,5)", "--set", "episode_slots=9"]
    linkadapt(
        "leaderboard", *options, "--no-baselines", "--agent", "uts", "--episodes", 2, "--workers", 1
    )
    run = load_run("results")
    assert list(run.agents) == ["uts"]
    assert run.scenarios["LinkAdapt-PedA-v0"]["snr_db"] == [0, 5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--suite", "papr"], "Did you mean 'paper'"),
        (["--suite", "absent.toml"], "absent.toml"),
        (["--env", "LinkAdapt-VehB"], "Did you mean 'LinkAdapt-VehB-v0'"),
        (["--set", "snr"], "NAME=VALUE"),
        (["--agent", "code/mine.py:Mien"], "Did you mean 'Mine'"),
        (["--agent", f"{MINE}(dwn=1)"], "Did you mean 'down'"),
        (["--no-baselines"], "no agent"),
        (["--out", "small.toml/below"], "Cannot write to --out"),
    ],
)
def test_bad_input_ends_in_one_message_before_any_work(linkadapt, project, options, message):
    done = linkadapt(*SMALL, *options)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Running" not in done.stderr


def test_tune_finds_the_best_point_on_validation_episodes(linkadapt, project):
    grid = ["--agent", "fixed", "--grid", "mcs=0,12,28"]
    done = linkadapt("tune", *SMALL[1:], *grid, "--episodes", 20, "--out", "tuned")
    assert "Best overall: fixed(mcs=12)" in done.stdout
    expected = evaluate(
        "fixed(mcs=12)", "LinkAdapt-VehB-v0", 20, split="validation", episode_slots=30
    )
    assert float(rows("tuned")["fixed(mcs=12)"]["throughput_mbps"]) == expected.throughput_mbps
    assert "Did you mean 'mcs'" in linkadapt("tune", "--agent", "fixed", "--grid", "msc=1").stderr


def test_report_merges_runs_of_one_protocol(linkadapt, project, scores):
    linkadapt(*SMALL, "--agent", MINE, "--out", "a")
    Path("code/steps.py").write_text("UP = 2")
    linkadapt(*SMALL, "--agent", MINE, "--agent", "uts", "--out", "b")
    assert linkadapt("report", "a", "b", "--out", "both").returncode == 0
    assert scores("both") == scores("b") | {
        MINE: scores("a")[MINE],
        f"{MINE} [b]": scores("b")[MINE],
    }


def test_report_says_how_runs_differ(linkadapt, project):
    first = linkadapt(*SMALL, "--out", "a").stdout
    assert linkadapt("report", "a").stdout == first
    linkadapt(*SMALL, "--seed", 1, "--set", "snr_db=3", "--out", "b")
    done = linkadapt("report", "a", "b")
    assert done.returncode == 2
    assert "seed: 0 against 1" in done.stderr
    assert "snr_db: 10.0 against 3.0" in done.stderr


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: text.replace('"episodes": 4', '"episodes": 5'), "must be 5 numbers"),
        (lambda text: text.replace('"suite"', '"other"'), "'suite' is missing"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 4'), "Upgrade"),
    ],
)
def test_report_refuses_damaged_results(linkadapt, project, damage, message):
    linkadapt(*SMALL)
    path = Path("results/results.json")
    path.write_text(damage(path.read_text()))
    assert message in linkadapt("report", "results").stderr
