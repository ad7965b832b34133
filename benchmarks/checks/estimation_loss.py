"""What our channel estimate costs, beside what that of srsRAN Project 25.10's receiver costs it."""

import dataclasses
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from gym_linkadapt._types import Array, Bools, Floats
from gym_linkadapt.benchmarks.checks.limits import Check, Limit, Row, check_rng, fitted_shift_db
from gym_linkadapt.envs.simulator.bit_receiver import Decoders
from gym_linkadapt.envs.simulator.channel import Channel, Stretch
from gym_linkadapt.envs.simulator.flaws import flaws_of
from gym_linkadapt.envs.simulator.front_end import FrontEnd
from gym_linkadapt.scenario import Scenario, allocation, link_info

_ALLOWANCE_DB = 0.2
_DRAWS_A_BLOCK, _BLOCKS_AT_ONCE = 10, 16
_ABOVE_DB = 10.0  # of the 10 % point, where a floor is looked for
_LIMITS = (
    Limit("off_centre_db", "limit_db"),  # so the loss lies from 0 to srsRAN's and the allowance
    Limit("floor_percent", 2.0, "floor_error_percent"),
)


class SrsranCase(NamedTuple):
    """First PUSCH transmissions of one layer at 30 kHz, with DMRS on symbols 2 and 11.

    The channel is still within a slot, and fresh in each.

    Attributes:
        srsran_loss_db: At 10 % BLER, against the same receiver with the true channel. None where
            its estimate has an error floor above that: 11 % on 4 PRB, and 90 % on 52.
    """

    channel: str
    num_rx: int
    num_prb: int
    mcs_table: int
    mcs: int
    srsran_loss_db: float | None


CASES = (
    SrsranCase("AWGN", 1, 4, 1, 0, 0.836),
    SrsranCase("AWGN", 1, 25, 1, 0, 0.666),
    SrsranCase("AWGN", 1, 52, 1, 0, 0.627),
    SrsranCase("AWGN", 1, 4, 1, 14, 0.223),
    SrsranCase("AWGN", 1, 25, 1, 14, 0.159),
    SrsranCase("AWGN", 1, 52, 1, 14, 0.168),
    SrsranCase("AWGN", 1, 4, 1, 28, 0.231),
    SrsranCase("AWGN", 1, 25, 1, 28, 0.171),
    SrsranCase("AWGN", 1, 52, 1, 28, 0.160),
    SrsranCase("AWGN", 1, 4, 2, 27, 0.257),
    SrsranCase("AWGN", 1, 25, 2, 27, 0.180),
    SrsranCase("AWGN", 1, 52, 2, 27, 0.181),
    SrsranCase("AWGN", 2, 4, 2, 0, 1.514),
    SrsranCase("AWGN", 2, 25, 2, 13, 0.170),
    SrsranCase("AWGN", 2, 52, 2, 27, 0.186),
    SrsranCase("TDLA30", 1, 4, 1, 0, 0.824),
    SrsranCase("TDLA30", 1, 25, 1, 14, 0.187),
    SrsranCase("TDLA30", 2, 52, 2, 27, 0.161),
    SrsranCase("TDLB100", 2, 4, 1, 14, 0.281),
    SrsranCase("TDLB100", 1, 52, 2, 13, 0.165),
    SrsranCase("TDLB100", 2, 25, 1, 28, 0.176),
    SrsranCase("TDLC300", 1, 4, 2, 13, None),
    SrsranCase("TDLC300", 2, 25, 1, 14, 0.554),
    SrsranCase("TDLC300", 2, 52, 1, 0, 1.215),
    SrsranCase("TDLC300", 2, 52, 2, 27, None),
)


