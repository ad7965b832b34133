"""`linkadapt calibrate --standard nr`, on a cut-down grid."""

import json

import numpy as np
import pytest
from scipy import special

from gym_linkadapt.phy.calibration import nr, nr_layers
from gym_linkadapt.phy.calibration.jobs import job_rng
from gym_linkadapt.phy.calibration.nr_grid import Row, tail_rows, waterfall_rows
from gym_linkadapt.phy.calibration.nr_waterfall import fit_waterfall
from gym_linkadapt.phy.calibration.waterfall import count_errors
from gym_linkadapt.phy.link import send, single_antenna
from gym_linkadapt.phy.nr.coding import soft_buffer
from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.nr import Nr, measurements

ROWS = [Row(2, 2, 24, (15, 132)), Row(2, 2, 56, (132,))]
SMALL = "calibrate", "--standard=nr", "--max-blocks=2048", "--workers=1"


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(nr, "waterfall_rows", lambda: ROWS)
    monkeypatch.setattr(nr, "tail_rows", lambda: ROWS[1:])
    monkeypatch.setattr(nr_layers, "calibrate", lambda out, *_: out / "nr.json")


def test_a_small_run_comes_near_the_shipped_curves(small, linkadapt, tmp_path):
    done = linkadapt(*SMALL)
    assert done.returncode == 0
    assert "differs from" in done.stdout
    document = json.loads((tmp_path / "calibration" / "nr.json").read_bytes())
    formats = [ROWS[0].format(15), ROWS[0].format(132), ROWS[1].format(132)]
    for count in (1, 4):
        new, old = (
            source.table(formats, count).threshold_db(0.1)
            for source in (measurements.Measurements(document), measurements.shipped())
        )
        assert np.isinf(new[0]) == (count == 1)  # 40 bits do not fit into 30
        np.testing.assert_allclose(new, old, atol=0.5)  # three standard errors
    assert "not from these settings" in linkadapt(*SMALL, "--seed=1").stderr


def test_an_interrupted_run_goes_on_to_the_same_file(small, tmp_path, monkeypatch):
    whole = nr.calibrate(tmp_path / "whole", max_blocks=256).read_bytes()

    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        nr.calibrate(tmp_path / "parts", max_blocks=256, on_job=interrupt)
    measured, measure = [], nr.measure_row
    monkeypatch.setattr(nr, "measure_row", lambda *a: measured.append(a[0]) or measure(*a))
    assert nr.calibrate(tmp_path / "parts", max_blocks=256).read_bytes() == whole
    assert measured == ROWS[1:]
    assert [path.name for path in (tmp_path / "parts").iterdir()] == ["nr.json"]


@pytest.mark.parametrize(
    ("option", "mend"),
    [("--num-prb=6", "Drop --num-prb"), ("--standard=5g", "lte or nr"), ("--max-blocks=1", "256")],
)
def test_wrong_options_name_the_mend(small, linkadapt, option, mend):
    done = linkadapt(*SMALL, option)
    assert done.returncode != 0
    assert mend in done.stderr


def test_the_shipped_file_is_what_todays_grid_and_chain_measure():
    document = json.loads(measurements.SHIPPED_PATH.read_bytes())
    for name, rows in ("waterfalls", waterfall_rows()), ("tails", tail_rows()):
        cells = [[row.modulation_order * count for count in row.num_symbols] for row in rows]
        assert [entry["sent_bits"] for entry in document[name]] == cells
    index = [row[:3] for row in waterfall_rows()].index((8, 2, 608))
    rng = job_rng(document["seed"], 0, "8-2-608")
    again = nr.measure_row(waterfall_rows()[index], document["max_blocks"], rng)
    # Another processor may round the noise differently, and so change a block's fate.
    np.testing.assert_allclose(again["gap_db"], document["waterfalls"][index]["gap_db"], atol=0.1)


def test_a_block_counts_as_failed_only_if_every_attempt_failed():
    form, blocks, snr_db = Format(24, 2, 30, 1, 0.5), 400, -3.5
    keys = np.random.default_rng(0).bit_generator.random_raw((4, blocks))
    gains, soft = (
        np.full((blocks, 15), 10 ** (snr_db / 20), np.complex64),
        soft_buffer(form, blocks),
    )
    acks = [
        send("nr", form, single_antenna(gains, keys[0], *turn), soft)
        for turn in zip(keys, Nr.redundancy_versions, strict=True)
    ]
    rng = np.random.default_rng(0)
    errors = count_errors(form, snr_db, blocks, rng, Nr.redundancy_versions, "nr", attempts=4)
    assert errors == (~np.any(acks, axis=0)).sum() < (~acks[-1]).sum()


def test_the_fit_finds_a_known_waterfall_within_its_stated_error():
    rng, snr_db = np.random.default_rng(0), np.arange(2.4, 3.5, 0.25)
    bler = special.ndtr(special.ndtri(0.1) - (snr_db - 3) / 0.3)
    fits = [
        fit_waterfall(list(zip(snr_db, [100] * 5, rng.binomial(100, bler), strict=True)))
        for _ in range(200)
    ]
    scores = [(fit.snr_db - 3) / fit.error_db for fit in fits]
    assert abs(np.mean(scores)) < 0.25
    assert 0.85 < np.std(scores) < 1.15
    assert np.mean([fit.width_db for fit in fits]) == pytest.approx(0.3, rel=0.03)
