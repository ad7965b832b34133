"""Smooth, falling BLER curves from counted errors."""

import math

import numpy as np
from scipy import optimize, special

from gym_linkadapt._types import Bools, Floats
from gym_linkadapt.phy.calibration.waterfall import Counts
from gym_linkadapt.standards.curves import Curve

REFERENCE_BLER = 0.1  # where CQI thresholds are set, and where curves are compared
_SLOPE_CHANGE = 0.15  # the prior standard deviation of log(slope) from one knot to the next
_LEAST_SLOPE_PER_DB = 0.4  # of the logit; it brings even a thinly measured floor down to 0


def fit_curve(counts: Counts) -> Curve:
    """Maximise the binomial likelihood, with a penalty on changes of slope.

    The slopes come from exponentials of the parameters, so the curve can only fall. Knots are close
    enough for it to bend from the waterfall into an error floor.
    """
    snr_db = np.array(counts["snr_db"])
    blocks, errors = np.array(counts["blocks"]), np.array(counts["errors"])
    step_db = round(float(np.diff(snr_db).min()), 6)
    size = max(round((snr_db[-1] - snr_db[0]) / step_db) + 1, 3)
    units = (Curve(snr_db[0], step_db, row) for row in np.eye(size).tolist())
    basis = np.stack([unit.logit(snr_db) for unit in units], axis=1)

    def coefficients(parameters: Floats) -> Floats:
        drops = _LEAST_SLOPE_PER_DB * step_db + np.exp(parameters[1:])
        return np.asarray(parameters[0] - np.cumsum([0, *drops]))

    def loss(parameters: Floats) -> tuple[float, Floats]:
        logit = basis @ coefficients(parameters)
        changes = np.diff(parameters[1:]) / _SLOPE_CHANGE
        value = blocks @ np.logaddexp(0, logit) - errors @ logit + changes @ changes / 2
        pull = np.cumsum(((blocks * special.expit(logit) - errors) @ basis)[::-1])[::-1]
        smoothing = np.diff(changes, prepend=0, append=0) / _SLOPE_CHANGE
        return value, np.array([pull[0], *(-pull[1:] * np.exp(parameters[1:]) - smoothing)])

    start = np.array([8.0] + [math.log(16 / size)] * (size - 1))
    best = optimize.minimize(loss, start, jac=True, method="BFGS", options={"gtol": 1e-7}).x
    return Curve(float(snr_db[0]), step_db, coefficients(best).round(3).tolist())


def crossing_db(curve: Curve) -> float:
    """The SNR at which a curve has the reference BLER."""
    level = special.logit(REFERENCE_BLER)
    return float(optimize.brentq(lambda x: curve.logit(np.array([x]))[0] - level, -100, 100))


def fit_line(sinr_db: Floats, acks: Bools, spread_db: float) -> Curve:
    """Logistic regression of single blocks' outcomes. The curve starts at the reference BLER.

    `spread_db` is about how far the SINRs reach to each side. It sets a weak prior, which keeps
    the answer finite for a handful of blocks.
    """
    centre_db = float(np.median(sinr_db))
    position, sign = (sinr_db - centre_db) / spread_db, np.where(acks, 1, -1)

    def loss(parameters: Floats) -> float:
        logit = special.logit(REFERENCE_BLER) - np.exp(parameters[1]) * (position - parameters[0])
        return float(np.logaddexp(0, sign * logit).sum() + parameters @ parameters / 8)

    best = optimize.minimize(loss, np.zeros(2), jac="3-point", options={"gtol": 1e-6}).x
    logits = special.logit(REFERENCE_BLER) - np.exp(best[1]) * np.arange(3)
    return Curve(centre_db + spread_db * float(best[0]), spread_db, logits.tolist())
