"""One slot of every link, compiled. `Simulator` owns the arrays and describes them."""

from typing import Any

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
MCS = np.dtype([("bits", "f8"), ("reward", "f8"), ("lane", "u8"), ("observed", "f8")])
LINK = np.dtype(
    [
        ("slot", "i8"),
        ("chunk_first_slot", "i8"),  # −1: the chunk holds nothing of this episode
        ("ack_key", "u8"),
        ("loss_key", "u8"),
        ("cqi_key", "u8"),
        ("decoded", "?"),
    ],
    align=True,
)
# A row of a chunk is a slot's SINR lanes and its best MCS. A row of the trail adds what was sent.
BEST_MCS, SENT_MCS, ACK = LANES, LANES + 1, LANES + 2
CHUNK_WIDTH, TRAIL_WIDTH = LANES + 1, LANES + 3
OUTCOME_FIELDS = ("reward", "ack", "bits", "sinr_db", "expected_bits", "oracle_bits")


@inline
def _locate(settings: Array, sinr_db: float, curves: Floats) -> tuple[np.uint64, float]:
    """The cell of the table's grid that holds this SINR, and how far into it."""
    position = (sinr_db - settings["grid_start_db"]) * settings["grid_steps_per_db"]
    position = min(max(position, 0.0), curves.shape[1] - 2.0)
    cell = np.int64(position)
    return np.uint64(cell), position - cell


@inline
def _on_curve(curves: Floats, mcs: np.uint64, cell: np.uint64, fraction: float) -> float:
    low: float = curves[mcs, cell]
    high: float = curves[mcs, cell + np.uint64(1)]
    return low + (high - low) * fraction


@inline
def _expected_bits(settings: Array, curves: Floats, mcs: np.uint64, sinr_db: float) -> float:
    cell, fraction = _locate(settings, sinr_db, curves)
    return _on_curve(curves, mcs, cell, fraction)


@kernel
def fill_chunk(
    settings: Array,
    curves: Floats,
    lane_bests: Ints,
    sinr_db: Floats,
    links: Ints,
    first_row: int,
    chunk: Floats,
) -> None:
    """Write (links, slots, 8) SINRs to the chunk's rows, each with its best MCS."""
    for i in range(links.size):
        link = np.uint64(links[i])
        for slot in range(sinr_db.shape[1]):
            most_bits, best = 0.0, np.uint64(0)
            for lane in range(len(lane_bests)):
                cell, fraction = _locate(settings[0], sinr_db[i, slot, lane], curves)
                # Within a cell, a lane's best MCS is the best at one of its two edges.
                left, right = lane_bests[lane, cell], lane_bests[lane, cell + np.uint64(1)]
                bits = _on_curve(curves, left, cell, fraction)
                if right != left and _on_curve(curves, right, cell, fraction) > bits:
                    left, bits = right, _on_curve(curves, right, cell, fraction)
                if bits > most_bits:
                    most_bits, best = bits, np.uint64(left)
            row = np.uint64(first_row + slot)
            lanes = load(sinr_db, (i * sinr_db.shape[1] + slot) * LANES)
            store(chunk, ((first_row + slot) * chunk.shape[1] + links[i]) * CHUNK_WIDTH, lanes)
            chunk[row, link, BEST_MCS] = best


@inline
def _enter_slot(
    link: int, settings: Array, state: Any, chunk: Floats, trail: Floats, observed: Floats
) -> None:
    """Copy the coming slot's row to the trail, and show the CQI that is due before it."""
    slot, links, last_row = state["slot"], trail.shape[1], len(trail) - 1
    # Past the chunk's end this reads a stale row, until `enter_slot` follows on the next chunk.
    source = min(slot - state["chunk_first_slot"], len(chunk) - 1)
    lanes = load(chunk, (source * links + link) * CHUNK_WIDTH)
    store(trail, ((slot & last_row) * links + link) * TRAIL_WIDTH, lanes)
    trail[np.uint64(slot & last_row), link, BEST_MCS] = chunk[np.uint64(source), link, BEST_MCS]
    period, measured = settings["cqi_period_slots"], slot - settings["cqi_delay_slots"]
    if period and measured >= 0:
        observed[link, 1] = measured % period / period
        if measured % period == 0:
            error_db = settings["cqi_bias_db"]
            error_db += settings["cqi_noise_db"] * draws.normal(state["cqi_key"], measured)
            cqi = 0
            for i in range(15):
                seen_db = trail[measured & last_row, link, settings["cqi_lanes"][i]]
                if seen_db + error_db >= settings["cqi_thresholds_db"][i]:
                    cqi = i + 1
            observed[link, 0] = (cqi + 1) / 16


