"""One slot of every link, compiled. `Simulator` owns the arrays."""

from typing import Any

import numpy as np

from gym_linkadapt._compiled import borrowing, borrowing_kernel, draws
from gym_linkadapt._compiled.curve_rows import at_sinr, locate_value, on_curve
from gym_linkadapt._compiled.lanes import LANES, load, store
from gym_linkadapt._types import Array, Floats, Ints


def _record(**names_by_type: str) -> np.dtype[Any]:
    fields = [(name, kind) for kind, names in names_by_type.items() for name in names.split()]
    return np.dtype(fields, align=True)


# A `cqi_period_slots` of 0 is no reports, and `grid_start_db` has the SINR bias folded in. Names
# that end in `_at` are the observation's `Layout`.
SETTINGS = _record(
    i8="end_slot feedback_delay_slots cqi_period_slots cqi_delay_slots max_transmissions combining "
    "schemes_a_reported_rank history_slots history_stride "
    "decides_at reported_rank_at transmission_at resent_at rank_at",
    f8="feedback_loss nack_penalty grid_start_db grid_steps_per_db count_scale",
    b1="decodes_bits",
    **{"(4,)f8": "systematic_steps"},
)
_INCREMENTAL, _CHASE = 0, 1
_AS_NUMBER = np.array([0.0, 1.0])
SCHEME = _record(
    f8="bits reward systematic_weight",
    u4="lane information_row",
    i4="mcs rank",
    f4="observed_mcs observed_rank",
)
# `chunk_first_slot` is −1 where the chunk holds nothing of this episode. `transmission` (0: none)
# and `process` are those of the coming slot. `decoded` and `combined_db` are put in before a step.
LINK = _record(
    i8="slot chunk_first_slot",
    u8="ack_key loss_key",
    f4="combined_db",
    i2="process",
    i1="transmission",
    b1="decoded",
)
# A HARQ process. `information` is summed over its transmissions, and `systematic` is its mean by
# their share of systematic bits. `passed` is the chance that one of them has been decoded, which
# its one draw `luck` is held against.
PROCESS = _record(
    i8="first_slot due_slot",
    f8="information systematic passed luck",
    u2="scheme",
    i1="transmissions",
    b1="resends delivered",
)
# What the latest slots carried, for late feedback and for rendering. `heard` is ±1, or 0 if lost.
TRAIL = _record(f4="sinr_db", u2="scheme", i2="best", i1="transmission heard", b1="ack")
# A row of a chunk: the best scheme (−1 in a slot that is not the link's), the report in force, and
# the effective SINR of each lane.
BEST, CQI, RANK, FIRST_LANE = range(4)

OUTCOME_FIELDS = ("reward", "ack", "bits", "sinr_db", "expected_bits", "oracle_bits")
# These follow with HARQ, idle slots or antennas.
MORE_OUTCOME_FIELDS = ("mcs", "rank", "transmission", "dropped", "delay_slots")


@borrowing
def _enter_slot(
    link: int,
    settings: Any,
    schemes: Array,
    state: Any,
    processes: Array,
    chunk: Floats,
    observed: Floats,
) -> None:
    """Show the report in force, and settle what the coming slot carries."""
    slot = state["slot"]
    # Past the chunk's end this reads a stale row, until `enter_slot` follows on the next chunk.
    row = np.uint64(min(slot - state["chunk_first_slot"], len(chunk) - 1))
    period, measured = settings["cqi_period_slots"], slot - settings["cqi_delay_slots"]
    if period and measured >= 0:
        observed[link, 0] = chunk[row, link, CQI] / 16
        observed[link, 1] = np.uint32(measured) % np.uint32(period) / period
    if settings["reported_rank_at"]:
        rank = schemes[0]["rank"] + chunk[row, link, RANK]
        observed[link, np.uint64(settings["reported_rank_at"])] = rank * settings["count_scale"]
    if not settings["decides_at"]:
        return
    transmission = int(chunk[row, link, BEST] >= 0)
    if transmission and processes.shape[1]:
        transmission, oldest = 0, slot
        for place in range(processes.shape[1]):
            process = processes[link, place]
            if process["due_slot"] > slot:
                continue
            if process["resends"] and process["first_slot"] < oldest:
                transmission, oldest = process["transmissions"] + 1, process["first_slot"]
                state["process"] = place
            elif not transmission:
                transmission, state["process"] = 1, place
    state["transmission"] = transmission
    observed[link, np.uint64(settings["decides_at"])] = transmission == 1


