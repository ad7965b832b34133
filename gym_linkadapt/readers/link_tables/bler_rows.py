"""From a table with one row for each MCS and SNR to a `LinkTable`."""

import re
from collections.abc import Sequence

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.link.table import (
    GRID_STEP_DB,
    MAX_MCS_COUNT,
    MAX_SINR_DB,
    MODULATION_ORDERS,
    LinkTable,
)
from gym_linkadapt.readers.link_tables import curve_sets, curves
from gym_linkadapt.readers.tabular import cell_values, column_names
from gym_linkadapt.readers.tabular.row_filter import Labels
from gym_linkadapt.readers.tabular.table import Table

MAX_ROWS = 10**6
_NAMES = {
    "mcs": r"i?mcs(index|idx|id|number|no)?",
    "modulation_order": r"mod(ulation)?(order)?|qm|bitspersymbol",
    "tbs_bits": r"(tbs|tbsize|(transport)?blocksize)((in)?bits?)*((per)?(slot|tti|subframe))?",
    "snr_db": r"(eff(ective)?)?(si?nr|esn[0o])((in)?db)*",
    "bler": r"(t?bler|fer|per|blockerror(rate|ratio|probability))(in)?(percent|pct)?",
}
_RANGES = {
    "mcs": (0, 1e6),
    "modulation_order": (1, 1024),
    "tbs_bits": (1, 1e7),
    "snr_db": (-MAX_SINR_DB, MAX_SINR_DB),
    "bler": (0, 1),
}


def to_link_table(table: Table, notes: list[str]) -> LinkTable:
    """The link table in `table`. What was skipped or assumed is added to `notes`."""
    rows, data, labels = _read(table)
    usable = ~np.isnan(data["mcs"] + data["snr_db"] + data["bler"])
    if not usable.any():
        raise InputError("No row has an MCS, an SNR and a BLER.")
    if not usable.all():
        notes.append(
            f"Skipped {(~usable).sum():,} of {usable.size:,} rows without an MCS, SNR or BLER "
            f"(first {table.row_word} {rows[~usable][0]})."
        )
    numbers = np.unique(data["mcs"][~np.isnan(data["mcs"])]).astype(int)
    if numbers.size > MAX_MCS_COUNT:
        raise InputError(f"There are {numbers.size:,} MCS, and the limit is {MAX_MCS_COUNT:,}.")
    if numbers[-1] != numbers.size - 1:
        moved = int(np.argmax(numbers != np.arange(numbers.size)))
        notes.append(
            f"There is no MCS {moved}, so the {numbers.size} MCS are numbered anew from 0 in their "
            f"order: action {moved} is the file's MCS {numbers[moved]}."
        )
    sizes, orders, found, repeats, short = [], [], [], 0, []
    doubts = []
    for mcs in numbers:
        own = data["mcs"] == mcs
        sizes.append(_constant(table, mcs, "tbs_bits", data["tbs_bits"][own], rows[own]))
        orders.append(
            _constant(table, mcs, "modulation_order", data["modulation_order"][own], rows[own])
        )
        own &= usable
        points = data["snr_db"][own], data["bler"][own]
        own_labels = {title: codes[own] for title, codes in labels.items()}
        if doubt := curve_sets.doubt(mcs, *points, own_labels):
            doubts.append(doubt)
        snr_db, bler = curves.monotone(mcs, *points)
        repeats += own.sum() - snr_db.size
        short += [int(mcs)] if bler[0] < 0.5 or bler[-1] > 0.1 else []
        found.append(curves.completed(snr_db, bler))
    if doubts:
        notes.append(doubts[0] + f" {len(doubts) - 1} more MCS are in doubt." * (len(doubts) > 1))
    if repeats:
        notes.append(f"{repeats:,} rows repeat an MCS and SNR; their BLERs are averaged.")
    if short:
        notes.append(
            f"The curves of MCS {short} do not span BLER 0.5 to 0.1. Beyond their points they are "
            "extrapolated, or kept level after a level end."
        )
    ends_db = [end for snr_db, _ in found for end in snr_db[[0, -1]]]
    first, last = np.clip([min(ends_db), max(ends_db)], -MAX_SINR_DB, MAX_SINR_DB) / GRID_STEP_DB
    grid_db = np.arange(np.floor(first), np.ceil(last) + 1) * GRID_STEP_DB
    blers = np.stack([np.interp(grid_db, *curve) for curve in found], axis=1)
    return LinkTable(sizes, _bits_per_symbol(orders), grid_db, blers.clip(0, 1))


