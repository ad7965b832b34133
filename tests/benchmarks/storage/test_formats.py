"""Stored runs of every format open, merge and stay unharmed."""

import json
import shutil
from pathlib import Path

import pytest

from gym_linkadapt.benchmarks import load_run, results_file

DATA = Path(__file__).parents[2] / "data"
OLD, NEW = DATA / "results-1.json", DATA / "results-2.json"
COMBINING_2, COMBINING_3 = DATA / "results-2-combining.json", DATA / "results-3.json"
SWEEP = DATA / "results-3-sweep.json"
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
            del again["score"]
            assert again == {name: pytest.approx(value) for name, value in fields.items()}
    shares = {row["agent"]: row["oracle_fraction"] for row in stored.pop("overall")}
    assert {row["agent"]: row["oracle_fraction"] for row in rewritten["overall"]} == pytest.approx(
        shares
    )
    assert stored.items() <= rewritten.items()


def test_results_of_format_3_open_whole():
    stored, run = json.loads(COMBINING_3.read_text()), load_run(COMBINING_3)
    assert json.loads(results_file.to_json(run))["format_version"] == stored["format_version"] == 3
    for scenario, rows in stored["results"].items():
        for agent, fields in rows.items():
            assert run.results[scenario][agent].score == pytest.approx(fields["score"])


def test_a_stored_sweep_of_a_cell_opens_whole_with_its_curves(linkadapt):
    stored, run = json.loads(SWEEP.read_text()), load_run(SWEEP)
    assert run.sweep == {"load_mbps": [0.2, 0.6], "mine.mcs": [2, 9]}
    assert linkadapt("report", SWEEP, "--out", "again").returncode == 0
    again = json.loads(Path("again/results.json").read_text())
    for key in ("format_version", "protocol", "scenarios", "agents"):
        assert again[key] == stored[key]
    frame = run.to_dataframe().query("base_agent == 'mine'")
    assert len(frame) == 4
    for _, row in frame.iterrows():
        scenario = f"paper/VehB (load_mbps={row.load_mbps})"
        told = stored["results"][scenario][f"mine (mcs={row['mine.mcs']:.0f})"]
        assert again["results"][scenario][row.agent]["packets"] == told["packets"]
        for name in ("score", "user_throughput_mbps", "p99_packet_delay_ms"):
            assert row[name] == pytest.approx(told[name])
    assert len(run.plot(x="mine.mcs").axes) == 2  # a panel for each load
    assert "is flattered" in Path("again/leaderboard.md").read_text("utf-8")


def test_format_3_is_only_for_a_yardstick_other_than_the_oracle(linkadapt):
    linkadapt("leaderboard", "--suite", DATA / "suite-3.toml", "--workers=1", "--set=snr_db=15")
    assert json.loads(Path("results/results.json").read_text())["format_version"] == 2
    assert "older run" not in linkadapt("report", "results").stdout


@pytest.mark.parametrize("order", [(COMBINING_2, COMBINING_3), (COMBINING_3, COMBINING_2)])
@pytest.mark.filterwarnings("ignore:.*combining beats the yardstick")
def test_a_run_of_1_1_0_has_the_oracle_as_its_yardstick_until_it_is_merged(linkadapt, order):
    with pytest.warns(UserWarning, match="On weak, combining beats the yardstick"):
        old = load_run(COMBINING_2)
    olla = old.results["weak"]["olla"]
    assert olla.score == olla.oracle_fraction > 1
    assert "older run" in " ".join(str(old).split())
    assert old.to_dataframe().set_apart.count() == 1
    assert linkadapt("report", *order, "--out", "both").returncode == 0
    both, new = load_run("both"), load_run(COMBINING_3)
    assert both.results["weak"]["olla"].score == new.results["weak"]["olla"].score < 1
    assert "older run" not in " ".join(str(both).split())


@pytest.mark.parametrize("damage", [dict.pop, lambda row, key: row[key].append(1)])
def test_damage_to_the_yardstick_is_refused(linkadapt, damage):
    document = json.loads(COMBINING_3.read_text())
    damage(document["results"]["weak"]["oracle"], "episode_yardstick_bits")
    Path("results.json").write_text(json.dumps(document))
    assert "damaged" in linkadapt("report", "results.json").stderr


@pytest.mark.parametrize("key", ["episode_blocks", "episode_drops", "delay_counts", "rank_counts"])
@pytest.mark.parametrize(
    "damage", [lambda row, key: row.pop(key), lambda row, key: row[key].append(1)]
)
def test_damage_to_the_new_fields_is_refused(linkadapt, key, damage):
    document = json.loads(NEW.read_text())
    damage(document["results"]["layers"]["bold"], key)
    Path("results.json").write_text(json.dumps(document))
    assert "damaged" in linkadapt("report", "results.json").stderr


def test_a_merged_run_names_each_version_once(linkadapt):
    linkadapt("report", COMBINING_2, COMBINING_3, "--out", "both")
    linkadapt("report", COMBINING_2, "both", "--out", "again")
    versions = load_run("both").versions
    assert " and " in versions["source_digest"]
    assert load_run("again").versions == versions
