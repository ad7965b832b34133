"""Transport formats, and their segmentation into code blocks (TS 36.212, 5.1.2 and 5.1.4.1.2)."""

import bisect
from functools import cache
from typing import NamedTuple

from gym_linkadapt.phy.crc import CRC_BITS
from gym_linkadapt.phy.lte.interleaver import BLOCK_SIZES_BITS
from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.lte import count_code_blocks, tables


class CodeBlock(NamedTuple):
    """One code block: its size with filler and CRC, and its share of the transmission."""

    size_bits: int
    filler_bits: int
    data_bytes: slice  # of the payload followed by its CRC
    coded_bits: range  # of the bits that are sent


def cqi_formats(num_symbols: int) -> tuple[Format, ...]:
    """For CQI 1 to 15, the payload that with its CRC comes closest to the CQI's code rate."""
    return tuple(
        Format(8 * round(rate / 1024 * order * num_symbols / 8) - CRC_BITS, order, num_symbols)
        for rate, order in zip(tables.CQI_CODE_RATE_X1024, tables.CQI_MODULATION_ORDER, strict=True)
    )


@cache
def segment(form: Format) -> tuple[CodeBlock, ...]:
    """Cut the payload and its CRC into code blocks, and share the symbols among them.

    >>> [(b.size_bits, b.filler_bits, len(b.coded_bits)) for b in segment(Format(6200, 2, 5001))]
    [(3136, 0, 5000), (3136, 0, 5002)]
    """
    count = count_code_blocks(form.payload_bits)
    check_bits = CRC_BITS if count > 1 else 0
    total_bits = form.payload_bits + CRC_BITS + count * check_bits
    index = bisect.bisect_left(BLOCK_SIZES_BITS, total_bits / count)
    sizes_bits = [BLOCK_SIZES_BITS[index]] * count
    if count > 1:
        smaller, larger = BLOCK_SIZES_BITS[index - 1 : index + 1]
        num_smaller = (count * larger - total_bits) // (larger - smaller)
        sizes_bits[:num_smaller] = [smaller] * num_smaller

    code_blocks, first_byte, first_bit = [], 0, 0
    for number, size_bits in enumerate(sizes_bits):
        filler_bits = 0 if number else sum(sizes_bits) - total_bits
        last_byte = first_byte + (size_bits - filler_bits - check_bits) // 8
        last_bit = first_bit + form.modulation_order * ((form.num_symbols + number) // count)
        data_bytes, coded_bits = slice(first_byte, last_byte), range(first_bit, last_bit)
        code_blocks.append(CodeBlock(size_bits, filler_bits, data_bytes, coded_bits))
        first_byte, first_bit = last_byte, last_bit
    return tuple(code_blocks)
