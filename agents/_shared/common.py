"""What several agents assume of a link."""

from gym_linkadapt.link.info import LinkInfo

# With a stated Doppler of 0 the link may still change, as a trace does. Agents allow for that once
# the paper's AWGN experiment, in which they take it to be constant, would be over.
CONSTANT_SLOTS = 100


def is_cell(link: LinkInfo) -> bool:
    """Whether a link waits, for data or for its turn, and may hear no feedback for long."""
    return link.has_queues or link.num_users > 1
