"""Agents in a shared library. Load one only in a process of its own: see `Entrant.guarded`."""

import contextlib
import ctypes
import itertools
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from ctypes import (
    POINTER,
    Structure,
    byref,
    c_char_p,
    c_double,
    c_int32,
    c_int64,
    c_uint64,
    c_void_p,
)
from pathlib import Path
from typing import Any

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Ints
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.table import LinkTable

_FUNCTIONS = ("version", "create", "feedback", "choose", "destroy", "step")
_MEND = "Include linkadapt.h, define its four functions, and write LINKADAPT_AGENT once."

# The structs of `include/linkadapt.h`, whose comments say what their fields mean.
VERSION = 1
_MAX_RANK = 4
_ARRAYS: dict[str, Any] = {
    **dict.fromkeys(("tbs_bits", "modulation_order"), c_int32),
    **dict.fromkeys(("miesm_beta_db", "sinr_db", "bler"), c_double),
}


def _all(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


SLOT = np.dtype(
    _all(c_int64, "queued_bits")
    + _all(c_int32, "decides coming_special cqi cqi_age_slots reported_rank")
    + _all(c_int32, "ack nack resent_ack resent_nack mcs rank special transmission bits"),
    align=True,
)


class Parameter(Structure):
    _fields_ = (("name", c_char_p), ("value", POINTER(c_double)))


class Table(Structure):
    _fields_ = (*((n, POINTER(kind)) for n, kind in _ARRAYS.items()), ("num_points", c_int32))


class Link(Structure):
    _fields_ = (
        ("tables", POINTER(Table) * _MAX_RANK * 2),
        ("combining", c_char_p),
        ("cqi_thresholds_db", c_double * 15),
        *_all(c_double, "slot_s doppler_hz bler_limit"),
        *_all(c_int32, "num_mcs min_rank max_rank chooses_rank max_transmissions"),
        *_all(c_int32, "feedback_delay_slots cqi_period_slots cqi_delay_slots"),
        *_all(c_int32, "has_idle_slots num_users has_queues"),
    )


class Library:
    """A loaded and checked library.

    Attributes:
        defaults: Of its parameters.
    """

    def __init__(self, path: Path) -> None:
        # Its own names come first, or its `double step` would be the C library's function `step`.
        # A preloaded sanitiser or allocator cannot work that way.
        mode = 0 if os.environ.get("LD_PRELOAD") else getattr(os, "RTLD_DEEPBIND", 0)
        try:
            # Spelt so that it is not taken for an earlier build that the user has loaded.
            self._calls = calls = ctypes.CDLL(f"{path.parent}/./{path.name}", mode)
        except OSError as error:
            mend = "Build a shared library for this machine, as with cc -shared -fPIC."
            raise InputError(f"{error}. {_MEND if 'linkadapt_' in str(error) else mend}") from None
        for name in _FUNCTIONS:
            if not hasattr(calls, f"linkadapt_{name}"):
                raise InputError(f"{path.name} lacks the symbol linkadapt_{name}. {_MEND}")
            if name == "version" and (built := calls.linkadapt_version()) != VERSION:
                raise InputError(
                    f"{path.name} was built with version {built} of linkadapt.h, and this is "
                    f"version {VERSION}. Rebuild it with the header in the folder that "
                    "gym_linkadapt.get_include() gives."
                )
        calls.linkadapt_create.restype = c_void_p
        self._variables = {}
        if hasattr(calls, "linkadapt_parameters"):
            rows = ctypes.pointer(Parameter.in_dll(calls, "linkadapt_parameters"))
            named = itertools.takewhile(lambda row: row.name, (rows[n] for n in itertools.count()))
            self._variables = {row.name.decode(): row.value.contents for row in named}
        self.defaults = {name: variable.value for name, variable in self._variables.items()}

    def set_parameters(self, arguments: Mapping[str, Any]) -> None:
        """Refuse those that it lacks, and what is no number."""
        _checks.keywords("It", arguments, self._variables)
        for name, value in arguments.items():
            most = sys.float_info.max
            self._variables[name].value = _checks.real(name, value, -most, most)

    @contextlib.contextmanager
    def agents(self) -> Iterator[Callable[..., Bandit]]:
        """A function from its parameters to an agent, whose states last until the `with` ends."""
        with contextlib.ExitStack() as stack:

            def make(**arguments: Any) -> Bandit:
                self.set_parameters(arguments)
                return _Agent(self._calls, stack)

            yield make


class _Agent(Bandit):
    def __init__(self, calls: ctypes.CDLL, stack: contextlib.ExitStack) -> None:
        self._calls, self._stack = calls, stack

    def start(self) -> None:
        calls, count, link = self._calls, self.num_envs, byref(_link_struct(self.link))
        self._stack.callback(lambda: link)  # it must outlive the states
        if hasattr(calls, "srand"):  # as the harness seeds Python's global generators
            calls.srand(int(self.rng.integers(2**31)))
        states = (c_void_p * count)()
        for row, seed in enumerate(self.rng.integers(2**64, size=count, dtype=np.uint64).tolist()):
            states[row] = calls.linkadapt_create(link, row % self.link.num_users, c_uint64(seed))
            if not states[row]:
                raise InputError(
                    "linkadapt_create returned NULL. Check the parameters, and that the agent can "
                    "serve this link."
                )
            self._stack.callback(calls.linkadapt_destroy, c_void_p(states[row]))
        slots = np.zeros(count, SLOT)
        self._columns = {name: slots[name] for name in SLOT.names or ()}
        self._actions, self._bad = np.zeros(count, np.int64), (c_int32 * 2)()
        arrays = (each.ctypes.data_as(c_void_p) for each in (slots, self._actions))
        self._step = link, count, states, *arrays, self._bad

    def learn(self, feedback: Feedback) -> None:
        for name, column in self._columns.items():
            column[...] = getattr(feedback, name)

    def select(self) -> Ints:
        if (row := self._calls.linkadapt_step(*self._step)) >= 0:
            link, (mcs, rank) = self.link, self._bad
            ranks = link.ranks if link.chooses_rank else [self._columns["reported_rank"][row]]
            raise InputError(
                f"linkadapt_choose gave MCS {mcs} and rank {rank}. The MCS must be from 0 to "
                f"{link.table.num_mcs - 1}, and here the rank {' or '.join(map(str, ranks))}."
            )
        return self._actions.copy()


def _link_struct(link: LinkInfo) -> Link:
    """It owns copies of the tables, so that writing on them cannot change the simulator's."""
    made = Link(
        combining=link.combining.encode(),
        cqi_thresholds_db=link.cqi_thresholds_db,
        num_mcs=link.table.num_mcs,
        min_rank=link.ranks[0],
        max_rank=link.ranks[-1],
    )
    for name, kind, *_ in Link._fields_:
        if kind in (c_int32, c_double) and hasattr(link, name):
            setattr(made, name, getattr(link, name) or 0)
    for special, slot_kind in enumerate(link.slot_kinds):
        for rank in link.ranks:
            tables = [_table(each) for each in slot_kind.harq_tables[rank]]
            made.tables[special][rank - 1] = (Table * len(tables))(*tables)
    return made


def _table(table: LinkTable) -> Table:
    copies = (np.array(getattr(table, name), kind, order="C") for name, kind in _ARRAYS.items())
    return Table(*(np.ctypeslib.as_ctypes(each.ravel()) for each in copies), table.sinr_db.size)
