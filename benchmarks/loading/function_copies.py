"""Copies of an agent with their own closures and globals, so that episodes share no state."""

import contextlib
import inspect
import io
import marshal
import pickle
import sys
import warnings
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

import cloudpickle

from gym_linkadapt.benchmarks.loading.used_files import is_users_module

_MAX_BYTES = 2**20


def copier(agent: Any, otherwise: Callable[[Any], Any] = lambda same: same) -> Callable[[], Any]:
    """A maker of whole copies; or, with a warning where those cannot be had, of `otherwise`'s."""
    pickled = io.BytesIO()
    with contextlib.suppress(Exception), contextlib.ExitStack() as cleanup:
        _Pickler(pickled, cleanup).dump(agent)
        if pickled.tell() <= _MAX_BYTES:
            return partial(pickle.loads, pickled.getvalue())
    warnings.warn(
        "The agent holds over 1 MB or cannot be pickled, so all episodes share its functions. If "
        "those keep state between calls, give the agent as a class.",
        stacklevel=1,
    )
    return partial(otherwise, agent)


def holds_closure(agent: object) -> bool:
    """Whether a deep copy would still share state, through a function with a closure."""
    closures = []

    class Finder(pickle.Pickler):
        def persistent_id(self, value: Any) -> int | None:
            if inspect.isfunction(value) and value.__closure__:
                closures.append(value)
            # An id ends the search there. Classes and modules are shared on purpose.
            is_leaf = inspect.isfunction(value) or isinstance(value, type | ModuleType)
            return 0 if is_leaf else None

    with contextlib.suppress(Exception):  # what was seen before the failure counts
        Finder(io.BytesIO(), protocol=5, buffer_callback=lambda array: False).dump(agent)
    return bool(closures)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Takes users' functions and modules by value, and keeps the file names for tracebacks."""

    def __init__(self, file: io.BytesIO, cleanup: contextlib.ExitStack) -> None:
        super().__init__(file)
        self._cleanup = cleanup

    def reducer_override(self, value: Any) -> Any:
        if inspect.iscode(value):
            return marshal.loads, (marshal.dumps(value),)
        module = sys.modules.get(value.__module__) if inspect.isfunction(value) else value
        if (
            inspect.ismodule(module)
            and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
            and is_users_module(module)
        ):
            cloudpickle.register_pickle_by_value(module)
            self._cleanup.callback(cloudpickle.unregister_pickle_by_value, module)
        return super().reducer_override(value)
