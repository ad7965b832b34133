"""OMNeT++ and Simu5G: `.vec` files, and the exports of the IDE and `opp_scavetool`."""

import io
import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array
from gym_linkadapt.readers.formats.delimited import blocks
from gym_linkadapt.readers.formats.dialect import split
from gym_linkadapt.readers.formats.records import Tables
from gym_linkadapt.readers.tabular.files import open_text
from gym_linkadapt.readers.tabular.header import VECTOR
from gym_linkadapt.readers.tabular.table import Table, in_memory

VEC_START = re.compile(r"(#.*\n|\s)*(version \d+\s+(run|vector) |run \S+\s+attr |vector \d+ )")
EXPORT_HEADER = re.compile(
    r"^(?=.*\bmodule\b)(?=.*(?:vecvalue|rowtype.+data\.\.\.|attrname|runID.module.name.value))"
    r"[^,;\t\n]*([,;\t])",
    re.I | re.M,
)
_FIELDS = ("run", "module", "name", "vectime", "vecvalue")
_Vector = tuple[str, str, str, Callable[[], Iterable[Array]]]  # run, module, name, times and values


def read_vec(path: Path) -> Tables:
    """The vectors that a `.vec` file declares. Only the chosen one's lines are parsed."""

    def read(number: str, order: str) -> Iterable[Array]:
        own = re.compile(rf"\n{number}[ \t]+(.*)")
        lines = "".join(f"{line}\n" for block in blocks(path) for line in own.findall(f"\n{block}"))
        frame = pd.read_csv(io.StringIO(lines), sep=r"\s+", names=[*order], index_col=False)
        return frame["T"].to_numpy(), frame["V"].to_numpy()

    vectors = []
    for block in blocks(path):
        for line in re.findall(r"\nvector (\d+ .*)", f"\n{block}"):
            number, module, name, order = [*shlex.split(line), "TV"][:4]
            order = order if order.isalpha() else "TV"
            vectors.append(("", module, name, partial(read, number, order)))
    return _tables(vectors)


def read_export(path: Path) -> Tables:
    """The vectors of an export with a row for each (the IDE's, CSV-R), or two (CSV-S)."""
    with open_text(path) as stream:
        header = next(filter(None, map(EXPORT_HEADER.match, stream)))
        separator, names = header[1], split(header.string.rstrip().lower(), header[1])
        if "rowtype" not in names:
            options: dict[str, Any] = {"dtype": str, "skipinitialspace": True, "index_col": False}
            frame = pd.read_csv(stream, sep=separator, names=range(len(names)), **options)
            return _by_row(dict(zip(names, frame.to_numpy(object).T, strict=True)))
        at = names.index("rowtype")
        rows = [split(line.strip(), separator) for line in stream if line.strip()]
    pairs = zip(rows[::2], rows[1::2], strict=True)
    found = [(t[0], *t[at - 2 : at], t[at + 1 :], v[at + 1 :]) for t, v in pairs]
    return _by_row(dict(zip(_FIELDS, zip(*found, strict=True), strict=False)))


def in_json(data: Any) -> Tables:
    """The vectors, if this is the IDE's export of a chart as JSON."""
    is_export = isinstance(data, dict) and isinstance(data.get("vecvalue"), dict)
    return _by_row({k.lower(): [*cells.values()] for k, cells in data.items()}) if is_export else {}


def _by_row(columns: Mapping[str, Any]) -> Tables:
    columns = {"run": columns.get("runid", repeat("")), **columns}
    rows = zip(*(columns.get(name, ()) for name in _FIELDS), strict=False)
    filled = (row for row in rows if isinstance(row[4], str | list) and str(row[4]).strip())
    return _tables([(r, m, n, partial(_arrays, t, v)) for r, m, n, t, v in filled])


def _arrays(*parts: str | list[Any]) -> Iterator[Array]:
    for part in parts:
        if isinstance(part, str) and ("..." in part or part.count("[") != part.count("]")):
            raise InputError(f"The export cuts the vector short: {part!r:.60}. Give the .vec file.")
        cells = re.split(r"[\s\[\]]+|, ", part) if isinstance(part, str) else part
        yield np.array([cell for cell in cells if cell != ""], object)


def in_table(table: Table) -> Table | Tables:
    """The vectors of an export in rows, or with their names over their times; or else `table`."""

    def read(*columns: int) -> Iterable[Array]:
        chunks = [chunk.cells for chunk in table.read(columns)]
        times, values = (np.concatenate([cells[i] for cells in chunks]) for i in columns)
        return times[pd.notna(values)], values[pd.notna(values)]

    if "vecvalue" in table.names:
        return _by_row({name.lower(): table.head[i] for i, name in enumerate(table.names)})
    vectors = []
    is_joined = table.names[0] in ("t", "time")
    for i, title in enumerate(table.names):
        is_pair = table.names[i + 1 : i + 2] in ([""], [f"{title.removesuffix('X')}Y"])
        if VECTOR.search(title) and (is_joined or is_pair):
            name, module, run = [*re.split(r" ?\(| ", title.rstrip(")"), maxsplit=2), "", ""][:3]
            columns = (0, i) if is_joined else (i, i + 1)
            vectors.append((run.rpartition(" ")[2], module, name, partial(read, *columns)))
    return _tables(vectors) if vectors else table


def _tables(vectors: Sequence[_Vector]) -> Tables:
    def table(name: str, read: Callable[[], Iterable[Array]]) -> Table:
        times, values = read()
        if not 0 < times.size == values.size:
            raise InputError(f"{name!r} has {times.size:,} times and {values.size:,} values.")
        return in_memory(["time_s", name], [times, values], row_word="sample")

    if not vectors:
        raise InputError("This OMNeT++ file has no vectors. Record the SINR as a vector.")
    has_runs = len({run for run, *_ in vectors}) > 1
    tables: Tables = {}
    for run, module, own, read in vectors:
        name = "/".join(str(part).strip() for part in (run, module, own)[not has_runs :] if part)
        name += f" #{len(tables)}" * (name in tables)
        tables[name] = partial(table, name, read)
    return tables
