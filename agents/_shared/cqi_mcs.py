"""The MCS that each CQI stands for, as the tables in base stations give it."""

import numpy as np

from gym_linkadapt._types import Ints
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.link.info import LinkInfo

_CQI_BLER = 0.1
_ROUNDING_DB = 0.4  # block sizes are rounded, which parts an MCS from the CQI of the same rate


class CqiMcs:
    """The MCS as steps of a ladder, by rising block size. On standard tables, step and MCS agree.

    Attributes:
        mcs: (steps,) the MCS on each step.
        steps: (ranks, CQI) the highest that has 10 % BLER at the CQI's SINR. CQI 0 has the lowest,
            and CQI 15, which has no upper end, the top one.
    """

    def __init__(self, link: LinkInfo, ranks: Ranks) -> None:
        sizes = ranks.tbs_bits[0]
        self.mcs: Ints = np.argsort(sizes, kind="stable")
        self.top = sizes.size - 1
        reported_db = np.array([-np.inf, *link.cqi_thresholds_db])[:, None] + _ROUNDING_DB
        meets = ranks.thresholds_db(_CQI_BLER)[:, None, self.mcs] <= reported_db
        self.steps: Ints = (meets * np.arange(sizes.size)).max(axis=2)
        self.steps[:, -1] = self.top
