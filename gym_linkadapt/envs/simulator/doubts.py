"""Warns where the table path is known to be loose, once the blocks really sent depend on it."""

import itertools
from typing import NamedTuple

import numpy as np

from gym_linkadapt._errors import warn
from gym_linkadapt._types import Array, Bools, Floats, Ints
from gym_linkadapt.channels import antennas
from gym_linkadapt.channels.profiles import rms_delay_spread_s
from gym_linkadapt.envs.simulator.chunks import Chunks
from gym_linkadapt.envs.simulator.flaws import LARGE_DRIFT, estimate_errors
from gym_linkadapt.envs.simulator.shortfall import are_narrow, correlations, trip_slots
from gym_linkadapt.link.table import GRID_STEP_DB
from gym_linkadapt.scenario import (
    Scenario,
    allocation,
    delay_profile,
    harq_combines,
    line_of_sight_k_db,
    ranks,
    slot_kinds,
)

WATCHED_SLOTS, WATCHED_LINKS = 128, 64  # at each look
_LEAST_BLOCKS = 100
_LIMIT, _SAFE = 0.03, 0.003
_WEAK_LAYER = 0.1  # of the strongest one's mean power
_SHALLOW_K_DB, _STEADY_K_DB = 6, 15
_ERASING_DB = 20
_FAST_CORRELATION = 0.5  # between two transmissions
_LARGE_DISTORTION, _LOST_SHARE = 0.3, 0.5  # see `EstimateErrors`
_FEW_PILOTS = 144  # resource elements of a slot
_FEW_FADES = 4  # the RMS delay spread times the bandwidth


class Doubt(NamedTuple):
    """How far the table path has been seen from decoding, for one cause."""

    cause: str
    least_rank: int
    shift_db: float  # of a first transmission's curve
    resent_share: float  # of the bits that retransmissions deliver
    highest_mcs: float = np.inf


def doubts_of(scenario: Scenario) -> list[Doubt]:
    """Those that some agent could run into. Most scenarios have none."""
    if scenario.phy != "table" or scenario.link_table is not None:
        return []
    allocated, profile, found = allocation(scenario), delay_profile(scenario), []
    k_db = line_of_sight_k_db(scenario)
    if profile and ranks(scenario)[-1] >= (weak_rank := _first_weak_rank(scenario, k_db)):
        cause = (
            f"blocks are sent at rank {weak_rank} or higher, for which antenna_correlation or a "
            "line of sight leaves a layer very weak, and each code takes that differently"
        )
        found.append(Doubt(cause, weak_rank, 0.3, 0.3))
    is_steady = profile is None or (k_db or 0) >= _STEADY_K_DB
    is_frozen = profile and scenario.channel_seed is not None and not scenario.doppler_hz
    if is_frozen or (is_steady and scenario.standard == "nr"):  # LTE's curves are not interpolated
        cause = "the SINR hardly moves, and lies where an MCS's BLER curve is steep"
        found.append(Doubt(cause, 1, 0.15 if is_frozen else 0.05, 0))
    combines = harq_combines(vars(scenario))
    if profile and combines and (k_db or 0) < _SHALLOW_K_DB:
        band_hz = 1e3 * allocated.subcarrier_spacing_khz * allocated.num_subcarriers
        is_cut = are_narrow(scenario, max(allocated.code_blocks(ranks(scenario)[0])))
        if is_cut and 0 < rms_delay_spread_s(profile) * band_hz < _FEW_FADES:
            cause = "most bits arrive by retransmission, on a wide band with a short delay spread"
            found.append(Doubt(cause, 1, 0, 0.05))
    accumulates = combines and scenario.combining == "ir"
    has_special = len(slot_kinds(scenario)) > 1  # whose blocks wait the longest
    if accumulates and profile and correlations(scenario, has_special)[1] < _FAST_CORRELATION:
        cause = "most bits arrive by retransmission at the lowest code rates, in fast fading"
        repeating = [f for f in allocated.formats() if f.payload_bits < f.coded_bits / 3]
        found.append(Doubt(cause, 1, 0, 0.06, len(repeating) - 1))
    if accumulates and scenario.standard == "nr" and _erases(scenario, has_special):
        cause = "many blocks are sent again, and short, deep outages erase some of their versions"
        found.append(Doubt(cause, 1, 0, 0.2))
    return found + _doubts_of_estimates(scenario)


def _doubts_of_estimates(scenario: Scenario) -> list[Doubt]:
    """The larger the estimate's error, the less a code takes it for noise."""
    errors, found = estimate_errors(scenario), []
    is_lost = errors.worst_share > _LOST_SHARE
    if errors.worst_share > _LOST_SHARE / 2 or errors.in_time > LARGE_DRIFT:
        cause = "the channel moves too fast for so few DMRS symbols (pilot_res_per_prb)"
        shift_db = 5.0 if is_lost else 1.0 if errors.in_time > 10 * LARGE_DRIFT else 0.4
        found.append(Doubt(cause, 1, shift_db, 0.3))
    if errors.in_frequency > _LARGE_DISTORTION:
        cause = "long echoes change the channel across the band faster than the DMRS follow"
        found.append(Doubt(cause, 1, min(0.3 + errors.in_frequency, 5.0), 0.2))
    pilots = scenario.num_prb * scenario.pilot_res_per_prb
    if scenario.receiver == "estimated" and pilots <= _FEW_PILOTS:
        cause = "the channel estimate from so few PRBs is good in one slot and poor in the next"
        found.append(Doubt(cause, 1, 0.6, 0.1))
    return found


