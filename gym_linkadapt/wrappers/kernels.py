"""From raw observations to each user's estimate, to what `Portable` shows, and to an MCS.

Nothing here reads the simulator. `tests/wrappers/test_literal.py` says the same in plain NumPy.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from gym_linkadapt._compiled import borrowing, borrowing_kernel
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.link.feedback import COUNT_SCALE, CQI_LEVELS, FULL_BUFFER_BITS, QUEUE_SCALE
from gym_linkadapt.link.table import GRID_STEP_DB
from gym_linkadapt.wrappers.records import ACTION_DB, BOUND, HISTORY, SCALARS, UNIT_DB, WAITS

Record: TypeAlias = Any

_DRIFT_DB2, _DRIFT_SHARE = 1e-3, 1.5e-3  # of the mean in a slot: this, plus that of the fading
_CURVE_DB2, _REPORT_DB2 = 0.08, 0.3  # for the width of a BLER curve, and of a CQI's interval
_PROBIT = 1.7  # Φ(z) ≈ 1 / (1 + exp(−1.7 z)), whose tails let no outlier move a belief far
_BEYOND_TABLE_DB, _MOST_CAUTION = 3.0, 8.0


@borrowing_kernel
def follow(
    terms: Array,
    schemes: Array,
    beliefs: Array,
    users: Array,
    turns: Array,
    actions: Ints,
    shown: Floats,
    raw: Floats,
) -> int:
    """Hear a slot in each cell that does not wait, and stop it at a decision or at its end.

    Returns how many go on.
    """
    of, going = terms[0], 0
    for cell in range(turns.size):
        turn, first = turns[cell], cell * of["num_users"]
        if actions[first] == WAITS:
            continue
        turn["slot"] += 1
        turn["decides"] = False
        for link in range(first, first + of["num_users"]):
            _hear(of, schemes, beliefs, users[link], raw, link, turn["slot"])
            if not of["decides"] or raw[link, of["decides"]] > 0:
                turn["link"], turn["decides"] = link, turn["slot"] < of["end_slot"]
        if not turn["decides"] and turn["slot"] < of["end_slot"]:
            going += 1
            continue
        for link in range(first, first + of["num_users"]):
            actions[link] = WAITS
        link = turn["link"]
        place = _rank_place(of, raw, link, of["reported_rank"])
        is_special = of["special"] > 0 and raw[link, of["special"]] > 0
        turn["table"], turn["queued_bits"] = is_special * of["num_ranks"] + place, FULL_BUFFER_BITS
        if of["queue"]:
            turn["queued_bits"] = int(
                2.0 ** (QUEUE_SCALE * np.float64(raw[link, of["queue"]])) - 0.5
            )
        _show(of, schemes, beliefs[link, place], users[link], turn, shown, cell)
    return going


@borrowing_kernel
def choose(
    terms: Array, schemes: Array, best_mcs: Ints, turns: Array, actions: Ints, offsets: Floats
) -> None:
    """In each cell that decides, the MCS with the most expected bits at the estimate + an offset.

    Where a smaller block holds the whole queue, the safest such block is sent in its place.
    """
    of = terms[0]
    for cell in range(turns.size):
        turn = turns[cell]
        if not turn["decides"]:
            continue
        offset_db = ACTION_DB * min(max(offsets[cell], -1.0), 1.0)
        above_db = turn["estimate_db"] + offset_db - of["grid_start_db"]
        point = min(max(int(above_db / GRID_STEP_DB + 0.5), 0), best_mcs.shape[1] - 1)
        first = turn["table"] * of["num_mcs"]
        scheme = first + best_mcs[turn["table"], point]
        if schemes[scheme]["bits"] > turn["queued_bits"]:
            for other in range(first, first + of["num_mcs"]):
                is_safer = schemes[other]["needed_db"] < schemes[scheme]["needed_db"]
                if is_safer and schemes[other]["bits"] >= turn["queued_bits"]:
                    scheme = other
        turn["scheme"], turn["is_new"], action = scheme, True, scheme - first
        if of["chooses_rank"]:
            action += turn["table"] % of["num_ranks"] * of["num_mcs"]
        for link in range(cell * of["num_users"], (cell + 1) * of["num_users"]):
            actions[link] = action


@borrowing
def _hear(
    of: Record, schemes: Array, beliefs: Array, user: Record, raw: Floats, link: int, slot: int
) -> None:
    """The outcome of a first transmission, and a new report."""
    outcome, limit = raw[link, 3], of["bler_limit"]
    if outcome:
        place = _rank_place(of, raw, link, of["rank"])
        is_special = of["special"] > 0 and raw[link, of["special"] + 1] > 0
        mcs = int(raw[link, 2] * (of["num_mcs"] - 1) + 0.5)
        scheme = schemes[(is_special * of["num_ranks"] + place) * of["num_mcs"] + mcs]
        belief = beliefs[link, place]
        _age(of, belief, slot)
        pull = _learn(belief, of["feedback_weights"], _CURVE_DB2, scheme["needed_db"], outcome)
        belief["surprise"] += 0.1 * (pull - belief["surprise"])
        for back in range(HISTORY - 1, 0, -1):
            belief["needed_db"][back] = belief["needed_db"][back - 1]
            belief["outcomes"][back] = belief["outcomes"][back - 1]
            belief["sent_slots"][back] = belief["sent_slots"][back - 1]
        belief["needed_db"][0], belief["outcomes"][0] = scheme["needed_db"], outcome
        belief["sent_slots"][0] = slot - 1 - of["feedback_delay_slots"]
        user["bler"] += 0.02 * ((outcome < 0) - user["bler"])
        if limit:
            caution = user["caution"] + ((outcome < 0) - limit) / max(100 * limit, 4.0)
            user["caution"] = min(max(caution, -1.0), _MOST_CAUTION)
    if of["has_reports"] and raw[link, 1] == 0 and raw[link, 0] > 0:
        cqi = int(raw[link, 0] * CQI_LEVELS) - 1
        belief = beliefs[link, _rank_place(of, raw, link, of["reported_rank"])]
        report_db, side = of["report_db"][cqi], (cqi == CQI_LEVELS - 1) - 1.0 * (cqi == 0)
        _age(of, belief, slot)
        _learn(belief, of["report_weights"], _REPORT_DB2, report_db, side)
        reports_db = belief["reports_db"]
        reports_db[1] = reports_db[0] if belief["report_slot"] >= 0 else report_db
        reports_db[0], belief["report_slot"] = report_db, slot - of["cqi_delay_slots"]


@borrowing
def _rank_place(of: Record, raw: Floats, link: int, at: int) -> int:
    return max(int(raw[link, at] * COUNT_SCALE + 0.5) - int(of["lowest_rank"]), 0) if at else 0


@borrowing
def _age(of: Record, belief: Record, slot: int) -> None:
    """A Kalman filter's prediction. The mean drifts, and the fading is a smooth Matérn process."""
    slots = slot - belief["slot"]
    if not slots:
        return
    time, x, covariance = of["fading_rate"] * slots, belief["means_db"], belief["covariance"]
    decay = of["slot_decay"] if slots == 1 else math.exp(-time)
    kept, turned, slope_kept = (1 + time) * decay, time * decay, (1 - time) * decay
    x[1], x[2] = kept * x[1] + turned * x[2], slope_kept * x[2] - turned * x[1]
    covariance[5] -= belief["fading_db2"]  # only what differs from the steady state decays
    covariance[10] -= belief["fading_db2"]
    for column in range(4):
        one, other = covariance[4 + column], covariance[8 + column]
        covariance[4 + column] = kept * one + turned * other
        covariance[8 + column] = slope_kept * other - turned * one
    for row in range(0, 16, 4):
        one, other = covariance[row + 1], covariance[row + 2]
        covariance[row + 1] = kept * one + turned * other
        covariance[row + 2] = slope_kept * other - turned * one
    covariance[5] += belief["fading_db2"]
    covariance[10] += belief["fading_db2"]
    covariance[0] += (_DRIFT_DB2 + _DRIFT_SHARE * belief["fading_db2"]) * slots
    belief["slot"] = slot


