"""`Particle`'s parts: its kernels against plain NumPy, and its models against theory."""

import numpy as np
import pytest
from scipy import special, stats

from gym_linkadapt import Feedback
from gym_linkadapt.agents.particle import kernels
from gym_linkadapt.agents.particle.filter import Filter
from gym_linkadapt.agents.particle.hypotheses import Bank, Hypothesis, considered, in_packs, packed
from gym_linkadapt.agents.particle.kernels import PER_DB

STATES = 9
NO_LIMITS = np.float32([[-1e9, 1e9]] * STATES)
CLOSE = {"rtol": 1e-4, "atol": 1e-6}  # float32
FACTORS = np.array([0, 0, 0, -1, 0, 0, 1, 0.8, 1])


def work():
    return np.zeros((100, 16), np.float32)


def deciding(links):
    return np.ones(links, bool), np.zeros(links, np.int64)


def random_beliefs(count):
    rng = np.random.default_rng(0)
    roots = rng.normal(0, 0.04, (count, STATES, STATES))
    means = rng.normal([0, 0, 0, 0.5, 0.1, 0.1, 0, 0.1, 0.3], 0.05, (count, STATES))
    weights = rng.uniform(0.1, 1, count)
    return weights / weights.sum(), means, roots @ roots.transpose(0, 2, 1)


