"""The front end's one shortcut, and its flat channel, against the usual way."""

import numpy as np
import pytest

from gym_linkadapt import DelayProfile, Scenario, Trace
from gym_linkadapt.envs.simulator.channel import Channel
from gym_linkadapt.envs.simulator.front_end import FrontEnd
from gym_linkadapt.scenario import link_info

SUBBANDS = Trace(np.arange(2000) * 1e-3, np.random.default_rng(0).normal(10, 5, (2000, 3)))


def sinrs(may_take_shortcut, **fields):
    scenario = Scenario(**fields)
    link, links = link_info(scenario), np.arange(4)
    channel = Channel(scenario, 4)
    stretch = channel.stretch(links, links.astype(np.uint64), 0 * links, 50)
    front_end = FrontEnd(scenario, link, channel, may_take_shortcut)
    return stretch, front_end(stretch, np.zeros((1, 1, 1), np.int16))


@pytest.mark.parametrize(
    "fields",
    [
        {"channel": "VehB", "snr_db": (-30, 60)},
        {"channel": "EPA", "num_prb": 100, "shadowing_std_db": 5},
        {"channel": "PedA", "trace": SUBBANDS},
    ],
)
def test_the_shortcut_gives_what_the_layers_sinrs_would(fields):
    (_, fused), (_, usual) = sinrs(True, **fields), sinrs(False, **fields)
    assert fused.by_layer is None
    assert usual.by_layer is not None
    # Rounding can move one subcarrier to the next row of the table, 0.07 dB on.
    np.testing.assert_allclose(fused.effective_db, usual.effective_db, atol=0.07)


def test_a_flat_channel_has_one_sinr_which_every_group_takes():
    stretch, got = sinrs(True, channel=DelayProfile([0], [0]), snr_db=7)
    power = np.square(stretch.taps[..., 0]).sum(axis=2, keepdims=True)
    assert got.by_layer.shape == (4, 50, 1, 1)
    assert abs(got.effective_db - 7 - 10 * np.log10(power)).max() < 1e-4
