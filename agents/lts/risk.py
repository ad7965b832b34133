"""The choice under a BLER limit: the best of the MCS that the posterior calls safe enough."""

import numpy as np

from gym_linkadapt._types import Floats
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.lts.belief import points_across_db

_MARGIN_DB = 4  # for each factor of ten in the risk


class SafeChoice:
    """An MCS is safe if the posterior gives it at most the risk that may be taken.

    The posterior spreads without end where real fading does not, so on a fast channel or without
    reports it calls no MCS safe. So one that lies a margin under the mean is safe too.
    """

    def __init__(self, ranks: Ranks, bins_db: Floats, bin_db: float) -> None:
        self._ranks, self._bins_db = ranks, bins_db
        points_db = points_across_db(bins_db, bin_db)
        self._bler = np.stack([1 - t.ack_probability(points_db).mean(axis=1) for t in ranks.tables])
        self._midpoints_db = ranks.thresholds_db(0.5)

    def worth_bits(self, posteriors: Floats, estimates_db: Floats, decades: Floats) -> Floats:
        """(links, ranks, MCS) the expected bits at each estimate, for a risk of 10^−`decades`.

        An MCS that is not safe is worth under 0, and least where its risk is greatest.
        """
        risks = (posteriors.swapaxes(0, 1) @ self._bler).swapaxes(0, 1)
        lowest_db = posteriors @ self._bins_db - _MARGIN_DB * decades[:, None]
        is_safe = risks <= 10 ** -decades[:, None, None]
        is_safe |= self._midpoints_db <= lowest_db[..., None]
        acks = [
            t.ack_probability(db) for t, db in zip(self._ranks.tables, estimates_db.T, strict=True)
        ]
        return np.asarray(is_safe * np.stack(acks, axis=1) * self._ranks.tbs_bits - risks)
