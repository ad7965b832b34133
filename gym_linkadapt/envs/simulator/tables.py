"""A scenario and its link tables, laid out as the compiled stages read them."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.channels.code_blocks import CodeBlockMiesm
from gym_linkadapt.envs.simulator import shortfall
from gym_linkadapt.envs.simulator.records import COMBININGS, SCHEME, SETTINGS, Tables
from gym_linkadapt.link.combining import systematic_weights
from gym_linkadapt.link.feedback import COUNT_SCALE, layout
from gym_linkadapt.link.info import LinkInfo, tables_of
from gym_linkadapt.link.information import information_deficit
from gym_linkadapt.link.table import GRID_STEP_DB, LinkTable
from gym_linkadapt.scenario import Scenario, allocation


def lay_out(
    scenario: Scenario, link: LinkInfo, mappings: Sequence[CodeBlockMiesm], end_slot: int
) -> tuple[Tables, list[Ints]]:
    """The tables, and (groups, grid + 1) each group's scheme with the most expected bits.

    There is a mapping, and one of the latter, for each of `link.slot_kinds`.
    """
    groups = tuple(tuple(mapping.group_of.tolist()) for mapping in mappings)
    rows = tables_of(link)
    num_mcs, tables = link.table.num_mcs, [row[0] for row in rows]
    measured = link.max_transmissions if link.combining == "ir" else 1
    by_transmission = tuple(row[n] for n in range(measured) for row in rows)
    orders, order_of = np.unique(link.table.modulation_order, return_inverse=True)
    accumulating = tuple(orders.tolist()) if measured > 1 else ()
    start_db, curves, group_bests = _curves(by_transmission, accumulating, groups)

    schemes = np.zeros(len(tables) * num_mcs, SCHEME)
    schemes["bits"] = bits = np.concatenate([table.tbs_bits for table in tables])
    schemes["reward"] = 1 if scenario.reward == "ack" else bits / bits.max()
    schemes["group"] = np.concatenate(groups)
    schemes["whole_band_group"] = np.concatenate([each.whole_band_group_of for each in mappings])
    schemes["mcs"] = np.arange(schemes.size) % num_mcs
    schemes["rank"] = np.repeat(link.ranks * len(mappings), num_mcs)
    schemes["information_row"] = measured * schemes.size + order_of[schemes["mcs"]]
    if measured > 1:
        schemes["systematic_weight"] = np.concatenate([systematic_weights(t) for t in tables])
    schemes["observed_mcs"] = schemes["mcs"] / max(num_mcs - 1, 1)
    schemes["observed_rank"] = schemes["rank"] / COUNT_SCALE

    shares = np.array(allocation(scenario).systematic_shares)
    correlations = [shortfall.correlations(scenario, own) for own in (False, bool(link.special))]
    derived = {f"{name}_at": place for name, place in layout(link)._asdict().items()} | {
        "end_slot": end_slot,
        "cqi_period_slots": scenario.cqi_period_slots or 0,
        "grid_start_db": start_db,
        "grid_steps_per_db": 1 / GRID_STEP_DB,
        "decodes_bits": scenario.phy == "bit",
        "combining": COMBININGS.index(scenario.combining),
        "schemes_a_reported_rank": num_mcs * (scenario.rank == "reported"),
        "lowest_rank": link.ranks[0],
        "begins_slots": bool(layout(link).decides or link.cqi_period_slots),
        "history_at": layout(link).transmission or layout(link).rank,
        "history_stride": layout(link).stride,
        "count_scale": 1 / COUNT_SCALE,
        "systematic_steps": shares / shares.cumsum(),
        "shortfall_correlations": np.concatenate(correlations),
    }
    settings = np.zeros(1, SETTINGS)
    for name in SETTINGS.names or ():
        settings[name] = derived[name] if name in derived else getattr(scenario, name)
    return Tables(settings, schemes, curves), group_bests


@lru_cache(maxsize=8)
def _curves(
    tables: tuple[LinkTable, ...], orders: tuple[int, ...], groups: tuple[tuple[int, ...], ...]
) -> tuple[float, Floats, list[Ints]]:
    """The grid's first SINR, the curves, and the groups' best schemes."""
    ends = np.array([table.sinr_db[[0, -1]] / GRID_STEP_DB for table in tables]).round().astype(int)
    first, last = ends.min(), ends.max()
    if orders:  # information is summed at SINRs beyond every waterfall too
        reach = np.round(np.array([-30, 40]) / GRID_STEP_DB).astype(int)
        first, last = min(first, reach[0]), max(last, reach[1])
    grid_db = np.arange(first, last + 2) * GRID_STEP_DB
    rows = [
        np.pad(((1 - t.bler) * t.tbs_bits).T, ((0, 0), (low - first, last + 1 - high)), "edge")
        for t, (low, high) in zip(tables, ends, strict=True)
    ]
    curves = np.vstack([*rows, *(1 - information_deficit(order, grid_db) for order in orders)])
    group_bests: list[Ints] = []
    for kind, group_of in enumerate(np.array(groups)):
        first_scheme = kind * group_of.size
        members = (first_scheme + np.flatnonzero(group_of == g) for g in range(group_of.max() + 1))
        bests = [own[curves[own].argmax(axis=0)] for own in members]
        group_bests.append(np.array(bests, np.uint16))
    return float(grid_db[0]), np.ascontiguousarray(curves), group_bests
