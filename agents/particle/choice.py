"""`Particle`'s choice: expected bits, less the price of slots and NACKs, plus information gain."""

import math
from typing import Any

import numpy as np

from gym_linkadapt._compiled import borrowing, borrowing_kernel
from gym_linkadapt._compiled.bler_debt import DebtTerms, debt_after
from gym_linkadapt._types import Array, Bools, Ints
from gym_linkadapt.agents.particle import kernels as rows
from gym_linkadapt.agents.particle.filter import Filter
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.info import LinkInfo

# A link's account: these, then the BLER that each of `_LADDER` would have given.
HEARD, DEBT, DECISIONS, USUAL_RATE, LADDER_BLER = range(5)
# For each transmission of an action: its threshold, and the MCS whose first is nearest to that.
THRESHOLD_DB, LIKE_MCS = range(2)
_LOST, _SLOTS, _DOUBT, _VALUE = range(4)

_PER_DB, _MOMENTS = rows.PER_DB, rows.MOMENTS
_LEAST_STAKE = 0.04  # × the largest block of one rank: information has a value in an outage too
_USUAL_SLOTS, _AVERTED = 200, 3.0
_OTHER_RANK_GAIN = 0.2  # the rank reports already tell of the ranks that they pass over
_REPORTED, _FAST_CYCLE_SLOTS = 2.0, 30  # fresh reports tell of fast fading for nothing
_AIM = 0.98  # × the limit
_USUAL_PRICE = 0.15  # of a NACK, × the stake ÷ the limit
_LADDER = (-3.5, -1.5, -0.5, 0.5, 1.5)  # logs of multiples of that
_LADDER_EVERY, _LADDER_DECISIONS, _HIGHEST_LOG_PRICE = 3, 2000, 2.5
_MOST_CREDIT_UNITS, _MOST_DEBT_UNITS = 4.0, 30.0


class Chooser:
    """Turns chances of an ACK into actions, and keeps each link's account of NACKs.

    Attributes:
        sinr_db: (links,) the SINR predicted for the latest choice.
    """

    def __init__(
        self, link: LinkInfo, filtered: Filter, probing: float, limit: float | None
    ) -> None:
        self._link, self._filter, readings = link, filtered, filtered.readings
        links, needed_db = len(filtered.summary), readings.threshold_db - readings.middle_db
        like = abs(needed_db[..., None] - needed_db[0, :, None]).argmin(axis=-1)
        like[0] = np.arange(link.table.num_mcs)
        self._curves = np.stack([needed_db, like], axis=2)
        self._bits = np.array([link.tables[rank].tbs_bits for rank in link.ranks], float)
        self._accounts = np.zeros((links, LADDER_BLER + len(_LADDER)))
        self._usual = np.zeros((links, *self._bits.shape))
        self._work = np.zeros((4, *self._bits.shape))
        self._probing = probing * _novelty(link)
        self._limit = limit or 0.0
        self.sinr_db = np.full(links, readings.middle_db + readings.span_db / 4)

    def choose(
        self, feedback: Feedback, reported: Ints, own: Array, chances: Array, predicted: Array
    ) -> Ints:
        """The actions, given what `Network.chances` returns."""
        link, filtered = self._link, self._filter
        actions, self.sinr_db = np.empty(len(own), np.int64), np.empty(len(own))
        heard = feedback.ack, feedback.nack, feedback.decides, reported, link.chooses_rank
        beliefs = filtered.summary, filtered.chances, own, chances
        fixed = self._curves, self._bits, link.combining != "none", self._probing, self._limit
        state = self._accounts, self._usual, self._work
        given: tuple[Any, ...] = (
            *heard,
            *beliefs,
            *fixed,
            *state,
            predicted,
            actions,
            self.sinr_db,
        )
        choose(*given)
        self.sinr_db += filtered.readings.middle_db
        return actions


def _novelty(link: LinkInfo) -> float:
    """The share of an outcome's information that does not come another way."""
    round_trip_slots = 1 + link.feedback_delay_slots
    novelty: float = round_trip_slots ** (-1 / 3)  # probes that are under way tell the same
    if link.cqi_period_slots:
        report_slots = link.cqi_delay_slots + (link.cqi_period_slots + 1) / 2
        fading = min(max(_FAST_CYCLE_SLOTS * link.doppler_hz * link.slot_s, 0.5), 1)
        novelty /= 1 + _REPORTED * fading * min(round_trip_slots / report_slots, 1)
    return novelty


