"""Transport blocks to the bits that are sent, and LLRs back to transport blocks (TS 36.212)."""

from functools import cache, lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from gym_linkadapt._compiled import kernel
from gym_linkadapt._types import Array, Bools, Ints
from gym_linkadapt.phy.crc import CRC24A, CRC24B, attach_crc, crc_holds
from gym_linkadapt.phy.lte import decoder, rate_matching
from gym_linkadapt.phy.lte.decoder import LANES
from gym_linkadapt.phy.lte.encoder import TAIL_BITS, encode
from gym_linkadapt.phy.lte.formats import CodeBlock, segment
from gym_linkadapt.phy.modulation import MAX_LLR_STEPS
from gym_linkadapt.standards.base import Format

_TILE_BITS = 128


class _Batch(NamedTuple):
    """Code blocks of one size and filler. Rows run over the blocks, and within each, the links."""

    code_blocks: list[CodeBlock]
    starts: Ints  # of each row, in the flattened (links, coded bits)
    counts: Ints
    soft_starts: Ints  # of each row, in the flattened soft buffer

    def positions(self, redundancy_version: int) -> Ints:
        """In the encoder's output, of the bits that are sent."""
        size_bits, filler_bits = self.code_blocks[0][:2]
        most = max(len(code_block.coded_bits) for code_block in self.code_blocks)
        return rate_matching.sent_positions(size_bits, filler_bits, most, redundancy_version)


def encode_transport_blocks(form: Format, payloads: Array, redundancy_version: int = 0) -> Array:
    """(links, payload bytes) to (links, coded bits)."""
    data = attach_crc(payloads, CRC24A)
    sent = np.empty((len(data), form.coded_bits), np.uint8)
    for batch in _batches(form, len(data)):
        rows = np.concatenate([data[:, code_block.data_bytes] for code_block in batch.code_blocks])
        if filler_bits := batch.code_blocks[0].filler_bits:
            rows = np.hstack([np.zeros((len(rows), filler_bits // 8), np.uint8), rows])
        if len(segment(form)) > 1:
            rows = attach_crc(rows, CRC24B)
        positions = batch.positions(redundancy_version)
        rate_matching.select(encode(rows), positions, batch.starts, batch.counts, sent.ravel())
    return sent


def soft_buffer(form: Format, num_links: int) -> Array:
    """(links, bits) zeros: an LLR for every bit of each code block's turbo encoder."""
    return np.zeros((num_links, _soft_ends(form)[-1]), np.int16)


def combine(form: Format, soft: Array, llrs: Array, redundancy_version: int) -> None:
    """Add one transmission's (links, coded bits) LLRs to `soft`, in place."""
    flat = np.frombuffer(soft.data, np.int16)  # raises where `ravel` would quietly copy
    for batch in _batches(form, len(soft)):
        positions = batch.positions(redundancy_version)
        rate_matching.combine(
            llrs.ravel(), positions, batch.starts, batch.counts, flat, batch.soft_starts
        )


def decode(form: Format, soft: Array, scales: bool = True) -> tuple[Array, Bools]:
    """A soft buffer to (links, payload bytes), and whether each block's CRC holds.

    See `decoder.decode` for `scales`.
    """
    crc = CRC24B if len(segment(form)) > 1 else CRC24A
    data = np.empty((len(soft), segment(form)[-1].data_bytes.stop), np.uint8)
    for batch in _batches(form, len(soft)):
        groups = range(0, batch.starts.size, LANES)
        parts = [_decode_lanes(batch, first, soft.ravel(), crc, scales) for first in groups]
        rows = np.concatenate(parts)
        for number, code_block in enumerate(batch.code_blocks):
            target = data[:, code_block.data_bytes]
            own = rows[number * len(soft) :, code_block.filler_bits // 8 :]
            target[:] = own[: len(soft), : target.shape[1]]
    return data[:, : form.payload_bits // 8], crc_holds(data, CRC24A)


def _decode_lanes(batch: _Batch, first: int, soft: Array, crc: Array, scales: bool) -> Array:
    starts = batch.soft_starts[first:][:LANES]
    size_bits, filler_bits = batch.code_blocks[0][:2]
    lanes = np.zeros((3 * size_bits + TAIL_BITS, LANES), np.int16)
    _side_by_side(soft, starts, lanes)
    if filler_bits:  # known zeros, which also leave the first parity at zero
        lanes[: 3 * filler_bits].reshape(-1, 3, LANES)[:, :2] = MAX_LLR_STEPS
    return decoder.decode(lanes, crc, starts.size, scales=scales)


@kernel
def _side_by_side(soft: Array, starts: Ints, lanes: Array) -> None:
    for first in range(0, len(lanes), _TILE_BITS):  # a tile's rows stay in the cache
        tile = lanes[first : first + _TILE_BITS]
        for lane in range(starts.size):
            source = soft[starts[lane] + first :]
            for index in range(len(tile)):
                tile[index, lane] = source[index]


@cache
def _soft_ends(form: Format) -> list[int]:
    """Where each code block's part of a link's soft buffer begins, and the last one ends."""
    return [0, *accumulate(3 * code_block.size_bits + TAIL_BITS for code_block in segment(form))]


@lru_cache(maxsize=2048)
def _batches(form: Format, num_links: int) -> list[_Batch]:
    alike: dict[tuple[int, int], list[int]] = {}
    for number, code_block in enumerate(segment(form)):
        alike.setdefault((code_block.size_bits, code_block.filler_bits), []).append(number)
    ends, links = np.array(_soft_ends(form)), np.arange(num_links)
    batches = []
    for numbers in alike.values():
        code_blocks = [segment(form)[number] for number in numbers]
        firsts = [code_block.coded_bits.start for code_block in code_blocks]
        starts = np.add.outer(firsts, form.coded_bits * links).ravel()
        counts = np.repeat([len(code_block.coded_bits) for code_block in code_blocks], num_links)
        soft_starts = np.add.outer(ends[numbers], ends[-1] * links).ravel()
        batches.append(_Batch(code_blocks, starts, counts, soft_starts))
    return batches
