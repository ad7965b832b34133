"""The whole link: a random payload is coded, sent and decoded, and its CRC gives the ACK."""

import importlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._compiled import draws, kernel
from gym_linkadapt._types import Array, Bools, Floats, Ints
from gym_linkadapt.channels.estimator import FLAWLESS, Flaws
from gym_linkadapt.phy.estimation import receive_estimating
from gym_linkadapt.phy.lte.decoder import LANES
from gym_linkadapt.phy.modulation import demap, modulate
from gym_linkadapt.phy.noise import receive, receive_layers, white_noise
from gym_linkadapt.phy.scrambling import scrambling_bits
from gym_linkadapt.standards import STANDARDS
from gym_linkadapt.standards.base import Format

_EVM_STREAM = 2  # after the payload and the noise
_SYMBOLS_AT_ONCE = 30_000  # about what the cache holds
_MOST_SYMBOLS_AT_ONCE = 1 << 19  # blocks this long fill the decoder's lanes by themselves


class Coding(Protocol):
    """What a standard's module `coding` offers. Links are on the first axis of every array."""

    def encode_transport_blocks(
        self, form: Format, payloads: Array, redundancy_version: int = 0
    ) -> Array:
        """Payload bytes to the bits that are sent."""

    def soft_buffer(self, form: Format, num_links: int) -> Array:
        """A receiver's memory before any transmission."""

    def combine(self, form: Format, soft: Array, llrs: Array, redundancy_version: int) -> None:
        """Add a transmission's LLRs to `soft`."""

    def decode(self, form: Format, soft: Array) -> tuple[Array, Bools]:
        """Payload bytes, and whether each block's CRC holds."""


class Transmissions(NamedTuple):
    """One transmission on each of some links. The outcome of each depends on its own row alone.

    Attributes:
        channels: (links, subcarriers, rx, tx) complex gains, whose squared size is the linear SNR.
            With an estimator, the second axis has the data and then the pilot symbols.
        precoders: (links, tx, layers).
        payload_keys: (links,) uint64 keys that fix the payload.
        noise_keys: (links,) uint64 keys that fix the noise.
        redundancy_versions: (links,).
        flaws: The same for all.
        noise_shapes: (links, subcarriers) the part of the gains' size that is due to noise which
            differs across the band. A receiver knows that, and need not estimate it.
    """

    channels: Array
    precoders: Array
    payload_keys: Array
    noise_keys: Array
    redundancy_versions: Ints
    flaws: Flaws = FLAWLESS
    noise_shapes: Floats | None = None

    def of(self, links: slice | Ints | Bools) -> "Transmissions":
        """Those of some of the links."""
        arrays = {name: own for name, own in self._asdict().items() if isinstance(own, np.ndarray)}
        return self._replace(**{name: cast(Any, own[links]) for name, own in arrays.items()})


def coding(standard: str) -> Coding:
    """The coding chain of a standard, by its name."""
    return cast(Coding, importlib.import_module(f"gym_linkadapt.phy.{standard}.coding"))


def send(standard: str, form: Format, sent: Transmissions, soft: Array | None = None) -> Bools:
    """Whether each block decodes. Its LLRs are first added to its row of `soft`, in place."""
    return send_in_turn(standard, form, [sent], soft)


