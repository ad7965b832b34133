"""ACKs, NACKs and reports as statements about log x; see `hypotheses`."""

import numpy as np

from gym_linkadapt._types import Floats
from gym_linkadapt.agents.particle.hypotheses import LEVEL, MAX_STATES, PER_DB, RANK_STEPS
from gym_linkadapt.link.feedback import CQI_LEVELS
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.table import LinkTable

UNBOUNDED = 1e6
_LEAST_WIDTH_DB = 0.05
_LAYERS_MODULATION = 2.5  # × that of one layer


class Readings:
    """What one link's tables say.

    The *curves* of a rank are its MCS, and then the lowest after each retransmission. Each is the
    chance of an ACK: `floor` + `rise` × Φ((log x − `threshold`) / √`blur`).

    Attributes:
        middle_db: The SINR at which x is 1.
        span_db: From the lowest MCS's threshold to the highest's.
        bits: (kinds of slot, ranks, MCS).
        threshold, blur, width, floor, rise: (kinds of slot, ranks, curves); `blur` is a variance,
            and `width` its root.
        modulation: (ranks, curves) the factor of the state `MODULATION`.
        like: (kinds of slot, ranks, MCS, transmissions) the curve nearest to a block's after each.
        report_threshold, report_low, report_high: (CQI,) its middle, and its edges from there.
        report_modulation: (ranks, CQI).
        factors: (ranks, states) of the level and the rank steps.
        bounds: (states, 2) of each mean.
    """

    def __init__(self, link: LinkInfo) -> None:
        kinds, ranks, count = link.slot_kinds, np.array(link.ranks), link.max_transmissions
        sizes = [[kind.tables[rank].tbs_bits for rank in link.ranks] for kind in kinds]
        self.bits = np.array(sizes, float)
        fits = np.array([[_fitted(k.harq_tables[r], count) for r in link.ranks] for k in kinds])
        lowest = int(fits[0, 0, 0, 0].argmin())
        curves = np.concatenate([fits[:, :, 0], fits[:, :, 1:, :, lowest].swapaxes(2, 3)], axis=3)
        threshold_db, width_db, self.floor, self.rise = np.moveaxis(curves, 2, 0)
        by_mcs_db = fits[0, 0, 0, 0]
        self.span_db = float(np.ptp(by_mcs_db))
        self.middle_db = float(by_mcs_db.min()) + self.span_db / 2
        self.threshold = PER_DB * (threshold_db - self.middle_db)
        self.blur = (PER_DB * width_db) ** 2
        self.width = np.sqrt(self.blur, dtype=np.float32)
        needed_db = fits[:, :, :, 0].swapaxes(2, 3)[..., None]
        self.like = np.ascontiguousarray(abs(needed_db - threshold_db[:, :, None, None]).argmin(4))

        # Sparse constellations gain less from strong subcarriers, and from strong layers.
        orders = link.table.modulation_order[[*range(by_mcs_db.size), *[lowest] * (count - 1)]]
        layered = np.where(ranks > 1, _LAYERS_MODULATION, 1)
        self.modulation = np.outer(layered, np.log2(np.maximum(orders, 2) / 4))

        edges_db = np.array(link.cqi_interval_db(np.arange(CQI_LEVELS)))
        cqi_db = edges_db.mean(axis=0, where=np.isfinite(edges_db))
        self.report_threshold = PER_DB * (cqi_db - self.middle_db)
        edges = np.clip(PER_DB * (edges_db - cqi_db), -UNBOUNDED, UNBOUNDED)
        self.report_low, self.report_high = edges
        self.report_modulation = self.modulation[:, abs(cqi_db[:, None] - by_mcs_db).argmin(axis=1)]

        self.factors = np.zeros((ranks.size, MAX_STATES))
        self.factors[:, LEVEL], self.factors[:, RANK_STEPS:] = 1, -np.tri(ranks.size, 3, -1)
        level_db = -self.span_db / 2 - 10, self.span_db / 2 + 14 + 6 * ranks.size
        offsets_db = (-40, 40), level_db, (-45, 45), (-2, 6), (-20, 20), *[(1, 35)] * 3
        self.bounds = np.vstack([[(-1.3, 4), (-9, 9), (-20, 20)], PER_DB * np.array(offsets_db)])


def _fitted(tables: tuple[LinkTable, ...], transmissions: int) -> Floats:
    """(transmissions, 4, MCS) each curve's threshold and width in dB, its floor and its rise."""
    fits = []
    for table in (tables[min(n, len(tables) - 1)] for n in range(transmissions)):
        floor, ceiling = 1 - table.bler[[0, -1]]
        rise, risen = ceiling - floor, 1 - table.bler - floor
        early_db, centre_db, late_db = (
            table.sinr_db[(risen >= share * rise).argmax(axis=0)]
            for share in (0.309, 0.5, 0.933)  # Φ at −0.5, 0 and 1.5
        )
        fits.append((centre_db, np.maximum((late_db - early_db) / 2, _LEAST_WIDTH_DB), floor, rise))
    return np.array(fits)
