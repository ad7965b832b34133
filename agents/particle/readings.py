"""ACKs, NACKs and reports as statements about the SINR, on the scale of `Particle`'s models.

A reading says that log(x / threshold), blurred by Gaussian noise of variance `blur`, lay between
`low` and `high`. Its likelihood is `stray` + `trust` × the chance of that.
"""

import numpy as np

from gym_linkadapt._compiled.lanes import WIDE_LANES, aligned, padded
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.agents.particle import kernels
from gym_linkadapt.agents.particle.kernels import PER_DB
from gym_linkadapt.link.feedback import CQI_LEVELS, Feedback
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.table import LinkTable

_UNBOUNDED = 1e6
_LEAST_CHANCE, _LEAST_WIDTH_DB = 1e-5, 0.05
_CQI_STRAY = 1e-3
_LAYERS_MODULATION = 2.5  # × that of one layer
# A combined block was also sent in other slots, and may have been decoded with its ACK lost.
_COMBINED_WIDTH_DB, _RESENT_STRAY = 1.5, 0.1
_RANK_WIDTH_DB, _RANK_STRAY = 1.2, 0.01


class Readings:
    """All that one link's feedback can say.

    Attributes:
        middle_db: The SINR at which x is 1.
        span_db: From the lowest MCS's threshold to the highest's.
        threshold_db, width_db, floor, rise: (transmissions, ranks, MCS) each curve of the chance of
            an ACK, as a normal distribution function between its own floor and ceiling.
        cqi_db: (CQI,) the middle of each report's interval.
        factors: (ranks, states) of each state in the log of the x that a rank needs.
        curves: (ranks, 3, padded MCS) of first transmissions, as `kernels.forecast` reads them.
        table: A row a reading, as `kernels.observe` reads them.
    """

    def __init__(self, link: LinkInfo, states: int) -> None:
        self._link = link
        fits = []
        for n in range(link.max_transmissions):
            known = (link.harq_tables[rank] for rank in link.ranks)
            fits.append([_fitted(tables[min(n, len(tables) - 1)]) for tables in known])
        fitted: Array = np.moveaxis(np.array(fits), 2, 0)
        self.threshold_db, self.width_db, self.floor, self.rise = fitted
        self.span_db = float(np.ptp(self.threshold_db[0, 0]))
        self.middle_db = float(self.threshold_db[0, 0].min()) + self.span_db / 2
        # Sparse constellations gain less from strong subcarriers, and from strong layers.
        layered = np.where(np.array(link.ranks) > 1, _LAYERS_MODULATION, 1)
        self._modulation = np.outer(
            layered, np.log2(4 / np.maximum(link.table.modulation_order, 2))
        )

        factors = np.zeros((len(link.ranks), kernels.MAX_STATES))
        factors[:, kernels.LEVEL] = -1
        factors[:, kernels.AGEING] = (link.ranks[0] / np.array(link.ranks)) ** 0.7
        factors[:, kernels.RANK_STEPS :] = np.tri(len(link.ranks), 3, -1)
        self.factors = np.ascontiguousarray(factors[:, :states], np.float32)
        edges_db = np.array(link.cqi_interval_db(np.arange(CQI_LEVELS)))
        self.cqi_db = edges_db.mean(axis=0, where=np.isfinite(edges_db))

        outcomes = self._outcomes(factors)
        columns = [kernels.THRESHOLD, kernels.BLUR, kernels.FACTORS + kernels.MODULATION]
        self.curves = aligned(by_mcs(outcomes[0, 0][..., columns].swapaxes(1, 2)))
        self.curves[:, kernels.THRESHOLD] = np.exp(self.curves[:, kernels.THRESHOLD])
        parts = outcomes, self._reports(factors, edges_db), self._rank_reports(factors, edges_db)
        rows = [part.reshape(-1, part.shape[-1])[:, : kernels.FACTORS + states] for part in parts]
        self.table = np.ascontiguousarray(np.concatenate(rows), np.float32)
        self._outcome_count, self._first_report = len(rows[0]) // 2, len(rows[0])

    def of_outcomes(self, feedback: Feedback) -> Ints:
        """Each link's row in `table`, or −1."""
        link = self._link
        row, ack, nack = feedback.mcs, feedback.ack, feedback.nack
        if len(link.ranks) > 1:
            row = row + (feedback.rank - link.ranks[0]) * link.table.num_mcs
        if link.max_transmissions > 1:
            row = row + (feedback.transmission - 1) * (len(link.ranks) * link.table.num_mcs)
            ack, nack = ack | feedback.resent_ack, nack | feedback.resent_nack
        return np.where(nack, row + self._outcome_count, np.where(ack, row, -1))

    def of_reports(self, feedback: Feedback) -> list[Ints]:
        """The same for what new reports say: first of the neighbouring ranks, then of the SINR."""
        ranks, is_new = self._link.ranks, feedback.cqi_is_new
        row = self._first_report + (feedback.reported_rank - ranks[0]) * CQI_LEVELS + feedback.cqi
        rows = [row + k * len(ranks) * CQI_LEVELS for k in ((1, 2, 0) if len(ranks) > 1 else (0,))]
        return [np.where(is_new & (self.table[row, kernels.TRUST] > 0), row, -1) for row in rows]

    def _outcomes(self, factors: Floats) -> Array:
        """(ACK and NACK, transmissions, ranks, MCS, row)."""
        resent = (np.arange(self._link.max_transmissions) > 0)[:, None, None]
        combined = resent * (self._link.combining != "none")
        curve = (
            self.threshold_db,
            self._modulation,
            np.hypot(self.width_db, combined * _COMBINED_WIDTH_DB),
        )
        stray = resent * _RESENT_STRAY
        floor, rise = stray + (1 - stray) * self.floor, (1 - stray) * self.rise
        ack = self._rows(factors[:, None], *curve, 0, np.inf, floor + _LEAST_CHANCE, rise, 0)
        nack = self._rows(
            factors[:, None], *curve, -np.inf, 0, 1 - floor - rise + _LEAST_CHANCE, rise, 0
        )
        return np.stack([ack, nack])

    def _reports(self, factors: Floats, edges_db: Floats) -> Array:
        """(ranks, CQI, row). A report is measured with a fresh precoder."""
        factors = factors.copy()
        factors[:, kernels.AGEING], factors[:, kernels.BIAS] = 0, 1
        nearest = abs(self.cqi_db[:, None] - self.threshold_db[0, 0]).argmin(axis=1)
        bounds_db = edges_db - self.cqi_db
        return self._rows(
            factors[:, None],
            self.cqi_db,
            self._modulation[:, nearest],
            0,
            *bounds_db,
            _CQI_STRAY,
            1,
            1,
        )

    def _rank_reports(self, factors: Floats, edges_db: Floats) -> Array:
        """(higher and lower, ranks, CQI, row): that neighbour would have carried fewer bits."""
        ranks, rows = self._link.ranks, []
        curves = [
            (np.sort(self._link.tables[rank].tbs_bits), np.sort(own_db))
            for rank, own_db in zip(ranks, self.threshold_db[0], strict=True)
        ]
        for step in (1, -1):
            for own, (own_bits, own_db) in enumerate(curves):
                other = min(max(own + step, 0), len(ranks) - 1)
                bits = np.interp(self.cqi_db, own_db, own_bits)
                even_db = np.interp(bits, *curves[other])
                tells = (other != own) & (bits < curves[other][0][-1]) & np.isfinite(edges_db[0])
                if step < 0:
                    tells &= np.isfinite(edges_db[1])
                between = factors[other] - factors[own]
                between[kernels.AGEING] = 0
                curve = self.middle_db + even_db - self.cqi_db, 0, _RANK_WIDTH_DB
                rows.append(self._rows(between, *curve, -np.inf, 0, _RANK_STRAY, tells, 0))
        return np.array(rows)

    def _rows(self, factors: Floats, *columns: Array | float) -> Array:
        *columns_, _ = np.broadcast_arrays(*columns, factors[..., 0])
        threshold_db, modulation, width_db, low_db, high_db, *rest = columns_
        threshold = PER_DB * (threshold_db - self.middle_db)
        low, high = np.clip(PER_DB * np.array([low_db, high_db]), -_UNBOUNDED, _UNBOUNDED)
        rows = np.stack(
            [threshold, (PER_DB * width_db) ** 2, low, high, *rest, modulation * rest[-1]], axis=-1
        )
        factors = np.broadcast_to(factors, (*threshold.shape, kernels.MAX_STATES))
        rows = np.concatenate([rows, factors], axis=-1)
        # A report's modulation follows its own noise, so it must not teach the gap between them.
        rows[..., kernels.FACTORS + kernels.MODULATION] = modulation * (1 - rest[-1])
        return rows


def by_mcs(values: Array) -> Array:
    """Float32 whose last axis is filled up to whole vectors, with its last value."""
    count = values.shape[-1]
    places = np.minimum(np.arange(padded(count, WIDE_LANES)), count - 1)
    return np.ascontiguousarray(values[..., places], np.float32)


def _fitted(table: LinkTable) -> tuple[Floats, Floats, Floats, Floats]:
    floor, ceiling = 1 - table.bler[[0, -1]]
    rise, risen = ceiling - floor, 1 - table.bler - floor
    early_db, centre_db, late_db = (
        table.sinr_db[(risen >= share * rise).argmax(axis=0)]
        for share in (0.309, 0.5, 0.933)  # Φ at −0.5, 0 and 1.5
    )
    return centre_db, np.maximum((late_db - early_db) / 2, _LEAST_WIDTH_DB), floor, rise
