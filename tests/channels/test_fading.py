"""Fading against Clarke's theory. Tolerances are about four standard errors unless said."""

import numpy as np
import pytest
from scipy import special, stats

from gym_linkadapt import DelayProfile, InputError, _streams
from gym_linkadapt._compiled import draws
from gym_linkadapt.channels.jakes import SINUSOIDS, JakesFading
from gym_linkadapt.channels.profiles import PROFILES

FLAT = DelayProfile([0], [0])


def doppler_cycles_per_slot(speed_kmh):
    return speed_kmh / 3.6 * 2e9 / 3e8 * 1e-3


@pytest.mark.parametrize("name", PROFILES)
def test_mean_power_is_one_and_each_tap_has_its_share(taps, name):
    powers = (abs(taps(200, 1000, channel=name, speed_kmh=120)) ** 2).mean(axis=(0, 1))
    shares = 10 ** (np.array(PROFILES[name].powers_db) / 10)
    assert powers.sum() == pytest.approx(1, abs=0.02)
    np.testing.assert_allclose(powers[: shares.size], shares / shares.sum(), rtol=0.03)


@pytest.mark.parametrize("num_prb", [6, 25, 100])
def test_power_on_a_subcarrier_does_not_change_with_bandwidth(response, num_prb):
    gains = response(2000, 1, channel="ETU", num_prb=num_prb)
    assert gains.shape[-1] == 12 * num_prb
    assert (abs(gains) ** 2).mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("depth_db", [-20, -10, -3, 0, 5])
def test_fade_depth_is_rayleigh(taps, depth_db):
    power = abs(taps(400, 1000, channel=FLAT, speed_kmh=120)[..., 0]) ** 2
    level = 10 ** (depth_db / 10)
    # 6 %: 4000 deep fades give 1.6 % of noise, and 32 sinusoids 1.6 % too few of them.
    assert (power < level).mean() == pytest.approx(1 - np.exp(-level), rel=0.06)


@pytest.mark.parametrize(("speed_kmh", "lags"), [(3, 400), (30, 100), (120, 50)])
def test_autocorrelation_is_bessel_j0(taps, speed_kmh, lags):
    h = taps(2000, 2 * lags, channel=FLAT, speed_kmh=speed_kmh)[..., 0]
    chosen = np.linspace(0, lags - 1, 25).astype(int)
    measured = [np.mean(h[:, k : k + lags] * h[:, :lags].conj()) for k in chosen]
    theory = special.j0(2 * np.pi * doppler_cycles_per_slot(speed_kmh) * chosen)
    np.testing.assert_allclose(measured, theory, atol=0.04)


@pytest.mark.parametrize("level", [0.3, 0.7, 1.0, 1.5])
def test_level_crossing_rate_is_rices(taps, level):
    above = abs(taps(500, 4000, channel=FLAT, speed_kmh=10)[..., 0]) > level
    theory = np.sqrt(2 * np.pi) * doppler_cycles_per_slot(10) * level * np.exp(-(level**2))
    assert (above[:, 1:] & ~above[:, :-1]).mean() == pytest.approx(theory, rel=0.04)


@pytest.mark.parametrize("name", PROFILES)
def test_frequency_correlation_is_the_profiles_transform(response, name):
    gains = response(5000, 1, channel=name)[:, 0]
    delays_s, powers = np.array(PROFILES[name].delays_ns) * 1e-9, PROFILES[name].powers_linear
    theory = np.exp(-2j * np.pi * np.outer(15e3 * np.arange(72), delays_s)) @ powers
    np.testing.assert_allclose((gains * gains[:, :1].conj()).mean(axis=0), theory, atol=0.06)


def test_seeds_and_taps_are_uncorrelated(taps):
    h = taps(6, 100_000, channel="ETU", speed_kmh=120)[..., :9].transpose(0, 2, 1).reshape(54, -1)
    correlation = abs(np.corrcoef(h) - np.eye(54))
    # Two sinusoids of nearly one frequency add 1/32; no pair should share more than a few.
    assert correlation.max() < 0.12
    assert correlation.mean() < 0.015


def test_a_long_episode_never_repeats(taps):
    h = taps(1, 2**20, channel=FLAT, speed_kmh=30)[0, :, 0]
    window = h[:2000]
    match = np.fft.ifft(np.fft.fft(h) * np.fft.fft(window, h.size).conj())[: -window.size]
    # A repeat would score 1. Chance scores about 1/sqrt(32), and at most 0.7 over these lags.
    assert abs(match[100:]).max() / abs(match[0]) < 0.8
    assert (abs(h[-100_000:]) ** 2).mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("first_slot", [0, 128 * 7_000_000])
def test_kernel_equals_the_plain_sum_of_sinusoids(first_slot):
    profile, doppler = PROFILES["EVA"], 0.0556
    keys = _streams.episode_keys(np.array([5], np.uint64), 0)
    fast = JakesFading(profile, doppler).taps(keys, np.array([first_slot]), 300)[0]
    for tap, power in enumerate(profile.powers_linear):
        n = np.arange(SINUSOIDS)
        words = draws.bits(keys, tap // 8 * 8 * SINUSOIDS + 8 * n + tap % 8).tolist()
        phases, jitters = np.array([divmod(word, 2**32) for word in words]).T / 2**32
        frequencies = doppler * np.cos(np.pi * (n + jitters) / SINUSOIDS)
        got = fast[:, 0, tap] + 1j * fast[:, 1, tap]
        waves = np.exp(2j * np.pi * np.outer(np.arange(300), frequencies))
        if first_slot == 0:
            plain = np.sqrt(power / SINUSOIDS) * waves @ np.exp(2j * np.pi * phases)
        else:  # far on, phases hang on the frequencies' last digits; the sum must stay smooth
            plain = waves @ np.linalg.lstsq(waves, got, rcond=1e-6)[0]
        np.testing.assert_allclose(got, plain, atol=1e-4)


def test_a_still_channel_is_constant_and_rayleigh_over_seeds(taps):
    h = taps(3000, 200, channel=FLAT, speed_kmh=0)[..., 0]
    np.testing.assert_allclose(h[:, -1], h[:, 0], atol=1e-5)
    assert stats.kstest(abs(h[:, 0]) ** 2, "expon").pvalue > 0.001


@pytest.mark.parametrize(
    ("delays_ns", "powers_db", "named"),
    [
        ([0, 1], [0], "one value each"),
        ([], [], "one value each"),
        ([0, -5], [0, 0], r"delays_ns\[1\]"),
        ([0, 5], [0, np.nan], r"powers_db\[1\]"),
        ([0, 5e-7], [0, 0], "seconds"),
        (5, [0], "delays_ns"),
    ],
)
def test_a_wrong_delay_profile_is_refused(delays_ns, powers_db, named):
    with pytest.raises(InputError, match=named):
        DelayProfile(delays_ns, powers_db)
