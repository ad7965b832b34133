"""What a cell adds to the stages of its links, compiled. `cell_definition` says it plainly.

    arrive → grant → (choose → decode → combine → deliver → report) → settle

Each link has granted itself what it would send. The cell lets one of those grants stand.
"""

import math

import numpy as np

from gym_linkadapt._compiled import borrowing, borrowing_kernel, draws
from gym_linkadapt._types import Array, Ints
from gym_linkadapt.envs.simulator import cell_records as of
from gym_linkadapt.envs.simulator.cell_records import COMING, OLDEST, QUEUED, VISITED, Cells
from gym_linkadapt.envs.simulator.records import Chunk, Record, State, Tables

FAIR_WEIGHT = 0.01  # of a slot in a user's mean rate, as in ns-3 and srsRAN
LEAST_MEAN_RATE = 1e-9
_FTP = of.TRAFFICS.index("ftp")
# TR 38.838's frames: the size's deviation as a share of its mean, and where each Gaussian is cut.
_SIZE_DEVIATION, _SIZE_CUT, _JITTER_CUT = 0.105, 0.5 / 0.105, 2.0


@borrowing_kernel
def step(tables: Tables, chunk: Chunk, state: State, processes: Array | None, cells: Cells) -> bool:
    """Follows `stages.step`. True if some user has no room for one more piece."""
    num_users, is_full = cells.rules[0]["num_users"], False
    for number in range(cells.cells.size):
        first, served = number * num_users, cells.cells[number]["served"]
        link = state.links[first]
        has_passed = link["slot"] > cells.cells[number]["slot"]  # else its episode is over
        for index in range(first, first + num_users):
            state.outcomes[index]["oracle_bits"] *= index == served
        if has_passed and served >= 0:
            settle(tables, state, cells, number)
            is_full |= cells.users[served]["pieces"] == cells.pieces.shape[1]
        cells.outcomes[number] = state.outcomes[max(served, first)]
        if has_passed and link["slot"] - link["chunk_first_slot"] < len(chunk.ahead):
            _begin(tables.settings[0], chunk, state, processes, cells, number)
    return is_full


@borrowing_kernel
def begin_slots(
    tables: Tables, chunk: Chunk, state: State, processes: Array | None, cells: Cells, chosen: Ints
) -> None:
    """Follows `stages.begin_slots`, for these cells."""
    for number in chosen:
        _begin(tables.settings[0], chunk, state, processes, cells, number)


@borrowing
def _begin(
    settings: Record, chunk: Chunk, state: State, processes: Array | None, cells: Cells, number: int
) -> None:
    rules, cell = cells.rules[0], cells.cells[number]
    first = number * rules["num_users"]
    cell["slot"] = state.links[first]["slot"]
    if rules["traffic"]:
        for index in range(first, first + rules["num_users"]):
            arrive(cells, index, cell["slot"], state.observations)
    grant(chunk, state, processes, cells, cell, first)
    for index in range(first, first + rules["num_users"]):
        state.observations[index, settings["decides_at"]] = state.links[index]["transmission"] == 1


@borrowing
def arrive(cells: Cells, index: int, slot: int, observations: Array) -> None:
    """Packets join the queue as the next slot begins, and dropped bits once that is known."""
    rules, user, coming = cells.rules[0], cells.users[index], cells.packets[index, COMING]
    if slot == 0:
        next_packet(rules, user["arrivals_key"], coming)
        cells.packets[index, OLDEST] = coming
    joined_bits, returned_bits = 0, 0
    while coming["arrival"] < slot:
        joined_bits += coming["bits"]
        next_packet(rules, user["arrivals_key"], coming)
    for place in range(user["pieces"] if user["dropped_blocks"] else 0):
        piece = cells.pieces[index, place]
        if piece["return_slot"] == slot:
            piece["block_slot"], piece["return_slot"] = QUEUED, 0
            returned_bits += piece["end_bit"] - piece["first_bit"]
    user["dropped_blocks"] -= returned_bits > 0
    if joined_bits or returned_bits:
        _queue(rules, user, joined_bits + returned_bits, observations, index)


@borrowing
def next_packet(rules: Record, key: np.uint64, packet: Record) -> None:
    """Turn a packet into the one after it. All zeros come before the first."""
    packet["number"] += 1
    bits, number = rules["packet_bits"], packet["number"]
    if rules["traffic"] == _FTP:
        packet["arrival"] -= rules["gap_slots"] * math.log(1 - draws.uniform(key, number))
    else:
        due = rules["gap_slots"] * (number - 1 + draws.uniform(key, 0))
        jitter = rules["jitter_slots"] * _cut_normal(draws.bits(key, 2 * number), _JITTER_CUT)
        packet["arrival"] = max(due + jitter, 0.0)
        bits *= 1 + _SIZE_DEVIATION * _cut_normal(draws.bits(key, 2 * number + 1), _SIZE_CUT)
    packet["bits"] = int(bits + 0.5)
    packet["end_bit"] += packet["bits"]


