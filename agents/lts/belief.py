"""The posterior over the SINR at each rank, and how feedback and time change it."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt._types import Bools, Floats, Ints
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.lts.likelihoods import (
    ReportError,
    outcome_likelihoods,
    report_likelihoods,
)
from gym_linkadapt.agents.lts.smoothing import smoothing_matrix, times
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.info import LinkInfo

_ROOM_DB = 6
_LEAST_MASS = 1e-100  # no bin underflows for good, and no subnormal number slows the products
_ALL = slice(None)
_DRIFT_SLOTS, _DRIFT_SLOTS_WITH_REPORTS = 20, 100  # in a cell, the most that one gap counts for


class _Report(NamedTuple):
    due_slot: int
    is_new: Bools
    rows: Ints
    cqi: Ints


class Belief:
    """Masses of shape (links, ranks, errors that reports may have, bins).

    They are about the slot whose feedback comes next. A report about a later slot waits until then,
    and meanwhile only sharpens the prediction.
    """

    def __init__(
        self,
        link: LinkInfo,
        num_links: int,
        bins_db: Floats,
        bin_db: float,
        variance_db2: float,
        errors: tuple[ReportError, ...],
        likelihood_floor: float,
    ) -> None:
        self._shown_bins = bins_db.size
        if len(errors) > 1:
            # Without room above the top CQI, a strong link would look like optimistic reports.
            room_db = min(link.cqi_thresholds_db[-1] + _ROOM_DB - bins_db[-1], _ROOM_DB)
            bins_db = np.append(bins_db, bins_db[-1] + np.arange(bin_db, room_db, bin_db))
        self._link, self._ranks, self._bins = link, Ranks(link), bins_db.size
        self._variance_bins = variance_db2 / bin_db**2
        self._spreads: dict[int, Floats] = {}
        self._one_slot = self._spread(1)
        self._slot = 0
        self._waiting: deque[_Report] = deque()
        self._wait_slots = max(link.feedback_delay_slots - link.cqi_delay_slots, 0)

        by_outcome = outcome_likelihoods(self._ranks, bins_db, bin_db)
        self._by_outcome = np.maximum(by_outcome, likelihood_floor)
        if link.cqi_period_slots:
            drift_db2 = variance_db2 * max(link.cqi_delay_slots - link.feedback_delay_slots, 0)
            by_error = [
                report_likelihoods(link, self._ranks, bins_db, bin_db, bias_db, drift_db2 + own_db2)
                for bias_db, own_db2, _ in errors
            ]
            self._by_report = np.maximum(np.stack(by_error, axis=3), likelihood_floor)

        weights = np.array([[error.weight] for error in errors])
        prior = weights / weights.sum() / self._bins
        self._masses = np.tile(prior, (num_links, self._ranks.count, 1, self._bins))

    def allow_jumps(self, chance: float) -> None:
        """From now on, the SINR goes to any bin with this chance a slot."""
        self._one_slot = self._one_slot + chance * (1 / self._bins - self._one_slot)

    def learn(self, feedback: Feedback) -> None:
        """Bayes' rule for the outcome, one slot of drift, and Bayes' rule for a report."""
        self._slot += 1
        self._masses *= self._by_outcome.take(self._ranks.outcome_index(feedback), axis=0)
        masses = times(self._masses, self._one_slot)
        masses += _LEAST_MASS
        if report := self._due_report(feedback):
            self._weigh(masses, report)
        self._masses = _normalised(masses)

    def predicted(self) -> Floats:
        """(links, ranks, bins) for the coming slot. The top bin holds all above it."""
        return self._ahead(self._masses, _ALL)

    def _due_report(self, feedback: Feedback) -> _Report | None:
        if self._link.cqi_period_slots and (new := feedback.cqi_is_new).any():
            told = self._ranks.reported(feedback), feedback.cqi
            self._waiting.append(_Report(self._slot + self._wait_slots, new, *told))
        is_due = self._waiting and self._waiting[0].due_slot == self._slot
        return self._waiting.popleft() if is_due else None

    def _ahead(self, masses: Floats, links: Ints | slice) -> Floats:
        ahead_slots = self._link.feedback_delay_slots
        if self._waiting:
            newest = self._waiting[-1]
            masses = times(masses, self._spread(newest.due_slot - self._slot))
            self._weigh(masses, newest, links)
            masses, ahead_slots = _normalised(masses), ahead_slots - (newest.due_slot - self._slot)
        errors = masses.shape[2]
        summed = np.ones(errors) @ masses if errors > 1 else masses[:, :, 0].copy()
        if ahead_slots:
            summed = times(summed, self._spread(ahead_slots))
        if self._bins > (shown := self._shown_bins):
            summed[..., shown - 1] += summed[..., shown:].sum(axis=2)
        return summed[..., : self._shown_bins]

    def _weigh(self, masses: Floats, report: _Report, links: Ints | slice = _ALL) -> None:
        """`masses` are those of `links`."""
        new = _ALL if report.is_new.all() else report.is_new[links]
        masses[new] *= self._by_report[report.rows[links][new], report.cqi[links][new]]

    def _spread(self, slots: int) -> Floats:
        if slots not in self._spreads:
            self._spreads[slots] = smoothing_matrix(self._bins, self._variance_bins * slots)
        return self._spreads[slots]


class WaitingBelief(Belief):
    """For a cell's links, which may long hear nothing. Masses are as of a link's latest evidence.

    Fading stays around its mean, so a gap blurs them only so far. Reports alone cannot show their
    own bias, though a run of CQI 0 or 15 would seem to. So they move the errors' weights only where
    feedback has come since the last.
    """

    def __init__(self, link: LinkInfo, num_links: int, *rest: Any) -> None:
        super().__init__(link, num_links, *rest)
        self._gap_slots, self._has_heard = np.zeros(num_links, np.int64), np.zeros(num_links, bool)
        self._most_slots = _DRIFT_SLOTS_WITH_REPORTS if link.cqi_period_slots else _DRIFT_SLOTS
        self._jump_chance, self._predicted = 0.0, super().predicted()

    def allow_jumps(self, chance: float) -> None:
        self._jump_chance = chance

    def learn(self, feedback: Feedback) -> None:
        self._slot += 1
        if (links := feedback.heard.nonzero()[0]).size:
            likelihoods = self._by_outcome[self._ranks.outcome_index(feedback)[links]]
            self._masses[links] = _normalised(self._drifted(links) * likelihoods)
            self._gap_slots[links], self._has_heard[links] = 0, True
        self._gap_slots += 1
        if report := self._due_report(feedback):
            masses = self._drifted(links := report.is_new.nonzero()[0])
            self._weigh(masses, report, links)
            self._masses[links] = _normalised(masses)
            self._gap_slots[links], self._has_heard[links] = 0, False
        if (links := feedback.decides.nonzero()[0]).size:
            self._predicted = self._predicted.copy()
            self._predicted[links] = self._ahead(self._drifted(links), links)

    def predicted(self) -> Floats:
        """For the latest slot that took each link's action."""
        return self._predicted

    def _weigh(self, masses: Floats, report: _Report, links: Ints | slice = _ALL) -> None:
        before = masses.sum(axis=3, keepdims=True)
        super()._weigh(masses, report, links)
        idle = ~self._has_heard[links]
        masses[idle] *= (before / masses.sum(axis=3, keepdims=True))[idle]

    def _drifted(self, links: Ints) -> Floats:
        masses, gaps = self._masses[links], np.minimum(self._gap_slots[links], self._most_slots)
        for gap in set(gaps.tolist()):
            masses[gaps == gap] = times(masses[gaps == gap], self._spread(gap))
        if self._jump_chance:
            stays = ((1 - self._jump_chance) ** gaps)[:, None, None, None]
            masses = stays * masses + (1 - stays) * masses.mean(axis=3, keepdims=True)
        return np.asarray(masses + _LEAST_MASS)


def _normalised(masses: Floats) -> Floats:
    each_rank = masses.reshape(-1, masses[0, 0].size)
    each_rank *= 1 / (each_rank @ np.ones((each_rank.shape[1], 1)))
    return masses
