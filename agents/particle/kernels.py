"""The Kalman algebra of `Particle`, compiled, on eight particles at once.

Arrays end in (blocks, rows, 8): a lane is a particle, and the constants below name the rows.
`weights` is (links, particles). Everything is float32.
"""

from typing import Any, TypeVar, cast

import numpy as np
from numba.extending import register_jitable

from gym_linkadapt._compiled import kernel
from gym_linkadapt._compiled.lanes import LANES, clip, load, splat, sqrt, store
from gym_linkadapt._types import Array, Ints

# A belief: the means of the six states, then the lower triangle of their covariance.
FADE, LEVEL, LOSS, BIAS, STATES = 0, 3, 4, 5, 6  # the fade is a value, a slope and a curvature
# A motion: the fade's 3 × 3 transition, then noises for a level of 1 (the fade's is a triangle).
FADE_NOISE, DRIFT, ENTER, LEAVE = 9, 15, 18, 19
# A view gives the SINR of some slot from the state: three weights on the fade, and what they miss.
UNSEEN, BLOCKED, SELECTIVE, WORTH = 3, 4, 5, 6
# A reading says that SINR / threshold − 1 lay between two bounds; see `readings`.
THRESHOLD, PENALTY, BLUR, LOW, HIGH, STRAY, TRUST, CALIBRATES = range(8)
# An outlook: the moments of the SINR and of the loss that divides it, and the worth of news.
SINR, DIVISOR, VARIANCE, CROSS, DIVISOR_VARIANCE, NEWS, SIZE, OUTLOOK_ROWS = range(8)

_Lanes = Any
_Function = TypeVar("_Function")


def _helper(function: _Function) -> _Function:
    """Compile once. `inline` would compile anew for each constant row, and take twice as long."""
    return cast(_Function, register_jitable(forceinline=True, error_model="numpy")(function))


@_helper
def _get(array: Array, block: int, row: int) -> _Lanes:
    return load(array, (block * array.shape[-2] + row) * LANES)


@_helper
def _put(array: Array, block: int, row: int, value: _Lanes) -> None:
    store(array, (block * array.shape[-2] + row) * LANES, value)


@_helper
def _add(array: Array, block: int, row: int, value: _Lanes) -> None:
    _put(array, block, row, _get(array, block, row) + value)


@_helper
def _pair(i: int, j: int) -> int:
    """The row of the covariance of states i and j."""
    return STATES + max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


@_helper
def _three(array: Array, block: int, row: int) -> _Lanes:
    return _get(array, block, row), _get(array, block, row + 1), _get(array, block, row + 2)


@_helper
def _column(belief: Array, at: int, first: int, j: int) -> _Lanes:
    """The covariances of state j with three states from `first` on."""
    rows = _pair(first, j), _pair(first + 1, j), _pair(first + 2, j)
    return _get(belief, at, rows[0]), _get(belief, at, rows[1]), _get(belief, at, rows[2])


@_helper
def _dot(a: _Lanes, b: _Lanes) -> _Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@_helper
def _project(belief: Array, at: int, fade: _Lanes, rest: _Lanes, first: int) -> _Lanes:
    """Three entries of covariance × (fade, rest), from `first` on."""
    i, j, k = first, first + 1, first + 2
    return (
        _dot(fade, _column(belief, at, FADE, i)) + _dot(rest, _column(belief, at, LEVEL, i)),
        _dot(fade, _column(belief, at, FADE, j)) + _dot(rest, _column(belief, at, LEVEL, j)),
        _dot(fade, _column(belief, at, FADE, k)) + _dot(rest, _column(belief, at, LEVEL, k)),
    )


@_helper
def _positive(value: _Lanes) -> _Lanes:
    return clip(value, splat(1e-9), splat(1e30))


@_helper
def _normal(z: _Lanes) -> tuple[_Lanes, _Lanes]:
    """Φ(z) and its derivative, by formula 26.2.19 of Abramowitz and Stegun."""
    sign = clip(z * splat(1e20), splat(-1), splat(1))
    size = clip(z * sign, splat(0), splat(6))
    value, slope = splat(5.383e-6), splat(0)
    for term in (4.88906e-5, 3.80036e-5, 3.2776263e-3, 2.11410061e-2, 4.9867347e-2, 1.0):
        value, slope = value * size + splat(term), slope * size + value
    power = inverse = splat(1) / value
    for _ in range(4):
        power = power * power
    return splat(0.5) * (splat(1) + sign - sign * power), splat(8) * slope * power * inverse


