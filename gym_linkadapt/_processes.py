"""Calls in joblib's worker processes, which then behave like this one."""

import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Generator, Mapping
from pathlib import Path
from typing import TypeVar

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


def worker_count(workers: int | None) -> int:
    """The checked number of processes; None and −1 mean one a core."""
    if workers is None or workers == -1:
        import joblib

        return int(joblib.cpu_count())
    return _checks.whole("workers", workers, 1, 1024)


def in_workers(
    calls: Mapping[_Key, Callable[[], _Value]], workers: int
) -> Generator[tuple[_Key, _Value], None, None]:
    """Each call's key and value, as they finish. One worker means this process.

    Raises:
        concurrent.futures.BrokenExecutor: A worker died.
    """
    if workers == 1 or not calls:
        yield from ((key, call()) for key, call in calls.items())
        return
    import joblib

    place = Path.cwd(), list(sys.path)
    parallel = joblib.Parallel(
        workers,
        return_as="generator_unordered",
        batch_size=1,
        initializer=_exit_with,
        initargs=(os.getpid(),),
    )
    try:
        yield from parallel([joblib.delayed(_call)(*item, *place) for item in calls.items()])
    except pickle.PicklingError as error:
        raise InputError(
            "The agent cannot be pickled for other processes. Give it as a class or a spec, or "
            "use workers=1."
        ) from error


def _call(
    key: _Key, call: Callable[[], _Value], folder: Path, path: list[str]
) -> tuple[_Key, _Value]:
    # Workers are reused, and the parent may have moved since they started.
    os.chdir(folder)
    sys.path[:] = path
    return key, call()


def _exit_with(parent: int) -> None:
    """A killed parent cannot stop its workers, so they watch for that themselves."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":  # on Windows, a venv's launcher stands between the two
        threading.Thread(target=watch, daemon=True).start()
