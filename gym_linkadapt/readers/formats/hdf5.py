"""HDF5 files, among them those of MATLAB 7.3 and linkgym's traces."""

from typing import Any

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array
from gym_linkadapt.channels.trace import check_size
from gym_linkadapt.readers.formats.arrays import Variable, by_field, unpack, usable
from gym_linkadapt.readers.tabular.advice import check_width, option
from gym_linkadapt.readers.tabular.labels import RowFilter, Where
from gym_linkadapt.readers.tabular.table import Table, in_memory

_MAX_CELLS = 4096


def read_hdf5(file: Any, where: Where, sought: str | None) -> Table | list[Variable]:
    """The datasets and numeric attributes in an open file, but none stored in other files."""
    if _text(file, "format") == "linkgym-trace" and where is not None:
        return _linkgym(file, where)
    found: list[Variable] = []
    objects = []

    def visit(name: str, node: Any) -> None:
        kind = _text(node, "MATLAB_class")
        if "MATLAB_object_decode" in node.attrs:
            objects.append(f"{name!r} ({kind})")
        elif kind == "cell" and node.size <= _MAX_CELLS and "MATLAB_empty" not in node.attrs:
            for number, reference in enumerate(node[()].flat, 1):
                visit(f"{name}/cell{number}", file[reference])
        elif kind not in ("char", "cell") and not name.startswith("#"):  # "#refs#" has the cells
            found.extend(_variables(name, node, is_matlab=bool(kind)))

    names: list[str] = []
    file.visit(names.append)
    check_width(names, sought)
    visit("", file)
    file.visititems(visit)
    return usable(found, objects)


def _variables(name: str, node: Any, is_matlab: bool) -> list[Variable]:
    def read(field: str | None = None) -> Array:
        if node.size > _MAX_CELLS and not node.id.get_storage_size():
            raise InputError(f"{name!r} has shape {node.shape}, but nothing was written to it.")
        array = np.asarray(node[field] if field else node[()])
        array = array["real"] + 1j * array["imag"] if is_complex else array
        return array.T if is_matlab else array

    found = unpack(name, {k: v for k, v in node.attrs.items() if isinstance(v, np.number)})
    if getattr(node, "shape", None) is None or node.external or node.is_virtual:
        return found
    is_complex = node.dtype.names == ("real", "imag")
    unit = _text(node, "units") or _text(node, "unit")
    name = f"{name} ({unit})" if unit and not node.dtype.names else name
    shape = node.shape[::-1] if is_matlab else node.shape
    dtype = np.dtype(complex) if is_complex else node.dtype
    return found + by_field(Variable(name, shape, dtype, read), read)


def _linkgym(file: Any, where: dict[str | int, tuple[str, ...]]) -> Table:
    """The gains, (slots, PRBs), of the one trajectory that `where` leaves. It is used up."""
    if (version := _text(file, "format_version")) != "1":
        raise InputError(f"This is a linkgym trace of format {version!r}. Only format 1 is read.")
    count, slots, prbs = file["gain"].shape
    check_size((count,))
    check_size((slots, prbs))
    labels = {"trajectory": np.arange(count)}
    labels |= {name: file[name][()] for name in ("split", "group", "category") if name in file}
    row_filter = RowFilter(in_memory(list(labels), list(labels.values())), where)
    kept = np.flatnonzero(row_filter.keeps(dict(enumerate(labels.values())), count))
    if kept.size == 0:
        raise InputError(row_filter.why_none())
    if kept.size > 1:
        raise InputError(
            f"There are {kept.size} trajectories, numbered {kept[0]} to {kept[-1]}. Keep one, as "
            f"in {option('where', {'trajectory': int(kept[0])})}."
        )
    where.clear()
    gain, period_s = file["gain"][kept[0]], float(file.attrs["slot_duration_s"])
    return in_memory(["gain (linear)"], [gain], row_word="slot", period_s=period_s, is_gain=True)


def _text(node: Any, attribute: str) -> str:
    value = node.attrs.get(attribute, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
