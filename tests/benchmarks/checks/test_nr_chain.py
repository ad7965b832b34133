"""NR's chain against other decoders, and its tables against its chain, on small samples."""

import numpy as np
import pytest

from gym_linkadapt.benchmarks.checks import nr_chain
from gym_linkadapt.benchmarks.speed.decoders import ldpc_mbps
from gym_linkadapt.phy.nr import decoder
from gym_linkadapt.standards.nr import Nr


def within(row):
    return abs(row["gap_db"]) <= row["limit_db"] + 2 * row["error_db"] and row["error_db"] < 0.15


def test_the_chain_decodes_like_sionna_and_srsran():
    rows = nr_chain.reference_rows(blocks=50)
    assert len(rows) == 24
    assert [row for row in rows if not within(row)] == []


def test_a_weakened_decoder_is_noticed(monkeypatch):
    decode = decoder.decode
    monkeypatch.setattr(decoder, "decode", lambda *arguments: decode(*arguments, iterations=4))
    monkeypatch.setattr(nr_chain, "REFERENCE_DB", dict([*nr_chain.REFERENCE_DB.items()][3:4]))
    assert not within(nr_chain.reference_rows(blocks=50)[0])
    assert not within(nr_chain.allocation_row(Nr(7), 1, 12, 1, 50, np.random.default_rng(0)))


@pytest.mark.parametrize(
    ("allocation", "rank", "mcs", "transmissions"),
    [
        (Nr(19, 30, 3, 7, 6), 1, 2, 1),
        (Nr(3, 30, 4, 9, 18), 1, 26, 1),
        (Nr(11, 30, 1, 14, 0), 1, 14, 3),
        (Nr(21, 30, 2, 13, 24), 3, 25, 1),  # seven code blocks
        (Nr(1, 30, 1, 2, 12), 1, 0, 1),  # which cannot be decoded
        (Nr(1, 30, 1, 2, 12), 1, 0, 4),
    ],
)
def test_the_tables_agree_with_decoding(allocation, rank, mcs, transmissions):
    rng = np.random.default_rng(0)
    assert within(nr_chain.allocation_row(allocation, rank, mcs, transmissions, 80, rng))


def test_random_allocations_and_the_timing_run():
    assert all(map(within, nr_chain.allocation_rows(count=2, blocks=50)))
    assert ldpc_mbps(0.001) > 0
