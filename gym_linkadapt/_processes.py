"""Calls in worker processes, which then behave like this one.

The pools are joblib's own kind, used directly: `joblib.Parallel` falls back to threads inside
another `Parallel`, and hands large arrays over read-only.
"""

import contextlib
import ctypes
import faulthandler
import gc
import multiprocessing
import os
import pickle
import re
import signal
import sys
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import BrokenExecutor, as_completed
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError

WORKER_DIED = "A worker died: its process crashed or exited, or memory ran out."

_IDLE_S = 300  # after this, a worker without work ends
_FEW_OBJECTS = 10_000  # Python itself freezes some
_THREAD_COUNTS = [
    *(f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")),
    "VECLIB_MAXIMUM_THREADS",
]
_idle_pools: defaultdict[tuple[int, int], list[Any]] = defaultdict(list)  # by process and size

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


def worker_count(workers: int | None) -> int:
    """The checked number of processes; None and −1 mean one a core."""
    if workers is None or workers == -1:
        import joblib

        return int(joblib.cpu_count())
    return _checks.whole("workers", workers, 1, 1024)


def in_workers(
    calls: Mapping[_Key, Callable[[], _Value]], workers: int, apart: bool = False
) -> Generator[tuple[_Key, _Value], None, None]:
    """Each call's key and value, as they finish. One worker means this process, unless `apart`.

    Raises:
        concurrent.futures.BrokenExecutor: A worker died. The message says how.
    """
    may_have_children = not multiprocessing.current_process().daemon
    if (workers == 1 and not apart) or not calls or not may_have_children:
        yield from ((key, call()) for key, call in calls.items())
        return
    idle = _idle_pools[os.getpid(), workers]
    try:
        pool = idle.pop()  # each caller has its own, so that stopping it stops no other thread
        pool.submit(int)
    except (IndexError, BrokenExecutor):
        pool = _new_pool(workers)
    place = Path.cwd(), list(sys.path), dict(os.environ)
    try:
        for future in as_completed({pool.submit(_call, *item, *place) for item in calls.items()}):
            yield future.result()
    except BaseException as error:
        with contextlib.suppress(AttributeError):  # the pool's thread trips over waiting calls
            pool._work_ids.queue.clear()
        pool.shutdown(kill_workers=True)
        if isinstance(error, pickle.PicklingError):
            raise InputError(
                "The agent cannot be pickled for other processes. Give it as a class or a spec, or "
                "use workers=1."
            ) from error
        if isinstance(error, BrokenExecutor):  # only its text has the exit code
            code = re.search(r"\{\w+\((-?\d+)\)", str(error))
            raise _death(int(code[1]) if code else None) from error
        raise
    idle.append(pool)


def in_new_process(call: Callable[[], _Value]) -> _Value:
    """Call it in a copy of this process, which then ends with all that it loaded or overwrote.

    That takes milliseconds. Where there is no `fork`, a new worker takes seconds.

    Raises:
        concurrent.futures.BrokenExecutor: It died. The message says how.
    """
    if not hasattr(os, "fork"):
        with _new_pool(1) as pool:
            value: _Value = pool.submit(call).result()
            return value
    parent, (reading, writing) = os.getpid(), os.pipe()
    ctypes.CDLL(None).fflush(None)  # or the copy would print it too
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of threads
        child = os.fork()
    if not child:
        _answer(call, writing, parent)
    try:
        os.close(writing)
        with os.fdopen(reading, "rb") as pipe:
            value, error = pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        raise _death(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) from None
    except BaseException:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        raise
    os.waitpid(child, 0)
    if error:
        raise error
    return value


def _answer(call: Callable[[], object], writing: int, parent: int) -> NoReturn:
    try:
        libc = ctypes.CDLL(None)
        if hasattr(libc, "on_exit"):  # C's exit() must not reach the parent's own handlers
            libc.on_exit(libc._exit, None)
            libc.__cxa_atexit(libc.fflush, None, None)
        faulthandler.disable()
        gc.freeze()  # a collection would copy every page
        _exit_with(parent)
        answer: tuple[object, BaseException | None]
        try:
            answer = call(), None
        except BaseException as error:
            answer = None, error
        libc.fflush(None)
        with os.fdopen(writing, "wb") as pipe:
            pickle.dump(answer, pipe)
    finally:
        os._exit(1)


def _death(exit_code: int | None) -> BrokenExecutor:
    if exit_code is None:
        return BrokenExecutor(WORKER_DIED)
    if exit_code >= 0:
        return BrokenExecutor(f"A worker died: its process exited with code {exit_code}.")
    name = {each.value: each.name for each in signal.Signals}.get(-exit_code, "a signal")
    cause = "as when memory runs out" if name == "SIGKILL" else signal.strsignal(-exit_code)
    return BrokenExecutor(f"A worker died: its process was ended by {name} ({cause}).")


def _new_pool(workers: int) -> Any:
    from joblib.externals.loky import ProcessPoolExecutor

    threads = str(max(worker_count(None) // workers, 1))
    limits = {name: os.environ.get(name, threads) for name in _THREAD_COUNTS}
    return ProcessPoolExecutor(
        workers, timeout=_IDLE_S, initializer=_exit_with, initargs=(os.getpid(),), env=limits
    )


def _call(
    key: _Key, call: Callable[[], _Value], folder: Path, path: list[str], variables: dict[str, str]
) -> tuple[_Key, _Value]:
    # Workers are reused, and the parent may have changed since they started.
    os.chdir(folder)
    sys.path[:] = path
    for name in os.environ.keys() - variables.keys() - {*_THREAD_COUNTS}:
        del os.environ[name]
    os.environ.update({k: v for k, v in variables.items() if k not in _THREAD_COUNTS})
    value = call()
    if gc.get_freeze_count() < _FEW_OBJECTS:
        # The pool collects garbage every second, and Numba's objects would make that 7 % of it.
        gc.collect()
        gc.freeze()
    return key, value


def _exit_with(parent: int) -> None:
    """A killed parent cannot stop its workers, so they watch for that themselves."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":  # on Windows, a venv's launcher stands between the two
        threading.Thread(target=watch, daemon=True).start()
