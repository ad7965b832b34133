"""`Particle`'s kernels against its plain definition, and that against Bayes' rule and theory."""

import copy

import gymnasium as gym
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from gym_linkadapt import Feedback
from gym_linkadapt._compiled import wide
from gym_linkadapt.agents import Particle
from gym_linkadapt.agents.particle.definition import Belief, PlainParticle, Reading
from gym_linkadapt.agents.particle.hypotheses import LEVEL, LOSS, PER_DB, Bank, Hypothesis

pytestmark = pytest.mark.filterwarnings("ignore:.* has no effect", "ignore:The throughput may")
NR = {"standard": "nr", "num_prb": 12, "channel": "TDL-C", "cqi_period_slots": 3}
RADIOS = [
    {"interference_inr_db": 10},
    {"channel": "VehB", "bler_limit": 0.1, "feedback_loss": 0.2},
    {"channel": "PedA", "cqi_period_slots": 1, "cqi_noise_db": 2, "max_transmissions": 2},
    NR | {"num_tx": 2, "num_rx": 2, "rank": "agent", "max_transmissions": 4, "bler_limit": 0.2},
    NR
    | {"num_tx": 2, "num_rx": 2, "rank": "reported", "combining": "none", "max_transmissions": 2},
    NR
    | {"tdd_pattern": "DDDSU", "special_slot_symbols": 10, "max_transmissions": 3}
    | {"num_users": 2, "traffic": "ftp", "load_mbps": 2, "file_bytes": 600},
]


def follow_both(fields, seed, slots=30):
    """Yield both agents at each of the last link's decisions, and the compiled one's action."""
    env, agent = gym.make("LinkAdapt-AWGN-v0", **fields), Particle()
    link, (observation, _) = env.unwrapped.link, env.reset(seed=seed)
    agent.reset(link, link.num_users)
    plain = PlainParticle(agent._model)
    for _ in range(slots):
        actions = agent.act(observation)
        plain.learn(Feedback.from_observation(np.atleast_2d(observation)[-1], link))
        if plain.told.decides:
            yield agent, plain, (action := np.ravel(actions)[-1])
            plain.send(action)
        observation = env.step(actions)[0]


@pytest.mark.parametrize("radio", RADIOS, ids=str)
@settings(max_examples=2)
@given(st.sampled_from([3, 0]), st.sampled_from([1, 4, 7]), st.integers(0, 99))
def test_the_kernels_do_what_the_definition_says(radio, ack_delay, cqi_delay, seed):
    """They leave out weights under 0.05 %, of which there are up to 128, and have 7 digits."""
    fields = radio | {"feedback_delay_slots": ack_delay, "cqi_delay_slots": cqi_delay}
    for agent, plain, action in follow_both(fields, seed):
        values, packs = plain.values(), agent._state.beliefs[-2]
        count, used = plain.belief.weight.size, agent._tables.settings[0]["states"]
        assert packs["weight"].ravel()[:count] == pytest.approx(plain.belief.weight, abs=2e-3)
        means = packs["mean"].swapaxes(1, 2).reshape(-1, packs["mean"].shape[1])[:count, :used]
        assert plain.belief.weight @ abs(means - plain.belief.mean[:, :used]).max(1) < 0.05 * PER_DB
        ranks = slice(None) if plain.link.chooses_rank else [plain.reported]
        chances = agent._state.forecasts["chance"][-1, ranks].reshape(len(plain.chances), -1)
        assert chances[:, : plain.chances.shape[1]] == pytest.approx(plain.chances, abs=0.015)
        rank = action // plain.link.table.num_mcs if plain.link.chooses_rank else plain.reported
        assert agent.sinr_estimate_db[-1] == pytest.approx(plain.sinr_db[rank], abs=0.2)
        assert values[action] >= values.max() - 0.01 * plain.readings.bits.max()
        assert agent._state.links["debt"][-2] == pytest.approx(plain.debt)
    assert plain.decisions >= 3
    assert agent._state.links["log_price"][-2] == pytest.approx(plain.log_price, abs=0.1)


def belief_of(hypothesis, link):
    agent = Particle()
    agent.reset(link)
    return Belief(agent._model._replace(bank=Bank([hypothesis], trend=True)))


