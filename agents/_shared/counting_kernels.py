"""Compiled inner loops of the counting bandits.

`counts` is (links, MCS, 3) with ACKs at [..., 1] and NACKs at [..., 2]. `candidates` has a row a
link, or one row for all, sorted by falling block size and padded with −1.
"""

import math

import numpy as np

from gym_linkadapt._compiled import inline, kernel
from gym_linkadapt._types import Floats, Ints


@kernel
def count(totals: Ints, events: Ints, step: int) -> Ints:
    """Add `step` to each link's `totals[link, event]`, and return those totals."""
    reached = np.empty(len(events), np.int64)
    for link, event in enumerate(events):
        if not 0 <= event < totals.shape[1]:
            raise IndexError("The observation holds an MCS that the link does not have.")
        totals[link, event] += step
        reached[link] = totals[link, event]
    return reached


@kernel
def leaders(counts: Ints, bits: Floats) -> Ints:
    """The MCS with the best empirical throughput; an untried one counts as always succeeding."""
    chosen = np.zeros(len(counts), np.int64)
    for link in range(len(counts)):
        best = -1.0
        for mcs in range(bits.size):
            acks, tries = counts[link, mcs, 1], counts[link, mcs, 1] + counts[link, mcs, 2]
            throughput = bits[mcs] * acks / tries if tries else bits[mcs]
            if throughput > best:
                best, chosen[link] = throughput, mcs
    return chosen


@kernel
def thompson(rng: np.random.Generator, counts: Ints, bits: Floats, candidates: Ints) -> Ints:
    """The candidate with the largest Beta(1 + ACKs, 1 + NACKs) sample × block size."""
    chosen = np.zeros(len(counts), np.int64)
    for link in range(len(counts)):
        best = -1.0
        row = link % len(candidates)
        for place in range(candidates.shape[1]):
            mcs = candidates[row, place]
            if mcs < 0 or bits[mcs] <= best:  # no sample could win from here on
                break
            acks, nacks = counts[link, mcs, 1], counts[link, mcs, 2]
            # NumPy's method for Beta(1, 1) is slow, and that is the commonest case.
            sample = rng.beta(1.0 + acks, 1.0 + nacks) if acks + nacks else rng.random()
            if sample * bits[mcs] > best:
                best, chosen[link] = sample * bits[mcs], mcs
    return chosen


@inline
def _upper_confidence(rate: float, divergence: float) -> float:
    """The largest q with KL(rate, q) ≤ divergence, by bisection to 2⁻¹⁴."""
    if rate == 0:
        return 1 - math.exp(-divergence)
    if rate == 1:
        return 1.0
    least = rate * math.log(rate) + (1 - rate) * math.log(1 - rate) - divergence
    low, high = rate, 1.0
    for _ in range(14):
        middle = (low + high) / 2
        if rate * math.log(middle) + (1 - rate) * math.log(1 - middle) >= least:
            low = middle
        else:
            high = middle
    return low


@kernel
def kl_ucb(counts: Ints, bits: Floats, candidates: Ints, budgets: Floats) -> Ints:
    """The candidate with the largest q × block size such that tries × KL(rate, q) ≤ the budget."""
    chosen = np.zeros(len(counts), np.int64)
    for link in range(len(counts)):
        best = -1.0
        for mcs in candidates[link]:
            if mcs < 0 or bits[mcs] <= best:
                break
            acks, tries = counts[link, mcs, 1], counts[link, mcs, 1] + counts[link, mcs, 2]
            bound = _upper_confidence(acks / tries, budgets[link] / tries) if tries else 1.0
            if bound * bits[mcs] > best:
                best, chosen[link] = bound * bits[mcs], mcs
    return chosen
