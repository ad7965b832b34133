"""A scenario and its link tables, laid out as the kernels read them.

A *scheme* is an MCS of one rank: the rank's place in `link.ranks` × `num_mcs` + the MCS.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.envs.simulator import kernels
from gym_linkadapt.link.combining import systematic_weights
from gym_linkadapt.link.feedback import COUNT_SCALE, layout
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.information import information_deficit
from gym_linkadapt.link.table import GRID_STEP_DB, LinkTable
from gym_linkadapt.scenario import Scenario, allocation


class Receiver(NamedTuple):
    """The constant arguments of the kernels."""

    settings: Array  # (1,) of SETTINGS
    schemes: Array  # (schemes,) of SCHEME
    # (rows, grid + 1); the last point repeats. Each scheme's expected bits, then the same after
    # each later transmission, then each modulation's mutual information.
    curves: Floats
    lane_bests: Ints  # (lanes, grid + 1) each lane's scheme with the most expected bits


def lay_out(scenario: Scenario, link: LinkInfo, lane_of: Ints, end_slot: int) -> Receiver:
    """Lay out this scenario, whose episodes end before `end_slot`."""
    num_mcs, tables = link.table.num_mcs, [link.tables[rank] for rank in link.ranks]
    measured = link.max_transmissions if link.combining == "ir" else 1
    by_transmission = tuple(link.harq_tables[r][n] for n in range(measured) for r in link.ranks)
    orders, order_of = np.unique(link.table.modulation_order, return_inverse=True)
    accumulating = tuple(orders.tolist()) if measured > 1 else ()
    start_db, curves, lane_bests = _curves(by_transmission, accumulating, tuple(lane_of.tolist()))

    schemes = np.zeros(lane_of.size, kernels.SCHEME)
    schemes["bits"] = bits = np.concatenate([table.tbs_bits for table in tables])
    schemes["reward"] = 1 if scenario.reward == "ack" else bits / bits.max()
    schemes["lane"] = kernels.FIRST_LANE + lane_of
    schemes["mcs"] = np.arange(lane_of.size) % num_mcs
    schemes["rank"] = np.repeat(link.ranks, num_mcs)
    schemes["information_row"] = measured * lane_of.size + order_of[schemes["mcs"]]
    if measured > 1:
        schemes["systematic_weight"] = np.concatenate([systematic_weights(t) for t in tables])
    schemes["observed_mcs"] = schemes["mcs"] / max(num_mcs - 1, 1)
    schemes["observed_rank"] = schemes["rank"] / COUNT_SCALE

    shares = np.array(allocation(scenario).systematic_shares)
    derived = {f"{name}_at": place for name, place in layout(link)._asdict().items()} | {
        "end_slot": end_slot,
        "cqi_period_slots": scenario.cqi_period_slots or 0,
        "grid_start_db": start_db - scenario.sinr_bias_db,
        "grid_steps_per_db": 1 / GRID_STEP_DB,
        "decodes_bits": scenario.phy == "bit",
        "combining": ("ir", "chase", "none").index(scenario.combining),
        "schemes_a_reported_rank": num_mcs * (scenario.rank == "reported"),
        "history_stride": layout(link).stride,
        "count_scale": 1 / COUNT_SCALE,
        "systematic_steps": shares / shares.cumsum(),
    }
    settings = np.zeros(1, kernels.SETTINGS)
    for name in kernels.SETTINGS.names or ():
        settings[name] = derived[name] if name in derived else getattr(scenario, name)
    return Receiver(settings, schemes, curves, lane_bests)


@lru_cache(maxsize=8)
def _curves(
    tables: tuple[LinkTable, ...], orders: tuple[int, ...], lane_of: tuple[int, ...]
) -> tuple[float, Floats, Ints]:
    """The grid's first SINR, the curves, and the lanes' best schemes."""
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
    members = (np.flatnonzero(np.array(lane_of) == lane) for lane in range(max(lane_of) + 1))
    lane_bests = np.array([own[curves[own].argmax(axis=0)] for own in members], np.uint16)
    return float(grid_db[0]), np.ascontiguousarray(curves), lane_bests
