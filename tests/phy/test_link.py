"""The whole chain: its promises to the simulator, and its agreement with other implementations."""

import numpy as np
import pytest

from gym_linkadapt.benchmarks.checks import published
from gym_linkadapt.phy import link
from gym_linkadapt.standards.lte import Lte, tables
from gym_linkadapt.standards.lte.calibration_file import shipped_table


def transmit(num_prb, mcs, gains, keys):
    sent, acks = link.single_antenna(gains, keys, keys), np.empty(len(mcs), bool)
    for index in np.unique(mcs):
        acks[mcs == index] = link.send("lte", Lte(num_prb).formats()[index], sent.of(mcs == index))
    return acks


def send(num_prb, mcs, snr_db):
    mcs, snr_db = np.broadcast_arrays(mcs, snr_db)
    gains = 10 ** (snr_db[:, None] / 20) * np.exp(1j * np.arange(12 * num_prb))
    return transmit(num_prb, mcs, gains, np.arange(mcs.size, dtype=np.uint64))


@pytest.mark.parametrize("num_prb", tables.BANDWIDTHS_PRB)
def test_every_mcs_decodes_on_a_strong_channel(num_prb):
    assert send(num_prb, np.tile(np.arange(29), 2), np.repeat([45, 200], 29)).all()


@pytest.mark.parametrize("snr_db", [-np.inf, -200, -50, -42, -35, -25])
def test_silence_is_never_taken_for_the_all_zero_block(snr_db):
    assert not send(6, np.repeat([0, 9, 28], 32), snr_db).any()


@pytest.mark.parametrize("num_prb", [6, 25])
def test_a_links_outcome_does_not_depend_on_its_neighbours(num_prb):
    rng = np.random.default_rng(0)
    mcs, keys = rng.choice([0, 15, 27], 60), rng.bit_generator.random_raw(60)
    snr_db = shipped_table(num_prb).threshold_db(0.5)[mcs, None] + rng.normal(0, 0.3, 12 * num_prb)
    gains = 10 ** (snr_db / 20) + 0j
    acks = transmit(num_prb, mcs, gains, keys)
    assert 15 < acks.sum() < 45
    assert (transmit(num_prb, mcs[::-1], gains[::-1], keys[::-1]) == acks[::-1]).all()
    assert [transmit(num_prb, mcs[[i]], gains[[i]], keys[[i]])[0] for i in range(60)] == list(acks)


@pytest.mark.parametrize(
    ("num_prb", "mcs"), [(6, 0), (6, 12), (6, 28), (15, 22), (25, 16), (50, 9), (75, 5), (100, 10)]
)
def test_fresh_blocks_fail_as_often_as_the_shipped_table_says(num_prb, mcs):
    blocks = 640 if num_prb == 6 else 160
    acks = send(num_prb, np.full(blocks, mcs), shipped_table(num_prb).threshold_db(0.3)[mcs])
    assert 1 - acks.mean() == pytest.approx(0.3, abs=4 * np.sqrt(0.3 * 0.7 / blocks))  # four σ


@pytest.mark.parametrize("snr_db", [-4.37, -4.27, -4.17])
def test_frame_error_rate_equals_aff3cts(snr_db):
    theirs = published.AFF3CT_FRAME_ERROR_RATE[snr_db]
    ours = published.aff3ct_frame_error_rate(snr_db, 256, np.random.default_rng(0))
    assert ours == pytest.approx(theirs, abs=4 * np.sqrt(theirs * (1 - theirs) / 256))  # four σ


@pytest.mark.parametrize("cqi", [1, 5, 8, 14])
def test_10_percent_points_are_within_0_4_db_of_viennas(cqi):
    ours_db, _ = published.vienna_threshold_db(cqi, 320, np.random.default_rng(cqi))
    assert ours_db == pytest.approx(published.VIENNA_CURVES_DB[cqi - 1], abs=0.4)


def test_shipped_10_percent_points_are_within_0_9_db_of_saxenas():
    ours_db = shipped_table(6).threshold_db(0.1)[list(published.SAXENA_DB)]
    np.testing.assert_allclose(ours_db, list(published.SAXENA_DB.values()), atol=0.9)
