import numpy as np
import pytest

from gym_linkadapt import LinkTable
from gym_linkadapt._compiled.lanes import padded
from gym_linkadapt.channels.effective_sinr import WholeBandMiesm, mappings_of
from gym_linkadapt.channels.profiles import PROFILES, steering
from gym_linkadapt.link.information import effective_sinr_db

TABLE = LinkTable(range(1, 7), [2, 4, 6, 6, 8, 10], [0, 1], [[1] * 6, [0] * 6], [0, 0, -1, 1, 0, 0])


def both_ways(name, subcarriers, snr_db):
    phases = steering(PROFILES[name], subcarriers)
    taps = np.zeros((100, 2, padded(len(phases))), np.float32)
    draws = np.random.default_rng(0).normal(size=(100, 2, len(phases)))
    taps[..., : len(phases)] = draws * np.sqrt(PROFILES[name].powers_linear / 2)
    snr_db = np.broadcast_to(snr_db, (100, np.size(snr_db)))
    miesm = WholeBandMiesm(TABLE, phases)
    ordered_db = snr_db[:, miesm.subcarrier_order] if snr_db.shape[1] > 1 else snr_db
    fast_db = miesm(taps, np.ascontiguousarray(10 ** (ordered_db / 10), np.float32))
    gains = (taps[:, 0] + 1j * taps[:, 1])[:, : len(phases)] @ phases
    return fast_db, 20 * np.log10(abs(gains)) + snr_db


@pytest.mark.parametrize("snr_db", [-30, -10, 0, 10, 18, np.linspace(-5, 15, 180)])
@pytest.mark.parametrize("name", ["PedA", "VehB", "ETU"])
def test_kernel_equals_plain_miesm(name, snr_db):
    fast_db, subcarriers_db = both_ways(name, 180 if np.ndim(snr_db) else 72, snr_db)
    for place, (order, beta_db) in enumerate(mappings_of(TABLE)[0]):
        plain_db = effective_sinr_db(subcarriers_db, order, beta_db)
        # The kernel's rows are at most 0.07 dB apart. Past 20 dB QPSK's information has saturated.
        unsaturated = plain_db < 20
        np.testing.assert_allclose(fast_db[unsaturated, place], plain_db[unsaturated], atol=0.04)


@pytest.mark.parametrize("snr_db", [-100, -60, 30, 60, 100])
def test_extreme_sinrs_lie_between_the_weakest_and_the_mean(snr_db):
    fast_db, subcarriers_db = both_ways("VehB", 72, snr_db)
    mean_db = 10 * np.log10((10 ** (subcarriers_db / 10)).mean(axis=1, keepdims=True))
    assert (fast_db >= subcarriers_db.min(axis=1, keepdims=True) - 0.04).all()
    assert (fast_db <= mean_db + 0.04).all()
