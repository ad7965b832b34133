"""Small pieces that several agents share."""

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._types import Bools, Ints
from gym_linkadapt.link.info import LinkInfo

# With a stated Doppler of 0 the link may still change, as a trace does. Agents allow for that once
# the paper's AWGN experiment, in which they take it to be constant, would be over.
CONSTANT_SLOTS = 100
_LEAST_PLAIN_TARGET = 0.05


def check_bler_target(bler_target: float) -> None:
    """A BLER target is a fraction, strictly between 0 and 1."""
    _checks.real("bler_target", bler_target, 1e-6, 0.999)


def is_strict(link: LinkInfo, bler_target: float) -> bool:
    """Whether an outer loop must do more than its published form to hold this target."""
    return link.bler_limit is not None or bler_target < _LEAST_PLAIN_TARGET


def largest_allowed(allowed: Bools, tbs_bits: Ints) -> Ints:
    """Each row's allowed MCS with the largest block; the smallest where none is allowed."""
    return np.asarray(np.where(allowed, tbs_bits, -tbs_bits).argmax(axis=-1))
