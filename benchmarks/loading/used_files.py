"""Which files are a user's, and which of those some code opens or imports."""

import ast
import contextlib
import importlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

_FOREIGN_NAMES = {"__pycache__", "site-packages", "dist-packages"}  # of any environment
_opened_names: list[set[str]] = []  # one set for each `opened_files` that is under way


@contextlib.contextmanager
def opened_files() -> Iterator[set[Path]]:
    """A set that, once the `with` has ended, holds the user's files that were read within it."""
    _listen_for_opened_files()
    paths: set[Path] = set()
    _opened_names.append(set())
    try:
        yield paths
    finally:
        # Asked twice, as a link in /etc may lead elsewhere.
        named = (path.resolve() for path in _sources(_opened_names.pop()) if is_users(path))
        paths.update(path for path in named if is_users(path) and path.is_file())


def with_imports(paths: Iterable[Path]) -> set[Path]:
    """These files, and the user's modules that their `import` statements name, run or not."""
    folders = [folder for entry in sys.path if is_users(folder := Path(entry).resolve())]
    found: set[Path] = set()
    pending = set(paths)
    while pending:
        found.add(path := pending.pop())
        if path.suffix == ".py" and is_users(path):
            pending |= {p for p in _imported_by(path, folders) if is_users(p)} - found
    return found


def is_users(path: Path) -> bool:
    """Not Python's, an installed library's, ours or the system's, and not a cache."""
    if path.suffix in (".nbi", ".nbc") or not _FOREIGN_NAMES.isdisjoint(path.parts):
        return False
    return not any(path.is_relative_to(folder) for folder in _foreign_folders())


def is_users_module(module: ModuleType) -> bool:
    """Neither Python's, nor an installed library's, nor ours."""
    return (file := file_of(module)) is not None and is_users(file)


def file_of(module: object) -> Path | None:
    """None for a module that is built into Python, or typed into a notebook."""
    name = getattr(module, "__dict__", {}).get("__file__")
    return Path(name).resolve() if isinstance(name, str) else None


def _imported_by(path: Path, folders: list[Path]) -> Iterator[Path]:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (OSError, SyntaxError, ValueError):
        return  # importing it would say so
    for node in nodes:
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        level, package = getattr(node, "level", 0), getattr(node, "module", None) or ""
        for folder in path.parents[level - 1 : level] if level else folders:
            for alias in node.names:
                yield from _files_along(folder, f"{package}.{alias.name}".strip("."))


def _files_along(folder: Path, dotted_name: str) -> Iterator[Path]:
    """Importing `a.b` runs `a` too."""
    for part in dotted_name.split("."):
        candidates = folder / f"{part}.py", folder / part / "__init__.py"
        yield from (file.resolve() for file in candidates if file.is_file())
        folder /= part


def _sources(opened: Iterable[str]) -> Iterator[Path]:
    for name in opened:
        with contextlib.suppress(ValueError):
            is_bytecode = name.endswith(".pyc")
            yield Path(importlib.util.source_from_cache(name) if is_bytecode else name)


@cache
def _foreign_folders() -> list[Path]:
    ours = ("gym_linkadapt", "gym_linkadapt.agents", "gym_linkadapt.benchmarks")
    packages = [importlib.import_module(name).__path__[0] for name in ours]
    python = [*map(sysconfig.get_path, ("stdlib", "platstdlib")), f"{sys.base_prefix}/DLLs"]
    system = ["/etc", "/proc", "/sys"] if os.name == "posix" else []
    return [Path(folder).resolve() for folder in (*packages, *python, *system)]


@cache
def _listen_for_opened_files() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _opened_names:
            name, _, flags = arguments
            if not isinstance(name, int) and not flags & (os.O_WRONLY | os.O_RDWR):
                with contextlib.suppress(OSError):  # the working folder may be gone
                    _opened_names[-1].add(str(Path(os.fsdecode(name)).absolute()))

    sys.addaudithook(note)
