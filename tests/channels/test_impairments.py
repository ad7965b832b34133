"""Each impairment against its own statistics. Tolerances are about four standard errors."""

import numpy as np
import pytest
from scipy import stats

from gym_linkadapt import DelayProfile


@pytest.mark.parametrize("k_db", [-3, 6, 15])
def test_line_of_sight_gives_a_rice_envelope_of_unit_power(response, k_db):
    envelope = abs(response(4000, 1, channel="VehA", rician_k_db=k_db)[:, 0, 30])
    k = 10 ** (k_db / 10)
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(envelope, rice.cdf).pvalue > 0.001


def test_line_of_sight_sits_on_the_earliest_tap_and_turns_below_the_doppler(taps):
    profile = DelayProfile([900, 0], [0, 0])
    h = taps(50, 300, channel=profile, speed_kmh=30, rician_k_db=60)
    np.testing.assert_allclose(abs(h[..., 1]), 1, atol=0.01)
    cycles_per_slot = np.angle((h[:, 1:, 1] * h[:, :-1, 1].conj()).mean(axis=1)) / (2 * np.pi)
    assert 0.05 < abs(cycles_per_slot).max() < 0.0557


def test_shadowing_is_log_normal_with_exponential_correlation(sample):
    gain_db = sample(6000, 101, shadowing_std_db=6, shadowing_correlation_slots=50)[1].snr_db[
        ..., 0
    ]
    for slot in (0, 100):
        assert stats.kstest(gain_db[:, slot], stats.norm(0, 6).cdf).pvalue > 0.001
    for lag in (10, 50, 100):
        correlation = np.corrcoef(gain_db[:, 0], gain_db[:, lag])[0, 1]
        assert correlation == pytest.approx(np.exp(-lag / 50), abs=0.05)


@pytest.mark.parametrize(
    ("kind", "switch", "loss_db"),
    [
        ("blockage", {"blockage_loss_db": 20}, 20),
        ("interference", {"interference_inr_db": 10}, 10 * np.log10(11)),
    ],
)
def test_on_off_processes_have_their_depth_and_mean_stays(sample, kind, switch, loss_db):
    stays = {f"{kind}_duration_slots": 8, f"{kind}_gap_slots": 32}
    gain_db = sample(2000, 500, **switch, **stays)[1].snr_db[..., 0]
    np.testing.assert_allclose(np.unique(gain_db), [-loss_db, 0])
    on = gain_db < 0
    assert on[:, 0].mean() == pytest.approx(0.2, abs=0.04)
    assert (~on[:, 1:])[on[:, :-1]].mean() == pytest.approx(1 / 8, rel=0.03)
    assert on[:, 1:][~on[:, :-1]].mean() == pytest.approx(1 / 32, rel=0.03)


def test_a_range_of_snr_is_drawn_uniformly_for_each_episode(sample):
    snr_db = sample(3000, 1, snr_db=(0, 20))[1].snr_db.ravel()
    assert stats.kstest(snr_db, stats.uniform(0, 20).cdf).pvalue > 0.001


def test_switching_impairments_on_leaves_the_fading_as_it_was(taps):
    impaired = {"shadowing_std_db": 4, "blockage_loss_db": 9, "interference_inr_db": 3}
    assert (taps(3, 50, channel="EVA") == taps(3, 50, channel="EVA", **impaired)).all()
