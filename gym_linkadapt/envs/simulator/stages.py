"""One slot of every link, compiled, with a function for each stage. `definition` says it plainly.

    grant → choose → decode → combine → deliver → report

Without HARQ `processes` is None, and Numba leaves out the code that would use it. Indices are
unsigned, which spares each a test for counting from the end.
"""

import numpy as np

from gym_linkadapt._compiled import borrowing, borrowing_kernel, draws
from gym_linkadapt._compiled.curve_rows import at_sinr, locate_value, on_curve
from gym_linkadapt._compiled.lanes import move
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.envs.simulator.records import (
    COMBININGS,
    Chunk,
    Record,
    State,
    Tables,
    Transmission,
    Verdict,
)

_INCREMENTAL, _CHASE = COMBININGS.index("ir"), COMBININGS.index("chase")
_AS_NUMBER = np.array([0.0, 1.0])
_NOTHING = np.int16(-1), np.int16(0)  # as an MCS and a rank


@borrowing_kernel
def step(
    tables: Tables, chunk: Chunk, state: State, processes: Array | None, actions: Ints
) -> None:
    """Pass one slot on each link that has neither ended nor waits, and begin the next."""
    settings, schemes = tables.settings[0], tables.schemes
    for index in range(actions.size):
        link = state.links[index]
        slot, row = link["slot"], np.uint64(link["slot"] - link["chunk_first_slot"])
        if slot >= settings["end_slot"] or actions[index] < 0:
            continue
        ahead = chunk.ahead[row, index]

        sent = choose(schemes, chunk, link, processes, index, actions[index])
        verdict = decode(settings, tables.curves, link, schemes[sent.scheme], sent)
        if processes is not None and sent.number:
            verdict = combine(tables, link, processes[index, link["process"]], sent, verdict)
        deliver(settings, slot, ahead, schemes[sent.scheme], sent, verdict, state.outcomes[index])
        report(settings, schemes, state, processes, index, ahead, sent, verdict.ack)

        # At a chunk's end, `begin_slots` follows on the next chunk.
        link["slot"], row = slot + 1, row + np.uint64(1)
        if settings["begins_slots"] and row < len(chunk.ahead):
            ahead = chunk.ahead[row, index]
            grant(link, ahead, processes, index)
            _show_coming_slot(settings, link, ahead, state.observations, index)


@borrowing_kernel
def begin_slots(
    tables: Tables, chunk: Chunk, state: State, processes: Array | None, chosen: Ints
) -> None:
    """Begin the first slot of these links' chunks."""
    for index in chosen:
        link, ahead = state.links[index], chunk.ahead[0, index]
        grant(link, ahead, processes, index)
        _show_coming_slot(tables.settings[0], link, ahead, state.observations, index)


@borrowing
def grant(link: Record, ahead: Record, processes: Array | None, index: int) -> None:
    """What the coming slot carries: the oldest block that is due again, a new one, or nothing.

    A block waits for the kind of slot that first carried it, and keeps its process meanwhile.
    """
    link["transmission"] = ahead["is_ours"]
    if processes is not None and ahead["is_ours"]:
        transmission, oldest_slot = 0, link["slot"]
        for place in range(processes.shape[1]):
            process = processes[index, place]
            fits = process["is_special"] == ahead["is_special"]
            if process["due_slot"] > link["slot"] or (process["resends"] and not fits):
                continue
            if process["resends"] and process["first_slot"] < oldest_slot:
                transmission, oldest_slot = process["transmissions"] + 1, process["first_slot"]
                link["process"] = place
            elif not transmission:
                transmission, link["process"] = 1, place
        link["transmission"] = transmission


@borrowing
def choose(
    schemes: Array, chunk: Chunk, link: Record, processes: Array | None, index: int, action: int
) -> Transmission:
    """A new block takes the action, in this kind of slot, and at the reported rank if need be."""
    row, number = np.uint64(link["slot"] - link["chunk_first_slot"]), link["transmission"]
    offset = chunk.ahead[row, index]["first_scheme"]
    scheme = np.uint64(offset + action if number else 0)
    first_slot, was_delivered = link["slot"], False
    if processes is not None and number > 1:
        process = processes[index, link["process"]]
        scheme, first_slot = np.uint64(process["scheme"]), process["first_slot"]
        was_delivered = process["delivered"]
    group = schemes[scheme]["group"]
    sinr_db, unbiased_db = chunk.sinr_db[row, index, group], chunk.unbiased_db[row, index, group]
    whole_band_db = sinr_db
    if processes is not None:
        whole_band_db = chunk.sinr_db[row, index, schemes[scheme]["whole_band_group"]]
    return Transmission(
        number, scheme, sinr_db, unbiased_db, whole_band_db, first_slot, was_delivered
    )


