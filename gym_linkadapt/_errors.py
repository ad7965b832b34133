"""Errors that a user can mend. The command line prints them without a traceback."""

import contextlib
import difflib
import importlib
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from types import ModuleType

_collected: ContextVar[dict[str, None] | None] = ContextVar("warnings", default=None)


class InputError(ValueError):
    """A setting, argument or file is wrong; the message names it and the mend."""


class InputTypeError(InputError, TypeError):
    """An `InputError` where Python would raise `TypeError`: a wrong type or keyword."""


class MissingDependencyError(ImportError):
    """An optional package is needed; the message says how to get it."""


class IdleSettingWarning(UserWarning):
    """A setting that was given has no effect."""


def suggest(name: object, known: Iterable[str]) -> str:
    """A sentence offering the closest of `known` to a misspelt `name`, or else all of them."""
    by_lower = {option.lower(): option for option in known}
    typed = str(name).lower()
    close = [option for option in by_lower if option.startswith(f"{typed}_")]
    close += difflib.get_close_matches(typed, by_lower, n=1)
    if close:
        return f"Did you mean {by_lower[close[0]]!r}?"
    return f"Choose from: {', '.join(by_lower.values())}."


def warn(message: str) -> None:
    """Say that a score may be wrong. Unlike Python's warnings, it shows the second time too."""
    if (collected := _collected.get()) is not None:
        collected[message] = None
    else:
        warnings.warn_explicit(message, UserWarning, "gym_linkadapt", 0)


@contextlib.contextmanager
def collected_warnings() -> Iterator[Iterable[str]]:
    """Hold back what `warn` says within the block, so that it can be shown in another process."""
    collected: dict[str, None] = {}
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"This needs {module}, which could not be imported ({error}). In your clone of "
            f'gym-linkadapt, run: pip install ".[{extra}]"'
        ) from error
