"""Transport blocks to the bits that are sent, and LLRs back to transport blocks (TS 38.212, 7.2).

Every function takes a batch of links that share a format. No link's result depends on the others.
"""

import numpy as np

from gym_linkadapt._types import Array, Bools
from gym_linkadapt.phy.crc import CRC16, CRC24A, CRC24B, attach_crc, crc_holds
from gym_linkadapt.phy.nr import decoder, encoder, rate_matching
from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.nr.segmentation import segment

_CRC = {16: CRC16, 24: CRC24A}


def encode_transport_blocks(
    form: Format, payloads: Array, redundancy_version: int = 0, tbs_lbrm: int | None = None
) -> Array:
    """(links, payload bytes) to (links, coded bits), not yet scrambled.

    `tbs_lbrm` is the block size that limits the circular buffer; None leaves it whole.
    """
    segments, links = segment(form), len(payloads)
    _check_shape("payloads", payloads, (links, form.payload_bits // 8))
    rows = attach_crc(payloads, _CRC[segments.crc_bits])
    if segments.num_code_blocks > 1:
        rows = attach_crc(rows.reshape(-1, rows.shape[1] // segments.num_code_blocks), CRC24B)
    chosen = rate_matching.selection(form, redundancy_version, tbs_lbrm)
    reach = chosen.first + segments.sent_bits[-1]
    buffers = encoder.encode(rows, segments.base_graph, segments.lifting_size, reach)
    sent = np.empty((links, form.coded_bits), np.uint8)
    rate_matching.select(np.ascontiguousarray(buffers), *chosen, sent)
    return sent


def soft_buffer(form: Format, num_links: int) -> Array:
    """(links, code blocks, bits) int16 LLRs of a receiver that has heard nothing yet."""
    segments = segment(form)
    return np.zeros((num_links, segments.num_code_blocks, segments.buffer_bits), np.int16)


def combine(
    form: Format, soft: Array, llrs: Array, redundancy_version: int, tbs_lbrm: int | None = None
) -> None:
    """Add one transmission's (links, coded bits) int16 LLRs to `soft`."""
    segments = segment(form)
    _check_shape("soft", soft, (len(soft), segments.num_code_blocks, segments.buffer_bits))
    _check_shape("llrs", llrs, (len(soft), form.coded_bits))
    rate_matching.combine(llrs, *rate_matching.selection(form, redundancy_version, tbs_lbrm), soft)


def decode(form: Format, soft: Array) -> tuple[Array, Bools]:
    """(links, payload bytes), and whether each transport block's CRC holds."""
    segments = segment(form)
    _check_shape("soft", soft, (len(soft), segments.num_code_blocks, segments.buffer_bits))
    crc, several = _CRC[segments.crc_bits], segments.num_code_blocks > 1
    code = segments.base_graph, segments.lifting_size, segments.code_block_bits
    rows = decoder.decode(soft.reshape(-1, segments.buffer_bits), *code, CRC24B if several else crc)
    if several:
        rows = rows[:, :-3].reshape(len(soft), (form.payload_bits + segments.crc_bits) // 8)
    return rows[:, : form.payload_bits // 8], crc_holds(rows, crc)


def _check_shape(name: str, array: Array, shape: tuple[int, ...]) -> None:
    if array.shape != shape:  # the kernels do not check their indices
        raise ValueError(f"{name} must have shape {shape} for this format, got {array.shape}.")
