"""Counter-based random numbers: draw `index` of stream `key` is a pure function of the two.

So a draw never depends on batch size, chunk size or an agent's actions, and no generator has to be
carried around. The function is the output of SplitMix64 (Steele, Lea and Flood, 2014).
"""

import math

import numpy as np

from gym_linkadapt._compiled import inline


@inline
def bits(key: np.uint64, index: int | np.integer) -> np.uint64:
    """64 random bits; also the key of an independent substream."""
    z = np.uint64(key) + (np.uint64(index) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def uniform(key: np.uint64, index: int | np.integer) -> float:
    """Uniform on [0, 1)."""
    return float(np.int64(bits(key, index) >> np.uint64(11))) * 2.0**-53


@inline
def normal(key: np.uint64, index: int) -> float:
    """Standard normal, by Box and Muller's method."""
    radius = math.sqrt(-2.0 * math.log(1.0 - uniform(key, 2 * index)))
    return radius * math.cos(2.0 * math.pi * uniform(key, 2 * index + 1))
