"""Copies of an agent with their own closures and globals, so that episodes share no state."""

import contextlib
import inspect
import io
import marshal
import pickle
import sys
import threading
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

import cloudpickle

from gym_linkadapt._errors import warn
from gym_linkadapt.benchmarks.loading.used_files import is_users_module

_MAX_SHARD_BYTES = 2**30  # of all the copies in a shard
_registry_lock = threading.RLock()  # cloudpickle has one list of the modules to take by value


def copier(
    agent: Any, copies: int, otherwise: Callable[[Any], Any] = lambda same: same
) -> Callable[[], Any]:
    """A maker of whole copies; or, with a warning where those cannot be had, of `otherwise`'s."""
    pickled = by_value(agent)
    if pickled and len(pickled) * copies <= _MAX_SHARD_BYTES:
        return partial(pickle.loads, pickled)
    why = f"is too large for {copies} copies" if pickled else "cannot be pickled"
    warn(
        f"The agent {why}, so all episodes share its functions. If those keep state between "
        "calls, give the agent as a class."
    )
    return partial(otherwise, pickle.loads(pickled) if pickled else agent)


def by_value(agent: Any, with_classes: bool = False) -> bytes | None:
    """A pickle that holds the user's code and globals as they are now; None if there is none."""
    with _registry_lock, contextlib.suppress(Exception), contextlib.ExitStack() as cleanup:
        _Pickler(pickled := io.BytesIO(), cleanup, with_classes).dump(agent)
        return pickled.getvalue()
    return None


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

    def __init__(self, file: io.BytesIO, cleanup: contextlib.ExitStack, with_classes: bool) -> None:
        super().__init__(file)
        self._cleanup, self._with_classes = cleanup, with_classes

    def reducer_override(self, value: Any) -> Any:
        if inspect.iscode(value):
            return marshal.loads, (marshal.dumps(value),)
        is_code = inspect.isfunction(value) or (self._with_classes and inspect.isclass(value))
        module = sys.modules.get(value.__module__) if is_code else value
        if (
            inspect.ismodule(module)
            and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
            and is_users_module(module)
        ):
            cloudpickle.register_pickle_by_value(module)
            self._cleanup.callback(cloudpickle.unregister_pickle_by_value, module)
        return super().reducer_override(value)
