"""ACKs, NACKs and CQI reports as evidence about the SINR at each rank."""

import math
from typing import NamedTuple

import numpy as np

from gym_linkadapt._types import Floats
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.lts.smoothing import smoothing_matrix
from gym_linkadapt.link.feedback import CQI_LEVELS
from gym_linkadapt.link.info import LinkInfo

_POINTS_PER_BIN = 16


class ReportError(NamedTuple):
    """One way in which reports may differ from the SINR that ACKs show, and its prior weight."""

    bias_db: float
    noise_db2: float
    weight: float


TRUE_REPORTS = (ReportError(0, 0, 1),)
DOUBTED_REPORTS = (
    *(ReportError(bias_db, 0, math.exp(-((bias_db / 3) ** 2) / 2)) for bias_db in range(-6, 7)),
    *(ReportError(bias_db, 6, 0.2 if abs(bias_db) < 9 else 0.02) for bias_db in range(-12, 13, 3)),
    ReportError(0, math.inf, 0.1),  # they tell nothing
)


def ack_chances(ranks: Ranks, bins_db: Floats, bin_db: float) -> Floats:
    """(ranks, bins, MCS)."""
    points_db = _points_across_db(bins_db, bin_db)
    return np.stack([table.ack_probability(points_db).mean(axis=1) for table in ranks.tables])


def outcome_likelihoods(ranks: Ranks, bins_db: Floats, bin_db: float) -> Floats:
    """(`Ranks.outcome_index`, ranks, 1, bins). An outcome tells of its own rank alone."""
    likelihoods = np.ones((ranks.count, ranks.num_mcs, 3, ranks.count, 1, bins_db.size))
    for row, ack in enumerate(ack_chances(ranks, bins_db, bin_db)):
        likelihoods[row, :, 1, row, 0], likelihoods[row, :, 2, row, 0] = ack.T, 1 - ack.T
    return likelihoods.reshape(-1, *likelihoods.shape[3:])


def report_likelihoods(
    link: LinkInfo, ranks: Ranks, bins_db: Floats, bin_db: float, bias_db: float, noise_db2: float
) -> Floats:
    """(reported rank, CQI, rank, bins): each report's SINR interval, shifted and then widened."""
    shape = ranks.count, CQI_LEVELS, ranks.count, bins_db.size
    points_db, variance_bins = _points_across_db(bins_db, bin_db), noise_db2 / bin_db**2
    if np.isinf(variance_bins):
        return np.full(shape, 1 / CQI_LEVELS)
    low_db, high_db = _intervals_db(link, ranks)[..., None, None] - bias_db
    inside = ((low_db <= points_db) & (points_db < high_db)).mean(axis=-1).reshape(-1, shape[-1])
    return np.asarray(inside @ smoothing_matrix(shape[-1], variance_bins)).reshape(shape)


def _points_across_db(bins_db: Floats, bin_db: float) -> Floats:
    """(bins, points). A waterfall is narrower than a bin, so a bin takes the mean over these."""
    offsets = (np.arange(_POINTS_PER_BIN) + 0.5) / _POINTS_PER_BIN - 0.5
    return bins_db[:, None] + bin_db * offsets


def _intervals_db(link: LinkInfo, ranks: Ranks) -> Floats:
    """(2, reported rank, CQI, rank) the lowest and highest SINR that a report leaves possible.

    The CQI is for the reported rank. No other rank carries more bits than that one, and fewer
    layers have at least its SINR.
    """
    low_db, high_db = link.cqi_interval_db(np.arange(CQI_LEVELS))
    edges_db = np.empty((2, ranks.count, CQI_LEVELS, ranks.count))
    for reported, row in np.ndindex(ranks.count, ranks.count):
        outdoes_db = ranks.same_bits_db(high_db, reported, row)
        own_db = edges_db[:, reported, :, row]
        own_db[:] = low_db, high_db
        if row < reported:
            never = outdoes_db >= ranks.tables[row].sinr_db[-1]
            own_db[1] = np.where(never, np.inf, np.maximum(outdoes_db, high_db))
        elif row > reported:
            own_db[0], own_db[1] = -np.inf, outdoes_db
    return edges_db