@borrowing
def _learn(
    belief: Record, weights: Floats, noise_db2: float, level_db: float, side: float
) -> float:
    """Its update: the values, summed with `weights`, lay at the level or else on `side` of it.

    Returns by how many deviations that pulled the belief up.
    """
    x, covariance = belief["means_db"], belief["covariance"]
    shared = (
        _dot(weights, covariance, 0),
        _dot(weights, covariance, 4),
        _dot(weights, covariance, 8),
        _dot(weights, covariance, 12),
    )
    noise_db2 += (1 - weights[1] ** 2 - weights[2] ** 2) * belief["fading_db2"]
    scale = 1 / math.sqrt(_dot(weights, shared, 0) + noise_db2)
    pull, narrowing = (level_db - _dot(weights, x, 0)) * scale, 1.0
    if side:
        unforeseen = 1 / (1 + math.exp(min(-_PROBIT * side * pull, 50.0)))
        pull, narrowing = _PROBIT * side * unforeseen, _PROBIT**2 * unforeseen * (1 - unforeseen)
    for row in range(4):
        x[row] += shared[row] * scale * pull
        for column in range(4):
            covariance[4 * row + column] -= shared[row] * shared[column] * (scale**2 * narrowing)
    # Up the gradient of the likelihood: surprises widen the fading, and their absence narrows it.
    wider = 1 + 0.03 * min(pull * pull - narrowing, 4.0)
    belief["fading_db2"] = min(max(belief["fading_db2"] * wider, 0.1), 50.0)
    return float(pull)


