"""ACKs, NACKs and CQI reports as statements about the SINR, on the scale of `Particle`'s models.

A reading says that x / threshold − 1, blurred by Gaussian noise of variance `blur`, lay between
`low` and `high`. Its likelihood is `stray` + `trust` × the chance of that. A last value,
0 here, says whether it may calibrate the bias of CQI reports.
"""

import numpy as np

from gym_linkadapt._types import Array
from gym_linkadapt.agents.particle.hypotheses import PER_DB
from gym_linkadapt.link.feedback import CQI_LEVELS
from gym_linkadapt.link.info import LinkInfo

_UNBOUNDED = 1e6
_LEAST_CHANCE = 1e-5
_LEAST_WIDTH_DB = 0.05
_CQI_NOISE_DB, _CQI_STRAY = 1.0, 1e-3
_QPSK_PENALTY_DB = 0.8


class Readings:
    """One link's readings, a row each, in the order of the kernels.

    Attributes:
        middle_db: The SINR at which x is 1.
        span_db: From the lowest MCS's threshold to the highest's.
        outcomes: (2, MCS, 8) for an ACK and for a NACK.
        reports: (CQI, 8).
    """

    def __init__(self, link: LinkInfo) -> None:
        table = link.table
        # Each curve becomes a normal distribution function between its own floor and ceiling.
        floor, ceiling = 1 - table.bler[[0, -1]]
        rise = ceiling - floor
        early_db, centre_db, late_db = (
            table.sinr_db[(1 - table.bler - floor >= share * rise).argmax(axis=0)]
            for share in (0.309, 0.5, 0.933)  # Φ at −0.5, 0 and 1.5
        )
        self.span_db = float(np.ptp(centre_db))
        self.middle_db = float(centre_db.min()) + self.span_db / 2
        # On a selective channel, sparse constellations gain less from the strong subcarriers.
        penalty = PER_DB * _QPSK_PENALTY_DB * (4 / table.modulation_order - 1)
        curve = centre_db, penalty, np.maximum((late_db - early_db) / 2, _LEAST_WIDTH_DB)
        ack = self._rows(*curve, 0, np.inf, floor + _LEAST_CHANCE, rise)
        nack = self._rows(*curve, -np.inf, 0, 1 - ceiling + _LEAST_CHANCE, rise)
        self.outcomes = np.stack([ack, nack])

        edges_db = np.array(link.cqi_interval_db(np.arange(CQI_LEVELS)))
        report_db = edges_db.mean(axis=0, where=np.isfinite(edges_db))
        self.reports = self._rows(report_db, 0, _CQI_NOISE_DB, *edges_db - report_db, _CQI_STRAY, 1)

    def _rows(self, *columns: Array | float) -> Array:
        threshold_db, penalty, width_db, low_db, high_db, *rest = np.broadcast_arrays(*columns)
        threshold = np.exp(PER_DB * (threshold_db - self.middle_db))
        bounds = np.clip(PER_DB * np.array([low_db, high_db]), -_UNBOUNDED, _UNBOUNDED)
        rows = threshold, penalty, (PER_DB * width_db) ** 2, *bounds, *rest, 0 * threshold
        return np.stack(rows, axis=1, dtype=np.float32)
