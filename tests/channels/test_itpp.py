import copy
import importlib.util
import sys

import gymnasium as gym
import numpy as np
import pytest

from gym_linkadapt import DelayProfile, Scenario
from gym_linkadapt.benchmarks.checks import itpp_comparison
from gym_linkadapt.channels.itpp_fading import ItppFading, import_itpp
from gym_linkadapt.channels.profiles import PROFILES
from gym_linkadapt.envs.simulator.channel import Channel

needs_itpp = pytest.mark.skipif(
    importlib.util.find_spec("itpp") is None,
    reason="py-itpp is not on PyPI; build it from https://github.com/vidits-kth/py-itpp",
)


def sinr_db(env, slots):
    return [env.step(5)[4]["sinr_db"] for _ in range(slots)]


def test_without_py_itpp_the_error_links_to_its_instructions(monkeypatch):
    monkeypatch.setitem(sys.modules, "itpp", None)
    with pytest.raises(ImportError, match=r"not on PyPI.*github\.com/vidits-kth/py-itpp"):
        gym.make("LinkAdapt-PedA-v0", fading="itpp")


@needs_itpp
@pytest.mark.parametrize(
    ("name", "own_name"),
    [
        ("PedA", "ITU_Pedestrian_A"),
        ("PedB", "ITU_Pedestrian_B"),
        ("VehA", "ITU_Vehicular_A"),
        ("VehB", "ITU_Vehicular_B"),
    ],
)
def test_profiles_equal_those_built_into_itpp(name, own_name):
    comm = import_itpp().comm
    specification = comm.Channel_Specification(getattr(comm.CHANNEL_PROFILE, own_name))
    theirs, ours = comm.TDL_Channel(specification, 1e-8), ItppFading(PROFILES[name], 0.01)
    taps = range(theirs.taps())
    assert ours.profile.powers_db == pytest.approx([theirs.get_avg_power_dB()[i] for i in taps])
    samples = [theirs.get_delay_prof()[i] for i in taps]
    assert np.array(ours.profile.delays_ns) / 10 == pytest.approx(samples)
    assert len(taps) == len(PROFILES[name].delays_ns)


@needs_itpp
def test_interleaved_environments_are_reproducible_and_leave_the_global_generator_alone():
    itpp = import_itpp()
    alone, first, second = (gym.make("LinkAdapt-VehB-v0", fading="itpp") for _ in range(3))
    alone.reset(seed=1)
    expected = sinr_db(alone, 300)
    itpp.RNG_reset(7)
    first.reset(seed=1)
    second.reset(seed=2)
    got = sinr_db(first, 100)
    assert sinr_db(second, 100) != got
    assert got + sinr_db(copy.deepcopy(first), 200) == expected
    draw = itpp.randu()
    itpp.RNG_reset(7)
    assert itpp.randu() == draw


@needs_itpp
def test_stretches_join_up(taps):
    fields = {"channel": "VehB", "fading": "itpp"}
    np.testing.assert_allclose(
        taps(2, 256, **fields)[:, 128:], taps(2, 128, 128, **fields), atol=1e-6
    )


@needs_itpp
def test_a_still_channel_and_an_unsorted_profile_work(taps):
    profile = DelayProfile([2000, 100, 100], [0, 0, 0])
    h = taps(1000, 3, channel=profile, speed_kmh=0, fading="itpp")
    assert (h[:, 0] == h[:, 2]).all()
    np.testing.assert_allclose((abs(h[:, 0, :2]) ** 2).mean(axis=0), [2 / 3, 1 / 3], rtol=0.13)


@needs_itpp
@pytest.mark.parametrize("fading", ["native", "itpp"])
def test_both_generators_follow_theory(fading):
    errors = itpp_comparison.statistics(Scenario(channel="VehB", fading=fading, snr_db=0), 60, 0)
    # 60 episodes hold about 7000 independent fades, so each statistic is good to about 0.012.
    assert errors["mean_power"] == pytest.approx(1, abs=0.05)
    assert errors["worst_error"] < 0.05


@needs_itpp
def test_agents_earn_the_same_on_both_generators(linkadapt):
    sample = "--episodes", 250, "--max-growth", 8  # the first sample leaves a row unclear
    result = linkadapt("verify", "--itpp", "--channel", "VehB", *sample, "--workers", 1)
    assert (result.returncode, result.stdout.count("holds")) == (0, 4)


@needs_itpp
def test_on_nr_each_antenna_fades_by_itself_at_the_slots_doppler():
    scenario = Scenario(standard="nr", channel="TDLC300", fading="itpp", num_rx=2, snr_db=0)
    assert itpp_comparison.statistics(scenario, 100, 0)["worst_error"] < 0.08  # four σ
    keys, zeros = np.arange(400, dtype=np.uint64), np.zeros(400, np.int64)
    channel = Channel(scenario, 400)
    gains = channel.matrices(*channel.stretch(np.arange(400), keys, zeros, 1)[:2])[:, 0, 0, :, 0]
    np.testing.assert_allclose(gains.conj().T @ gains / 400, np.eye(2), atol=0.2)  # four σ
