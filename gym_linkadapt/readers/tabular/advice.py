"""What readers tell the user: warnings, and options in the form that the caller takes."""

import contextlib
import json
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any, Literal, TypeVar

_T = TypeVar("_T")
_caller = ContextVar("caller", default="python")
_trace_setting: ContextVar[Mapping[str, Any] | None] = ContextVar("trace_setting", default=None)
_notes: ContextVar[list[str]] = ContextVar("notes")


@contextlib.contextmanager
def _holding(variable: ContextVar[_T], value: _T) -> Iterator[_T]:
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


def spelled_for(caller: Literal["flags", "set", "suite"]) -> contextlib.AbstractContextManager[str]:
    """Within it, messages give options as flags, as `--set` takes them, or as a suite file does."""
    return _holding(_caller, caller)


def in_trace_setting(given: Mapping[str, Any]) -> contextlib.AbstractContextManager[Any]:
    """Within it, messages give options as keys of a scenario's `trace`, beside those `given`."""
    return _holding(_trace_setting, given)


def collecting() -> contextlib.AbstractContextManager[list[str]]:
    """Within it, each `note` is added to the list that it gives."""
    return _holding(_notes, [])


def note(message: str) -> None:
    """Record that something was skipped or assumed."""
    _notes.get().append(message)


def option(name: str, value: Any = ...) -> str:
    """An option as the caller takes it. Without a value, "..." stands for the user's own.

    >>> with spelled_for("flags"):
    ...     print(option("period_ms"), option("where", {"IMSI": 2}))
    --period-ms ... --where IMSI=2
    >>> with spelled_for("suite"), in_trace_setting({"path": "a.csv"}):
    ...     print(option("unit", "cqi"))
    trace = {path="a.csv", unit="cqi"}
    """
    caller, given = _caller.get(), _trace_setting.get()
    if given is not None:
        if isinstance(value, dict):
            value = {**(given.get(name) or {}), **value}
        table = _written({**given, name: value}, is_toml=caller != "python")
        forms = {"python": f"trace={table}", "suite": f"trace = {table}"}
        return forms.get(caller, f"--set {shlex.quote(f'trace={table}')}")
    if caller != "flags":
        return f"{name}={_written(value, is_toml=False)}"
    typed = ",".join(f"{k}={v}" for k, v in value.items()) if isinstance(value, dict) else value
    argument = "" if value is True else f" {shlex.quote('...' if value is ... else str(typed))}"
    return f"--{name.replace('_', '-')}{argument}"


def _written(value: Any, is_toml: bool) -> str:
    if isinstance(value, Mapping):
        cells = {json.dumps(str(k)): _written(v, is_toml) for k, v in value.items()}
        if is_toml:
            cells = {re.sub(r'^"(\w+)"$', r"\1", key): cell for key, cell in cells.items()}
        return "{" + ", ".join(("=" if is_toml else ": ").join(kv) for kv in cells.items()) + "}"
    if value is ... or (isinstance(value, bool) and not is_toml):
        return "..." if value is ... else str(value)
    return json.dumps(value, ensure_ascii=not str(value).isprintable(), default=str)


def listed(values: Sequence[str | int]) -> str:
    """The first few of some names or values."""
    more = f" and {len(values) - 12:,} more" if len(values) > 12 else ""
    return ", ".join(f"{value!r:.200}" for value in values[:12]) + more
