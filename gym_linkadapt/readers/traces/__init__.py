"""`load_trace`. The modules that need pandas are imported when it is called."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.readers.tabular.advice import reported
from gym_linkadapt.readers.tabular.files import PathLike, existing_file
from gym_linkadapt.readers.traces.options import Options


def load_trace(
    path: PathLike | ArrayLike | Mapping[str, Any],
    column: str | int | Sequence[str | int] | None = None,
    unit: str | None = None,
    period_ms: float | None = None,
    where: Mapping[Any, Any] | None = None,
    *,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    missing: float | Sequence[float] | None = None,
    offset_db: float | None = None,
    transpose: bool | None = None,
) -> Trace:
    """Read a link's SINR over time. Options are needed only where the source is ambiguous.

    Args:
        path: A file of delimited text, JSON, OMNeT++ vectors, .xlsx, Parquet, .npy, .npz, .mat or
            HDF5, also compressed; or an array, a DataFrame or a dict of arrays.
        column: The SINR's column or array, by name or position from 0. Subbands are a list or a
            pattern such as "sinr_*"; "*" is all but the time.
        unit: "db", "0.1db" (tenths of a dB), "linear" or "cqi".
        period_ms: The time between rows. It replaces a time column.
        where: Maps columns to the value, or the list of values, to keep. It also chooses a
            workbook's `sheet`, a zip's `file` and a linkgym `trajectory`.
        time_column: The time's column, by name or position.
        time_unit: "s", "ms", "us", "ns", "min", "h" or "day". For times such as 12:34, "s" means
            mm:ss and "h" hh:mm.
        missing: The value or values that stand for no sample.
        offset_db: Added to every sample; for channel gains, the SNR at a gain of 1.
        transpose: Time runs along the rows. True by default only for ns-3's .fad files.

    Raises:
        ValueError: The source is ambiguous or unusable. The message names the option to give.

    Warns:
        UserWarning: Rows were skipped, or something was assumed.

    >>> load_trace({"time_ms": [0, 10, 20], "sinr_linear": [1, 10, 100]})
    Trace(3 samples, 0.03 s, 0 to 20 dB)
    """
    options = Options.checked(**{name: v for name, v in locals().items() if name != "path"})
    from gym_linkadapt.readers.traces import assembly, sources, timing

    file = existing_file(path) if isinstance(path, str | os.PathLike) else None
    source = file.name if file else type(path).__name__
    with reported(file or "load_trace", source, stacklevel=2):
        with sources.opened(file or path, options) as (table, options):
            trace = assembly.to_trace(table, options, source)
        timing.check_steps(trace)
    return trace
