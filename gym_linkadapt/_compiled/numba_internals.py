"""All that we use of Numba's private parts. Each only saves time, and is left out if it is gone."""

import contextlib
from collections.abc import Callable
from typing import Any, cast

import numba


def known_options(**options: bool) -> dict[str, bool]:
    """Those of these undocumented compiler options that this Numba has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def improve_cache(compiled: Any) -> None:
    """Let a kernel's cache load without the compiler, and let a full disk cost only the cache.

    Importing the whole compiler would take a third of the time to a first step.
    """
    try:
        cache = compiled._cache
        usual_load, usual_save = cache.load_overload, cache.save_overload
    except AttributeError:
        return

    def load(signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):  # whatever goes wrong, Numba's own way remains
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return cache._load_overload(signature, context)
        try:
            return usual_load(signature, context)
        except (AttributeError, ImportError):  # the index names a class that is gone
            with contextlib.suppress(OSError):
                cache.flush()
            return None

    def save(*arguments: Any) -> None:
        with contextlib.suppress(OSError):
            usual_save(*arguments)

    cache.load_overload, cache.save_overload = load, save


def for_types_of(compiled: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel's machine code for these arguments' types, less a microsecond of type checks a call.

    Calls must pass the very same types, or memory is misread.
    """
    try:
        entry_point = compiled.compile(tuple(map(numba.typeof, arguments)))
    except AttributeError:
        entry_point = None
    return cast(Callable[..., Any], entry_point if callable(entry_point) else compiled)
