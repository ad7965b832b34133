"""The estimating receiver's table path against real decoding, by SNR, speed and DMRS symbols."""

import itertools
from functools import partial

from gym_linkadapt.benchmarks.checks.limits import THROUGHPUT_LIMIT, Check, Limit, Row
from gym_linkadapt.benchmarks.checks.table_path import throughput_row, waterfall_row
from gym_linkadapt.scenario import Scenario

_LINK: Row = {"standard": "nr", "carrier_hz": 3.5e9, "mcs_table": 2, "receiver": "estimated"}
_SNRS_DB, _SPEEDS_KMH, _DMRS_SYMBOLS = (-5, 5, 15, 30), (3, 30, 120, 300), (1, 2, 3)
_RADIOS: dict[str, Row] = {
    "1x2": {"channel": "TDL-A", "num_rx": 2},
    "2x2": {"channel": "TDLC300", "num_tx": 2, "num_rx": 2, "rank": 2, "cqi_period_slots": 8},
    "4x4": {"channel": "TDL-A", "num_tx": 4, "num_rx": 4, "rank": 4, "cqi_period_slots": 8},
    "train": {"channel": "TDL-D", "num_rx": 2},
}
_CASES = (
    *itertools.product(["1x2"], _SNRS_DB, _SPEEDS_KMH, _DMRS_SYMBOLS, [0]),
    *itertools.product(["2x2", "4x4"], (5, 25), (3, 120), [2], [3]),
    *itertools.product(["train"], (5, 15, 25), [300], [3], [3]),
)


def check(num_prb: int, blocks: int, seed: int) -> Check:
    """The whole grid on 1 × 2 antennas, and some links with more layers or a line of sight."""
    jobs, slots = [], blocks * 12 // (num_prb + 12)
    for radio, snr_db, speed_kmh, dmrs_symbols, evm_percent in _CASES:
        labels: Row = {"snr_db": snr_db, "speed_kmh": speed_kmh, "evm_percent": evm_percent}
        labels["pilot_res_per_prb"] = 12 * dmrs_symbols
        scenario = Scenario(num_prb=num_prb, **_LINK | _RADIOS[radio] | labels)
        jobs.append(partial(_row, {"radio": radio, **labels}, scenario, slots, seed))
    return Check((THROUGHPUT_LIMIT, Limit("gap_db", 0.3)), jobs)


def _row(labels: Row, scenario: Scenario, slots: int, seed: int) -> Row:
    return throughput_row(labels, scenario, slots, seed) | waterfall_row(scenario, slots // 2, seed)
