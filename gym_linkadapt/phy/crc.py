"""The CRCs of TS 36.212, 5.1.1 and TS 38.212, 5.1, on rows of bytes whose top bit is first."""

import numpy as np

from gym_linkadapt._compiled import kernel
from gym_linkadapt._types import Array, Bools

CRC_BITS = 24


def _byte_table(polynomial: int, bits: int = CRC_BITS) -> Array:
    """The remainder of each byte, in the top bits of a word so that shifts drop the rest."""
    remainders = np.arange(256, dtype=np.uint32) << 24
    for _ in range(8):
        remainders = (remainders << 1) ^ (remainders >> 31) * np.uint32(polynomial << 32 - bits)
    return remainders


CRC24A = _byte_table(0x864CFB)  # guards a transport block
CRC24B = _byte_table(0x800063)  # guards each of several code blocks
CRC16 = _byte_table(0x1021, 16)  # guards a short NR transport block


def attach_crc(rows: Array, crc: Array) -> Array:
    """Each row followed by its parity bytes."""
    num_bytes = 3 if crc[1] & 0xFF00 else 2  # entry 1 is the polynomial, whose last bit is set
    parity = _remainders(np.ascontiguousarray(rows), crc).astype(">u4").view(np.uint8)
    return np.concatenate([rows, parity.reshape(-1, 4)[:, :num_bytes]], axis=1)


def crc_holds(rows: Array, crc: Array) -> Bools:
    """Whether each row ends with its own parity."""
    return np.asarray(_remainders(np.ascontiguousarray(rows), crc) == 0)


@kernel
def _remainders(rows: Array, crc: Array) -> Array:
    remainders = np.zeros(rows.shape[0], np.uint32)
    for column in range(rows.shape[1]):
        for row in range(rows.shape[0]):
            remainder = remainders[row]
            remainders[row] = (remainder << 8) ^ crc[np.uint8(remainder >> 24) ^ rows[row, column]]
    return remainders
