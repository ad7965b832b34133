"""NR's table path against real decoding on fading channels: at 10 % BLER, and in throughput."""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np

from gym_linkadapt._types import Floats
from gym_linkadapt.benchmarks.checks.limits import Check, Limit, Row, check_rng, crossing_error_db
from gym_linkadapt.benchmarks.checks.table_path import throughput_row
from gym_linkadapt.channels.profiles import DelayProfile
from gym_linkadapt.envs.simulator.channel import Channel, Stretch
from gym_linkadapt.envs.simulator.front_end import FrontEnd
from gym_linkadapt.phy.calibration.fitting import REFERENCE_BLER, fit_line
from gym_linkadapt.phy.link import Transmissions, send
from gym_linkadapt.scenario import Scenario, allocation, link_info

BANDWIDTHS_PRB = (6, 52, 273)
CHANNELS = ("TDLA30", "TDLC300", "own")
# Like no standard profile: two close paths of equal power, whose notch is wide and deep, and a
# late echo. Nothing was fitted to it.
OWN_PROFILE = DelayProfile(delays_ns=(0, 35, 1900), powers_db=(0, 0, -9))

# (MCS table, MCS): both ends of QPSK, and each denser modulation at a middling and a high rate.
_SCHEMES = ((1, 0), (1, 9), (1, 13), (1, 20), (1, 28), (2, 23), (4, 25))
_ROUNDS = 6
_SEARCH_DB = 40.0  # half of how far a channel may be scaled
_BLOCKS_AT_ONCE = 64


def checks(
    bandwidths: Sequence[int], channels: Sequence[str], blocks: int, seed: int
) -> dict[str, Check]:
    """Wide bands get fewer blocks: they are slow to decode, and their waterfalls are steep."""
    thresholds, throughputs = [], []
    for num_prb, name in itertools.product(bandwidths, channels):
        labels = {"num_prb": num_prb, "channel": name}
        scenario = partial(
            Scenario,
            standard="nr",
            num_prb=num_prb,
            channel=OWN_PROFILE if name == "own" else name,
            carrier_hz=3.5e9,
            speed_kmh=10,
        )
        for table, mcs in _SCHEMES:
            own = labels | {"mcs_table": table}, scenario(mcs_table=table), mcs
            thresholds.append(partial(threshold_row, *own, blocks * 9 // (num_prb + 12), seed))
        slots = blocks * 96 // (num_prb + 12)
        throughputs.append(partial(throughput_row, labels, scenario(), slots, seed))
    return {
        "fading": Check((Limit("gap_db", 0.3),), thresholds),
        "throughput": Check((Limit("gap_percent", 2.0, "error_percent"),), throughputs),
    }


def threshold_row(labels: Row, scenario: Scenario, mcs: int, blocks: int, seed: int) -> Row:
    """The simulator's effective SINR at which 10 % of real blocks fail, less the table's.

    Each block has its own draw of the channel, scaled to lie in the waterfall. The first round aims
    where the table has it. Later ones move towards the BLER seen, in case the table is wrong.
    """
    link, allocated = link_info(scenario), allocation(scenario)
    rng = check_rng(seed, scenario.num_prb, f"{labels}-{mcs}")
    rounds = max(_ROUNDS, blocks // _BLOCKS_AT_ONCE)
    count = max(-(-blocks // rounds), 16)
    channel = Channel(scenario, count)
    front_end = FrontEnd(scenario, link, channel)
    rank, zeros = link.ranks[0], np.zeros(count, np.int64)
    codebook, chosen = allocated.codebook(scenario.num_tx, rank), np.zeros((count, 1, 1), np.int16)
    table_db, high_db, low_db = (
        link.table.threshold_db(p)[mcs] for p in (REFERENCE_BLER, 0.02, 0.5)
    )
    aim_db, spread_db = table_db, float(np.clip(high_db - low_db, 0.15, 1))

    def effective_db(taps: Floats, snr_db: Floats) -> Floats:
        stretch = Stretch(taps, snr_db[:, None, None])
        groups_db = front_end(stretch, chosen).effective_db
        return groups_db[:, 0, front_end.mapping.group_of[mcs]]

    sinrs_db, acks = [], []
    for number in range(rounds):
        keys = rng.bit_generator.random_raw((2, count))
        taps = channel.stretch(np.arange(count), keys[0], zeros, 1).taps
        snr_db = targets_db = aim_db + rng.uniform(-spread_db, spread_db, count)
        chosen[:] = -1 if len(codebook) > 1 else 0  # the front end then writes in the best
        for step_db in _SEARCH_DB / 2 ** np.arange(14):
            snr_db = snr_db + step_db * np.sign(targets_db - effective_db(taps, snr_db))
        matrices = channel.matrices(taps[:, 0], snr_db[:, None])
        sent = Transmissions(matrices, codebook[chosen.ravel()], keys[1], keys[1], zeros)
        acks.append(send(scenario.standard, allocated.formats(rank)[mcs], sent))
        sinrs_db.append(effective_db(taps, snr_db))
        if (passed := np.mean(acks)) in (0, 1):  # no waterfall yet
            aim_db += 2 * spread_db * (1 - 2 * passed)
        else:
            aim_db += 4 * spread_db * (0.8 - acks[-1].mean()) / (1 + number / 2)

    sinr_db = np.hstack(sinrs_db).astype(float)
    line = fit_line(sinr_db, np.hstack(acks), spread_db)
    error_db = crossing_error_db(sinr_db.tolist(), [1] * sinr_db.size, line.bler)
    row = labels | {"mcs": mcs, "code_blocks": allocated.code_blocks(rank)[mcs]}
    return row | {"table_db": table_db, "gap_db": line.first_db - table_db, "error_db": error_db}
