"""`Portable` against a slow version of itself, which has only a bare environment's observations."""

from collections import defaultdict

import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.special import expit

from gym_linkadapt import Feedback
from gym_linkadapt.envs import LinkAdaptEnv
from gym_linkadapt.wrappers import Portable


class Belief:
    """A Kalman filter over the SINR's mean, its fading and that's slope, and the reports' bias."""

    def __init__(self, first_db, rate):
        self.x, self.P = np.array([first_db, 0, 0, 0]), np.diag([64.0, 6, 6, 4])
        self.fading_db2, self.surprise, self.reports, self.sent = 6.0, 0.0, [], []
        self.F = block_diag(1, expm(rate * np.array([[0, 1], [-1, -2]])), 1)  # critically damped

    def pass_a_slot(self):
        F, steady = self.F, np.diag([0, 1, 1, 0]) * self.fading_db2
        self.x, self.P = F @ self.x, F @ self.P @ F.T + steady - F @ steady @ F.T
        self.P[0, 0] += 1e-3 + 1.5e-3 * self.fading_db2

    def learn(self, age_slots, is_report, level_db, side):
        past = np.linalg.matrix_power(self.F, age_slots)[1:3, 1]  # its covariance with the present
        h = np.array([1, *past, is_report])
        variance = h @ self.P @ h + (1 - past @ past) * self.fading_db2
        variance += 0.3 if is_report else 0.08
        pull, narrowing = (level_db - h @ self.x) / variance**0.5, 1
        if side:
            foreseen = expit(-1.7 * side * pull)
            pull, narrowing = 1.7 * side * (1 - foreseen), 1.7**2 * foreseen * (1 - foreseen)
        gain = self.P @ h / variance**0.5
        self.x, self.P = self.x + gain * pull, self.P - narrowing * np.outer(gain, gain)
        wider = 1 + 0.03 * min(pull**2 - narrowing, 4)
        self.fading_db2 = np.clip(self.fading_db2 * wider, 0.1, 50)
        return pull


def needed_db(table):
    return np.minimum(table.threshold_db(0.5), table.sinr_db[-1])


