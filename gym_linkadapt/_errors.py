"""Errors that a user can mend. The command line prints them without a traceback."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """A setting, argument or file is wrong; the message names it and the mend."""


class InputTypeError(InputError, TypeError):
    """An `InputError` where Python would raise `TypeError`: a wrong type or keyword."""


class MissingDependencyError(ImportError):
    """An optional package is needed; the message says how to get it."""


def suggest(name: object, known: Iterable[str]) -> str:
    """A sentence offering the closest of `known` to a misspelt `name`, or else all of them."""
    by_lower = {option.lower(): option for option in known}
    typed = str(name).lower()
    close = [option for option in by_lower if option.startswith(f"{typed}_")]
    close += difflib.get_close_matches(typed, by_lower, n=1)
    if close:
        return f"Did you mean {by_lower[close[0]]!r}?"
    return f"Choose from: {', '.join(by_lower.values())}."


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"This needs {module}, which could not be imported ({error}). In your clone of "
            f'gym-linkadapt, run: pip install ".[{extra}]"'
        ) from error
