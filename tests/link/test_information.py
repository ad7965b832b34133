"""Mutual information and effective SINR against theory and simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

from gym_linkadapt.link.information import effective_sinr_db, information_deficit
from gym_linkadapt.link.table import MODULATION_ORDERS


@pytest.mark.parametrize("snr_db", [-20, -3.3, 4.1, 12.7, 18.2])
def test_bpsk_and_qpsk_deficits_equal_the_integral_over_llrs(snr_db):
    mean = 4 * 10 ** (snr_db / 10)

    def integrand(llr):
        return np.exp(-((llr - mean) ** 2) / (4 * mean)) * np.logaddexp(0, -llr)

    total = integrate.quad(integrand, -90, 150, points=[-3, 0, 3], epsabs=0, limit=200)[0]
    exact = total / (np.sqrt(4 * np.pi * mean) * np.log(2))
    assert information_deficit(1, snr_db) == pytest.approx(exact, rel=1e-4, abs=0)
    assert information_deficit(2, snr_db + 10 * np.log10(2)) == pytest.approx(exact, 1e-4, 0)


@pytest.mark.parametrize(("order", "snr_db"), [(4, 0), (4, 11), (6, 8), (6, 19), (8, 20), (10, 25)])
def test_qam_deficit_equals_a_simulation(order, snr_db):
    rng, count = np.random.default_rng(order), 2 ** (order // 2)
    levels = np.linspace(-1, 1, count)
    levels *= np.sqrt(10 ** (snr_db / 10) / np.mean(levels**2))
    gray, sent = np.arange(count) ^ np.arange(count) >> 1, rng.integers(count, size=20_000)
    density = special.softmax(-((rng.normal(levels[sent])[:, None] - levels) ** 2) / 2, axis=1)
    agree = [~(gray ^ gray[sent, None]) >> bit & 1 for bit in range(order // 2)]
    losses = -np.log2((density * agree).sum(axis=2)).mean(axis=0)
    error = 4 * losses.std() / np.sqrt(sent.size)  # four standard errors
    assert information_deficit(order, snr_db) == pytest.approx(losses.mean(), abs=error)


@pytest.mark.parametrize("order", [2, 4, 6, 8, 10])
def test_low_snr_slope_is_that_of_gray_qam(order):
    # Only the sign bits count: I → SNR · E[|x|]² / E[x²] = SNR · 3M / (4(M − 1)) nats for M-QAM.
    slope = 3 * 2**order / (4 * (2**order - 1))
    nats = (1 - information_deficit(order, -45)) * order * np.log(2)
    assert nats == pytest.approx(slope * 10**-4.5, rel=2e-4)


@pytest.mark.parametrize("order", MODULATION_ORDERS)
def test_deficit_falls_strictly_to_1e_minus_30(order):
    deficit = information_deficit(order, np.arange(-80, 60, 0.01))
    assert deficit[-1] < 1e-30
    assert (np.diff(deficit[deficit > 1e-200]) < 0).all()


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.floats(-150, 150), min_size=1, max_size=8),
    st.sampled_from(MODULATION_ORDERS),
    st.floats(-4, 4),
)
def test_effective_sinr_has_the_mean_information_and_lies_between_the_extremes(snr_db, order, beta):
    effective_db = effective_sinr_db(snr_db, order, beta)
    assert min(snr_db) - 1e-6 <= effective_db <= max(snr_db) + 1e-6
    mean = information_deficit(order, np.array(snr_db) - beta).mean()
    assert information_deficit(order, effective_db - beta) == pytest.approx(mean, 1e-6, 1e-200)
