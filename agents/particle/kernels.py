"""The Kalman algebra of `Particle`, compiled, on sixteen particles at once.

A pack is the sixteen particles that fill one vector. Arrays end in (packs, rows, 16), and the
constants below name the rows.
Everything is float32. `work` is scratch space of `WORK_ROWS` rows and `OUTLOOK_ROWS` a pack.
"""

import math
from typing import Any

from gym_linkadapt._compiled import borrowing, borrowing_kernel
from gym_linkadapt._compiled.lanes import WIDE_LANES, clip, larger, load_wide, sqrt, store
from gym_linkadapt._compiled.lanes import splat_wide as splat
from gym_linkadapt._compiled.packs import add_to_row as _add
from gym_linkadapt._compiled.packs import get_row as _get
from gym_linkadapt._compiled.packs import put_row as _put
from gym_linkadapt._types import Array, Bools, Ints

PER_DB = 0.4 * math.log(10) / 10  # the change of log x for 1 dB
# The states. The fade is a value, a slope and a curvature; the others are offsets of log x.
FADE, LEVEL, LOSS, MODULATION, BIAS, AGEING, RANK_STEPS, MAX_STATES = 0, 3, 4, 5, 6, 7, 8, 11
# A belief: these, then for each state its mean and its covariances with the states up to it.
WEIGHT, CQI_NOISE = 0, 1
# A motion: the fade's 3 × 3 transition and noise, these, and a drift for each offset.
FADE_NOISE, KEPT, RENEWED, FLIP, DRIFT = 9, 18, 19, 20, 21
# A particle's traits. `SIDE` is 1 while it is blocked, and −1 while it has risen.
SIDE, SELECTIVE, WORTH, DEPTH, PACE, PERSISTENCE, BURSTY = range(7)
# A reading (see `readings`): these, then the factor of each state in the log of the x it needs.
THRESHOLD, BLUR, LOW, HIGH, STRAY, TRUST, IS_REPORT, KNOWN_MODULATION, FACTORS = range(9)
# A summary: the weighted mean of each trait, of these, and of log x and its square for each rank.
MEAN_FADE, MEAN_SLOPE, MEAN_BIAS, MEAN_NOISE, MOMENTS, SUMMARY_ROWS = 7, 8, 9, 10, 11, 19
WORK_ROWS, OUTLOOK_ROWS = MAX_STATES + 1, 10

_STEP_CHANCE, _STEP_DB = 2e-4, 3.0  # of a lasting step in the level
_WIDEST = (12 * PER_DB) ** 2  # no offset drifts to a larger variance
_LEAST_NOISE, _MOST_NOISE = (0.2 * PER_DB) ** 2, (12 * PER_DB) ** 2
_DEEPEST = 0.15  # the least 1 + u at which slopes are taken
_NEGLIGIBLE, _OTHER_RANKS = 4e-3, 6  # × a pack's mean weight; more for unreported ranks

_Lanes = Any


@borrowing
def _mean(i: int) -> int:
    return 2 + (i * (i + 3) >> 1)


@borrowing
def _pair(i: int, j: int) -> int:
    """The row of the covariance of states i and j."""
    return _mean(i) + 1 + j if i >= j else _mean(j) + 1 + i


@borrowing
def _three(array: Array, pack: int, row: int) -> _Lanes:
    return _get(array, pack, row), _get(array, pack, row + 1), _get(array, pack, row + 2)


@borrowing
def _with_fade(belief: Array, at: int, j: int) -> _Lanes:
    """The covariances of state j with the fade's three."""
    rows = _pair(0, j), _pair(1, j), _pair(2, j)
    return _get(belief, at, rows[0]), _get(belief, at, rows[1]), _get(belief, at, rows[2])


@borrowing
def _fade(belief: Array, at: int) -> _Lanes:
    return _get(belief, at, _mean(0)), _get(belief, at, _mean(1)), _get(belief, at, _mean(2))