@borrowing
def _dot(weights: Floats, values: Any, at: int) -> float:
    total = weights[0] * values[at] + weights[1] * values[at + 1]
    return float(total + weights[2] * values[at + 2] + weights[3] * values[at + 3])


@borrowing
def _show(
    of: Record, schemes: Array, belief: Record, user: Record, turn: Record, shown: Floats, cell: int
) -> None:
    """The observation, as `Portable`'s docstring lists it."""
    _age(of, belief, turn["slot"])
    means_db, covariance, rate = belief["means_db"], belief["covariance"], of["fading_rate"]
    deviation_db = math.sqrt(covariance[0] + 2 * covariance[1] + covariance[5])
    caution = max(user["caution"], 0.0)
    low_db, high_db = of["lowest_db"] - _BEYOND_TABLE_DB, of["highest_db"] + _BEYOND_TABLE_DB
    estimate_db = min(max(means_db[0] + means_db[1], low_db), high_db)
    turn["estimate_db"] = estimate_db = estimate_db - 0.5 * caution * min(deviation_db + 0.5, 4.0)
    turn["nack_weight"] = caution / (caution + 20 * of["bler_limit"]) if caution else 0.0
    has_report = belief["report_slot"] >= 0
    scalars = (
        estimate_db / 16,
        min(estimate_db - of["lowest_db"], 8.0) / UNIT_DB - 2,
        min(of["highest_db"] - estimate_db, 8.0) / UNIT_DB - 2,
        deviation_db / 2 - 1,
        math.sqrt(belief["fading_db2"]) / 2 - 1,
        (means_db[0] - estimate_db) / UNIT_DB,
        means_db[2] / 2,
        has_report * (belief["reports_db"][0] - means_db[3] - estimate_db) / UNIT_DB,
        (belief["reports_db"][0] - belief["reports_db"][1]) / UNIT_DB,
        has_report * 2 / (1 + rate * (turn["slot"] - belief["report_slot"])),
        2 * rate / (rate + 0.15) - 1,
        of["feedback_delay_slots"] / (of["feedback_delay_slots"] + 4),
        1.0 * (of["max_transmissions"] > 1),
        3 * turn["nack_weight"],
        4 * belief["surprise"],
        4 * user["bler"],
        2 / (1 + turn["queued_bits"] / (4 * schemes[turn["table"] * of["num_mcs"]]["most_bits"])),
    )
    for at in range(SCALARS):
        shown[cell, at] = min(max(scalars[at], -BOUND), BOUND)
    one, unit, bound = np.float32(1), np.float32(1 / UNIT_DB), np.float32(BOUND)
    for back in range(HISTORY):
        outcome = belief["outcomes"][back]
        margin = (belief["needed_db"][back] - np.float32(estimate_db)) * unit * abs(outcome)
        age = np.float32(turn["slot"] - belief["sent_slots"][back]) * np.float32(rate)
        shown[cell, SCALARS + back] = outcome
        shown[cell, SCALARS + HISTORY + back] = min(max(margin, -bound), bound)
        shown[cell, SCALARS + 2 * HISTORY + back] = abs(outcome) / (one + age)