def send_in_turn(
    standard: str, form: Format, turns: Sequence[Transmissions], soft: Array | None = None
) -> Bools:
    """As `send`, for several transmissions of the same blocks, decoded only after the last."""
    chain, size = coding(standard), form.num_symbols
    step = LANES * max(_SYMBOLS_AT_ONCE // (LANES * size), 1)
    step = min(step, max(_MOST_SYMBOLS_AT_ONCE // size, 1))
    acks = np.empty(len(turns[0].channels), bool)
    for first in range(0, acks.size, step):
        links = slice(first, first + step)
        held = chain.soft_buffer(form, acks[links].size) if soft is None else soft[links]
        for sent in turns:
            add_llrs(standard, form, sent.of(links), held)
        acks[links] = chain.decode(form, held)[1]
    return acks


def single_antenna(
    gains: Array, payload_keys: Array, noise_keys: Array, redundancy_version: int = 0
) -> Transmissions:
    """Transmissions over (links, subcarriers) gains."""
    precoders, versions = np.ones((len(gains), 1, 1)), np.full(len(gains), redundancy_version)
    return Transmissions(gains[..., None, None], precoders, payload_keys, noise_keys, versions)


@lru_cache(maxsize=64)
def subcarriers_of_elements(num_elements: int, num_subcarriers: int) -> Ints:
    """Resource elements sweep the band again and again. A last, short sweep is spread evenly.

    >>> subcarriers_of_elements(8, 6).tolist()
    [0, 1, 2, 3, 4, 5, 1, 4]
    """
    whole, left = divmod(num_elements, num_subcarriers)
    spread = (2 * np.arange(left) + 1) * num_subcarriers // (2 * max(left, 1))
    return np.concatenate([np.tile(np.arange(num_subcarriers), whole), spread])


def add_llrs(standard: str, form: Format, sent: Transmissions, soft: Array) -> None:
    """Send, and add what arrives to the soft buffers, in place."""
    versions = set(sent.redundancy_versions.tolist())
    for version in versions:
        chosen = sent.redundancy_versions == version if len(versions) > 1 else slice(None)
        own = soft[chosen]
        llrs = _llrs(standard, form, sent.of(chosen), version)
        coding(standard).combine(form, own, llrs, version)
        if len(versions) > 1:
            soft[chosen] = own


def _llrs(standard: str, form: Format, sent: Transmissions, redundancy_version: int) -> Array:
    scrambling = scrambling_bits(form.coded_bits)
    payloads = _payloads(sent.payload_keys, form.payload_bits // 8)
    bits = coding(standard).encode_transport_blocks(form, payloads, redundancy_version)
    bits ^= scrambling
    matched, snr_linear = _over_the_air(modulate(bits, form.modulation_order), sent)
    llrs = demap(matched, snr_linear, form.modulation_order, STANDARDS[standard].exact_llrs)
    llrs *= 1 - 2 * scrambling.astype(np.int16)
    return llrs


def _over_the_air(symbols: Array, sent: Transmissions) -> tuple[Array, Array]:
    """The equaliser seeks the symbols with the transmitter's noise, which then lowers the SINR."""
    if not (evm_power := sent.flaws.evm_power):
        return _through_channel(symbols, sent)
    noise = white_noise(_streams.derive(sent.noise_keys, _EVM_STREAM), symbols.shape[1])
    size = (1 + evm_power) ** 0.5
    flawed = (symbols + evm_power**0.5 * noise) / size
    matched, sinr = _through_channel(flawed, sent._replace(precoders=size * sent.precoders))
    share = 1 / (1 + evm_power + evm_power * sinr)
    return matched * (size * share), sinr * share


def _through_channel(symbols: Array, sent: Transmissions) -> tuple[Array, Array]:
    evm_power, estimator = sent.flaws
    if estimator:
        links, *shape, num_tx = sent.channels.shape
        seen = sent.channels.reshape(links, -1, num_tx) @ sent.precoders.astype(np.complex64)
        seen = seen.astype(np.complex64, copy=False).reshape(links, *shape, -1)
        shapes = np.ones((links, shape[1])) if sent.noise_shapes is None else sent.noise_shapes
        return receive_estimating(symbols, seen, shapes, sent.noise_keys, estimator, evm_power)
    _, num_subcarriers, num_rx, num_tx = sent.channels.shape
    num_elements = symbols.shape[1] // sent.precoders.shape[2]
    subcarriers = subcarriers_of_elements(num_elements, num_subcarriers)
    if num_rx * num_tx > 1:
        return receive_layers(symbols, sent.channels, sent.precoders, subcarriers, sent.noise_keys)
    gains = sent.channels[:, subcarriers if num_elements % num_subcarriers else slice(None), 0, 0]
    gains = np.ascontiguousarray(gains * sent.precoders[:, 0], np.complex64)
    return receive(symbols, gains, sent.noise_keys)


@kernel
def _payloads(keys: Array, num_bytes: int) -> Array:
    payloads = np.empty((keys.size, num_bytes), np.uint8)
    for link in range(keys.size):
        key = draws.bits(keys[link], 0)  # substream 1 is the noise
        for index in range(num_bytes):
            payloads[link, index] = draws.bits(key, index)
    return payloads