@borrowing
def _dot(a: _Lanes, b: _Lanes) -> _Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@borrowing
def _within(value: _Lanes, low: float, high: float) -> _Lanes:
    return clip(value, splat(low), splat(high))


@borrowing
def _exp(value: _Lanes) -> _Lanes:
    small = _within(value, -12.0, 12.0) * splat(1 / 64)
    power = splat(1.0) + small * (splat(1.0) + small * (splat(0.5) + small * splat(1 / 6)))
    for _ in range(6):
        power = power * power
    return power


@borrowing
def _log(value: _Lanes) -> _Lanes:
    """Good to 1 % from 0.15 to 7."""
    root = sqrt(sqrt(sqrt(value)))
    return splat(4.0) * (root - splat(1.0) / root)


@borrowing
def _normal(z: _Lanes) -> tuple[_Lanes, _Lanes]:
    """Φ(z) and its derivative, by formula 26.2.19 of Abramowitz and Stegun."""
    sign = _within(z * splat(1e20), -1.0, 1.0)
    size = _within(z * sign, 0.0, 6.0)
    value, slope = splat(5.383e-6), splat(0.0)
    for term in (4.88906e-5, 3.80036e-5, 3.2776263e-3, 2.11410061e-2, 4.9867347e-2, 1.0):
        value, slope = value * size + splat(term), slope * size + value
    power = inverse = splat(1.0) / value
    for _ in range(4):
        power = power * power
    return splat(0.5) * (splat(1.0) + sign - sign * power), splat(8.0) * slope * power * inverse


@borrowing
def _project(
    belief: Array, at: int, factors: Array, side: _Lanes, stale: float, work: Array
) -> Any:
    """The mean and variance of the offsets' sum. `work` gets its covariance with each state."""
    mean = variance = splat(0.0)
    for i in range(factors.size):
        _put(work, 0, i, side * _get(belief, at, _pair(i, LOSS)))
    for j in range(LEVEL, factors.size):
        if factors[j]:
            factor = splat(factors[j] * stale if j == AGEING else factors[j])
            mean = mean + factor * _get(belief, at, _mean(j))
            for i in range(factors.size):
                _add(work, 0, i, factor * _get(belief, at, _pair(i, j)))
    for j in range(LEVEL, factors.size):
        factor = splat(factors[j] * stale if j == AGEING else factors[j])
        variance = variance + factor * _get(work, 0, j)
    return mean + side * _get(belief, at, _mean(LOSS)), variance + side * _get(work, 0, LOSS)


