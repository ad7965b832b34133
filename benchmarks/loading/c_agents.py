"""Agents in a shared library. Load one only in a process of its own: see `Entrant.guarded`."""

import contextlib
import ctypes
import itertools
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from ctypes import byref, c_int32, c_uint64, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Ints
from gym_linkadapt.agents.base import Bandit
from gym_linkadapt.benchmarks.loading import c_structs
from gym_linkadapt.link.feedback import Feedback

_FUNCTIONS = ("version", "create", "feedback", "choose", "destroy", "step")
_MEND = "Include linkadapt.h, define its four functions, and write LINKADAPT_AGENT once."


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
            if name == "version" and (built := calls.linkadapt_version()) != c_structs.VERSION:
                raise InputError(
                    f"{path.name} was built with version {built} of linkadapt.h, and this is "
                    f"version {c_structs.VERSION}. Rebuild it with the header in the folder that "
                    "gym_linkadapt.get_include() gives."
                )
        calls.linkadapt_create.restype = c_void_p
        self._variables = {}
        if hasattr(calls, "linkadapt_parameters"):
            rows = ctypes.pointer(c_structs.Parameter.in_dll(calls, "linkadapt_parameters"))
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
        calls, count, link = self._calls, self.num_envs, byref(c_structs.link_struct(self.link))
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
        slots = np.zeros(count, c_structs.SLOT)
        self._columns = {name: slots[name] for name in c_structs.SLOT.names or ()}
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
