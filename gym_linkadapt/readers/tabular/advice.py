"""What readers tell the user: warnings, and options in the form that the caller takes."""

import contextlib
import json
import re
import shlex
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Literal, TypeVar

from gym_linkadapt._errors import InputError

MAX_COLUMNS = 8192
_T = TypeVar("_T")
_BLANKS = {"period_ms": "MS", "offset_db": "DB", "missing": "VALUE", "like": "ID", "unit": "UNIT"}
_BLANKS |= {"time_unit": "UNIT", "where": "NAME=VALUE"}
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


@contextlib.contextmanager
def reported(source: object, name: str, stacklevel: int) -> Iterator[None]:
    """Within it, errors begin with `source`. Notes become warnings that begin with `name`."""
    try:
        with collecting() as notes:
            yield
    except InputError as error:
        raise type(error)(f"{source}: {error}") from error.__cause__
    for message in notes:
        warnings.warn(f"{name}: {message}", stacklevel=stacklevel + 2)


def at_most(limit: int, count: float, what: str, mend: str = "Cut the file.") -> None:
    """Refuse a `count` beyond the `limit`."""
    if count > limit:
        raise InputError(f"There are over {limit:,} {what}, the limit. {mend}")


def check_width(names: Sequence[str], sought: str | None = "", mend: str = "") -> None:
    """Refuse too many columns unread, unless a few fit `sought`, or it is None: one is named."""
    fitting = 1 if sought is None else len([*filter(re.compile(sought, re.I).search, names)])
    if not 0 < fitting <= MAX_COLUMNS / 2:
        mend = f"It has {len(names):,}. Write a row for each sample or point.{mend}"
        at_most(MAX_COLUMNS, len(names), "columns or arrays", mend)


def note(message: str) -> None:
    """Record that something was skipped or assumed."""
    _notes.get().append(message.strip())


def option(name: str, value: Any = ...) -> str:
    """An option as the caller takes it. Without a value, a word in capitals stands for one.

    >>> with spelled_for("flags"):
    ...     print(option("period_ms"), option("where", {"IMSI": 2}))
    --period-ms MS --where IMSI=2
    >>> with spelled_for("set"), in_trace_setting({"path": "a.csv"}):
    ...     print(option("unit", "cqi"))
    --set 'trace={path="a.csv", unit="cqi"}'
    """
    caller, given = _caller.get(), _trace_setting.get()
    blank = _BLANKS.get(name, "NAME")
    if caller == "flags" and given is None:
        typed = ",".join(f"{k}={v}" for k, v in value.items()) if isinstance(value, dict) else value
        argument = shlex.quote(blank if value is ... else str(typed))
        return f"--{name.replace('_', '-')}" + f" {argument}" * (value is not True)
    sign = ": " if caller == "python" or given is None else "="

    def key(text: str) -> str:
        return text if sign == "=" and re.fullmatch(r"\w+", text, re.A) else written(text)

    def written(value: Any) -> str:
        if isinstance(value, Mapping):
            cells = (f"{key(str(k))}{sign}{written(cell)}" for k, cell in value.items())
            return f"{{{', '.join(cells)}}}"
        if value is ...:
            return f"{{NAME{sign}VALUE}}" if "=" in blank else blank
        is_python = isinstance(value, bool) and sign != "="
        return str(value) if is_python else json.dumps(value, ensure_ascii=False, default=str)

    if given is None:
        return f"{name}={written(value)}"
    merged = {**given.get(name, {}), **value} if isinstance(value, dict) else value
    if caller == "suite":  # its own paths start from its folder
        given = {**given, "path": Path(given["path"]).absolute().as_posix()}
    table = written({**given, name: merged})
    forms = {"python": f"trace={table}", "suite": f"trace = {table}"}
    return forms.get(caller, f"--set {shlex.quote(f'trace={table}')}")


def listed(values: Sequence[str | int]) -> str:
    """The first few of some names or values."""
    more = f" and {len(values) - 12:,} more" if len(values) > 12 else ""
    return ", ".join(f"{value!r:.200}" for value in values[:12]) + more
