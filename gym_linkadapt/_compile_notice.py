"""One line that says why a first run is slow, whichever process does the compiling."""

import contextlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

NOTICE = "Compiling gym-linkadapt's kernels for this machine. Later runs start at once."

_FLAG_VARIABLE = "GYM_LINKADAPT_COMPILING"  # a file that any process makes when it compiles
_POLL_S = 0.2


def listen() -> None:
    """Tell the command that started this process, or else a terminal, when a kernel compiles."""
    from numba.core import event  # documented as the Event API

    class Listener(event.Listener):  # type: ignore[misc]
        has_told_terminal = False

        def on_start(self, compiling: Any) -> None:
            function = getattr(compiling.data.get("dispatcher"), "py_func", None)
            if not str(getattr(function, "__module__", "")).startswith("gym_linkadapt."):
                return
            with contextlib.suppress(OSError, ValueError):  # no flag, or a closed stream
                if flag := os.environ.get(_FLAG_VARIABLE):
                    Path(flag).touch()
                elif not self.has_told_terminal and sys.stderr and sys.stderr.isatty():
                    self.has_told_terminal = True
                    print(NOTICE, file=sys.stderr)

        def on_end(self, compiling: Any) -> None:
            pass

    event.register("numba:compile", Listener())


@contextlib.contextmanager
def announcing(say: Callable[[str], None]) -> Iterator[None]:
    """Say `NOTICE` once if this process or one of its workers compiles within the block."""
    try:
        folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    except OSError:  # nowhere to write, which must not stop the command
        yield
        return
    flag, done = Path(folder.name, "compiling"), threading.Event()

    def watch() -> None:
        while not (flag.exists() or done.wait(_POLL_S)):
            pass
        if flag.exists():
            say(NOTICE)

    os.environ[_FLAG_VARIABLE] = str(flag)
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
        os.environ.pop(_FLAG_VARIABLE, None)
        folder.cleanup()
