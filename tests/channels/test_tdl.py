"""5G's delay lines and spacings against theory. Tolerances are about four standard errors."""

import numpy as np
import pytest
from scipy import special, stats

from gym_linkadapt import DelayProfile
from gym_linkadapt.channels import tdl
from gym_linkadapt.channels.profiles import named_profile, own_k_db

NR = {"standard": "nr", "carrier_hz": 3.5e9}


def with_line_of_sight(name, spread_ns=100):
    profile = named_profile(name, spread_ns)
    delays_ns, powers_db = list(profile.delays_ns), list(profile.powers_db)
    if name in tdl.LINE_OF_SIGHT_DB:
        delays_ns, powers_db = [0, *delays_ns], [tdl.LINE_OF_SIGHT_DB[name], *powers_db]
    return np.array(delays_ns), DelayProfile(delays_ns, powers_db).powers_linear


@pytest.mark.parametrize(
    ("name", "spread_ns"),
    [*((n, 250) for n in tdl.SCALABLE), ("TDLA30", 30), ("TDLB100", 100), ("TDLC300", 300)],
)
def test_the_rms_delay_spread_is_the_stated_one(name, spread_ns):
    delays_ns, powers = with_line_of_sight(name, spread_ns)
    rms_ns = np.sqrt(powers @ delays_ns**2 - (powers @ delays_ns) ** 2)
    assert rms_ns == pytest.approx(spread_ns, rel=0.01)


@pytest.mark.parametrize("spacing_khz", [15, 30, 60, 120])
@pytest.mark.parametrize("name", [*tdl.SCALABLE, *tdl.FIXED])
def test_frequency_correlation_is_the_profiles_transform(response, name, spacing_khz):
    gains = response(2000, 1, channel=name, subcarrier_spacing_khz=spacing_khz, **NR)[:, 0]
    delays_ns, powers = with_line_of_sight(name)
    theory = np.exp(-2j * np.pi * np.outer(spacing_khz * 1e-6 * np.arange(72), delays_ns)) @ powers
    np.testing.assert_allclose((gains * gains[:, :1].conj()).mean(axis=0), theory, atol=0.09)


@pytest.mark.parametrize(
    ("spacing_khz", "slot_s"), [(15, 1e-3), (30, 5e-4), (60, 2.5e-4), (120, 1.25e-4)]
)
def test_autocorrelation_follows_the_slots_duration(taps, spacing_khz, slot_s):
    fields = {"channel": "TDLA30", "speed_kmh": 120, "subcarrier_spacing_khz": spacing_khz}
    h = taps(1000, 40, **fields, **NR)
    theory = special.j0(2 * np.pi * 389.2 * slot_s * np.arange(40))
    np.testing.assert_allclose((h * h[:, :1].conj()).sum(axis=2).mean(axis=0), theory, atol=0.07)


@pytest.mark.parametrize(("name", "first_tap_k_db"), [("TDL-D", 13.3), ("TDL-E", 22)])
def test_the_first_tap_is_rician_with_its_peak_at_seven_tenths_of_the_doppler(
    taps, name, first_tap_k_db
):
    h, k = taps(3000, 20, channel=name, speed_kmh=120, **NR), 10 ** (first_tap_k_db / 10)
    power = with_line_of_sight(name)[1][:2].sum()
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(power / (2 * k + 2)))
    assert stats.kstest(abs(h[:, 0, 0]), rice.cdf).pvalue > 0.001
    cycles = 389.2 * 5e-4 * np.arange(20)
    theory = (
        power * (k * np.exp(2j * np.pi * 0.7 * cycles) + special.j0(2 * np.pi * cycles)) / (k + 1)
    )
    np.testing.assert_allclose((h[..., 0] * h[:, :1, 0].conj()).mean(axis=0), theory, atol=0.03)


def test_rician_k_db_replaces_a_profiles_own(taps):
    own = taps(3, 5, channel="TDL-D", **NR)
    assert (own == taps(3, 5, channel="TDL-D", rician_k_db=own_k_db("TDL-D"), **NR)).all()
    np.testing.assert_allclose(
        abs(taps(3, 5, channel="TDL-D", rician_k_db=90, **NR)[..., 0]), 1, atol=1e-3
    )


@pytest.mark.parametrize("k_db", [-5, 3, 9, 20])
@pytest.mark.parametrize("name", ["TDL-A", "TDL-D", "TDL-E"])
def test_another_k_factor_keeps_the_delay_spread(sample, name, k_db):
    channel, stretch = sample(2000, 1, channel=name, rician_k_db=k_db, standard="nr")
    delays_ns = np.array(channel.profile.delays_ns)
    powers = np.square(stretch.taps).sum(axis=2).mean(axis=(0, 1))[: delays_ns.size]
    spread_ns = np.sqrt(np.cov(delays_ns, aweights=powers, ddof=0))
    # Each tap's power is known to 2.2 %, and several taps make up the spread.
    assert spread_ns == pytest.approx(100, rel=0.03)


def test_a_line_of_sight_alone_is_flat(response):
    gains = response(2, 1, channel="TDL-A", rician_k_db=100, standard="nr")
    np.testing.assert_allclose(abs(gains), 1, atol=1e-3)
