"""NR's coding chain against a literal reading of TS 38.212."""

import binascii
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gym_linkadapt import InputError
from gym_linkadapt.phy.crc import CRC16, attach_crc
from gym_linkadapt.phy.nr import coding
from gym_linkadapt.phy.nr.base_graphs import lifted_rows
from gym_linkadapt.phy.nr.encoder import encode
from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.nr import Nr
from gym_linkadapt.standards.nr.segmentation import DATA_COLUMNS, LIFTING_SIZES, segment

POLYNOMIALS = {"16": 0x11021, "24A": 0x1864CFB, "24B": 0x1800063}
formats = st.builds(
    lambda table, prb, symbols, rank, mcs: Nr(prb, 30, table, symbols).formats(rank)[mcs],
    *(st.integers(*ends) for ends in [(1, 4), (2, 9), (6, 14), (1, 4), (0, 26)]),
)
SEVERAL = Format(8712, 6, 2638, 2, 567 / 1024)  # two code blocks, with different E


def random_payloads(form, links=1):
    return np.random.default_rng(1).integers(0, 256, (links, form.payload_bits // 8), np.uint8)


def clean_llrs(bits, size=100):
    return (size - 2 * size * bits.astype(np.int64)).astype(np.int16)


def with_crc(bits, name):
    polynomial, remainder = POLYNOMIALS[name], 0
    size = polynomial.bit_length() - 1
    for bit in [*bits, *[0] * size]:
        remainder = remainder << 1 | int(bit)
        remainder ^= polynomial * (remainder >> size)
    return [*bits, *map(int, f"{remainder:0{size}b}")]


def literal_transmission(form, payload, version, tbs_lbrm=None):
    """Clauses 5.2.2, 5.4.2 and 5.5, around the encoder."""
    code = segment(form)
    size, graph, order = code.lifting_size, code.base_graph, form.modulation_order
    blocks = [with_crc(np.unpackbits(payload), "24A" if form.payload_bits > 3824 else "16")]
    if code.num_code_blocks > 1:
        blocks = [
            with_crc(part, "24B") for part in np.split(np.array(blocks[0]), code.num_code_blocks)
        ]
    sent = []
    for block, wanted in zip(blocks, code.sent_bits, strict=True):
        word = encode(np.packbits(block)[None], graph, size)[0].tolist()
        word[len(block) - 2 * size : len(block) - 2 * size] = [None] * code.filler_bits
        assert len(word) == {1: 66, 2: 50}[graph] * size
        ring = min(len(word), int(tbs_lbrm / (len(blocks) * 2 / 3))) if tbs_lbrm else len(word)
        place = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}[graph][version] * ring // len(word) * size
        chosen = []
        while len(chosen) < wanted:
            chosen += [word[place % ring]] if word[place % ring] is not None else []
            place += 1
        sent += [
            chosen[i * wanted // order + j] for j in range(wanted // order) for i in range(order)
        ]
    return sent


@given(st.binary(min_size=1, max_size=50))
def test_crc16_is_xmodems(data):
    parity = attach_crc(np.array([list(data)], np.uint8), CRC16)[0, len(data) :]
    assert parity.tobytes() == binascii.crc_hqx(data, 0).to_bytes(2, "big")


@pytest.mark.parametrize(("graph", "shape"), [(1, (46, 68, 316)), (2, (42, 52, 197))])
def test_code_words_of_every_lifting_size_meet_every_check(graph, shape):
    rng = np.random.default_rng(graph)
    assert len(LIFTING_SIZES) == 51
    for size in LIFTING_SIZES:
        rows, data_bits = lifted_rows(graph, size), DATA_COLUMNS[graph] * size
        data = rng.integers(0, 256, (1, data_bits // 8), np.uint8)
        bits, sent = np.unpackbits(data), encode(data, graph, size)[0]
        word = np.concatenate([bits[: 2 * size], sent])
        assert (word[: bits.size] == bits).all()
        word = np.insert(word, bits.size, np.zeros(data_bits - bits.size)).reshape(-1, size)
        assert (len(rows), len(word), sum(map(len, rows))) == shape
        for row in rows:
            assert not (word[row[:, :1], (np.arange(size) + row[:, 1:]) % size].sum(0) % 2).any()


def test_the_base_graphs_are_unchanged():
    """The digest is of tables that gave the same code words as srsRAN, Sionna and py3gpp."""
    edges = [row.tolist() for g in (1, 2) for z in LIFTING_SIZES for row in lifted_rows(g, z)]
    assert zlib.crc32(repr(edges).encode()) == 2491896338


@given(formats, st.integers(0, 3), st.sampled_from([None, 1, 1.3]))
def test_transmissions_equal_the_standards_steps(form, version, limit):
    payloads, tbs_lbrm = random_payloads(form, 2), limit and int(limit * form.payload_bits)
    sent = coding.encode_transport_blocks(form, payloads, version, tbs_lbrm)
    assert sent[1].tolist() == literal_transmission(form, payloads[1], version, tbs_lbrm)


@given(formats, st.lists(st.integers(0, 3), max_size=3))
def test_clean_transmissions_give_the_payload_back(form, later_versions):
    payloads, soft = random_payloads(form, 3), coding.soft_buffer(form, 3)
    for version in [0, *later_versions]:
        llrs = clean_llrs(coding.encode_transport_blocks(form, payloads, version))
        coding.combine(form, soft, llrs, version)
    before = soft.copy()
    decoded, acks = coding.decode(form, soft)
    assert acks.all()
    assert (decoded == payloads).all()
    assert (soft == before).all()
    assert np.abs(soft.astype(int)).sum() == 3 * 100 * form.coded_bits * (1 + len(later_versions))


def test_sums_saturate_instead_of_changing_sign():
    form = Format(24, 2, 20_000, 1, 0.03)  # every bit is sent 125 times
    payloads, soft = random_payloads(form), coding.soft_buffer(form, 1)
    coding.combine(form, soft, clean_llrs(coding.encode_transport_blocks(form, payloads), 511), 0)
    assert (np.abs(soft) == 32767).all()
    assert (coding.decode(form, soft)[0] == payloads).all()


@given(formats)
def test_silence_is_not_acknowledged(form):
    assert not coding.decode(form, coding.soft_buffer(form, 1))[1].any()


def test_one_lost_code_block_fails_its_own_link_alone():
    payloads, soft = random_payloads(SEVERAL, 3), coding.soft_buffer(SEVERAL, 3)
    coding.combine(SEVERAL, soft, clean_llrs(coding.encode_transport_blocks(SEVERAL, payloads)), 0)
    soft[1, 1] = 0
    assert coding.decode(SEVERAL, soft)[1].tolist() == [True, False, True]


def test_wrong_arguments_are_refused_before_a_kernel_sees_them():
    payloads, soft = random_payloads(SEVERAL), coding.soft_buffer(SEVERAL, 1)
    with pytest.raises(ValueError, match="payloads must have shape"):
        coding.encode_transport_blocks(SEVERAL, payloads[:, 1:])
    with pytest.raises(ValueError, match="llrs must have shape"):
        coding.combine(SEVERAL, soft, np.zeros((2, SEVERAL.coded_bits), np.int16), 0)
    with pytest.raises(ValueError, match="soft must have shape"):
        coding.decode(SEVERAL, soft[:, :1])
    with pytest.raises(InputError, match="redundancy_version"):
        coding.encode_transport_blocks(SEVERAL, payloads, 4)
    with pytest.raises(InputError, match="tbs_lbrm"):
        coding.encode_transport_blocks(SEVERAL, payloads, 0, 100)
    with pytest.raises(InputError, match="whole bytes"):
        coding.soft_buffer(SEVERAL._replace(payload_bits=8720), 1)
