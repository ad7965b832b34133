"""BLER matrices by SNR and MCS, in a table or as arrays, as tables with a row for each point."""

import math
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Floats
from gym_linkadapt.readers.formats.arrays import Variable, unpack
from gym_linkadapt.readers.formats.detection import Source
from gym_linkadapt.readers.link_tables.points import MAX_ROWS, locate, whole, without_words
from gym_linkadapt.readers.tabular import cell_values, column_names
from gym_linkadapt.readers.tabular.advice import at_most, check_width, listed, note
from gym_linkadapt.readers.tabular.table import Table, in_memory

_CURVE = re.compile(
    r"(?:bler ?)?(?:i?mcs|bler) (?:index )?(\d+)(?: (?:bler|percent|pct|qpsk|[\d ]*qam[\d ]*))*"
)
_CORNER = column_names.word_set("snr sinr mcs db index bler vs")


def one_row_a_point(source: Source, usual_count: int) -> Table:
    """The table of a file's points. `usual_count` is that of the link's MCS, if known, or 0."""
    if isinstance(source, dict):
        located = locate(names := list(source))
        source = source[names[located.get("bler", located.get("errors", 0))]]()
    if isinstance(source, Table) and any(head.ndim > 1 for head in source.head.values()):
        source = unpack("", dict(zip(source.names, whole(source)[1], strict=True)))
    table = _from_arrays(source, usual_count) if isinstance(source, list) else source
    located = locate(table.names)
    if "bler" in located or "errors" in located:
        return table
    keys = (" ".join(column_names.words(re.sub(r"[(\[].*", "", name))) for name in table.names)
    curves = {i: float(found[1]) for i, key in enumerate(keys) if (found := _CURVE.fullmatch(key))}
    if curves and "mcs" not in located:
        return _melted(table, "mcs", curves)
    if not any(table.names):
        return _without_header(table)
    labels = {i: cell_values.number(name, table.decimal) for i, name in enumerate(table.names)}
    labels = {i: label for i, label in labels.items() if i and math.isfinite(label)}
    if labels and located.keys() & {"mcs", "snr_db"}:
        return _melted(table, "snr_db" if "mcs" in located else "mcs", labels)
    is_corner = _CORNER.issuperset(column_names.words(table.names[0]))  # as in "SNR \ MCS"
    return _by_trend(table, labels) if labels and is_corner else table


def _without_header(table: Table) -> Table:
    """A matrix whose first column has the SNRs, or whose corner is empty."""
    rows, columns = whole(table)
    columns[0] = without_words("mcs", columns[0])
    values = np.column_stack([cell_values.numbers(cells, table.decimal)[0] for cells in columns])
    if values.shape[1] > 1 and np.isnan(values[0, 0]) and np.isfinite(values[0, 1:]).all():
        body = in_memory(table.names, list(values[1:].T), rows[1:], row_word=table.row_word)
        return _by_trend(body, dict(enumerate(values[0, 1:], 1)))
    is_snr = (np.diff(values[:, 0]) > 0).all() and np.ptp(values[:, 0]) > 1
    if not is_snr or (values[:, 1:] > 1).any() or len(columns) < 2:
        return table
    note(f"Took the first column as the SNR in dB, and the others as MCS 0 to {len(columns) - 2}.")
    return _melted(table, "mcs", {i: i - 1 for i in range(1, len(columns))}, first="snr_db")


def _by_trend(table: Table, labels: dict[int, float]) -> Table:
    by_first = np.column_stack([table.numbers(i) for i in labels])[table.numbers(0).argsort()]
    first, field = ("snr_db", "mcs") if _falls_downwards(by_first) else ("mcs", "snr_db")
    return _melted(table, field, labels, first)


def _falls_downwards(bler: Floats) -> bool:
    """BLER falls with the SNR, and rises with the MCS."""
    return bool(np.nansum(np.diff(bler, axis=0)) < np.nansum(np.diff(bler, axis=1)))


def _melted(table: Table, field: str, labels: dict[int, float], first: str = "") -> Table:
    """A row for each filled cell of the columns in `labels`, with the label as its `field`."""
    rows, columns = whole(table)
    at_most(MAX_ROWS, rows.size * len(labels), "points")
    others = [i for i in range(len(columns)) if i not in labels]
    is_percent = re.search(r"(?i)%|percent|pct", table.names[0] + table.names[min(labels)])
    names = [first if first and i == 0 else table.names[i] for i in others]
    cells = [np.tile(columns[i], len(labels)) for i in others]
    cells += [
        np.repeat([*labels.values()], rows.size),
        np.concatenate([columns[i] for i in labels]),
    ]
    values, is_junk = cell_values.numbers(cells[-1], table.decimal)
    kept = is_junk | ~np.isnan(values)
    kept[:: rows.size] |= ~kept.reshape(-1, rows.size).any(axis=1)  # an empty curve is reported
    return in_memory(
        [*names, field, "bler (%)" if is_percent else "bler"],
        [column[kept] for column in cells],
        np.tile(rows, len(labels))[kept],
        row_word=table.row_word,
        decimal=table.decimal,
    )