def _erases(scenario: Scenario, is_special: bool) -> bool:
    """One transmission of a block may be lost whole, and the next be sound."""
    outages = (
        (scenario.blockage_loss_db, scenario.blockage_duration_slots),
        (scenario.interference_inr_db or 0, scenario.interference_duration_slots),
    )
    short_slots = 2 * trip_slots(scenario, is_special)
    return any(db >= _ERASING_DB and slots <= short_slots for db, slots in outages)


def _first_weak_rank(scenario: Scenario, k_db: float | None) -> int:
    """By the eigenvalues of the correlation at each end. A line of sight feeds only the first."""
    level, most = scenario.antenna_correlation, min(scenario.num_tx, scenario.num_rx)
    ends = (scenario.num_tx, 1), (1, scenario.num_rx)
    powers = [np.linalg.eigvalsh(antennas.correlation_matrix(level, *end))[::-1] for end in ends]
    shares = np.min([own[1:most] / own[0] for own in powers], axis=0)
    sight = 0 if k_db is None else most * 10 ** (k_db / 10)
    return 2 + int((shares / (1 + sight) >= _WEAK_LAYER).sum())


class Watch:
    """Sums the bits that each doubt puts at stake, and warns once they pass 3 % of all."""

    def __init__(self, scenario: Scenario, chunks: Chunks) -> None:
        self._chunks, self._doubts, self._is_cell = chunks, doubts_of(scenario), scenario.is_cell
        self.start()

    def start(self) -> None:
        """Forget what was sent, as another agent may follow."""
        self.is_on = bool(self._doubts)
        self._blocks, self._bits = 0, np.zeros(2)  # delivered, and half of the oracle's
        self._stakes_bits = np.zeros((len(self._doubts), 2, self._chunks.tables.schemes.size))

    def end_episodes(self) -> None:
        """Forget a safe past, lest it hide the next episodes. Any other evens out luck."""
        if self.is_on and self._blocks >= _LEAST_BLOCKS and not self._is_over(_SAFE).any():
            self.start()

    def look(self, links: Array, trail: Array, steps: int) -> None:
        """At the latest `steps` slots, which both the trail and the chunk still hold."""
        watched, (_, schemes, curves) = links[:WATCHED_LINKS], self._chunks.tables
        slots = watched["slot"] - 1 - np.arange(min(steps, WATCHED_SLOTS))[:, None]
        rows = slots - watched["chunk_first_slot"]
        link = (rows >= 0).nonzero()[1]
        sent, rows = trail[slots[rows >= 0] % len(trail), link], rows[rows >= 0]
        scheme, chunk = sent["scheme"].astype(np.int64), self._chunks.chunk
        is_new = sent["transmission"] == 1
        bits = schemes["bits"][scheme] * (sent["ack"] & (sent["transmission"] > 0))
        self._blocks += int(np.count_nonzero(sent["transmission"]))
        is_own = sent["transmission"] > 0 if self._is_cell else True
        self._bits += bits.sum(), chunk.ahead["oracle_bits"][rows, link].sum(where=is_own) / 2

        start_db = self._chunks.tables.settings["grid_start_db"]
        cells = (chunk.sinr_db[rows, link, schemes["group"][scheme]] - start_db) / GRID_STEP_DB
        for doubt, stakes_bits in zip(self._doubts, self._stakes_bits, strict=True):
            applies = (schemes["rank"] >= doubt.least_rank) & (schemes["mcs"] <= doubt.highest_mcs)
            swing_bits = _swing_bits(curves, scheme, cells, doubt.shift_db / GRID_STEP_DB)
            each = swing_bits * is_new, doubt.resent_share * bits * ~is_new
            stakes_bits += [applies * np.bincount(scheme, own, schemes.size) for own in each]
        if self._blocks >= _LEAST_BLOCKS:
            for doubt in itertools.compress(self._doubts, self._is_over(_LIMIT)):
                self.is_on = False
                warn(
                    f"The throughput may be over 3 % from that of real decoding: {doubt.cause}. "
                    'Set phy="bit" for the true figure.'
                )

    def _is_over(self, share: float) -> Bools:
        """For each doubt. Each scheme's curve errs by itself, so using many is safer."""
        new_bits, resent_bits = self._stakes_bits.swapaxes(0, 1)
        at_stake_bits = np.linalg.norm(new_bits, axis=1) + resent_bits.sum(axis=1)
        return np.asarray(at_stake_bits > share * self._bits.max())


def _swing_bits(curves: Floats, schemes: Ints, cells: Floats, shift_cells: float) -> Floats:
    """By how much the expected bits move with a shift either way, on average."""
    low, high = (
        curves[schemes, (cells + shift).round().clip(0, curves.shape[1] - 1).astype(np.int64)]
        for shift in (-shift_cells, shift_cells)
    )
    return np.asarray((high - low) / 2)
