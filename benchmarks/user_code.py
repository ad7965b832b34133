"""Loading users' modules and files, knowing what they consist of, and carrying them elsewhere."""

import contextlib
import hashlib
import importlib
import importlib.util
import os
import site
import sys
import tempfile
import traceback
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from gym_linkadapt._errors import InputError, MissingDependencyError

_MAX_CARRIED_BYTES = 2**26
_HERE = Path(__file__).resolve().parent
_opened_files: list[set[str]] = []  # one set for each `watching` that is under way


@dataclass
class UserCode:
    """A `.py` file or a module name, with the folder that its own imports come from.

    Attributes:
        carried: The files below `root` that it was seen to use. A worker that lacks them, or finds
            them changed, runs on a copy of these.
        digest: Changes with any file that it was seen to use.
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

    @contextlib.contextmanager
    def imported(self) -> Iterator[ModuleType]:
        """Import it afresh. Its local modules are forgotten after, so agents share no state."""
        with contextlib.ExitStack() as stack:
            root = self.root
            if any(_read(root / name) != content for name, content in self.carried.items()):
                root = Path(stack.enter_context(tempfile.TemporaryDirectory())).resolve()
                for name, content in self.carried.items():
                    (root / name).parent.mkdir(parents=True, exist_ok=True)
                    (root / name).write_bytes(content)
            if not self.target.endswith(".py"):
                stack.enter_context(_as_a_script(root, root))
                yield importlib.import_module(self.target)
            else:
                stack.enter_context(_as_a_script(root, (root / self.target).parent))
                yield _import_file(root, Path(self.target))

    @contextlib.contextmanager
    def watching(self) -> Iterator[ModuleType]:
        """Import it, and note each source and data file that it uses within the block."""
        _listen_for_opened_files()
        opened: set[str] = set()
        _opened_files.append(opened)
        try:
            with self.imported() as module:
                yield module
                # An installed package counts whole: its version number need not have changed.
                package = sys.modules.get(module.__name__.partition(".")[0])
                folders = getattr(package, "__path__", [])
                own = {_file_of(module), *(p for f in folders for p in Path(f).rglob("*.py"))}
        finally:
            _opened_files.pop()
        self._record(own | {path for path in _sources(opened) if _is_users(path)})

    def _record(self, paths: Iterable[Path]) -> None:
        digest = hashlib.sha256()
        for path in sorted(path for path in paths if path.is_file()):
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
            is_local = _is_users(path) and path.is_relative_to(self.root)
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
    if refused and not any(_is_users(Path(f.filename).resolve()) for f in frames):
        return str(error)
    report.stack = traceback.StackSummary.from_list(frames)
    return "".join(report.format()).rstrip()


def _is_agents(path: Path) -> bool:
    return path.parent != _HERE and not path.is_relative_to(Path(os.__file__).resolve().parent)


@contextlib.contextmanager
def _as_a_script(root: Path, folder: Path) -> Iterator[None]:
    """Imports come from these folders, there are no arguments, and nothing of it lasts."""
    before = set(sys.modules), sys.dont_write_bytecode, sys.argv, list(sys.path)
    sys.path[:0] = [str(root), str(folder)]
    sys.argv = sys.argv[:1]
    sys.dont_write_bytecode = True  # bytecode is checked by whole seconds, and can hide an edit
    importlib.invalidate_caches()
    try:
        with contextlib.chdir("."):
            yield
    finally:
        local = [
            name for name in set(sys.modules) - before[0] if _is_below(sys.modules[name], root)
        ]
        for name in local:
            del sys.modules[name]
        _, sys.dont_write_bytecode, sys.argv, sys.path[:] = before


def _is_below(module: object, root: Path) -> bool:
    """A user's Python module, or a folder without `__init__.py`, below `root`."""
    file, folders = _file_of(module), getattr(module, "__dict__", {}).get("__path__")
    paths = [file] if file.suffix == ".py" else [Path(f).resolve() for f in folders or []]
    return any(path.is_relative_to(root) and _is_users(path) for path in paths)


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


def is_users_module(module: ModuleType) -> bool:
    """Neither Python's, nor an installed library's, nor ours."""
    return _is_users(_file_of(module))


def _file_of(module: object) -> Path:
    return Path(getattr(module, "__dict__", {}).get("__file__") or os.devnull).resolve()


def _read(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _sources(opened: Iterable[str]) -> Iterator[Path]:
    for name in opened:
        with contextlib.suppress(ValueError):
            is_bytecode = name.endswith(".pyc")
            yield Path(importlib.util.source_from_cache(name) if is_bytecode else name).resolve()


def _is_users(path: Path) -> bool:
    """Not Python's, an installed library's, ours or the system's, and not a cache."""
    is_cache = "__pycache__" in path.parts or path.suffix in (".nbi", ".nbc")
    return not is_cache and not any(path.is_relative_to(folder) for folder in _foreign_folders())


@cache
def _foreign_folders() -> list[Path]:
    modules = ("gym_linkadapt", "gym_linkadapt.agents", "os")
    packages = [_file_of(importlib.import_module(name)).parent for name in modules]
    libraries = [
        *site.getsitepackages(),
        site.getusersitepackages(),
        "/dev",
        "/etc",
        "/proc",
        "/sys",
    ]
    return [_HERE, *packages, *(Path(folder).resolve() for folder in libraries)]


@cache
def _listen_for_opened_files() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _opened_files:
            name, _, flags = arguments
            if not isinstance(name, int) and not flags & (os.O_WRONLY | os.O_RDWR):
                _opened_files[-1].add(os.fsdecode(name))

    sys.addaudithook(note)
