"""The LDPC decoder against its plain NumPy version, and against belief propagation."""

import numpy as np
import pytest

from gym_linkadapt.phy.crc import CRC16, attach_crc
from gym_linkadapt.phy.nr.base_graphs import CORE_ROWS, lifted_rows
from gym_linkadapt.phy.nr.decoder import decode
from gym_linkadapt.phy.nr.encoder import encode
from gym_linkadapt.standards.nr.segmentation import DATA_COLUMNS


def noisy(graph, size, code_block_bits, rate, snr_db, blocks):
    """Data, and its LLRs in steps of 1/16 after QPSK on AWGN."""
    rng = np.random.default_rng(size)
    data = attach_crc(rng.integers(0, 256, (blocks, code_block_bits // 8 - 2), np.uint8), CRC16)
    bits, mean = encode(data, graph, size), 2 * 10 ** (snr_db / 10)
    llrs = mean * (1.0 - 2 * bits) + rng.normal(0, np.sqrt(2 * mean), bits.shape)
    llrs[:, round(code_block_bits / rate) :] = 0
    return data, np.rint(16 * llrs).astype(np.int16)


def box_plus(a, b):
    near, far = np.maximum(128 - abs(a - b), 0), np.maximum(128 - a - b, 0)
    return np.minimum(a, b) - (near**2 - far**2 + 256) // 512


def lambda_min(inputs):
    """(edges, ...) inputs to answers."""
    least, second, third = np.sort(abs(inputs), axis=0)[:3]
    to_least = box_plus(second.clip(max=1023), third.clip(max=1023))
    least = least.clip(max=1023)
    signs = np.where(inputs < 0, -1, 1)
    return (
        signs * signs.prod(0) * np.where(abs(inputs) == least, to_least, box_plus(least, to_least))
    )


def sum_product(inputs):
    halves = np.tanh(np.where(inputs == 0, 1e-9, inputs) / 96)
    return 96 * np.arctanh((halves.prod(0) / halves).clip(-1 + 1e-12, 1 - 1e-12))


def plain_decode(soft, graph, size, code_block_bits, iterations, rule):
    data_bits, blocks = code_block_bits - 2 * size, len(soft)
    scaled = 3 * soft.astype(np.int64).clip(-341, 341)
    filler = np.full((blocks, DATA_COLUMNS[graph] * size - code_block_bits), 1023)
    word = np.hstack(
        [np.zeros((blocks, 2 * size)), scaled[:, :data_bits], filler, scaled[:, data_bits:]]
    )
    beliefs = word.T.reshape(-1, size, blocks).copy()
    rows = lifted_rows(graph, size)
    rows = [row for n, row in enumerate(rows) if n < CORE_ROWS or beliefs[row[-1, 0]].any()]
    messages = [0] * len(rows)
    for _ in range(iterations):
        for index, row in enumerate(rows):
            places = row[:, :1], (np.arange(size) + row[:, 1:]) % size
            inputs = beliefs[places] - messages[index]
            messages[index] = rule(inputs)
            beliefs[places] = inputs + messages[index]
    return np.packbits(beliefs.reshape(-1, blocks)[:code_block_bits].T <= 0, axis=1)


@pytest.mark.parametrize(
    ("graph", "size", "code_block_bits", "rate", "snr_db"),
    [
        (2, 7, 40, 0.1, -7),
        (2, 36, 272, 0.5, 0),
        (2, 64, 640, 0.2, -5),
        (1, 15, 320, 0.9, 5),
        (1, 104, 2200, 0.3, -2),
        (1, 384, 8448, 0.6, 1.5),
        (1, 32, 704, 0.3, 15),  # where every message is at its limit
    ],
)
def test_every_bit_equals_the_plain_versions(graph, size, code_block_bits, rate, snr_db):
    _, soft = noisy(graph, size, code_block_bits, rate, snr_db, 2)
    for iterations in (1, 5):
        expected = plain_decode(soft, graph, size, code_block_bits, iterations, lambda_min)
        assert (decode(soft, graph, size, code_block_bits, None, iterations) == expected).all()


def test_the_check_rule_loses_under_a_third_of_a_decibel_at_the_lowest_rate():
    """Both decoders see the same noise, so a hundred blocks are enough."""
    code = 2, 26, 208
    data, soft = noisy(*code, 0.16, -5.0, 100)
    best = (plain_decode(soft, *code, 20, sum_product) != data).any(axis=1).sum()
    data, soft = noisy(*code, 0.16, -4.67, 100)
    assert 5 < (decode(soft, *code, CRC16) != data).any(axis=1).sum() <= best


def test_a_block_does_not_depend_on_its_batch():
    code = 1, 44, 904
    data, soft = noisy(*code, 0.5, 1.0, 40)
    soft[::3, 1500:] = 0  # these use fewer rows
    together = decode(soft, *code, CRC16)
    assert 5 < (together == data).all(axis=1).sum() < 35
    assert all((decode(soft[[k]], *code, CRC16) == together[k]).all() for k in range(40))
