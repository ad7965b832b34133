"""Compiled steps of `Particle`'s filter, on eight hypotheses at once."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from gym_linkadapt._compiled import inline, kernel
from gym_linkadapt._compiled.lanes import LANES, clip, load, splat, store

FADE, LEVEL, LOSS, BIAS, STATES = 0, 3, 4, 5, 6
WEIGHT, MEAN, COVARIANCE, ROWS = 0, 1, 7, 28
_MODE = ROWS * LANES


def _sqrt(typing_context, value):
    def generate(context, builder, signature, args):
        kind = ir.FunctionType(args[0].type, [args[0].type])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.sqrt.v8f32"), args
        )

    return value(value), generate


sqrt = intrinsic(_sqrt)


@inline
def _row(array, at, row):
    return load(array, at + row * LANES)


@inline
def _set(array, at, row, value):
    store(array, at + row * LANES, value)


@inline
def _pair(i, j):
    return COVARIANCE + max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


@inline
def _dot(a, b):
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _three(array, at, row):
    return _row(array, at, row), _row(array, at, row + 1), _row(array, at, row + 2)


@inline
def _column(belief, at, first, j):
    return (
        _row(belief, at, _pair(first, j)),
        _row(belief, at, _pair(first + 1, j)),
        _row(belief, at, _pair(first + 2, j)),
    )


@inline
def _normal(z):
    sign = clip(z * splat(1e30), splat(-1), splat(1))
    x = clip(z * sign, splat(0), splat(6))
    p, slope = splat(5.383e-6), splat(0)
    for c in (4.88906e-5, 3.80036e-5, 3.2776263e-3, 2.11410061e-2, 4.9867347e-2, 1.0):
        p, slope = p * x + splat(c), slope * x + p
    r = splat(1) / p
    tail = r * r
    tail = tail * tail
    tail = tail * tail
    tail = tail * tail * splat(0.5)
    return splat(0.5) + sign * (splat(0.5) - tail), splat(16) * slope * tail * r


@kernel
def observe(belief, view, links, readings, biased, jump, jump_var):
    blocks = belief.shape[1]
    zero, one = splat(0), splat(1)
    for n in range(links.size):
        threshold, low, high = splat(readings[n, 0]), splat(readings[n, 1]), splat(readings[n, 2])
        blur, stray, trust = splat(readings[n, 3]), splat(readings[n, 4]), splat(readings[n, 5])
        for block in range(blocks):
            v = block * view.shape[1] * LANES
            fade = _three(view, v, 0)
            for mode in range(2):
                at = ((links[n] * blocks + block) * 2 + mode) * _MODE
                level = _row(belief, at, MEAN + LEVEL)
                loss = _row(belief, at, MEAN + LOSS) if mode else one
                bias = _row(belief, at, MEAN + BIAS) if biased else one
                rest = (
                    one,
                    zero - threshold * bias if mode else zero,
                    zero - threshold * loss if biased else zero,
                )
                scale = threshold * loss * bias
                margin = _dot(fade, _three(belief, at, MEAN)) + level - scale
                c = (
                    _dot(fade, _column(belief, at, 0, 0)) + _dot(rest, _column(belief, at, 3, 0)),
                    _dot(fade, _column(belief, at, 0, 1)) + _dot(rest, _column(belief, at, 3, 1)),
                    _dot(fade, _column(belief, at, 0, 2)) + _dot(rest, _column(belief, at, 3, 2)),
                    _dot(fade, _column(belief, at, 0, 3)) + _dot(rest, _column(belief, at, 3, 3)),
                    _dot(fade, _column(belief, at, 0, 4)) + _dot(rest, _column(belief, at, 3, 4)),
                    _dot(fade, _column(belief, at, 0, 5)) + _dot(rest, _column(belief, at, 3, 5)),
                )
                variance = clip(_dot(fade, c[:3]) + _dot(rest, c[3:]), zero, splat(1e30))
                variance = variance + blur * scale * scale + level * level * _row(view, v, 3)
                inverse = one / sqrt(variance)
                a = clip((low * scale - margin) * inverse, splat(-6), splat(3.5))
                b = clip((high * scale - margin) * inverse, splat(-3.5), splat(6))
                below_a, density_a = _normal(a)
                below_b, density_b = _normal(b)
                chance = stray + trust * (below_b - below_a)
                share = trust / chance
                shift = share * (density_a - density_b)
                shrink = (
                    (shift * shift - share * (a * density_a - b * density_b)) * inverse * inverse
                )
                shift = shift * inverse
                _set(belief, at, WEIGHT, _row(belief, at, WEIGHT) * chance)
                for i in range(STATES):
                    _set(belief, at, MEAN + i, _row(belief, at, MEAN + i) + shift * c[i])
                    for j in range(STATES):
                        if j <= i:
                            _set(
                                belief,
                                at,
                                _pair(i, j),
                                _row(belief, at, _pair(i, j)) - shrink * c[i] * c[j],
                            )
                r = splat(jump) / (splat(jump) + chance)
                _set(
                    belief,
                    at,
                    _pair(3, 3),
                    _row(belief, at, _pair(3, 3)) + r * r * splat(jump_var) * level * level,
                )


@inline
def _total(belief, at, blocks, scratch):
    total = splat(0)
    for k in range(2 * blocks):
        total = total + _row(belief, at + k * _MODE, WEIGHT)
    store(scratch, 0, total)
    t = np.float32(0)
    for i in range(LANES):
        t += scratch[i]
    return t


@kernel
def advance(belief, model, limits):
    """model rows: F 0-8, Q 9-14, drift 15-17, enter 18, leave 19, renew 20"""
    blocks = belief.shape[1]
    one = splat(1)
    scratch = np.empty(LANES, np.float32)
    for link in range(len(belief)):
        norm = splat(1 / _total(belief, link * blocks * 2 * _MODE, blocks, scratch))
        for block in range(blocks):
            m = block * model.shape[1] * LANES
            at0 = (link * blocks + block) * 2 * _MODE
            at1 = at0 + _MODE
            w0 = _row(belief, at0, WEIGHT) * norm + _row(model, m, 20)
            w1 = _row(belief, at1, WEIGHT) * norm + splat(1e-20)
            enter, leave = w0 * _row(model, m, 18), w1 * _row(model, m, 19)
            w0, w1 = w0 - enter + leave, w1 - leave + enter
            _set(belief, at0, WEIGHT, w0)
            _set(belief, at1, WEIGHT, w1)
            r0, r1 = leave / w0, enter / w1
            x, y = (
                _three(belief, at1, MEAN) + _three(belief, at1, MEAN + 3),
                _three(belief, at0, MEAN) + _three(belief, at0, MEAN + 3),
            )
            d = (x[0] - y[0], x[1] - y[1], x[2] - y[2], x[3] - y[3], x[4] - y[4], x[5] - y[5])
            s0, s1 = r0 * (one - r0), r1 * (one - r1)
            for i in range(STATES):
                _set(belief, at0, MEAN + i, y[i] + r0 * d[i])
                _set(belief, at1, MEAN + i, x[i] - r1 * d[i])
                for j in range(STATES):
                    if j <= i:
                        p0, p1, dd = (
                            _row(belief, at0, _pair(i, j)),
                            _row(belief, at1, _pair(i, j)),
                            d[i] * d[j],
                        )
                        _set(belief, at0, _pair(i, j), p0 + r0 * (p1 - p0) + s0 * dd)
                        _set(belief, at1, _pair(i, j), p1 - r1 * (p1 - p0) + s1 * dd)
            f = _three(model, m, 0), _three(model, m, 3), _three(model, m, 6)
            for at in (at0, at1):
                for i in range(3):
                    value = clip(
                        _row(belief, at, MEAN + 3 + i), splat(limits[i, 0]), splat(limits[i, 1])
                    )
                    _set(belief, at, MEAN + 3 + i, value)
                    _set(
                        belief,
                        at,
                        _pair(3 + i, 3 + i),
                        _row(belief, at, _pair(3 + i, 3 + i))
                        + value * value * _row(model, m, 15 + i),
                    )
                level = _row(belief, at, MEAN + LEVEL)
                mean = _three(belief, at, MEAN)
                for i in range(3):
                    _set(belief, at, MEAN + i, _dot(f[i], mean))
                for j in range(3, 6):
                    column = _column(belief, at, 0, j)
                    for i in range(3):
                        _set(belief, at, _pair(i, j), _dot(f[i], column))
                p = _column(belief, at, 0, 0), _column(belief, at, 0, 1), _column(belief, at, 0, 2)
                for i in range(3):
                    fp = _dot(f[i], p[0]), _dot(f[i], p[1]), _dot(f[i], p[2])
                    for j in range(3):
                        if j <= i:
                            _set(
                                belief,
                                at,
                                _pair(i, j),
                                _dot(fp, f[j])
                                + level * level * _row(model, m, 9 + _pair(i, j) - COVARIANCE),
                            )


@kernel
def forecast(belief, view, thresholds, blurs, least, ack, info, summary):
    """view rows: row 0-2, var 3, enter 4, leave 5, worth 6"""
    blocks = belief.shape[1]
    zero, one = splat(0), splat(1)
    s = np.empty((8, LANES), np.float32)
    width = thresholds.size
    for link in range(len(belief)):
        for k in range(0, width, LANES):
            store(ack, link * width + k, zero)
            store(info, link * width + k, zero)
        total = worth = estimate = np.float32(0)
        for block in range(blocks):
            v = block * view.shape[1] * LANES
            fade = _three(view, v, 0)
            at0 = (link * blocks + block) * 2 * _MODE
            w0, w1 = _row(belief, at0, WEIGHT), _row(belief, at0 + _MODE, WEIGHT)
            moved = w0 * _row(view, v, 4) - w1 * _row(view, v, 5)
            for mode in range(2):
                at = at0 + mode * _MODE
                level = _row(belief, at, MEAN + LEVEL)
                c = (
                    _dot(fade, _column(belief, at, 0, 0)) + _row(belief, at, _pair(3, 0)),
                    _dot(fade, _column(belief, at, 0, 1)) + _row(belief, at, _pair(3, 1)),
                    _dot(fade, _column(belief, at, 0, 2)) + _row(belief, at, _pair(3, 2)),
                )
                variance = (
                    _dot(fade, c)
                    + _dot(fade, _column(belief, at, 0, 3))
                    + _row(belief, at, _pair(3, 3))
                )
                _set(s, 0, 0, w1 + moved if mode else w0 - moved)
                _set(s, 0, 1, _dot(fade, _three(belief, at, MEAN)) + level)
                _set(s, 0, 2, variance + level * level * _row(view, v, 3))
                _set(s, 0, 3, _row(belief, at, MEAN + LOSS) if mode else one)
                _set(
                    s,
                    0,
                    4,
                    _dot(fade, _column(belief, at, 0, 4)) + _row(belief, at, _pair(3, 4))
                    if mode
                    else zero,
                )
                _set(s, 0, 5, _row(belief, at, _pair(4, 4)) if mode else zero)
                for lane in range(LANES):
                    w = s[0, lane]
                    if w < least:
                        continue
                    total += w
                    worth += w * view[block, 6, lane]
                    estimate += w * s[1, lane] / s[3, lane]
                    weight, mean, var, loss, cross, lvar = (
                        splat(w),
                        splat(s[1, lane]),
                        splat(s[2, lane]),
                        splat(s[3, lane]),
                        splat(-2 * s[4, lane]),
                        splat(s[5, lane]),
                    )
                    for k in range(0, width, LANES):
                        t = load(thresholds, k)
                        noise = load(blurs, k) * t * t * loss * loss
                        inverse = one / sqrt(
                            clip(var + t * (cross + t * lvar), zero, splat(1e30)) + noise
                        )
                        p = _normal((mean - t * loss) * inverse)[0]
                        o = link * width + k
                        store(ack, o, load(ack, o) + weight * p)
                        store(
                            info,
                            o,
                            load(info, o) + weight * p * (one - p) * noise * inverse * inverse,
                        )
        for k in range(0, width, LANES):
            o = link * width + k
            p = load(ack, o) * splat(1 / total)
            store(ack, o, p)
            store(info, o, p * (one - p) - load(info, o) * splat(1 / total))
        summary[link, 0], summary[link, 1] = worth / total, estimate / total
