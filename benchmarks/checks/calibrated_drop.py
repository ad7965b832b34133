"""The drop against 3GPP's large-scale calibration: 6 GHz, with every sector sending."""

from functools import partial

import numpy as np

from gym_linkadapt.benchmarks import stats
from gym_linkadapt.benchmarks.checks.limits import Check, Limit, Row, check_rng, standard_error
from gym_linkadapt.channels.drop import DEPLOYMENTS, coupling_gains_db
from gym_linkadapt.channels.neighbours import Neighbours

_PERCENTILES, _CARRIER_HZ, _WIDENING_DB, _BATCHES = range(5, 100, 5), 6e9, 0.5, 16
# The least and greatest of 20 companies in 3GPP R1-165974 at each percentile, rounded inwards.
# fmt: off
_RANGES_DB = np.reshape([
    # UMa: coupling gain, SINR       UMi: the same
    -153.8, -147.6,  -13.0,  -6.8,   -145.9, -140.1,  -10.4,  -5.6,
    -146.6, -142.5,   -6.0,  -3.3,   -140.0, -134.9,   -5.2,  -2.6,
    -142.8, -138.4,   -3.3,  -1.5,   -135.5, -131.0,   -2.6,  -1.1,
    -139.5, -134.6,   -1.5,  -0.2,   -132.0, -127.6,   -1.4,  -0.1,
    -136.5, -131.4,   -0.2,   1.3,   -129.0, -124.1,   -0.3,   1.0,
    -133.7, -128.7,    0.8,   2.3,   -126.2, -121.0,    0.6,   2.0,
    -130.9, -126.2,    1.8,   3.3,   -123.3, -118.4,    1.7,   2.8,
    -128.3, -123.4,    2.9,   4.1,   -120.4, -115.5,    2.7,   3.9,
    -125.7, -120.8,    4.2,   5.0,   -117.6, -112.9,    3.5,   4.9,
    -123.0, -118.1,    5.4,   6.3,   -114.9, -110.6,    4.5,   5.9,
    -120.1, -115.5,    6.7,   7.6,   -112.2, -107.8,    5.9,   7.4,
    -117.2, -113.1,    8.1,   9.3,   -109.0, -104.4,    7.3,   8.6,
    -113.8, -110.4,    9.7,  11.3,   -105.6, -101.7,    8.7,  10.2,
    -110.6, -107.9,   11.4,  13.2,   -102.2,  -98.6,   10.3,  11.9,
    -107.6, -104.8,   13.1,  15.7,    -98.5,  -95.0,   12.0,  13.8,
    -104.4, -101.0,   15.1,  17.8,    -95.0,  -90.9,   14.2,  16.0,
    -100.6,  -97.0,   17.7,  20.0,    -89.9,  -86.2,   16.4,  18.6,
     -94.7,  -91.9,   20.8,  23.0,    -83.6,  -80.4,   19.3,  22.0,
     -87.3,  -83.4,   24.1,  25.0,    -77.1,  -73.6,   22.9,  24.6,
], (len(_PERCENTILES), 2, 2, 2))
# fmt: on


def check(blocks: int, seed: int) -> Check:
    """Each row's gap is from the middle of the companies' range."""
    jobs = [partial(_rows, deployment, 64 * blocks, seed) for deployment in DEPLOYMENTS]
    return Check((Limit("gap_db", "limit_db"),), jobs)


def _rows(deployment: str, users: int, seed: int) -> list[Row]:
    links, rng, batches = np.arange(users // _BATCHES), check_rng(seed, 0, deployment), []
    neighbours = Neighbours(deployment, _CARRIER_HZ, 1, 1, links.size)
    for _ in range(_BATCHES):
        keys = rng.bit_generator.random_raw(links.size)
        gains_db = coupling_gains_db(keys, deployment, _CARRIER_HZ)
        sinr_db = neighbours.sinr_db(links, keys, keys, 0 * links, 1)
        batches.append(np.percentile([gains_db[:, 0], sinr_db[:, 0]], _PERCENTILES, axis=1))
    rows = []
    for at, metric in np.ndindex(batches[0].shape):
        ours = stats.estimate(np.array(batches)[:, at, metric])
        low_db, high_db = _RANGES_DB[at, list(DEPLOYMENTS).index(deployment), metric]
        row: Row = {"deployment": deployment, "of": ("coupling gain", "SINR")[metric]}
        row |= {"percentile": _PERCENTILES[at], "ours_db": ours.mean}
        row |= {"gap_db": ours.mean - (low_db + high_db) / 2, "error_db": standard_error(ours)}
        rows.append(row | {"limit_db": (high_db - low_db) / 2 + _WIDENING_DB})
    return rows
