"""Unpacking a file, telling its format from its content, and opening it."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from gym_linkadapt._errors import InputError, MissingDependencyError, import_extra
from gym_linkadapt.readers.formats import arrays, omnet, records
from gym_linkadapt.readers.formats.delimited import read_delimited
from gym_linkadapt.readers.formats.hdf5 import read_hdf5
from gym_linkadapt.readers.formats.workbooks import read_workbook
from gym_linkadapt.readers.tabular.advice import at_most
from gym_linkadapt.readers.tabular.files import first_bytes, open_text
from gym_linkadapt.readers.tabular.labels import Where
from gym_linkadapt.readers.tabular.table import Table

Source: TypeAlias = Table | list[arrays.Variable] | records.Tables

# Logs shrink to a thirtieth at best, so far more than that is refused early.
MAX_PACKING_RATIO, LEAST_UNPACKED_BYTES, MAX_UNPACKED_BYTES = 100, 10**8, 10**9
MAX_FILES = 2048
_ZIP = b"PK\x03\x04"
_UNPACKERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh9": bz2.open,
}
_MARKUP = b"<?xml", b"<!DOCTYPE", b"<html", b"<table"
_PACKED = "This kind of archive is not read. Unpack it."
_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "This is a pickle, which is never loaded because that can run code. Save it as CSV or .npy."
    ),
    (*_UNPACKERS, b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): _PACKED,
    (b"\xd0\xcf\x11\xe0",): "This is an old or encrypted workbook. Save it as .xlsx or CSV.",
    (b"ARROW1",): "This is an Arrow file. Save it as Parquet.",
    (b"SQLite format",): "This is a database. Export its table or vectors as CSV.",
    _MARKUP: "This is XML or HTML, not a table. Export it as CSV.",
}


@contextmanager
def reading() -> Iterator[ExitStack]:
    """Holds open and unpacked files, and turns each library's own errors into ours."""
    try:
        with ExitStack() as stack:
            yield stack
    except (InputError, MissingDependencyError, PermissionError):
        raise
    except RecursionError:
        raise InputError("It is nested too deeply. Check that it is the right file.") from None
    except MemoryError:
        raise InputError("It is too large for the memory that is free. Cut it.") from None
    except Exception as error:
        raise InputError(
            f"The file is damaged or cut short ({type(error).__name__}: {error}). Save it again."
        ) from error


def unpacked(path: Path, stack: ExitStack, max_bytes: int = MAX_UNPACKED_BYTES) -> dict[str, Path]:
    """By name, the files in a compressed file or a zip, or else just this one."""
    start = first_bytes(path)
    unpack = next((f for mark, f in _UNPACKERS.items() if start.startswith(mark)), None)
    packed = {path.stem: partial(unpack, path)} if unpack else {}
    if start.startswith(_ZIP):
        archive = stack.enter_context(zipfile.ZipFile(path))
        names = [n for n in archive.namelist() if not re.search(r"/$|(^|/)\.[^/]*$", n)]
        is_npz = all(name.endswith(".npy") for name in names) or path.suffix == ".npz"
        if not is_npz and "xl/workbook.xml" not in names:
            packed = {name: partial(archive.open, name) for name in names}
    if not packed:
        return {path.name: path}
    limit = min(max(MAX_PACKING_RATIO * path.stat().st_size, LEAST_UNPACKED_BYTES), max_bytes)
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
    files: dict[str, Path] = {}
    total = 0
    for name, open_packed in packed.items():
        files[name] = folder / f"{len(files)}{re.sub(r'[^.a-zA-Z0-9]', '', Path(name).suffix)[:9]}"
        with open_packed() as source, files[name].open("wb") as target:
            while (block := source.read(2**20)) and total <= limit:
                total += target.write(block)
        at_most(limit, total, "unpacked bytes", "If it is the right file, unpack it yourself.")
        at_most(MAX_FILES, len(files), "files", "If it is the right file, unpack it yourself.")
    return files


def is_json(path: Path) -> bool:
    """Whether a file begins as JSON does."""
    try:
        return bool(records.JSON_START.match(_first_text(path)))
    except InputError:
        return False


def read_document(data: Any, sought: str | None) -> Source:
    """What a parsed JSON file holds."""
    return omnet.in_json(data) or records.from_json(data, sought)


def read_source(
    path: Path, stack: ExitStack, where: Where, transpose: bool | None, sought: str | None
) -> Source:
    """What a file holds. `where` loses the entries that choose a part; see also `check_width`."""
    start, suffix = first_bytes(path), path.suffix.lower()
    for marks, message in _REFUSED.items():
        if start.startswith(marks):
            raise InputError(message)
    if start.startswith(b"\x93NUMPY"):
        return arrays.npy_variables(path)
    if start.startswith(b"PAR1"):
        return records.read_parquet(path, sought)
    if start.startswith(_ZIP):
        archive = stack.enter_context(zipfile.ZipFile(path))
        if any(name.startswith("xl/") for name in archive.namelist()):
            return omnet.in_table(read_workbook(path, archive, where, bool(transpose)))
        if not (variables := arrays.npz_variables(archive, sought)):
            raise InputError(_PACKED)
        return variables
    if start.startswith(b"ustar", 257):
        raise InputError(_PACKED)
    if any(start.startswith(b"\x89HDF\r\n\x1a\n", offset) for offset in (0, 512, 1024, 2048)):
        file = stack.enter_context(import_extra("h5py", "traces").File(path))
        return read_hdf5(file, where, sought)
    if start.startswith(b"MATLAB 5.0 MAT-file") or (suffix == ".mat" and 0 in start[:4]):
        from gym_linkadapt.readers.formats.matlab import mat_variables

        return mat_variables(path, sought)
    text = _first_text(path)
    if records.JSON_START.match(text):
        return read_document(records.read_json(path), sought)
    if omnet.VEC_START.match(text):
        return omnet.read_vec(path)
    if omnet.EXPORT_HEADER.search(text):
        return omnet.read_export(path)
    if suffix == ".fad":  # ns-3's fading, in dB: a line for each resource block
        return replace(read_delimited(path, transpose is not False), is_gain=True)
    return omnet.in_table(read_delimited(path, bool(transpose), is_trace=where is not None))


def _first_text(path: Path) -> str:
    with open_text(path) as stream:
        return stream.read(4096)
