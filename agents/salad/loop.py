"""One slot of SALAD, compiled. Each link has its own arguments."""

import math
from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt._compiled import borrowing, borrowing_kernel
from gym_linkadapt._compiled.bler_debt import DebtTerms, debt_after
from gym_linkadapt._types import Array, Bools, Floats, Ints

LOOP = np.dtype(
    [
        *((name, "f8") for name in ("bler_target", "learning_rate", "integral_gain")),
        *((name, "f8") for name in ("score_threshold", "probe_probability", "probe_bler_target")),
        ("least_predicted", "f8"),
        ("score_window", "i8"),
        ("is_strict", "?"),
        ("margin_db_a_nack", "f8"),
        ("most_debt_nacks", "f8"),
        ("holding_debt_nacks", "f8"),  # beyond this, the estimate does not rise
        ("heard", "i8"),  # feedbacks that moved the estimate
        ("debt_nacks", "f8"),
        ("outage_nacks", "i8"),  # on the safest MCS, since the latest ACK
        ("outage_cost_nacks", "f8"),
        ("acknowledged_db", "f8"),  # this and the next are as of the latest ACK
        ("acknowledged_debt_nacks", "f8"),
        ("surprise", "f8"),  # this and the next are sums over the window
        ("variance", "f8"),
        ("rank_shift_db", "f8"),  # what changes of rank have added to the estimate
    ],
    align=True,
)
SCORE = np.dtype([("surprise", "f8"), ("variance", "f8")])  # of one feedback

_MOST_PREDICTED, _MOST_MARGIN_DB, _OUTAGE_NACKS = 0.95, 10.0, 20


class Curves(NamedTuple):
    """(ranks, MCS) logistic BLER curves, and the SINRs that the tables cover."""

    centres_db: Floats
    scales_db: Floats
    tbs_bits: Ints
    low_db: float
    high_db: float


class Told(NamedTuple):
    """(links,) a slot's feedback, and the curve of its block."""

    heard: Bools
    nack: Bools
    informs: Bools  # it was heard, and is of the rank that the estimate is for
    is_outage: Bools  # the safest MCS failed
    centre_db: Floats
    scale_db: Floats


@borrowing_kernel
def descend(loops: Array, scores: Array, curves: Curves, told: Told, estimates_db: Floats) -> None:
    """Book the feedback, and move each estimate by it."""
    for link in range(loops.size):
        loop, nack, estimate_db = loops[link], told.nack[link], estimates_db[link]
        ack, target = told.heard[link] and not nack, loop["bler_target"]
        if ack and loop["is_strict"] and loop["outage_nacks"] > _OUTAGE_NACKS:
            estimate_db = max(estimate_db, loop["acknowledged_db"] + loop["rank_shift_db"])
            most_nacks = loop["acknowledged_debt_nacks"] + loop["outage_cost_nacks"]
            loop["debt_nacks"] = min(loop["debt_nacks"], most_nacks)
        loop["outage_nacks"] = 0 if ack else loop["outage_nacks"] + told.is_outage[link]
        terms = DebtTerms(1 - target, target, -np.inf, loop["most_debt_nacks"])
        debt_nacks = debt_after(loop["debt_nacks"], ack, nack, terms)
        if told.is_outage[link] and debt_nacks > loop["holding_debt_nacks"]:
            debt_nacks = loop["debt_nacks"]  # or the estimate would be held long after it
        loop["debt_nacks"] = debt_nacks
        if told.informs[link]:
            scale_db = told.scale_db[link]
            predicted = _predicted_bler(loop, estimate_db - told.centre_db[link], scale_db)
            if nack or debt_nacks <= loop["holding_debt_nacks"]:
                estimate_db += _step_db(loop["learning_rate"], predicted, nack, scale_db)
            oldest = scores[link, loop["heard"] % loop["score_window"]]
            loop["surprise"] += predicted - nack - oldest["surprise"]
            loop["variance"] += predicted * (1 - predicted) - oldest["variance"]
            oldest["surprise"], oldest["variance"] = predicted - nack, predicted * (1 - predicted)
            loop["heard"] += 1
        if ack:
            loop["acknowledged_db"] = estimate_db - loop["rank_shift_db"]
            loop["acknowledged_debt_nacks"] = debt_nacks
        estimates_db[link] = min(max(estimate_db, curves.low_db), curves.high_db)


@borrowing_kernel
def replay(loop: Any, outcomes: Array, rates: Floats, estimates_db: Floats) -> None:
    """(outcomes, rates) the estimate after each of a link's outcomes, had it used each rate."""
    for place in range(outcomes.size):
        outcome = outcomes[place]
        for each in range(rates.size):
            before_db = estimates_db[place - 1, each] if place else outcome["estimate_db"]
            predicted = _predicted_bler(loop, before_db - outcome["centre_db"], outcome["scale_db"])
            step_db = _step_db(rates[each], predicted, outcome["nack"], outcome["scale_db"])
            estimates_db[place, each] = before_db + step_db


@borrowing
def _predicted_bler(loop: Any, above_centre_db: float, scale_db: float) -> float:
    logistic = 1 / (1 + math.exp(min(above_centre_db / scale_db, 50.0)))
    return float(min(max(logistic, loop["least_predicted"]), _MOST_PREDICTED))


@borrowing
def _step_db(rate: float, predicted: float, nack: bool, scale_db: float) -> float:
    return rate * (predicted - nack) / min(max(scale_db, 0.5), 2.0)


@borrowing_kernel
def choose(
    loops: Array,
    curves: Curves,
    sends: Bools,
    rows: Ints,
    estimates_db: Floats,
    draws: Floats,
    mcs: Ints,
) -> None:
    """The largest block that meets the slot's target, or else the smallest."""
    for link in range(loops.size):
        if not sends[link]:
            continue
        loop, row, estimate_db = loops[link], rows[link], estimates_db[link]
        seems_low = loop["surprise"] > loop["score_threshold"] * math.sqrt(loop["variance"])
        probes = seems_low and draws[link % draws.size] < loop["probe_probability"]
        if loop["is_strict"] and loop["debt_nacks"] > 0:
            probes = False
            estimate_db -= min(loop["margin_db_a_nack"] * loop["debt_nacks"], _MOST_MARGIN_DB)
        target = loop["probe_bler_target"] if probes else loop["bler_target"]
        target = min(max(target - loop["integral_gain"] * loop["debt_nacks"], 0.001), 0.99)
        scales_above, most, best = math.log(1 / target - 1), -(1 << 62), 0
        for each in range(curves.tbs_bits.shape[1]):
            needed_db = curves.centres_db[row, each] + curves.scales_db[row, each] * scales_above
            bits = curves.tbs_bits[row, each]
            merit = bits if estimate_db >= needed_db else -bits
            best, most = each if merit > most else best, max(merit, most)
        mcs[link] = best
