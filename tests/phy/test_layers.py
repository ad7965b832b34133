"""Real symbols through matrix channels."""

import numpy as np
import pytest

from gym_linkadapt.link.information import effective_sinr_db
from gym_linkadapt.phy.link import Transmissions, send, subcarriers_of_elements
from gym_linkadapt.phy.modulation import modulate
from gym_linkadapt.phy.noise import receive_layers
from gym_linkadapt.standards.lte import Lte
from gym_linkadapt.standards.nr import Nr


@pytest.mark.parametrize(("num_rx", "num_tx", "rank"), [(2, 1, 1), (2, 2, 2), (2, 4, 1), (4, 4, 3)])
def test_equalised_symbols_are_unbiased_and_have_the_sinr_that_is_claimed(num_rx, num_tx, rank):
    rng, elements = np.random.default_rng(0), 20_000
    channels = 2 * rng.standard_normal((1, 2, num_rx, 2 * num_tx)).view(complex)
    precoders = Nr().codebook(num_tx, rank)[-1:]
    symbols = modulate(rng.integers(0, 2, (1, 4 * rank * elements), np.uint8), 4)
    subcarriers = subcarriers_of_elements(elements, 2)
    matched, sinr = receive_layers(symbols, channels, precoders, subcarriers, np.ones(1, np.uint64))
    errors = (matched / sinr - symbols).reshape(-1, 2, rank)
    claimed = sinr.reshape(-1, 2, rank)[0]
    np.testing.assert_allclose(1 / np.mean(abs(errors) ** 2, axis=0), claimed, rtol=0.04)  # four σ
    bias = np.mean(errors * symbols.reshape(errors.shape).conj(), axis=0)
    assert (abs(bias) < 0.04 / np.sqrt(claimed)).all()
    for subcarrier, seen in enumerate(channels[0] @ precoders[0]):
        for layer, own in enumerate(seen.T):  # the best linear receiver, from its definition
            others = np.eye(num_rx) + seen @ seen.conj().T - np.outer(own, own.conj())
            best = np.vdot(own, np.linalg.solve(others, own)).real
            assert claimed[subcarrier, layer] == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize(("allocation", "num_rx"), [(Lte(6), 2), (Nr(5, 30, 1, 4, 7), 1)])
def test_blocks_decode_by_the_sinr_of_all_antennas_and_elements(allocation, num_rx):
    rng, form, count = np.random.default_rng(0), allocation.formats()[7], 32
    gains = np.exp(2j * np.pi * rng.random((count, allocation.num_subcarriers, num_rx, 1)))
    gains *= np.linspace(0.7, 1.3, allocation.num_subcarriers)[:, None, None] / np.sqrt(num_rx)
    own_db = effective_sinr_db(10 * np.log10((abs(gains[0]) ** 2).sum(axis=(1, 2))), 2)
    keys, zeros = rng.bit_generator.random_raw(count), np.zeros(count, int)
    shares = []
    for bler in (0.98, 0.02):
        channels = gains * 10 ** ((allocation.table().threshold_db(bler)[7] - own_db) / 20)
        sent = Transmissions(channels, np.ones((count, 1, 1)), keys, keys, zeros)
        shares.append(send(allocation.name, form, sent).mean())
    assert shares[0] < 0.2 < 0.8 < shares[1]


@pytest.mark.parametrize("elements", [1, 59, 60, 205])
def test_a_short_last_sweep_is_spread_over_the_band(elements):
    subcarriers = subcarriers_of_elements(elements, 60)
    assert np.ptp(np.bincount(subcarriers, minlength=60)) <= 1
    assert subcarriers.mean() == pytest.approx(29.5, abs=0.6)
