"""From a file, a folder or an archive of BLER curves to a `LinkTable`."""

import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Ints
from gym_linkadapt.link.table import GRID_STEP_DB, MAX_MCS_COUNT, MAX_SINR_DB, LinkTable
from gym_linkadapt.readers.formats import detection, records
from gym_linkadapt.readers.link_tables import curves
from gym_linkadapt.readers.link_tables.matrices import one_row_a_point
from gym_linkadapt.readers.link_tables.points import FIELDS, MAX_ROWS, read_points
from gym_linkadapt.readers.link_tables.sionna import from_sionna
from gym_linkadapt.readers.tabular.advice import at_most, listed, note, option
from gym_linkadapt.readers.tabular.files import existing_file
from gym_linkadapt.standards.base import Allocation
from gym_linkadapt.standards.lte.calibration_file import read_calibration

MAX_BYTES = 10**8
_SOUGHT = "bler|fer"
_MCS_IN_NAME = re.compile(r"(?i)mcs[ _=-]?(\d+)[^/]*$")
_DATA_FILE = re.compile(r"(?i)(?!\.|~|readme).*\.([ct]sv|txt|dat|xlsx|json|mat|np[yz]|h5|parquet)")


def read_link_table(path: Path, like: Allocation | LinkTable | None) -> tuple[LinkTable, Ints]:
    """The table, and the file's number for each of its MCS."""
    with detection.reading() as stack:
        files = _files(path, stack)
        parts = {}
        for name, file in files.items():
            try:
                found = _read(name, file, stack, like)
            except InputError as error:
                raise InputError(f"{name}: {error}" if len(files) > 1 else error) from None
            if isinstance(found, LinkTable):
                return found, np.arange(found.num_mcs)
            points, row_word = found
            parts[f"{name}, " * (len(files) > 1) + row_word] = points.assign(file=name)
            at_most(MAX_ROWS, sum(map(len, parts.values())), "rows")
    return _to_link_table(pd.concat(parts), like.table() if isinstance(like, Allocation) else like)


def _files(path: Path, stack: ExitStack) -> dict[str, Path]:
    """One file, or the data files of a folder or archive: those named by an MCS, if any are."""
    if path.is_dir():
        files = {file.name: file for file in sorted(path.iterdir()) if file.is_file()}
    elif len(files := detection.unpacked(path, stack, MAX_BYTES)) == 1:
        return files
    data = [name for name in files if _DATA_FILE.fullmatch(name.rpartition("/")[2])]
    kept = [name for name in data if _MCS_IN_NAME.search(name)] or data
    if not 0 < len(kept) <= detection.MAX_FILES:
        raise InputError(f"It has {len(kept):,} data files. Give one for each MCS, as mcs0.csv.")
    if skipped := sorted({*data} - {*kept}):
        note(f"Skipped the files without an MCS in their names: {listed(skipped)}.")
    return {name: existing_file(files[name], MAX_BYTES) for name in kept}


def _read(
    name: str, file: Path, stack: ExitStack, like: Allocation | LinkTable | None
) -> LinkTable | tuple[pd.DataFrame, str]:
    document = records.read_json(file) if detection.is_json(file) else None
    if isinstance(document, dict) and "format_version" in document:
        return read_calibration(file)
    if isinstance(document, dict) and isinstance(document.get("category"), dict):
        table = from_sionna(document, like)
    else:
        count = len(like.formats()) if isinstance(like, Allocation) else getattr(like, "num_mcs", 0)
        if document is None:
            source = detection.read_source(file, stack, None, None, _SOUGHT)
        else:
            source = detection.read_document(document, _SOUGHT)
        table = one_row_a_point(source, count)
    named = int(found[1]) if (found := _MCS_IN_NAME.search(name)) else None
    points = read_points(table, named)
    if named is not None and len(held := points["mcs"].dropna().unique()) == 1 and held != named:
        note(f"{name} holds MCS {held[0]:g}, despite its name.")
    return points, table.row_word


