"""A bank of Gaussian hypotheses about the channel, and probing that pays for itself."""

from dataclasses import dataclass, field

import numpy as np

from gym_linkadapt._compiled.lanes import LANES, padded
from gym_linkadapt.agents import _particle_kernels as kernels
from gym_linkadapt.agents.base import Bandit

DEFAULTS = dict(
    lam=0.3,
    a1=3.0,
    a2=2.0,
    speed=1.0,
    drift=0.002,
    white=0.02,
    renew=1e-4,
    jump=1e-3,
    jump_db=4.0,
    m0=8.0,
    s0=6.0,
    bonus=0.3,
    hpow=0.5,
    hmax=30.0,
    bpow=1.0,
    cqi_db=1.0,
    bias_db=2.0,
    least=2e-3,
    ipow=1.0,
    blur=1.0,
    d1=1.5,
    d2=2.8,
    d3=4.5,
    dj=3.5,
    loss1=10.0,
    loss2=18.0,
    loss_sd=3.0,
    pj=0.1,
    pspeed=0.15,
    pabs=0.02,
    shadow=0.05,
    wd=0.0,
    e1=0.02,
    l1=0.1,
    e2=0.003,
    l2=0.012,
    up=2.0,
    down=0.5,
    pstatic=0.05,
    tol=0.0,
)


def lanes(rows):
    rows = np.asarray(rows, np.float32)
    return np.ascontiguousarray(rows.reshape(-1, LANES, rows.shape[1]).transpose(0, 2, 1))


