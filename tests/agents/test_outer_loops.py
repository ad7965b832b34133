"""What OLLA and SALAD can do beyond their defaults, and their BLER under late feedback."""

import inspect
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special

from gym_linkadapt import Feedback, InputError, Scenario
from gym_linkadapt.agents import OLLA, SALAD
from gym_linkadapt.agents._shared.ranks import Ranks
from gym_linkadapt.agents.salad import adaptive_rate
from gym_linkadapt.benchmarks import evaluate

LATE = {"channel": "TDL-D", "speed_kmh": 3, "snr_db": 5, "num_prb": 25, "carrier_hz": 2e9}
LATE |= {"subcarrier_spacing_khz": 15, "tdd_pattern": None, "harq_processes": 32}
LATE |= {"feedback_delay_slots": 25, "cqi_delay_slots": 25}


def test_olla_averages_the_reports_of_each_rank_apart(steps):
    agent, means_db, counts = (
        OLLA(step_up_db=0, cqi_weight=0.2, cqi_margin_db=1),
        {},
        defaultdict(int),
    )
    fields = {"num_prb": 6, "cqi_period_slots": 2, "speed_kmh": 100, "snr_db": 12}
    for feedback, _, _ in steps(agent, "LinkAdapt-NR-MIMO-v0", 300, links=1, **fields):
        if feedback.cqi_is_new[0]:
            rank, report_db = (
                feedback.reported_rank[0],
                agent.link.cqi_thresholds_db[feedback.cqi[0] - 1],
            )
            counts[rank] += 1
            weight = max(0.2, 1 / counts[rank])
            means_db[rank] = (1 - weight) * means_db.get(rank, 0) + weight * report_db
            assert agent.sinr_estimate_db[0] == pytest.approx(means_db[rank] - 1)
    assert sorted(counts.values())[-2] > 10


def test_olla_that_ignores_reports_plays_as_without_them():
    ignoring, without = (
        evaluate(agent, Scenario(channel="PedA", cqi_period_slots=period, episode_slots=200), 4)
        for agent, period in (("olla(cqi_weight=0)", 10), ("olla", None))
    )
    assert ignoring.episode_bits.tolist() == without.episode_bits.tolist()


def test_olla_with_all_its_options_against_a_literal_version(steps):
    options = {"settling_db": 20, "fast_step_db": 3, "fast_decay": 0.2, "fast_cqi_weight": 0.6}
    options |= {"run_acks": 4, "run_step_db": 0.7, "floor_drop_db": 0.4, "cqi_weight": 0.5}
    agent = OLLA(0.05, 0.2, -40, 40, start_sinr_db=3, **options)
    slow_db, fast_db, floor_db, mean_db, count, run, floored = 3, 0, -np.inf, None, 0, 0, 0
    fields = {"cqi_period_slots": 9, "feedback_delay_slots": 2, "feedback_loss": 0.2, "snr_db": 14}
    for feedback, _, _ in steps(agent, "LinkAdapt-VehB-v0", 400, links=1, **fields):
        nack = int(feedback.nack[0])
        if feedback.heard[0]:
            count, run = count + 1, 0 if nack else run + 1
            slow_db += -0.2 if nack else 0.05 + 0.7 * (run > 4)
            slow_db += 20 * (0.2 + 0.3 / (1 + (count / 5) ** 2) - nack) / (count + 2)
            fast_db += 3 * (0.2 - nack)
            sent_db = Ranks(agent.link).sending_db()[0, feedback.mcs[0]] if not nack else None
            floor_db = floor_db - 0.4 if nack else max(floor_db, sent_db)
        fast_db *= 0.8
        if feedback.cqi_is_new[0]:
            report_db = agent.link.cqi_thresholds_db[feedback.cqi[0] - 1]
            offset_db = 0 if mean_db is None else slow_db - mean_db
            mean_db = report_db if mean_db is None else (mean_db + report_db) / 2
            slow_db, fast_db = mean_db + offset_db, 0.4 * fast_db + 0.6 * (report_db - mean_db)
        floored += floor_db > slow_db
        slow_db = max(slow_db, floor_db)
        assert agent.sinr_estimate_db[0] == pytest.approx(slow_db + fast_db)
    assert floored


@pytest.mark.parametrize("fields", [{}, {"standard": "nr", "mcs_table": 2}])
def test_the_floor_of_an_mcs_sends_a_block_of_its_size(link_of, fields):
    link = link_of(**fields)
    table, sizes = link.table, link.table.tbs_bits
    ever_best = np.unique(table.best_mcs(table.sinr_db))
    sent = table.best_mcs(Ranks(link).sending_db()[0])
    assert sizes[sent][ever_best].tolist() == sizes[ever_best].tolist()


@pytest.mark.parametrize(
    "bad", [{"cqi_weight": 2}, {"settling_db": "9"}, {"run_acks": 1.5}, {"floor_drop_db": -1}]
)
def test_olla_names_a_bad_option(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        OLLA(**bad)


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (OLLA, "rule", "threshold"),
        (OLLA, "keep_offset", False),
        (SALAD, "learning_rate", 0.1),
        (SALAD, "probe_probability", 1),
    ],
)
def test_a_subclass_may_change_an_argument_during_an_episode(steps, kind, name, value):
    class Changing(kind):
        def learn(self, feedback):
            setattr(self, name, value)
            super().learn(feedback)

    changed, given, default = (
        [mcs.tolist() for _, mcs, _ in steps(agent, "LinkAdapt-VehB-CQI-v0", 200)]
        for agent in (Changing(), kind(**{name: value}), kind())
    )
    assert changed == given != default


