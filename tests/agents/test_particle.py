"""`Particle`: its kernels against plain NumPy, its model against theory, and what it achieves."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from gym_linkadapt import InputError, LinkTable, Scenario, Trace
from gym_linkadapt.agents import Particle
from gym_linkadapt.agents.particle import kernels
from gym_linkadapt.agents.particle.filter import Filter, in_lanes
from gym_linkadapt.agents.particle.hypotheses import PER_DB, Hypothesis, considered
from gym_linkadapt.benchmarks import evaluate

LOWER = np.tril_indices(6)
NO_LIMITS = np.array([[-1e9, 1e9]] * 3)
CLOSE = {"rtol": 1e-4, "atol": 1e-6}  # float32


def random_beliefs(count):
    rng = np.random.default_rng(0)
    roots = rng.normal(0, 0.07, (count, 6, 6))
    return rng.normal([0, 0, 0, 1.5, 2, 1], 0.1, (count, 6)), roots @ roots.transpose(0, 2, 1)


def packed(means, covariances):
    return in_lanes(np.hstack([means, covariances[:, *LOWER]]))[None]


def random_view():
    """Eight particles: the odd ones are blocked, and the last four selective."""
    rng, lane = np.random.default_rng(1), np.arange(8)
    columns = *rng.normal(0.5, 0.2, (3, 8)), rng.uniform(0, 0.01, 8), lane % 2, lane // 4, lane + 1
    return np.stack(columns, axis=1)


@pytest.mark.parametrize(
    ("low", "high", "stray", "is_report"),
    [(0, 1e6, 0, False), (-1e6, 0, 0.2, False), (-0.2, 0.1, 0.01, True)],
    ids=["ack", "nack above an error floor", "report"],
)
def test_observe_matches_bayes_rule_by_quadrature(low, high, stray, is_report):
    (means, covariances), view = random_beliefs(8), random_view()
    belief, weights = packed(means, covariances), np.ones((1, 8), np.float32)
    threshold, penalty, blur, step_chance, step_variance = 1.05, 0.1, 0.003, 0.01, 0.1
    reading = np.float32([[threshold, penalty, blur, low, high, stray, 1 - stray, is_report]])
    settings = is_report, step_chance, step_variance, NO_LIMITS
    kernels.observe(belief, weights, in_lanes(view), np.array([0]), reading, *settings)

    z, chances = np.linspace(-9, 9, 4001), []
    for mean, covariance, row in zip(means, covariances, view, strict=True):
        (*fade, unseen, blocked, selective, _), level = row, mean[3]
        sinr, bias = fade @ mean[:3] + level, mean[5] if is_report else 1
        raised = threshold * (1 + selective * penalty) * bias
        needed = raised * (mean[4] if blocked else 1)
        slopes = np.array([*fade, 1, -raised * blocked, -is_report * sinr / bias])
        std, noise = np.sqrt([slopes @ covariance @ slopes, blur * needed**2 + unseen * level**2])
        inside = stats.norm(sinr - needed + std * z, noise).cdf([[low * needed], [high * needed]])
        density = stats.norm.pdf(z) * (stray + (1 - stray) * (inside[1] - inside[0]))
        chances.append(chance := density.sum() * (z[1] - z[0]))
        shift = np.average(z, weights=density)
        narrowing = (1 - np.average((z - shift) ** 2, weights=density)) * (1 - chance**32)
        direction = covariance @ slopes / std
        mean += shift * direction
        covariance -= narrowing * np.outer(direction, direction)
        covariance[3, 3] += step_variance * (level * step_chance / (step_chance + chance)) ** 2
    # Φ is good to 2e-7, which is divided by chances down to 1e-3.
    np.testing.assert_allclose(weights[0], chances, rtol=1e-3)
    np.testing.assert_allclose(belief, packed(means, covariances), atol=1e-3)


def test_advance_matches_the_kalman_prediction():
    (means, covariances), rng = random_beliefs(8), np.random.default_rng(2)
    belief, motions = packed(means, covariances), rng.uniform(0, 1, (8, 20))
    kernels.advance(belief, in_lanes(motions))
    for mean, covariance, motion in zip(means, covariances, motions, strict=True):
        step, noise = np.eye(6), np.diag([0, 0, 0, *motion[15:18] * mean[3:] ** 2])
        step[:3, :3], noise[np.tril_indices(3)] = motion[:9].reshape(3, 3), motion[9:15]
        noise[:3] *= mean[3] ** 2
        mean[:], covariance[:] = step @ mean, step @ covariance @ step.T + noise
    np.testing.assert_allclose(belief, packed(means, covariances), **CLOSE)


def test_switch_keeps_the_moments_of_the_mixture():
    (means, covariances), rng = random_beliefs(24), np.random.default_rng(3)
    weights, motions = rng.uniform(0.1, 1, 24), rng.uniform(0, 0.5, (24, 20))
    belief, found = packed(means, covariances), np.float32([weights])
    kernels.switch(belief, found, in_lanes(motions), 1)
    flows = np.diag(weights)
    for i, (enter, leave) in enumerate(motions[:8, 18:]):
        twins = np.ix_([i, 16 + i], [i, 16 + i])
        flows[twins] = flows[twins] @ [[1 - enter, enter], [leave, 1 - leave]]
    shares = (flows / flows.sum(axis=0)).T
    mixed = shares @ means
    squares = np.tensordot(shares, covariances + means[:, None] * means[..., None], 1)
    np.testing.assert_allclose(found[0], flows.sum(axis=0), **CLOSE)
    expected = packed(mixed, squares - mixed[:, None] * mixed[..., None])
    np.testing.assert_allclose(belief, expected, **CLOSE)


def test_forecast_matches_a_sum_over_particles():
    (means, covariances), view = random_beliefs(8), random_view()
    weights = np.array([3, 1, 0.01, 2, 1, 1, 4, 2])  # the third is passed over
    thresholds, penalty, blur = np.linspace(0.4, 2, 16), 0.1, 0.003
    outlooks = np.empty((1, 1, kernels.OUTLOOK_ROWS, 8), np.float32)
    kernels.look(packed(means, covariances), in_lanes(view), outlooks)
    curves = in_lanes([[threshold, penalty, blur] for threshold in thresholds])
    found = kernels.forecast(outlooks, np.float32([weights]), in_lanes(view), curves, 0.1)

    terms = []
    for mean, covariance, row in zip(means, covariances, view, strict=True):
        *fade, unseen, blocked, selective, worth = row
        loss, unseen = mean[4] if blocked else 1, unseen * mean[3] ** 2
        raised, own = thresholds * (1 + selective * penalty), np.array([*fade, 1, 0, 0])
        slopes, noise = own - np.outer(raised * blocked, np.eye(6)[4]), blur * (raised * loss) ** 2
        variance = np.diag(slopes @ covariance @ slopes.T) + unseen + noise
        chance = stats.norm.cdf((own @ mean - raised * loss) / np.sqrt(variance))
        spread = np.sqrt(own @ covariance @ own + unseen) / (own @ mean)
        luck = chance * (1 - chance) * noise / variance
        terms.append((chance, luck, worth * np.sqrt(spread), own @ mean / loss))
    chance, luck, worth, sinr = (
        np.average(term, axis=0, weights=weights * (weights > 0.1))
        for term in zip(*terms, strict=True)
    )
    for ours, plain in zip(found, (chance, chance * (1 - chance) - luck, worth, sinr), strict=True):
        np.testing.assert_allclose(ours[0], plain, **CLOSE)


def test_a_fade_keeps_its_depth_and_decorrelates_like_jakes_power():
    hypothesis = Hypothesis(1, doppler=0.005, depth_db=4)
    rows, noise = np.array(hypothesis.motion()), np.zeros((3, 3))
    step, noise[np.tril_indices(3)] = rows[:9].reshape(3, 3), rows[9:15]
    noise, covariance = noise + np.tril(noise, -1).T, np.zeros((3, 3))
    for _ in range(3000):
        covariance = step @ covariance @ step.T + noise
    assert np.sqrt(covariance[0, 0]) / PER_DB == pytest.approx(4, rel=1e-3)
    assert np.linalg.eigvalsh(noise).min() > -1e-12
    lags = np.arange(40)  # down to a correlation of 0.43; the model is a tenth faster on purpose
    correlations = [(np.linalg.matrix_power(step, n) @ covariance)[0, 0] for n in lags]
    jakes = special.j0(2 * np.pi * 0.005 * lags) ** 2
    np.testing.assert_allclose(correlations / covariance[0, 0], jakes, atol=0.08)


def test_a_wild_particle_starts_afresh(link_of):
    bank = Filter(link_of(), 2, *considered(0.01, [3], [1], jumps=True))
    bank._belief[0, 0, :, 1], bank._belief[0, 1, :, 2] = np.nan, 1e20
    wild, sound = bank.forecast().ack_probability
    np.testing.assert_array_equal(wild, sound)


def play(agent, slots, links=8, **fields):
    """Yield each slot's info, after the agent chose for it."""
    env = gym.make_vec("LinkAdapt-AWGN-v0", links, episode_slots=slots, **fields)
    observations, _ = env.reset(seed=0)
    agent.reset(env.unwrapped.link, num_envs=links)
    for _ in range(slots):
        observations, *_, info = env.step(agent.act(observations))
        yield info


