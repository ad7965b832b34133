"""From a seed to the keys of an episode's independent random streams."""

from enum import IntEnum

import numpy as np

from gym_linkadapt._compiled import draws
from gym_linkadapt._types import Array


class Stream(IntEnum):
    """Each use of randomness has its own stream, so switching one on moves no other."""

    CHANNEL = 0
    MEAN_SNR = 1
    ACK = 2
    FEEDBACK_LOSS = 3
    CQI_NOISE = 4
    BITS = 5
    # These derive from the channel's key, which `channel_seed` fixes.
    FADING = 6
    LINE_OF_SIGHT = 7
    SHADOWING = 8
    BLOCKAGE = 9
    INTERFERENCE = 10
    TRACE_WINDOW = 11
    SCHEDULE = 12
    DROP = 13
    NEIGHBOURS = 14
    # These derive from the episode's again.
    USERS = 15
    ARRIVALS = 16


def derive(keys: Array, index: int | Array) -> Array:
    """The key of substream `index` of each key: `draws.bits`, on arrays."""
    return np.asarray(draws.bits(keys, np.array(index, np.uint64, ndmin=1)))  # type: ignore[arg-type]


def uniform(keys: Array, index: int | Array) -> Array:
    """One draw on [0, 1) for each key."""
    return (derive(keys, index) >> np.uint64(11)) * 2.0**-53


def user_keys(keys: Array, users: Array) -> Array:
    """What stands for an episode's key with each user of its cell. The first keeps that key."""
    return np.where(users, derive(derive(keys, Stream.USERS), users), keys) if users.any() else keys


def episode_keys(seeds: Array, episodes: int | Array) -> Array:
    """The keys of the episodes that come this many unseeded resets after each seed."""
    return derive(derive(np.zeros(1, np.uint64), seeds), episodes)
