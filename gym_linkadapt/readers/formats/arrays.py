"""Named arrays, from a file or from memory, as a table."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt._types import Array
from gym_linkadapt.channels.trace import MAX_VALUES, check_size
from gym_linkadapt.readers.tabular import column_names, sinr_columns, subbands
from gym_linkadapt.readers.tabular.options import Options, option
from gym_linkadapt.readers.tabular.table import Table, in_memory, not_a_vector

_PERIOD_WORDS = frozenset(("period", "interval", "dt", "duration"))


@dataclass(frozen=True)
class Variable:
    """An array that is read only if it is needed, and only after its size was checked."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[], Array]

    @property
    def axes(self) -> tuple[int, ...]:
        """The shape without its axes of length 1."""
        return tuple(length for length in self.shape if length != 1)


def unpack(name: str, value: Any) -> list[Variable]:
    """The arrays in an array, a record array or nested mappings."""
    if isinstance(value, Mapping):
        return [v for key in value for v in unpack(f"{name}/{key}".lstrip("/"), value[key])]
    if np.ma.isMaskedArray(value) and not value.dtype.names:
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"The rows of {name or 'the array'} differ in length.") from None
    if array.dtype.names:
        return unpack(name, {field: array[field] for field in array.dtype.names})
    return [Variable(name, array.shape, partial(np.asarray, array))]


def from_memory(data: Any, options: Options) -> tuple[Table, Options]:
    """The table in a DataFrame, a Series, a mapping of arrays, or anything like an array."""
    if isinstance(data, tuple) and len(data) == 2 and all(np.ndim(part) for part in data):
        data = dict(zip(("time", "values"), data, strict=True))
    if isinstance(data, pd.Series):
        data = data.to_frame()
    if isinstance(data, pd.DataFrame):
        return _from_frame(data), options
    variables = unpack("", data)
    if not isinstance(data, Mapping) and variables[0].shape == ():
        raise InputTypeError(
            f"Expected a path, an array, a DataFrame or a dict, got {type(data).__name__}."
        )
    return from_variables(variables, options)


def from_variables(variables: list[Variable], options: Options) -> tuple[Table, Options]:
    """The SINR's variable with the vectors beside it, and the options left after choosing it."""
    arrays = [variable for variable in variables if variable.axes and 0 not in variable.axes]
    if not arrays:
        raise InputError("There is no array of two or more numbers.")
    period_s = _stated_period_s(variables)
    among = [variable.name for variable in arrays]
    is_named = any(
        isinstance(item, str) and column_names.matching(item, among) for item in options.column
    )
    groups = sinr_columns.candidates(among, options.unit)
    if isinstance(options.time_column, str):
        times = [arrays[index] for index in column_names.matching(options.time_column, among)]
        if len(times) == 1 and len(times[0].axes) > 1:
            raise not_a_vector("time_column", times[0].name)
    is_bare = options.column or not groups or len(arrays[0].axes) == 2
    if len(arrays) == 1 and not is_named and is_bare:
        return _from_matrix(arrays[0], period_s), options
    if options.column:
        groups = [sinr_columns.named_by_user(options.column, among)]
    if len(groups) != 1:
        listed = [subbands.pattern([among[i] for i in group]) for group in groups] or among
        raise InputError(
            f"{'Several arrays could be' if groups else 'No array is named like'} the SINR: there "
            f"are {listed[:20]}. Choose one, as in {option('column', listed[0])}."
        )
    main = arrays[groups[0][0]]
    lengths = {
        v.axes for v in arrays if column_names.CLOCK.intersection(column_names.words(v.name))
    }
    if len(main.axes) == 2 and main.axes[:1] not in lengths and main.axes[1:] in lengths:
        load = main.load
        main = Variable(main.name, main.shape[::-1], lambda: load().T)
    kept = [
        main if index == groups[0][0] else variable
        for index, variable in enumerate(arrays)
        if index in groups[0] or (variable.axes == main.axes[:1] and _is_near(variable, main))
    ]
    if any(variable.axes[0] != main.axes[0] for variable in kept):
        raise InputError(f"The arrays {[among[i] for i in groups[0]]} differ in length.")
    if lengths and main.axes[:1] not in lengths and not (options.period_ms or period_s):
        raise InputError(
            f"The time has shape {lengths.pop()}, but {main.name!r} has {main.axes}. Give one "
            f"time a sample, or the period, as in {option('period_ms', 10)}."
        )
    if len(kept) == 1 and len(main.axes) == 2:  # its first column may be the time
        return _from_matrix(main, period_s), replace(options, column=("*",))
    check_size(main.axes[:2])
    if sum(variable.axes[0] for variable in kept) > 2 * MAX_VALUES:
        raise InputError(f"The arrays hold over {2 * MAX_VALUES:,} values. Keep fewer in the file.")
    read, head = in_memory([_load(variable) for variable in kept])
    return Table([v.name for v in kept], read, head, period_s=period_s, is_matrix=True), options


def _from_matrix(variable: Variable, period_s: float | None) -> Table:
    matrix = _load(variable)
    found = list(matrix.reshape(len(matrix), -1).T)
    table = Table([""] * len(found), *in_memory(found), period_s=period_s, is_matrix=True)
    return replace(table, matrix_name=variable.name)


def _is_near(variable: Variable, main: Variable) -> bool:
    """Whether it lies in the same group as `main`, or one above, and not in another user's."""
    return main.name.startswith(variable.name[: variable.name.rfind("/") + 1])


def _load(variable: Variable) -> Array:
    what = repr(variable.name) if variable.name else "The array"
    if len(variable.axes) > 2:
        raise InputError(
            f"{what} has shape {variable.shape}, but a trace is (samples,) or (samples, subbands). "
            "Load the array yourself, and pass one link's slice of it to load_trace."
        )
    check_size(variable.axes)
    array = variable.load().reshape(variable.axes)
    if array.dtype.kind == "c":
        raise InputError(
            f"{what} is complex, as channel coefficients h are. Pass abs(h)**2 times the linear "
            f"SNR, with {option('unit', 'linear')}."
        )
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder())


def _stated_period_s(variables: list[Variable]) -> float | None:
    """The value of a scalar such as `period_ms` or `slot_duration_s`."""
    for variable in variables:
        words = set(column_names.words(variable.name))
        is_period = words & _PERIOD_WORDS and ("duration" not in words or "slot" in words)
        if not variable.axes and is_period and (unit := column_names.time_unit(variable.name)):
            value = variable.load()
            if value.dtype.kind in "fiu" and 0 < value.item() < math.inf:
                return float(value.item()) * column_names.SECONDS_PER_UNIT[unit]
    return None


def _from_frame(frame: pd.DataFrame) -> Table:
    if frame.empty:
        raise InputError("There are no data rows.")
    check_size(frame.shape[:1])
    is_matrix = frame.columns.dtype.kind == "i"
    titles = ["" if is_matrix else str(name) for name in frame.columns]
    series = [frame.iloc[:, index] for index in range(frame.shape[1])]
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if name is not None or index.dtype.kind in "mMf":
            titles.append(str(name or "time"))
            series.append(index.to_series())
    arrays = [(s.dt.tz_convert(None) if hasattr(s.dtype, "tz") else s).to_numpy() for s in series]
    return Table(titles, *in_memory(arrays), is_matrix=is_matrix)