@borrowing_kernel
def observe(
    belief: Array,
    traits: Array,
    readings: Array,
    chosen: Ints,
    stale: float,
    noise_rate: float,
    limits: Array,
    work: Array,
) -> None:
    """Bayes' rule for `readings[chosen[link]]`, matching the mean and covariance; −1 is none.

    `stale` is how far the precoder has aged, from 0 to 1. `limits` bounds each state's mean.
    """
    packs, one = len(traits), splat(1.0)
    for link in range(chosen.size):
        if chosen[link] < 0:
            continue
        reading, total = readings[chosen[link]], 0.0
        factors = reading[FACTORS:]
        fades = splat(-factors[LEVEL])  # a reading of the ranks' steps alone has neither
        for pack in range(packs):
            at, side = link * packs + pack, fades * _get(traits, pack, SIDE)
            offset, variance = _project(belief, at, factors, side, stale, work)
            fade = one + fades * _get(belief, at, _mean(FADE))
            floored, own = larger(fade, splat(_DEEPEST)), fades * _get(belief, at, _pair(0, 0))
            offset = offset + splat(reading[KNOWN_MODULATION]) * _get(belief, at, _mean(MODULATION))
            gap = splat(reading[THRESHOLD]) + offset - _log(floored)
            noise = splat(reading[IS_REPORT]) * _get(belief, at, CQI_NOISE)
            # The fade is linear and the rest logarithmic. They meet at a pivot, halfway to where
            # the reading will leave the fade: an exact one at its threshold, a noisy one in place.
            trust = one - noise / (
                noise + larger(variance + own / (floored * floored), splat(1e-9))
            )
            pivot = floored * _exp(splat(0.5) * trust * gap)
            short = pivot * gap * (one + trust * gap * gap * splat(1 / 24)) + floored - fade
            variance = pivot * (pivot * variance - splat(2.0) * fades * _get(work, 0, FADE)) + own
            noise, blur = noise * pivot * pivot, splat(reading[BLUR]) * pivot * pivot
            scale = one / sqrt(larger(variance, splat(1e-9)) + noise + blur)

            # Moments of a truncated normal. The inner bounds keep float32 away from 0 / 0.
            low = _within((short + splat(reading[LOW]) * pivot) * scale, -6.0, 3.5)
            high = _within((short + splat(reading[HIGH]) * pivot) * scale, -3.5, 6.0)
            (below, at_low), (up_to, at_high) = _normal(low), _normal(high)
            chance = splat(reading[STRAY]) + splat(reading[TRUST]) * (up_to - below)
            share = splat(reading[TRUST]) / chance * scale
            shift = share * (at_low - at_high)
            bend = share * scale * (low * at_low - high * at_high)
            # A step up the likelihood, in the log of the reports' noise.
            growth = one + splat(noise_rate) * _within(noise * bend, -1.0, 4.0)
            noise = _within(_get(belief, at, CQI_NOISE) * growth, _LEAST_NOISE, _MOST_NOISE)
            _put(belief, at, CQI_NOISE, noise)
            # Outcomes that were all but certain would, slot by slot, shave off both tails of a
            # Gaussian, although they speak against one only. So they move it and leave its width.
            certainty = chance
            for _ in range(5):
                certainty = certainty * certainty
            shrink = (bend - shift * shift) * (one - certainty)
            for i in range(factors.size):
                gain = fades * _get(belief, at, _pair(i, FADE)) - pivot * _get(work, 0, i)
                _put(work, 0, i, gain)
            for i in range(factors.size):
                gain, row = _get(work, 0, i), _mean(i)
                mean = _get(belief, at, row) + shift * gain
                _put(belief, at, row, clip(mean, splat(limits[i, 0]), splat(limits[i, 1])))
                for j in range(i + 1):
                    _add(belief, at, row + 1 + j, shrink * gain * _get(work, 0, j))
            _put(belief, at, WEIGHT, _get(belief, at, WEIGHT) * _within(chance, 1e-6, 2.0))

            # A surprise may mean that the level has stepped. This lets a lost particle return.
            step = fades * splat(_STEP_CHANCE * _STEP_DB * PER_DB) / (splat(_STEP_CHANCE) + chance)
            _add(belief, at, _pair(LEVEL, LEVEL), step * step)
            for particle in range(WIDE_LANES):
                total += belief[link, pack, WEIGHT, particle]
        for at in range(link * packs, (link + 1) * packs):
            _put(belief, at, WEIGHT, _get(belief, at, WEIGHT) * splat(1 / total))


