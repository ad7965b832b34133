"""What follows from a scenario: its allocation, its channel, and what agents are told."""

from __future__ import annotations

import copy
import dataclasses
from typing import TYPE_CHECKING

from gym_linkadapt.channels.profiles import PROFILES, DelayProfile, named_profile, own_k_db
from gym_linkadapt.channels.replay import Replay
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.link.combining import chase_combined, modelled_redundancy
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.standards import STANDARDS, marked_if_lte
from gym_linkadapt.standards.base import SYMBOLS_PER_SLOT, Allocation

if TYPE_CHECKING:
    from gym_linkadapt.scenario import Scenario


def allocation(scenario: Scenario) -> Allocation:
    """The scenario's share of its standard."""
    values = (getattr(scenario, field.name) for field in dataclasses.fields(Allocation))
    return STANDARDS[scenario.standard](*values)


def slot_kinds(scenario: Scenario) -> tuple[Scenario, ...]:
    """The scenario, and if special slots carry data, a copy that has their shorter allocation."""
    if scenario.special_slot_symbols and "S" in (scenario.tdd_pattern or ""):
        return scenario, cut_to(scenario, scenario.special_slot_symbols)
    return (scenario,)


def cut_to(scenario: Scenario, downlink_symbols: int) -> Scenario:
    """A copy whose allocation ends with a special slot's downlink symbols."""
    shorter = copy.copy(scenario)  # which is neither checked nor warned of again
    data_symbols = scenario.data_symbols - (SYMBOLS_PER_SLOT - downlink_symbols)
    vars(shorter).update(data_symbols=data_symbols, special_slot_symbols=0)
    return shorter


def ranks(scenario: Scenario) -> tuple[int, ...]:
    """The numbers of layers that may be sent."""
    if isinstance(scenario.rank, int):
        return (scenario.rank,)
    return tuple(range(1, min(scenario.num_tx, scenario.num_rx) + 1))


def delay_profile(scenario: Scenario) -> DelayProfile | None:
    """The scenario's taps; None on AWGN."""
    if isinstance(scenario.channel, DelayProfile):
        return scenario.channel
    return named_profile(str(scenario.channel), scenario.delay_spread_ns, scenario.rician_k_db)


def line_of_sight_k_db(scenario: Scenario) -> float | None:
    """The Rician K that was set, or else the channel's own; None without a line of sight."""
    return own_k_db(scenario.channel) if scenario.rician_k_db is None else scenario.rician_k_db


def profile_name(scenario: Scenario) -> str | None:
    """The name of the standard profile that has the scenario's taps, if one has."""
    taps = delay_profile(scenario)
    return next((name for name, profile in PROFILES.items() if profile == taps), None)


def trace_replay(scenario: Scenario) -> Replay | None:
    """The replay of the scenario's trace, if it has one."""
    if not isinstance(scenario.trace, Trace):
        return None
    part, interpolation = scenario.trace_part, scenario.trace_interpolation
    slot_s = allocation(scenario).slot_s
    return Replay(scenario.trace, part, interpolation, scenario.episode_slots, slot_s)


def link_info(scenario: Scenario) -> LinkInfo:
    """The part of a scenario that agents are told."""
    allocated, sent_ranks = allocation(scenario), ranks(scenario)
    counts = range(1, scenario.max_transmissions + 1)
    curves = {rank: tuple(_table(scenario, rank, n) for n in counts) for rank in sent_ranks}
    return LinkInfo(
        table=curves[sent_ranks[0]][0],
        slot_s=allocated.slot_s,
        doppler_hz=scenario.doppler_hz * scenario.doppler_error_factor,
        history_slots=scenario.history_slots,
        feedback_delay_slots=scenario.feedback_delay_slots,
        cqi_period_slots=scenario.cqi_period_slots,
        cqi_delay_slots=scenario.cqi_delay_slots,
        cqi_thresholds_db=tuple(allocated.cqi_thresholds_db().tolist()),
        max_transmissions=scenario.max_transmissions,
        combining=scenario.combining,
        bler_limit=scenario.bler_limit,
        has_idle_slots=bool(scenario.tdd_pattern) or scenario.activity < 1 or scenario.is_cell,
        ranks=sent_ranks,
        chooses_rank=scenario.rank == "agent",
        tables={rank: tables[0] for rank, tables in curves.items()},
        harq_tables=curves,
        special=next(map(link_info, slot_kinds(scenario)[1:]), None),
        num_users=scenario.num_users,
        has_queues=scenario.traffic != "full_buffer",
    )


def _table(scenario: Scenario, rank: int, transmissions: int) -> LinkTable:
    """The curves after this many transmissions."""
    own = marked_if_lte(given) if isinstance(given := scenario.link_table, LinkTable) else None
    allocated = allocation(scenario)
    if scenario.combining == "ir":
        if own:
            return modelled_redundancy(own, transmissions, allocated.redundancy_versions)
        return allocated.table(rank, transmissions)
    first = own or allocated.table(rank)
    if scenario.combining == "chase":
        return chase_combined(first, transmissions, allocated.exact_llrs)
    return first