def _locate(table: Table) -> dict[str, int]:
    keys = ["".join(column_names.words(name)) for name in table.names]
    bare = ["".join(column_names.words(re.sub(r"[(\[].*", "", name))) for name in table.names]
    located = {}
    for field, pattern in _NAMES.items():
        fits = [i for i, key in enumerate(keys) if re.fullmatch(pattern, key)]
        if field in ("mcs", "modulation_order", "bler"):  # a unit in brackets changes nothing
            fits = fits or [i for i, key in enumerate(bare) if re.fullmatch(pattern, key)]
        if field == "modulation_order":  # by name and by number, it is the same
            fits = fits[:1]
        if len(fits) != 1:
            problem = "Several columns could be" if fits else "There is no column"
            raise InputError(
                f"{problem} {field} among {list(table.names)[:20]}. A link table has a header with "
                f"{', '.join(_NAMES)}, and one row for each MCS and SNR."
            )
        located[field] = fits[0]
    return located


def _read(table: Table) -> tuple[Ints, dict[str, Floats], dict[str, Ints]]:
    """The rows' numbers, the five fields, and codes for the cells of the other columns."""
    located = _locate(table)
    vectors = [column for column, head in table.head.items() if head.ndim == 1]
    chunks, count = [], 0
    for chunk in table.read(sorted({*located.values(), *vectors})):
        if (count := count + chunk.rows.size) > MAX_ROWS:
            raise InputError(f"There are over {MAX_ROWS:,} rows, the limit for a link table.")
        if chunk.is_ragged.any():
            line = chunk.rows[chunk.is_ragged][0]
            raise InputError(f"Line {line} does not have the header's {len(table.names)} columns.")
        chunks.append(chunk)
    rows = np.concatenate([chunk.rows for chunk in chunks])
    whole = {i: [chunk.cells[i] for chunk in chunks] for i in chunks[0].cells}
    data = {}
    for field, column in located.items():
        texts = np.concatenate([part.astype(object) for part in whole.pop(column)])
        values, is_bad = cell_values.numbers(_without_words(field, texts), table.decimal)
        name = table.name_with_unit(column)
        if field == "bler" and re.search(r"%|percent|pct", name, re.I):
            values = values / 100
        low, high = _RANGES[field]
        is_whole = field not in ("snr_db", "bler")
        is_bad |= (values < low) | (values > high) | (is_whole & (values % 1 > 0))
        if is_bad.any():
            hint = ' If these are percentages, name the column "bler (%)".' * (field == "bler")
            raise InputError(
                f"{field} in {table.row_word} {rows[is_bad][0]} is {str(texts[is_bad][0])!r}, but "
                f"must be a {'whole ' * is_whole}number from {low:,.0f} to {high:,.0f}.{hint}"
            )
        data[field] = values
    labels = {table.title(i): np.concatenate([*map(Labels().encode, whole[i])]) for i in whole}
    return rows, data, labels


def _without_words(field: str, column: Array) -> Array:
    """ "MCS 3" as 3, and the name of a modulation as its bits a symbol."""
    if field not in ("mcs", "modulation_order"):
        return column
    known = {"bpsk": "1", "qpsk": "2"}
    for bits in MODULATION_ORDERS:
        known |= {f"{2**bits}qam": str(bits), f"qam{2**bits}": str(bits)}
    places, texts = cell_values.distinct(column)
    if field == "mcs":
        texts = [re.sub(r"(?i)^\s*mcs[ _-]?", "", text) for text in texts]
    else:
        texts = [known.get("".join(column_names.words(text)), text) for text in texts]
    return np.array(texts, object)[places]


def _constant(table: Table, mcs: int, field: str, values: Floats, rows: Ints) -> int:
    """The one value that an MCS has; it may be given in just one of its rows."""
    rows, values = rows[~np.isnan(values)], values[~np.isnan(values)]
    if values.size == 0:
        raise InputError(f"MCS {mcs} has no {field}. Give it in at least one of its rows.")
    if (differs := values != values[0]).any():
        raise InputError(
            f"MCS {mcs} has {field} {values[0]:g}, but {values[differs][0]:g} in {table.row_word} "
            f"{rows[differs][0]}. Keep the curves of one bandwidth and one MCS table in a file."
        )
    return int(values[0])


def _bits_per_symbol(orders: Sequence[int]) -> Sequence[int]:
    """Some tools call 64 the order of 64QAM."""
    sizes = {2**bits: bits for bits in MODULATION_ORDERS}
    is_size = max(orders) >= 16 and set(orders) <= set(sizes)
    return [sizes[order] for order in orders] if is_size else orders
