"""Counting NR block errors on AWGN after one or more transmissions, and placing the waterfall."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from gym_linkadapt.phy.calibration.waterfall import count_errors
from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.nr import Nr

Point = tuple[float, int, int]  # an SNR in dB, the blocks sent there, and how many failed

_FIRST_BLOCKS = 16
_CLEAR_DB = 60.0  # no noise to speak of
_HOPELESS_WIDTHS = 4  # this far below its 10 % point, one block in 300 is decoded


class Waterfall(NamedTuple):
    """BLER = Q(1.28 + (SNR − `snr_db`) / `width_db`), and the counts that this was fitted to."""

    snr_db: float
    width_db: float
    error_db: float  # the standard error of `snr_db`
    points: list[Point]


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
    versions = Nr.redundancy_versions[:transmissions]
    count = partial(count_errors, form, rng=rng, versions=versions, standard="nr")
    if count(_CLEAR_DB, 2 + 4000 // form.payload_bits, attempts=transmissions):
        return None
    least_db = [w.snr_db - _HOPELESS_WIDTHS * w.width_db if w else -math.inf for w in earlier]

    def measure(snr_db: float) -> tuple[int, int]:
        attempts = transmissions - sum(snr_db < limit_db for limit_db in least_db)
        errors = count(snr_db, _FIRST_BLOCKS, attempts=attempts)
        if errors >= _FIRST_BLOCKS - 2:  # far from the 10 % point
            return _FIRST_BLOCKS, errors
        return _FIRST_BLOCKS + blocks, errors + count(snr_db, blocks, attempts=attempts)

    return fit_waterfall(_walk(measure, guess_db, _step_db(form), 0.5, 0.03, most_steps=6))


def fit_waterfall(points: list[Point]) -> Waterfall:
    """Probit regression, by iteratively reweighted least squares."""
    snr_db, blocks, errors = np.array(points).T
    seen = (errors + 0.1) / (blocks + 0.2)  # never quite 0 or 1, so that the slope is finite
    depth = -special.ndtri((errors + 0.5) / (blocks + 1))
    for _ in range(4):
        bler, density = special.ndtr(-depth), np.exp(-(depth**2) / 2) / math.sqrt(2 * math.pi)
        weights = density * np.sqrt(blocks / (bler * (1 - bler)))
        slope, offset = np.polyfit(snr_db, depth + (bler - seen) / density, 1, w=weights)
        depth = (slope * snr_db + offset).clip(-3.5, 3.5)
    centre_db = float((-special.ndtri(0.1) - offset) / slope)
    design = weights * np.vander(snr_db - centre_db, 2).T
    error_db = math.sqrt(np.linalg.inv(design @ design.T)[1, 1]) / float(slope)
    return Waterfall(centre_db, float(1 / slope), error_db, points)


def measure_tail(
    form: Format, guess_db: float, max_blocks: int, lowest_bler: float, rng: np.random.Generator
) -> list[Point]:
    """From where nearly every block fails to `lowest_bler`, or to where two blocks fail.

    Each SNR gets `max_blocks` blocks, or fewer once enough have failed to place the curve.
    """

    def measure(snr_db: float) -> tuple[int, int]:
        blocks = errors = 0
        # Many errors are asked for where they are cheap.
        while errors * math.sqrt(errors) < max_blocks / 200 or blocks < max_blocks / 128:
            more = min(max(_FIRST_BLOCKS, blocks // 4), max_blocks - blocks)
            errors += count_errors(form, snr_db, more, rng, standard="nr")
            blocks += more
            if blocks == max_blocks:
                break
        return blocks, errors

    step_db = round(_step_db(form) * 0.8, 2)
    return _walk(measure, guess_db, step_db, 0.99, max(lowest_bler, 2 / max_blocks), most_steps=16)


def _step_db(form: Format) -> float:
    """A little less than a waterfall's usual width."""
    return round(6.5 / math.sqrt(min(form.payload_bits + 16, 8448)), 2)


def _walk(
    measure: Callable[[float], tuple[int, int]],
    guess_db: float,
    step_db: float,
    highest_bler: float,
    lowest_bler: float,
    most_steps: int,
) -> list[Point]:
    """Points on a lattice, from the last above `highest_bler` to the first at `lowest_bler`.

    A curve that has not ended after `most_steps` is a shallow one, and gets longer steps.
    """
    counts: dict[int, tuple[int, int]] = {}

    def bler(tick: int) -> float:
        if tick not in counts:
            counts[tick] = measure(round(tick * step_db, 2))
        return counts[tick][1] / counts[tick][0]

    tick = round(guess_db / step_db)
    while bler(tick) <= highest_bler:
        tick -= 1
    tick = max(counts)
    while bler(tick) > lowest_bler and tick * step_db < _CLEAR_DB:
        tick += 1 + sum(bler(known) < highest_bler for known in counts) // most_steps
    first = max(tick for tick in counts if bler(tick) > highest_bler)
    return [(round(tick * step_db, 2), *counts[tick]) for tick in sorted(counts) if tick >= first]
