"""Small pieces that several agents share."""

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Bools, Ints
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.table import MAX_SINR_DB


def check_bler_target(bler_target: float) -> None:
    """A BLER target is a fraction, strictly between 0 and 1."""
    _checks.real("bler_target", bler_target, 1e-6, 0.999)


def check_sinr_range(min_sinr_db: float, max_sinr_db: float) -> None:
    """The range that an SINR estimate stays in."""
    _checks.real("min_sinr_db", min_sinr_db, -MAX_SINR_DB, MAX_SINR_DB)
    _checks.real("max_sinr_db", max_sinr_db, -MAX_SINR_DB, MAX_SINR_DB)
    if min_sinr_db >= max_sinr_db:
        raise InputError(f"min_sinr_db={min_sinr_db} must lie below max_sinr_db={max_sinr_db}.")


def outcome_index(feedback: Feedback) -> Ints:
    """Each link's place among three outcomes an MCS: no feedback, ACK and NACK."""
    return 3 * feedback.mcs + feedback.ack + 2 * feedback.nack


def largest_allowed(allowed: Bools, tbs_bits: Ints) -> Ints:
    """Each row's allowed MCS with the largest block; the smallest where none is allowed."""
    return np.asarray(np.where(allowed, tbs_bits, -tbs_bits).argmax(axis=-1))