@kernel
def observe(
    belief: Array,
    weights: Array,
    view: Array,
    links: Ints,
    readings: Array,
    biased: bool,
    step_chance: float,
    step_variance: float,
    limits: Array,
) -> None:
    """Bayes' rule for one reading on each of `links`, matching the mean and covariance.

    `limits` bounds the means of level, loss and bias.
    """
    blocks, zero, one = len(view), splat(0), splat(1)
    for n in range(links.size):
        for block in range(blocks):
            at = links[n] * blocks + block
            level, blocked = _get(belief, at, LEVEL), _get(view, block, BLOCKED)
            loss = one + blocked * (_get(belief, at, LOSS) - one)
            bias = _get(belief, at, BIAS) if biased else one
            penalty = one + _get(view, block, SELECTIVE) * splat(readings[n, PENALTY])
            threshold = splat(readings[n, THRESHOLD]) * penalty
            needed = threshold * loss * bias

            # The margin, SINR − needed, has these slopes in the state. That of the bias is taken
            # at the predicted SINR: at the reported one, noise would shrink both towards zero.
            fade = _three(view, block, FADE)
            sinr = _dot(fade, _three(belief, at, FADE)) + level
            by_bias = splat(readings[n, CALIBRATES]) * sinr / bias
            rest = one, zero - threshold * blocked * bias, zero - by_bias
            margin = sinr - needed
            gain = _project(belief, at, fade, rest, FADE) + _project(belief, at, fade, rest, LEVEL)
            variance = _positive(_dot(fade, gain[:3]) + _dot(rest, gain[3:]))
            variance = variance + level * level * _get(view, block, UNSEEN)
            scale = one / sqrt(variance + needed * needed * splat(readings[n, BLUR]))

            # Moments of a truncated normal. The inner bounds keep float32 away from 0 / 0.
            low = clip((splat(readings[n, LOW]) * needed - margin) * scale, splat(-6), splat(3.5))
            high = clip((splat(readings[n, HIGH]) * needed - margin) * scale, splat(-3.5), splat(6))
            (below, at_low), (up_to, at_high) = _normal(low), _normal(high)
            chance = splat(readings[n, STRAY]) + splat(readings[n, TRUST]) * (up_to - below)
            share = splat(readings[n, TRUST]) / chance * scale
            shift = share * (at_low - at_high)
            shrink = share * scale * (low * at_low - high * at_high) - shift * shift
            # Outcomes that were all but certain would, slot by slot, shave off both tails of a
            # Gaussian, although they speak against one only. So they move it and leave its width.
            certainty = chance
            for _ in range(5):
                certainty = certainty * certainty
            shrink = shrink * (one - certainty)
            for i in range(STATES):
                _add(belief, at, i, shift * gain[i])
                for j in range(STATES):
                    if j <= i:
                        _add(belief, at, _pair(i, j), shrink * gain[i] * gain[j])
            for i in range(3):
                mean = clip(_get(belief, at, LEVEL + i), splat(limits[i, 0]), splat(limits[i, 1]))
                _put(belief, at, LEVEL + i, mean)
            store(weights, at * LANES, load(weights, at * LANES) * chance)

            # A surprise may mean that the level has stepped. This lets a lost particle return.
            step = level * splat(step_chance) / (splat(step_chance) + chance)
            _add(belief, at, _pair(LEVEL, LEVEL), step * step * splat(step_variance))


@kernel
def switch(belief: Array, weights: Array, motion: Array, pairs: int) -> None:
    """Let blockage start and end. The last `pairs` blocks are blocked twins of the first."""
    blocks, one = len(motion), splat(1)
    for link in range(len(belief)):
        for block in range(pairs):
            a, b = link * blocks + block, (link + 1) * blocks - pairs + block
            clear, blocked = load(weights, a * LANES), load(weights, b * LANES)
            enter, leave = clear * _get(motion, block, ENTER), blocked * _get(motion, block, LEAVE)
            clear, blocked = clear - enter + leave, blocked + enter - leave
            store(weights, a * LANES, clear)
            store(weights, b * LANES, blocked)
            from_b, from_a = leave / clear, enter / blocked
            for i in range(STATES):
                for j in range(STATES):
                    if j <= i:
                        apart = _get(belief, b, i) - _get(belief, a, i)
                        apart = apart * (_get(belief, b, j) - _get(belief, a, j))
                        wider = _get(belief, b, _pair(i, j)) - _get(belief, a, _pair(i, j))
                        _add(belief, a, _pair(i, j), from_b * ((one - from_b) * apart + wider))
                        _add(belief, b, _pair(i, j), from_a * ((one - from_a) * apart - wider))
            for i in range(STATES):
                apart = _get(belief, b, i) - _get(belief, a, i)
                _add(belief, a, i, from_b * apart)
                _put(belief, b, i, _get(belief, b, i) - from_a * apart)


