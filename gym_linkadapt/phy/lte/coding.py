"""Transport blocks to the bits that are sent, and LLRs back to transport blocks (TS 36.212)."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gym_linkadapt._types import Array, Bools, Ints
from gym_linkadapt.phy.crc import CRC24A, CRC24B, attach_crc, crc_holds
from gym_linkadapt.phy.lte import rate_matching
from gym_linkadapt.phy.lte.decoder import LANES, decode
from gym_linkadapt.phy.lte.encoder import TAIL_BITS, encode
from gym_linkadapt.phy.lte.formats import CodeBlock, segment
from gym_linkadapt.phy.modulation import MAX_LLR_STEPS
from gym_linkadapt.standards.base import Format


class _Batch(NamedTuple):
    """Code blocks of one size and filler. Rows run over the blocks, and within each, the links."""

    blocks: list[CodeBlock]
    positions: Ints  # in the encoder's output, of the bits that are sent
    starts: Ints  # of each row, in the flattened (links, coded bits)
    counts: Ints


def encode_transport_blocks(form: Format, payloads: Array) -> Array:
    """(links, payload bytes) to (links, coded bits)."""
    data = attach_crc(payloads, CRC24A)
    sent = np.empty((len(data), form.coded_bits), np.uint8)
    for blocks, positions, starts, counts in _batches(form, len(data)):
        rows = np.concatenate([data[:, block.data_bytes] for block in blocks])
        if blocks[0].filler_bits:
            rows = np.hstack([np.zeros((len(rows), blocks[0].filler_bits // 8), np.uint8), rows])
        if len(segment(form)) > 1:
            rows = attach_crc(rows, CRC24B)
        rate_matching.select(encode(rows), positions, starts, counts, sent.ravel())
    return sent


def decode_transport_blocks(form: Format, llrs: Array) -> tuple[Array, Bools]:
    """(links, coded bits) LLRs to (links, payload bytes), and whether each block's CRC holds."""
    crc = CRC24B if len(segment(form)) > 1 else CRC24A
    data = np.empty((len(llrs), segment(form)[-1].data_bytes.stop), np.uint8)
    for batch in _batches(form, len(llrs)):
        groups = range(0, batch.starts.size, LANES)
        rows = np.concatenate([_decode_lanes(batch, first, llrs.ravel(), crc) for first in groups])
        for number, block in enumerate(batch.blocks):
            target = data[:, block.data_bytes]
            own = rows[number * len(llrs) :, block.filler_bits // 8 :]
            target[:] = own[: len(llrs), : target.shape[1]]
    return data[:, : form.payload_bits // 8], crc_holds(data, CRC24A)


def _decode_lanes(batch: _Batch, first: int, llrs: Array, crc: Array) -> Array:
    starts, counts = batch.starts[first:][:LANES], batch.counts[first:][:LANES]
    size_bits, filler_bits = batch.blocks[0][:2]
    soft = np.zeros((3 * size_bits + TAIL_BITS, LANES), np.int16)
    rate_matching.combine(llrs, batch.positions, starts, counts, soft)
    if filler_bits:  # known zeros, which also leave the first parity at zero
        soft[: 3 * filler_bits].reshape(-1, 3, LANES)[:, :2] = MAX_LLR_STEPS
    return decode(soft, crc, starts.size)


@lru_cache(maxsize=2048)
def _batches(form: Format, num_links: int) -> list[_Batch]:
    alike: dict[tuple[int, int], list[CodeBlock]] = {}
    for block in segment(form):
        alike.setdefault((block.size_bits, block.filler_bits), []).append(block)
    batches = []
    for (size_bits, filler_bits), blocks in alike.items():
        firsts = [block.coded_bits.start for block in blocks]
        starts = np.add.outer(firsts, form.coded_bits * np.arange(num_links)).ravel()
        counts = np.repeat([len(block.coded_bits) for block in blocks], num_links)
        positions = rate_matching.sent_positions(size_bits, filler_bits, int(counts.max()))
        batches.append(_Batch(blocks, positions, starts, counts))
    return batches