@pytest.mark.parametrize(("low", "high", "stray"), [(0, 1e6, 0), (-1e6, 0, 0.1), (-0.1, 0.1, 0.01)])
def test_a_reading_leaves_the_moments_of_the_exact_posterior(link_of, low, high, stray):
    """Without a fade the model is linear, so this holds but for the draws' error of 0.003."""
    belief, rng = belief_of(Hypothesis(1, burst_share=0.3), link_of()), np.random.default_rng(0)
    draws = rng.multivariate_normal(belief.mean[0], belief.covariance[0], 400_000)
    in_burst = rng.random(len(draws)) < 0.3
    gap = draws[:, LEVEL] - in_burst * draws[:, LOSS] - 0.2
    likely = stray + 0.9 * (stats.norm.cdf(high, gap, 0.05) - stats.norm.cdf(low, gap, 0.05))
    belief.observe(Reading(0, np.eye(11)[LEVEL], 0.2, low, high, 0.05**2, stray, 0.9))
    assert belief.mean[0] == pytest.approx(np.average(draws, 0, likely), abs=0.005)
    assert belief.covariance[0] == pytest.approx(np.cov(draws.T, aweights=likely), abs=0.005)
    assert belief.burst[0] == pytest.approx(np.average(in_burst, 0, likely), abs=0.005)


def test_a_fade_keeps_its_depth_and_decorrelates_like_jakes_power():
    bank, lags = Bank([Hypothesis(1, doppler=0.005, depth_db=3)], trend=True), np.arange(40)
    spread, motion = bank.first_belief(20)[1][0, :3, :3], bank.motion(lags)
    step, noise = motion.fade[:, 0], motion.fade_noise[:, 0]
    assert np.linalg.eigvalsh(noise).min() > -1e-12
    assert (step @ spread @ step.swapaxes(1, 2) + noise)[:, 0, 0] == pytest.approx(
        (3 * PER_DB) ** 2
    )
    jakes = special.j0(2 * np.pi * 0.005 * lags) ** 2  # down to 0.43; the model is made faster
    assert (step @ spread)[:, 0, 0] / spread[0, 0] == pytest.approx(jakes, abs=0.13)


def test_the_weights_trail_no_hypothesis_by_more_than_its_prior_and_the_renewal(link_of):
    """The mixture's bound on log loss holds for any outcomes, here those of a hostile link."""
    agent, rng = Particle(), np.random.default_rng(0)
    agent.reset(link_of(channel="PedA"))
    belief, c, count = Belief(agent._model), agent._constants, 150
    own, mixed = np.zeros(belief.weight.size), 0.0
    for slot in range(count):
        low, high = (0, 1e6) if (slot // 30 + (rng.random() < 0.2)) % 2 else (-1e6, 0)
        reading = Reading(slot, np.eye(11)[LEVEL], rng.normal(0, 0.3), low, high, 1e-3, 1e-5, 1)
        before, ahead = belief.weight, copy.copy(belief)
        ahead.advance(slot)
        sides, gap, variance, _ = ahead.margin(*reading[:3])
        z = (-1 if low else 1) * gap / np.sqrt(variance + 1e-3)
        chances = 1e-5 + (sides * special.ndtr(z.clip(-3.5))).sum(0)
        own, mixed = own - np.log(chances), mixed - np.log(before @ chances)
        belief.observe(reading)
    assert (mixed <= own - np.log(belief.bank.prior) - count * np.log1p(-c.renewal)).all()
    assert mixed < np.median(own) - 10


def test_a_long_idle_spell_forgets_the_fade_and_keeps_the_level(link_of):
    agent = Particle()
    agent.reset(link_of(channel="PedA", activity=0.5))
    plain, number = PlainParticle(agent._model), lambda value: np.array(value)
    for slot in range(3000):
        is_heard = 1 <= slot <= 200 or slot == 2999
        ack, nack = number(is_heard and slot % 3 > 0), number(is_heard and slot % 3 == 0)
        told = Feedback(number(12), ack, nack, number(-1), number(0), decides=number(slot > 2997))
        agent.learn(told)
        plain.learn(told)
    plain.values()
    agent.select()
    assert agent.sinr_estimate_db[0] == pytest.approx(plain.sinr_db[0], abs=0.2)
    assert abs(plain.sinr_db[0] - agent.link.table.threshold_db(1 / 3)[12]) < 2


def test_the_wide_functions_are_as_good_as_they_say():
    @numba.njit
    def apply(rows):
        wide.put(rows, wide.exp(wide.get(rows, 0)), 0)
        wide.put(rows, wide.log(wide.get(rows, 1)), 1)
        below, density = wide.normal(wide.get(rows, 2))
        wide.put(rows, below, 2)
        wide.put(rows, density, 3)

    z, x = np.linspace(-4, 4, 16), np.geomspace(0.1, 10, 16)
    apply(rows := np.array([z, x, z, z], np.float32))
    assert rows[0] == pytest.approx(np.exp(z), rel=1e-4)
    assert rows[1] == pytest.approx(np.log(x), abs=3e-4)
    assert rows[2:] == pytest.approx(np.array([stats.norm.cdf(z), stats.norm.pdf(z)]), abs=1e-5)
