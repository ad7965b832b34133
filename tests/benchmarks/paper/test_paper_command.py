import csv
import dataclasses
import json
import shutil
from functools import partial

import numpy as np
import pytest

from gym_linkadapt.benchmarks import evaluate
from gym_linkadapt.benchmarks.cli import main
from gym_linkadapt.benchmarks.paper import claims, experiments, folder, recording

EPISODES, FADING_SLOTS = 8, 200


def paper(out, *options):
    with pytest.raises(SystemExit) as ended:
        main(["paper", "--out", str(out), "--episodes", str(EPISODES), "--workers", "1", *options])
    return ended.value.code


def read(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def column(path, name):
    return np.array([float(row[name]) for row in read(path)])


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The folder and measurements of a run with small studies."""
    out, measured, measure = tmp_path_factory.mktemp("paper"), [], experiments.measure
    with pytest.MonkeyPatch.context() as patch:
        short = partial(experiments.fading_scenario, episode_slots=FADING_SLOTS)
        patch.setattr(experiments, "fading_scenario", short)
        patch.setattr(folder, "_DOTS_PER_INCH", 40)
        patch.setattr(experiments, "SPEEDS_KMH", (3, 30))
        patch.setattr(experiments, "VARIANCES_DB2", (0.003, 1))
        patch.setattr(experiments, "CQI_PERIODS_SLOTS", (80,))
        patch.setattr(experiments, "HORIZONS_SLOTS", (50, 1200))
        patch.setattr(
            experiments, "measure", lambda *a: measured.append(measure(*a)) or measured[-1]
        )
        assert paper(out) == 0
        yield out, measured[0]


@pytest.fixture
def copy(finished, tmp_path, monkeypatch):
    """A finished folder, for runs that draw nothing."""
    monkeypatch.setattr(folder, "_FIGURES", {})
    return shutil.copytree(finished[0], tmp_path / "copy")


def test_each_figure_is_a_png_a_pdf_and_a_csv(finished):
    out, _ = finished
    fading = [name + kind for name in ("peda", "vehb", "peda_cqi") for kind in ("", "_shared")]
    for name in ("awgn_throughput", "awgn_sinr", *fading, "regret", "variance_sweep", "headline"):
        assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (out / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert read(out / f"{name}.csv")


def test_figure_data_is_what_evaluate_measures(finished):
    out, _ = finished
    one = evaluate(
        "olla", "LinkAdapt-VehB-v0", EPISODES, channel_seed=0, episode_slots=FADING_SLOTS
    )
    curve_mbps = column(out / "vehb_shared.csv", "olla_mbps")
    assert curve_mbps == pytest.approx(one.throughput_curve_mbps, rel=1e-5)
    for slots in (50, 1200):
        prior = evaluate(
            "lts(variance_db2=0)",
            "LinkAdapt-AWGN-v0",
            EPISODES,
            snr_db=(-10, 20),
            episode_slots=slots,
        )
        row = next(row for row in read(out / "regret.csv") if row["slots"] == str(slots))
        assert 1e6 * float(row["lts_mbit"]) == pytest.approx(prior.episode_regret_bits.mean(), 1e-5)


def test_only_the_shared_runs_meet_one_channel(finished):
    recordings = finished[1].recordings
    for name in experiments.FADING:
        assert len(np.unique(recordings[name].bits["oracle"], axis=0)) == EPISODES
        assert len(np.unique(recordings[f"{name}-shared"].bits["oracle"], axis=0)) == 1


def test_reports_are_marked_in_the_slots_where_they_arrive(finished):
    marked = np.flatnonzero(column(finished[0] / "peda_cqi.csv", "cqi_report"))
    assert marked.tolist() == [4, 84, 164]


def test_variance_is_chosen_on_validation_episodes_and_reported_on_others(finished):
    row = read(finished[0] / "variance_sweep.csv")[0]

    def mbps(variance, **options):
        return evaluate(
            f"lts(variance_db2={variance})",
            "LinkAdapt-PedA-v0",
            episode_slots=FADING_SLOTS,
            **options,
        ).throughput_mbps

    best = max((0.003, 1), key=lambda variance: mbps(variance, episodes=1, split="validation"))
    assert float(row["best_variance_db2"]) == best
    assert float(row["best_mbps"]) == pytest.approx(mbps(best, episodes=EPISODES), rel=1e-5)
    assert float(row["rule_variance_db2"]) == pytest.approx(0.3, abs=0.001)


def test_verdicts_turn_when_the_agents_swap_results(finished):
    def leads(measured):
        return claims.check_claims(measured)["PedA, independent channels"][0].verdict

    measured = finished[1]
    peda = measured.recordings["PedA"]
    swapped = peda._replace(bits=peda.bits | {"lts": peda.bits["mts"], "mts": peda.bits["lts"]})
    other = dataclasses.replace(measured, recordings=measured.recordings | {"PedA": swapped})
    assert (leads(measured), leads(other)) == ("holds", "fails")


def test_same_command_plays_nothing_again_and_gives_the_same_table(finished, copy, monkeypatch):
    def refuse(*_):
        raise AssertionError("a saved shard was played again")

    monkeypatch.setattr(recording, "_record_shard", refuse)
    monkeypatch.setattr("gym_linkadapt.benchmarks.shards.Simulator", refuse)
    (copy / "claims.csv").unlink()
    assert paper(copy) == 0
    assert read(copy / "claims.csv") == read(finished[0] / "claims.csv")


def test_another_runs_files_are_refused_or_moved_but_never_overwritten(
    finished, copy, monkeypatch, capsys
):
    before = (copy / "claims.md").read_bytes()
    (copy / "notes.txt").write_text("mine")
    assert paper(copy, "--seed", "1") == 2
    assert "--replace" in capsys.readouterr().err
    monkeypatch.setattr(experiments, "measure", lambda *_: finished[1])
    assert paper(copy, "--seed", "1", "--replace") == 0
    assert (copy / "earlier-1" / "claims.md").read_bytes() == before
    assert json.loads((copy / "paper.json").read_text())["seed"] == 1
    assert (copy / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("out", "options", "named"),
    [
        ("peda.png/below", [], "--out"),
        (".", [], "peda.png"),
        ("new", ["--episodes", "3"], "--episodes"),
        ("new", ["--episodes", "5001"], "--episodes"),
        ("new", ["--seed", "-1"], "seed"),
        ("new", ["--workers", "0"], "workers"),
    ],
)
def test_bad_input_stops_before_any_work(tmp_path, capsys, out, options, named):
    (tmp_path / "peda.png").write_text("mine")
    assert paper(tmp_path / out, *options) == 2
    assert named in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["peda.png"]