def ratio(agent, other, episodes=24, **fields):
    """The paired 95 % interval of the ratio of throughputs."""
    ours, theirs = (evaluate(a, Scenario(**fields), episodes) for a in (agent, other))
    return ours.ratio(theirs)


@settings(max_examples=10)
@given(snr_db=st.floats(-6, 16))
def test_the_estimate_closes_in_on_a_still_sinr(snr_db):
    agent = Particle()
    list(play(agent, 50, snr_db=snr_db))
    # ACKs place it between two thresholds, which are up to 1.5 dB apart.
    assert np.median(abs(agent.sinr_estimate_db - snr_db)) < 1


def test_a_link_is_not_affected_by_the_others_in_its_batch():
    fields = {"channel": "VehA", "cqi_period_slots": 7, "feedback_loss": 0.3}
    alone, among = ([i["mcs"][0] for i in play(Particle(), 200, n, **fields)] for n in (1, 5))
    assert alone == among


@pytest.mark.parametrize(
    ("other", "least", "fields"),
    [
        ("lts", 1.10, {"channel": "PedA", "episodes": 32}),
        ("lts", 1.15, {"channel": "VehB"}),
        ("olla(step_up_db=1, bler_target=0.25)", 1.08, {"channel": "VehB"}),
        ("lts", 0.99, {"episode_slots": 100, "episodes": 250}),
        ("lts", 1.10, {"channel": "EPA", "feedback_delay_slots": 4, "feedback_loss": 0.2}),
        ("salad", 1.0, {"shadowing_std_db": 6}),  # moves, although the Doppler is 0
        ("olla", 1.0, {"channel": "EVA", "speed_kmh": 15, "doppler_error_factor": 0.01}),
    ],
)
def test_leads_the_baselines(other, least, fields):
    assert ratio("particle", other, **fields).low > least