@pytest.mark.parametrize("kind", [OLLA, SALAD])
def test_a_subclasss_own_fields_still_follow_the_start(kind):
    assert inspect.getfullargspec(kind).args[-1] == "start_sinr_db"


@pytest.mark.parametrize("kind", [OLLA, SALAD])
def test_feedback_of_another_size_is_repeated_or_refused(link_of, kind):
    def nacks(count):
        return Feedback(*(np.full(count, value) for value in (9, False, True, -1, 0)))

    def after(feedback):
        agent = kind(start_sinr_db=5)
        agent.reset(link_of(), 6, 0)
        agent.learn(feedback)
        return agent.sinr_estimate_db.tolist()

    assert after(nacks(())) == after(nacks(1)) == after(nacks(6))
    with pytest.raises(ValueError, match="broadcast"):
        after(nacks(2))


def test_salad_sees_an_outage_whatever_the_order_of_the_table(link_of):
    def after_outage_db(table, safest_mcs):
        agent = SALAD(start_sinr_db=10)
        agent.reset(link_of(link_table=table, bler_limit=0.01), 1, 0)
        for ack in [True, *[False] * 50, True]:
            agent.learn(Feedback(*(np.array([v]) for v in (safest_mcs, ack, not ack, -1, 0))))
        return agent.sinr_estimate_db[0]

    table = link_of().table
    columns = ("tbs_bits", "modulation_order", "bler", "miesm_beta_db")
    turned = replace(table, **{name: getattr(table, name)[..., ::-1] for name in columns})
    assert after_outage_db(turned, table.num_mcs - 1) == after_outage_db(table, 0) > 9


def outcomes_at(sinr_db, rng):
    outcomes = np.zeros(sinr_db.size, adaptive_rate.OUTCOME)
    outcomes["estimate_db"], outcomes["scale_db"] = sinr_db + 1, 0.3
    outcomes["centre_db"] = sinr_db + rng.normal(0, 0.7, sinr_db.size)
    outcomes["nack"] = rng.random(sinr_db.size) < special.expit(
        (outcomes["centre_db"] - sinr_db) / 0.3
    )
    return outcomes


def test_salads_fit_is_the_least_cross_entropy_by_scipy():
    places = np.arange(400)
    outcomes = outcomes_at(10 + 3 * np.sin(places / 60), np.random.default_rng(0))
    knots = np.linspace(0, 399, 8)
    first_db, is_fitted = outcomes["estimate_db"][knots.astype(int)], places % 3 > 0

    def losses(knots_db):
        above = (np.interp(places, knots, knots_db) - outcomes["centre_db"]) / 0.3
        return np.logaddexp(0, np.where(outcomes["nack"], above, -above))

    best_db = optimize.minimize(
        lambda db: losses(db)[is_fitted].sum() + 0.01 * np.square(db - first_db).sum(), first_db
    ).x
    loss = adaptive_rate._fit(outcomes, is_fitted, 8, np.empty((5, 8)), fit_db := np.empty(400))
    # It stops once no knot moves by 0.02 dB.
    np.testing.assert_allclose(fit_db, np.interp(places, knots, best_db), atol=0.05)
    assert loss == pytest.approx(losses(best_db)[~is_fitted].sum(), rel=0.02)


@pytest.mark.parametrize(
    ("env_id", "first_rate", "least", "most"),
    [("LinkAdapt-AWGN-v0", 1.9, 0.1, 0.6), ("LinkAdapt-PedA-v0", 0.1, 0.3, 0.7)],
)
def test_salads_rate_falls_on_a_still_link_and_rises_in_fading(
    steps, env_id, first_rate, least, most
):
    """On such outcomes, NVlabs/salad picks 0.3 to 0.4 and 0.3 to 0.7."""
    agent = SALAD(learning_rate=first_rate, adaptive_rate=True)
    rates = [agent._loops["learning_rate"].copy() for _ in steps(agent, env_id, 650, links=9)]
    assert {slot for slot in range(1, 650) if (rates[slot] != rates[slot - 1]).any()} <= {
        200,
        400,
        600,
    }
    assert least <= np.median(rates[-1]) <= most


@pytest.mark.filterwarnings("ignore:.*has no effect")
@pytest.mark.parametrize("name", ["olla", "salad"])
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"cqi_period_slots": None},
        {"channel": "TDL-A", "snr_db": 10, "feedback_loss": 0.2},
        {
            "feedback_delay_slots": 100,
            "max_transmissions": 1,
            "episode_slots": 4000,
        },
    ],
)
def test_the_limit_is_kept_with_late_feedback(name, fields):
    result = evaluate(name, "LinkAdapt-NR-HARQ-v0", 24, **LATE | fields)
    assert result.keeps_limit
    assert result.bler > 0.05  # and not by hiding on a low MCS