@borrowing_kernel
def enter_slot(
    chosen: Ints,
    settings: Array,
    schemes: Array,
    links: Array,
    processes: Array,
    chunk: Floats,
    observed: Floats,
) -> None:
    """For links whose channel was just made; `step` does the same for the others."""
    for link in chosen:
        _enter_slot(link, settings[0], schemes, links[link], processes, chunk, observed)


@borrowing
def _chance_after_resending(
    settings: Any, schemes: Array, curves: Floats, state: Any, process: Any, sinr_db: float
) -> float:
    """That the block has been decoded by now, had nothing been heard of it."""
    row, count = np.uint64(process["scheme"]), state["transmission"]
    if settings["combining"] == _INCREMENTAL:
        modulation = schemes[row]["information_row"]
        new = at_sinr(settings, curves, modulation, sinr_db)
        process["information"] += new
        process["systematic"] += settings["systematic_steps"][count - 1] * (
            new - process["systematic"]
        )
        # Their weighted harmonic mean: parity bits alone hardly decode.
        mean, systematic = process["information"] / count, process["systematic"]
        weight = (count - 1) * schemes[row]["systematic_weight"]
        mean *= (1 + weight) * systematic / max(systematic + weight * mean, 1e-300)
        cell, fraction = locate_value(curves, modulation, mean)
        bits = on_curve(curves, row + np.uint64((count - 1) * schemes.size), cell, fraction)
    elif settings["combining"] == _CHASE:
        bits = at_sinr(settings, curves, row, state["combined_db"])
    else:  # a fresh try
        process["luck"], process["passed"] = draws.uniform(state["ack_key"], state["slot"]), 0
        bits = at_sinr(settings, curves, row, sinr_db)
    return max(bits / schemes[row]["bits"], process["passed"])  # type: ignore[no-any-return]


@borrowing
def _shift(observed: Floats, link: int, first: int, slots: int, stride: int) -> None:
    """Move a history of `stride` values a slot one slot back, oldest first."""
    start, left = link * observed.shape[1] + first, (slots - 1) * stride
    if left < LANES:
        for i in range(first + left - 1, first - 1, -1):
            observed[link, i + stride] = observed[link, i]
        return
    newest = load(observed, start)
    while left > LANES:
        left -= LANES
        store(observed, start + left + stride, load(observed, start + left))
    store(observed, start + stride, newest)


@borrowing
def _show_feedback(
    link: int, settings: Any, schemes: Array, sent: Any, observed: Floats, is_plain: bool
) -> None:
    scheme, transmission = schemes[sent["scheme"]], 1 if is_plain else sent["transmission"]
    _shift(observed, link, 2, settings["history_slots"], 2)
    observed[link, 2] = scheme["observed_mcs"]
    observed[link, 3] = sent["heard"] * (transmission == 1)
    if not is_plain and settings["history_stride"]:
        first = max(settings["decides_at"], settings["reported_rank_at"]) + 1
        _shift(observed, link, first, settings["history_slots"], settings["history_stride"])
        if settings["transmission_at"]:
            observed[link, settings["transmission_at"]] = transmission * settings["count_scale"]
        if settings["resent_at"]:
            observed[link, settings["resent_at"]] = sent["heard"] * (transmission > 1)
        if settings["rank_at"]:
            observed[link, settings["rank_at"]] = scheme["observed_rank"] * (transmission > 0)


