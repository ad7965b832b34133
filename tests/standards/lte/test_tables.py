"""The shipped tables against their own counts, and reading calibration files."""

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import interpolate, stats

from gym_linkadapt._errors import InputError
from gym_linkadapt.channels.profiles import PROFILES
from gym_linkadapt.phy.calibration import beta, lte
from gym_linkadapt.phy.calibration.fitting import fit_curve
from gym_linkadapt.phy.calibration.jobs import job_rng
from gym_linkadapt.phy.calibration.waterfall import measure_waterfall, shannon_limit_db
from gym_linkadapt.standards.curves import Curve
from gym_linkadapt.standards.lte import Lte, calibration_file, tables
from gym_linkadapt.standards.lte.calibration_file import (
    cqi_thresholds_db,
    read_calibration,
    shipped_table,
)

every_bandwidth = pytest.mark.parametrize("num_prb", tables.BANDWIDTHS_PRB)


def document(num_prb):
    return calibration_file.read_document(calibration_file.shipped_path(num_prb))


def columns(entry):
    return (np.array(entry["counts"][name]) for name in ("snr_db", "blocks", "errors"))


@every_bandwidth
def test_table_has_the_standards_formats_and_falls_from_1_to_0(num_prb):
    table = shipped_table(num_prb)
    assert tuple(table.tbs_bits) == tables.tbs_bits(num_prb)
    assert tuple(table.modulation_order) == tables.MCS_MODULATION_ORDER
    assert (table.bler[0] == 1).all()
    assert (table.bler[-1] == 0).all()
    assert (np.diff(table.threshold_db(0.1)) > 0).all()
    assert len({*zip(table.modulation_order, table.miesm_beta_db, strict=True)}) <= 8


@every_bandwidth
def test_no_mcs_beats_the_shannon_limit_and_none_is_far_behind(num_prb):
    limits_db = [shannon_limit_db(form) for form in Lte(num_prb).formats()]
    margins_db = shipped_table(num_prb).threshold_db(0.5) - limits_db
    assert 0.5 < margins_db.min() < margins_db.max() < 2.5


@every_bandwidth
def test_served_curves_fit_the_counts_down_to_the_floors(num_prb):
    table, chances = shipped_table(num_prb), []
    for mcs, entry in enumerate(document(num_prb)["mcs"]):
        snr_db, blocks, errors = columns(entry)
        model = stats.binom(blocks, 1 - table.ack_probability(snr_db)[:, mcs])
        chances += list(2 * np.minimum(model.cdf(errors), model.sf(errors - 1)))
    assert min(chances) > 0.05 / len(chances)  # Bonferroni at 5 %
    assert np.mean(np.array(chances) < 0.05) < 0.05


@every_bandwidth
def test_counts_are_as_fine_and_as_deep_as_documented(num_prb):
    content = document(num_prb)
    assert (content["seed"], content["max_blocks"]) == (0, lte.MAX_BLOCKS[num_prb])
    for entry in content["mcs"]:
        snr_db, blocks, errors = columns(entry)
        assert np.diff(snr_db).max() <= 0.25
        assert errors[0] == blocks[0]
        assert blocks[-1] == content["max_blocks"]
        assert errors[-1] <= max(2, 1e-4 * blocks[-1])


@every_bandwidth
def test_refitting_the_counts_gives_the_stored_curves(num_prb):
    for entry in document(num_prb)["mcs"][::4]:
        curve = fit_curve(entry["counts"])
        assert curve[:2] == Curve(**entry["curve"])[:2]
        np.testing.assert_allclose(curve.logits, entry["curve"]["logits"], atol=0.002)


@every_bandwidth
def test_betas_follow_from_the_stored_fading_runs(num_prb):
    table, entries = shipped_table(num_prb), document(num_prb)["mcs"]
    table_db, orders = table.threshold_db(0.1)[:, None], table.modulation_order
    gaps_db = {n: [e["fading"][n]["threshold_db"] for e in entries] - table_db for n in PROFILES}
    fitted_db = np.stack([gaps_db[name] for name in lte.SHARED_BETA_PROFILES], axis=1)
    assert beta.choose_betas_db(fitted_db, orders) == list(table.miesm_beta_db)
    own_db = beta.choose_profile_betas_db(gaps_db, table.miesm_beta_db, orders)
    assert own_db == {name: list(betas_db) for name, betas_db in table.profile_beta_db.items()}


