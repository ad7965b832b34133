"""The BLER debt, by which agents hold a target. It serves NumPy code and kernels alike."""

from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt._compiled import inline


class DebtTerms(NamedTuple):
    """What an outcome adds to a debt, and the debt's bounds, all in a unit of the agent's choice.

    The debt is at rest at a BLER of η = `ack_credit` / (`ack_credit` + `nack_cost`). The bounds
    keep an old calm or outage from ruling the link for ever.
    """

    nack_cost: float
    ack_credit: float
    least: float = -np.inf
    most: float = np.inf


@inline
def debt_after(debt: Any, ack: Any, nack: Any, terms: DebtTerms) -> Any:
    """Book a slot's feedback, of one link or an array of them. Silence changes nothing.

        debt ← clip(debt + nack_cost × NACK − ack_credit × ACK, least, most)

    With a cost of 1 − η and a credit of η, it counts the NACKs beyond a share η of the blocks: a
    virtual queue, as in Lyapunov optimisation. An agent that fails less as its debt grows keeps
    the debt bounded, and so has a BLER of η in the long run.

    >>> float(debt_after(2.0, False, True, DebtTerms(nack_cost=0.9, ack_credit=0.1)))
    2.9
    """
    change = terms.nack_cost * nack - terms.ack_credit * ack
    return np.minimum(np.maximum(debt + change, terms.least), terms.most)