@kernel
def advance(belief: Array, motion: Array) -> None:
    """One slot on. The fade moves, and level, loss and bias wander."""
    for link in range(len(belief)):
        for block in range(len(motion)):
            at = link * len(motion) + block
            for i in range(3):
                mean = _get(belief, at, LEVEL + i)
                drift = mean * mean * _get(motion, block, DRIFT + i)
                _add(belief, at, _pair(LEVEL + i, LEVEL + i), drift)

            rows = _three(motion, block, 0), _three(motion, block, 3), _three(motion, block, 6)
            level, fade = _get(belief, at, LEVEL), _three(belief, at, FADE)
            own = _column(belief, at, 0, 0), _column(belief, at, 0, 1), _column(belief, at, 0, 2)
            others = _column(belief, at, 0, 3), _column(belief, at, 0, 4), _column(belief, at, 0, 5)
            tiny = splat(1e-15)  # what decays never turns subnormal, which is slow
            for i in range(3):
                _put(belief, at, i, _dot(rows[i], fade) + tiny)
                moved = _dot(rows[i], own[0]), _dot(rows[i], own[1]), _dot(rows[i], own[2])
                for j in range(3):
                    _put(belief, at, _pair(i, LEVEL + j), _dot(rows[i], others[j]) + tiny)
                    if j <= i:
                        noise = _get(motion, block, FADE_NOISE + _pair(i, j) - STATES)
                        _put(belief, at, _pair(i, j), _dot(moved, rows[j]) + level * level * noise)


@kernel
def look(belief: Array, view: Array, result: Array) -> None:
    """What each particle expects of the slot in view, in the rows of an outlook."""
    zero, one = splat(0), splat(1)
    for link in range(len(belief)):
        for block in range(len(view)):
            at = link * len(view) + block
            level, blocked = _get(belief, at, LEVEL), _get(view, block, BLOCKED)
            fade, rest = _three(view, block, FADE), (one, zero, zero)
            sinr = _dot(fade, _three(belief, at, FADE)) + level
            with_rest = _project(belief, at, fade, rest, LEVEL)
            variance = _dot(fade, _project(belief, at, fade, rest, FADE)) + with_rest[0]
            variance = _positive(variance + level * level * _get(view, block, UNSEEN))
            doubt = clip(variance / (sinr * sinr), zero, one)
            _put(result, at, SINR, sinr)
            _put(result, at, DIVISOR, one + blocked * (_get(belief, at, LOSS) - one))
            _put(result, at, VARIANCE, variance)
            _put(result, at, CROSS, blocked * with_rest[1])
            _put(result, at, DIVISOR_VARIANCE, blocked * _get(belief, at, _pair(LOSS, LOSS)))
            _put(result, at, NEWS, _get(view, block, WORTH) * sqrt(sqrt(doubt)))
            _put(result, at, SIZE, sinr * sinr + variance + _get(belief, at, _pair(LOSS, LOSS)))


@kernel
def forecast(
    outlooks: Array, weights: Array, view: Array, curves: Array, least: float
) -> tuple[Array, Array, Array, Array]:
    """Average the outlooks over the particles whose weight is at least `least`.

    Here a lane is an MCS, and `curves` holds their readings. Returns each MCS's chance to clear its
    threshold and the doubt about that, and each link's worth of news and SINR.
    """
    links, one = len(weights), splat(1)
    chances = np.zeros((links, len(curves) * LANES), np.float32)
    doubts, worths, sinrs = np.zeros_like(chances), np.empty(links, np.float32), np.empty(links)
    for link in range(links):
        total = worth = mean = 0.0
        for particle in range(weights.shape[1]):
            weight, block, lane = weights[link, particle], particle // LANES, particle % LANES
            if weight < least:
                continue
            own, selective = outlooks[link, block, :, lane], view[block, SELECTIVE, lane]
            sinr, loss, loss_variance = own[SINR], own[DIVISOR], own[DIVISOR_VARIANCE]
            variance, cross = own[VARIANCE], own[CROSS]
            total += weight
            worth += weight * own[NEWS]
            mean += weight * sinr / loss
            for k in range(len(curves)):
                penalty = one + splat(selective) * _get(curves, k, PENALTY)
                threshold = _get(curves, k, THRESHOLD) * penalty
                needed = threshold * splat(loss)
                blur = needed * needed * _get(curves, k, BLUR)
                by_loss = threshold * (threshold * splat(loss_variance) - splat(2 * cross))
                scale = one / sqrt(_positive(splat(variance) + by_loss) + blur)
                chance = _normal((splat(sinr) - needed) * scale)[0]
                luck = chance * (one - chance) * blur * scale * scale
                at = (link * len(curves) + k) * LANES
                store(chances, at, load(chances, at) + splat(weight) * chance)
                store(doubts, at, load(doubts, at) + splat(weight) * luck)
        # An outcome teaches as much as it is in doubt, less the doubt that is mere luck.
        share = splat(1 / total)
        for at in range(link * chances.shape[1], (link + 1) * chances.shape[1], LANES):
            chance, luck = load(chances, at) * share, load(doubts, at) * share
            store(chances, at, chance)
            store(doubts, at, chance * (one - chance) - luck)
        worths[link], sinrs[link] = worth / total, mean / total
    return chances, doubts, worths, sinrs