def _from_arrays(variables: list[Variable], usual_count: int) -> Table:
    variables = _cells_as_matrices(variables)
    found = {field: variables[i] for field, i in locate([v.name for v in variables]).items()}
    arrays = [variable for variable in variables if variable.axes]
    named = [v for v in arrays if len(v.axes) == 2 and "bler" in column_names.words(v.name)]
    if len(named) == 1 and "bler" not in found:  # as in "snr_vs_bler_dl"
        found["bler"] = replace(named[0], name="bler")
    if len(arrays) == 1 and len(arrays[0].axes) == 2:
        check_width(names := [""] * arrays[0].axes[1])
        return in_memory(names, list(_load(arrays[0]).T))
    main, snr = found.get("bler") or found.get("errors"), found.get("snr_db")
    if snr and not main and not named[1:] and sum(v.axes == snr.axes for v in arrays) > 1:
        main = snr  # beside it may lie a vector for each MCS
    if not main or not main.axes or not snr or len(main.axes) > 2:
        raise InputError(
            "There are several BLER arrays: keep one. "
            * (len(named) > 1)
            + "A link table needs arrays named snr_db and bler (by SNR and MCS). "
            f"It has {listed([f'{v.name} {v.axes}' for v in arrays]) or 'none'}."
        )
    if len(main.axes) == 1:
        kept = [v for v in variables if v.axes == main.axes or (not v.axes and v in found.values())]
        return in_memory([v.name for v in kept], [np.resize(_load(v), main.axes) for v in kept])
    along = [axis for axis in (0, 1) if snr.axes == (main.axes[axis],)]
    snr_axis = along[0] if len(along) == 1 else _snr_axis(_load(main), _load(snr))
    columns = {}
    for field, variable in found.items():
        axis = snr_axis if field in ("snr_db", "trials") else 1 - snr_axis
        if variable.axes not in ((), main.axes, (main.axes[axis],)):
            raise InputError(
                f"{variable.name!r} has shape {variable.axes}, which does not fit {main.name!r} "
                f"with {main.axes}."
            )
        columns[variable.name] = _spread(_load(variable), axis, main.axes)
    if "mcs" not in found:
        curves = main.axes[1 - snr_axis]
        columns["mcs"] = _spread(np.arange(curves), 1 - snr_axis, main.axes)
        if usual_count not in (0, curves):
            note(f"Took its {curves} curves as the first of the link's {usual_count} MCS.")
    given = pd.notna(columns[snr.name])  # curves of several lengths are padded
    return in_memory(list(columns), [cells[given] for cells in columns.values()], row_word="point")


def _cells_as_matrices(variables: list[Variable]) -> list[Variable]:
    """With a row for each of the cells in which MATLAB keeps curves of several lengths."""
    cells = defaultdict(list)
    for v in variables:
        cells[re.sub(r"/cell\d+$", "", v.name) if len(v.axes) == 1 else v.name].append(v)
    joined = {name: [pd.Series(_load(v)) for v in own] for name, own in cells.items() if own[1:]}
    alone = [replace(own[0], name=name) for name, own in cells.items() if name not in joined]
    return alone + unpack("", {name: pd.DataFrame(rows) for name, rows in joined.items()})


def _snr_axis(bler: Array, snr_db: Array) -> int:
    """Of a square matrix, or of one with a grid of SNRs for each MCS."""
    if snr_db.shape != bler.shape:
        return 1 - _falls_downwards(bler.astype(float))
    # A grid for each MCS may follow the waterfall, so the BLER need not rise along the other axis.
    falls = [np.nanmean(bler.take(0, axis) * 1.0 - bler.take(-1, axis)) for axis in (0, 1)]
    return int(np.argmax(falls))


def _spread(values: Array, axis: int, shape: tuple[int, ...]) -> Array:
    upright = np.expand_dims(values, 1 - axis) if values.ndim == 1 else values
    return np.broadcast_to(upright, shape).reshape(-1)


def _load(variable: Variable) -> Array:
    at_most(MAX_ROWS, math.prod(variable.shape), f"values in {variable.name!r}")
    return variable.load()
