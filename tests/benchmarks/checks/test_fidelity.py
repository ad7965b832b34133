"""The table path against real decoding on fading channels, and `linkadapt verify`."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from gym_linkadapt.benchmarks.checks import fidelity
from gym_linkadapt.benchmarks.checks.limits import Check, Limit
from gym_linkadapt.benchmarks.cli.link_model import verify
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.phy.calibration.beta import measure_fading
from gym_linkadapt.standards.lte.calibration_file import shipped_table


@pytest.mark.parametrize(
    ("num_prb", "channel", "mcs"),
    [
        *((6, "PedA", 3), (6, "VehB", 9), (6, "ETU", 16), (6, "VehB", 28), (25, "ETU", 14)),
        (100, "EPA", 21),  # misses with the shared β
    ],
)
def test_effective_sinr_at_10_percent_bler_is_within_0_4_db_of_the_tables(num_prb, channel, mcs):
    check = fidelity.checks(num_prb, [channel], 384, episodes=0, slots=1, seed=1)["fading"]
    assert abs(check.jobs[mcs]()["gap_db"]) < check.limits[0].limit


def test_a_table_that_is_1_db_off_is_found_out():
    good = shipped_table(6)
    wrong = LinkTable(good.tbs_bits, good.modulation_order, good.sinr_db - 1, good.bler)
    run = measure_fading(wrong, 6, 8, "ETU", 64, [0.0], np.random.default_rng(0))
    assert run["threshold_db"][0] - wrong.threshold_db(0.1)[8] == pytest.approx(1, abs=0.25)
    assert sum(run["counts"]["blocks"]) == 12 * 64


def test_olla_delivers_what_the_table_expects_when_blocks_are_decoded():
    check = fidelity.checks(6, ["VehB"], 16, episodes=16, slots=60, seed=1)["throughput"]
    row = check.jobs[fidelity.PAPERS_AGENTS.index("olla")]()
    assert abs(row["same_actions_gap_percent"]) < 4 * row["same_actions_error_percent"] < 10
    assert abs(row["gap_percent"]) < 4 * row["error_percent"] < 25


def run_verify(out, *more):
    app = typer.Typer()
    app.command()(verify)
    arguments = ["--out", str(out), "--workers", "1", "--only", "fading", *more]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_verify_spends_more_on_unclear_rows_alone_and_goes_on_where_it_stopped(
    tmp_path, monkeypatch
):
    calls = []

    def row(gap_db, blocks):
        calls.append((gap_db, blocks // 768))
        return {"channel": "ETU", "gap_db": gap_db, "error_db": 0.1 * (768 / blocks) ** 0.5}

    def checks(_prb, _channels, blocks, *_):
        jobs = [partial(row, gap_db, blocks) for gap_db in (0.0, 0.35)]
        return {"fading": Check((Limit("gap_db", 0.4),), jobs)}

    monkeypatch.setattr(fidelity, "checks", checks)
    monkeypatch.setattr(fidelity, "picture", lambda *_: b"")  # slow, and the next test draws it
    small = run_verify(tmp_path, "--max-growth", "8")
    assert (small.exit_code, "holds" in small.stdout) == (0, False)
    assert "--max-growth 64" in small.stdout
    assert run_verify(tmp_path, "--max-growth", "8", "--strict").exit_code == 3
    whole = run_verify(tmp_path, "--strict")
    assert (whole.exit_code, "holds" in whole.stdout) == (0, True)
    assert calls == [(0.0, 1), (0.35, 1), (0.35, 8), (0.35, 32)]
    assert not list(tmp_path.glob(".jobs*"))


@pytest.mark.parametrize(("gap_db", "exit_code"), [(-0.3, 0), (-0.5, 1), (np.nan, 1)])
def test_verify_writes_its_figures_and_fails_on_a_miss(tmp_path, monkeypatch, gap_db, exit_code):
    jobs = [lambda g=g: {"channel": "ETU", "gap_db": g, "error_db": 0.01} for g in (0.1, gap_db)]
    found = {"fading": Check((Limit("gap_db", 0.4),), jobs)}
    monkeypatch.setattr(fidelity, "checks", lambda *_: found)
    result = run_verify(tmp_path)
    assert (result.exit_code, "MISSED" in result.stdout) == (exit_code, bool(exit_code))
    np.testing.assert_equal(pd.read_csv(tmp_path / "fading_6prb.csv").gap_db[1], gap_db)
    assert (tmp_path / "fidelity_6prb.png").read_bytes().startswith(b"\x89PNG")