@borrowing_kernel
def advance(belief: Array, motion: Array, pairs: int, work: Array) -> None:
    """Move on in time. The last `pairs` packs are blocked twins of the first, and they mix."""
    packs, states, one = len(motion), motion.shape[1] - DRIFT + LEVEL, splat(1.0)
    for link in range(len(belief)):
        for pack in range(packs):
            at = link * packs + pack
            weight = _get(belief, at, WEIGHT) * _get(motion, pack, KEPT)
            _put(belief, at, WEIGHT, weight + _get(motion, pack, RENEWED))
            rows = _three(motion, pack, 0), _three(motion, pack, 3), _three(motion, pack, 6)
            fade, tiny = _fade(belief, at), splat(1e-15)  # subnormal numbers would be slow
            own = _with_fade(belief, at, 0), _with_fade(belief, at, 1), _with_fade(belief, at, 2)
            for i in range(3):
                _put(belief, at, _mean(i), _dot(rows[i], fade) + tiny)
                moved = _dot(rows[i], own[0]), _dot(rows[i], own[1]), _dot(rows[i], own[2])
                for j in range(i + 1):
                    noise = _get(motion, pack, FADE_NOISE + 3 * i + j)
                    _put(belief, at, _pair(i, j), _dot(moved, rows[j]) + noise)
            for j in range(LEVEL, states):
                shared = _three(belief, at, _mean(j) + 1)
                for i in range(3):
                    _put(belief, at, _mean(j) + 1 + i, _dot(rows[i], shared) + tiny)
                room = larger(splat(_WIDEST) - _get(belief, at, _pair(j, j)), splat(0.0))
                drift = clip(_get(motion, pack, DRIFT + j - LEVEL), splat(0.0), room)
                _add(belief, at, _pair(j, j), drift)

        for pack in range(pairs):
            twin = packs - pairs + pack
            a, b = link * packs + pack, link * packs + twin
            clear, blocked = _get(belief, a, WEIGHT), _get(belief, b, WEIGHT)
            enter, leave = clear * _get(motion, pack, FLIP), blocked * _get(motion, twin, FLIP)
            clear, blocked = clear - enter + leave, blocked + enter - leave
            _put(belief, a, WEIGHT, clear)
            _put(belief, b, WEIGHT, blocked)
            from_b, from_a = leave / clear, enter / blocked
            for i in range(-1, states):  # row `_mean(-1)` is the reports' noise
                row = _mean(i)
                apart = _get(belief, b, row) - _get(belief, a, row)
                _add(belief, a, row, from_b * apart)
                _put(belief, b, row, _get(belief, b, row) - from_a * apart)
                _put(work, 0, i + 1, apart)
                for j in range(i + 1):
                    both = apart * _get(work, 0, j + 1)
                    wider = _get(belief, b, row + 1 + j) - _get(belief, a, row + 1 + j)
                    _add(belief, a, row + 1 + j, from_b * ((one - from_b) * both + wider))
                    _add(belief, b, row + 1 + j, from_a * ((one - from_a) * both - wider))


