"""Tables of records: DataFrames, Parquet, and JSON or JSON Lines with lists of nested records."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Sized
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gym_linkadapt._errors import InputError, import_extra
from gym_linkadapt._types import Array
from gym_linkadapt.channels.trace import MAX_VALUES, check_size
from gym_linkadapt.readers.formats.arrays import Variable, unpack
from gym_linkadapt.readers.tabular import column_names
from gym_linkadapt.readers.tabular.advice import at_most, check_width, note
from gym_linkadapt.readers.tabular.files import existing_file, open_text
from gym_linkadapt.readers.tabular.table import Table, in_memory

# For a source with several tables: the function that reads each column's table.
Tables: TypeAlias = dict[str, Callable[[], Table]]

_COMMENTS = re.compile(r"^[ \t]*(?:#|//|```).*", re.M)
JSON_START = re.compile(r"(?:\s*+(?:#|//|```).*+)*+\s*(\{|\[\s*([\[{]|-?\d[\d.eE+-]*\s*,))")
_MAX_JSON_BYTES, _MAX_JSON_VALUES = 2 * 10**8, 10**7
_DECODER = json.JSONDecoder()
_BETWEEN_RECORDS = re.compile(r"[\s,\0\ufeff]*")


def from_frame(frame: pd.DataFrame) -> Table:
    """The columns and the named or timed index. A column of lists becomes a matrix."""
    if frame.empty:
        raise InputError("There are no data rows.")
    check_size(frame.shape[:1])
    is_matrix = frame.columns.dtype.kind == "i"
    named = [("" if is_matrix else str(name), column) for name, column in frame.items()]
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if name is not None or index.dtype.kind in "mMf":
            named.append((str(name or "time"), index.to_series()))
    return in_memory([n for n, _ in named], [_array(c) for _, c in named], is_matrix=is_matrix)


def _array(column: "pd.Series[Any]") -> Array:
    cells = (column.dt.tz_convert(None) if hasattr(column.dtype, "tz") else column).to_numpy()
    if column.dtype != object or not {list, np.ndarray, dict} & set(map(type, cells)):
        return cells
    lengths = np.array([len(c) if isinstance(c, list | np.ndarray) else 0 for c in cells])
    try:
        check_size((lengths.size, lengths.max()))
        matrix = np.full((lengths.size, lengths.max()), np.nan)
        matrix[np.arange(lengths.max()) < lengths[:, None]] = np.concatenate(cells[lengths > 0])
    except (ValueError, TypeError):  # not lists of numbers, so of no use here
        return np.full(lengths.size, np.nan)
    return matrix


def read_parquet(path: Path, sought: str | None) -> Table:
    """The table in a Parquet file, with a column for each field of a struct."""
    parquet = import_extra("pyarrow.parquet", "traces")
    about = parquet.read_metadata(path)
    check_size((about.num_rows,))
    check_width(paths := [column.path for column in about.schema], sought)
    groups = [about.row_group(index) for index in range(about.num_row_groups)]
    count = sum(group.column(i).num_values for group in groups for i in range(about.num_columns))
    count = max(count, sum(group.total_byte_size for group in groups) / 8)
    at_most(MAX_VALUES, count, "values", "Keep fewer columns.")
    # As dictionaries, repeated texts are kept only once.
    table = parquet.ParquetFile(path, read_dictionary=paths).read(use_threads=False)
    while (flat := table.flatten()).column_names != table.column_names:
        table = flat.rename_columns([name.replace(".", "/") for name in flat.column_names])
    return from_frame(table.to_pandas(use_threads=False))


def read_json(path: Path) -> Any:
    """The one document in a file, or a list of several that follow each other."""
    with open_text(existing_file(path, _MAX_JSON_BYTES)) as stream:
        text = _COMMENTS.sub("", stream.read()).rstrip("\0\x1a \t\n")
    at_most(_MAX_JSON_VALUES, sum(map(text.count, ",[{")), "values in JSON")
    documents: list[Any] = []
    at = text.index("[") + 1 if re.match(r"\s*\[", text) and not text.endswith("]") else 0
    while (at := _BETWEEN_RECORDS.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        try:
            document, at = _DECODER.raw_decode(text, at)
        except json.JSONDecodeError as error:
            if not documents or re.search(r"[\n{}]", text[error.pos :]):
                raise InputError(f"This is not valid JSON: {error}. Mend that line.") from None
            note(f"Skipped the last record, which is cut short in line {error.lineno}.")
            break
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def from_json(data: Any, sought: str | None) -> Table | list[Variable] | Tables:
    """A table for each list of records, whose rows repeat the fields of the records around them."""
    if isinstance(data, dict):  # the layouts of DataFrame.to_json
        if {"columns", "data"} <= data.keys():
            check_width([*map(str, data["columns"])], sought)
            return from_frame(pd.DataFrame(data["data"], columns=data["columns"]))
        if "".join(data).isdecimal():
            data = list(data.values())
        elif all(isinstance(cells, dict) and "".join(cells).isdecimal() for cells in data.values()):
            data = {name: list(cells.values()) for name, cells in data.items()}
    fields = _fields("", data) if isinstance(data, dict) else {"": data}
    check_width(list(fields), sought)
    if not any(map(_has_records, fields.values())):
        return unpack("", data)
    levels: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for record in data if isinstance(data, list) else [data]:
        _add_rows(levels, "", record, {})
        for rows in levels.values() if len(levels[""]) == 1 else ():  # the first shows the width
            check_width(list(rows[0]), sought)
    tables: Tables = {}
    for rows in levels.values():  # outer levels come first, and own the fields that inner repeat
        names = dict.fromkeys(name for row in rows for name in row)
        tables |= dict.fromkeys([n for n in names if n not in tables], partial(_table, rows, names))
    return tables


def _fields(path: str, record: dict[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in record.items():
        found |= _fields(f"{path}{key}/", value) if isinstance(value, dict) else {path + key: value}
    return found


def _has_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _add_rows(levels: dict[str, list[Any]], path: str, record: Any, outer: dict[str, Any]) -> None:
    fields = _fields(path, record) if isinstance(record, dict) else {}
    inner = {name: fields.pop(name) for name, v in [*fields.items()] if _has_records(v) or v == []}
    lists = {name: value for name, value in fields.items() if isinstance(value, list)}
    times = (n for n in lists if column_names.mentions(column_names.leaf(n), column_names.CLOCK))
    count = len(lists.get(next(times, ""), ()))  # a record with a list of times is a whole series
    series = {name: value for name, value in lists.items() if len(value) == count}
    row = outer | fields
    levels[path] += [row | {n: v[i] for n, v in series.items()} for i in range(count)] or [row]
    for name, records in inner.items():
        for entry in records:
            _add_rows(levels, f"{name}/", entry, row)


def _table(rows: list[dict[str, Any]], names: Sized) -> Table:
    at_most(MAX_VALUES, len(rows) * len(names), "fields in all records")
    return from_frame(pd.DataFrame(rows))
