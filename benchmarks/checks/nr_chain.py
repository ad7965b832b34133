"""NR on AWGN: our chain against other decoders, and our tables against our chain.

Each row compares two SNRs at 10 % BLER. It has `gap_db`, that gap's standard error `error_db`, and
the `limit_db` that the true gap must keep.
"""

import math

import numpy as np

from gym_linkadapt.benchmarks.checks.limits import Row
from gym_linkadapt.phy.calibration.nr_waterfall import Waterfall, measure_waterfall
from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.nr import Nr

# By MCS table, MCS, PRBs and transmissions: the SNR in dB at which 10 % of blocks fail in Sionna
# (belief propagation) and in srsRAN 4G (layered min-sum × 0.8). Both with 132 resource elements a
# PRB, exact LLRs and 20 iterations, from a few hundred blocks a point.
REFERENCE_DB = {
    (1, 4, 6, 1): (-1.29, -0.92),
    (1, 7, 52, 1): (1.32, 1.37),
    (1, 9, 6, 1): (3.48, 3.4),
    (1, 13, 6, 1): (6.27, 6.22),
    (1, 16, 6, 1): (9.1, 8.9),
    (1, 20, 6, 1): (11.95, 11.76),
    (1, 22, 15, 1): (13.39, 13.31),
    (1, 24, 6, 1): (15.74, 15.62),
    (1, 28, 6, 1): (19.25, 19.19),
    (2, 20, 6, 1): (18.48, 18.42),
    (2, 24, 6, 1): (21.8, 21.68),
    (2, 27, 6, 1): (25.39, 25.17),
    (1, 7, 4, 1): (1.92, 1.92),
    (1, 7, 4, 2): (-2.08, -2.02),
    (1, 7, 4, 3): (-3.92, -4.0),
    (1, 7, 4, 4): (-5.37, -4.95),
    (1, 16, 2, 1): (8.99, 8.86),
    (1, 16, 2, 2): (3.7, 3.69),
    (1, 16, 2, 3): (1.46, 1.44),
    (1, 16, 2, 4): (-0.18, 0.61),
    (1, 28, 1, 1): (20.91, 20.6),
    (1, 28, 1, 2): (10.73, 10.95),
    (1, 28, 1, 3): (7.77, 8.15),
    (1, 28, 1, 4): (5.09, 5.72),
}
_REFERENCE_ERROR_DB = 0.04
_SHORT_BITS = 800


def reference_rows(blocks: int = 400, seed: int = 0) -> list[Row]:
    """Our decoder against the nearer of the two, and after retransmissions against the better.

    `blocks` are sent at each SNR of a 1000-bit block, and fewer of longer ones.
    """
    rows = []
    for index, ((table, mcs, num_prb, count), others_db) in enumerate(REFERENCE_DB.items()):
        allocation = Nr(num_prb, mcs_table=table)
        form = allocation.formats()[mcs]
        ours = _decoded(form, count, min(others_db), blocks, np.random.default_rng([seed, index]))
        assert ours is not None
        nearer_db = min(others_db, key=lambda db: abs(db - ours.snr_db))
        reference_db = nearer_db if count == 1 else min(others_db)
        rows.append(
            _heading(allocation, 1, mcs, count)
            | {
                "decoded_db": ours.snr_db,
                "reference_db": reference_db,
                "gap_db": ours.snr_db - reference_db,
                "error_db": math.hypot(ours.error_db, _REFERENCE_ERROR_DB),
                "limit_db": 0.5 if count > 1 or form.payload_bits < _SHORT_BITS else 0.3,
            }
        )
    return rows


def allocation_rows(count: int = 24, blocks: int = 400, seed: int = 0) -> list[Row]:
    """The tables against decoding on `count` random allocations, ranks and MCS.

    Every second row is after 2 to 4 transmissions. `blocks` is as in `reference_rows`.
    """
    rows = []
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        symbols = int(rng.integers(2, 15))
        pilots = int(rng.choice([0, 6, 12, 18, 24][: 2 * symbols]))
        num_prb = round(math.exp(rng.uniform(0, math.log(275))))
        allocation = Nr(num_prb, 30, int(rng.integers(1, 5)), symbols, pilots)
        rank, mcs = int(rng.choice([1, 1, 1, 2, 3, 4])), rng.integers(len(allocation.formats()))
        transmissions = int(rng.integers(2, 5)) if index % 2 else 1
        rows.append(allocation_row(allocation, rank, int(mcs), transmissions, blocks, rng))
    return rows


def allocation_row(
    allocation: Nr, rank: int, mcs: int, transmissions: int, blocks: int, rng: np.random.Generator
) -> Row:
    """One MCS's table against decoding. An infinite SNR means that it cannot be decoded."""
    form = allocation.formats(rank)[mcs]
    table = allocation.table(rank, transmissions)
    table_db, guess_db = (float(table.threshold_db(bler)[mcs]) for bler in (0.1, 0.6))
    ours = _decoded(form, transmissions, min(guess_db, 40), blocks, rng)
    decoded_db = ours.snr_db if ours else math.inf
    return _heading(allocation, rank, mcs, transmissions) | {
        "decoded_db": decoded_db,
        "table_db": table_db,
        "gap_db": 0.0 if table_db == decoded_db else table_db - decoded_db,
        "error_db": ours.error_db if ours else 0.0,
        "limit_db": 0.4 if form.payload_bits < _SHORT_BITS else 0.2,
    }


def _decoded(
    form: Format, transmissions: int, guess_db: float, blocks: int, rng: np.random.Generator
) -> Waterfall | None:
    trials = math.ceil(blocks * (1000 / form.payload_bits) ** 0.7)
    return measure_waterfall(form, guess_db, trials, rng, transmissions)


def _heading(allocation: Nr, rank: int, mcs: int, transmissions: int) -> Row:
    return {
        "mcs_table": allocation.mcs_table,
        "num_prb": allocation.num_prb,
        "res_per_prb": allocation.res_per_prb,
        "rank": rank,
        "mcs": mcs,
        "tbs_bits": allocation.formats(rank)[mcs].payload_bits,
        "transmissions": transmissions,
    }
