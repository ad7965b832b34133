"""What OLLA and SALAD share: their first estimate, and what they add to hold a strict target."""

from typing import NamedTuple

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._types import Floats
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.table import MAX_SINR_DB

# After an outage, a strict loop goes back to where it was, and owes what this many ACKs repay. At a
# low target it would otherwise send the lowest MCS for seconds, to keep a limit that is lost.
OUTAGE_COST_ACKS = 200
_LEAST_PLAIN_TARGET = 0.05
_PLAIN_DELAY_SLOTS, _HALVING_SLOTS = 4, 7
_RESERVE_NACKS_A_SLOT, _OWED_NACKS, _OWED_NACKS_A_SLOT = 0.7, 20, 3


class Allowance(NamedTuple):
    """For blocks in flight: once a loop has gone too high, all fail before it hears of the first.

    Attributes:
        is_strict: The loop needs more than its published form. Only then is anything allowed.
        step_share: Of its default step, so that such a run does not throw it far down.
        reserve_nacks: It starts as if it had had these, since the last run is never made up for.
        most_owed_nacks: What it makes up for at most: any such run, but not a long outage.
    """

    is_strict: bool
    step_share: float
    reserve_nacks: float
    most_owed_nacks: float


def allowance(link: LinkInfo, bler_target: float) -> Allowance:
    """A loop is strict under the link's limit, and at a low target."""
    if link.bler_limit is None and bler_target >= _LEAST_PLAIN_TARGET:
        return Allowance(is_strict=False, step_share=1, reserve_nacks=0, most_owed_nacks=0)
    late_slots = max(link.feedback_delay_slots - _PLAIN_DELAY_SLOTS, 0)
    return Allowance(
        is_strict=True,
        step_share=_HALVING_SLOTS / (_HALVING_SLOTS + late_slots),
        reserve_nacks=_RESERVE_NACKS_A_SLOT * late_slots,
        most_owed_nacks=_OWED_NACKS + _OWED_NACKS_A_SLOT * late_slots,
    )


def checked_start(start_sinr_db: float | str) -> float | str:
    """An SINR, `"uniform"` or `"middle"`."""
    if isinstance(start_sinr_db, str):
        return _checks.choice("start_sinr_db", start_sinr_db, ("uniform", "middle"))
    return _checks.real("start_sinr_db", start_sinr_db, -MAX_SINR_DB, MAX_SINR_DB)


def starts_db(
    start_sinr_db: float | str, range_db: tuple[float, float], rng: np.random.Generator, count: int
) -> Floats:
    """(count,) that SINR, draws from the range, or its middle."""
    if start_sinr_db == "uniform":
        return rng.uniform(*range_db, count)
    return np.full(count, sum(range_db) / 2 if start_sinr_db == "middle" else start_sinr_db, float)
