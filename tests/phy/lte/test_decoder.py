"""The vectorised decoder against a literal one in unbounded integers."""

import itertools

import numpy as np
import pytest

from gym_linkadapt.phy import crc
from gym_linkadapt.phy.lte.decoder import decode
from gym_linkadapt.phy.lte.encoder import encode
from gym_linkadapt.phy.lte.interleaver import interleaver


def branches():
    for s1, s2, s3, bit in itertools.product((0, 1), repeat=4):
        fed = bit ^ s2 ^ s3
        yield 4 * s1 + 2 * s2 + s3, 4 * fed + 2 * s1 + s2, bit, fed ^ s1 ^ s3


def max_log_map(bits, parities):
    start, end, bit, parity = np.array(list(branches())).T
    gamma = (1 - bit)[:, None] * bits[:, None] + (1 - parity)[:, None] * parities[:, None]
    alpha, beta = np.full((2, len(bits) + 1, 8, bits.shape[1]), -np.inf)
    alpha[0, 0] = beta[-1, 0] = 0
    for k in range(len(bits)):
        np.maximum.at(alpha[k + 1], end, alpha[k, start] + gamma[k])
        np.maximum.at(beta[-k - 2], start, beta[-k - 1, end] + gamma[-k - 1])
    paths = alpha[:-1, start] + gamma + beta[1:, end]
    return (paths[:, bit == 0].max(axis=1) - paths[:, bit == 1].max(axis=1))[:-3]


def literal_iterations(soft):
    """The decoded bytes after each of 8 iterations."""
    soft = soft.clip(-511, 511).astype(float)
    body, tails = soft[:-12].reshape(-1, 3, 16), soft[-12:].reshape(2, 3, 2, 16)
    extrinsic, posterior = np.zeros((2, len(body), 16))
    for _ in range(8):
        for code, order in enumerate((np.arange(len(body)), interleaver(len(body)))):
            bits = (body[:, 0] + extrinsic)[order]
            posterior[order] = max_log_map(
                np.vstack([bits, tails[code, :, 0]]),
                np.vstack([body[:, 1 + code], tails[code, :, 1]]),
            )
            new = (posterior[order] - bits).clip(-2047, 2047)
            extrinsic[order] = new - np.floor(new / 4 + 0.5)
        yield np.packbits(posterior.T <= 0, axis=1)


def noisy_blocks(size, amplitude, deviation):
    rng = np.random.default_rng(size)
    sent = crc.attach_crc(rng.integers(0, 256, (16, size // 8 - 3), np.uint8), crc.CRC24B)
    signs = 1 - 2.0 * encode(sent).T
    return sent, np.rint(amplitude * signs + rng.normal(0, deviation, signs.shape)).astype(np.int16)


@pytest.mark.parametrize(
    ("size", "amplitude", "deviation"),
    [(40, 20, 28), (208, 20, 28), (104, 1, 2), (104, 2000, 2500), (104, 0, 5000), (64, 5000, 0)],
)
def test_every_iteration_equals_the_literal_decoder_even_at_saturation(size, amplitude, deviation):
    _, soft = noisy_blocks(size, amplitude, deviation)
    for iterations, expected in enumerate(literal_iterations(soft), 1):
        assert (decode(soft.copy(), None, iterations=iterations) == expected).all()


def test_a_block_stops_at_its_first_iteration_with_a_good_crc():
    sent, soft = noisy_blocks(208, 20, 25)
    results = np.array(list(literal_iterations(soft)))
    good = np.array([crc.crc_holds(result, crc.CRC24B) for result in results])
    stops = np.where(good.any(axis=0), good.argmax(axis=0), 7)
    assert len(set(stops)) > 2
    decoded = decode(soft, crc.CRC24B)
    assert (decoded == results[stops, np.arange(16)]).all()
    assert ((decoded == sent).all(axis=1) == good.any(axis=0)).all()
