"""Named arrays, from memory or NumPy's files. Nothing here unpickles."""

import math
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array
from gym_linkadapt.channels.trace import MAX_VALUES
from gym_linkadapt.readers.tabular.advice import at_most, check_width, note

MAX_ITEM_BYTES = 400  # a date of 100 characters
MAX_BYTES = 16 * MAX_VALUES
_MAX_NAMED_CELLS = 16  # more cells of one shape are samples, not users


@dataclass(frozen=True)
class Variable:
    """An array that is read only if it is needed, and only after its size was checked."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[], Any]

    @property
    def axes(self) -> tuple[int, ...]:
        """The shape without its axes of length 1."""
        return tuple(length for length in self.shape if length != 1)

    @property
    def size_bytes(self) -> int:
        """What reading it takes."""
        return math.prod(self.shape) * self.dtype.itemsize

    def load(self) -> Array:
        """The array, with only its `axes`."""
        limit = max(10**7, min(MAX_BYTES, MAX_ITEM_BYTES * math.prod(self.shape)))
        at_most(limit, self.size_bytes, f"bytes in {self.name!r}", "Save one link's numbers.")
        array = np.asarray(self.read()).reshape(self.axes)
        return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder())


def unpack(name: str, value: Any) -> list[Variable]:
    """The arrays in an array, or in any nest of mappings, records and cells."""
    if isinstance(value, list) and value and all(isinstance(item, Mapping) for item in value):
        value = {key: [item.get(key) for item in value] for key in value[0]}  # a record a sample
    if isinstance(value, Mapping):
        return [v for key in value for v in unpack(f"{name}/{key}".lstrip("/"), value[key])]
    if np.ma.isMaskedArray(value) and not value.dtype.names:
        value = np.ma.filled(value + 0.0, np.nan)
    try:
        array = np.asarray(value)
    except ValueError:
        if not name:
            raise InputError("The rows of the array differ in length.") from None
        return unpack(name, {f"cell{i}": cell for i, cell in enumerate(value, 1)})
    if array.dtype.names:
        return unpack(name, {field: array[field] for field in array.dtype.names})
    if array.dtype == object and any(np.size(cell) > 1 for cell in array.flat[:100]):
        if array.size > _MAX_NAMED_CELLS:
            return unpack(name, list(array.flat))
        return unpack(name, {f"cell{i}": cell for i, cell in enumerate(array.flat, 1)})
    return [Variable(name, array.shape, array.dtype, partial(np.asarray, array))]


def by_field(whole: Variable, read_field: Callable[[str], Any]) -> list[Variable]:
    """A variable for each field of a record array, or else itself."""
    fields = {field: whole.dtype[field] for field in whole.dtype.names or ()}
    return [
        Variable(f"{whole.name}/{f}", whole.shape + kind.shape, kind.base, partial(read_field, f))
        for f, kind in fields.items()
    ] or [whole]


def usable(found: list[Variable], objects: list[str]) -> list[Variable]:
    """`found`, unless the file's data lie only in MATLAB's `objects`."""
    message = (
        f"Only MATLAB can read its objects {', '.join(objects[:12])}. Export a table with "
        "writetable or writetimetable, or save plain arrays."
    )
    if objects and not any(variable.axes for variable in found):
        raise InputError(message)
    if any(text.endswith("table)") for text in objects):
        note(message)
    return found


def npy_variables(path: Path) -> list[Variable]:
    """The array in a .npy file, mapped and not yet read."""
    with path.open("rb") as file:
        _refuse_objects("The array", _npy_header(file)[1])
    return unpack("", np.load(path, mmap_mode="r", allow_pickle=False))


def npz_variables(archive: zipfile.ZipFile, sought: str | None) -> list[Variable]:
    """The arrays in a .npz file."""

    def read(member: str, dtype: np.dtype[Any], field: str | None = None) -> Array:
        _refuse_objects(repr(member), dtype)
        at_most(MAX_BYTES, archive.getinfo(member).file_size, f"bytes in {member!r}")
        with archive.open(member) as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
        return array[field] if field else array

    check_width(members := archive.namelist(), sought)
    found = []
    for member in (name for name in members if name.endswith(".npy")):
        with archive.open(member) as file:
            shape, dtype = _npy_header(file)
        if len(members) == 1:
            _refuse_objects(repr(member), dtype)
        load = partial(read, member, dtype)
        found += by_field(Variable(member.removesuffix(".npy"), shape, dtype, load), load)
    return found


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    form = np.lib.format
    is_first = form.read_magic(file) == (1, 0)
    shape, _, dtype = (form.read_array_header_1_0 if is_first else form.read_array_header_2_0)(file)
    return shape, dtype


def _refuse_objects(what: str, dtype: np.dtype[Any]) -> None:
    if dtype.hasobject:
        raise InputError(
            f"{what} holds pickled Python objects, which are never loaded because that can run "
            "code. Save plain arrays of numbers."
        )
