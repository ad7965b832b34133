"""The transmitter's side of `Portable`, for a batch of cells. A single link is a cell of one."""

import math
import pickle
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from gym_linkadapt._compiled.numba_internals import for_types_of
from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Bools, Floats, Ints
from gym_linkadapt.link.feedback import layout
from gym_linkadapt.link.info import LinkInfo, tables_of
from gym_linkadapt.wrappers import kernels, records

_FADING_RATE, _LEAST_FADING_RATE = 10.0, 5e-3  # × the Doppler shift in a slot; and for all else
_FIRST_DB2 = 64.0, 6.0, 6.0, 4.0  # the variances of a belief's values


def spaces() -> tuple[Any, Any]:
    """The observation and action spaces of every scenario."""
    observations = Box(-records.BOUND, records.BOUND, (records.OBSERVATION_SIZE,), np.float32)
    return observations, Box(-1, 1, (1,), np.float32)


def checked_offsets(actions: Any, count: int) -> Floats:
    """(count,) from that many numbers in a row or a column."""
    try:
        given = np.asarray(actions)
    except (ValueError, TypeError, RuntimeError):
        given = np.array(None)
    fits = given.dtype.kind in "iuf" and given.size == count and given.shape[:1] in ((), (count,))
    if fits and np.count_nonzero(np.isfinite(given)) == count:
        return given.ravel()
    raise InputError(
        f"Behind Portable, an action is one finite number from −1 to 1, an offset in units of "
        f"{records.ACTION_DB:g} dB. Give {count} of them, not {actions!r:.80}."
    )


def bound(kernel: Any, held: tuple[Array, ...], *examples: Array) -> Callable[..., Any]:
    """A kernel with its first arguments. The others must have the very types of `examples`."""
    return partial(for_types_of(kernel, *held, *examples), *held)


class Core:
    """Call `restart`, then `follow` with each slot's observations and `choose` at each decision.

    Attributes:
        follow: Takes (links, size) float32 raw observations, and says how many cells go on.
        choose: Turns `offsets`, each cell's action, into `actions`.
        shown: (cells, size) each cell's latest observation.
        actions: (links,) what to send; `WAITS` from a cell's decision or end until `choose`.
        turns: (cells,) of `records.TURN`.
    """

    def __init__(self, link: LinkInfo, num_cells: int, end_slot: int) -> None:
        self.schemes, self._best_mcs = _laid_out(link)
        self.terms = _terms(link, end_slot, self.schemes)
        self._first = first = np.zeros((), records.BELIEF)
        first["means_db"][0] = (self.terms["lowest_db"][0] + self.terms["highest_db"][0]) / 2
        first["covariance"][::5], first["fading_db2"] = _FIRST_DB2, _FIRST_DB2[1]
        first["report_slot"] = -1
        num_links = num_cells * link.num_users
        self._beliefs = np.zeros((num_links, len(link.ranks)), records.BELIEF)
        self._users = np.zeros(num_links, records.USER)
        self.turns, self.offsets = np.zeros(num_cells, records.TURN), np.zeros(num_cells)
        self.actions: Ints = np.full(num_links, records.WAITS, np.int64)
        self.shown: Floats = np.zeros((num_cells, records.OBSERVATION_SIZE), np.float32)

    def restart(self, mask: Bools) -> None:
        """Forget all of these cells, whose next observations are the first of an episode."""
        links = mask.repeat(num_users := self.actions.size // mask.size)
        self._beliefs[links], self.actions[links] = self._first, 0
        self._users[links] = self.terms["bler_limit"][0] > 0, 0
        self.turns["slot"][mask], self.turns["link"][mask] = -1, np.flatnonzero(mask) * num_users

    @cached_property
    def follow(self) -> Callable[[Floats], int]:
        state = self._beliefs, self._users, self.turns, self.actions, self.shown
        return bound(kernels.follow, (self.terms, self.schemes, *state), self.shown)

    @cached_property
    def choose(self) -> Callable[[], None]:
        held = self.terms, self.schemes, self._best_mcs, self.turns, self.actions
        return bound(kernels.choose, (*held, self.offsets))

    def __getstate__(self) -> bytes:
        """Without the bound kernels, and as bytes, which joblib cannot map read-only."""
        return pickle.dumps({name: held for name, held in vars(self).items() if not callable(held)})

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))


@lru_cache(4)  # each of a shard's environments may ask
def _laid_out(link: LinkInfo) -> tuple[Array, Array]:
    """The schemes, and each table's best MCS at each point of the grid."""
    tables, grid_db = [each[0] for each in tables_of(link)], link.table.sinr_db
    schemes = np.zeros((len(tables), link.table.num_mcs), records.SCHEME)
    schemes["needed_db"] = np.minimum([table.threshold_db(0.5) for table in tables], grid_db[-1])
    schemes["bits"] = [table.tbs_bits for table in tables]
    schemes["most_bits"] = schemes["bits"].max(axis=1, keepdims=True)
    return schemes.ravel(), np.array([table.best_mcs(grid_db) for table in tables], np.int16)


def _weights(time_ago: float, bias: float) -> list[float]:
    return [1, (1 + time_ago) * math.exp(-time_ago), -time_ago * math.exp(-time_ago), bias]


def _terms(link: LinkInfo, end_slot: int, schemes: Array) -> Array:
    rate = _FADING_RATE * link.doppler_hz * link.slot_s + _LEAST_FADING_RATE
    edges_db = np.array(link.cqi_thresholds_db)
    values = vars(link) | layout(link)._asdict()
    values |= {
        "num_ranks": len(link.ranks),
        "lowest_rank": link.ranks[0],
        "num_mcs": link.table.num_mcs,
        "end_slot": end_slot,
        "has_reports": bool(link.cqi_period_slots),
        "bler_limit": link.bler_limit or 0,
        "fading_rate": rate,
        "slot_decay": math.exp(-rate),
        "feedback_weights": _weights(rate * (1 + link.feedback_delay_slots), 0),
        "report_weights": _weights(rate * link.cqi_delay_slots, 1),
        "lowest_db": schemes["needed_db"].min(),
        "highest_db": schemes["needed_db"].max(),
        "least_bits": schemes["bits"].min(),
        "grid_start_db": link.table.sinr_db[0],
        "report_db": [edges_db[0], *(edges_db[1:] + edges_db[:-1]) / 2, edges_db[-1]],
    }
    return np.array([tuple(values[name] for name in records.TERMS.names or ())], records.TERMS)
