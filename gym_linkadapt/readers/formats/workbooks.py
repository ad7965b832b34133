"""Excel workbooks as tables."""

import warnings
import zipfile
from pathlib import Path

import numpy as np

from gym_linkadapt._errors import InputError, import_extra
from gym_linkadapt.readers.tabular import cell_values, column_names
from gym_linkadapt.readers.tabular.header import COMMENT, SUMMARY, find_header
from gym_linkadapt.readers.tabular.options import option
from gym_linkadapt.readers.tabular.table import Table, in_memory

MAX_UNPACKED_BYTES = 3 * 10**8
_MAX_CELLS = 2 * 10**7
_SNIFFED_ROWS = 300


def read_workbook(path: Path, sheet: str | None) -> Table:
    """The table on the named sheet, or else on the only one that holds a table of ours."""
    openpyxl = import_extra("openpyxl", "traces")
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"The workbook unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB, the limit. "
                "Save the sheet as CSV."
            )
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        pages = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        chosen = [page for page in pages if sheet in (None, cell_values.label(page.title))]
        if not chosen:
            raise InputError(f"There is no sheet {sheet!r}, only {[p.title for p in pages]}.")
        tables = {}
        for page in chosen:
            page.reset_dimensions()  # many writers state them wrongly
            rows, count = [], 0
            for row in page.iter_rows(values_only=True):
                rows.append(["" if cell is None else str(cell).strip() for cell in row])
                if (count := count + len(row) + 1) > _MAX_CELLS:
                    raise InputError(f"A sheet has over {_MAX_CELLS:,} cells. Save it as CSV.")
            if table := _table(rows):
                tables[page.title] = table
    known = {title: t for title, t in tables.items() if any(map(column_names.is_known, t.names))}
    tables = known or tables
    if not tables:
        raise InputError(
            "There are no rows of numbers. If the cells hold formulas, open and save the workbook "
            "so that it stores their results."
        )
    if len(tables) > 1:
        raise InputError(
            f"The sheets {list(tables)} each hold a table. Keep one in the workbook, or for a "
            f"trace choose with {option('where', {'sheet': next(iter(tables))})}."
        )
    return tables.popitem()[1]


def _table(rows: list[list[str]]) -> Table | None:
    is_comment = [bool(row and COMMENT.match(row[0])) for row in rows]
    width = max(map(len, rows[:_SNIFFED_ROWS]), default=0)
    start = [row + [""] * (width - len(row)) for row in rows[:_SNIFFED_ROWS]]
    if not (header := find_header(start, is_comment[:_SNIFFED_ROWS])):
        return None
    kept = [i for i in range(header.first_data_row, len(rows)) if any(rows[i]) > is_comment[i]]
    kept[-5:] = [i for i in kept[-5:] if not SUMMARY.fullmatch(rows[i][0])]
    columns = [
        np.array([rows[i][j] or None if j < len(rows[i]) else None for i in kept], object)
        for j in range(width)
    ]
    return Table(header.names, *in_memory(columns, np.array(kept) + 1))