@borrowing
def decode(
    settings: Record, curves: Floats, link: Record, scheme: Record, sent: Transmission
) -> Verdict:
    """How this transmission would fare alone: its curve against a draw, or else a real CRC."""
    if not sent.number:
        return Verdict(False, 0.0, 0.0)
    expected_bits = at_sinr(settings, curves, sent.scheme, sent.sinr_db)
    luck = draws.uniform(link["ack_key"], link["slot"])
    is_lucky = luck * scheme["bits"] < expected_bits
    ack = link["passed_crc"] if settings["decodes_bits"] else is_lucky
    return Verdict(ack, expected_bits, luck)


@borrowing
def combine(
    tables: Tables, link: Record, process: Record, sent: Transmission, alone: Verdict
) -> Verdict:
    """Add the transmission to its HARQ process, and judge the block on all that this holds."""
    settings, scheme = tables.settings[0], tables.schemes[sent.scheme]
    if sent.number == 1:
        process["first_slot"], process["scheme"] = sent.first_slot, sent.scheme
        process["luck"], process["chance"] = alone.luck, alone.expected_bits / scheme["bits"]
        if settings["combining"] == _INCREMENTAL:
            new = at_sinr(settings, tables.curves, scheme["information_row"], sent.sinr_db)
            process["information"], process["systematic"] = new, new
            process["shortfall"] = process["shortfall_squares"] = 0
            _add_shortfall(tables, process, sent, new)
        return alone
    if sent.was_delivered:
        return Verdict(True, 0.0, alone.luck)
    if settings["combining"] == _INCREMENTAL:
        bits = _bits_with_redundancy(tables, process, sent)
    elif settings["combining"] == _CHASE:
        bits = at_sinr(settings, tables.curves, sent.scheme, link["combined_db"])
    else:
        return alone
    before, chance = process["chance"], max(bits / scheme["bits"], process["chance"])
    process["chance"] = chance
    ack = alone.ack if settings["decodes_bits"] else process["luck"] < chance
    gained = (chance - before) / max(1 - before, 1e-300)
    return Verdict(ack, gained * scheme["bits"], process["luck"])


@borrowing
def _bits_with_redundancy(tables: Tables, process: Record, sent: Transmission) -> float:
    """Read this transmission's curve at the mutual information of all so far."""
    settings, scheme, earlier = tables.settings[0], tables.schemes[sent.scheme], sent.number - 1
    new = at_sinr(settings, tables.curves, scheme["information_row"], sent.sinr_db)
    process["information"] += new
    process["systematic"] += settings["systematic_steps"][earlier] * (new - process["systematic"])
    information = process["information"] + _add_shortfall(tables, process, sent, new)
    # Their weighted harmonic mean: parity bits alone hardly decode.
    mean, systematic = information / sent.number, process["systematic"]
    weight = earlier * scheme["systematic_weight"]
    mean *= (1 + weight) * systematic / max(systematic + weight * mean, 1e-300)
    cell, fraction = locate_value(tables.curves, scheme["information_row"], mean)
    row = sent.scheme + np.uint64(earlier * tables.schemes.size)
    return on_curve(tables.curves, row, cell, fraction)


@borrowing
def _add_shortfall(tables: Tables, process: Record, sent: Transmission, new: float) -> float:
    """The information that the block regains of its shortfalls so far; see `shortfall`."""
    settings, scheme = tables.settings[0], tables.schemes[sent.scheme]
    if scheme["whole_band_group"] == scheme["group"]:
        return 0.0
    own = at_sinr(settings, tables.curves, scheme["information_row"], sent.whole_band_db) - new
    process["shortfall"] += own
    process["shortfall_squares"] += own * own
    total = process["shortfall"]
    correlation = settings["shortfall_correlations"][4 * process["is_special"] + sent.number - 1]
    left = correlation * total * total + (1 - correlation) * process["shortfall_squares"]
    return float(total - np.sqrt(left))


