"""The slots that a link passed last, for rendering."""

from typing import NamedTuple

import numpy as np

from gym_linkadapt._types import Array, Bools, Floats, Ints


class Recent(NamedTuple):
    """One link's latest slots, oldest first."""

    slot: Ints
    mcs: Ints
    ack: Bools
    sinr_db: Floats  # effective, for the MCS sent
    best_mcs: Ints  # −1 where the slot was not the link's
    transmission: Ints  # 0 where nothing was sent
    rank: Ints
    best_rank: Ints


def from_trail(ring: Array, slots: Ints, schemes: Array) -> Recent:
    """These slots of one link's ring of `records.SENT`."""
    trail = ring[slots % len(ring)]
    sent, best = schemes[trail["scheme"]], schemes[trail["best_scheme"]]
    best_mcs = np.where(trail["was_ours"], best["mcs"], -1)
    what = sent["mcs"], trail["ack"], trail["sinr_db"], best_mcs, trail["transmission"]
    return Recent(slots, *what, sent["rank"], best["rank"])
