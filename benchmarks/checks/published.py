"""Figures from other implementations of the chain, and ours under the same conditions."""

import math
from functools import partial

import numpy as np
from scipy import special

from gym_linkadapt.benchmarks.checks.limits import Check, Limit, Row, check_rng, crossing_error_db
from gym_linkadapt.benchmarks.checks.rayleigh import draw_taps
from gym_linkadapt.channels.profiles import PROFILES, DelayProfile, steering
from gym_linkadapt.phy.calibration.fitting import REFERENCE_BLER, crossing_db, fit_curve
from gym_linkadapt.phy.calibration.waterfall import Counts
from gym_linkadapt.phy.link import add_llrs, send_in_turn, single_antenna
from gym_linkadapt.phy.lte import coding, decoder
from gym_linkadapt.phy.lte.encoder import encode
from gym_linkadapt.phy.lte.formats import cqi_formats
from gym_linkadapt.phy.modulation import STEPS_PER_LLR
from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.lte.calibration_file import shipped_table

# fmt: off
# The Vienna LTE link-level simulator's SNR at 10 % BLER for CQI 1 to 15, on 6 PRB of AWGN: as read
# from its BLER curves, and as in its published list of thresholds.
VIENNA_CURVES_DB = (
    -6.96, -5.15, -3.18, -1.24, 0.71, 2.59, 4.62, 6.45, 8.36, 10.36, 12.22, 14.05, 15.84, 17.7,
    19.65,
)
VIENNA_LIST_DB = (
    -6.934, -5.147, -3.18, -1.254, 0.761, 2.7, 4.697, 6.528, 8.576, 10.37, 12.3, 14.18, 15.89,
    17.82, 19.83,
)
# Where V. Saxena's 6 PRB curves (vidits-kth/bayesla-link-adaptation) cross 10 % BLER, linear
# between their 0.5 dB steps, for the MCS that have the standard's block size there.
SAXENA_DB = {
    0: -5.7, 4: -1.82, 5: -1.02, 6: -0.17, 7: 0.67, 8: 1.49, 9: 2.71, 10: 3.43, 11: 3.72,
    12: 4.44, 13: 5.34, 14: 6.38, 15: 7.37, 16: 7.67, 17: 8.05, 18: 8.84, 19: 9.87, 20: 10.62,
    21: 11.88, 22: 12.55, 23: 13.43, 24: 14.47, 25: 15.78, 26: 16.33, 27: 16.82,
}
# fmt: on
# AFF3CT's frame error rate (aff3ct/error_rate_references) by Es/N0 in dB, for 6144 bits at rate 1/3
# on BPSK with 6 iterations.
AFF3CT_FRAME_ERROR_RATE = {-4.47: 0.88, -4.37: 0.561, -4.27: 0.221, -4.17: 0.0384, -4.07: 0.00389}
# The SNR at which 10 % of CQI 7's blocks still fail after 1 to 4 transmissions in the Vienna
# simulator's stored results, each good to 0.1 dB. The channel is drawn afresh in each subframe.
VIENNA_HARQ_DB = {"PedB": (11.08, 5.38, 2.51, 0.57), "flat": (13.98, 6.83, 3.61, 1.46)}

_VIENNA_SYMBOLS = (960, 816)  # of four subframes in five, and of the fifth, which synchronises
_HARQ_OFFSETS_DB = (-1.0, 0.0, 1.0)
_BLOCKS_AT_ONCE = 4096


def checks(blocks: int, seed: int) -> dict[str, Check]:
    """By name. All are of LTE on 6 PRB."""
    aff3ct = [partial(_aff3ct_row, snr_db, blocks, seed) for snr_db in AFF3CT_FRAME_ERROR_RATE]
    vienna = [partial(_vienna_row, cqi, blocks, seed) for cqi in range(1, 16)]
    harq = [partial(_harq_row, c, n, 3 * blocks, seed) for c in VIENNA_HARQ_DB for n in range(1, 5)]
    return {
        "aff3ct": Check((Limit("gap_db", 0.05),), aff3ct),
        "vienna": Check((Limit("gap_db", 0.2),), vienna),
        "saxena": Check((Limit("gap_db", 0.9),), [partial(_saxena_row, mcs) for mcs in SAXENA_DB]),
        "vienna_harq": Check((Limit("gap_db", 0.7),), harq),
    }


def _saxena_row(mcs: int) -> Row:
    ours_db = shipped_table(6).threshold_db(REFERENCE_BLER)[mcs]  # nothing is drawn
    return {"mcs": mcs, "ours_db": ours_db, "gap_db": ours_db - SAXENA_DB[mcs], "error_db": 0.0}


def _vienna_row(cqi: int, blocks: int, seed: int) -> Row:
    ours_db, error_db = vienna_threshold_db(cqi, blocks, check_rng(seed, 6, f"vienna{cqi}"))
    row = {"cqi": cqi, "ours_db": ours_db, "gap_db": ours_db - VIENNA_CURVES_DB[cqi - 1]}
    return row | {"error_db": error_db, "gap_to_list_db": ours_db - VIENNA_LIST_DB[cqi - 1]}


