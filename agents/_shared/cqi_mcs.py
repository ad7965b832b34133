"""The MCS that each CQI stands for, as the tables in base stations give it."""

import numpy as np

from gym_linkadapt._types import Ints
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.link.info import LinkInfo

# TS 38.214's tables 1 to 4, known by how many MCS have QPSK, 16QAM and so on: for CQI 0 to 15, the
# MCS of the same modulation and rate, or MCS 0 where there is none as low.
_NR_MCS_OF_CQI = {
    (10, 7, 12): (0, 0, 0, 2, 4, 6, 8, 11, 13, 15, *range(18, 29, 2)),
    (5, 6, 9, 8): (0, 0, *range(1, 28, 2)),
    (15, 6, 8): (0, *range(0, 29, 2)),
    (3, 3, 9, 8, 4): (0, 0, 1, 2, 3, 5, *range(8, 27, 2)),
}
_CQI_BLER = 0.1
_ROUNDING_DB = 0.4  # block sizes are rounded, which parts an MCS from the CQI of the same rate


class CqiMcs:
    """The MCS as steps of a ladder: by index on NR's tables, and on others by rising block size.

    Attributes:
        mcs: (steps,) the MCS on each step.
        steps: (ranks, CQI) on NR's tables, that of the CQI's own rate. On others, the highest that
            has 10 % BLER at the CQI's SINR; CQI 15, which has no upper end, has the top one.
    """

    def __init__(self, link: LinkInfo, ranks: Ranks) -> None:
        self.top = ranks.num_mcs - 1
        self.mcs: Ints = np.arange(ranks.num_mcs)
        for counts, mcs_of_cqi in _NR_MCS_OF_CQI.items():
            orders = np.repeat(2 + 2 * np.arange(len(counts)), counts)
            if np.array_equal(link.table.modulation_order, orders) and not link.has_lte_table:
                self.steps: Ints = np.tile(mcs_of_cqi, (ranks.count, 1))
                return
        self.mcs = np.argsort(ranks.tbs_bits[0], kind="stable")
        reported_db = np.array([-np.inf, *link.cqi_thresholds_db])[:, None] + _ROUNDING_DB
        meets = ranks.thresholds_db(_CQI_BLER)[:, None, self.mcs] <= reported_db
        self.steps = (meets * np.arange(ranks.num_mcs)).max(axis=2)
        self.steps[:, -1] = self.top
