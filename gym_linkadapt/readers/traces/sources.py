"""From a file or data in memory to the one table that holds the trace."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt._types import Array
from gym_linkadapt.channels.trace import MAX_SUBBANDS, check_size
from gym_linkadapt.readers.formats import detection
from gym_linkadapt.readers.formats.arrays import MAX_BYTES, MAX_ITEM_BYTES, Variable, unpack
from gym_linkadapt.readers.formats.records import Tables, from_frame
from gym_linkadapt.readers.tabular import column_names
from gym_linkadapt.readers.tabular.advice import at_most, check_width, listed, option
from gym_linkadapt.readers.tabular.column_names import mentions
from gym_linkadapt.readers.tabular.labels import one_part
from gym_linkadapt.readers.tabular.table import Table, in_memory, not_a_vector
from gym_linkadapt.readers.traces import sinr_columns
from gym_linkadapt.readers.traces.options import Options

_PERIOD_WORDS = column_names.word_set("period interval dt duration")
_FREQUENCY = column_names.word_set("cfr ctf freq frequency")
_RESPONSES = column_names.word_set("h cfr ctf csi channel response gain gains")
_PATHS = column_names.word_set("a cir impulse tap taps path paths rays tau delay delays")


@contextmanager
def opened(data: Any, options: Options) -> Iterator[tuple[Table, Options]]:
    """The table, and the options that are left after choosing it."""
    is_named = options.column and "*" not in str(options.column)
    sought = None if is_named else "si?nr|snir|ci?nr|cqi"
    if not isinstance(data, Path):
        yield _to_table(_from_memory(data, options, sought), options)
        return
    with detection.reading() as stack:
        files = detection.unpacked(data, stack)
        is_archive = [*files.values()] != [data]
        file = files[one_part("file", list(files), options.where)] if is_archive else data
        source = detection.read_source(file, stack, options.where, options.transpose, sought)
        yield _to_table(source, options)


def _from_memory(data: Any, options: Options, sought: str | None) -> detection.Source:
    if isinstance(data, tuple) and len(data) == 2 and all(np.ndim(part) for part in data):
        data = dict(zip(("time", "values"), data, strict=True))
    if isinstance(data, pd.DataFrame | Mapping) and not options.transpose:
        check_width([*map(str, data)], sought)
    if isinstance(data, pd.Series | pd.DataFrame):
        return from_frame(pd.DataFrame(data).T if options.transpose else pd.DataFrame(data))
    variables = unpack("", data)
    if not isinstance(data, Mapping) and not any(variable.shape for variable in variables):
        raise InputTypeError(
            f"Expected a path, an array, a DataFrame or a dict, got {type(data).__name__}."
        )
    return variables


def _to_table(source: detection.Source, options: Options) -> tuple[Table, Options]:
    if isinstance(source, dict):
        return _from_tables(source, options)
    if isinstance(source, list):
        return _from_arrays(source, options)
    is_named_gain = source.is_gain and source.names[0] and not options.column
    return source, replace(options, column=(0,)) if is_named_gain else options


def _from_tables(tables: Tables, options: Options) -> tuple[Table, Options]:
    names = list(tables)
    if len(set(tables.values())) > 1:
        groups = sinr_columns.candidates(names, options.unit)
        named = sinr_columns.named_by_user(options.column, names)
        names = [names[index] for index in named or sinr_columns.one_link(groups, names, names)]
        options = replace(options, column=tuple(names))
    if tables[names[0]] is not tables[names[-1]]:
        raise InputError(f"{names[0]!r} and {names[-1]!r} have different times. Choose one.")
    return tables[names[0]](), options


def _from_arrays(variables: list[Variable], options: Options) -> tuple[Table, Options]:
    """The SINR's array with the vectors beside it."""
    arrays = [variable for variable in variables if variable.axes and 0 not in variable.axes]
    if not arrays:
        held = listed([variable.name for variable in variables if variable.name])
        raise InputError(
            f"There is no array of two or more numbers{f', only {held}' * bool(held)}. Save the "
            "SINR of every sample."
        )
    among, period_s = [variable.name for variable in arrays], _stated_period_s(variables)
    named = column_names.matching(str(options.time_column), among) if options.time_column else []
    if len(named) == 1 and len(arrays[named[0]].axes) > 1:
        raise not_a_vector("time_column", among[named[0]])
    groups = sinr_columns.candidates(among, options.unit)
    responses = [i for i, name in enumerate(among) if mentions(name, _RESPONSES)]
    groups = groups or [[i] for i in responses if arrays[i].dtype.kind == "c"]
    is_named = any(isinstance(c, str) and column_names.matching(c, among) for c in options.column)
    is_lone = len(arrays) == 1 and not is_named and bool(options.column or not groups)
    chosen = [0] if is_lone else sinr_columns.named_by_user(options.column, among)
    chosen = chosen or sinr_columns.one_link(groups, among, among)
    main = arrays[chosen[0]]
    if main.dtype.kind == "c":
        _check_response(main)
        options = options if is_lone else replace(options, column=tuple(among[i] for i in chosen))
    lengths = {v.axes for v in arrays if mentions(v.name, column_names.CLOCK)}
    if (main.axes[:1] not in lengths and main.axes[1:] in lengths) or options.transpose:
        load = main.load
        main = replace(main, shape=main.shape[::-1], read=lambda: load().T)
    kept = {index: arrays[index] for index in chosen} | {chosen[0]: main}
    if any(variable.axes[0] != main.axes[0] for variable in kept.values()):
        raise InputError(f"The arrays {[among[i] for i in chosen][:12]} differ in length.")
    if lengths and main.axes[:1] not in lengths and not (options.period_ms or period_s):
        raise InputError(
            f"The time has shape {lengths.pop()}, but {main.name!r} has {main.axes}. Give one "
            f"time a sample, or the milliseconds between samples with {option('period_ms')}."
        )
    beside = {i: v for i, v in enumerate(arrays) if v.axes == main.axes[:1] and _is_near(v, main)}
    kept = dict(sorted((beside | kept).items()))
    fields: dict[str, Any] = {"period_s": period_s, "is_matrix": True}
    if is_lone or (len(kept) == 1 and len(main.axes) == 2):  # its first column may be the time
        columns = list(_load(main).reshape(main.axes[0], -1).T)
        table = in_memory([""] * len(columns), columns, matrix_name=main.name, **fields)
        is_whole = not is_lone and (arrays[1:] or options.column)
        return table, replace(options, column=("*",)) if is_whole else options
    check_size(main.axes[:2])
    at_most(MAX_BYTES, sum(v.size_bytes for v in kept.values()), "bytes in the arrays")
    return in_memory([among[i] for i in kept], [*map(_load, kept.values())], **fields), options


