"""Fitting, choosing β, and `linkadapt calibrate` on a link cut down to two MCS."""

import json

import numpy as np
import pytest
import typer
from scipy import special, stats
from typer.testing import CliRunner

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks.cli.link_model import calibrate as calibrate_command
from gym_linkadapt.phy.calibration import beta, lte
from gym_linkadapt.phy.calibration.fitting import Curve, crossing_db, fit_curve, fit_line
from gym_linkadapt.phy.lte import formats
from gym_linkadapt.standards.lte import Lte
from gym_linkadapt.standards.lte.calibration_file import (
    read_calibration,
    shipped_harq_path,
    shipped_table,
)

SMALL_JOBS = 1 + 2 + 2 * 7


@pytest.fixture
def small(monkeypatch):
    lowest = Lte(6).formats()[:2]
    monkeypatch.setattr(Lte, "formats", lambda _: lowest)
    monkeypatch.setattr(lte, "cqi_formats", lambda size: formats.cqi_formats(size)[:1])


def run(folder, **settings):
    return lte.calibrate(6, folder, **{"max_blocks": 32} | settings)


def interrupt(folder, after_jobs, **settings):
    remaining = iter(range(after_jobs - 1))

    def on_job():
        if next(remaining, None) is None:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(folder, on_job=on_job, **settings)


def test_fit_recovers_a_waterfall_and_its_floor():
    snr_db = np.arange(-0.8, 3, 0.1)
    bler = 1 - stats.norm.cdf(snr_db / 0.25) * (1 - 0.01 * np.exp(-snr_db))
    errors = np.random.default_rng(0).binomial(200_000, bler)
    curve = fit_curve({"snr_db": snr_db, "blocks": [200_000] * snr_db.size, "errors": errors})
    np.testing.assert_allclose(curve.bler(snr_db), bler, rtol=0.2)  # 100 errors at the far end
    assert crossing_db(curve) == pytest.approx(0.33, abs=0.01)


def test_logistic_fit_finds_the_10_percent_point():
    rng = np.random.default_rng(0)
    sinr_db = rng.uniform(6.5, 7.3, 5000)
    acks = rng.random(5000) > special.expit(special.logit(0.1) - 8 * (sinr_db - 7))
    assert fit_line(sinr_db, acks, 0.4).first_db == pytest.approx(7, abs=0.03)  # four σ


def ideal_gaps_db(best_betas_db):
    return 0.5 * np.subtract.outer(beta.CANDIDATE_BETAS_DB, best_betas_db).T[:, None]


def test_betas_are_shared_where_that_costs_nothing():
    wanted_db = [0.0] * 4 + [-1.5] * 3 + [1.0] * 3
    assert beta.choose_betas_db(ideal_gaps_db(wanted_db), np.repeat([2, 4], 5)) == wanted_db


def test_only_a_profile_that_the_shared_betas_miss_gets_its_own():
    wanted_db = {"near": [0.1] * 4, "far": [0.0, 0.0, -2.0, -2.0]}
    gaps_db = {name: ideal_gaps_db(betas_db)[:, 0] for name, betas_db in wanted_db.items()}
    own_db = beta.choose_profile_betas_db(gaps_db, [0.0] * 4, np.repeat([2, 4], 2))
    assert own_db == {"far": wanted_db["far"]}


def test_there_are_at_most_eight_groups_however_much_betas_differ():
    orders = np.repeat([2, 4, 6], 8)
    betas_db = beta.choose_betas_db(ideal_gaps_db(np.linspace(-4, 2, 24) * 4 % 6 - 4), orders)
    assert 3 < len({*zip(orders, betas_db, strict=True)}) <= 8


@pytest.mark.usefixtures("small")
def test_table_does_not_depend_on_workers_or_interruptions(tmp_path, monkeypatch):
    straight = run(tmp_path / "straight")
    ours_db, shipped_db = (
        t.threshold_db(0.3)[:2] for t in (read_calibration(straight), shipped_table(6))
    )
    np.testing.assert_allclose(ours_db, shipped_db, atol=0.35)  # from 32 blocks a point
    assert run(tmp_path / "two", workers=2).read_bytes() == straight.read_bytes()

    folder = tmp_path / "resumed"
    interrupt(folder, after_jobs=2)
    interrupt(folder, after_jobs=7)
    next(folder.glob(".*/mcs0-PedA.json")).write_text('{"cou')
    monkeypatch.setattr(lte, "measure_waterfall", lambda *_: pytest.fail("ran again"))
    jobs = []
    assert run(folder, on_job=lambda: jobs.append(1)).read_bytes() == straight.read_bytes()
    assert len(jobs) == SMALL_JOBS
    assert [path.name for path in folder.iterdir()] == ["lte_6prb.json"]


@pytest.mark.usefixtures("small")
def test_the_shipped_retransmissions_are_what_the_chain_measures(tmp_path):
    ours = json.loads(run(tmp_path, harq=True, max_blocks=256).read_text())
    shipped = json.loads(shipped_harq_path(6).read_text())
    assert ours.keys() == shipped.keys()
    for name in ("after_2", "after_3", "after_4"):
        ours_db, shipped_db = (
            [crossing_db(Curve(**entry["curve"])) for entry in table[name][:2]]
            for table in (ours, shipped)
        )
        # Over three standard errors. One more transmission gains 1.2 dB or more.
        np.testing.assert_allclose(ours_db, shipped_db, atol=0.2)


@pytest.mark.usefixtures("small")
def test_another_seed_neither_reuses_saved_jobs_nor_overwrites_a_table(tmp_path):
    for seed in (1, 2):
        interrupt(tmp_path, after_jobs=1, seed=seed)
    assert len({path.read_text() for path in tmp_path.glob(".*/cqi1.json")}) == 2
    (tmp_path / "lte_6prb.json").write_text('{"format_version": 1, "num_prb": 6, "seed": 1}')
    with pytest.raises(InputError, match="choose another --out"):
        run(tmp_path, seed=2)


@pytest.mark.parametrize(("name", "value"), [("seed", -1), ("max_blocks", 3), ("workers", 0)])
def test_bad_settings_are_refused_before_anything_is_written(tmp_path, name, value):
    with pytest.raises(InputError, match=name):
        run(tmp_path / "new", **{name: value})
    assert not (tmp_path / "new").exists()


@pytest.mark.usefixtures("small")
def test_command_writes_below_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    app = typer.Typer()
    app.command()(calibrate_command)
    result = CliRunner().invoke(app, "--max-blocks 16 --workers 1", catch_exceptions=False)
    assert "differs from the shipped table" in result.stdout
    assert read_calibration(tmp_path / "calibration" / "lte_6prb.json").num_mcs == 2
