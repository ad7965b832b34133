"""NR's block sizes, segmentation and codebooks against TS 38.212 and TS 38.214."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt import InputError
from gym_linkadapt.standards.nr import Nr
from gym_linkadapt.standards.nr.mcs import (
    CQI_TABLES,
    MCS_TABLES,
    SMALL_BLOCK_BITS,
    transport_block_bits,
)
from gym_linkadapt.standards.nr.segmentation import segment


def literal_size(counted, order, rate):
    """TS 38.214, 5.1.3.2, in exact fractions."""
    information = counted * order * Fraction(rate)
    if information <= 3824:
        n = max(3, math.floor(math.log2(information)) - 6)
        quantised = max(24, 2**n * math.floor(information / 2**n))
        return min(size for size in SMALL_BLOCK_BITS if size >= quantised)
    n = math.floor(math.log2(information - 24)) - 5
    quantised = max(3840, 2**n * math.floor((information - 24) / 2**n + Fraction(1, 2)))
    blocks = 1
    if rate <= 0.25 or quantised > 8424:
        blocks = math.ceil((quantised + 24) / (3816 if rate <= 0.25 else 8424))
    return 8 * blocks * math.ceil((quantised + 24) / (8 * blocks)) - 24


@settings(max_examples=100)
@given(*(st.integers(*ends) for ends in [(1, 275), (1, 4), (3, 14), (0, 35), (1, 4)]))
def test_sizes_follow_the_standard_and_split_into_equal_blocks(prb, table, symbols, pilots, rank):
    allocation = Nr(prb, 30, table, symbols, pilots)
    counted = min(156, 12 * symbols - pilots) * prb * rank
    for form, count in zip(allocation.formats(rank), allocation.code_blocks(rank), strict=True):
        code = segment(form)
        assert form.payload_bits == literal_size(counted, form.modulation_order, form.code_rate)
        assert sum(code.sent_bits) == (12 * symbols - pilots) * prb * rank * form.modulation_order
        assert all(bits % (rank * form.modulation_order) == 0 for bits in code.sent_bits)
        assert (
            count * (code.code_block_bits - 24 * (count > 1)) == form.payload_bits + code.crc_bits
        )
        assert code.filler_bits >= 0


@pytest.mark.parametrize(
    ("allocation", "rank", "mcs", "expected"),
    [  # Size, base graph, code blocks, Z and filler, as srsRAN and Sionna also give them.
        (Nr(1), 1, 0, (24, 2, 1, 7, 30)),
        (Nr(6), 1, 0, (184, 2, 1, 26, 60)),
        (Nr(6), 1, 5, (608, 2, 1, 72, 96)),
        (Nr(1), 1, 28, (736, 1, 1, 36, 40)),
        (Nr(67), 1, 3, (4360, 2, 2, 224, 24)),
        (Nr(25), 2, 19, (19968, 1, 3, 320, 352)),
        (Nr(7, mcs_table=2), 4, 20, (19464, 1, 3, 320, 520)),
    ],
)
def test_known_blocks(allocation, rank, mcs, expected):
    form = allocation.formats(rank)[mcs]
    code = segment(form)
    found = (
        form.payload_bits,
        code.base_graph,
        code.num_code_blocks,
        code.lifting_size,
        code.filler_bits,
    )
    assert found == expected


def test_a_tie_is_rounded_up():
    assert transport_block_bits(4024, 2, 0.5) == 63 * 64  # 4024 − 24 is 62.5 steps of 64


def test_the_tables_have_their_lengths_and_ends():
    ends = {1: (29, 0.2344, 5.5547), 2: (28, 0.2344, 7.4063), 3: (29, 0.0586, 4.5234)}
    for number, expected in (ends | {4: (27, 0.2344, 9.2578)}).items():
        mcs, cqi = (np.prod(tables[number], axis=1) for tables in (MCS_TABLES, CQI_TABLES))
        assert (len(mcs), mcs[0], mcs[-1]) == pytest.approx(expected, abs=1e-4)
        assert (np.diff(mcs) > -0.005).all()  # table 1 falls a little from MCS 16 to 17
        assert len(cqi) == 15
        assert cqi[-1] == mcs[-1]
        assert (np.diff(cqi) > 0).all()


@pytest.mark.parametrize(
    ("ports", "rank", "count"),
    [(1, 1, 1), (2, 1, 4), (2, 2, 2), (4, 1, 32), (4, 2, 32), (4, 3, 16), (4, 4, 16)],
)
def test_precoders_are_distinct_with_orthogonal_layers_and_unit_power(ports, rank, count):
    weights = Nr().codebook(ports, rank)
    assert weights.shape == (count, ports, rank)
    assert np.allclose(weights.conj().swapaxes(1, 2) @ weights, np.eye(rank) / rank)
    assert np.allclose(abs(weights) ** 2, 1 / (ports * rank))
    assert len(np.unique(weights.round(6), axis=0)) == count


@pytest.mark.parametrize(
    ("rank", "index", "layers"),
    [  # Tables 5.2.2.2.1-1 and -5 to -8, as multiples of π/4.
        (2, 1, [[0, 2], [0, 6]]),
        (1, 13, [[0, 3, 2, 5]]),
        (2, 7, [[0, 1, 2, 3], [0, 5, 6, 3]]),
        (3, 4, [[0, 2, 0, 2], [0, 6, 0, 6], [0, 2, 4, 6]]),
        (4, 12, [[0, 6, 0, 6], [0, 2, 0, 2], [0, 6, 4, 2], [0, 2, 4, 6]]),
    ],
)
def test_known_precoders(rank, index, layers):
    expected = np.exp(1j * np.pi / 4 * np.array(layers).T)
    assert np.allclose(Nr().codebook(len(expected), rank)[index], expected / expected.size**0.5)


@pytest.mark.parametrize(
    ("call", "mend"),
    [
        (lambda: Nr(data_symbols=2, pilot_res_per_prb=24), "less than 24, or raise data_symbols"),
        (lambda: Nr(276), "num_prb"),
        (lambda: Nr(mcs_table=5), "mcs_table"),
        (lambda: Nr().formats(5), "rank"),
        (lambda: Nr().table(1, 0), "transmissions"),
        (lambda: Nr().codebook(2, 3), "rank from 1 to their number"),
    ],
)
def test_errors_name_the_mend(call, mend):
    with pytest.raises(InputError, match=mend):
        call()