def vienna_threshold_db(cqi: int, blocks: int, rng: np.random.Generator) -> tuple[float, float]:
    """Our 10 % point and its standard error, from about `blocks` blocks at each of seven SNRs.

    Like theirs, the decoder here leaves its extrinsics unscaled, which costs 0.2 to 0.4 dB.
    """
    usual, short = (cqi_formats(symbols)[cqi - 1] for symbols in _VIENNA_SYMBOLS)
    snrs_db = (VIENNA_CURVES_DB[cqi - 1] + np.linspace(-0.45, 0.45, 7)).tolist()
    fifth = -(-blocks // 5)
    errors = [
        _plain_errors(usual, snr_db, 4 * fifth, rng) + _plain_errors(short, snr_db, fifth, rng)
        for snr_db in snrs_db
    ]
    curve = fit_curve(Counts(snr_db=snrs_db, blocks=[5 * fifth] * 7, errors=errors))
    return crossing_db(curve), crossing_error_db(snrs_db, [5 * fifth] * 7, curve.bler)


def _plain_errors(form: Format, snr_db: float, blocks: int, rng: np.random.Generator) -> int:
    failed = 0
    for first in range(0, blocks, _BLOCKS_AT_ONCE):
        keys = rng.bit_generator.random_raw(min(blocks - first, _BLOCKS_AT_ONCE))
        gains = np.full((keys.size, 1), 10 ** (snr_db / 20))
        soft = coding.soft_buffer(form, keys.size)
        add_llrs("lte", form, single_antenna(gains, keys, keys), soft)
        failed += int(np.count_nonzero(~coding.decode(form, soft, scales=False)[1]))
    return failed


def _harq_row(channel: str, transmissions: int, blocks: int, seed: int) -> Row:
    """Our counterpart of `VIENNA_HARQ_DB`, from three SNRs around theirs."""
    rng = check_rng(seed, 6, f"vienna-{channel}{transmissions}")
    profile = PROFILES.get(channel, DelayProfile([0], [0]))
    theirs_db = VIENNA_HARQ_DB[channel][transmissions - 1]
    snrs_db = theirs_db + np.array(_HARQ_OFFSETS_DB)
    fifth, failed = -(-blocks // 5), np.zeros(snrs_db.size)
    for index, snr_db in enumerate(snrs_db):
        for symbols, total in zip(_VIENNA_SYMBOLS, (4 * fifth, fifth), strict=True):
            for first in range(0, total, _BLOCKS_AT_ONCE):
                shape = transmissions, min(total - first, _BLOCKS_AT_ONCE)
                gains = 10 ** (snr_db / 20) * draw_taps(profile, shape, rng) @ steering(profile, 72)
                keys = rng.bit_generator.random_raw(shape)
                turns = [single_antenna(g, keys[0], keys[n], n) for n, g in enumerate(gains)]
                failed[index] += (~send_in_turn("lte", cqi_formats(symbols)[6], turns)).sum()
    rates = (failed + 0.5) / (5 * fifth + 1)
    weights = np.sqrt(5 * fifth * rates * (1 - rates))
    line = np.polyfit(snrs_db, special.logit(rates), 1, w=weights)
    ours_db = float((special.logit(REFERENCE_BLER) - line[1]) / line[0])
    error_db = crossing_error_db(
        snrs_db.tolist(), [5 * fifth] * 3, lambda x: special.expit(np.polyval(line, x))
    )
    row = {"channel": channel, "transmissions": transmissions, "ours_db": ours_db}
    return row | {"gap_db": ours_db - theirs_db, "error_db": error_db}


def _aff3ct_row(snr_db: float, blocks: int, seed: int) -> Row:
    rates = AFF3CT_FRAME_ERROR_RATE
    ours = aff3ct_frame_error_rate(snr_db, blocks, check_rng(seed, 6, f"aff3ct{snr_db}"))
    # The gap is the shift along their curve, whose ends go on straight in log(−log rate).
    straight = np.log(-np.log([*rates.values(), np.clip(ours, 0.5 / blocks, 1 - 0.5 / blocks)]))
    index = list(rates).index(snr_db)
    slope = np.gradient(straight[:-1], list(rates))[index]
    gap_db = (straight[index] - straight[-1]) / slope
    theirs = rates[snr_db]
    error_db = math.sqrt((1 - theirs) / (theirs * blocks)) / -math.log(theirs) / slope
    row = {"snr_db": snr_db, "theirs": theirs, "ours": ours}
    return row | {"gap_db": gap_db, "error_db": error_db}


def aff3ct_frame_error_rate(snr_db: float, blocks: int, rng: np.random.Generator) -> float:
    """Our frame error rate under AFF3CT's conditions, over at least `blocks` blocks."""
    mean_llr, failed = 4 * 10 ** (snr_db / 10), []
    for _ in range(0, blocks, decoder.LANES):
        sent = rng.integers(0, 256, (decoder.LANES, 6144 // 8), np.uint8)
        signs = 1 - 2 * encode(sent).T.astype(np.float32)
        noise = rng.standard_normal(signs.shape, np.float32)
        soft = np.rint(STEPS_PER_LLR * (mean_llr * signs + (2 * mean_llr) ** 0.5 * noise))
        failed.append((decoder.decode(soft, None, iterations=6) != sent).any(axis=1))
    return float(np.mean(failed))
