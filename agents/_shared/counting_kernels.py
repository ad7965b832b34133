"""Compiled inner loops of the counting bandits.

`counts` is (links, arms, 3) with ACKs at [..., 1] and NACKs at [..., 2]. `candidates` has a row a
link, or one row for all, sorted by falling block size and padded with −1. `chosen` gets an arm
for each link: a kernel that made the array would take longer to compile.
"""

import math

import numpy as np

from gym_linkadapt._compiled import borrowing_kernel, inline, kernel
from gym_linkadapt._types import Bools, Floats, Ints

_FALL_SURPRISE = 14.0  # a run of NACKs that an arm's counts give one chance in a million


@borrowing_kernel
def count(totals: Ints, events: Ints, counted: Bools, ring: Ints, added: Ints, window: int) -> None:
    """Add each counted link's event to `totals[link]`, and take out the one `window` before.

    `ring[added[link] % window, link]` holds that one. A window of 0 keeps all.
    """
    for link, event in enumerate(events):
        if not 0 <= event < totals.shape[1]:
            raise IndexError("The observation holds an MCS that the link does not have.")
        if not counted[link]:
            continue
        totals[link, event] += 1
        if window:
            oldest = added[link] % window
            if added[link] >= window:
                totals[link, ring[oldest, link]] -= 1
            ring[oldest, link] = event
            added[link] += 1


@borrowing_kernel
def forget_outdated(
    counts: Ints, events: Ints, surprises: Floats, neighbours: Ints, bits: Floats, period: int
) -> None:
    """Follow a link that changes without notice. `events`, 3 × arm + outcome, are counted already.

    After an unlikely run of NACKs on one arm, all counts go. At an arm's first ACK and at every
    `period`-th after it, those of its larger neighbours go, so that they are tried again.
    """
    for link, event in enumerate(events):
        arm, outcome = divmod(event, 3)
        acks, nacks = counts[link, arm, 1], counts[link, arm, 2]
        if outcome == 2:
            surprises[link, arm] += math.log((acks + nacks + 1) / nacks)
            if surprises[link, arm] > _FALL_SURPRISE:
                counts[link], surprises[link] = 0, 0
        elif outcome == 1:
            surprises[link, arm] = 0
            if acks % period == 1:
                for other in neighbours[arm]:
                    if other >= 0 and bits[other] > bits[arm]:
                        counts[link, other], surprises[link, other] = 0, 0


@borrowing_kernel
def leaders(counts: Ints, bits: Floats, first_arms: Ints, num_arms: int, chosen: Ints) -> None:
    """The best empirical throughput among `num_arms` from each link's first.

    An untried arm counts as always succeeding.
    """
    for link in range(len(counts)):
        best = -1.0
        for arm in range(first_arms[link], first_arms[link] + num_arms):
            acks, tries = counts[link, arm, 1], counts[link, arm, 1] + counts[link, arm, 2]
            throughput = bits[arm] * acks / tries if tries else bits[arm]
            if throughput > best:
                best, chosen[link] = throughput, arm


@kernel
def thompson(
    rng: np.random.Generator, counts: Ints, bits: Floats, candidates: Ints, chosen: Ints
) -> None:
    """The candidate with the largest Beta(1 + ACKs, 1 + NACKs) sample × block size."""
    for link in range(len(counts)):
        best = -1.0
        row = link % len(candidates)
        for place in range(candidates.shape[1]):
            arm = candidates[row, place]
            if arm < 0 or bits[arm] <= best:  # no sample could win from here on
                break
            acks, nacks = counts[link, arm, 1], counts[link, arm, 2]
            # NumPy's method for Beta(1, 1) is slow, and that is the commonest case.
            sample = rng.beta(1.0 + acks, 1.0 + nacks) if acks + nacks else rng.random()
            if sample * bits[arm] > best:
                best, chosen[link] = sample * bits[arm], arm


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


@borrowing_kernel
def kl_ucb(counts: Ints, bits: Floats, candidates: Ints, budgets: Floats, chosen: Ints) -> None:
    """The candidate with the largest q × block size such that tries × KL(rate, q) ≤ the budget."""
    for link in range(len(counts)):
        best = -1.0
        for arm in candidates[link]:
            if arm < 0 or bits[arm] <= best:
                break
            acks, tries = counts[link, arm, 1], counts[link, arm, 1] + counts[link, arm, 2]
            bound = _upper_confidence(acks / tries, budgets[link] / tries) if tries else 1.0
            if bound * bits[arm] > best:
                best, chosen[link] = bound * bits[arm], arm
