"""One slot of the outer loop, compiled. Each link has its own arguments.

estimate = mean report − margin + sum of the steps + fast part
"""

from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt._compiled import borrowing, borrowing_kernel
from gym_linkadapt._compiled.bler_debt import DebtTerms, debt_after
from gym_linkadapt._types import Array, Bools, Floats, Ints

LOOP = np.dtype(
    [
        *((name, "f8") for name in ("bler_target", "step_up_db", "step_down_db", "settling_db")),
        *((name, "f8") for name in ("low_db", "high_db", "most_owed_db")),
        *((name, "f8") for name in ("cqi_weight", "cqi_margin_db", "keep_offset")),
        *((name, "f8") for name in ("fast_step_db", "fast_decay", "fast_cqi_weight")),
        *((name, "f8") for name in ("run_acks", "run_step_db", "floor_drop_db")),
        ("first_offset_db", "f8"),  # from the first report
        *((name, "?") for name in ("has_threshold_rule", "has_floor", "has_report", "had_outage")),
        ("may_idle", "?"),
        ("is_idle", "?"),  # it may, and no step has followed the latest report
        ("offset_db", "f8"),  # from the latest report, before the range or the floor cut it
        ("outage_cost_db", "f8"),
        ("acknowledged_offset_db", "f8"),  # from the report, at the latest ACK
        ("steps", "i8"),
        ("acks_in_a_row", "i8"),
        ("reported_db", "f8"),  # the mean report, less the margin
        ("fast_db", "f8"),
        ("owed_db", "f8"),  # steps down that the range cut off
    ],
    align=True,
)
# What one link knows of one rank.
RANK = np.dtype([("mean_report_db", "f8"), ("reports", "i8"), ("floor_db", "f8")])

_BISECTING_STEPS = 5


class Heard(NamedTuple):
    """(links,) what a slot brought."""

    ack: Bools
    nack: Bools
    sent_db: Floats  # an estimate that would send the block that this feedback is about
    sent_rows: Ints  # of its rank
    cqi_is_new: Bools
    report_db: Floats
    rows: Ints  # of the reported rank


@borrowing_kernel
def follow(loops: Array, ranks: Array, heard: Heard, estimates_db: Floats) -> None:
    """Move each estimate by the slot's feedback and report."""
    for link in range(loops.size):
        loop, rank = loops[link], ranks[link, heard.rows[link]]
        slow_db = estimates_db[link] - loop["fast_db"] - loop["owed_db"]
        if heard.ack[link] or heard.nack[link]:
            slow_db = _stepped(loop, slow_db, heard.nack[link])
            sent = ranks[link, heard.sent_rows[link]]
            if loop["has_floor"] and heard.ack[link]:
                sent["floor_db"] = max(sent["floor_db"], heard.sent_db[link])
            elif loop["has_floor"]:
                sent["floor_db"] -= loop["floor_drop_db"]
        loop["fast_db"] *= 1 - loop["fast_decay"]
        if heard.cqi_is_new[link] and loop["cqi_weight"] > 0:
            slow_db = _with_report(loop, slow_db, rank, heard.report_db[link])
        slow_db = min(max(slow_db, rank["floor_db"]), loop["high_db"])
        in_range_db = max(slow_db, loop["low_db"])
        estimate_db = min(max(in_range_db + loop["fast_db"], loop["low_db"]), loop["high_db"])
        loop["owed_db"], loop["fast_db"] = in_range_db - slow_db, estimate_db - in_range_db
        estimates_db[link] = estimate_db


@borrowing
def _stepped(loop: Any, slow_db: float, nack: bool) -> float:
    loop["steps"], loop["is_idle"] = loop["steps"] + 1, False
    loop["acks_in_a_row"] = 0 if nack else loop["acks_in_a_row"] + 1
    target, steps = loop["bler_target"], loop["steps"]
    loop["fast_db"] += loop["fast_step_db"] * (target - nack)
    terms = DebtTerms(loop["step_down_db"], loop["step_up_db"], -np.inf, np.inf)
    step_db = -debt_after(0.0, not nack, nack, terms)
    step_db += loop["run_step_db"] * (loop["acks_in_a_row"] > loop["run_acks"])
    late = steps / _BISECTING_STEPS  # the first steps are alike in both directions
    settling_target = target + (0.5 - target) / (1 + late * late)
    step_db += loop["settling_db"] * (settling_target - nack) / (steps + 2)
    slow_db = _bounded(loop, slow_db + step_db)
    if nack:
        loop["had_outage"] |= 0 < loop["most_owed_db"] <= loop["low_db"] - slow_db + 1e-9
        return slow_db
    if loop["had_outage"]:
        before_db = loop["reported_db"] + loop["acknowledged_offset_db"]
        slow_db = _bounded(loop, max(slow_db, before_db - loop["outage_cost_db"]))
    loop["had_outage"], loop["acknowledged_offset_db"] = False, slow_db - loop["reported_db"]
    return slow_db


@borrowing
def _with_report(loop: Any, slow_db: float, rank: Any, report_db: float) -> float:
    offset_db = loop["offset_db"] if loop["is_idle"] else slow_db - loop["reported_db"]
    offset_db = offset_db * loop["keep_offset"] if loop["has_report"] else loop["first_offset_db"]
    loop["offset_db"], loop["is_idle"] = offset_db, loop["may_idle"]
    rank["reports"] += 1
    weight = max(loop["cqi_weight"], 1 / rank["reports"])  # at first, the plain mean
    rank["mean_report_db"] = mean_db = weight * report_db + (1 - weight) * rank["mean_report_db"]
    loop["reported_db"], loop["has_report"] = mean_db - loop["cqi_margin_db"], True
    loop["fast_db"] += loop["fast_cqi_weight"] * (report_db - mean_db - loop["fast_db"])
    return _bounded(loop, loop["reported_db"] + offset_db)


@borrowing
def _bounded(loop: Any, slow_db: float) -> float:
    return float(min(max(slow_db, loop["low_db"] - loop["most_owed_db"]), loop["high_db"]))


@borrowing_kernel
def apply_threshold_rule(
    loops: Array, thresholds_db: Floats, tbs_bits: Ints, rows: Ints, estimates_db: Floats, mcs: Ints
) -> None:
    """Where that is the rule: the largest block that meets the target, or else the smallest."""
    for link in range(loops.size):
        if loops[link]["has_threshold_rule"]:
            row, most = rows[link], -np.inf
            for each in range(tbs_bits.shape[1]):
                meets = estimates_db[link] >= thresholds_db[link, row, each]
                merit = tbs_bits[row, each] if meets else -tbs_bits[row, each]
                if merit > most:
                    most, mcs[link] = merit, each