class User:
    def __init__(self, link):
        every_db = [needed_db(table) for kind in link.slot_kinds for table in kind.tables.values()]
        self.low_db, self.high_db = np.min(every_db), np.max(every_db)
        self.link, self.rate = link, 10 * link.doppler_hz * link.slot_s + 0.005
        self.beliefs = {r: Belief((self.low_db + self.high_db) / 2, self.rate) for r in link.ranks}
        self.slot, self.bler, self.caution = -1, 0.0, 1.0 if link.bler_limit else 0.0

    def hear(self, observation):
        link, self.slot = self.link, self.slot + 1
        self.told = told = Feedback.from_observation(observation, link)
        for belief in self.beliefs.values() if self.slot else ():
            belief.pass_a_slot()
        if told.heard:
            table = link.slot_kinds[int(told.special)].tables[told.rank]
            belief, age_slots = self.beliefs[told.rank], 1 + link.feedback_delay_slots
            level_db, outcome = needed_db(table)[told.mcs], 1 if told.ack else -1
            pull = belief.learn(age_slots, False, level_db, outcome)
            belief.surprise = 0.9 * belief.surprise + 0.1 * pull
            belief.sent.insert(0, (outcome, level_db, self.slot - age_slots))
            self.bler = 0.98 * self.bler + 0.02 * told.nack
            if limit := link.bler_limit:
                debt = (told.nack - limit) / max(100 * limit, 4)
                self.caution = np.clip(self.caution + debt, -1, 8)
        if told.cqi_is_new:
            level_db = np.mean([end for end in link.cqi_interval_db(told.cqi) if np.isfinite(end)])
            belief = self.beliefs[told.reported_rank]
            belief.learn(link.cqi_delay_slots, True, level_db, {0: -1, 15: 1}.get(told.cqi, 0))
            belief.reports.insert(0, (level_db, self.slot - link.cqi_delay_slots))

    def observation(self):
        link, told, rate = self.link, self.told, self.rate
        belief, caution = self.beliefs[told.reported_rank], max(self.caution, 0)
        self.table = link.slot_kinds[int(told.coming_special)].tables[told.reported_rank]
        mean_db, fading_db, slope_db, bias_db = belief.x
        deviation_db = belief.P[:2, :2].sum() ** 0.5
        at_db = np.clip(mean_db + fading_db, self.low_db - 3, self.high_db + 3)
        self.estimate_db = at_db = at_db - caution * min(deviation_db + 0.5, 4) / 2
        reported = [0, 0, 0]
        if belief.reports:
            (new_db, slot), (old_db, _) = belief.reports[0], belief.reports[:2][-1]
            reported = [(new_db - bias_db - at_db) / 4, (new_db - old_db) / 4]
            reported += [2 / (1 + rate * (self.slot - slot))]
        values = [at_db / 16, min(at_db - self.low_db - 8, 0) / 4]
        values += [min(self.high_db - at_db - 8, 0) / 4, deviation_db / 2 - 1]
        values += [belief.fading_db2**0.5 / 2 - 1, (mean_db - at_db) / 4, slope_db / 2, *reported]
        values += [(rate - 0.15) / (rate + 0.15), 1 - 4 / (4 + link.feedback_delay_slots)]
        values += [
            link.max_transmissions > 1,
            3 * caution / (caution + 20 * (link.bler_limit or 1)),
        ]
        values += [4 * belief.surprise, 4 * self.bler]
        values += [2 / (1 + told.queued_bits / 4 / self.table.tbs_bits.max())]
        history = np.zeros((3, 8))
        for back, (outcome, level_db, slot) in enumerate(belief.sent[:8]):
            history[:, back] = outcome, (level_db - at_db) / 4, 1 / (1 + rate * (self.slot - slot))
        return np.clip([*values, *history.flat], -4, 4)

    def action(self, offset_db):
        table, queued_bits = self.table, self.told.queued_bits
        mcs = table.best_mcs(self.estimate_db + offset_db)
        if table.tbs_bits[mcs] > queued_bits:
            mcs = np.where(table.tbs_bits >= queued_bits, needed_db(table), np.inf).argmin()
        return mcs + self.link.chooses_rank * (self.told.reported_rank - 1) * table.num_mcs


@pytest.mark.parametrize("seed", [0, 1])
def test_observations_blocks_and_infos_are_those_of_the_literal_version(scenario, seed):
    env, bare, rng = (
        Portable(LinkAdaptEnv(scenario)),
        LinkAdaptEnv(scenario),
        np.random.default_rng(0),
    )
    users = [User(bare.link) for _ in range(scenario.num_users)]
    env.reset(seed=7)
    env.step(0.0)  # which the next episode must forget
    shown, raw = env.reset(seed=seed)[0], bare.reset(seed=seed)[0]
    infos, expected, truncated = [], [defaultdict(int)], False
    for _ in range(scenario.episode_slots):
        action, decider = 0, None
        for user, row in zip(users, np.atleast_2d(raw), strict=True):
            user.hear(row)
            decider = user if user.told.decides else decider
        if decider:
            assert not truncated
            assert shown == pytest.approx(decider.observation(), abs=1e-4)
            assert shown in env.observation_space
            offset = rng.normal(0, 0.6, 1)
            action = decider.action(8 * offset.clip(-1, 1)[0])
            shown, _, _, truncated, info = env.step(offset)
            infos.append(info)
        raw, *_, info = bare.step(np.full(bare.action_space.shape, action))
        if decider:
            number = users.index(decider)
            expected.append({key: np.ravel(info[key])[number] for key in ("mcs", "ack")})
            expected[-1] |= {"user": number, "bits": 0, "slots": 0}
        expected[-1]["bits"] += np.sum(info["bits"])
        expected[-1]["slots"] += 1
    assert truncated
    assert len(infos) > 8
    assert infos == expected[1:]
