"""LTE's shipped curves after several transmissions."""

import numpy as np
import pytest

from gym_linkadapt._errors import InputError
from gym_linkadapt.phy.calibration import lte
from gym_linkadapt.phy.calibration.jobs import job_rng
from gym_linkadapt.phy.calibration.waterfall import count_errors, measure_waterfall
from gym_linkadapt.standards.lte import Lte, calibration_file, tables


@pytest.mark.parametrize("num_prb", tables.BANDWIDTHS_PRB)
def test_each_transmission_gains_and_repeated_qpsk_gains_its_energy(num_prb):
    needed_db = np.array([Lte(num_prb).table(1, n).threshold_db(0.5) for n in range(1, 5)])
    assert (np.diff(needed_db, axis=0) < -0.9).all()
    # MCS 0 sends its whole buffer at least twice in every transmission.
    gains_db = needed_db[0, 0] - needed_db[:, 0]
    np.testing.assert_allclose(gains_db, 10 * np.log10([1, 2, 3, 4]), atol=0.12)
    assert Lte(num_prb).table(1, 4).profile_beta_db == Lte(num_prb).table().profile_beta_db


@pytest.mark.parametrize(("num_prb", "mcs", "count"), [(6, 12, 2), (6, 28, 3), (15, 20, 4)])
def test_fresh_blocks_fail_as_often_as_the_curves_say(num_prb, mcs, count):
    form, snr_db = Lte(num_prb).formats()[mcs], Lte(num_prb).table(1, count).threshold_db(0.3)[mcs]
    errors = count_errors(form, snr_db, 192, np.random.default_rng(0), range(count))
    assert errors / 192 == pytest.approx(0.3, abs=0.17)  # four σ of both samples


def test_the_shipped_counts_are_those_of_todays_chain():
    shipped = calibration_file.read_document(calibration_file.shipped_harq_path(15))
    assert shipped["max_blocks"] == lte.MAX_HARQ_BLOCKS[15]
    rng = job_rng(shipped["seed"], 15, "mcs1-after2")
    counts = measure_waterfall(Lte(15).formats()[1], shipped["max_blocks"], 1e-4, rng, (0, 1))
    theirs = shipped["after_2"][1]["counts"]
    assert counts["snr_db"] == theirs["snr_db"]
    np.testing.assert_allclose(counts["errors"], theirs["errors"], atol=2)  # rounding may differ


@pytest.mark.parametrize("transmissions", [0, 5])
def test_other_numbers_of_transmissions_are_refused(transmissions):
    with pytest.raises(InputError, match="transmissions"):
        Lte().table(1, transmissions)