@borrowing
def _pass_slot(link: int, action: int, is_plain: bool, arrays: tuple[Array, ...]) -> None:
    """A plain link sends a new block of one rank in every slot."""
    settings_array, schemes, curves, links, processes, chunk, trail, observed, outcome = arrays
    settings, state = settings_array[0], links[link]
    slot, transmission = state["slot"], 1 if is_plain else state["transmission"]
    row, place = np.uint64(slot - state["chunk_first_slot"]), np.uint64(state["process"])
    has_process = not is_plain and transmission > 0 and processes.shape[1] > 0
    best, chosen = np.int64(chunk[row, link, BEST]), np.uint64(action * (transmission == 1))
    if transmission > 1:
        chosen = np.uint64(processes[link, place]["scheme"])
    elif transmission and not is_plain:
        chosen += np.uint64(settings["schemes_a_reported_rank"] * np.int64(chunk[row, link, RANK]))
    scheme = schemes[chosen]
    sinr_db, oracle = chunk[row, link, scheme["lane"]], 0.0
    if is_plain or best >= 0:
        best_db = chunk[row, link, schemes[np.uint64(best)]["lane"]]
        oracle = at_sinr(settings, curves, np.uint64(best), best_db)

    ack, is_due, expected, heard, first_slot = False, True, 0.0, 0, slot
    if transmission == 1:
        expected = at_sinr(settings, curves, chosen, sinr_db)
        luck = draws.uniform(state["ack_key"], slot)
        ack, oracle = luck * scheme["bits"] < expected, max(oracle, expected)
        if has_process:
            process = processes[link, place]
            process["first_slot"], process["scheme"], process["luck"] = slot, chosen, luck
            process["passed"] = expected / scheme["bits"]
            if settings["combining"] == _INCREMENTAL:
                information = at_sinr(settings, curves, scheme["information_row"], sinr_db)
                process["information"], process["systematic"] = information, information
    elif transmission:
        process = processes[link, place]
        passed = _chance_after_resending(settings, schemes, curves, state, process, sinr_db)
        is_due, first_slot = not process["delivered"], process["first_slot"]
        gained = (passed - process["passed"]) / max(1 - process["passed"], 1e-300)
        ack, expected = process["luck"] < passed, is_due * gained * scheme["bits"]
        process["passed"] = passed
    if transmission:
        ack = (state["decoded"] if settings["decodes_bits"] else ack) | (not is_due)
        loss = settings["feedback_loss"]
        is_lost = loss > 0 and draws.uniform(state["loss_key"], slot) < loss
        heard = (2 * ack - 1) * (not is_lost)
    is_last = transmission == settings["max_transmissions"]
    if has_process:
        process = processes[link, place]
        process["transmissions"], process["delivered"] = transmission, ack
        process["resends"] = (heard <= 0) & (not is_last)
        process["due_slot"] = slot + 1 + settings["feedback_delay_slots"]

    # Through a table, as the compiler would turn a product with a truth value into a branch.
    decoded = _AS_NUMBER[np.uint64(ack)]
    delivers, penalty = decoded * is_due, settings["nack_penalty"] * (transmission == 1)
    outcome[0, link] = delivers * scheme["reward"] - penalty * (1 - decoded)
    outcome[1, link], outcome[2, link] = decoded, delivers * scheme["bits"]
    outcome[3, link], outcome[4, link], outcome[5, link] = sinr_db, expected, oracle
    if not is_plain:
        outcome[6, link] = scheme["mcs"] if transmission else -1
        outcome[7, link], outcome[8, link] = scheme["rank"] * (transmission > 0), transmission
        outcome[9, link] = is_last & (not ack)
        outcome[10, link] = delivers * (slot + 1 - first_slot)

    sent, due = (
        trail[np.uint64(slot & (len(trail) - 1)), link],
        slot - settings["feedback_delay_slots"],
    )
    sent["sinr_db"], sent["scheme"], sent["best"] = sinr_db, chosen, best
    sent["transmission"], sent["heard"], sent["ack"] = transmission, heard, ack
    if due >= 0:
        sent = trail[np.uint64(due & (len(trail) - 1)), link]
        _show_feedback(link, settings, schemes, sent, observed, is_plain)
    state["slot"] = slot + 1
    if not is_plain or settings["cqi_period_slots"]:
        _enter_slot(link, settings, schemes, state, processes, chunk, observed)


@borrowing_kernel
def step(
    settings: Array,
    schemes: Array,
    curves: Floats,
    links: Array,
    processes: Array,
    chunk: Floats,
    trail: Array,
    observed: Floats,
    outcome: Floats,
    actions: Ints,
) -> None:
    """Pass one slot on each link whose episode has not ended."""
    arrays = settings, schemes, curves, links, processes, chunk, trail, observed, outcome
    is_plain = len(outcome) == len(OUTCOME_FIELDS)
    for link in range(actions.size):
        if links[link]["slot"] >= settings[0]["end_slot"]:
            for field in range(len(outcome)):
                outcome[field, link] = 0
        elif is_plain:  # two calls, so that the compiler leaves the rest out of this one
            _pass_slot(link, actions[link], True, arrays)
        else:
            _pass_slot(link, actions[link], False, arrays)
