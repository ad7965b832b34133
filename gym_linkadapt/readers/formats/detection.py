"""Telling a file's format from its content, and opening it as a table."""

import zipfile
from dataclasses import replace
from pathlib import Path

from gym_linkadapt._errors import InputError, MissingDependencyError, import_extra
from gym_linkadapt.readers.formats import containers
from gym_linkadapt.readers.formats.arrays import from_variables
from gym_linkadapt.readers.formats.delimited import read_delimited
from gym_linkadapt.readers.formats.linkgym import is_linkgym, read_linkgym
from gym_linkadapt.readers.formats.workbooks import read_workbook
from gym_linkadapt.readers.tabular import cell_values
from gym_linkadapt.readers.tabular.files import first_bytes
from gym_linkadapt.readers.tabular.options import Options
from gym_linkadapt.readers.tabular.table import Table

_PACKED = "This is a compressed file or an archive. Unpack it."
_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "This is a pickle, which is never loaded because that can run code. Save it as CSV or .npy."
    ),
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): _PACKED,
    (b"\xd0\xcf\x11\xe0",): "This is an old or encrypted workbook. Save it as .xlsx or CSV.",
    (b"PAR1", b"ARROW1"): "Read Parquet or Arrow with pandas, and pass the DataFrame.",
}
_HDF5 = b"\x89HDF\r\n\x1a\n"
_BINARY_SUFFIXES = (".npy", ".npz", ".xlsx", ".h5", ".hdf5")


def open_table(path: Path, options: Options) -> tuple[Table, Options]:
    """The table in a file, and the options that are left after choosing a sheet or trajectory."""
    start = first_bytes(path)
    for marks, message in _REFUSED.items():
        if start.startswith(marks):
            raise InputError(message)
    try:
        if binary := _open_binary(path, start, options):
            return binary
    except (InputError, MissingDependencyError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(
            f"The file is damaged or cut short ({type(error).__name__}: {error}). Save it again."
        ) from error
    try:
        return read_delimited(path), options
    except InputError as error:
        if path.suffix.lower() in _BINARY_SUFFIXES:
            raise InputError(f"This is no {path.suffix} file, despite its name. {error}") from None
        raise


def _open_binary(path: Path, start: bytes, options: Options) -> tuple[Table, Options] | None:
    if start.startswith(b"\x93NUMPY"):
        return from_variables(containers.npy_variables(path), options)
    if start.startswith(b"PK\x03\x04"):
        return _open_zip(path, options)
    if any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        with import_extra("h5py", "traces").File(path, "r") as file:
            if is_linkgym(file):
                rest = replace(options, where={}, column=options.column or ("gain",))
                return read_linkgym(file, options), rest
            return from_variables(containers.hdf5_variables(file), options)
    is_version_4 = path.suffix.lower() == ".mat" and 0 in start[:4]
    if start.startswith(b"MATLAB 5.0 MAT-file") or is_version_4:
        return from_variables(containers.mat_variables(path), options)
    return None


def _open_zip(path: Path, options: Options) -> tuple[Table, Options]:
    with zipfile.ZipFile(path) as archive:
        if variables := containers.npz_variables(archive):
            return from_variables(variables, options)
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise InputError(f"{_PACKED} If it is a spreadsheet, save it as .xlsx or CSV.")
    where = dict(options.where)
    sheet = cell_values.label(where.pop("sheet")[0]) if "sheet" in where else None
    return read_workbook(path, sheet), replace(options, where=where)
