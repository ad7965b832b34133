"""Measuring the effective SINR against decoding on fading subcarriers, and choosing its β."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import TypedDict

import numpy as np

from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.channels.profiles import PROFILES, steering
from gym_linkadapt.link.information import effective_sinr_db
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.phy.calibration.fitting import REFERENCE_BLER, fit_line
from gym_linkadapt.phy.calibration.waterfall import Counts
from gym_linkadapt.phy.link import send, single_antenna
from gym_linkadapt.standards.base import SUBCARRIERS_PER_PRB
from gym_linkadapt.standards.lte import Lte

CANDIDATE_BETAS_DB = (-4.0, -3.0, -2.0, -1.0, 0.0, 1.0, 2.0)
MAX_GROUPS = 8  # the simulator reduces subcarriers once for each (modulation, β)
ROUNDS = 12

_BIN_DB = 0.1
_BETA_STEP_DB = 0.25
# In dB² of squared gap: noise alone should earn neither another group nor a β far from 0.
_GROUP_COST = 0.02
_BETA_COST = 0.003
_TOLERATED_RMS_GAP_DB = 0.07  # about twice the noise of a measured 10 % point


class FadingRun(TypedDict):
    """One MCS on one delay profile."""

    counts: Counts  # binned by the effective SINR under the table's own β
    threshold_db: list[float]  # the effective SINR at 10 % BLER under each β that was asked for


def measure_fading(
    table: LinkTable,
    num_prb: int,
    mcs: int,
    profile: str,
    blocks_per_round: int,
    betas_db: Sequence[float],
    rng: np.random.Generator,
) -> FadingRun:
    """Send each block over its own Rayleigh draw, scaled to lie near 10 % BLER.

    The first round aims at the table's 10 % point. Later ones move towards the BLER seen, so that
    the result does not depend on the table being right.
    """
    form = Lte(num_prb).formats()[mcs]
    order, own_beta_db = form.modulation_order, table.miesm_beta_db[mcs]
    aim_db, high_db, low_db = (table.threshold_db(p)[mcs] for p in (REFERENCE_BLER, 0.03, 0.3))
    aim_db, spread_db = round(aim_db, 1), max(round(high_db - low_db, 1), 0.2)
    sinrs_db, acks = [], []
    for number in range(ROUNDS):
        targets_db = aim_db + rng.uniform(-spread_db, spread_db, blocks_per_round)
        gains = _draw_gains(profile, num_prb, blocks_per_round, rng)
        snr_db = 20 * np.log10(np.abs(gains))
        scale_db = targets_db - snr_db.mean(axis=1)
        for _ in range(3):
            reached_db = effective_sinr_db(snr_db + scale_db[:, None], order, own_beta_db)
            scale_db += targets_db - reached_db
        gains *= 10 ** (scale_db[:, None] / 20)
        snr_db += scale_db[:, None]
        keys = rng.bit_generator.random_raw(blocks_per_round)
        acks.append(send("lte", form, single_antenna(gains, keys, keys)))
        sinrs_db.append([effective_sinr_db(snr_db, order, b) for b in (own_beta_db, *betas_db)])
        aim_db += 4 * spread_db * (0.85 - acks[-1].mean()) / (1 + number / 2)

    (own_db, *others_db), outcomes = np.hstack(sinrs_db), np.hstack(acks)
    bins, members = np.unique(np.rint(own_db / _BIN_DB), return_inverse=True)
    counts = Counts(
        snr_db=((bins * _BIN_DB).round(1) + 0.0).tolist(),
        blocks=np.bincount(members).tolist(),
        errors=np.bincount(members[~outcomes], minlength=bins.size).tolist(),
    )
    crossings_db = [round(fit_line(x, outcomes, spread_db).first_db, 3) for x in others_db]
    return FadingRun(counts=counts, threshold_db=crossings_db)


def choose_betas_db(gaps_db: Floats, modulation_order: Ints) -> list[float]:
    """One β an MCS, shared by groups of neighbours, with the least sum of squared gaps.

    Args:
        gaps_db: (MCS, profiles, candidate β) measured 10 % points less the table's.
        modulation_order: (MCS,); a group has one modulation.
    """
    betas_db = np.arange(CANDIDATE_BETAS_DB[0], CANDIDATE_BETAS_DB[-1] + 1e-9, _BETA_STEP_DB)
    fine_db = np.apply_along_axis(lambda g: np.interp(betas_db, CANDIDATE_BETAS_DB, g), 2, gaps_db)
    costs = (fine_db**2).sum(axis=1) + _BETA_COST * betas_db**2

    @cache
    def best(first: int, groups: int) -> tuple[float, list[float]]:
        """The cost and the β of the MCS from `first` on."""
        if first == len(costs) or groups == 0:
            return (0.0 if first == len(costs) else math.inf), []
        options = []
        for end in range(first + 1, len(costs) + 1):
            if modulation_order[end - 1] != modulation_order[first]:
                break
            shared, (rest_cost, rest) = costs[first:end].sum(axis=0), best(end, groups - 1)
            own = [float(betas_db[shared.argmin()])] * (end - first)
            options.append((float(shared.min()) + _GROUP_COST + rest_cost, own + rest))
        return min(options)

    return best(0, MAX_GROUPS)[1]


def choose_profile_betas_db(
    gaps_db: Mapping[str, Floats], shared_db: Sequence[float], modulation_order: Ints
) -> dict[str, list[float]]:
    """Own β for each profile that the shared ones miss; `gaps_db` holds (MCS, candidate β) each.

    On wide bands a code block covers only a part of the band. What that costs depends on how wide
    the fades are, which no single β can follow.
    """
    own_db = {}
    for name, rows in gaps_db.items():
        left_db = [
            np.interp(b, CANDIDATE_BETAS_DB, g) for b, g in zip(shared_db, rows, strict=True)
        ]
        if np.sqrt(np.mean(np.square(left_db))) > _TOLERATED_RMS_GAP_DB:
            own_db[name] = choose_betas_db(rows[:, None], modulation_order)
    return own_db


def _draw_gains(profile: str, num_prb: int, draws: int, rng: np.random.Generator) -> Array:
    powers = PROFILES[profile].powers_linear
    taps = rng.standard_normal((draws, 2 * powers.size)).view(complex) * np.sqrt(powers / 2)
    return np.asarray(taps @ steering(PROFILES[profile], SUBCARRIERS_PER_PRB * num_prb))
