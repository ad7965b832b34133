"""The link table: each MCS's block size, modulation and BLER over effective SINR."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt._frozen import FrozenArrays
from gym_linkadapt._types import Floats, Ints

GRID_STEP_DB = 0.025
MODULATION_ORDERS = (1, 2, 4, 6, 8, 10)
MAX_MCS_COUNT = 1024
MAX_SINR_DB = 100.0


@dataclass(frozen=True, eq=False, init=False, repr=False)
class LinkTable(FrozenArrays):
    """BLER curves of M modulation and coding schemes, numbered from 0.

    Args:
        tbs_bits: (M,) transport block sizes.
        modulation_order: (M,) bits a symbol: 1, 2, 4, 6, 8 or 10.
        sinr_db: (N,) rising effective SINRs.
        bler: (N, M) block error rates that never rise with SINR. They are linear between the given
            points and constant outside them. The table keeps them on a grid of 0.025 dB.
        miesm_beta_db: (M,) calibration of the effective SINR; 0 is plain MIESM.
        profile_beta_db: (M,) values that replace `miesm_beta_db`, by the name of a delay profile.

    >>> table = LinkTable([100, 200], [2, 2], [0, 1, 2], [[1, 1], [0, 1], [0, 0]])
    >>> table.ack_probability(1.25).round(3).tolist(), int(table.best_mcs(1.25))
    ([1.0, 0.25], 0)
    """

    tbs_bits: Ints
    modulation_order: Ints
    sinr_db: Floats
    bler: Floats
    miesm_beta_db: Floats
    profile_beta_db: Mapping[str, tuple[float, ...]]
    # Set by `standards.lte`. It is no part of the digest, and a table made from this one lacks it.
    is_lte: bool = field(default=False, init=False)

    def __init__(
        self,
        tbs_bits: ArrayLike,
        modulation_order: ArrayLike,
        sinr_db: ArrayLike,
        bler: ArrayLike,
        miesm_beta_db: ArrayLike | None = None,
        profile_beta_db: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        sizes = _numbers("tbs_bits", tbs_bits, None, 1, 1e7)
        if sizes.size > MAX_MCS_COUNT or (sizes % 1).any():
            raise InputError(f"tbs_bits must be at most {MAX_MCS_COUNT} whole numbers.")
        orders = _numbers("modulation_order", modulation_order, sizes.shape, 1, 10)
        if not np.isin(orders, MODULATION_ORDERS).all():
            raise InputError(f"modulation_order is bits a symbol, one of {MODULATION_ORDERS}.")
        points_db = _numbers("sinr_db", sinr_db, None, -MAX_SINR_DB, MAX_SINR_DB)
        if points_db.size < 2 or (np.diff(points_db) <= 0).any():
            raise InputError("sinr_db must be two or more rising values. Sort it, without repeats.")
        rates = _numbers("bler", bler, points_db.shape + sizes.shape, 0, 1)
        if (rising := (np.diff(rates, axis=0) > 1e-9).any(axis=0)).any():
            raise InputError(
                f"bler of MCS {rising.argmax()} rises with SINR. Smooth it, or read it from a file "
                "with load_link_table, which does."
            )
        beta_db = np.zeros(sizes.size) if miesm_beta_db is None else miesm_beta_db
        if not isinstance(profile_beta_db, Mapping | None):
            raise InputTypeError("profile_beta_db must be a dict from a profile's name to its β.")
        by_profile = {
            name: tuple(_numbers(f"profile_beta_db[{name!r}]", b, sizes.shape, -10, 10).tolist())
            for name, b in sorted((profile_beta_db or {}).items())
        }
        first, last = (points_db[[0, -1]] / GRID_STEP_DB).round(6)
        grid_db = np.arange(np.floor(first), np.ceil(last) + 1) * GRID_STEP_DB
        self.__setstate__(
            {
                "tbs_bits": sizes.astype(np.int64),
                "modulation_order": orders.astype(np.int64),
                "sinr_db": grid_db,
                "bler": np.stack([np.interp(grid_db, points_db, c) for c in rates.T], axis=1),
                "miesm_beta_db": _numbers("miesm_beta_db", beta_db, sizes.shape, -10, 10),
                "profile_beta_db": by_profile,
            }
        )

    def marked_as_lte(self) -> Self:
        """An equal table that says it has LTE's curves."""
        marked = copy.copy(self)
        marked.__setstate__({"is_lte": True})
        return marked

    @property
    def num_mcs(self) -> int:
        """How many MCS there are."""
        return self.tbs_bits.size

    def ack_probability(self, sinr_db: ArrayLike) -> Floats:
        """1 − BLER at each SINR, with an MCS axis appended."""
        last = self.sinr_db.size - 1
        position = np.clip((np.asarray(sinr_db, float) - self.sinr_db[0]) / GRID_STEP_DB, 0, last)
        below = np.fmin(position, last - 1).astype(np.intp)
        low, high = self.bler[below], self.bler[below + 1]
        probability: Floats = 1 - (low + (high - low) * (position - below)[..., None])
        return probability

    def best_mcs(self, sinr_db: ArrayLike) -> Ints:
        """The MCS with the most expected bits at each SINR, to the nearest grid point."""
        position = (np.minimum(sinr_db, MAX_SINR_DB) - self.sinr_db[0]) / GRID_STEP_DB
        best: Ints = self._best_mcs.take(np.fmax(position + 0.5, 0).astype(np.intp), mode="clip")
        return best

    def threshold_db(self, bler: float) -> Floats:
        """(M,) the lowest SINR at which each MCS has at most this BLER; infinite if none has."""
        bler = _checks.real("bler", bler, 0, 1)
        points_db = [np.interp(-bler, -curve, self.sinr_db) for curve in self.bler.T]
        first_db = self.sinr_db[(self.bler <= bler).argmax(axis=0)]
        return np.where(self.bler[-1] <= bler, np.minimum(points_db, first_db), np.inf)

    @cached_property
    def _best_mcs(self) -> Ints:
        # Below every waterfall all tie at 0 bits, and the most robust MCS must win.
        order = by_robustness(self)
        best: Ints = order[((1 - self.bler) * self.tbs_bits)[:, order].argmax(axis=1)]
        return best

    def __repr__(self) -> str:
        sizes = self.tbs_bits
        return f"LinkTable({self.num_mcs} MCS, {sizes.min()} to {sizes.max()} bits)"


def by_robustness(table: LinkTable) -> Ints:
    """The MCS, from the one that needs the least SINR."""
    return np.asarray(table.bler.sum(axis=0).argsort(kind="stable"))


def _numbers(
    name: str, values: ArrayLike, shape: tuple[int, ...] | None, low: float, high: float
) -> Floats:
    """A copy of `values` with that shape (None: any vector) and range."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if array.size == 0 or array.shape != (shape or (array.size,)):
        raise InputError(f"{name} must have shape {shape or '(n,)'}, got {array.shape}.")
    if (outside := ~((array >= low) & (array <= high))).any():
        raise InputError(f"{name} must lie from {low:g} to {high:g}, got {array[outside][0]}.")
    return array
