"""Loading users' modules and files afresh, and carrying them elsewhere."""

import contextlib
import hashlib
import importlib
import importlib.util
import os
import sys
import tempfile
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from gym_linkadapt._errors import InputError, MissingDependencyError
from gym_linkadapt.benchmarks.loading.generators import one_at_a_time
from gym_linkadapt.benchmarks.loading.used_files import (
    file_of,
    is_users,
    opened_files,
    with_imports,
)

_MAX_CARRIED_BYTES = 2**26
_HARNESS = Path(__file__).resolve().parents[1]
# Users' modules from beyond an agent's folder stay imported, with their files' times and sizes.
_kept_modules: dict[str, tuple[Path, object]] = {}


@dataclass
class UserCode:
    """A `.py` file, a module name or a library, with the folder that its own imports come from.

    Attributes:
        carried: The files below `root` that it was seen to use, or that its code may import. A
            worker that lacks them, or finds them changed, runs on a copy of these.
        digest: Changes with any file that it was seen to use, there or elsewhere.
    """

    target: str
    root: Path
    carried: dict[str, bytes] = field(default_factory=dict)
    digest: str = ""

    @classmethod
    def from_file(cls, path: Path) -> "UserCode":
        """The root of a file in a package is the package's folder."""
        root = next((p for p in path.parents if not (p / "__init__.py").exists()), path.parent)
        return cls(path.relative_to(root).as_posix(), root)

    @classmethod
    def from_library(cls, path: Path) -> "UserCode":
        """It is read once, so a build during the run does not mix two agents' results."""
        content = path.read_bytes()
        digest = hashlib.sha256(content).hexdigest()
        return cls(path.name, path.parent, {path.name: content}, digest)

    @contextlib.contextmanager
    def folder(self) -> Iterator[Path]:
        """`root`, or a copy of `carried` if the files there are not the same."""
        if all(_read(self.root / name) == content for name, content in self.carried.items()):
            yield self.root
            return
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as root:
            for name, content in self.carried.items():
                Path(root, name).parent.mkdir(parents=True, exist_ok=True)
                Path(root, name).write_bytes(content)
            yield Path(root).resolve()

    @contextlib.contextmanager
    def imported(self) -> Iterator[ModuleType]:
        """Import it afresh. Its local modules are forgotten after, so agents share no state."""
        with self.folder() as root, _as_a_script(root, (root / self.target).parent):
            if self.target.endswith(".py"):
                yield _import_file(root, Path(self.target))
            else:
                yield importlib.import_module(self.target)

    @contextlib.contextmanager
    def watching(self) -> Iterator[ModuleType]:
        """Import it, and note each source and data file that it uses within the `with`."""
        with one_at_a_time, contextlib.ExitStack() as stack:
            with opened_files() as opened:
                yield (module := stack.enter_context(self.imported()))
            # An installed package counts whole: its version number need not have changed.
            package = sys.modules.get(module.__name__.partition(".")[0])
            folders = getattr(package, "__path__", [])
            own = {file_of(module), *(p for f in folders for p in Path(f).rglob("*.py"))}
            self._record(with_imports({path for path in own | opened if path}))

    def _record(self, paths: set[Path]) -> None:
        digest = hashlib.sha256()
        for path in sorted(path for path in paths if path.is_file()):
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
            is_local = is_users(path) and path.is_relative_to(self.root)
            if is_local and path.stat().st_size <= _MAX_CARRIED_BYTES:
                self.carried[path.relative_to(self.root).as_posix()] = path.read_bytes()
        self.digest = digest.hexdigest()


def own_traceback(error: BaseException) -> str:
    """The error with the agent's frames, less the harness's. Our own refusals need no frames."""
    report = traceback.TracebackException.from_exception(error)
    frames = [f for f in report.stack if not f.filename.startswith("<frozen")]
    while frames and not _is_agents(Path(frames[0].filename).resolve()):
        frames.pop(0)
    refused = isinstance(error, InputError | MissingDependencyError)
    if refused and not any(is_users(Path(f.filename).resolve()) for f in frames):
        return str(error)
    report.stack = traceback.StackSummary.from_list(frames)
    return "".join(report.format()).rstrip()


def _is_agents(path: Path) -> bool:
    return not any(map(path.is_relative_to, (_HARNESS, Path(os.__file__).resolve().parent)))


@contextlib.contextmanager
def _as_a_script(root: Path, folder: Path) -> Iterator[None]:
    """Imports come from these folders, there are no arguments, and nothing of it lasts."""
    if any(_stamp(file) != then for file, then in _kept_modules.values()):
        while _kept_modules:
            sys.modules.pop(_kept_modules.popitem()[0], None)
    before = set(sys.modules), sys.dont_write_bytecode, sys.argv, list(sys.path)
    sys.path[:0] = [str(root), str(folder)]
    sys.argv = sys.argv[:1]
    sys.dont_write_bytecode = True  # bytecode is checked by whole seconds, and can hide an edit
    importlib.invalidate_caches()
    try:
        with contextlib.chdir("."):
            yield
    finally:
        new = {name: sys.modules[name] for name in set(sys.modules) - before[0]}
        for name in [name for name, module in new.items() if _is_below(module, root)]:
            del sys.modules[name], new[name]
        for name, module in new.items():
            if (file := file_of(module)) and file.suffix == ".py" and is_users(file):
                _kept_modules[name] = file, _stamp(file)
        _, sys.dont_write_bytecode, sys.argv, sys.path[:] = before


def _is_below(module: object, root: Path) -> bool:
    """A user's Python module, or a folder without `__init__.py`, below `root`."""
    file, folders = file_of(module), getattr(module, "__dict__", {}).get("__path__")
    paths = [file] if file and file.suffix == ".py" else [Path(f).resolve() for f in folders or []]
    return any(path.is_relative_to(root) and is_users(path) for path in paths)


def _import_file(root: Path, file: Path) -> ModuleType:
    parts = file.with_suffix("").parts
    is_free = parts[0] not in sys.modules and all(part.isidentifier() for part in parts)
    if is_free and len(parts) > 1:
        return importlib.import_module(".".join(parts))
    # Its own name where possible: Numba's cache and pickles remember it.
    module = ModuleType(file.stem if is_free else "_linkadapt_agent")
    module.__file__ = str(root / file)
    sys.modules[module.__name__] = module
    exec(compile((root / file).read_bytes(), root / file, "exec"), vars(module))
    return module


def _read(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _stamp(path: Path) -> object:
    return path.is_file() and (path.stat().st_mtime_ns, path.stat().st_size)
