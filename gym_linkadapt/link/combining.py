"""BLER curves after several transmissions, from the curves of one."""

from functools import lru_cache

import numpy as np

from gym_linkadapt._types import Floats
from gym_linkadapt.link.information import information_deficit
from gym_linkadapt.link.table import GRID_STEP_DB, MAX_SINR_DB, LinkTable

_MOTHER_CODE_RATE = 1 / 3
_RATE_PER_INFORMATION = 0.9  # a real code's rate, over the mutual information at its 10 % point


@lru_cache(maxsize=64)
def chase_combined(table: LinkTable, transmissions: int) -> LinkTable:
    """The same bits again: SINRs add."""
    if transmissions == 1:
        return table
    sinr_db = table.sinr_db - 10 * np.log10(transmissions)
    return _moved(table, np.tile(sinr_db, (table.num_mcs, 1)))


@lru_cache(maxsize=64)
def modelled_redundancy(table: LinkTable, transmissions: int) -> LinkTable:
    """Incremental redundancy for a table that has no measured curves for it.

    Mutual information adds while a code of rate 1/3 has new bits to send. Beyond that, bits repeat
    and their SINRs add.
    """
    if transmissions == 1:
        return table
    grid_db = np.linspace(-2 * MAX_SINR_DB, MAX_SINR_DB, 6001)
    moved_db = []
    for order, needed_db in zip(table.modulation_order, table.threshold_db(0.1), strict=True):
        information = 1 - information_deficit(int(order), grid_db)
        rate = _RATE_PER_INFORMATION * np.interp(needed_db, grid_db, information)
        fresh = np.clip(rate / _MOTHER_CODE_RATE, 1, transmissions)
        shared = np.interp(table.sinr_db, grid_db, information) / fresh
        each_db = np.minimum(np.interp(shared, information, grid_db), table.sinr_db)
        moved_db.append(each_db - 10 * np.log10(transmissions / fresh))
    return _moved(table, np.array(moved_db))


def _moved(table: LinkTable, moved_db: Floats) -> LinkTable:
    """The table whose curves have their values at these (MCS, grid) lower SINRs."""
    grid_db = np.arange(max(moved_db.min(), -MAX_SINR_DB), table.sinr_db[-1], GRID_STEP_DB)
    curves = [np.interp(grid_db, x, y) for x, y in zip(moved_db, table.bler.T, strict=True)]
    return LinkTable(
        table.tbs_bits,
        table.modulation_order,
        grid_db,
        np.transpose(curves),
        table.miesm_beta_db,
        table.profile_beta_db,
    )