def _to_link_table(points: pd.DataFrame, like: LinkTable | None) -> tuple[LinkTable, Ints]:
    usable = points[["mcs", "snr_db", "bler"]].notna().all(axis=1)
    if not usable.any():
        raise InputError("No row has an MCS, an SNR and a BLER.")
    if not usable.all():
        note(
            f"Skipped {(~usable).sum():,} of {usable.size:,} rows without an MCS, SNR or BLER "
            f"(first {_place(points[~usable])})."
        )
    numbers = np.unique(points["mcs"].dropna()).astype(int)
    at_most(MAX_MCS_COUNT, numbers.size, "MCS")
    if numbers[-1] != numbers.size - 1:
        moved = int(np.argmax(numbers != np.arange(numbers.size)))
        note(
            f"There is no MCS {moved}, so the {numbers.size} MCS are numbered anew from 0 in their "
            f"order: action {moved} is the file's MCS {numbers[moved]}."
        )
    if points["modulation_order"].max() >= 16:  # some tools call 64 the order of 64QAM
        points["modulation_order"] = np.log2(points["modulation_order"])
    formats, found, doubts, short, repeats = [], [], [], [], 0
    for mcs, (_, own) in zip(numbers.tolist(), points.groupby("mcs"), strict=True):
        formats.append(_format(mcs, own, like))
        own = own.dropna(subset=["snr_db", "bler"])
        measured = own["snr_db"].to_numpy(), own["bler"].to_numpy()
        labels = {title: own[title].factorize()[0] for title in own.columns.difference([*FIELDS])}
        doubts.append(curves.doubt(mcs, *measured, labels))
        snr_db, bler = curves.monotone(mcs, *measured)
        repeats += len(own) - snr_db.size
        short += [mcs] if bler[0] < 0.5 or bler[-1] > 0.1 else []
        found.append(curves.completed(snr_db, bler))
    if told := [doubt for doubt in doubts if doubt]:
        note(told[0] + f" {len(told) - 1} more MCS are in doubt." * (len(told) > 1))
    if repeats:
        note(f"{repeats:,} rows repeat an MCS and SNR; their BLERs are averaged.")
    if short:
        note(
            f"The curves of MCS {short} do not span BLER 0.5 to 0.1. Beyond their points they are "
            "extrapolated, or kept level after a level end."
        )
    ends_db = [end for snr_db, _ in found for end in snr_db[[0, -1]]]
    first, last = np.clip([min(ends_db), max(ends_db)], -MAX_SINR_DB, MAX_SINR_DB) / GRID_STEP_DB
    grid_db = np.arange(np.floor(first), np.ceil(last) + 1) * GRID_STEP_DB
    blers = np.stack([np.interp(grid_db, *curve) for curve in found], axis=1)
    sizes, orders = zip(*formats, strict=True)
    return LinkTable(sizes, orders, grid_db, blers.clip(0, 1)), numbers


def _format(mcs: int, own: pd.DataFrame, like: LinkTable | None) -> tuple[float, float]:
    """The MCS's block size and modulation: from any of its rows, or else from `like`."""
    found = []
    for field in ("tbs_bits", "modulation_order"):
        values = own[field].dropna()
        if not (differing := values[values != values.iloc[:1].sum()]).empty:
            raise InputError(
                f"MCS {mcs} has {field} {values.iloc[0]:g}, but {differing.iloc[0]:g} in "
                f"{_place(differing)}. Keep the curves of one bandwidth and one MCS table."
            )
        if values.empty and (like is None or mcs >= like.num_mcs):
            ask = f"Add it, or name the link that the curves were measured on with {option('like')}"
            beyond = like and f"The link has only MCS 0 to {like.num_mcs - 1}: add it to the file"
            raise InputError(f"MCS {mcs} has no {field}. {beyond or ask}.")
        found.append(getattr(like, field)[mcs] if values.empty else values.iloc[0])
    if like and own["tbs_bits"].isna().all() and found[1] != like.modulation_order[mcs]:
        raise InputError(
            f"MCS {mcs} has modulation_order {found[1]:g}, but the link that is to give its block "
            f"size has {like.modulation_order[mcs]}. Match its mcs_table, or add tbs_bits."
        )
    return found[0], found[1]


def _place(rows: "pd.DataFrame | pd.Series[float]") -> str:
    return "{} {}".format(*rows.index[0])
