"""Figures from other implementations of the chain, and ours under the same conditions."""

import numpy as np

from gym_linkadapt.phy.calibration.fitting import crossing_db, fit_curve
from gym_linkadapt.phy.calibration.waterfall import Counts, count_errors
from gym_linkadapt.phy.lte import decoder
from gym_linkadapt.phy.lte.encoder import encode
from gym_linkadapt.phy.lte.formats import cqi_formats
from gym_linkadapt.phy.modulation import STEPS_PER_LLR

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


def vienna_threshold_db(cqi: int, blocks: int, rng: np.random.Generator) -> float:
    """Our 10 % point with Vienna's blocks, from about `blocks` of them at each of seven SNRs.

    Four subframes in five have 960 data symbols; the fifth carries synchronisation and has 816.
    """
    usual, short = (cqi_formats(symbols)[cqi - 1] for symbols in (960, 816))
    snrs_db = (VIENNA_CURVES_DB[cqi - 1] + np.linspace(-0.7, 0.2, 7)).tolist()
    fifth = -(-blocks // 5)
    errors = [
        count_errors(usual, snr_db, 4 * fifth, rng) + count_errors(short, snr_db, fifth, rng)
        for snr_db in snrs_db
    ]
    return crossing_db(fit_curve(Counts(snr_db=snrs_db, blocks=[5 * fifth] * 7, errors=errors)))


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