@borrowing_kernel
def forecast(
    belief: Array,
    traits: Array,
    motion: Array,
    pairs: int,
    factors: Array,
    stale: float,
    decides: Bools,
    reported: Ints,
    curves: Array,
    chances: Array,
    summary: Array,
    work: Array,
) -> None:
    """Look across `motion`, for each rank's `factors`, and average over the particles.

    `curves` is (ranks, 3, padded MCS): each threshold of x, its blur and the modulation's factor.
    `chances` is (links, ranks, 2, padded MCS): the chance to clear each threshold, and the part of
    the outcome's variance that is luck. They are 0 on links that do not decide.
    """
    packs, width, one = len(traits), curves.shape[2], splat(1.0)
    sums = WORK_ROWS + packs * OUTLOOK_ROWS
    chances[:] = 0
    for link in range(len(belief)):
        for row in range(SUMMARY_ROWS):
            _put(work, 0, sums + row, splat(0.0))
        for rank in range(len(factors)):
            for pack in range(packs):
                at, twin = link * packs + pack, pack
                if pack < pairs or pack >= packs - pairs:
                    twin += packs - pairs if pack < pairs else pairs - packs
                weight = _get(belief, at, WEIGHT) * (one - _get(motion, pack, FLIP))
                weight = weight + _get(belief, at + twin - pack, WEIGHT) * _get(motion, twin, FLIP)
                side, ahead = _get(traits, pack, SIDE), _three(motion, pack, 0)
                offset, variance = _project(belief, at, factors[rank], side, stale, work)
                variance = variance + _get(motion, pack, DRIFT)
                fade, own = one + _dot(ahead, _fade(belief, at)), _get(motion, pack, FADE_NOISE)
                for i in range(3):
                    own = own + ahead[i] * _dot(ahead, _with_fade(belief, at, i))
                cross = splat(2.0) * _dot(ahead, _three(work, 0, 0))
                outlook = (
                    weight,
                    fade,
                    _exp(offset),
                    own,
                    cross,
                    variance,
                    _get(belief, at, _mean(MODULATION)),
                    _get(belief, at, _pair(MODULATION, MODULATION)),
                    splat(2.0) * _get(work, 0, MODULATION),
                    splat(2.0) * _dot(ahead, _with_fade(belief, at, MODULATION)),
                )
                for row in range(OUTLOOK_ROWS):
                    _put(work, 0, WORK_ROWS + pack * OUTLOOK_ROWS + row, outlook[row])

                floored = larger(fade, splat(2 * _DEEPEST))
                spread = _within((own / floored - cross) / floored + variance, 1e-9, 1.0)
                log_x = _log(larger(fade, splat(_DEEPEST))) - offset
                _add(work, 0, sums + MOMENTS + 2 * rank, weight * log_x)
                _add(work, 0, sums + MOMENTS + 2 * rank + 1, weight * (log_x * log_x + spread))
                if rank == 0:
                    for row in range(MEAN_FADE):
                        by = sqrt(sqrt(spread)) if row == WORTH else one
                        _add(work, 0, sums + row, weight * by * _get(traits, pack, row))
                    bias = _get(belief, at, _mean(BIAS)) if factors.shape[1] > BIAS else splat(0.0)
                    more = fade - one, _get(belief, at, _mean(1)), bias, _get(belief, at, CQI_NOISE)
                    for row in range(4):
                        _add(work, 0, sums + MEAN_FADE + row, weight * more[row])
            if decides[link]:
                least = _NEGLIGIBLE / packs * (1 if rank == reported[link] else _OTHER_RANKS)
                _average(work, packs, least, curves[rank], chances[link, rank], width)
        for row in range(SUMMARY_ROWS):
            total = 0.0
            for particle in range(WIDE_LANES):
                total += work[sums + row, particle]
            summary[link, row] = total


@borrowing
def _average(
    work: Array, packs: int, least: float, curves: Array, chances: Array, width: int
) -> None:
    """Here a vector holds sixteen MCS, and `known` is one particle's outlook."""
    one, total = splat(1.0), 0.0
    for particle in range(packs * WIDE_LANES):
        known = work[WORK_ROWS + particle // WIDE_LANES * OUTLOOK_ROWS :, particle % WIDE_LANES]
        if known[0] < least:
            continue
        total += known[0]
        weight, fade = splat(known[0]), splat(known[1])
        for k in range(0, width, WIDE_LANES):
            factor = load_wide(curves, 2 * width + k)
            half = splat(known[6] / 2) * factor
            half = one + half * (one + splat(0.5) * half)  # squared, it is close to exp
            needed = load_wide(curves, k) * splat(known[2]) * half * half
            halfway = sqrt(larger(fade, splat(_DEEPEST)) * needed)
            offsets = splat(known[5]) + factor * (factor * splat(known[7]) + splat(known[8]))
            cross = splat(known[4]) + factor * splat(known[9])
            variance = splat(known[3]) + halfway * (halfway * offsets - cross)
            blur = needed * needed * load_wide(curves, BLUR * width + k)
            scale = one / sqrt(larger(variance, splat(0.0)) + blur)
            chance = _normal((fade - needed) * scale)[0]
            luck = chance * (one - chance) * blur * scale * scale
            store(chances, k, load_wide(chances, k) + weight * chance)
            store(chances, width + k, load_wide(chances, width + k) + weight * luck)
    for k in range(0, 2 * width, WIDE_LANES):
        store(chances, k, load_wide(chances, k) * splat(1 / total))