@borrowing
def _cut_normal(key: np.uint64, limit: float) -> float:
    tries, value = np.int64(0), math.inf
    while abs(value) > limit:
        tries, value = tries + 1, draws.normal(key, tries)  # type: ignore[arg-type]
    return value


@borrowing
def grant(
    chunk: Chunk, state: State, processes: Array | None, cells: Cells, cell: Record, first: int
) -> None:
    """The oldest block that is due again, or else the fairest choice of those with data.

    That is the best rate ÷ mean rate, or in round robin the earliest turn. Both charge for a
    retransmission too, or overstating would win slots. The longest wait breaks a tie.
    """
    rules, slot = cells.rules[0], cell["slot"]
    aheads = chunk.ahead[slot - state.links[first]["chunk_first_slot"]]
    cell["served"], cell["block_slot"] = -1, slot
    if not aheads[first]["is_ours"]:
        return
    best = -1, 0.0, 0
    for index in range(first, first + rules["num_users"]):
        link, user = state.links[index], cells.users[index]
        has_data = link["transmission"] > 1 or user["queued_bits"] > 0 or not rules["traffic"]
        if not (link["transmission"] and has_data):
            continue
        age_slots = 0
        if processes is not None and link["transmission"] > 1:
            age_slots = slot - processes[index, link["process"]]["first_slot"]
        if rules["takes_turns"]:
            fairness = -float(max(user["next_round"], cell["round"]))
        else:
            fairness = _rate(cells, aheads[index]) / max(user["mean_rate"], LEAST_MEAN_RATE)
        claim = age_slots, fairness, slot - user["served_slot"]
        if claim > best:
            best, cell["served"], cell["block_slot"] = claim, index, slot - age_slots
    for index in range(first, first + rules["num_users"]):
        user, rate = cells.users[index], LEAST_MEAN_RATE
        if index == cell["served"]:
            user["served_slot"], rate = slot, _rate(cells, aheads[index])
            own_round = max(user["next_round"], cell["round"])
            user["next_round"] = own_round + 1
            if cell["block_slot"] == slot:
                cell["round"] = own_round
        else:
            state.links[index]["transmission"] = 0
        user["mean_rate"] += FAIR_WEIGHT * (rate - user["mean_rate"])


@borrowing
def _rate(cells: Cells, ahead: Record) -> float:
    return float(cells.rates[ahead["reported_rank"], ahead["cqi"]])


@borrowing
def settle(tables: Tables, state: State, cells: Cells, number: int) -> None:
    """Fill a new block from the queue, pay only for those bits, and finish the packets."""
    rules, cell, settings = cells.rules[0], cells.cells[number], tables.settings[0]
    index, slot = cell["served"], cell["slot"]
    user, outcome = cells.users[index], state.outcomes[index]
    if not rules["traffic"]:
        user["sent_bits"] += outcome["bits"]
        return
    size_bits = tables.schemes[state.trail[slot % len(state.trail), index]["scheme"]]["bits"]
    if outcome["transmission"] == 1:
        taken_bits = min(int(size_bits), user["queued_bits"])
        _take(user, cells.pieces, index, slot, taken_bits)
        _queue(rules, user, -taken_bits, state.observations, index)
    carried_bits = 0
    for place in range(user["pieces"]):
        piece = cells.pieces[index, place]
        if piece["block_slot"] == cell["block_slot"]:
            carried_bits += piece["end_bit"] - piece["first_bit"]
            if outcome["dropped"]:
                piece["return_slot"] = slot + 1 + settings["feedback_delay_slots"]
    user["dropped_blocks"] += outcome["dropped"]
    outcome["expected_bits"] = min(outcome["expected_bits"] / size_bits, 1.0) * carried_bits
    if outcome["transmission"] == 1:  # rounding must not put it above the oracle's
        outcome["oracle_bits"] = max(outcome["oracle_bits"], outcome["expected_bits"])
    outcome["oracle_bits"] = min(outcome["oracle_bits"], carried_bits + user["queued_bits"])
    if outcome["bits"]:
        outcome["bits"] = carried_bits
        outcome["reward"] *= carried_bits / size_bits if rules["pays_by_the_bit"] else 1.0
        _finish_packets(cells, cell, settings["end_slot"])
    _tidy(user, cells.pieces, index)


@borrowing
def _queue(rules: Record, user: Record, more_bits: int, observations: Array, index: int) -> None:
    user["queued_bits"] += more_bits
    shown = math.log2(1.0 + user["queued_bits"]) / rules["queue_scale"]
    observations[index, rules["queue_at"]] = min(shown, 1.0)


