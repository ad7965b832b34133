"""Cells as labels, and the `where` option, which keeps rows or parts of a file by them."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Bools, Ints
from gym_linkadapt.readers.tabular import cell_values
from gym_linkadapt.readers.tabular.advice import listed, option
from gym_linkadapt.readers.tabular.column_names import likeliest
from gym_linkadapt.readers.tabular.files import spellings
from gym_linkadapt.readers.tabular.table import Table

# The labels to keep, by column or by kind of part. None: the caller has no such option.
Where: TypeAlias = dict[str | int, tuple[str, ...]] | None


class Labels:
    """Numbers a column's distinct cells, across chunks. 0 stands for none."""

    def __init__(self) -> None:
        self.codes = {"": 0}
        self.shown = [""]

    def encode(self, column: Array) -> Ints:
        """The code of each cell."""
        places, texts = cell_values.distinct(column)
        return np.array([self._code(text) for text in texts], np.int32)[places]

    def occurring(self, codes: Ints) -> list[str | int]:
        """The cells that occur in `codes`, as a user would type them."""
        found = [self.shown[code] for code in np.flatnonzero(np.bincount(codes)) if code]
        whole = sorted(int(text) for text in found if text.isdecimal())
        return [*whole, *(text for text in found if not text.isdecimal())]

    def _code(self, text: str) -> int:
        if (key := cell_values.label(text)) not in self.codes:
            self.codes[key] = len(self.shown)
            self.shown.append(key if key.isdecimal() else text.strip())
        return self.codes[key]


class RowFilter:
    """The `where` option."""

    def __init__(self, table: Table, where: Where) -> None:
        self._table = table
        self._wanted = {table.find_vector(k, "where"): kept for k, kept in (where or {}).items()}
        self._labels = {column: Labels() for column in self._wanted}
        self.columns = set(self._wanted)

    def keeps(self, columns: dict[int, Array], count: int) -> Bools:
        """Which of `count` rows have the wanted values."""
        kept = np.ones(count, bool)
        for column, labels in self._labels.items():
            kept &= np.isin(labels.encode(columns[column]), self._wanted_codes(column))
        return kept

    def why_none(self) -> str:
        """Why no row was kept."""
        told = "".join(
            f" Column {self._table.title(i)} holds {listed(own.shown[1:])}."
            for i, own in self._labels.items()
        )
        return f"where: no row has these values.{told}" if told else "There are no data rows."

    def _wanted_codes(self, column: int) -> list[int]:
        codes = self._labels[column].codes
        keys = (cell_values.label(t) for value in self._wanted[column] for t in spellings(value))
        return [codes[key] for key in keys if key in codes]


def one_part(kind: str, names: Sequence[str], where: Where) -> str:
    """The only sheet or file, or the one that `where` names. Its entry is taken out of `where`."""
    if where and kind in where:
        wanted = cell_values.label(where.pop(kind)[0])
        if not (found := [name for name in names if cell_values.label(name) == wanted]):
            raise InputError(f"There is no {kind} {wanted!r}, only {listed(names)}.")
        return found[0]
    if len(names) > 1:
        example = option("where", {kind: likeliest(names)})
        choose = "" if where is None else f", or choose as in {example}"
        raise InputError(f"There are several {kind}s: {listed(names)}. Keep one{choose}.")
    return names[0]
