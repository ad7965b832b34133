"""`definition.PlainParticle`'s choice and its account of NACKs, compiled."""

import math

from gym_linkadapt._compiled import borrowing, borrowing_kernel
from gym_linkadapt._compiled.bler_debt import DebtTerms, debt_after
from gym_linkadapt._compiled.lanes import WIDE_LANES
from gym_linkadapt._types import Ints
from gym_linkadapt.agents.particle.hypotheses import PER_DB
from gym_linkadapt.agents.particle.records import Record, State, Tables

_SLOTS, _LOST = range(2)  # in `State.options`


@borrowing_kernel
def choose(tables: Tables, state: State, slot: int, actions: Ints) -> None:
    """Book each link's outcome, and fill in the actions of those that decide."""
    settings, ring, num_mcs = tables.settings[0], state.pending.shape[1], tables.bits.shape[2]
    limit, rate = settings["limit"], settings["price_rate"]
    for index in range(state.heard.size):
        link, heard = state.links[index], state.heard[index]
        if limit and (heard["ack"] or heard["nack"]):
            link["outcomes"] += 1
            unit = _unit(settings, link)
            terms = DebtTerms(1 - limit, limit, -4 * unit, 30 * unit)
            link["debt"] = debt_after(link["debt"], not heard["nack"], heard["nack"], terms)
            promised = state.pending[index, (slot - settings["trip_slots"]) % ring]["promised"]
            link["log_price"] += rate / (link["outcomes"] + 50) * (promised - heard["ack"]) / limit
        if heard["decides"]:
            rank, mcs = _best(tables, state, index)
            actions[index] = rank * num_mcs * settings["chooses_rank"] + mcs
            link["decisions"] += 1
            link["sinr"] = state.forecasts[index, rank, 0]["sinr"][0]
            chance = _chance(state, index, rank, mcs)
            state.pending[index, slot % ring]["promised"] = chance
            if limit:
                step = rate / (link["decisions"] + 10) * min((1 - chance) / limit - 1, 3.0)
                link["log_price"] = min(max(link["log_price"] + step, -3.5), 2.0)


@borrowing
def _unit(settings: Record, link: Record) -> float:
    deviation = math.sqrt(9 + settings["limit"] * min(link["outcomes"], 2000))
    return float(settings["debt_deviations"] * deviation)


@borrowing
def _chance(state: State, index: int, rank: int, curve: int) -> float:
    return float(state.forecasts[index, rank, curve // WIDE_LANES]["chance"][curve % WIDE_LANES])


@borrowing
def _follow_retransmissions(tables: Tables, state: State, index: int, rank: int) -> float:
    """Fill in a rank's options. Returns its most bits a slot."""
    settings, kind, rate = tables.settings[0], state.heard[index]["coming_special"], 0.0
    stays = state.links[index]["persistence"]
    stays += (1 - stays) * settings["combined_stays"] * settings["combines"]
    for mcs in range(tables.bits.shape[2]):
        lost = before = 1.0 - _chance(state, index, rank, mcs)
        slots = 1.0
        for n in range(1, tables.like.shape[3]):
            fails = 1.0 - _chance(state, index, rank, tables.like[kind, rank, mcs, n])
            again = stays * min(fails / (before + 1e-6), 1.0) + (1 - stays) * fails
            slots, lost, before = slots + lost, lost * again, fails
        state.options[_SLOTS, rank, mcs], state.options[_LOST, rank, mcs] = slots, lost
        rate = max(rate, tables.bits[kind, rank, mcs] * (1 - lost) / slots)
    return rate


@borrowing
def _best(tables: Tables, state: State, index: int) -> tuple[int, int]:
    """The rank's place and the MCS with the most value."""
    settings, link, heard = tables.settings[0], state.links[index], state.heard[index]
    reported, queued_bits = heard["reported_rank"], heard["queued_bits"]
    first, last = (0, len(tables.factors)) if settings["chooses_rank"] else (reported, reported + 1)
    rate = price = wait_price = 0.0
    for rank in range(first, last):
        rate = max(rate, _follow_retransmissions(tables, state, index, rank))
    least_bits = settings["least_stake"] * settings["top_bits"]
    stake, slot_price = rate + least_bits, max(rate, least_bits)
    if settings["limit"]:
        log_price = min(link["log_price"] + link["debt"] / _unit(settings, link), 3.0)
        price = stake * settings["usual_price"] / settings["limit"] * math.exp(log_price)
    if settings["has_queues"]:
        wait_price = settings["waiting"] * max(settings["trip_slots"] * rate - queued_bits, 0.0)
        wait_price += settings["queue_jumping"] * settings["top_bits"] * settings["is_shared"]
    count, by_doubt = link["decisions"], link["gain"] / math.sqrt(PER_DB)
    gain = settings["curiosity"] * stake * math.sqrt((count + 11) / (count + 71))
    by_dispute = settings["dispute_gain"] * min(count / 1000, 1.0)

    most, best = -math.inf, (first, 0)
    for rank in range(first, last):
        own_gain = gain * (1.0 if rank == reported else settings["unreported"])
        for mcs in range(tables.bits.shape[2]):
            slots, lost = state.options[_SLOTS, rank, mcs], state.options[_LOST, rank, mcs]
            bits = tables.bits[heard["coming_special"], rank, mcs]
            if settings["has_queues"]:
                bits = min(bits, queued_bits)
                even_bits = queued_bits / math.ceil(queued_bits / bits)
                bits += settings["whole_slots"] * (even_bits - bits)
            own, lane = state.forecasts[index, rank, mcs // WIDE_LANES], mcs % WIDE_LANES
            taught = by_doubt * own["doubt"][lane] + by_dispute * own["dispute"][lane]
            costs = slot_price * slots + price * (1 - _chance(state, index, rank, mcs))
            value = bits * (1 - lost) - costs - wait_price * (slots - 1 + lost) + own_gain * taught
            if value > most:
                most, best = value, (rank, mcs)
    return best
