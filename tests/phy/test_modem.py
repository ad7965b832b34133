"""Modulation, noise and demapping against the standard and against theory."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from gym_linkadapt.phy.modulation import MAX_LLR_STEPS, STEPS_PER_LLR, demap, modulate
from gym_linkadapt.phy.noise import receive


def constellation(order):
    """TS 36.211, 7.1 and TS 38.211, 5.1, with the labels in counting order."""
    labels = np.array(list(itertools.product((0, 1), repeat=order)), np.uint8)

    def axis(bits):
        sign = 1 - 2 * int(bits[0])
        if order <= 6:
            sizes = {2: [1], 4: [1, 3], 6: [3, 1, 5, 7]}[order]
            return sign * sizes[int("0" + "".join(map(str, bits[1:])), 2)]
        s = [1 - 2 * int(bit) for bit in bits]
        if order == 8:
            return sign * (8 - s[1] * (4 - s[2] * (2 - s[3])))
        return sign * (16 - s[1] * (8 - s[2] * (4 - s[3] * (2 - s[4]))))

    points = np.array([axis(label[::2]) + 1j * axis(label[1::2]) for label in labels])
    return labels, points / np.sqrt({2: 2, 4: 10, 6: 42, 8: 170, 10: 682}[order])


def pure_noise(keys, num_symbols):
    silence = np.zeros((len(keys), num_symbols), np.complex64)
    return receive(silence, np.ones((len(keys), 8), np.complex64), np.array(keys, np.uint64))[0]


@pytest.mark.parametrize("order", [2, 4, 6, 8, 10])
def test_points_are_the_standards(order):
    labels, points = constellation(order)
    np.testing.assert_allclose(modulate(labels, order)[:, 0], points, atol=1e-6)


@pytest.mark.parametrize("order", [2, 4, 6])
def test_llrs_equal_a_search_over_all_points(order):
    labels, points = constellation(order)
    rng = np.random.default_rng(order)
    gains, noise = rng.normal(0, 0.7, (2, 1001, 2)) @ [1, 1j]
    gains *= 10 ** rng.uniform(-1, 1.5, gains.size)
    received = gains * rng.choice(points, gains.size) + noise
    distances = np.abs(received[:, None] - gains[:, None] * points) ** 2
    exact = [distances[:, b == 1].min(axis=1) - distances[:, b == 0].min(axis=1) for b in labels.T]
    expected = (STEPS_PER_LLR * np.array(exact).T).clip(-MAX_LLR_STEPS, MAX_LLR_STEPS)
    matched = (gains.conj() * received).astype(np.complex64)
    llrs = demap(matched[None], np.abs(gains[None]).astype(np.float32) ** 2, order)
    np.testing.assert_allclose(llrs.reshape(-1, order), expected, atol=0.55)  # rounding


@pytest.mark.parametrize("order", [2, 4, 6, 8, 10])
def test_exact_llrs_equal_a_sum_over_all_points(order):
    labels, points = constellation(order)
    rng = np.random.default_rng(order)
    gains = np.append(10 ** rng.uniform(-1.5, 2.5, 200), [0, 1e4])
    received = gains * rng.choice(points, gains.size) + rng.normal(0, 0.7, (202, 2)) @ [1, 1j]
    fits = -(np.abs(received[:, None] - gains[:, None] * points) ** 2)
    zero, one = ([special.logsumexp(fits[:, b == v], axis=1) for b in labels.T] for v in (0, 1))
    expected = (STEPS_PER_LLR * np.subtract(zero, one).T).clip(-MAX_LLR_STEPS, MAX_LLR_STEPS)
    matched, snr = (gains * received).astype(np.complex64), (gains**2).astype(np.float32)
    llrs = demap(matched.reshape(2, -1), snr.reshape(2, -1), order, exact=True)
    np.testing.assert_allclose(llrs.reshape(-1, order), expected, atol=0.55)  # rounding


def test_noise_is_white_circular_and_gaussian_into_the_tails():
    noise = pure_noise([0, 1], 500_000).astype(complex)
    power, error = np.abs(noise.ravel()) ** 2, 4 / np.sqrt(noise[0].size)  # four standard errors
    assert power.mean() == pytest.approx(1, abs=error)
    assert stats.kstest(power, "expon").pvalue > 1e-3
    assert stats.kstest(np.angle(noise[0]), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
    assert stats.kstest(noise[1].real * np.sqrt(2), "norm").pvalue > 1e-3
    assert stats.binomtest(int((power > 9).sum()), power.size, np.exp(-9)).pvalue > 1e-3
    for other in (noise[1], np.roll(noise[0], 1), noise[0].conj()):
        assert abs(np.mean(noise[0] * other.conj())) < error


def test_symbols_fill_the_subcarriers_frequency_first():
    rng = np.random.default_rng(0)
    symbols, gains = ((rng.normal(size=(2, n, 2)) @ [1, 1j]).astype("c8") for n in (24, 12))
    matched, snr = receive(symbols, gains, np.array([5, 6], np.uint64))
    each = np.hstack([gains, gains])
    expected = each.conj() * (each * symbols + pure_noise([5, 6], 24))
    np.testing.assert_allclose(matched, expected, atol=1e-4)
    np.testing.assert_allclose(snr, np.abs(each) ** 2, rtol=1e-5)
