"""`Particle`'s belief, and the order in time in which it takes in feedback."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gym_linkadapt._compiled.lanes import WIDE_LANES, aligned
from gym_linkadapt._types import Array, Bools, Ints
from gym_linkadapt.agents.particle import kernels
from gym_linkadapt.agents.particle.hypotheses import Bank
from gym_linkadapt.agents.particle.kernels import PER_DB
from gym_linkadapt.agents.particle.readings import Readings
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.info import LinkInfo

_LEVEL_BELOW_DB, _LEVEL_ABOVE_DB = 10, 20  # how far the level may leave the table's thresholds
_FADE_LIMITS = (-1.3, 4), (-9, 9), (-20, 20)
_LOSS_DB, _BIAS_DB, _AGEING_DB, _RANK_STEP_DB = (2, 45), (-20, 20), (-1, 10), (1, 35)
_MODULATION_DB = -1, 3.5
_LEAST_NOISE_RATE = 0.02
# Noisy reports that are older than the ACKs cost more than they tell, so they are dropped.
_NOISY_JUMP_DB, _FADING_DB_A_CYCLE = 2.2, 6.0
_REPLAYS_A_SLOT = 3  # on average, at most
_SLOTS_BETWEEN_CHECKS = 64


class _Evidence(NamedTuple):
    rows: Ints  # each link's reading
    stale: float
    noise_rate: float


@dataclass
class _Belief:
    values: Array  # (links, packs, rows, 16)
    slot: int = 0


class Filter:
    """A weight and a Gaussian for each particle, on each link.

    ACKs and reports arrive with different delays, but a Kalman filter needs them in the order of
    their slots. So the settled belief waits for the slower kind. A copy runs ahead with what has
    come early, and is made again when the settled one has learnt something that it lacks.

    Attributes:
        chances: (links, ranks, 2, padded MCS) from the latest `forecast`; see `kernels.forecast`.
        summary: (links, `kernels.SUMMARY_ROWS`) likewise.
        stale: How far the precoder of the coming slot has aged, from 0 to 1.
        outcomes: (links,) the latest feedback's rows in `readings.table`.
        has_new_report: (links,) one came with it.
        ignores_reports: (links,) they are too noisy to be of use.
    """

    def __init__(self, link: LinkInfo, num_links: int, bank: Bank) -> None:
        self._link, self._bank = link, bank
        self.readings = readings = Readings(link, bank.states)
        edge_db = readings.span_db / 2
        level_db = -edge_db - _LEVEL_BELOW_DB, edge_db + _LEVEL_ABOVE_DB + 6 * (len(link.ranks) - 1)
        limits_db = level_db, _LOSS_DB, _MODULATION_DB, _BIAS_DB, _AGEING_DB, *[_RANK_STEP_DB] * 3
        self._limits = np.vstack([_FADE_LIMITS, PER_DB * np.array(limits_db)], dtype=np.float32)

        self._first = bank.first_belief(edge_db / 2, max(0.6 * edge_db, 7))
        self._settled = _Belief(
            aligned(np.broadcast_to(self._first, (num_links, *self._first.shape)))
        )
        self._early = _Belief(
            aligned(self._settled.values[: num_links * bool(link.cqi_period_slots)])
        )
        self._early_is_current, self._early_lacks, self._next_replay_slot = False, False, 0
        self._waiting: dict[int, list[_Evidence]] = {}
        self._slot, self._reports, self._awaited_report_slot = -1, 0, 0

        rows = kernels.WORK_ROWS + len(self._first) * kernels.OUTLOOK_ROWS + kernels.SUMMARY_ROWS
        self._work = aligned(np.zeros((rows, WIDE_LANES)))
        self.chances = aligned(np.zeros((num_links, len(link.ranks), 2, readings.curves.shape[2])))
        self.summary = np.zeros((num_links, kernels.SUMMARY_ROWS), np.float32)
        self.stale = 0.0
        self.ignores_reports: Bools = np.zeros(num_links, bool)
        self._jumps_db, self._report_db, self._heard_share = np.zeros((3, num_links))
        self._reported_rank: Ints = np.zeros(num_links, np.int64)
        self.outcomes: Ints = np.full(num_links, -1, np.int64)
        self.has_new_report: Bools = np.zeros(num_links, bool)

    @property
    def report_age_slots(self) -> int:
        """Since the latest report was measured; 0 without any."""
        period_slots = self._link.cqi_period_slots or 0
        return self._slot - self._awaited_report_slot + period_slots if self._reports else 0

    def learn(self, feedback: Feedback) -> None:
        """Take in the feedback that precedes the next slot."""
        link = self._link
        self._slot += 1
        heard_slot = complete_slot = self._slot - 1 - link.feedback_delay_slots
        arrived = []
        if heard_slot >= 0:
            self.outcomes = self.readings.of_outcomes(feedback)
            arrived.append((heard_slot, _Evidence(self.outcomes, self._staleness(heard_slot), 0.0)))
        if link.cqi_period_slots:
            measured_slot = self._slot - link.cqi_delay_slots
            self.has_new_report = feedback.cqi_is_new
            if np.count_nonzero(self.has_new_report):
                self._reports += 1
                self._awaited_report_slot = measured_slot + link.cqi_period_slots
                rate = max(2 / (self._reports + 9), _LEAST_NOISE_RATE)
                reports = self.readings.of_reports(feedback)
                if link.cqi_delay_slots > link.feedback_delay_slots and not link.has_idle_slots:
                    self.ignores_reports = self._are_noisy(feedback)
                    reports[-1][self.ignores_reports] = -1
                arrived += [(measured_slot, _Evidence(rows, 0.0, rate)) for rows in reports]
            complete_slot = min(heard_slot, max(measured_slot, self._awaited_report_slot - 1))
        self._take_in(arrived, complete_slot)
        if self._slot % _SLOTS_BETWEEN_CHECKS == 0:
            self.restart_wild_particles()

    def forecast(self, decides: Bools, reported: Ints) -> None:
        """Look to the coming slot. `reported` is each link's place in `link.ranks`."""
        belief, bank = self._early if self._waiting else self._settled, self._bank
        self.stale = self._staleness(self._slot)
        motion = bank.motion(max(self._slot - belief.slot, 0))
        model = (
            bank.traits,
            motion,
            bank.pairs,
            self.readings.factors,
            self.stale,
            decides,
            reported,
        )
        kernels.forecast(
            belief.values, *model, self.readings.curves, self.chances, self.summary, self._work
        )

    def restart_wild_particles(self) -> None:
        """Rounding can break a covariance after a long misfit."""
        values = self._settled.values
        states = np.arange(self._bank.states)
        variances = values[:, :, 3 + states * (states + 5) // 2]
        links, packs, places = np.nonzero(~((variances > -1e-4) & (variances < 1e3)).all(axis=2))
        values[links, packs, 1:, places] = self._first[packs, 1:, places]

    def _are_noisy(self, feedback: Feedback) -> Bools:
        """Reports jump by far more than fading at this Doppler could, and ACKs can stand in."""
        link = self._link
        report_db = self.readings.cqi_db[feedback.cqi]
        if self._reports > 1:
            # A bounded jump, so that the edges of a blockage count for little.
            jump_db = np.minimum(abs(report_db - self._report_db), 2 * _NOISY_JUMP_DB)
            is_alike = feedback.reported_rank == self._reported_rank
            self._jumps_db += (jump_db * is_alike - self._jumps_db) / min(self._reports + 3, 50)
        self._report_db, self._reported_rank = report_db, feedback.reported_rank
        cycles = link.doppler_hz * link.slot_s * (link.cqi_period_slots or 0)
        self._heard_share += ((self.outcomes >= 0) - self._heard_share) / min(self._reports, 50)
        is_noisy = self._jumps_db > _NOISY_JUMP_DB + _FADING_DB_A_CYCLE * cycles
        return np.asarray(is_noisy & (self._heard_share > 0.6))

    def _take_in(self, arrived: list[tuple[int, _Evidence]], complete_slot: int) -> None:
        """All feedback about the slots up to `complete_slot` is here."""
        for slot, evidence in arrived:
            self._waiting.setdefault(max(slot, self._settled.slot), []).append(evidence)
        for slot in range(self._settled.slot, complete_slot + 1):
            for evidence in self._waiting.pop(slot, ()):
                self._observe(self._settled, slot, evidence)
        self._advance(self._settled, complete_slot + 1)
        if not self._waiting:
            self._early_is_current = False
            return

        early = self._early
        in_order = sorted(
            (item for item in arrived if item[0] >= early.slot), key=lambda item: item[0]
        )
        self._early_lacks |= len(in_order) < len(arrived)
        if not self._early_is_current or (
            self._early_lacks and self._slot >= self._next_replay_slot
        ):
            early.values[:], early.slot = self._settled.values, self._settled.slot
            in_order = [
                (s, evidence) for s in sorted(self._waiting) for evidence in self._waiting[s]
            ]
            self._early_is_current, self._early_lacks = True, False
            self._next_replay_slot = self._slot + len(in_order) // _REPLAYS_A_SLOT
        for slot, evidence in in_order:
            self._observe(early, slot, evidence)
        freshest_slots = min(self._link.feedback_delay_slots + 1, self._link.cqi_delay_slots)
        self._advance(early, self._slot + 1 - max(freshest_slots, 1))

    def _observe(self, belief: _Belief, slot: int, evidence: _Evidence) -> None:
        self._advance(belief, slot)
        rows, stale, noise_rate = evidence
        given = self._bank.traits, self.readings.table, rows, stale, noise_rate
        kernels.observe(belief.values, *given, self._limits, self._work)

    def _advance(self, belief: _Belief, slot: int) -> None:
        if slot > belief.slot:
            motion = self._bank.motion(slot - belief.slot)
            kernels.advance(belief.values, motion, self._bank.pairs, self._work)
            belief.slot = slot

    def _staleness(self, slot: int) -> float:
        link = self._link
        if not link.cqi_period_slots:
            return 0.0
        if slot < link.cqi_delay_slots:
            return 1.0
        since_arrival = (
            slot - self._awaited_report_slot - link.cqi_delay_slots
        ) % link.cqi_period_slots
        radians = (
            2 * math.pi * link.doppler_hz * link.slot_s * (link.cqi_delay_slots + since_arrival)
        )
        return 1 - math.exp(-(radians**2) / 2)  # 1 − J₀², over its main lobe