@borrowing
def _log_price(account: Array, is_ack: bool, is_nack: bool, limit: float) -> float:
    """Book the feedback. The price is the one that would have met the limit, raised by the debt."""
    account[HEARD] += is_ack + is_nack
    unit = math.sqrt(9 + limit * min(account[HEARD], 2000.0))  # about the NACKs' standard deviation
    aim = _AIM * limit
    terms = DebtTerms(1 - aim, aim, -_MOST_CREDIT_UNITS * unit, _MOST_DEBT_UNITS * unit)
    account[DEBT] = debt_after(account[DEBT], is_ack, is_nack, terms)
    log_price = _LADDER[0]
    for k in range(len(_LADDER) - 1):
        over = account[LADDER_BLER + k] - aim
        saved = max(account[LADDER_BLER + k] - account[LADDER_BLER + k + 1], 0.2 * limit)
        log_price += (_LADDER[k + 1] - _LADDER[k]) * min(max(over / saved, 0.0), 1.0)
    return min(log_price + account[DEBT] / unit, _HIGHEST_LOG_PRICE)


@borrowing
def _resend(
    chances: Array,
    usual: Array,
    curves: Array,
    rank: int,
    combines: bool,
    now_db: float,
    blocked: float,
    persistence: float,
    work: Array,
) -> None:
    """Follow each MCS's block through its retransmissions.

    Each meets the channel as it is now with the chance `persistence`, and else as it usually is.
    With the chance `blocked`, the first leaves nothing to combine.
    """
    for mcs in range(len(usual)):
        erased, slots, stayed, before = blocked, 1.0, 1.0, usual[mcs]
        lost = max(work[_LOST, rank, mcs] - erased, 0.0)
        for n in range(1, len(curves)):
            slots += lost + erased
            like = int(curves[n, rank, LIKE_MCS, mcs])
            if combines:
                needed_db, share = curves[n, rank, THRESHOLD_DB, mcs], 1.0
                if curves[0, rank, THRESHOLD_DB, like] > needed_db + 1:  # below every MCS
                    share = min(max(0.5 + (needed_db - now_db) / 6, 0.1), 1.0)
                # Far too weak a start needs a better channel; a near miss, only no worse a one.
                weak = min(lost, stayed * share * max(1 - chances[like] - blocked, 0.0))
                later = share * usual[like]
                unsaved = weak * (before + later) + (lost - weak) * later
                lost, before = persistence * weak + (1 - persistence) * unsaved / 2, later
                lost += erased * (1 - persistence) * usual[mcs]  # it starts from nothing
                stayed, erased = stayed * persistence, erased * persistence
            else:
                again = 1 - chances[mcs] * (1 - work[_DOUBT, rank, mcs])
                lost *= usual[mcs] + persistence * (again - usual[mcs])
        work[_LOST, rank, mcs], work[_SLOTS, rank, mcs] = lost + erased, slots


@borrowing_kernel
def _best(
    work: Array, chances: Array, first: int, last: int, gain: float, stake: float, price: float
) -> tuple[int, int]:
    """The rank's place and the MCS with the most value at this price of a NACK."""
    gain *= math.sqrt(stake * (stake + _AVERTED * price))  # information averts NACKs too
    best, best_rank, best_mcs = -math.inf, first, 0
    for rank in range(first, last):
        for mcs in range(work.shape[2]):
            chance = chances[rank, mcs]
            value = (1 - chance) * (gain * chance * work[_DOUBT, rank, mcs] - price)
            if work[_VALUE, rank, mcs] + value > best:
                best, best_rank, best_mcs = work[_VALUE, rank, mcs] + value, rank, mcs
    return best_rank, best_mcs