def check(blocks: int, seed: int) -> Check:
    """Each case, by real decoding with both of our receivers."""
    return Check(_LIMITS, [partial(_row, case, max(blocks // 8, 16), seed) for case in CASES])


def _row(case: SrsranCase, blocks: int, seed: int) -> Row:
    """Both receivers get the same channels, payloads and noise."""
    fields = {name: getattr(case, name) for name in case._fields[:4]}
    ideal = Scenario(standard="nr", data_symbols=14, pilot_res_per_prb=24, speed_kmh=0, **fields)
    blocks *= math.ceil(25 / case.num_prb)  # short blocks are quick, and their waterfalls wide
    rng = check_rng(seed, case.num_prb, f"srsran{case}")
    keys = rng.bit_generator.random_raw(_DRAWS_A_BLOCK * blocks)
    known = _Link(ideal, case.mcs, keys)
    estimating = _Link(dataclasses.replace(ideal, receiver="estimated"), case.mcs, keys)
    (ideal_db, ideal_error), (ours_db, error) = (
        own.ten_percent_db() for own in (known, estimating)
    )
    loss_db, failed = ours_db - ideal_db, 0
    row = case._asdict() | {"ideal_db": ideal_db, "loss_db": loss_db}
    row |= {"table_loss_db": estimating.table_db - known.table_db}
    if case.srsran_loss_db is None:  # of the channels whose fades cannot explain a failure
        sound = np.flatnonzero(known.needed_db < ours_db + _ABOVE_DB - 3)[: 4 * blocks]
        failed, blocks = int((~estimating.decodes(sound, ours_db + _ABOVE_DB)).sum()), sound.size
    half_db = (1.0 if case.srsran_loss_db is None else case.srsran_loss_db + _ALLOWANCE_DB) / 2
    row |= {"off_centre_db": loss_db - half_db, "limit_db": half_db}
    floor_error = 100 * math.sqrt(failed + 1) / blocks * (case.srsran_loss_db is None)
    row |= {"floor_percent": 100 * failed / blocks, "floor_error_percent": floor_error}
    return row | {"error_db": math.hypot(ideal_error, error)}


class _Link:
    """One receiver on many draws of the channel. The table path only tells where to decode.

    Attributes:
        needed_db: The SNR at which the table path fails each draw in half its tries.
        table_db: That at which it fails 10 % of all.
    """

    def __init__(self, scenario: Scenario, mcs: int, keys: Array) -> None:
        link, self._allocated = link_info(scenario), allocation(scenario)
        self._channel, self._table = Channel(scenario, keys.size), link.table
        self._front_end = FrontEnd(scenario, link, self._channel)
        self._flaws, self._mcs, self._keys = flaws_of(scenario, self._allocated), mcs, keys
        draws = np.arange(keys.size)
        self._taps = self._channel.stretch(draws, keys, 0 * draws, 1).taps
        self.needed_db, self.table_db = np.full(keys.size, 20.0), 20.0
        for step_db in 32 / 2.0 ** np.arange(14):
            self.needed_db += step_db * np.sign(0.5 - self._chances(draws, self.needed_db))
            self.table_db += step_db * np.sign(0.9 - self._chances(draws, self.table_db).mean())

    def ten_percent_db(self) -> tuple[float, float]:
        """Of real decoding, and its standard error.

        It is set by the draws that are the 5 to 15 % weakest, so these are decoded, each in its own
        waterfall. Their shift from the table path is that of the whole curve.
        """
        tenth = self._keys.size // _DRAWS_A_BLOCK
        draws = (-self.needed_db).argsort(kind="stable")[tenth // 2 :][:tenth]
        snr_db = self.needed_db[draws] + self.table_db - np.median(self.needed_db[draws])
        acks = self.decodes(draws, snr_db)
        shift_db, error_db = fitted_shift_db(lambda db: self._chances(draws, snr_db - db), acks)
        return self.table_db + shift_db, error_db

    def decodes(self, draws: Array, snr_db: Floats | float) -> Bools:
        """Whether a real block passes on each."""
        decoders, acks = Decoders(self._allocated, "none", 1, self._flaws), []
        form, levels_db = self._allocated.formats()[self._mcs], snr_db + np.zeros(draws.size)
        for first in range(0, draws.size, _BLOCKS_AT_ONCE):
            part = slice(first, first + _BLOCKS_AT_ONCE)
            own, own_db = draws[part], levels_db[part]
            channels = self._channel.matrices(self._taps[own, 0], own_db[:, None])
            if self._flaws.estimator:
                channels = channels[:, None].repeat(self._allocated.data_symbols, axis=1)
            keys, ones = self._keys[own], np.ones(own.size, int)
            acks.append(decoders.send(form, own, ones, channels, ones[:, None, None], keys, keys))
        return np.concatenate(acks)

    def _chances(self, draws: Array, snr_db: Floats | float) -> Floats:
        stretch = Stretch(self._taps[draws], (snr_db + np.zeros(draws.size))[:, None, None])
        sinr_db = self._front_end(stretch, np.zeros((1, 1, 1), np.int16)).effective_db[:, 0]
        own_db = sinr_db[:, self._front_end.mapping.group_of[self._mcs]]
        return np.asarray(
            1 - np.interp(own_db, self._table.sinr_db, self._table.bler[:, self._mcs])
        )
