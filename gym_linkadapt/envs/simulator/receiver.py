"""A scenario and its link table, laid out as the step kernel reads them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.channels.effective_sinr import mappings_of
from gym_linkadapt.envs.simulator import kernels
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.table import GRID_STEP_DB, LinkTable
from gym_linkadapt.scenario import Scenario, allocation, profile_name


class Receiver(NamedTuple):
    """The constant arguments of the kernels."""

    settings: Array  # (1,) of SETTINGS
    schemes: Array  # (MCS,) of MCS
    curves: Floats  # (MCS, grid + 1) expected bits; the last point repeats
    lane_bests: Ints  # (lanes, grid + 1) each lane's MCS with the most expected bits


def lay_out(scenario: Scenario, link: LinkInfo) -> Receiver:
    """Lay out this scenario."""
    table, profile = link.table, profile_name(scenario)
    schemes = np.zeros(table.num_mcs, kernels.MCS)
    schemes["bits"] = table.tbs_bits
    schemes["reward"] = 1 if scenario.reward == "ack" else table.tbs_bits / table.tbs_bits.max()
    schemes["lane"] = mappings_of(table, profile)[1]
    schemes["observed"] = np.arange(table.num_mcs) / max(table.num_mcs - 1, 1)

    derived = {
        "cqi_period_slots": scenario.cqi_period_slots or 0,
        "cqi_thresholds_db": link.cqi_thresholds_db,
        "cqi_lanes": schemes["lane"][
            _mcs_like_each_cqi(link, allocation(scenario).cqi_modulation_order)
        ],
        "grid_start_db": table.sinr_db[0] - scenario.sinr_bias_db,
        "grid_steps_per_db": 1 / GRID_STEP_DB,
        "decodes_bits": scenario.phy == "bit",
    }
    settings = np.zeros(1, kernels.SETTINGS)
    for name in kernels.SETTINGS.names or ():
        settings[name] = derived[name] if name in derived else getattr(scenario, name)
    return Receiver(settings, schemes, *_curves(table, profile))


def _mcs_like_each_cqi(link: LinkInfo, cqi_orders: tuple[int, ...]) -> Array:
    """A CQI takes the effective SINR of the MCS nearest to it in modulation, then in threshold."""
    orders, thresholds_db = link.table.modulation_order, link.table.threshold_db(0.1)
    formats = zip(cqi_orders, link.cqi_thresholds_db, strict=True)
    return np.array(
        [np.lexsort((abs(thresholds_db - db), abs(orders - q)))[0] for q, db in formats]
    )


@lru_cache(maxsize=16)
def _curves(table: LinkTable, profile: str | None) -> tuple[Floats, Ints]:
    curves = np.pad(((1 - table.bler) * table.tbs_bits).T, ((0, 0), (0, 1)), "edge")
    mappings, lane_of = mappings_of(table, profile)
    in_lane = lane_of[:, None] == np.arange(len(mappings))[:, None, None]
    lane_bests = np.where(in_lane, curves, -1).argmax(axis=1)
    return np.ascontiguousarray(curves), lane_bests.astype(np.uint16)