@borrowing_kernel
def choose(
    ack: Bools,
    nack: Bools,
    decides: Bools,
    reported: Ints,
    chooses_rank: bool,
    summary: Array,
    filtered: Array,
    own: Array,
    chances: Array,
    curves: Array,
    bits: Array,
    combines: bool,
    probing: float,
    limit: float,
    accounts: Array,
    usual: Array,
    work: Array,
    predicted: Array,
    actions: Ints,
    sinr_db: Array,
) -> None:
    """Fill `actions`, `sinr_db` and `predicted`. A rank is given as its place among those allowed.

    `usual` is each action's BLER on average over the recent slots.
    """
    ranks, num_mcs = bits.shape
    least_stake = _LEAST_STAKE * bits[0, num_mcs - 1]
    for link in range(len(actions)):
        account, persistence = accounts[link], summary[link, rows.PERSISTENCE]
        log_price = _log_price(account, ack[link], nack[link], limit) if limit else 0.0
        first, last = (0, ranks) if chooses_rank else (reported[link], reported[link] + 1)
        if not decides[link]:
            actions[link], predicted[link, 0] = 0, -1
            sinr_db[link] = summary[link, _MOMENTS + 2 * reported[link]] / _PER_DB
            continue
        account[DECISIONS] += 1
        share, rate = max(2 / (account[DECISIONS] + 1), 1 / _USUAL_SLOTS), 0.0
        for rank in range(ranks):
            told = 1.0 if rank == reported[link] else _OTHER_RANK_GAIN
            for mcs in range(num_mcs):
                fails, chance = 1 - chances[link, rank, mcs], filtered[link, rank, 0, mcs]
                usual[link, rank, mcs] += share * (fails - usual[link, rank, mcs])
                work[_LOST, rank, mcs], work[_SLOTS, rank, mcs] = fails, 1
                # An outcome teaches as much as it is in doubt, less the doubt that is mere luck.
                doubt = max(chance * (1 - chance) - filtered[link, rank, 1, mcs] + 1e-5, 0.0)
                variance = own[link, rank, mcs] * (1 - own[link, rank, mcs]) + 1e-5
                work[_DOUBT, rank, mcs] = told * min(doubt / variance, 1.0)
        for rank in range(first, last):
            if len(curves) > 1:
                now_db = summary[link, _MOMENTS + 2 * rank] / _PER_DB
                now, later = chances[link, rank], usual[link, rank]
                blocked = max(min(summary[link, rows.SIDE], 1 - now[0]), 0.0) * combines
                _resend(now, later, curves, rank, combines, now_db, blocked, persistence, work)
            for mcs in range(num_mcs):
                work[_VALUE, rank, mcs] = bits[rank, mcs] * (1 - work[_LOST, rank, mcs])
                rate = max(rate, work[_VALUE, rank, mcs] / work[_SLOTS, rank, mcs])

        # A NACK costs the same in a fade as on a peak, and a slot what it would carry then.
        account[USUAL_RATE] += share * (rate - account[USUAL_RATE])
        slot_price = account[USUAL_RATE] + persistence * (rate - account[USUAL_RATE])
        for rank in range(first, last):
            for mcs in range(num_mcs):
                work[_VALUE, rank, mcs] -= slot_price * work[_SLOTS, rank, mcs]
        price = _USUAL_PRICE / limit * (account[USUAL_RATE] + least_stake) if limit else 0.0
        gain, stake = probing * summary[link, rows.WORTH], rate + least_stake
        if limit and account[DECISIONS] % _LADDER_EVERY == 1:
            share = _LADDER_EVERY * max(1.5 / (account[DECISIONS] + 3.5), 1 / _LADDER_DECISIONS)
            for k in range(len(_LADDER)):
                tried = price * math.exp(_LADDER[k])
                rank, mcs = _best(work, chances[link], first, last, gain, stake, tried)
                fails = 1 - chances[link, rank, mcs]
                account[LADDER_BLER + k] += share * (fails - account[LADDER_BLER + k])
        rank, mcs = _best(
            work, chances[link], first, last, gain, stake, price * math.exp(log_price)
        )
        actions[link], predicted[link, 0] = (rank - first) * num_mcs + mcs, rank * num_mcs + mcs
        predicted[link, 1], predicted[link, 2] = own[link, rank, mcs], chances[link, rank, mcs]
        sinr_db[link] = summary[link, _MOMENTS + 2 * rank] / _PER_DB
