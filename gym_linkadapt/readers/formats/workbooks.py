"""Excel workbooks as tables."""

import warnings
import zipfile
from pathlib import Path

from gym_linkadapt._errors import InputError, import_extra
from gym_linkadapt.readers.tabular import column_names
from gym_linkadapt.readers.tabular.advice import at_most
from gym_linkadapt.readers.tabular.labels import Where, one_part
from gym_linkadapt.readers.tabular.table import MAX_CELLS, Table, from_cells

MAX_UNPACKED_BYTES = 3 * 10**8


def read_workbook(path: Path, archive: zipfile.ZipFile, where: Where, transpose: bool) -> Table:
    """The table on the sheet that `where` names, or else on the only one with a table of ours."""
    openpyxl = import_extra("openpyxl", "traces")
    size = sum(member.file_size for member in archive.infolist())
    at_most(MAX_UNPACKED_BYTES, size, "bytes in the unpacked workbook", "Save the sheet as CSV.")
    tables = {}
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        titles = [page.title for page in book.worksheets]
        for title in [one_part("sheet", titles, where)] if "sheet" in (where or ()) else titles:
            book[title].reset_dimensions()  # many writers state them wrongly
            rows, count = [], 0
            for row in book[title].iter_rows(values_only=True):
                rows.append(["" if cell is None else str(cell).strip() for cell in row])
                at_most(MAX_CELLS, count := count + len(row) + 1, "cells", "Save the sheet as CSV.")
            if table := from_cells(rows, transpose):
                tables[title] = table
    if not tables:
        raise InputError(
            "There are no rows of numbers. If the cells hold formulas, open and save the workbook "
            "so that it stores their results."
        )
    known = [title for title, t in tables.items() if any(map(column_names.is_known, t.names))]
    return tables[one_part("sheet", known or list(tables), where)]
