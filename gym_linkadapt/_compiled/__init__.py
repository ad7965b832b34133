"""Numba decorators, and the only helpers that kernels in other files may call.

Numba's cache notices a change in a kernel's own file alone. `kernel` adds this folder's digest to
the cache's name, so a kernel may call helpers from its own file and from here, and no others.
"""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from gym_linkadapt._errors import InputError

_Function = TypeVar("_Function", bound=Callable[..., Any])

# No "nnan" or "ninf": kernels may rely on comparisons with NaN and infinity.
_OPTIONS = {"fastmath": {"nsz", "arcp", "contract", "reassoc"}, "error_model": "numpy"}
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]


class _Cache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import its whole compiler, a third of the time to a first step."""
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except (AttributeError, TypeError, OSError):  # another Numba, or a file that is in use
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk should cost only the cache
            super().save_overload(signature, compiled)


def require_compiler(*arguments: Any) -> None:
    """The vector types exist only in compiled code."""
    if numba.config.DISABLE_JIT:
        raise InputError(
            "gym-linkadapt cannot run with NUMBA_DISABLE_JIT=1: its kernels use vector "
            "instructions that plain Python lacks. Unset NUMBA_DISABLE_JIT."
        )


def kernel(function: _Function, **options: bool) -> _Function:
    """Compile on first call, and cache on disk where any folder is writable."""
    if numba.config.DISABLE_JIT:
        return cast(_Function, require_compiler)
    function.__qualname__ += f"_{_DIGEST}"
    compiled = numba.njit(function, nogil=True, **_OPTIONS, **options)
    with contextlib.suppress(RuntimeError):  # raised where no folder is writable
        compiled._cache = _Cache(function)
    return cast(_Function, compiled)


def for_types_of(compiled: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel's machine code for these arguments' types, less a microsecond of type checks a call.

    Calls must pass the very same types, or memory is misread.
    """
    return cast(Callable[..., Any], compiled.compile(tuple(map(numba.typeof, arguments))))


def inline(function: _Function, **options: bool) -> _Function:
    """A helper for kernels, compiled into its caller."""
    compiled = numba.njit(function, forceinline=True, **_OPTIONS, **options)
    return cast(_Function, compiled)


def borrowing_kernel(function: _Function) -> _Function:
    """A kernel that makes and returns no array, and so need not count references to any.

    The counts are atomic, and in a loop with branches they cost more than the work.
    """
    return kernel(function, _nrt=False)


def borrowing(function: _Function) -> _Function:
    """The same for a helper."""
    return inline(function, _nrt=False)
