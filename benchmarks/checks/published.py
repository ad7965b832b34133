"""Figures from other implementations of the chain, and ours under the same conditions."""

import numpy as np
from scipy import special

from gym_linkadapt.benchmarks.checks.limits import crossing_error_db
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
        gains, soft = (
            np.full((keys.size, 1), 10 ** (snr_db / 20)),
            coding.soft_buffer(form, keys.size),
        )
        add_llrs("lte", form, single_antenna(gains, keys, keys), soft)
        failed += int(np.count_nonzero(~coding.decode(form, soft, scales=False)[1]))
    return failed


def vienna_harq_threshold_db(
    channel: str, transmissions: int, blocks: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Our counterpart of `VIENNA_HARQ_DB` and its standard error, from three SNRs around theirs."""
    profile = PROFILES.get(channel, DelayProfile([0], [0]))
    snrs_db = VIENNA_HARQ_DB[channel][transmissions - 1] + np.array(_HARQ_OFFSETS_DB)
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
    return ours_db, error_db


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
