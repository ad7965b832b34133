"""Arguments whose defaults give way to the link: the BLER target and the SINR range."""

import math

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.table import MAX_SINR_DB, LinkTable

_FAILING, _WORKING = 0.9, 0.01  # shares of a curve's whole fall


class SoftDefault(float):
    """A default that holds unless the link calls for another. A number that was given always holds.

    It is a number and not None, so that code which reads an agent's attribute gets one.
    """


def given_or(value: float, links_own: float | None) -> float:
    """`value`, unless that is only a default and the link has its own.

    >>> given_or(SoftDefault(0.1), 0.01), given_or(0.1, 0.01), given_or(SoftDefault(0.1), None)
    (0.01, 0.1, 0.1)
    """
    return links_own if isinstance(value, SoftDefault) and links_own is not None else float(value)


def check_bler_target(bler_target: float) -> None:
    """A BLER target is a fraction, strictly between 0 and 1."""
    _checks.real("bler_target", bler_target, 1e-6, 0.999)


def check_sinr_range(min_sinr_db: float, max_sinr_db: float) -> None:
    """The range that an SINR estimate stays in."""
    _checks.real("min_sinr_db", min_sinr_db, -MAX_SINR_DB, MAX_SINR_DB)
    _checks.real("max_sinr_db", max_sinr_db, -MAX_SINR_DB, MAX_SINR_DB)
    if min_sinr_db >= max_sinr_db:
        raise InputError(f"min_sinr_db={min_sinr_db} must lie below max_sinr_db={max_sinr_db}.")


def sinr_range_db(
    link: LinkInfo, min_sinr_db: float, max_sinr_db: float, below_db: float, above_db: float
) -> tuple[float, float]:
    """The range, with each default end moved out to this far beyond the link's waterfalls.

    The shipped LTE tables keep the defaults, which are the paper's.
    """
    if link.has_lte_table:
        return float(min_sinr_db), float(max_sinr_db)
    points_db = np.concatenate([_waterfalls_db(table) for table in link.tables.values()])
    low_db = min(min_sinr_db, math.floor(points_db.min(initial=MAX_SINR_DB) - below_db))
    high_db = max(max_sinr_db, math.ceil(points_db.max(initial=-MAX_SINR_DB) + above_db))
    return given_or(min_sinr_db, low_db), given_or(max_sinr_db, high_db)


def _waterfalls_db(table: LinkTable) -> Floats:
    """Where each curve passes from failing to working, even to an error floor."""
    fall = table.bler[0] - table.bler[-1]
    left = (table.bler - table.bler[-1])[:, fall > 0] / fall[fall > 0]
    points = np.append((left <= _FAILING).argmax(axis=0), (left <= _WORKING).argmax(axis=0))
    return np.asarray(table.sinr_db[points])
