"""The points of BLER curves, from a table with a row for each: its columns found and checked."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array
from gym_linkadapt.link.table import MAX_SINR_DB, MODULATION_ORDERS
from gym_linkadapt.readers.tabular import cell_values, column_names
from gym_linkadapt.readers.tabular.advice import at_most, listed
from gym_linkadapt.readers.tabular.table import Table

MAX_ROWS = 10**6
FIELDS = ("mcs", "modulation_order", "tbs_bits", "snr_db", "bler")
_FILLERS = column_names.word_set("list array vec vector values range grid matrix curves awgn in of")
_COUNT = r"(n|no|num|number|total)?{}(count)?\d?"
_NAMES = {
    "mcs": r"i?mcs(index|indices|idx|id|number|no)?",
    "modulation_order": r"mod(ulation)?(order)?|qm|bitspersymbol",
    "tbs_bits": r"(tbs|tbsize|(transport)?blocksize)(bits?)*((per)?(slot|tti|subframe))?",
    "snr_db": r"(eff(ective)?)?(si?nrs?|esn[0o])(db)*",
    "bler": r"(si?nr|mcs)*(t?blers?|fer|per|blockerror(rate|ratio|probability))"
    r"(data|table|vs|per|si?nr|mcs)*(percent|pct)?",
    "errors": _COUNT.format(
        r"((block|blk|frame|packet|tb|crc)?(err|errs|errors?)|nacks?|failures)"
    ),
    "trials": _COUNT.format(r"(trials?|blocks|frames|packets|transmissions|total)"),
}
_RANGES = {
    "mcs": (0, 1e6),
    "modulation_order": (1, 1024),
    "tbs_bits": (1, 1e7),
    "snr_db": (-MAX_SINR_DB, MAX_SINR_DB),
    "bler": (0, 1),
    "errors": (0, 1e15),
    "trials": (0, 1e15),
}


def locate(names: Sequence[str]) -> dict[str, int]:
    """The position of each field that `names` have. Of HARQ's counts, the first transmission's."""
    leaves = [column_names.leaf(name) for name in names]
    keys, bare = ([_key(re.sub(cut, "", n)) for n in leaves] for cut in ("^", r"[(\[].*"))
    located = {}
    for field, pattern in _NAMES.items():
        fits = [i for i, key in enumerate(keys) if re.fullmatch(pattern, key)]
        if field in ("mcs", "modulation_order", "bler"):  # a unit in brackets changes nothing
            fits = fits or [i for i, key in enumerate(bare) if re.fullmatch(pattern, key)]
        if field in ("errors", "trials"):
            rounds = {i: re.sub(r"\D", "", keys[i]) for i in fits if "bler" not in located}
            fits = [i for i in rounds if rounds[i] == min(rounds.values())]
        if len(fits) > 1 and field != "modulation_order":  # by name and by number, it is the same
            several = listed([names[i] for i in fits])
            raise InputError(f"Several columns could be {field}: {several}. Keep one.")
        if fits:
            located[field] = fits[0]
    return located


def _key(name: str) -> str:
    return "".join(word for word in column_names.words(name) if word not in _FILLERS)


def whole(table: Table) -> tuple[Array, list[Array]]:
    """The numbers of all rows, and all columns."""
    chunks, count = [], 0
    for chunk in table.read(range(len(table.names))):
        at_most(MAX_ROWS, count := count + chunk.rows.size, "rows")
        if chunk.is_ragged.any():
            line = chunk.rows[chunk.is_ragged][0]
            raise InputError(f"Line {line} does not have the header's {len(table.names)} columns.")
        chunks.append(chunk)
    columns = [np.concatenate([c.cells[i].astype(object) for c in chunks]) for i in table.head]
    return np.concatenate([chunk.rows for chunk in chunks]), columns


def read_points(table: Table, file_mcs: int | None) -> pd.DataFrame:
    """The `FIELDS`, NaN where the table has none, and its other columns under their titles.

    `file_mcs` is the MCS in the file's name. The index numbers the rows as the user does.
    """
    located = locate(table.names)
    present = {*located, *["mcs"] * (file_mcs is not None)}
    present |= {"bler"} if {"errors", "trials"} <= present else set()
    if lacking := [field for field in ("mcs", "snr_db", "bler") if field not in present]:
        held = f"There is no column {' or '.join(lacking)} among {listed(table.names)}."
        raise InputError(
            f"{held if any(table.names) else table.lost_header or 'There is no header.'} A link "
            "table has a header with mcs (or a name such as mcs3.csv), snr_db (Es/N0) and one bler "
            "(or errors and trials), or is a matrix of the BLER by SNR and MCS."
        )
    rows, columns = whole(table)
    others = {i for i, cells in enumerate(columns) if cells.ndim == 1} - {*located.values()}
    points = pd.DataFrame({table.title(i): columns[i] for i in sorted(others)}, index=rows)
    points[list(FIELDS)] = np.nan
    points["mcs"] = np.nan if file_mcs is None else file_mcs
    for field, column in located.items():
        texts = columns[column]
        values, is_bad = cell_values.numbers(without_words(field, texts), table.decimal)
        if field == "bler" and re.search(r"(?i)%|percent|pct", table.name_with_unit(column)):
            values = values / 100
        (low, high), is_whole = _RANGES[field], field not in ("snr_db", "bler")
        if field == "trials" and "errors" in points:
            is_bad |= values < points["errors"].to_numpy()
        is_bad |= (values < low) | (values > high) | (is_whole & (values % 1 > 0))
        if is_bad.any():
            hint = ' If these are percentages, name the column "bler (%)".' * (field == "bler")
            least = "the errors" if field == "trials" else f"{low:,.0f}"
            raise InputError(
                f"{field} in {table.row_word} {rows[is_bad][0]} is {str(texts[is_bad][0])!r}, but "
                f"must be a {'whole ' * is_whole}number from {least} to {high:,.0f}.{hint}"
            )
        points[field] = values
    if "bler" not in located:
        points["bler"] = points.pop("errors") / points.pop("trials")
    return points


def without_words(field: str, column: Array) -> Array:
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
