"""Small pieces that several agents share."""

from typing import NamedTuple

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._types import Bools, Ints
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.table import by_robustness

# With a stated Doppler of 0 the link may still change, as a trace does. Agents allow for that once
# the paper's AWGN experiment, in which they take it to be constant, would be over.
CONSTANT_SLOTS = 100
# After an outage, a strict loop goes back to where it was, and owes what this many ACKs repay. At a
# low target it would otherwise send the lowest MCS for seconds, to keep a limit that is lost.
OUTAGE_COST_ACKS = 200
_LEAST_PLAIN_TARGET = 0.05
_PLAIN_DELAY_SLOTS, _HALVING_SLOTS = 4, 7
_RESERVE_NACKS_A_SLOT, _OWED_NACKS, _OWED_NACKS_A_SLOT = 0.7, 20, 3


def check_bler_target(bler_target: float) -> None:
    """A BLER target is a fraction, strictly between 0 and 1."""
    _checks.real("bler_target", bler_target, 1e-6, 0.999)


def is_strict(link: LinkInfo, bler_target: float) -> bool:
    """Whether an outer loop must do more than its published form to hold this target."""
    return link.bler_limit is not None or bler_target < _LEAST_PLAIN_TARGET


def is_cell(link: LinkInfo) -> bool:
    """Whether a link waits, for data or for its turn, and may hear no feedback for long."""
    return link.has_queues or link.num_users > 1


def safest_mcs(link: LinkInfo) -> int:
    """The one that needs the least SINR. In a user's table, that need not be the first."""
    return int(by_robustness(link.table)[0])


class InFlight(NamedTuple):
    """What a strict loop allows for blocks whose feedback is still to come.

    Once it has gone too high, all of them fail before it hears of the first.

    Attributes:
        step_share: Of its default step, so that such a run does not throw it far down.
        reserve_nacks: It starts as if it had had these, since the last run is never made up for.
        most_owed_nacks: What it makes up for at most: any such run, but not a long outage.
    """

    step_share: float
    reserve_nacks: float
    most_owed_nacks: float


def in_flight(link: LinkInfo, bler_target: float) -> InFlight:
    """For a loop that is not strict, no allowance."""
    if not is_strict(link, bler_target):
        return InFlight(1, 0, 0)
    late_slots = max(link.feedback_delay_slots - _PLAIN_DELAY_SLOTS, 0)
    return InFlight(
        _HALVING_SLOTS / (_HALVING_SLOTS + late_slots),
        _RESERVE_NACKS_A_SLOT * late_slots,
        _OWED_NACKS + _OWED_NACKS_A_SLOT * late_slots,
    )


def largest_allowed(allowed: Bools, tbs_bits: Ints) -> Ints:
    """Each row's allowed MCS with the largest block; the smallest where none is allowed."""
    return np.asarray(np.where(allowed, tbs_bits, -tbs_bits).argmax(axis=-1))
