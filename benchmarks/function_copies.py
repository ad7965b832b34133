"""Copies of a function with their own closure and globals, so that episodes share no state."""

import contextlib
import inspect
import io
import marshal
import pickle
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import cloudpickle

from gym_linkadapt.benchmarks.used_files import is_users_module

_MAX_BYTES = 2**20


def copier(function: Callable[..., Any]) -> Callable[[], Any]:
    """A maker of copies; or, with a warning, of the function itself where copies cannot be had."""
    pickled = io.BytesIO()
    with contextlib.suppress(Exception), contextlib.ExitStack() as cleanup:
        _Pickler(pickled, cleanup).dump(function)
        if pickled.tell() <= _MAX_BYTES:
            return partial(pickle.loads, pickled.getvalue())
    warnings.warn(
        "The agent's function holds over 1 MB or cannot be pickled, so all episodes share it. If "
        "it keeps state between calls, write it as a class.",
        stacklevel=1,
    )
    return lambda: function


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
