"""Reading the files that a scenario's `trace` and `link_table` name."""

import inspect
import weakref
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt.channels.trace import Trace, with_cqi_thresholds
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.readers.link_tables import load_numbered
from gym_linkadapt.readers.tabular.advice import in_trace_setting
from gym_linkadapt.readers.traces import load_trace
from gym_linkadapt.standards.base import Allocation

# Environments made from one file share one copy of it for as long as any of them lives.
_loaded: weakref.WeakValueDictionary[tuple[object, ...], Any] = weakref.WeakValueDictionary()


def _load_once(path: Any, settings: object, load: Callable[[], Any]) -> Any:
    if not (isinstance(path, str | PathLike) and Path(path).exists()):
        return load()
    files = [Path(path).resolve(), *(sorted(Path(path).iterdir()) if Path(path).is_dir() else ())]
    key = (
        *((f, f.stat().st_ctime_ns, f.stat().st_size) for f in files if f.exists()),
        repr(settings),
    )
    content = _loaded.get(key)
    if content is None:
        content = _loaded[key] = load()
    return content


def _link_table(value: Any, allocation: Allocation) -> LinkTable:
    if isinstance(value, str | PathLike):
        value = _load_once(value, allocation, lambda: load_numbered(value, allocation)[0])
    if not isinstance(value, LinkTable):
        raise InputTypeError(f"link_table must be a LinkTable or a file's path, got {value!r}.")
    return value


def _trace(value: Any, allocation: Allocation) -> Trace:
    def replayed(trace: Trace) -> Trace:
        if trace.reading.cqi is None:
            return trace
        # LTE has one CQI table, which load_trace has read for 6 PRB whatever the bandwidth.
        reported = replace(allocation, num_prb=6) if allocation.name == "lte" else allocation
        return with_cqi_thresholds(trace, tuple(reported.cqi_thresholds_db().tolist()))

    if isinstance(value, Trace):
        return replayed(value)
    options = dict(value) if isinstance(value, Mapping) else {"path": value}
    _checks.keywords("trace", options, inspect.signature(load_trace).parameters)
    if "path" not in options:
        raise InputError("trace needs the key 'path'.")
    path = options["path"]
    given = {key: option for key, option in options.items() if option is not None}
    given["path"] = str(path) if isinstance(path, str | PathLike) else "..."
    read = partial(_load_once, path, given, partial(load_trace, **options))
    with in_trace_setting(given):
        trace: Trace = _load_once(path, (given, allocation), lambda: replayed(read()))
    return trace


READERS: dict[str, Callable[[Any, Allocation], Any]] = {"link_table": _link_table, "trace": _trace}