@borrowing
def deliver(
    settings: Record,
    slot: int,
    ahead: Record,
    scheme: Record,
    sent: Transmission,
    verdict: Verdict,
    outcome: Record,
) -> None:
    """Pay for a block when it is first decoded, and say what the oracle would have had."""
    is_new, delivers = sent.number == 1, verdict.ack & (not sent.was_delivered)
    # Through a table, as the compiler would turn a product with a truth value into a branch.
    paid = _AS_NUMBER[np.uint64(delivers)]
    penalty = settings["nack_penalty"] if is_new else 0.0
    outcome["reward"] = paid * scheme["reward"] - penalty * (1 - paid)
    outcome["bits"] = paid * scheme["bits"]
    outcome["delay_slots"] = delivers * (slot + 1 - sent.first_slot)
    outcome["dropped"] = (sent.number == settings["max_transmissions"]) & (not verdict.ack)
    outcome["ack"], outcome["expected_bits"] = verdict.ack, verdict.expected_bits
    outcome["transmission"], outcome["sinr_db"] = sent.number, sent.unbiased_db
    outcome["mcs"], outcome["rank"] = (scheme["mcs"], scheme["rank"]) if sent.number else _NOTHING
    # Rounding must not put a new block above the oracle's.
    is_above = is_new and verdict.expected_bits > ahead["oracle_bits"]
    outcome["oracle_bits"] = verdict.expected_bits if is_above else ahead["oracle_bits"]


@borrowing
def report(
    settings: Record,
    schemes: Array,
    state: State,
    processes: Array | None,
    index: int,
    ahead: Record,
    sent: Transmission,
    ack: bool,
) -> None:
    """Send this slot's feedback on its way, and show that which is due."""
    link, ring = state.links[index], len(state.trail) - 1
    slot, loss = link["slot"], settings["feedback_loss"]
    delay_slots = settings["feedback_delay_slots"]
    is_lost = loss > 0 and draws.uniform(link["loss_key"], slot) < loss
    heard = 0 if is_lost or not sent.number else 2 * ack - 1
    kept = state.trail[np.uint64(slot & ring), index]
    kept["heard"], kept["transmission"], kept["scheme"] = heard, sent.number, sent.scheme
    kept["ack"], kept["sinr_db"], kept["was_special"] = ack, sent.unbiased_db, ahead["is_special"]
    kept["best_scheme"], kept["was_ours"] = ahead["best_scheme"], ahead["is_ours"]
    if processes is not None and sent.number:
        process = processes[index, link["process"]]
        process["transmissions"], process["delivered"] = sent.number, ack
        # Lost feedback counts as a NACK.
        process["resends"] = (heard <= 0) & (sent.number < settings["max_transmissions"])
        process["due_slot"], process["is_special"] = slot + 1 + delay_slots, ahead["is_special"]
    if slot >= delay_slots:
        due = state.trail[np.uint64((slot - delay_slots) & ring), index]
        _show_feedback(settings, schemes[due["scheme"]], due, state.observations, index)


@borrowing
def _show_feedback(
    settings: Record, scheme: Record, sent: Record, observations: Floats, index: int
) -> None:
    number, history_slots = sent["transmission"], settings["history_slots"]
    _shift(observations, index, 2, history_slots, 2)
    observations[index, 2] = scheme["observed_mcs"]
    observations[index, 3] = sent["heard"] * (number == 1)
    stride = settings["history_stride"]
    if stride:
        _shift(observations, index, settings["history_at"], history_slots, stride)
        _show(observations, index, settings["transmission_at"], number * settings["count_scale"])
        _show(observations, index, settings["resent_at"], sent["heard"] * (number > 1))
        _show(observations, index, settings["rank_at"], scheme["observed_rank"] * (number > 0))
        if settings["special_at"]:
            _shift(observations, index, settings["special_at"] + 1, history_slots, 1)
            observations[index, settings["special_at"] + 1] = sent["was_special"]


@borrowing
def _show_coming_slot(
    settings: Record, link: Record, ahead: Record, observations: Floats, index: int
) -> None:
    """The report in force, whether the slot takes the action, and its kind."""
    period_slots = settings["cqi_period_slots"]
    measured_slot = link["slot"] - settings["cqi_delay_slots"]
    if period_slots and measured_slot >= 0:
        observations[index, 0] = ahead["cqi"] / 16
        observations[index, 1] = np.uint32(measured_slot) % np.uint32(period_slots) / period_slots
    rank = settings["lowest_rank"] + ahead["reported_rank"]
    _show(observations, index, settings["reported_rank_at"], rank * settings["count_scale"])
    _show(observations, index, settings["decides_at"], link["transmission"] == 1)
    _show(observations, index, settings["special_at"], ahead["is_special"])


@borrowing
def _show(observations: Floats, index: int, place: int, value: float) -> None:
    """A value that the observation lacks has the place 0."""
    if place:
        observations[index, np.uint64(place)] = value


@borrowing
def _shift(observations: Floats, index: int, first: int, slots: int, stride: int) -> None:
    """Move a history of `stride` values a slot one slot back."""
    start = index * observations.shape[1] + first
    move(observations, start + stride, start, (slots - 1) * stride)
