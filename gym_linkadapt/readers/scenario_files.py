"""Reading the files that a scenario's `trace` and `link_table` name."""

import inspect
import weakref
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.readers.link_tables import load_link_table
from gym_linkadapt.readers.traces import load_trace
from gym_linkadapt.standards.base import Allocation

# Environments made from one file share one copy of it for as long as any of them lives.
_loaded: weakref.WeakValueDictionary[tuple[object, ...], Any] = weakref.WeakValueDictionary()


def _load_once(load: Callable[..., Any], path: Any, **options: Any) -> Any:
    if not (isinstance(path, str | PathLike) and Path(path).is_file()):
        return load(path, **options)
    status = Path(path).stat()
    key = load, Path(path).resolve(), status.st_ctime_ns, status.st_size, repr(options)
    content = _loaded.get(key)
    if content is None:
        content = _loaded[key] = load(path, **options)
    return content


def _link_table(value: Any, allocation: Allocation) -> LinkTable:
    if isinstance(value, str | PathLike):
        value = _load_once(load_link_table, value)
    if not isinstance(value, LinkTable):
        raise InputTypeError(f"link_table must be a LinkTable or a file's path, got {value!r}.")
    return value


def _trace(value: Any, allocation: Allocation) -> Trace:
    if isinstance(value, Trace):
        return value
    options = dict(value) if isinstance(value, Mapping) else {"path": value}
    _checks.keywords("trace", options, inspect.signature(load_trace).parameters)
    if "path" not in options:
        raise InputError("trace needs the key 'path'.")
    trace: Trace = _load_once(load_trace, **options)
    return trace


READERS: dict[str, Callable[[Any, Allocation], Any]] = {"link_table": _link_table, "trace": _trace}
