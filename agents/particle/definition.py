"""What `Particle` does on one link, in plain NumPy. The tests hold the compiled agent to this.

Arrays of the belief have a row a particle. `hypotheses` names the states. A rate of the form
1 / (count + n) averages what has been seen with a first guess that counts as n readings.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gym_linkadapt._types import Floats
from gym_linkadapt.agents.particle.hypotheses import BIAS, LOSS, MODULATION, PER_DB, SWELL
from gym_linkadapt.agents.particle.model import Model
from gym_linkadapt.agents.particle.readings import UNBOUNDED
from gym_linkadapt.link.feedback import Feedback


class Reading(NamedTuple):
    """Its likelihood is `stray` + `trust` × P(`low` < log x − `threshold` + noise < `high`)."""

    slot: int
    factors: Floats  # of the states from `LEVEL` on, in that log x
    threshold: float | Floats
    low: float
    high: float
    blur: float  # the variance of the noise; for a report, each particle has its own instead
    stray: float
    trust: float


class Belief:
    """A weight and a Gaussian for each hypothesis, and its chance of being in a burst."""

    def __init__(self, model: Model) -> None:
        self.bank, self.bounds, self.c = model.bank, model.readings.bounds, model.constants
        self.mean, self.covariance = self.bank.first_belief(model.readings.span_db)
        self.weight, self.burst, self.share = self.bank.prior, *[self.bank.burst_share] * 2
        self.noise = np.full(self.weight.size, self.c.report_noise)
        self.slot = self.updates = self.reports = 0

    def advance(self, slot: int) -> None:
        """A Kalman filter's prediction, with a bend that stands for Rayleigh fading's."""
        slots, self.slot = slot - self.slot, slot
        motion, eye = self.bank.motion(slots), np.eye(self.mean.shape[1])
        step, noise = eye + 0 * self.covariance, slots * self.bank.drifts[:, None] * eye
        step[:, :3, :3], noise[:, :3, :3] = motion.fade, motion.fade_noise
        step[:, SWELL, SWELL], noise[:, SWELL, SWELL] = motion.swell_kept, motion.swell_noise
        self.mean = np.einsum("pij,pj->pi", step, self.mean)
        self.covariance = step @ self.covariance @ step.swapaxes(1, 2) + noise
        fade = np.clip(1 + self.mean[:, 0], 0.4, 2)
        push = self.c.bend_by_slope * self.mean[:, 1] + self.c.bend_by_depth * (fade - 1)
        self.mean[:, 2] += motion.turn * (1 - 1 / fade) * push
        self.burst = self.share + motion.burst_kept * (self.burst - self.share)

    def margin(
        self, slot: int, factors: Floats, threshold: float | Floats, noise: float | Floats = 0
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Of log x − threshold in any slot, outside a burst and inside: (2, particles, ...).

        Its chance of being so, its mean, its variance, and its covariance with each state.
        """
        lag, rows = slot - self.slot, np.zeros((2, 2, *self.mean.shape))
        motion = self.bank.motion(abs(lag))
        of_fade, of_rest = rows
        of_fade[..., :3] = motion.fade[:, 0] * [1, np.sign(lag), 1]  # back in time, slopes turn
        of_rest[:] = factors
        of_rest[..., SWELL], of_rest[1, :, LOSS] = motion.swell_kept, -1
        fade, rest = (rows * self.mean).sum(3)
        fade = np.clip(1 + fade, 0.1, 10)  # a Gaussian can stray below 0, and an amplitude cannot
        gap = np.log(fade) + rest - threshold
        gains = np.einsum("pij,...pj->...pi", self.covariance, rows)
        fade_noise = motion.fade_noise[:, 0, 0]
        rest_noise = motion.swell_noise + max(lag, 0) * self.bank.drifts @ factors**2
        # The logarithm's slope halfway to the threshold; a noisy reading does not pull that far.
        own = ((rows * gains).sum(3)).sum(0) + fade_noise + rest_noise
        slope = np.exp(0.5 * own / (own + noise + 1e-12) * gap.clip(-3, 3)) / fade
        row, gain = (slope[..., None] * each[0] + each[1] for each in (rows, gains))
        burst = self.share + motion.burst_kept * (self.burst - self.share)
        variance = (row * gain).sum(2) + slope**2 * fade_noise + rest_noise
        return np.array([1 - burst, burst]), gap, variance, gain

    def observe(self, reading: Reading) -> None:
        """Bayes' rule. Each particle keeps the mean and covariance of its exact posterior."""
        c, is_report = self.c, not reading.blur
        if reading.slot > self.slot:
            self.advance(reading.slot)
        self.updates, self.reports = self.updates + 1, self.reports + is_report
        noise = self.noise * is_report
        sides, gap, variance, gain = self.margin(*reading[:3], noise)
        deviation = np.sqrt(variance + noise + reading.blur)
        low = np.clip((reading.low - gap) / deviation, -6, 3.5)  # a surprise counts as 3.5σ at most
        high = np.clip((reading.high - gap) / deviation, -3.5, 6)
        likely = reading.stray + reading.trust * (ndtr(high) - ndtr(low))
        chance = (sides * likely).sum(0)
        # The likelihood's first two derivatives by the gap, over the likelihood.
        at_low, at_high = (np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) for z in (low, high))
        first = sides * reading.trust * (at_low - at_high) / deviation / chance
        second = sides * reading.trust * (low * at_low - high * at_high) / deviation**2 / chance
        shift = np.einsum("sp,spi->pi", first, gain)
        diff = np.einsum("sp,spi,spj->pij", second, gain, gain) - shift[:, None] * shift[..., None]
        self.mean = np.clip(self.mean + shift, *self.bounds.T)
        self.covariance = self.covariance + diff

        # Then the burst, bursts' share (over five runs at least), reports' noise, and the weights.
        then = self.share + self.bank.motion(self.slot - reading.slot).burst_kept * (1 - self.share)
        self.burst = self.burst * (likely[0] + then * (likely[1] - likely[0])) / chance
        usual = min(self.updates, 3000) + 30 + 5 / (1.001 - self.bank.motion(1).burst_kept)
        self.share = np.minimum(self.share + (self.burst - self.share) / usual, 0.6)
        growth = c.noise_rate / min(self.reports + 9, 200) * (noise * second.sum(0)).clip(-1, 4)
        self.noise = np.clip(self.noise * (1 + growth), c.least_noise, c.most_noise)
        weight = self.weight * chance ** (c.report_power if is_report else 1)
        self.weight = (1 - c.renewal) * weight / weight.sum() + c.renewal * self.bank.prior