@borrowing
def _take(user: Record, pieces: Array, index: int, block_slot: int, bits: int) -> None:
    """From the head of the queue: the pieces that came back, then what was never sent."""
    for place in range(user["pieces"]):
        piece = pieces[index, place]
        if bits and piece["block_slot"] == QUEUED:
            if piece["end_bit"] - piece["first_bit"] > bits:  # the rest stays, as a piece
                for later in range(user["pieces"], place, -1):
                    pieces[index, later] = pieces[index, later - 1]
                user["pieces"] += 1
                piece["end_bit"] = pieces[index, place + 1]["first_bit"] = piece["first_bit"] + bits
            piece["block_slot"] = block_slot
            bits -= piece["end_bit"] - piece["first_bit"]
    if bits:
        piece = pieces[index, user["pieces"]]
        piece["first_bit"], piece["end_bit"] = user["sent_bits"], user["sent_bits"] + bits
        piece["block_slot"], piece["return_slot"] = block_slot, 0
        user["pieces"], user["sent_bits"] = user["pieces"] + 1, piece["end_bit"]


@borrowing
def _tidy(user: Record, pieces: Array, index: int) -> None:
    """Forget empty pieces, and join neighbours that go the same way."""
    kept = 0
    for place in range(user["pieces"]):
        piece, last = pieces[index, place], pieces[index, max(kept - 1, 0)]
        if piece["first_bit"] == piece["end_bit"]:
            continue
        follows = kept > 0 and last["end_bit"] == piece["first_bit"]
        if follows and last["block_slot"] == piece["block_slot"]:
            last["end_bit"] = piece["end_bit"]
        else:
            pieces[index, kept], kept = piece, kept + 1
    user["pieces"] = kept


@borrowing
def _finish_packets(cells: Cells, cell: Record, end_slot: int) -> None:
    """The slot's block has arrived. Empty its pieces, and count each packet that this completes."""
    rules, index = cells.rules[0], cell["served"]
    user, packet = cells.users[index], cells.packets[index, VISITED]
    for place in range(user["pieces"]):
        piece = cells.pieces[index, place]
        if piece["block_slot"] != cell["block_slot"]:
            continue
        first_bit, piece["first_bit"] = piece["first_bit"], piece["end_bit"]
        cells.packets[index, VISITED] = cells.packets[index, OLDEST]
        while packet["end_bit"] - packet["bits"] < piece["end_bit"]:
            if not _missing_bits(cells, index, packet):
                if packet["end_bit"] > first_bit:
                    _count(cells, index, 0, cell["slot"] + 1, end_slot)
                if packet["number"] == cells.packets[index, OLDEST]["number"]:
                    next_packet(rules, user["arrivals_key"], cells.packets[index, OLDEST])
            next_packet(rules, user["arrivals_key"], packet)


@borrowing
def _missing_bits(cells: Cells, index: int, packet: Record) -> int:
    user, first_bit = cells.users[index], packet["end_bit"] - packet["bits"]
    bits: int = max(packet["end_bit"] - max(first_bit, user["sent_bits"]), 0)
    for place in range(user["pieces"]):
        piece = cells.pieces[index, place]
        shared = min(piece["end_bit"], packet["end_bit"]) - max(piece["first_bit"], first_bit)
        bits += max(shared, 0)
    return bits


@borrowing_kernel
def count_unfinished(cells: Cells, end_slot: int) -> None:
    """Add each packet that had a slot to be sent in. A full buffer is one endless packet."""
    rules = cells.rules[0]
    for index in range(cells.users.size):
        user, packet = cells.users[index], cells.packets[index, VISITED]
        cells.packets[index, VISITED] = cells.packets[index, OLDEST]
        if not rules["traffic"]:
            packet["bits"] = user["sent_bits"] + 1
            _count(cells, index, 1, end_slot, end_slot)
        while rules["traffic"] and packet["arrival"] < end_slot - 1:
            missing_bits = _missing_bits(cells, index, packet)
            if missing_bits:
                _count(cells, index, missing_bits, end_slot, end_slot)
            next_packet(rules, user["arrivals_key"], packet)


@borrowing
def _count(cells: Cells, index: int, missing_bits: int, now: int, end_slot: int) -> None:
    """What the user's visited packet has met."""
    rules, experience, packet = cells.rules[0], cells.experience, cells.packets[index, VISITED]
    totals, delay_slots = experience.totals[index // rules["num_users"]], now - packet["arrival"]
    bits_a_slot = (packet["bits"] - missing_bits) / delay_slots
    totals["count"] += 1
    totals["bits_a_slot"] += bits_a_slot
    totals["delay_slots"] += delay_slots
    if packet["arrival"] + rules["budget_slots"] <= end_slot:
        totals["judged"] += 1
        totals["on_time"] += not missing_bits and delay_slots <= rules["budget_slots"]
    experience.bits_a_slot[_bin(bits_a_slot)] += 1
    experience.delay_slots[_bin(delay_slots)] += 1


@borrowing
def _bin(value: float) -> int:
    steps = math.log(max(value / of.LEAST_BINNED, 1.0)) / math.log(of.BIN_RATIO)
    return min(int(steps + 1.5), of.BINS - 1) if value else 0