@dataclass
class Particle(Bandit):
    """Predicts the SINR from the smoothness of fading."""

    tuning: dict | None = None

    def start(self):
        from scipy.linalg import expm

        T = self._T = type("T", (), DEFAULTS | (self.tuning or {}))
        link, table = self.link, self.link.table
        k = self._k = T.lam * np.log(10) / 10
        top, bottom = 1 - table.bler[-1], 1 - table.bler[0]
        rise = (1 - table.bler - bottom) / np.maximum(top - bottom, 1e-9)
        q = lambda p: table.sinr_db[(rise >= p).argmax(axis=0)]
        centre, width = q(0.5), np.maximum((q(0.93) - q(0.3)) / 2.0, 0.05) * T.blur
        mid = self._mid = (centre.min() + centre.max()) / 2
        n = table.num_mcs
        th, bl = np.exp(k * (centre - mid)), (k * width) ** 2
        self._th, self._bl = (
            np.pad(x, (0, padded(n) - n), "edge").astype(np.float32) for x in (th, bl)
        )
        o = np.ones(n)
        self._readings = np.array(
            [
                [th, 0 * o, 1e6 * o, bl, bottom + 1e-5, top - bottom],
                [th, -1e6 * o, 0 * o, bl, 1 - top + 1e-5, top - bottom],
            ],
            np.float32,
        ).transpose(0, 2, 1)
        lo, hi = link.cqi_interval_db(np.arange(16))
        c = np.where(np.isinf(lo), hi, np.where(np.isinf(hi), lo, (lo + hi) / 2))
        o = np.ones(16)
        self._cqi = np.array(
            [
                np.exp(k * (c - mid)),
                np.maximum(k * (lo - c), -1e6),
                np.minimum(k * (hi - c), 1e6),
                (k * T.cqi_db) ** 2 * o,
                1e-3 * o,
                o,
            ],
            np.float32,
        ).T
        fd = link.doppler_hz * link.slot_s
        none, burst, block = (1e-9, 0.5, 10.0), (T.e1, T.l1, T.loss1), (T.e2, T.l2, T.loss2)
        H = []
        for d in (T.d1, T.d2, T.d3):
            H += [
                (fd, d, T.drift, none, 1),
                (fd * T.up, d, T.drift, none, T.pspeed),
                (fd * T.down, d, T.drift, none, T.pspeed),
            ]
            H += [
                (fd, d, T.shadow, none, T.pj),
                (fd, d, T.drift, burst, T.pj),
                (fd, d, T.drift, block, T.pj),
            ]
        H += [
            (fd, 0.6, T.drift, none, 0.3),
            (fd, 0.01, 1e-6, none, T.pstatic),
            (0.003, T.dj, T.drift, none, T.pabs),
            (0.015, T.dj, T.drift, none, T.pabs),
            (0.06, T.dj, T.drift, none, T.pabs),
            (0.4, 2.0, T.drift, none, T.pabs),
        ]
        prior = np.array([h[-1] for h in H])
        prior = prior / prior.sum()
        model, now, ahead, report, belief = [], [], [], [], []
        tri = np.tril_indices(3)
        delay = link.feedback_delay_slots
        for (f, depth, drift, (enter, leave, loss_db), _), w in zip(H, prior):
            om = 2 * np.pi * f * T.speed
            if drift == T.drift:
                drift = drift * min(1, f / 0.005 + 0.01)
            A = om * np.array([[0, 1, 0], [0, 0, 1], [-T.a2, -T.a1, -T.a2]])
            P = (k * depth) ** 2 * np.array([[1, 0, -1], [0, 1, 0], [-1, 0, T.a1]])
            F = expm(A)
            Q = P - F @ P @ F.T
            white = k * k * (T.white * min(1, f / 0.005) + T.wd * depth**2 * om)
            model.append(
                [
                    *F.ravel(),
                    *Q[tri],
                    drift * k * k,
                    1e-4 * k * k,
                    1e-4 * k * k,
                    enter,
                    leave,
                    T.renew * w,
                ]
            )

            def look(lag):
                r = expm(A * abs(lag))[0] * [1, np.sign(lag), 1]
                return [*r, max(P[0, 0] - r @ P @ r, 0) + white + drift * k * k * abs(lag)]

            mixed = (1 - (1 - enter - leave) ** delay) / (enter + leave)
            horizon = min(1 / (om + 1e-9), T.hmax)
            worth = horizon**T.hpow * (T.tol + (1 - T.tol) * np.exp(-((om * (delay + 1)) ** 2) / 2))
            now.append(look(0))
            ahead.append([*look(delay), enter * mixed, leave * mixed, worth])
            report.append(look(delay - link.cqi_delay_slots))
            m, g = np.exp(k * (T.m0 - 6)), np.exp(k * loss_db)
            C = np.zeros((6, 6))
            C[:3, :3] = P * m * m
            C[3, 3], C[4, 4], C[5, 5] = (
                (m * k * T.s0) ** 2,
                (g * k * T.loss_sd) ** 2,
                (k * T.bias_db) ** 2,
            )
            on = enter / (enter + leave)
            belief.append([[w * s, 0, 0, 0, m, g, 1, *C[np.tril_indices(6)]] for s in (1 - on, on)])
        self._model, self._now, self._ahead, self._report = map(lanes, (model, now, ahead, report))
        b = np.array(belief)
        self._belief = np.tile(
            np.stack([lanes(b[:, 0]), lanes(b[:, 1])], 1), (self.num_envs, 1, 1, 1, 1)
        )
        self._limits = np.exp(
            k * np.array([[centre.min() - mid - 8, centre.max() - mid + 20], [3, 40], [-15, 15]])
        ).astype(np.float32)
        self._ack, self._info = np.zeros((2, self.num_envs, padded(n)), np.float32)
        self._summary = np.zeros((self.num_envs, 2), np.float32)
        self._bits = table.tbs_bits.astype(np.float32)
        self._T = dict(DEFAULTS | (self.tuning or {}))

    def learn(self, feedback):
        T = self._T
        links = np.flatnonzero(feedback.heard)
        kernels.observe(
            self._belief,
            self._now,
            links,
            self._readings[feedback.nack[links] * 1, feedback.mcs[links]],
            False,
            T["jump"],
            (self._k * T["jump_db"]) ** 2,
        )
        kernels.advance(self._belief, self._model, self._limits)
        if self.link.cqi_period_slots and (links := np.flatnonzero(feedback.cqi_is_new)).size:
            kernels.observe(
                self._belief,
                self._report,
                links,
                self._cqi[feedback.cqi[links]],
                True,
                T["jump"],
                (self._k * T["jump_db"]) ** 2,
            )
            self._belief[links, :, :, 0] /= self._belief[links, :, :, 0].sum(
                axis=(1, 2, 3), keepdims=True
            )

    def select(self):
        T = self._T
        kernels.forecast(
            self._belief,
            self._ahead,
            self._th,
            self._bl,
            T["least"],
            self._ack,
            self._info,
            self._summary,
        )
        n = self._bits.size
        bits = self._ack[:, :n] * self._bits
        best = bits.max(axis=1, keepdims=True)
        worth = T["bonus"] * self._summary[:, :1] * (best / 1500) ** T["bpow"] * 1500
        info = (
            self._info[:, :n]
            if T["ipow"] == 1
            else np.maximum(4 * self._info[:, :n], 0) ** T["ipow"] / 4
        )
        self.sinr_estimate_db = self._mid + np.log(np.maximum(self._summary[:, 1], 1e-2)) / self._k
        return (bits + worth * info).argmax(axis=1)
