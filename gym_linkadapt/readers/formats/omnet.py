"""The vectors of OMNeT++ and Simu5G: `.vec` files, and the CSV exports of `opp_scavetool`."""

import io
import re
import shlex
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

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
    r"^(?=.*\bmodule\b)(?=.*(?:vecvalue|rowtype.+data\.\.\.))[^,;\t\n]*([,;\t])", re.I | re.M
)


class _Vector(NamedTuple):
    run: str
    module: str
    name: str
    read: Callable[[], Iterable[Array]]  # the times and the values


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
            vectors.append(_Vector("", module, name, partial(read, number, order)))
    return _tables(vectors)


def read_export(path: Path) -> Tables:
    """The vectors of an export with a row for each (CSV-R), or two (horizontal CSV-S)."""

    def arrays(*parts: str | list[str]) -> Iterable[Array]:
        cells = (part.split() if isinstance(part, str) else part for part in parts)
        return [np.array([*filter(None, part)], object) for part in cells]

    found: list[tuple[Any, ...]]
    with open_text(path) as stream:
        header = next(filter(None, map(EXPORT_HEADER.match, stream)))
        separator, names = header[1], split(header.string.strip().lower(), header[1])
        if "rowtype" in names:
            at = names.index("rowtype")
            rows = [split(line.strip(), separator) for line in stream if line.strip()]
            pairs = zip(rows[::2], rows[1::2], strict=True)
            found = [(t[0], *t[at - 2 : at], t[at + 1 :], v[at + 1 :]) for t, v in pairs]
        else:
            wanted = ["run", "module", "name", "vectime", "vecvalue"]
            frame = pd.read_csv(
                stream, sep=separator, names=names, usecols=wanted, dtype=str, skipinitialspace=True
            )
            filled = frame[wanted].apply(lambda cells: cells.str.strip()).replace("", None).dropna()
            found = [*filled.itertuples(index=False)]
    return _tables([_Vector(r, m, n, partial(arrays, t, v)) for r, m, n, t, v in found])


def side_by_side(table: Table) -> Table | Tables:
    """The vectors of a spreadsheet export, whose names stand over their times; or else `table`."""

    def read(*columns: int) -> Iterable[Array]:
        chunks = [chunk.cells for chunk in table.read(columns)]
        times, values = (np.concatenate([cells[i] for cells in chunks]) for i in columns)
        return times[pd.notna(values)], values[pd.notna(values)]

    vectors = []
    is_joined = table.names[0] in ("t", "time")
    for i, title in enumerate(table.names):
        is_pair = table.names[i + 1 : i + 2] in ([""], [f"{title.removesuffix('X')}Y"])
        if VECTOR.search(title) and (is_joined or is_pair):
            name, module, run = [*re.split(r" ?\(| ", title.rstrip(")"), maxsplit=2), "", ""][:3]
            columns = (0, i) if is_joined else (i, i + 1)
            vectors.append(_Vector(run.rpartition(" ")[2], module, name, partial(read, *columns)))
    return _tables(vectors) if vectors else table


def _tables(vectors: list[_Vector]) -> Tables:
    def table(name: str, vector: _Vector) -> Table:
        times, values = vector.read()
        if not 0 < times.size == values.size:
            raise InputError(f"{name!r} has {times.size:,} times and {values.size:,} values.")
        return in_memory(["time_s", name], [times, values], row_word="sample")

    if not vectors:
        raise InputError("This OMNeT++ file has no vectors. Record the SINR as a vector.")
    has_runs = len({vector.run for vector in vectors}) > 1
    tables: Tables = {}
    for vector in vectors:
        name = "/".join(filter(None, (vector.run * has_runs, vector.module, vector.name)))
        name += f" #{len(tables)}" * (name in tables)
        tables[name] = partial(table, name, vector)
    return tables
