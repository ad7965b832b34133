"""SALAD's choice of its learning rate, which its authors call knowledge distillation.

A piecewise-linear SINR is fitted to half of the latest outcomes by cross-entropy, with the number
of knots that predicts the other half best. The estimator is replayed on all of them with each
rate, and the rate that stays nearest to the fit is kept.
"""

import math

import numpy as np

from gym_linkadapt._compiled import borrowing_kernel, inline, kernel
from gym_linkadapt._types import Array, Bools, Floats
from gym_linkadapt.agents.salad import loop

PERIOD, WINDOW = 200, 400  # in feedbacks
RATES = np.arange(1, 20) / 10
# `estimate_db` is from before the outcome. Both it and `centre_db` leave out changes of rank.
OUTCOME = np.dtype([("estimate_db", "f8"), ("centre_db", "f8"), ("scale_db", "f8"), ("nack", "?")])

_KNOT_COUNTS = range(2, 20, 2)
# Not every second one: a loop's ACKs and NACKs tend to take turns.
_IS_FITTED = np.random.default_rng(0).permutation(WINDOW) % 2 == 0
_NEWTON_STEPS, _LONGEST_STEP_DB, _SETTLED_DB = 20, 2.0, 0.02
_PULL_PER_DB2 = 0.02  # towards the estimates: ACKs alone would carry a knot to infinity


@borrowing_kernel
def keep(
    loops: Array, outcomes: Array, adapts: Bools, told: loop.Told, estimates_db: Floats
) -> None:
    """Put the slot's outcomes in their rings, before they move the estimates."""
    for link in range(loops.size):
        if adapts[link] and told.informs[link]:
            kept = outcomes[link, loops[link]["heard"] % WINDOW]
            kept["estimate_db"] = estimates_db[link] - loops[link]["rank_shift_db"]
            kept["centre_db"] = told.centre_db[link] - loops[link]["rank_shift_db"]
            kept["scale_db"], kept["nack"] = told.scale_db[link], told.nack[link]


def adapt(loops: Array, outcomes: Array, has_new: Bools) -> None:
    """Set the rate of each link whose new outcome ends a period."""
    for link in np.flatnonzero(has_new & (loops["heard"] % PERIOD == 0)):
        heard = loops["heard"][link]
        latest = outcomes[link].take(np.arange(max(heard - WINDOW, 0), heard), mode="wrap")
        replayed_db = np.empty((latest.size, RATES.size))
        loop.replay(loops[link], latest, RATES, replayed_db)
        distances = np.square(replayed_db - fitted_db(latest)[:, None]).sum(axis=0)
        loops["learning_rate"][link] = RATES[distances.argmin()]


def fitted_db(outcomes: Array) -> Floats:
    """The SINR at each of a link's outcomes, with hindsight."""
    fits_db, room = np.empty((len(_KNOT_COUNTS), outcomes.size)), np.empty((5, max(_KNOT_COUNTS)))
    losses = [
        _fit(outcomes, _IS_FITTED, knots, room, fit_db)
        for knots, fit_db in zip(_KNOT_COUNTS, fits_db, strict=True)
    ]
    return np.asarray(fits_db[np.argmin(losses)])


@kernel
def _fit(outcomes: Array, is_fitted: Bools, knots: int, room: Floats, fit_db: Floats) -> float:
    """Newton's method, whose matrix is tridiagonal. Returns the other outcomes' cross-entropy."""
    knots_db, first_db, slopes, diagonal, beside = room[0], room[1], room[2], room[3], room[4]
    spacing = (outcomes.size - 1) / (knots - 1)
    for knot in range(knots):
        knots_db[knot] = first_db[knot] = outcomes[int(knot * spacing)]["estimate_db"]
    for _ in range(_NEWTON_STEPS):
        for knot in range(knots):
            slopes[knot] = _PULL_PER_DB2 * (first_db[knot] - knots_db[knot])
            diagonal[knot], beside[knot] = _PULL_PER_DB2, 0.0
        for place in range(outcomes.size):
            if is_fitted[place]:
                left, share, sinr_db = _between(knots_db, knots, place / spacing)
                outcome = outcomes[place]
                odds = math.exp(min((sinr_db - outcome["centre_db"]) / outcome["scale_db"], 50.0))
                bler = 1 / (1 + odds)
                slope = (bler - outcome["nack"]) / outcome["scale_db"]
                # A wrong prediction has next to no curvature, and would throw the knot too far.
                bend = max(bler * (1 - bler) / outcome["scale_db"], abs(slope) / 4)
                bend /= outcome["scale_db"]
                slopes[left] += slope * (1 - share)
                slopes[left + 1] += slope * share
                diagonal[left] += bend * (1 - share) * (1 - share)
                diagonal[left + 1] += bend * share * share
                beside[left] += bend * share * (1 - share)
        for knot in range(1, knots):
            factor = beside[knot - 1] / diagonal[knot - 1]
            diagonal[knot] -= factor * beside[knot - 1]
            slopes[knot] -= factor * slopes[knot - 1]
        move_db = longest_db = 0.0
        for knot in range(knots - 1, -1, -1):
            move_db = (slopes[knot] - beside[knot] * move_db) / diagonal[knot]
            knots_db[knot] += min(max(move_db, -_LONGEST_STEP_DB), _LONGEST_STEP_DB)
            longest_db = max(longest_db, abs(move_db))
        if longest_db < _SETTLED_DB:
            break
    loss = 0.0
    for place in range(outcomes.size):
        fit_db[place], outcome = _between(knots_db, knots, place / spacing)[2], outcomes[place]
        if not is_fitted[place]:
            above = (fit_db[place] - outcome["centre_db"]) / outcome["scale_db"]
            loss += math.log1p(math.exp(min(above if outcome["nack"] else -above, 37.0)))
    return loss


@inline
def _between(knots_db: Floats, knots: int, position: float) -> tuple[int, float, float]:
    """The knot before this position, the share of the way to the next, and the SINR there."""
    left = min(int(position), knots - 2)
    share = position - left
    return left, share, knots_db[left] + share * (knots_db[left + 1] - knots_db[left])
