"""Information bits a second of our LDPC decoder, to set beside `decoders.our_mbps`."""

import numpy as np

from gym_linkadapt.benchmarks.speed.stepping import rate
from gym_linkadapt.phy.nr import coding, decoder
from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.nr.segmentation import segment

CODE_BLOCK_BITS = 8448
ITERATIONS = 10
_FORMAT = Format(
    CODE_BLOCK_BITS - 24, modulation_order=2, num_symbols=CODE_BLOCK_BITS, code_rate=0.5
)
_CODE_BLOCKS = 16


def ldpc_mbps(seconds: float) -> float:
    """At 8448 bits, rate 1/2 and 10 full iterations: on noise, and with no CRC to stop at."""
    llrs = np.random.default_rng(0).integers(-40, 40, (_CODE_BLOCKS, _FORMAT.coded_bits), np.int16)
    soft, code = coding.soft_buffer(_FORMAT, _CODE_BLOCKS), segment(_FORMAT)
    coding.combine(_FORMAT, soft, llrs, 0)
    arguments = soft[:, 0], code.base_graph, code.lifting_size, CODE_BLOCK_BITS, None, ITERATIONS
    return rate(lambda: decoder.decode(*arguments), _CODE_BLOCKS * CODE_BLOCK_BITS / 1e6, seconds)