@kernel
def enter_slot(
    chosen: Ints, settings: Array, links: Array, chunk: Floats, trail: Floats, observed: Floats
) -> None:
    """For links whose channel was just made; `step` does the same for the others."""
    for link in chosen:
        _enter_slot(link, settings[0], links[link], chunk, trail, observed)


@inline
def _shift_history(observed: Floats, link: int) -> None:
    """Move each (mcs, ack) pair one place back, oldest first."""
    start, end = link * observed.shape[1], observed.shape[1] - 2
    while end >= LANES:
        end -= LANES
        store(observed, start + end + 2, load(observed, start + end))
    for i in range(end - 1, 1, -1):
        observed[link, i + 2] = observed[link, i]


@kernel
def step(
    actions: Ints,
    settings_array: Array,
    schemes: Array,
    curves: Floats,
    links: Array,
    chunk: Floats,
    trail: Floats,
    observed: Floats,
    outcome: Floats,
) -> None:
    """Send one block on each link whose episode has not ended."""
    settings, last_row = settings_array[0], len(trail) - 1
    for link in range(actions.size):
        state = links[link]
        slot = state["slot"]
        if slot >= settings["episode_slots"]:
            for field in range(outcome.shape[0]):
                outcome[field, link] = 0
            continue
        row, mcs = np.uint64(slot & last_row), np.uint64(actions[link])
        scheme, best = schemes[mcs], np.uint64(np.int64(trail[row, link, BEST_MCS]))
        sinr_db = trail[row, link, scheme["lane"]]
        expected = _expected_bits(settings, curves, mcs, sinr_db)
        oracle = _expected_bits(settings, curves, best, trail[row, link, schemes[best]["lane"]])
        ack = draws.uniform(state["ack_key"], slot) * scheme["bits"] < expected
        ack = state["decoded"] if settings["decodes_bits"] else ack
        outcome[0, link], outcome[1, link] = ack * scheme["reward"], ack
        outcome[2, link], outcome[3, link] = ack * scheme["bits"], sinr_db
        outcome[4, link], outcome[5, link] = expected, max(oracle, expected)

        trail[row, link, SENT_MCS], trail[row, link, ACK] = actions[link], ack
        due = slot - settings["feedback_delay_slots"]
        if due >= 0:
            row, loss = np.uint64(due & last_row), settings["feedback_loss"]
            lost = loss > 0 and draws.uniform(state["loss_key"], due) < loss
            _shift_history(observed, link)
            observed[link, 2] = schemes[np.int64(trail[row, link, SENT_MCS])]["observed"]
            observed[link, 3] = 0 if lost else 2 * trail[row, link, ACK] - 1
        state["slot"] = slot + 1
        _enter_slot(link, settings, state, chunk, trail, observed)


@kernel
def expected_bits_by_mcs(
    settings: Array, schemes: Array, curves: Floats, rows: Floats, result: Floats
) -> None:
    """From (slots, links) rows of a chunk to (slots, links, MCS) expected bits."""
    for mcs in range(schemes.size):
        lane = schemes[mcs]["lane"]
        for slot in range(len(rows)):
            for link in range(rows.shape[1]):
                sinr_db = rows[slot, link, lane]
                result[slot, link, mcs] = _expected_bits(
                    settings[0], curves, np.uint64(mcs), sinr_db
                )
