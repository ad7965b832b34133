"""Counting NR block errors on AWGN after one or more transmissions, and placing the waterfall."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from gym_linkadapt.phy.modulation import demap, modulate
from gym_linkadapt.phy.noise import receive
from gym_linkadapt.phy.nr import coding
from gym_linkadapt.phy.scrambling import scrambling_bits
from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.nr import Nr

Point = tuple[float, int, int]  # an SNR in dB, the blocks sent there, and how many failed

_BITS_AT_ONCE = 300_000  # about what the cache holds
_FIRST_BLOCKS = 24
_CLEAR_DB = 60.0  # no noise to speak of
_HOPELESS_WIDTHS = 5  # this far below its 10 % point, one block in 10,000 is decoded
_STEPS_BEFORE_STRIDING = 6


class Waterfall(NamedTuple):
    """BLER = Q(1.28 + (SNR − `snr_db`) / `width_db`), and the counts that this was fitted to."""

    snr_db: float
    width_db: float
    points: list[Point]


def count_errors(
    form: Format,
    snr_db: float,
    blocks: int,
    rng: np.random.Generator,
    transmissions: int = 1,
    hopeless: int = 0,
) -> int:
    """How many blocks fail each of their transmissions. The first `hopeless` are not decoded."""
    step = max(_BITS_AT_ONCE // form.coded_bits, 1)
    return sum(
        _failures(form, snr_db, min(step, blocks - done), rng, transmissions, hopeless)
        for done in range(0, blocks, step)
    )


def _failures(
    form: Format,
    snr_db: float,
    blocks: int,
    rng: np.random.Generator,
    transmissions: int,
    hopeless: int,
) -> int:
    payloads = rng.integers(0, 256, (blocks, form.payload_bits // 8), np.uint8)
    soft, scrambling = coding.soft_buffer(form, blocks), scrambling_bits(form.coded_bits)
    gains = np.full((blocks, form.num_symbols), 10 ** (snr_db / 20), np.complex64)
    for index, version in enumerate(Nr.redundancy_versions[:transmissions]):
        bits = coding.encode_transport_blocks(form, payloads, version) ^ scrambling
        keys = rng.bit_generator.random_raw(len(soft))
        received = receive(modulate(bits, form.modulation_order), gains[: len(soft)], keys)
        llrs = demap(*received, form.modulation_order, exact=True)
        llrs *= 1 - 2 * scrambling.astype(np.int16)
        coding.combine(form, soft, llrs, version)
        if index >= hopeless:
            failed = ~coding.decode(form, soft)[1]
            if index == transmissions - 1 or not failed.any():
                break
            payloads, soft = payloads[failed], soft[failed]
    return int(failed.sum())


def measure_waterfall(
    form: Format,
    guess_db: float,
    blocks: int,
    rng: np.random.Generator,
    transmissions: int = 1,
    earlier: Sequence[Waterfall | None] = (),
) -> Waterfall | None:
    """Send `blocks` blocks at each of a few SNRs, from over 50 % BLER to under 3 %.

    None if blocks fail even without noise. `earlier` holds the waterfalls of fewer transmissions,
    which save decoding where that is hopeless.
    """
    if count_errors(form, _CLEAR_DB, 2 + 4000 // form.payload_bits, rng, transmissions):
        return None
    least_db = [w.snr_db - _HOPELESS_WIDTHS * w.width_db if w else -math.inf for w in earlier]

    def measure(snr_db: float) -> tuple[int, int]:
        hopeless = sum(snr_db < limit_db for limit_db in least_db)
        errors = count_errors(form, snr_db, _FIRST_BLOCKS, rng, transmissions, hopeless)
        if errors == _FIRST_BLOCKS:
            return _FIRST_BLOCKS, errors
        more = count_errors(form, snr_db, blocks, rng, transmissions, hopeless)
        return _FIRST_BLOCKS + blocks, errors + more

    points = _walk(measure, guess_db, _step_db(form), 0.5, 0.03)
    snr_db, sent, errors = np.array(points).T
    bler = (errors + 0.5) / (sent + 1)
    depth = -special.ndtri(bler)
    weights = np.exp(-(depth**2) / 2) * np.sqrt(sent / (bler * (1 - bler)))  # 1 / its deviation
    slope, offset = np.polyfit(snr_db, depth, 1, w=weights)
    return Waterfall(float((-special.ndtri(0.1) - offset) / slope), float(1 / slope), points)


def measure_tail(
    form: Format, guess_db: float, max_blocks: int, lowest_bler: float, rng: np.random.Generator
) -> list[Point]:
    """From where nearly every block fails to `lowest_bler`, or to where two blocks fail.

    Each SNR gets `max_blocks` blocks, or fewer once enough have failed to place the curve.
    """

    def measure(snr_db: float) -> tuple[int, int]:
        blocks = errors = 0
        # Many errors are asked for where they are cheap.
        while errors * math.sqrt(errors) < max_blocks / 200 or blocks < max_blocks / 64:
            more = min(max(_FIRST_BLOCKS, blocks // 4), max_blocks - blocks)
            blocks, errors = blocks + more, errors + count_errors(form, snr_db, more, rng)
            if blocks == max_blocks:
                break
        return blocks, errors

    step_db = round(_step_db(form) * 0.8, 2)
    return _walk(measure, guess_db, step_db, 0.99, max(lowest_bler, 2 / max_blocks), stride=False)


def _step_db(form: Format) -> float:
    """A little less than a waterfall's usual width."""
    return round(6.5 / math.sqrt(min(form.payload_bits + 16, 8448)), 2)


def _walk(
    measure: Callable[[float], tuple[int, int]],
    guess_db: float,
    step_db: float,
    highest_bler: float,
    lowest_bler: float,
    stride: bool = True,
) -> list[Point]:
    """Points on a lattice, from the last above `highest_bler` to the first at `lowest_bler`."""
    counts: dict[int, tuple[int, int]] = {}

    def bler(tick: int) -> float:
        if tick not in counts:
            counts[tick] = measure(round(tick * step_db, 2))
        return counts[tick][1] / counts[tick][0]

    tick = round(guess_db / step_db)
    while bler(tick) <= highest_bler:
        tick -= 1 + stride * (len(counts) // _STEPS_BEFORE_STRIDING)
    tick = max(counts)
    while bler(tick) > lowest_bler and tick * step_db < _CLEAR_DB:
        # A curve that has not ended after many steps is a shallow one.
        tick += 1 + len(counts) // (_STEPS_BEFORE_STRIDING if stride else 16)
    first = max(tick for tick in counts if bler(tick) > highest_bler)
    return [(round(tick * step_db, 2), *counts[tick]) for tick in sorted(counts) if tick >= first]
