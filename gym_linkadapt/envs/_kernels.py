"""One slot of every link, compiled. `Simulator` owns the arrays and describes them."""

import numpy as np

from gym_linkadapt._compiled import draws, inline, kernel
from gym_linkadapt._compiled.lanes import LANES, load, store
from gym_linkadapt._types import Array, Floats, Ints

SETTINGS = np.dtype(
    [
        ("episode_slots", "i8"),
        ("feedback_delay_slots", "i8"),
        ("feedback_loss", "f8"),
        ("cqi_period_slots", "i8"),  # 0: no reports
        ("cqi_delay_slots", "i8"),
        ("cqi_bias_db", "f8"),
        ("cqi_noise_db", "f8"),
        ("cqi_thresholds_db", "f8", 15),
        ("cqi_lanes", "i8", 15),
        ("grid_start_db", "f8"),  # the SINR bias is folded in
        ("grid_steps_per_db", "f8"),
        ("decodes_bits", "?"),
    ],
    align=True,
)
MCS = np.dtype([("bits", "f8"), ("reward", "f8"), ("lane", "i8"), ("observed", "f8")])
LINK = np.dtype(
    [("slot", "i8"), ("ack_key", "u8"), ("loss_key", "u8"), ("cqi_key", "u8"), ("decoded", "?")],
    align=True,
)
# A row of the trail is a slot's SINR lanes, then these.
TRAIL_MCS, TRAIL_ACK, TRAIL_WIDTH = LANES, LANES + 1, LANES + 2
OUTCOME_FIELDS = ("reward", "ack", "bits", "sinr_db", "expected_bits", "oracle_bits")


@inline
def _locate(settings: Array, sinr_db: float, cells: int) -> tuple[np.uint64, float]:
    """The cell of the table's grid that holds this SINR, and how far into it."""
    position = (sinr_db - settings["grid_start_db"]) * settings["grid_steps_per_db"]
    position = min(max(position, 0.0), cells - 1.0)
    cell = np.int64(position)
    return np.uint64(cell), position - cell


@inline
def _between(low: float, high: float, fraction: float) -> float:
    return low + (high - low) * fraction


@inline
def _enter_slot(
    link: int, settings: Array, state: Array, sinr_db: Floats, trail: Floats, observed: Floats
) -> None:
    """Copy the coming slot's SINRs to the trail, and show the CQI that is due before it."""
    slot, chunk_slots, trail_slots = state["slot"], sinr_db.shape[1], trail.shape[0]
    lanes = load(sinr_db, (link * chunk_slots + np.int64(np.uint32(slot) % chunk_slots)) * LANES)
    store(trail, ((slot & trail_slots - 1) * trail.shape[1] + link) * TRAIL_WIDTH, lanes)
    period, measured = settings["cqi_period_slots"], slot - settings["cqi_delay_slots"]
    if period and measured >= 0:
        observed[link, 1] = measured % period / period
        if measured % period == 0:
            error_db = settings["cqi_bias_db"]
            error_db += settings["cqi_noise_db"] * draws.normal(state["cqi_key"], measured)
            cqi = 0
            for i in range(15):
                seen_db = trail[measured & trail_slots - 1, link, settings["cqi_lanes"][i]]
                if seen_db + error_db >= settings["cqi_thresholds_db"][i]:
                    cqi = i + 1
            observed[link, 0] = (cqi + 1) / 16


@kernel
def enter_slot(
    chosen: Ints, settings: Array, links: Array, sinr_db: Floats, trail: Floats, observed: Floats
) -> None:
    """For links whose channel was just made; `step` does the same for the others."""
    for link in chosen:
        _enter_slot(link, settings[0], links[link], sinr_db, trail, observed)


@kernel
def step(
    actions: Ints,
    settings_array: Array,
    schemes: Array,
    expected_bits: Floats,
    best_bits: Floats,
    links: Array,
    sinr_db: Floats,
    trail: Floats,
    observed: Floats,
    outcome: Floats,
) -> None:
    """Send one block on each link whose episode has not ended."""
    settings = settings_array[0]
    cells, last_row = best_bits.shape[1], trail.shape[0] - 1
    for link in range(actions.size):
        state = links[link]
        slot = state["slot"]
        if slot >= settings["episode_slots"]:
            for field in range(outcome.shape[0]):
                outcome[field, link] = 0
            continue
        row, mcs = slot & last_row, actions[link]
        scheme = schemes[mcs]
        effective_db = trail[row, link, scheme["lane"]]
        cell, fraction = _locate(settings, effective_db, cells)
        expected = _between(
            expected_bits[mcs, cell], expected_bits[mcs, cell + np.uint64(1)], fraction
        )
        oracle = expected
        for lane in range(best_bits.shape[0]):
            cell, fraction = _locate(settings, trail[row, link, lane], cells)
            left = _between(best_bits[lane, cell, 0], best_bits[lane, cell, 1], fraction)
            right = _between(best_bits[lane, cell, 2], best_bits[lane, cell, 3], fraction)
            oracle = max(oracle, left, right)
        if settings["decodes_bits"]:
            ack = state["decoded"]
        else:
            ack = draws.uniform(state["ack_key"], slot) * scheme["bits"] < expected
        outcome[0, link], outcome[1, link] = ack * scheme["reward"], ack
        outcome[2, link], outcome[3, link] = ack * scheme["bits"], effective_db
        outcome[4, link], outcome[5, link] = expected, oracle

        trail[row, link, TRAIL_MCS], trail[row, link, TRAIL_ACK] = mcs, ack
        due = slot - settings["feedback_delay_slots"]
        if due >= 0:
            _shift_history(observed, link)
            heard = draws.uniform(state["loss_key"], due) >= settings["feedback_loss"]
            observed[link, 2] = schemes[np.int64(trail[due & last_row, link, TRAIL_MCS])][
                "observed"
            ]
            observed[link, 3] = 2 * trail[due & last_row, link, TRAIL_ACK] - 1 if heard else 0
        state["slot"] = slot + 1
        _enter_slot(link, settings, state, sinr_db, trail, observed)


@inline
def _shift_history(observed: Floats, link: int) -> None:
    """Move each (mcs, ack) pair one place back, oldest first."""
    start, end = link * observed.shape[1], observed.shape[1] - 2
    while end - LANES >= 0 and end > 2:
        end -= LANES
        store(observed, start + end + 2, load(observed, start + end))
    for i in range(end - 1, 1, -1):
        observed[link, i + 2] = observed[link, i]


@kernel
def expected_bits_by_mcs(
    settings: Array, schemes: Array, expected_bits: Floats, sinr_db: Floats, result: Floats
) -> None:
    """From (n, 8) SINR lanes to (n, MCS) expected bits."""
    for n in range(len(sinr_db)):
        for mcs in range(schemes.size):
            effective_db = sinr_db[n, schemes[mcs]["lane"]]
            cell, fraction = _locate(settings[0], effective_db, expected_bits.shape[1] - 1)
            low, high = expected_bits[mcs, cell], expected_bits[mcs, cell + np.uint64(1)]
            result[n, mcs] = _between(low, high, fraction)
