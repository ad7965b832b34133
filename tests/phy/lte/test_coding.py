"""The coding chain against slow, literal readings of TS 36.211 and TS 36.212."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt.phy import crc
from gym_linkadapt.phy.lte import rate_matching
from gym_linkadapt.phy.lte.coding import combine, decode, encode_transport_blocks, soft_buffer
from gym_linkadapt.phy.lte.encoder import encode
from gym_linkadapt.phy.lte.formats import cqi_formats, segment
from gym_linkadapt.phy.lte.interleaver import BLOCK_SIZES_BITS, interleaver
from gym_linkadapt.phy.scrambling import scrambling_bits
from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.lte import Lte, tables

quick = settings(derandomize=True, deadline=None, max_examples=25)

POWERS_24A = (24, 23, 18, 17, 14, 11, 10, 7, 6, 5, 4, 3, 1, 0)
POWERS_24B = (24, 23, 6, 5, 1, 0)
COLUMNS = [0, 16, 8, 24, 4, 20, 12, 28, 2, 18, 10, 26, 6, 22, 14, 30]
COLUMNS += [1, 17, 9, 25, 5, 21, 13, 29, 3, 19, 11, 27, 7, 23, 15, 31]


def decode_transport_blocks(form, llrs, redundancy_version=0):
    soft = soft_buffer(form, len(llrs))
    combine(form, soft, llrs, redundancy_version)
    return decode(form, soft)


def with_crc(bits, powers):
    rest = [bit or 0 for bit in bits] + [0] * 24
    for k in range(len(bits)):
        if rest[k]:
            for power in powers:
                rest[k + 24 - power] ^= 1
    return bits + rest[-24:]


def constituent(bits):
    fed, x, z = [0, 0, 0], [], []
    for k in range(len(bits) + 3):
        x.append(bits[k] or 0 if k < len(bits) else fed[-2] ^ fed[-3])
        fed.append(x[-1] ^ fed[-2] ^ fed[-3])
        z.append(fed[-1] ^ fed[-2] ^ fed[-4])
    return x, z


def turbo_streams(bits):
    """d0, d1 and d2, with None for filler."""
    size = len(bits)
    (x, z), (x2, z2) = constituent(bits), constituent([bits[i] for i in interleaver(size)])
    parity = [None if bit is None else z[k] for k, bit in enumerate(bits)]
    return (
        [*bits, x[size], z[size + 1], x2[size], z2[size + 1]],
        [*parity, z[size], x[size + 2], z2[size], x2[size + 2]],
        [*z2[:size], x[size + 1], z[size + 2], x2[size + 1], z2[size + 2]],
    )


def rate_match(streams, num_bits, version=0):
    rows = math.ceil(len(streams[0]) / 32)
    size = 32 * rows
    y0, y1, y2 = ([None] * (size - len(stream)) + stream for stream in streams)
    buffer = [y0[32 * row + column] for column in COLUMNS for row in range(rows)]
    for k in range(size):
        at = COLUMNS[k // rows] + 32 * (k % rows)
        buffer += [y1[at], y2[(at + 1) % size]]
    sent, at = [], rows * (2 * math.ceil(len(buffer) / (8 * rows)) * version + 2)
    while len(sent) < num_bits:
        if (bit := buffer[at % len(buffer)]) is not None:
            sent.append(bit)
        at += 1
    return sent


def transport_block(bits, order, num_symbols):
    bits = with_crc(bits, POWERS_24A)
    count = 1 if len(bits) <= 6144 else math.ceil(len(bits) / 6120)
    check = 24 if count > 1 else 0
    total = len(bits) + count * check
    larger = min(size for size in BLOCK_SIZES_BITS if count * size >= total)
    smaller = max((size for size in BLOCK_SIZES_BITS if size < larger), default=0)
    num_smaller = (count * larger - total) // (larger - smaller) if count > 1 else 0
    sizes = [smaller] * num_smaller + [larger] * (count - num_smaller)
    bits, sent = [None] * (sum(sizes) - total) + bits, []
    for number, size in enumerate(sizes):
        block, bits = bits[: size - check], bits[size - check :]
        share = math.floor if number <= count - num_symbols % count - 1 else math.ceil
        streams = turbo_streams(with_crc(block, POWERS_24B) if check else block)
        sent += rate_match(streams, order * share(num_symbols / count))
    return sent


def random_bytes(rows, num_bits):
    return np.random.default_rng(num_bits).integers(0, 256, (rows, num_bits // 8), np.uint8)


@quick
@given(st.binary(min_size=1, max_size=40), st.integers(0))
@pytest.mark.parametrize(("table", "powers"), [(crc.CRC24A, POWERS_24A), (crc.CRC24B, POWERS_24B)])
def test_crc_is_polynomial_division_and_finds_a_flipped_bit(table, powers, data, position):
    row = np.array([list(data)], np.uint8)
    guarded = crc.attach_crc(row, table)
    assert np.unpackbits(guarded).tolist() == with_crc(np.unpackbits(row).tolist(), powers)
    assert crc.crc_holds(guarded, table).all()
    guarded[0, position // 8 % guarded.size] ^= 1 << position % 8
    assert not crc.crc_holds(guarded, table).any()


def test_interleavers_are_permutations_of_the_standards_188_sizes():
    steps = [(40, 512, 8), (512, 1024, 16), (1024, 2048, 32), (2048, 6145, 64)]
    assert list(BLOCK_SIZES_BITS) == [size for step in steps for size in range(*step)]
    for size in BLOCK_SIZES_BITS:
        assert (np.sort(interleaver(size)) == np.arange(size)).all()
    assert interleaver(6144)[6143] == (263 * 6143 + 480 * 6143**2) % 6144


@quick
@given(st.sampled_from(BLOCK_SIZES_BITS[:80]))
def test_encoder_equals_the_shift_registers(size):
    blocks = random_bytes(2, size)
    for block, coded in zip(blocks, encode(blocks), strict=True):
        assert coded.reshape(-1, 3).T.tolist() == list(turbo_streams(np.unpackbits(block).tolist()))


@quick
@given(
    st.sampled_from(BLOCK_SIZES_BITS), st.integers(0, 32), st.integers(1, 4000), st.integers(0, 3)
)
def test_rate_matching_equals_the_circular_buffer(size, filler, num_bits, version):
    streams = [list(range(stream, 3 * size + 12, 3)) for stream in range(3)]
    streams[0][:filler] = streams[1][:filler] = [None] * filler
    positions = rate_matching.sent_positions(size, filler, num_bits, version)
    assert positions.tolist() == rate_match(streams, num_bits, version)


def test_combining_adds_repeated_bits_and_keeps_blocks_apart():
    positions = rate_matching.sent_positions(40, 0, 300)
    llrs = np.random.default_rng(0).integers(-99, 99, 594).astype(np.int16)
    soft, expected = np.zeros((2, 2, 132), np.int16)
    starts, counts, soft_starts = np.array([[0, 294], [294, 300], [0, 132]])
    rate_matching.combine(llrs, positions, starts, counts, soft.ravel(), soft_starts)
    np.add.at(expected[0], positions[:294], llrs[:294])
    np.add.at(expected[1], positions, llrs[294:])
    assert (soft == expected).all()


@pytest.mark.parametrize(
    "form",
    [
        Format(152, 2, 792),  # repetition
        Format(816, 2, 960),  # filler
        Format(6120, 6, 1200),  # the largest single block
        Format(6128, 4, 2001),  # two sizes, filler and unequal shares
        Format(12_400, 6, 3302),
    ],
)
def test_transport_block_equals_the_standards_steps(form):
    payloads = random_bytes(2, form.payload_bits)
    expected = transport_block(np.unpackbits(payloads[1]).tolist(), *form[1:3])
    assert encode_transport_blocks(form, payloads)[1].tolist() == expected


@quick
@given(st.integers(2, 2500), st.sampled_from([2, 4, 6]), st.floats(0.15, 0.8), st.integers(1, 19))
def test_any_clean_transport_block_decodes_to_its_payload(num_bytes, order, rate, links):
    form = Format(8 * num_bytes, order, round((8 * num_bytes + 64) / rate / order))
    payloads = random_bytes(links, form.payload_bits)
    llrs = 100 - 200 * encode_transport_blocks(form, payloads).astype(np.int16)
    decoded, acks = decode_transport_blocks(form, llrs)
    assert acks.all()
    assert (decoded == payloads).all()


def test_one_lost_code_block_fails_its_own_transport_block_only():
    form = Lte(50).formats()[20]
    llrs = 100 - 200 * encode_transport_blocks(form, random_bytes(3, form.payload_bits)).astype(
        "i2"
    )
    llrs[1, segment(form)[2].coded_bits] = 0
    assert decode_transport_blocks(form, llrs)[1].tolist() == [True, False, True]


@pytest.mark.parametrize("num_prb", tables.BANDWIDTHS_PRB)
def test_standard_block_sizes_cut_into_equal_blocks_without_filler(num_prb):
    # The standard chose its sizes so; a mistyped one would hardly keep this.
    for form in Lte(num_prb).formats():
        assert len({block.size_bits for block in segment(form)}) == 1
        assert segment(form)[0].filler_bits == 0


def test_cqi_formats_have_the_vienna_simulators_block_sizes():
    assert [form.payload_bits for form in cqi_formats(960)[::7]] == [120, 1816, 5312]
    assert [form.payload_bits for form in cqi_formats(816)[::7]] == [104, 1536, 4512]


@quick
@given(st.integers(0, 2**31 - 1), st.integers(1, 300))
def test_scrambling_equals_the_two_shift_registers(seed, num_bits):
    x1, x2 = [1] + [0] * 30, [seed >> n & 1 for n in range(31)]
    for n in range(1600 + num_bits):
        x1.append((x1[n + 3] + x1[n]) % 2)
        x2.append((x2[n + 3] + x2[n + 2] + x2[n + 1] + x2[n]) % 2)
    expected = [(x1[n + 1600] + x2[n + 1600]) % 2 for n in range(num_bits)]
    assert scrambling_bits(num_bits, seed).tolist() == expected
