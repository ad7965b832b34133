"""linkgym's trace files: HDF5 with linear gains of shape (trajectories, slots, PRBs)."""

from typing import Any

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt.channels.trace import check_size
from gym_linkadapt.readers.formats.containers import as_text
from gym_linkadapt.readers.tabular.options import Options, option
from gym_linkadapt.readers.tabular.row_filter import RowFilter
from gym_linkadapt.readers.tabular.table import Table, in_memory


def is_linkgym(file: Any) -> bool:
    """Whether an open HDF5 file says that it is one."""
    return as_text(file.attrs.get("format")) == "linkgym-trace"


def read_linkgym(file: Any, options: Options) -> Table:
    """The one trajectory that `where` leaves, by its number, split, group or category."""
    if (version := as_text(file.attrs.get("format_version"))) != "1":
        raise InputError(
            f"This is a linkgym trace of format {version!r}. Only format 1, with gains per PRB, is "
            "read; format 2 holds ray paths, whose gains depend on an antenna array."
        )
    gain = file["gain"]
    count, slots, prbs = gain.shape
    check_size((count,))
    check_size((slots, prbs))
    labels = {"trajectory": np.arange(count)}
    labels |= {name: file[name][()] for name in ("split", "group", "category") if name in file}
    index = Table(list(labels), *in_memory(list(labels.values())))
    row_filter = RowFilter(index, options.where)
    kept = np.flatnonzero(row_filter.keeps(dict(enumerate(labels.values())), count))
    if kept.size == 0:
        raise InputError(row_filter.why_none())
    if kept.size > 1:
        raise InputError(
            f"There are {kept.size} trajectories, numbered {kept[0]} to {kept[-1]}. Keep one, as "
            f"in {option('where', {'trajectory': int(kept[0])})}."
        )
    period_s = float(file.attrs["slot_duration_s"])
    return Table(["gain"], *in_memory([gain[kept[0]]]), "slot", period_s=period_s, is_gain=True)
