"""The compiled MMSE receiver and precoder search, against the formula with a matrix inverse."""

import numpy as np
import pytest

from gym_linkadapt.channels.equaliser import Equaliser
from gym_linkadapt.channels.profiles import PROFILES, steering
from gym_linkadapt.standards.nr import Nr


def literal_sinr(channels, precoder):
    """(points, layers) from (points, rx, tx)."""
    precoded = channels @ precoder
    gram = precoded.conj().swapaxes(1, 2) @ precoded
    return 1 / np.linalg.inv(np.eye(precoder.shape[1]) + gram).diagonal(0, 1, 2).real - 1


@pytest.mark.parametrize("num_tx", [1, 2, 4])
@pytest.mark.parametrize("num_rx", [1, 2, 4])
@pytest.mark.parametrize(  # at the edges of vectors, of half the band's, and of fours
    ("points", "snr_db"), [(12, 35), (15, -30), (16, 10), (17, 20), (32, 0), (33, 30), (70, -10)]
)
def test_sinrs_and_precoders_equal_the_literal_ones(num_tx, num_rx, points, snr_db):
    rng, phases = np.random.default_rng(points), steering(PROFILES["VehA"], points, 180e3)
    books = [Nr().codebook(num_tx, rank + 1) for rank in range(min(num_tx, num_rx))]
    equaliser = Equaliser(phases, num_rx, books)
    taps = rng.normal(0, 0.3, (2, 2, num_tx * num_rx, 8)).astype(np.float32)
    snr = (10 ** (snr_db / 10) * rng.uniform(0.5, 2, (2, equaliser.shape[1]))).astype(np.float32)
    given_ones = [len(book) - 1 for book in books]
    precoders = np.array([given_ones, [-1] * len(books)], np.int16)
    fast = equaliser(taps.reshape(2, 2, -1), snr, precoders)[..., :points]
    assert precoders[0].tolist() == given_ones
    for n in range(2):
        gains = (taps[n, 0] + 1j * taps[n, 1])[:, :6] @ phases * np.sqrt(snr[n, :points])
        channels = gains.reshape(num_tx, num_rx, points).T
        chosen = [
            literal_sinr(channels, book[p]) for book, p in zip(books, precoders[n], strict=True)
        ]
        np.testing.assert_allclose(fast[n].T, np.hstack(chosen), rtol=5e-3, atol=1e-9)
    for book, best in zip(books, chosen, strict=True):
        most_nats = max(np.log1p(literal_sinr(channels, w)).sum() for w in book)
        assert np.log1p(best).sum() == pytest.approx(most_nats, rel=1e-4)
