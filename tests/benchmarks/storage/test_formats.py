"""Stored runs of both formats open, merge and stay unharmed."""

import json
import shutil
from pathlib import Path

import pytest

from gym_linkadapt.benchmarks import load_run, results_file

DATA = Path(__file__).parents[2] / "data"
OLD, NEW = DATA / "results-1.json", DATA / "results-2.json"
AGAIN = ("leaderboard", "--suite", DATA / "suite.toml", "--workers", 1)
ONLY_UTS = (*AGAIN, "--no-baselines", "--agent", "uts")


@pytest.mark.parametrize("order", [(OLD, "new"), ("new", OLD)])
def test_a_run_of_1_0_0_merges_with_a_new_one(linkadapt, order):
    linkadapt(*AGAIN, "--agent", "uts", "--out", "new")
    assert json.loads(Path("new/results.json").read_text())["format_version"] == 1
    done = linkadapt("report", *order, "--out", "both")
    assert done.returncode == 0, done.stderr
    assert "uts *" in done.stdout
    merged = load_run("both")
    assert set(merged.agents) == {*load_run(OLD).agents, "uts"}
    assert set(merged.overall()) == {"olla", "steady", "olla-tuned", "uts"}


@pytest.mark.parametrize("order", [(OLD, "new"), ("new", OLD)])
def test_a_field_that_1_0_0_lacked_keeps_runs_apart_where_it_is_set(linkadapt, order):
    # The oracle is the same under HARQ, so only the field can tell.
    linkadapt(*ONLY_UTS, "--set", "max_transmissions=2", "--out", "new")
    done = linkadapt("report", *order)
    assert done.returncode == 2
    first, second = (1, 2) if order[0] == OLD else (2, 1)
    assert f"walk: max_transmissions: {first} against {second}" in done.stderr


def test_a_folder_of_1_0_0_is_never_overwritten(linkadapt):
    Path("out").mkdir()
    shutil.copy(OLD, "out/results.json")
    assert linkadapt(*ONLY_UTS, "--out", "out").returncode == 2
    assert linkadapt(*ONLY_UTS, "--out", "out", "--replace").returncode == 0
    assert Path("out/earlier-1/results.json").read_bytes() == OLD.read_bytes()


def test_results_of_format_2_open_whole():
    stored = json.loads(NEW.read_text())
    rewritten = json.loads(results_file.to_json(load_run(NEW)))
    assert stored["format_version"] == 2
    for scenario, rows in stored.pop("results").items():
        for agent, fields in rows.items():
            again = rewritten["results"][scenario][agent]
            assert again.pop("delay_counts", None) == fields.pop("delay_counts", None)
            assert again == {name: pytest.approx(value) for name, value in fields.items()}
    shares = {row["agent"]: row["oracle_fraction"] for row in stored.pop("overall")}
    assert {row["agent"]: row["oracle_fraction"] for row in rewritten["overall"]} == pytest.approx(
        shares
    )
    assert stored.items() <= rewritten.items()


@pytest.mark.parametrize("key", ["episode_blocks", "episode_drops", "delay_counts", "rank_counts"])
@pytest.mark.parametrize(
    "damage", [lambda row, key: row.pop(key), lambda row, key: row[key].append(1)]
)
def test_damage_to_the_new_fields_is_refused(linkadapt, key, damage):
    document = json.loads(NEW.read_text())
    damage(document["results"]["layers"]["bold"], key)
    Path("results.json").write_text(json.dumps(document))
    assert "damaged" in linkadapt("report", "results.json").stderr
