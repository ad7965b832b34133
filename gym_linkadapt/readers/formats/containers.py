"""The arrays in NumPy, MATLAB and HDF5 files. Nothing here unpickles."""

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array
from gym_linkadapt.channels.trace import MAX_VALUES
from gym_linkadapt.readers.formats.arrays import Variable, unpack


def npy_variables(path: Path) -> list[Variable]:
    """The array in a .npy file, mapped and not yet read."""
    with path.open("rb") as file:
        if _npy_header(file)[1].hasobject:
            _refuse_objects("The array")
    return unpack("", np.load(path, mmap_mode="r", allow_pickle=False))


def npz_variables(archive: zipfile.ZipFile) -> list[Variable]:
    """The arrays in a .npz file."""

    def load(member: str, dtype: np.dtype[Any], field: str | None) -> Array:
        if dtype.hasobject:
            _refuse_objects(repr(member))
        with archive.open(member) as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
        return array[field] if field else array

    found = []
    for member in (name for name in archive.namelist() if name.endswith(".npy")):
        with archive.open(member) as file:
            shape, dtype = _npy_header(file)
        name = member.removesuffix(".npy")
        if dtype.hasobject and not shape and len(archive.namelist()) == 1:
            _refuse_objects(repr(name))
        for field in dtype.names or [None]:
            full = f"{name}/{field}" if field else name
            inner = dtype[field].shape if field else ()
            found.append(Variable(full, shape + inner, partial(load, member, dtype, field)))
    return found


def mat_variables(path: Path) -> list[Variable]:
    """The arrays in a MATLAB file before version 7.3, also those in structs."""
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        return loadmat(path, appendmat=False, variable_names=[name], simplify_cells=True)[name]

    found = []
    for name, shape, kind in whosmat(path, appendmat=False):
        if kind == "struct" and math.prod(shape) <= MAX_VALUES:
            value = load(name)
            if isinstance(value, list):  # one struct a sample
                value = {field: [entry[field] for entry in value] for field in value[0]}
            found += unpack(name, value)
        elif kind not in ("char", "sparse", "opaque", "object", "function"):
            found.append(Variable(name, shape, partial(lambda n: np.asarray(load(n)), name)))
    if not found:
        raise InputError("There are no numeric arrays. Export a MATLAB table with writetable.")
    return found


def hdf5_variables(file: Any) -> list[Variable]:
    """The datasets and numeric attributes in an open HDF5 file, but none stored in other files."""
    found = []

    def load(dataset: Any, field: str | None) -> Array:
        array = np.asarray(dataset[field] if field else dataset[()])
        return array.T if "MATLAB_class" in dataset.attrs else array

    def visit(name: str, node: Any) -> None:
        for key in node.attrs:
            if np.ndim(value := node.attrs[key]) == 0 and isinstance(value, np.number):
                found.extend(unpack(f"{name}/{key}".lstrip("/"), value))
        if getattr(node, "shape", None) is None or node.external or node.is_virtual:
            return
        shape = node.shape[::-1] if "MATLAB_class" in node.attrs else node.shape
        unit = as_text(node.attrs.get("units", node.attrs.get("unit", "")))
        for field in node.dtype.names or [None]:
            full = f"{name}/{field}" if field else f"{name} ({unit})" if unit else name
            inner = node.dtype[field].shape if field else ()
            found.append(Variable(full, shape + inner, partial(load, node, field)))

    visit("", file)
    file.visititems(visit)
    return found


def as_text(attribute: Any) -> str:
    """An HDF5 attribute, which may be bytes, as text."""
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    form = np.lib.format
    is_first = form.read_magic(file) == (1, 0)
    shape, _, dtype = (form.read_array_header_1_0 if is_first else form.read_array_header_2_0)(file)
    return shape, dtype


def _refuse_objects(what: str) -> None:
    raise InputError(
        f"{what} holds pickled Python objects, which are never loaded because that can run code. "
        "Save plain arrays of numbers."
    )
