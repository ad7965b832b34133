"""The whole link: a random payload is coded, sent and decoded, and its CRC gives the ACK."""

import numpy as np

from gym_linkadapt._compiled import draws, kernel
from gym_linkadapt._types import Array, Bools, Ints
from gym_linkadapt.phy.lte.coding import decode_transport_blocks, encode_transport_blocks
from gym_linkadapt.phy.lte.decoder import LANES
from gym_linkadapt.phy.lte.formats import mcs_formats
from gym_linkadapt.phy.modulation import demap, modulate
from gym_linkadapt.phy.noise import receive
from gym_linkadapt.phy.scrambling import scrambling_bits
from gym_linkadapt.standards.base import Format

_SYMBOLS_AT_ONCE = 30_000  # about what the cache holds


def transmit(num_prb: int, mcs: Ints, gains: Array, keys: Array) -> Bools:
    """The ACK of one block on each link, which depends on that link's own arguments alone.

    Args:
        num_prb: the bandwidth.
        mcs: (links,) MCS indices.
        gains: (links, 12 · num_prb) complex gains, whose squared size is the linear SNR.
        keys: (links,) uint64 keys, which fix the payload and the noise.
    """
    acks = np.empty(len(mcs), bool)
    for index in set(mcs.tolist()):
        chosen = mcs == index
        acks[chosen] = transmit_format(mcs_formats(num_prb)[index], gains[chosen], keys[chosen])
    return acks


def transmit_format(form: Format, gains: Array, keys: Array) -> Bools:
    """As `transmit`, for one format whose symbols fill each subcarrier equally often."""
    if form.num_symbols % gains.shape[1] or len(gains) != len(keys):
        raise ValueError(f"Gains of shape {gains.shape} do not fit {len(keys)} links of {form}.")
    gains = np.ascontiguousarray(gains, np.complex64)
    step = LANES * max(_SYMBOLS_AT_ONCE // (LANES * form.num_symbols), 1)
    parts = (slice(first, first + step) for first in range(0, len(keys), step))
    return np.concatenate([_transmit(form, gains[part], keys[part]) for part in parts])


def _transmit(form: Format, gains: Array, keys: Array) -> Bools:
    scrambling = scrambling_bits(form.coded_bits)
    bits = encode_transport_blocks(form, _payloads(keys, form.payload_bits // 8))
    bits ^= scrambling
    matched, snr_linear = receive(modulate(bits, form.modulation_order), gains, keys)
    llrs = demap(matched, snr_linear, form.modulation_order)
    llrs *= 1 - 2 * scrambling.astype(np.int16)
    return decode_transport_blocks(form, llrs)[1]


@kernel
def _payloads(keys: Array, num_bytes: int) -> Array:
    payloads = np.empty((keys.size, num_bytes), np.uint8)
    for link in range(keys.size):
        key = draws.bits(keys[link], 0)  # substream 1 is the noise
        for index in range(num_bytes):
            payloads[link, index] = draws.bits(key, index)
    return payloads