@pytest.mark.parametrize(
    ("without", "fields"),
    [
        ("probing=0", {"channel": "PedA"}),
        ("trend=False", {"channel": "VehB"}),
        ("jumps=False", {"channel": "EPA", "interference_inr_db": 10}),
        ("depths_db=[4.5]", {"channel": "ETU", "speed_kmh": 30, "rician_k_db": 12}),
        ("doppler_factors=[1]", {"channel": "VehB", "doppler_error_factor": 2}),
        ("use_cqi=False", {"channel": "VehB", "cqi_period_slots": 2, "cqi_delay_slots": 1}),
    ],
)
def test_each_part_earns_its_place(without, fields):
    assert ratio("particle", f"particle({without})", 48, episode_slots=300, **fields).low > 1


@pytest.mark.parametrize("bias_db", [-4, 4])
def test_learns_the_bias_of_reports(bias_db):
    fields = {"cqi_period_slots": 2, "episodes": 16}
    fair, biased = (
        evaluate("particle", "LinkAdapt-PedA-v0", cqi_bias_db=b, **fields) for b in (0, bias_db)
    )
    assert biased.ratio(fair).low > 0.98


def test_reports_alone_are_enough():
    fields = {"channel": "PedA", "cqi_period_slots": 5, "feedback_loss": 1}
    assert ratio("particle", "lts", episodes=8, **fields).low > 1


def test_follows_steps_from_far_outside_the_table():
    levels_db = [10, -40, 60, 3, 10]
    trace = Trace(np.arange(5.0), levels_db)
    shares = [
        (info["expected_bits"].mean() + 1) / (info["oracle_bits"].mean() + 1)
        for info in play(Particle(), 4000, trace=trace, trace_part=(0, 0.801))
    ]
    # The last step goes down. Only probing finds one that goes up, which takes longer.
    assert np.reshape(shares, (4, 1000))[:, 300:].mean(axis=1).min() > 0.9


def test_avoids_an_mcs_with_an_error_floor():
    grid_db = np.arange(-10, 30.0)
    bler = np.maximum(grid_db[:, None] < [0, 5, 8], [0, 0, 0.5])
    table = LinkTable([100, 200, 300], [2, 2, 2], grid_db, bler)
    result = evaluate("particle", "LinkAdapt-AWGN-v0", 4, snr_db=20, link_table=table)
    assert result.mcs_counts[1] > 0.95 * result.mcs_counts.sum()


@pytest.mark.filterwarnings("error")
@settings(max_examples=10)
@given(
    snr_db=st.floats(-40, 60),
    speed_kmh=st.floats(0, 500),
    feedback_delay_slots=st.integers(0, 30),
    feedback_loss=st.floats(0, 1),
    cqi_period_slots=st.none() | st.integers(1, 20),
    blockage_loss_db=st.floats(0, 60),
)
def test_stays_finite_on_any_channel(**fields):
    agent = Particle(bler_target=0.1)
    for _ in play(agent, 80, links=4, channel="EVA", **fields):
        assert np.isfinite(agent.sinr_estimate_db).all()


@pytest.mark.parametrize(
    "bad",
    [
        {"probing": -1},
        {"bler_target": 10},
        {"depths_db": []},
        {"depths_db": "3"},
        {"depths_db": [3, 99]},
        {"doppler_factors": [0]},
        {"jumps": 1},
    ],
    ids=str,
)
def test_a_bad_setting_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Particle(**bad)