def test_the_chain_still_gives_the_shipped_counts():
    rng = job_rng(0, 50, "mcs0")
    counts = measure_waterfall(Lte(50).formats()[0], lte.MAX_BLOCKS[50], 0.05, rng)
    for name, values in counts.items():
        # Another processor may round a few LLRs the other way.
        stored = document(50)["mcs"][0]["counts"][name][: len(values)]
        np.testing.assert_allclose(values, stored, atol=2 if name == "errors" else 0)


@every_bandwidth
def test_cqi_thresholds_rise_and_are_where_a_tenth_of_the_counted_blocks_fail(num_prb):
    thresholds_db = cqi_thresholds_db(num_prb)
    assert thresholds_db.shape == (15,)
    assert (np.diff(thresholds_db) > 1).all()
    for threshold_db, entry in zip(thresholds_db, document(num_prb)["cqi"], strict=True):
        snr_db, blocks, errors = columns(entry)
        assert snr_db[errors > 0.15 * blocks].max() < threshold_db
        assert threshold_db < snr_db[errors < 0.06 * blocks].min()


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.floats(0, 9), min_size=3, max_size=9), st.floats(0.05, 1))
def test_curve_is_scipys_quadratic_spline_and_never_rises(drops, step_db):
    curve = Curve(1.0, step_db, (10 - np.cumsum(drops)).tolist())
    knots_db = 1 + step_db * (np.arange(len(drops) + 3) - 1.5)
    inside_db = np.linspace(knots_db[2], knots_db[-3], 50)
    expected = interpolate.BSpline(knots_db, curve.logits, 2)(inside_db)
    np.testing.assert_allclose(curve.logit(inside_db), expected, atol=1e-9)
    assert (np.diff(curve.bler(np.linspace(-5, 15, 999))) <= 1e-12).all()


def test_loading_a_table_imports_nothing_heavy_and_nrs_no_decoder():
    code = (
        "import sys; from gym_linkadapt.standards import Lte, Nr; Lte(6).table(); "
        "Lte(6).cqi_thresholds_db(); print({'scipy', 'pandas', 'numba'} & set(sys.modules)); "
        "Nr().table(); print('gym_linkadapt.phy.nr.decoder' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.split() == ["set()", "False"]


def test_unknown_bandwidth_is_refused():
    with pytest.raises(InputError, match="num_prb must be one of"):
        shipped_table(7)


def with_curve(**fields):
    entry = document(6)["mcs"][0]
    return {"format_version": 1, "mcs": [entry | {"curve": entry["curve"] | fields}]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"format_version": 1, "mcs": [{', "not JSON"),
        (b"\xff\xfe\x00", "not JSON"),
        pytest.param(b"[" * 100_000, "not JSON", id="deep"),
        ([1], "no valid format_version"),
        ({"format_version": "1"}, "no valid format_version"),
        ({"format_version": 2}, "format_version 2.*Upgrade"),
        ({"format_version": 1}, "'mcs' is missing"),
        ({"format_version": 1, "mcs": []}, "list of 1 to"),
        ({"format_version": 1, "mcs": [3]}, "not a usable"),
        (with_curve(logits=[0, 1, 2]), "MCS 0 needs"),
        (with_curve(logits=[1, float("nan"), -1]), "MCS 0 needs"),
        (with_curve(step_db=0), "MCS 0 needs"),
        (with_curve(first_db="low"), "not a usable"),
        (with_curve(logits=[0, 0, 0]), "fall from 1 to 0"),
    ],
)
def test_damaged_files_are_refused_by_name_and_cause(tmp_path, content, message):
    path = tmp_path / "mine.json"
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    with pytest.raises(InputError, match=f"mine.json.*{message}"):
        read_calibration(path)