def _check_response(response: Variable) -> None:
    """Refuse complex values whose axes are not time and frequency."""
    if mentions(response.name, _PATHS) and not mentions(response.name, _FREQUENCY):
        raise InputError(
            f"{response.name!r} is named like the paths of an impulse response, which are no "
            "subbands. Save the frequency response."
        )
    shape = response.shape  # Sionna's axes: receivers, antennas, …, time, frequency
    if len(shape) > 4 and shape[0] == shape[-2] == 1:
        raise InputError(
            f"The response has shape {shape}, which is one time step. Save one pair of antennas "
            "as (samples, subcarriers)."
        )


def _is_near(variable: Variable, main: Variable) -> bool:
    """Whether it lies in `main`'s group or one above, not in another user's, and is no prose."""
    group = variable.name.removesuffix(column_names.leaf(variable.name))
    return main.name.startswith(group) and variable.dtype.itemsize <= MAX_ITEM_BYTES


def _load(variable: Variable) -> Array:
    axes = variable.axes
    if len(axes) > 2 or (axes[-1] > MAX_SUBBANDS >= axes[0] and len(axes) == 2):
        mend = sinr_columns.or_transpose(*axes) if len(axes) == 2 else " Save one link's slice."
        raise InputError(
            f"{repr(variable.name) if variable.name else 'The array'} has shape {variable.shape}, "
            f"but a trace is (samples,) or (samples, up to {MAX_SUBBANDS:,} subbands).{mend}"
        )
    check_size(axes)
    return variable.load()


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
