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

_Function = TypeVar("_Function", bound=Callable[..., Any])

# No "nnan" or "ninf": kernels may rely on comparisons with NaN and infinity.
_FAST_MATH = {"nsz", "arcp", "contract", "reassoc"}
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]


def kernel(function: _Function) -> _Function:
    """Compile on first call, and cache on disk where any folder is writable."""
    function.__qualname__ += f"_{_DIGEST}"
    compiled = numba.njit(function, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    with contextlib.suppress(RuntimeError):  # raised where no folder is writable
        compiled.enable_caching()
        # Numba lets a failed write end the call, but a full disk should cost only the cache.
        compiled._cache.save_overload = _ignoring_os_errors(compiled._cache.save_overload)
    return cast(_Function, compiled)


def _ignoring_os_errors(save: Callable[..., None]) -> Callable[..., None]:
    def guarded(*arguments: Any) -> None:
        with contextlib.suppress(OSError):
            save(*arguments)

    return guarded


def for_types_of(compiled: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel's machine code for these arguments' types, less a microsecond of type checks a call.

    Calls must pass the very same types, or memory is misread.
    """
    return cast(Callable[..., Any], compiled.compile(tuple(map(numba.typeof, arguments))))


def inline(function: _Function) -> _Function:
    """A helper for kernels, compiled into its caller."""
    compiled = numba.njit(function, fastmath=_FAST_MATH, error_model="numpy", forceinline=True)
    return cast(_Function, compiled)
