"""Counting block errors on AWGN, from where every block fails to where hardly any does."""

import math
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from gym_linkadapt.link.information import information_deficit
from gym_linkadapt.phy.crc import CRC_BITS
from gym_linkadapt.phy.link import send_in_turn, single_antenna
from gym_linkadapt.phy.lte.decoder import LANES
from gym_linkadapt.standards.base import Format

_TICKS_PER_DB = 20
_LONGEST_STEP_TICKS = 4
_LONG_BLOCK_TICKS = 15  # long blocks nearly all fail this far above the Shannon limit
_FLOOR_TICKS = 44  # this far above it, a curve that still has errors is shallow


class Counts(TypedDict):
    """How many blocks were sent at each SNR, and how many of them failed."""

    snr_db: list[float]
    blocks: list[int]
    errors: list[int]


def count_errors(
    form: Format,
    snr_db: float,
    blocks: int,
    rng: np.random.Generator,
    versions: Sequence[int] = (0,),
    standard: str = "lte",
    attempts: int = 1,
) -> int:
    """How many of `blocks` blocks fail on AWGN, after a transmission of each redundancy version.

    They are decoded after each of the last `attempts` transmissions, and must fail every time.
    """
    # Any number of equal subcarriers gives the same result; a dozen or more are faster.
    width = next((n for n in range(72, 11, -1) if form.num_symbols % n == 0), form.num_symbols)
    gains = np.broadcast_to(np.complex64(10 ** (snr_db / 20)), (blocks, width))
    keys = rng.bit_generator.random_raw((len(versions), blocks))
    turns = [single_antenna(gains, keys[0], *turn) for turn in zip(keys, versions, strict=True)]
    # The last attempt comes first: few blocks fail it, and only they need the earlier ones.
    failed = ~send_in_turn(standard, form, turns)
    for _ in range(attempts - 1):
        turns = [turn.of(failed) for turn in turns[:-1]]
        failed = ~send_in_turn(standard, form, turns)
    return int(failed.sum())


def measure_waterfall(
    form: Format,
    max_blocks: int,
    lowest_bler: float,
    rng: np.random.Generator,
    versions: Sequence[int] = (0,),
) -> Counts:
    """Step through the waterfall until the BLER is at most `lowest_bler`, or two blocks fail.

    Each SNR gets blocks until 2·√`max_blocks` have failed, or `max_blocks` have been sent.
    """
    enough_errors = 2 * math.isqrt(max_blocks)
    points: dict[int, tuple[int, int]] = {}

    def measure(tick: int) -> float:
        blocks = errors = 0
        while errors < enough_errors and blocks < max_blocks:
            wanted = LANES * math.ceil(max(enough_errors, blocks / 4) / LANES)
            more = min(wanted, max_blocks - blocks)
            errors += count_errors(form, tick / _TICKS_PER_DB, more, rng, versions)
            blocks += more
        points[tick] = blocks, errors
        return errors / blocks

    step = 4 if form.payload_bits < 1000 else 2 if form.payload_bits < 10_000 else 1
    in_all = form._replace(num_symbols=len(versions) * form.num_symbols)
    limit = step * round(shannon_limit_db(in_all) * _TICKS_PER_DB / step)
    if len(versions) > 1:  # bits that are sent twice leave the waterfall up to 4 dB higher
        while count_errors(form, limit / _TICKS_PER_DB + 1.2, 4, rng, versions) == 4:
            limit += _LONGEST_STEP_TICKS
    tick = start = limit + (_LONG_BLOCK_TICKS if step == 1 else 0)
    while measure(tick) < 1:
        tick -= step
    tick = start + step
    while measure(tick) > max(lowest_bler, 2 / max_blocks):
        if tick - limit >= _FLOOR_TICKS:
            tick += _LONGEST_STEP_TICKS
        else:
            tick += step if points[tick][1] >= enough_errors else min(2 * step, _LONGEST_STEP_TICKS)

    ticks = sorted(points)
    first_success = next(i for i, t in enumerate(ticks) if points[t][1] < points[t][0])
    ticks = ticks[max(first_success - 3, 0) :]  # further points without a success add nothing
    return Counts(
        snr_db=[tick / _TICKS_PER_DB for tick in ticks],
        blocks=[points[tick][0] for tick in ticks],
        errors=[points[tick][1] for tick in ticks],
    )


def shannon_limit_db(form: Format) -> float:
    """The SNR at which the modulation's mutual information equals the format's rate."""
    snr_db = np.linspace(-30, 30, 1201)
    information = 1 - information_deficit(form.modulation_order, snr_db)
    return float(np.interp((form.payload_bits + CRC_BITS) / form.coded_bits, information, snr_db))
