"""How a transport block is cut into LDPC code blocks (TS 38.212, 5.2.2, 5.4.2.1 and 7.2)."""

from functools import lru_cache
from typing import NamedTuple

from gym_linkadapt._errors import InputError
from gym_linkadapt.standards.base import Format

LIFTING_SETS = tuple(
    tuple(base << power for power in range(8) if base << power <= 384)
    for base in (2, 3, 5, 7, 9, 11, 13, 15)
)
LIFTING_SIZES = tuple(sorted(sum(LIFTING_SETS, ())))
MAX_CRC16_PAYLOAD_BITS = 3824
CODE_BLOCK_CRC_BITS = 24
# By base graph:
MAX_BLOCK_BITS = {1: 8448, 2: 3840}
DATA_COLUMNS = {1: 22, 2: 10}
COLUMNS = {1: 68, 2: 52}
UNSENT_COLUMNS = 2  # the first 2Z data bits are never sent


class Segmentation(NamedTuple):
    """The code blocks of one transport block. They are alike but for how many bits are sent."""

    base_graph: int
    lifting_size: int  # Z
    crc_bits: int  # of the transport block
    code_block_bits: int  # K′: a code block's data and CRC, without filler
    sent_bits: tuple[int, ...]  # E of each code block

    @property
    def num_code_blocks(self) -> int:
        """C, the number of code blocks."""
        return len(self.sent_bits)

    @property
    def filler_bits(self) -> int:
        """The known zeros that follow each code block's data."""
        return DATA_COLUMNS[self.base_graph] * self.lifting_size - self.code_block_bits

    @property
    def buffer_bits(self) -> int:
        """How many different bits of a code block can be sent."""
        return (COLUMNS[self.base_graph] - UNSENT_COLUMNS) * self.lifting_size - self.filler_bits


@lru_cache(maxsize=4096)
def segment(form: Format) -> Segmentation:
    """The code blocks of a format, whose `code_rate` picks the base graph.

    >>> tuple(segment(Format(9224, modulation_order=4, num_symbols=4884, code_rate=0.48)))
    (1, 224, 24, 4648, (9768, 9768))
    """
    short = form.payload_bits <= MAX_CRC16_PAYLOAD_BITS
    second = form.payload_bits <= 292 or form.code_rate <= (0.67 if short else 0.25)
    base_graph, crc_bits = 2 if second else 1, 16 if short else 24
    total_bits, count = form.payload_bits + crc_bits, 1
    if total_bits > MAX_BLOCK_BITS[base_graph]:
        count = -(-total_bits // (MAX_BLOCK_BITS[base_graph] - CODE_BLOCK_CRC_BITS))
    if form.payload_bits < 8 or total_bits % (8 * count):
        raise InputError(
            f"{form.payload_bits} bits do not fill {count} NR code blocks with whole bytes. Take "
            "payload_bits from transport_block_bits."
        )
    if form.num_symbols % form.layers:
        raise InputError(f"num_symbols of {form} must be a multiple of its layers.")

    columns = DATA_COLUMNS[base_graph]
    if base_graph == 2 and total_bits <= 640:
        columns = 9 if total_bits > 560 else 8 if total_bits > 192 else 6
    code_block_bits = total_bits // count + CODE_BLOCK_CRC_BITS * (count > 1)
    lifting_size = next(size for size in LIFTING_SIZES if columns * size >= code_block_bits)

    step = form.layers * form.modulation_order
    steps, longer = divmod(form.num_symbols // form.layers, count)
    sent_bits = (step * steps,) * (count - longer) + (step * (steps + 1),) * longer
    return Segmentation(base_graph, lifting_size, crc_bits, code_block_bits, sent_bits)
