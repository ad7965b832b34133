"""MATLAB's files before version 7.3. SciPy reads one variable at a time, once its size is known."""

import io
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from gym_linkadapt.readers.formats.arrays import Variable, unpack, usable
from gym_linkadapt.readers.tabular.advice import at_most, check_width

MAX_NEST_BYTES = 4 * 10**8  # of structs and cells, which are read whole
_MAX_NESTED_ARRAYS = 10**6
_HEADER_BYTES = 128
# Codes of the MAT-file format: kinds of elements, classes of arrays, and a flag.
_ARRAY, _COMPRESSED = 14, 15
_NESTS, _NUMBERS, _OPAQUE = (1, 2), range(6, 16), 17
_COMPLEX = 0x800


def mat_variables(path: Path, sought: str | None) -> list[Variable]:
    """The numeric arrays, also those in structs and cells."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if 0 in header[:4]:  # version 4 has neither nests nor compression
        return unpack("", loadmat(path, appendmat=False, squeeze_me=True))
    order = "<" if header.endswith(b"IM") else ">"
    elements = list(_elements(path, order))
    check_width([read(_HEADER_BYTES).decode("latin1") for read in elements], sought)  # has the name
    found, objects, nested_bytes = [], [], 0
    for read in elements:
        start = read(4096)
        size, flags = struct.unpack_from(f"{order}4xI8xI", start)
        load = partial(_value, header, read, size)
        if flags & 0xFF == _OPAQUE:
            name, _, kind = load("None").item()[:3]
            objects.append(f"{name.decode()!r} ({kind.decode()})")
        elif flags & 0xFF in _NESTS:
            mend = "Save the arrays by themselves, or with -v7.3."
            nested_bytes += size
            at_most(MAX_NEST_BYTES, nested_bytes, "bytes in structs and cells", mend)
            tags = np.frombuffer(read(size + 8), f"{order}u4")[::2] == _ARRAY
            at_most(_MAX_NESTED_ARRAYS, tags.sum(), "arrays in a struct or cell", mend)
            found += unpack("", _plain(load()))
        elif flags & 0xFF in _NUMBERS:
            name, shape, _ = whosmat(io.BytesIO(header + start))[0]  # type: ignore[arg-type]
            dtype = np.dtype(complex if flags & _COMPLEX else float)
            if not name.startswith("__"):  # the objects' own store
                found.append(Variable(name, shape, dtype, partial(load, name)))
    return usable(found, objects)


def _elements(path: Path, order: str) -> Iterator[partial[bytes]]:
    """For each variable, a function that gives so many of its first bytes, unpacked."""

    def read(at: int, kind: int, size: int, count: int) -> bytes:
        with path.open("rb") as file:
            file.seek(at + 8 * (kind == _COMPRESSED))
            data = file.read(min(size + 8, 2 * count))
        return zlib.decompressobj().decompress(data, count) if kind == _COMPRESSED else data

    at = _HEADER_BYTES
    while at < path.stat().st_size:
        kind, size = struct.unpack_from(f"{order}II", read(at, _ARRAY, 0, 8))
        yield partial(read, at, kind, size)
        at += 8 + size


def _value(header: bytes, read: partial[bytes], size: int, name: str = "") -> Any:
    file: Any = io.BytesIO(header + read(size + 8))
    found = loadmat(file, simplify_cells=True)
    return found[name] if name else found


def _plain(value: Any) -> Any:
    """With None for objects, and for the empty arrays that stand for no value."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if not key.startswith("__")}
    if isinstance(value, list):
        return [*map(_plain, value)]
    if type(value).__name__.startswith("Matlab") or getattr(value, "size", 1) == 0:
        return None
    return np.frompyfunc(_plain, 1, 1)(value) if getattr(value, "dtype", "") == "O" else value
