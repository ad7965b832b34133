import numpy as np
import pytest

from gym_linkadapt import Scenario, _streams
from gym_linkadapt.envs.simulator.channel import Channel


@pytest.fixture(scope="session")
def sample():
    """A scenario's channel, and a stretch of it for the seeds 0 to links − 1."""

    def make(links, slots, first_slot=0, **fields):
        scenario = Scenario(**{"snr_db": 0} | fields)
        channel = Channel(scenario, links)
        keys = _streams.episode_keys(np.arange(links, dtype=np.uint64), 0)
        return channel, channel.stretch(np.arange(links), keys, np.full(links, first_slot), slots)

    return make


@pytest.fixture(scope="session")
def taps(sample):
    """(links, slots, padded taps) complex gains."""

    def make(*shape, **fields):
        parts = sample(*shape, **fields)[1].taps.astype(float)
        return parts[:, :, 0] + 1j * parts[:, :, 1]

    return make


@pytest.fixture(scope="session")
def response(sample):
    """(links, slots, subcarriers) complex gains."""

    def make(*shape, **fields):
        channel, stretch = sample(*shape, **fields)
        return channel.subcarrier_gains(*stretch[:2])

    return make
