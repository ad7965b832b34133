"""A scenario and its link tables, laid out as the compiled stages read them."""

from functools import lru_cache

import numpy as np

from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.channels.code_blocks import CodeBlockMiesm
from gym_linkadapt.envs.simulator import shortfall
from gym_linkadapt.envs.simulator.records import COMBININGS, SCHEME, SETTINGS, Tables
from gym_linkadapt.link.combining import systematic_weights
from gym_linkadapt.link.feedback import COUNT_SCALE, layout
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.information import information_deficit
from gym_linkadapt.link.table import GRID_STEP_DB, LinkTable
from gym_linkadapt.scenario import Scenario, allocation


def lay_out(
    scenario: Scenario, link: LinkInfo, mapping: CodeBlockMiesm, end_slot: int
) -> tuple[Tables, Ints]:
    """The tables, and (groups, grid + 1) each group's scheme with the most expected bits."""
    group_of = mapping.group_of
    num_mcs, tables = link.table.num_mcs, [link.tables[rank] for rank in link.ranks]
    measured = link.max_transmissions if link.combining == "ir" else 1
    by_transmission = tuple(link.harq_tables[r][n] for n in range(measured) for r in link.ranks)
    orders, order_of = np.unique(link.table.modulation_order, return_inverse=True)
    accumulating = tuple(orders.tolist()) if measured > 1 else ()
    start_db, curves, group_bests = _curves(by_transmission, accumulating, tuple(group_of.tolist()))

    schemes = np.zeros(group_of.size, SCHEME)
    schemes["bits"] = bits = np.concatenate([table.tbs_bits for table in tables])
    schemes["reward"] = 1 if scenario.reward == "ack" else bits / bits.max()
    schemes["group"], schemes["whole_band_group"] = group_of, mapping.whole_band_group_of
    schemes["mcs"] = np.arange(group_of.size) % num_mcs
    schemes["rank"] = np.repeat(link.ranks, num_mcs)
    schemes["information_row"] = measured * group_of.size + order_of[schemes["mcs"]]
    if measured > 1:
        schemes["systematic_weight"] = np.concatenate([systematic_weights(t) for t in tables])
    schemes["observed_mcs"] = schemes["mcs"] / max(num_mcs - 1, 1)
    schemes["observed_rank"] = schemes["rank"] / COUNT_SCALE

    shares = np.array(allocation(scenario).systematic_shares)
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
        "history_stride": layout(link).stride,
        "count_scale": 1 / COUNT_SCALE,
        "systematic_steps": shares / shares.cumsum(),
        "shortfall_correlations": shortfall.correlations(scenario),
    }
    settings = np.zeros(1, SETTINGS)
    for name in SETTINGS.names or ():
        settings[name] = derived[name] if name in derived else getattr(scenario, name)
    return Tables(settings, schemes, curves), group_bests


@lru_cache(maxsize=8)
def _curves(
    tables: tuple[LinkTable, ...], orders: tuple[int, ...], group_of: tuple[int, ...]
) -> tuple[float, Floats, Ints]:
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
    members = (np.flatnonzero(np.array(group_of) == group) for group in range(max(group_of) + 1))
    group_bests = np.array([own[curves[own].argmax(axis=0)] for own in members], np.uint16)
    return float(grid_db[0]), np.ascontiguousarray(curves), group_bests