class PlainParticle:
    """In each slot call `learn`; where it `decides`, call `values`, and `send` the best."""

    def __init__(self, model: Model) -> None:
        self.model, self.link, self.readings = model, model.link, model.readings
        self.belief, self.trip_slots = Belief(model), model.link.feedback_delay_slots + 1
        self.reports: dict[int, tuple[int, int]] = {}  # by the slot measured: CQI, rank's place
        self.promised: dict[int, float] = {}  # by slot: the chance of the block sent
        self.slot, self.decisions, self.outcomes, self.debt, self.log_price = -1, 0, 0, 0.0, 0.0
        self.sinr_db = np.zeros(len(model.link.ranks))

    def learn(self, told: Feedback) -> None:
        """A report that is fresher than the ACKs waits for them, to keep the order of the slots."""
        link, readings, limit, c = self.link, self.readings, self.model.limit, self.model.constants
        self.slot, self.told = self.slot + 1, told
        self.reported = int(told.reported_rank) - link.ranks[0]
        sent_slot = self.slot - self.trip_slots
        if told.cqi_is_new:
            self.reports[self.slot - link.cqi_delay_slots] = int(told.cqi), self.reported
        for slot in [slot for slot in self.reports if slot <= sent_slot]:
            self.read_report(self.belief, slot, *self.reports.pop(slot))
        if not told.heard:
            return
        at = int(told.special), int(told.rank) - link.ranks[0], int(told.mcs)
        factors, floor, rise = readings.factors[at[1]].copy(), readings.floor[at], readings.rise[at]
        factors[MODULATION] = readings.modulation[at[1:]]
        low, high, stray = (0, UNBOUNDED, floor) if told.ack else (-UNBOUNDED, 0, 1 - floor - rise)
        curve = readings.threshold[at], low, high, readings.blur[at], stray + 1e-5, rise
        self.belief.observe(Reading(sent_slot, factors, *curve))
        self.outcomes += 1
        if limit:
            debt = self.debt + bool(told.nack) - limit
            self.debt = min(max(debt, -4 * self.unit), 30 * self.unit)
            surprise = self.promised.pop(sent_slot, 0) - bool(told.ack)
            self.log_price += c.price_rate / (self.outcomes + 50) * surprise / limit

    def read_report(self, belief: Belief, slot: int, cqi: int, rank: int) -> None:
        """Its modulation follows its own noise, so it must not teach the gap between them."""
        readings, factors = self.readings, self.readings.factors[rank].copy()
        factors[BIAS], known = 1, readings.report_modulation[rank, cqi] * belief.mean[:, MODULATION]
        middle = readings.report_threshold[cqi] - known
        edges = readings.report_low[cqi], readings.report_high[cqi]
        belief.observe(Reading(slot, factors, middle, *edges, blur=0, stray=1e-3, trust=1))

    def forecast(self, belief: Belief, rank: int) -> Floats:
        """(3, curves): the chance of an ACK, the doubt and the dispute.

        The *doubt* is the part of the outcome's variance that is not luck. The *dispute* is the
        variance of the particles' chances, outside bursts.
        """
        readings, at, found = self.readings, (int(self.told.coming_special), rank), []
        sides, gap, *_ = belief.margin(self.slot, readings.factors[rank], 0)
        self.sinr_db[rank] = (sides * belief.weight * gap).sum() / PER_DB + readings.middle_db
        for curve, blur in enumerate(readings.blur[at]):
            known = readings.modulation[rank, curve] * belief.mean[:, MODULATION]
            threshold = readings.threshold[at][curve] - known
            sides, gap, variance, _ = belief.margin(self.slot, readings.factors[rank], threshold)
            own, weight = ndtr(gap / np.sqrt(variance + blur)), sides * belief.weight
            luck = (weight * own * (1 - own) * np.sqrt(blur / (variance + blur))).sum()
            chance, clear = (weight * own).sum(), np.average(own[0], weights=weight[0] + 1e-300)
            doubt, dispute = max(chance * (1 - chance) - luck, 0), weight[0] @ (own[0] - clear) ** 2
            chance = readings.floor[at][curve] + readings.rise[at][curve] * chance
            found.append([chance, doubt, dispute])
        return np.transpose(found)

    def values(self) -> Floats:
        """Of each action: bits, less the price of slots and NACKs, plus information gain."""
        link, c, told, belief = self.link, self.model.constants, self.told, copy.copy(self.belief)
        for slot in sorted(self.reports)[-2:]:  # the freshest, read ahead of their turn by the copy
            self.read_report(belief, slot, *self.reports[slot])
        ranks = list(range(len(link.ranks))) if link.chooses_rank else [self.reported]
        forecasts = np.stack([self.forecast(belief, rank) for rank in ranks], axis=1)
        self.chances, doubts, disputes = forecasts[..., : link.table.num_mcs]
        slots, lost = self.retransmissions(belief, forecasts[0], ranks)

        bits = self.readings.bits[int(told.coming_special), ranks]
        top_bits = self.readings.bits[0, 0].max()
        rate = (bits * (1 - lost) / slots).max()
        stake, costs = rate + c.least_stake * top_bits, max(rate, c.least_stake * top_bits) * slots
        if limit := self.model.limit:
            log_price = min(self.log_price + self.debt / self.unit, 3)
            costs += stake * c.usual_price / limit * math.exp(log_price) * (1 - self.chances)
        if link.has_queues:
            bits = np.minimum(bits, told.queued_bits)
            bits += c.whole_slots * (told.queued_bits / np.ceil(told.queued_bits / bits) - bits)
            wait_price = c.waiting * max(self.trip_slots * rate - int(told.queued_bits), 0)
            wait_price += c.queue_jumping * top_bits * (link.num_users > 1)
            costs += wait_price * (slots - 1 + lost)
        gain = stake * self.information(belief, doubts, disputes)
        gain[np.array(ranks) != self.reported] *= c.unreported
        return np.ravel(bits * (1 - lost) - costs + gain)

    def retransmissions(self, belief: Belief, chances: Floats, ranks: list[int]) -> Floats:
        """A block's expected slots, and its chance to be lost.

        Each retransmission meets the same channel with the chance `stays`, and else a fresh one.
        """
        stays = belief.weight @ belief.bank.persistence(self.trip_slots)
        stays += (1 - stays) * self.model.constants.combined_stays * (self.link.combining != "none")
        like = self.readings.like[int(self.told.coming_special), ranks]
        slots, lost, before = np.ones(self.chances.shape), 1 - self.chances, 1 - self.chances
        for n in range(1, self.link.max_transmissions):
            fails = 1 - np.take_along_axis(chances, like[..., n], axis=1)
            again = stays * np.minimum(fails / (before + 1e-6), 1) + (1 - stays) * fails
            slots, lost, before = slots + lost, lost * again, fails
        return np.array([slots, lost])

    def information(self, belief: Belief, doubts: Floats, disputes: Floats) -> Floats:
        """The gain grows as √(dB × slots), and is less early on, as the episode may be short."""
        factors, count = self.readings.factors[self.reported], self.decisions
        sides, _, variance, _ = belief.margin(self.slot, factors, 0, noise=np.inf)
        deviation_db = math.sqrt((sides * belief.weight * variance).sum()) / PER_DB
        gain: Floats = belief.weight @ np.sqrt(belief.bank.memory_slots * deviation_db) * doubts
        gain += self.model.constants.dispute_gain * min(count / 1000, 1) * disputes
        return gain * self.model.curiosity * math.sqrt((count + 11) / (count + 71))

    def send(self, action: int) -> None:
        """The price follows the promised BLER at once. `learn` corrects that by the outcome."""
        self.decisions += 1
        self.promised[self.slot] = chance = float(self.chances.flat[action])
        if limit := self.model.limit:
            excess = min((1 - chance) / limit - 1, 3)
            step = self.model.constants.price_rate / (self.decisions + 10) * excess
            self.log_price = min(max(self.log_price + step, -3.5), 2)

    @property
    def unit(self) -> float:
        """The debt, in NACKs beyond the limit, that multiplies their price by e."""
        deviation = math.sqrt(9 + self.model.limit * min(self.outcomes, 2000))
        return self.model.constants.debt_deviations * deviation
