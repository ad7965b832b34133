import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt.benchmarks import stats
from gym_linkadapt.benchmarks.paper import measures, verdicts
from gym_linkadapt.benchmarks.stats import Estimate


def test_gain_of_unsigned_bits_neither_wraps_nor_overflows():
    reference = np.full((4, 1000), 4000, np.uint16)
    assert measures.gain(reference // 4, reference) == pytest.approx((-75, -75, -75))


def test_peak_gain_between_equal_agents_is_unbiased_and_its_interval_covers_zero():
    rng = np.random.default_rng(0)
    trials = rng.random((200, 2, 200, 100)) < 0.6
    found = np.array([measures.peak_gain(a, b) for a, b in trials])
    naive = np.mean([100 * (a.mean(0) / b.mean(0) - 1).max() for a, b in trials])
    assert naive > 20
    # One trial's deviation is 12 %, so the mean's is 0.8 %; a ratio's own bias is 0.7 %.
    assert abs(found[:, 0].mean()) < 3.5
    # 95 % of 200, less three deviations.
    assert ((found[:, 1] < 0) & (found[:, 2] > 0)).mean() > 0.9


def test_peak_gain_is_over_the_best_rival_and_skips_slots_where_rivals_earn_nothing():
    ours, first, second = (np.tile(r, (4, 1)) for r in ([9, 6, 8, 5], [1, 4, 2, 0], [9, 1, 4, 0]))
    assert measures.peak_gain(ours, first, second).mean == pytest.approx(100)
    assert measures.peak_gain(ours, first).mean == pytest.approx(800)


def test_bootstrap_of_a_mean_agrees_with_students_interval():
    values = np.random.default_rng(1).normal(5, 2, (400, 3))
    found = measures.of_curves(lambda curves: curves.mean(axis=1), values)
    expected = stats.estimate(values.mean(axis=1))
    assert found.mean == pytest.approx(expected.mean)
    # Quantiles of 1000 resamples are good to about 3 %.
    assert found.half_width == pytest.approx(expected.half_width, rel=0.1)


def test_bound_of_theorem_1_by_hand():
    # 200 × (3 × 2 + √(6 × 2 × 100 × 4.60517))
    bounds = measures.regret_bound_bits(np.array([1, 100]), np.array([100, 200]))
    assert bounds == pytest.approx([1200, 16067.7], rel=1e-5)


@pytest.mark.parametrize(
    ("ours", "verdict", "shown"),
    [
        ((5, 4, 6), "holds", "5 (4, 6)"),
        ((-2.0, -3.5, -0.5), "fails", "-2.0 (-3.5, -0.5)"),
        ((10.25, 10.2, 10.3), "fails", "10.25 (10.20, 10.30)"),
        ((9, 7, 11), "undecided", "9 (7, 11)"),
        ((0, 0, 0), "undecided", "0 (0, 0)"),
        ((math.nan, -math.inf, math.inf), "undecided", "n/a"),
    ],
)
def test_verdict_follows_the_interval(ours, verdict, shown):
    claim = verdicts.Claim("claim", "figure", (0, 10), Estimate(*ours))
    assert verdicts.rows([claim]) == [["claim", "figure", "0 to 10", shown, verdict]]


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.floats(-50, 50), st.floats(0, 20), st.floats(-50, 50))
def test_a_claim_holds_exactly_when_its_opposite_fails(mean, width, limit):
    ours = Estimate(mean, mean - width, mean + width)
    above = verdicts.Claim("", "", (limit, math.inf), ours).verdict
    below = verdicts.Claim("", "", (-math.inf, limit), ours).verdict
    assert {above, below} in ({"holds", "fails"}, {"undecided"})
