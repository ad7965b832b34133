"""Several antennas against theory and TS 38.101-4."""

import numpy as np
import pytest
from scipy import linalg

from gym_linkadapt.channels.antennas import correlation_matrix

MIMO = {"standard": "nr", "cqi_period_slots": 20, "num_prb": 1}


def matrices(sample, links, **fields):
    channel, stretch = sample(links, 1, **MIMO | fields)
    return channel.matrices(*stretch[:2])[:, 0, 0]


def test_the_matrices_are_those_that_the_standard_prints():
    np.testing.assert_allclose(
        correlation_matrix("high", 4, 2)[0],
        [1, 0.8999, 0.9883, 0.8894, 0.9542, 0.8587, 0.8999, 0.8099],
        atol=2e-4,  # the standard rounds down, to keep its matrix positive
    )
    assert (correlation_matrix("low", 4, 4) == np.eye(16)).all()


@pytest.mark.parametrize(("num_tx", "num_rx"), [(1, 2), (1, 4), (2, 2), (4, 2), (4, 4)])
@pytest.mark.parametrize(
    ("level", "alpha", "beta"),
    [("low", 0, 0), ("medium", 0.3, 0.9), ("medium_a", 0.3, 0.3874), ("high", 0.9, 0.9)],
)
def test_gains_have_the_standards_correlation(sample, level, alpha, beta, num_tx, num_rx):
    def side(a, antennas):
        return linalg.toeplitz({1: [1], 2: [1, a], 4: [1, a ** (1 / 9), a ** (4 / 9), a]}[antennas])

    fields = {"num_tx": num_tx, "num_rx": num_rx, "antenna_correlation": level}
    columns = matrices(sample, 3000, channel="PedA", **fields).swapaxes(1, 2).reshape(3000, -1)
    theory = np.kron(side(alpha, num_tx), side(beta, num_rx))
    np.testing.assert_allclose(columns.T @ columns.conj() / 3000, theory, atol=0.075)  # 4 σ


def test_a_line_of_sight_is_one_plane_wave(sample):
    gains = matrices(sample, 20, channel="TDL-D", rician_k_db=80, num_tx=4, num_rx=4)
    np.testing.assert_allclose(linalg.svd(gains[0])[1], [4, 0, 0, 0], atol=1e-3)
    steps = gains[:, 1:] / gains[:, :-1]
    np.testing.assert_allclose(steps, np.broadcast_to(steps[:, :1, :1], steps.shape), atol=2e-3)
    assert np.angle(steps[:, 0, 0]).std() > 1


@pytest.mark.parametrize(("num_tx", "num_rx"), [(1, 4), (2, 2), (2, 4), (4, 2), (4, 4)])
def test_awgn_has_unit_gains_and_full_rank(sample, num_tx, num_rx):
    gains = matrices(sample, 1, num_tx=num_tx, num_rx=num_rx)[0]
    np.testing.assert_allclose(abs(gains), 1, atol=1e-6)
    np.testing.assert_allclose(linalg.svd(gains)[1], np.sqrt(max(num_tx, num_rx)), atol=1e-6)
