"""Compiled work on the taps of all antenna pairs: correlating them, and adding a plane wave.

`taps` is (links, slots, 2, pairs × padded taps) float32.
"""

import numpy as np

from gym_linkadapt._compiled import kernel
from gym_linkadapt._compiled.lanes import LANES, load, splat, store
from gym_linkadapt._types import Array, Floats


@kernel
def mixed(taps: Floats, mixing: Floats) -> Floats:
    """Each pair's taps as that row of the real (pairs, pairs) `mixing` times all pairs' taps."""
    result, weights, width = np.empty_like(taps), mixing.astype(np.float32), taps.shape[3]
    each = width // len(weights)
    for first in range(0, taps.size, width):
        for tap in range(first, first + each, LANES):
            for pair in range(len(weights)):
                total = splat(0)
                for other in range(len(weights)):
                    total = total + splat(weights[pair, other]) * load(taps, tap + other * each)
                store(result, tap + pair * each, total)
    return result


@kernel
def add_ray(taps: Floats, tap: int, in_time: Array, by_pair: Array) -> None:
    """Add (links, slots) times (links, pairs) complex gains to one tap."""
    pairs = by_pair.shape[1]
    for link in range(len(taps)):
        for slot in range(taps.shape[1]):
            for pair in range(pairs):
                gain, at = in_time[link, slot] * by_pair[link, pair], pair * taps.shape[3] // pairs
                taps[link, slot, 0, at + tap] += gain.real
                taps[link, slot, 1, at + tap] += gain.imag
