"""Numba decorators, and the only helpers that kernels in other files may call.

Numba's cache notices a change in a kernel's own file alone. `kernel` adds this folder's digest to
the cache's name, so a kernel may call helpers from its own file and from here, and no others.

What compiles slowly, and is best left to Python: making arrays and views, assigning to slices, and
powers such as `2**20`. A helper is compiled again for each mix of argument types.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from gym_linkadapt import _compile_notice
from gym_linkadapt._compiled import numba_internals
from gym_linkadapt._errors import InputError

_Function = TypeVar("_Function", bound=Callable[..., Any])

# No "nnan" or "ninf": kernels may rely on comparisons with NaN and infinity.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"nsz", "arcp", "contract", "reassoc"},
    "error_model": "numpy",
}
_OPTIONS |= numba_internals.known_options(no_cfunc_wrapper=True)
_BORROWING = numba_internals.known_options(_nrt=False)
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]


def require_compiler(*arguments: Any) -> None:
    """The vector types exist only in compiled code."""
    if numba.config.DISABLE_JIT:
        raise InputError(
            "gym-linkadapt cannot run with NUMBA_DISABLE_JIT=1: its kernels use vector "
            "instructions that plain Python lacks. Unset NUMBA_DISABLE_JIT. To follow a slot in "
            "a debugger, run gym_linkadapt.envs.simulator.definition."
        )


def kernel(function: _Function, **options: bool) -> _Function:
    """Compile on first call, and cache on disk where any folder is writable."""
    if numba.config.DISABLE_JIT:
        return cast(_Function, require_compiler)
    function.__qualname__ += f"_{_DIGEST}"
    options |= {"nogil": True}
    try:
        compiled = numba.njit(function, cache=True, **_OPTIONS, **options)
    except RuntimeError:  # no folder is writable
        return cast(_Function, numba.njit(function, **_OPTIONS, **options))
    numba_internals.improve_cache(compiled)
    return cast(_Function, compiled)


def inline(function: _Function, **options: bool) -> _Function:
    """A helper for kernels, compiled into its caller. From Python, it stays plain Python."""
    return cast(_Function, register_jitable(forceinline=True, **_OPTIONS, **options)(function))


def borrowing_kernel(function: _Function) -> _Function:
    """A kernel that makes and returns no array, and so need not count references to any.

    The counts are atomic, and in a loop with branches they cost more than the work.
    """
    return kernel(function, **_BORROWING)


def borrowing(function: _Function) -> _Function:
    """The same for a helper."""
    return inline(function, **_BORROWING)


_compile_notice.listen()