def some_traits():
    """Sixteen particles: a third are blocked and a third have risen."""
    place = np.arange(16)
    return np.column_stack([place % 3 - 1, place // 8, *[place + 1] * 5])


@pytest.mark.parametrize(
    ("low", "high", "stray", "is_report"),
    [(0, 1e6, 0, False), (-1e6, 0, 0.2, False), (-0.2, 0.1, 0.01, True)],
    ids=["ack", "nack above an error floor", "report"],
)
def test_observe_matches_bayes_rule_by_quadrature(low, high, stray, is_report):
    (weights, means, covariances), traits = random_beliefs(16), some_traits()
    threshold, blur, cqi_noise, stale = 0.05, 0.003, 0.01, 0.5
    belief = packed(weights, cqi_noise, means, covariances)[None]
    reading = np.float32([[threshold, blur, low, high, stray, 1 - stray, is_report, 0, *FACTORS]])
    kernels.observe(belief, in_packs(traits), reading, np.array([0]), stale, 0.0, NO_LIMITS, work())

    z, noise = np.linspace(-9, 9, 2001), cqi_noise * is_report
    for n, (mean, covariance) in enumerate(zip(means, covariances, strict=True)):
        factors, fade = FACTORS * [*[1] * 7, stale, 1], 1 + mean[0]
        factors[kernels.LOSS] = traits[n, 0]
        gap = threshold + factors @ mean - np.log(fade)
        trust = 1 - noise / (noise + factors @ covariance @ factors + covariance[0, 0] / fade**2)
        slopes = np.eye(STATES)[0] / (fade * np.exp(trust * gap / 2)) - factors
        std = np.sqrt(slopes @ covariance @ slopes)
        margin = std * z - gap * (1 + trust * gap**2 / 24)
        inside = special.ndtr((np.array([[low], [high]]) - margin) / np.sqrt(blur + noise))
        density = stats.norm.pdf(z) * (stray + (1 - stray) * (inside[1] - inside[0]))
        chance = density.sum() * (z[1] - z[0])
        shift = np.average(z, weights=density)
        narrowing = (1 - np.average((z - shift) ** 2, weights=density)) * (1 - chance**32)
        direction = covariance @ slopes / std
        weights[n] *= chance
        mean += shift * direction
        covariance -= narrowing * np.outer(direction, direction)
        covariance[3, 3] += (3 * PER_DB * 2e-4 / (2e-4 + chance)) ** 2
    expected = packed(weights / weights.sum(), cqi_noise, means, covariances)
    np.testing.assert_allclose(belief[0], expected, atol=2e-4)


def test_advance_matches_the_kalman_prediction_and_keeps_the_moments_of_twins():
    (weights, means, covariances), rng = random_beliefs(48), np.random.default_rng(2)
    motions = rng.uniform(0, 0.3, (48, kernels.DRIFT + STATES - 3))
    belief = packed(weights, 0.01, means, covariances)[None]
    kernels.advance(belief, in_packs(motions), 1, work())

    for mean, covariance, motion in zip(means, covariances, motions, strict=True):
        step, noise = np.eye(STATES), np.diag([0, 0, 0, *motion[kernels.DRIFT :]])
        step[:3, :3], noise[:3, :3] = motion[:18].reshape(2, 3, 3)
        mean[:], covariance[:] = step @ mean, step @ covariance @ step.T + noise
    flows = np.diag(weights * motions[:, kernels.KEPT] + motions[:, kernels.RENEWED])
    for i in range(16):
        (enter, leave), twins = motions[[i, 32 + i], kernels.FLIP], np.ix_([i, 32 + i], [i, 32 + i])
        flows[twins] = flows[twins] @ [[1 - enter, enter], [leave, 1 - leave]]
    shares = (flows / flows.sum(axis=0)).T
    mixed = shares @ means
    squares = np.tensordot(shares, covariances + means[:, None] * means[..., None], 1)
    expected = packed(flows.sum(axis=0), 0.01, mixed, squares - mixed[:, None] * mixed[..., None])
    np.testing.assert_allclose(belief[0], expected, **CLOSE)


def test_forecast_matches_draws_from_the_model():
    (weights, means, covariances), traits = random_beliefs(16), some_traits()
    motion = np.zeros((16, kernels.DRIFT + STATES - 3))
    motion[:, :3], motion[:, kernels.FADE_NOISE] = (ahead := [0.9, 0.3, 0.1]), 0.004
    thresholds, modulation, blur = np.linspace(0.5, 2, 16), np.linspace(1, -1, 16), 0.003
    curves = np.float32([[thresholds, [blur] * 16, modulation]])
    chances = np.zeros((1, 1, 2, 16), np.float32)
    summary = np.zeros((1, kernels.SUMMARY_ROWS), np.float32)
    model = in_packs(traits), in_packs(motion), 0, np.float32([FACTORS]), 1.0, *deciding(1), curves
    kernels.forecast(
        packed(weights, 0.01, means, covariances)[None], *model, chances, summary, work()
    )

    rng, expected, log_x = np.random.default_rng(1), 0, 0
    for weight, mean, covariance, own in zip(weights, means, covariances, traits, strict=True):
        states = rng.multivariate_normal(mean, covariance, 3000)
        fade = 1 + states[:, :3] @ ahead + rng.normal(0, 0.004**0.5, len(states))
        x = fade * np.exp(-states @ FACTORS - own[0] * states[:, kernels.LOSS])
        margins = (
            x[:, None] / (thresholds * np.exp(states[:, [kernels.MODULATION]] * modulation)) - 1
        )
        expected += weight * special.ndtr(margins / blur**0.5).mean(axis=0)
        log_x += weight * np.log(x).mean()
    # Sampling leaves 0.003, and the rest is the kernel's linearisation.
    np.testing.assert_allclose(chances[0, 0, 0], expected, atol=0.015)
    assert summary[0, kernels.MOMENTS] == pytest.approx(log_x, abs=0.015)
    assert summary[0, kernels.DEPTH] == pytest.approx(weights @ traits[:, kernels.DEPTH])


def test_a_fade_keeps_its_depth_and_decorrelates_like_jakes_power(link_of):
    bank = Bank(link_of(), [], [Hypothesis(1, doppler=0.005, depth_db=4)], trend=True)
    covariance = bank.motion(10_000)[0, 9:18, 0].reshape(3, 3)
    assert np.sqrt(covariance[0, 0]) / PER_DB == pytest.approx(4, rel=1e-3)
    assert np.linalg.eigvalsh(bank.motion(1)[0, 9:18, 0].reshape(3, 3)).min() > -1e-9
    lags = np.arange(40)  # down to a correlation of 0.43; the model is a little faster on purpose
    correlations = [bank.motion(n)[0, :3, 0] @ covariance[:, 0] / covariance[0, 0] for n in lags]
    np.testing.assert_allclose(correlations, special.j0(2 * np.pi * 0.005 * lags) ** 2, atol=0.13)


def filter_of(link, links=1):
    return Filter(link, links, Bank(link, *considered(0.01, [3], [1], jumps=True), trend=True))


def test_a_wild_particle_starts_afresh(link_of):
    filtered = filter_of(link_of(), 2)
    filtered._settled.values[0, 0, 1:, 1], filtered._settled.values[0, 1, 1:, 2] = np.nan, 1e20
    filtered.restart_wild_particles()
    filtered.forecast(*deciding(2))
    np.testing.assert_array_equal(*filtered.chances)


@pytest.mark.parametrize(("ack_delay", "cqi_delay"), [(0, 3), (5, 0), (6, 2), (1, 2)])
def test_the_order_of_arrival_does_not_change_the_belief(link_of, ack_delay, cqi_delay):
    """The same evidence about slots 0 to 29, and then silence until all of it is in."""
    rng = np.random.default_rng(0)
    mcs, acked, cqi = rng.integers(12, 18, 60), rng.random(60) < 0.7, rng.integers(7, 10, 60)

    def chances(ack_delay, cqi_delay):
        delays = {"feedback_delay_slots": ack_delay, "cqi_delay_slots": cqi_delay}
        filtered = filter_of(link_of(cqi_period_slots=4, **delays))
        for slot in range(38):
            sent, measured = slot - 1 - ack_delay, slot - cqi_delay
            heard = 4 <= sent < 30 and sent % 4 != 0  # within one slot, the order is free
            is_new = 0 <= measured < 30 and measured % 4 == 0
            values = mcs[sent], heard and acked[sent], heard and not acked[sent], cqi[measured]
            filtered.learn(Feedback(*(np.array([v]) for v in (*values, int(not is_new)))))
        filtered.forecast(*deciding(1))
        return filtered.chances

    np.testing.assert_allclose(chances(ack_delay, cqi_delay), chances(0, 0), atol=5e-3)
