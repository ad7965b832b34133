"""Telling the separator, the decimal mark and the header from the first lines of a text."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from gym_linkadapt._errors import InputError
from gym_linkadapt.readers.formats.thousands import Thousands, find_thousands
from gym_linkadapt.readers.tabular import cell_values
from gym_linkadapt.readers.tabular.column_names import is_known
from gym_linkadapt.readers.tabular.header import COMMENT, Header, Row, find_header
from gym_linkadapt.readers.tabular.table import HEAD_ROWS

SPACES = " "
ONE_COLUMN = "\x1f"  # a separator that no line holds
_SEPARATORS = ("\t", ";", "|", ",", SPACES, ONE_COLUMN)
_SNIFFED_LINES = 60
_SNIFFED_CHARACTERS = 50_000


@dataclass(frozen=True)
class Dialect:
    """How a delimited text is written."""

    separator: str
    decimal: str
    header: Header
    thousands: Thousands = field(default_factory=Thousands)


def sniff(lines: Sequence[str]) -> Dialect:
    """The dialect that finds a header, and then makes the most digits part of a value."""
    all_lines, lines = lines, _enough(lines)
    is_comment = [bool(COMMENT.match(line)) for line in lines]
    body = [line for line, comment in zip(lines, is_comment, strict=True) if not comment]
    body = [line for line in body if re.search(r"\d", line)]
    body = body[len(body) // 2 :]
    scored = []
    for separator in _SEPARATORS:
        rows = [_split(line, separator) for line in body]
        if separator != ONE_COLUMN and 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            continue
        values = [cell for row in rows for cell in row if cell_values.is_value(cell)]
        width = sorted(map(len, rows))[len(rows) // 2] if rows else 0
        all_rows = [_split(line, separator) for line in lines]
        if separator == SPACES:
            all_rows = [_fit(line, width, rows[-1]) for line in lines]
        if values and (header := find_header(all_rows, is_comment)):
            digits = sum(character.isdigit() for cell in values for character in cell)
            fits = header.row is not None and len(header.names) >= len(_trimmed(rows[-1]))
            is_european = separator == ";" or (separator != "," and "." not in "".join(values))
            default = "," if is_european and "," in "".join(values) else "."
            dialect = Dialect(separator, cell_values.decimal_mark(values, default), header)
            is_ours = fits and width > 1 and any(map(is_known, header.names))
            scored.append(((is_ours, digits * (2 if fits else 1), fits), dialect))
    if not scored:
        shown = next((f" It begins {line[:60]!r}." for line in lines if line.strip()), "")
        raise InputError(
            f"There are no rows of numbers.{shown or ' The file is empty.'} Expected is a table "
            "with commas, semicolons, tabs, bars or spaces between its columns."
        )
    best = max(scored, key=lambda pair: pair[0])[1]
    if best.separator == "," and best.header.row is None:
        first = best.header.first_data_row
        _refuse_narrow_header(lines[:first], body[-1])
        if _is_one_column([line.strip() for line in lines[first:] if re.search(r"\d", line)]):
            return Dialect(ONE_COLUMN, ",", replace(best.header, names=[""]))
    if best.separator == ",":
        return replace(best, decimal=".")
    data = all_lines[best.header.first_data_row :][:HEAD_ROWS]
    rows = [_split(line, best.separator) for line in data if not COMMENT.match(line)]
    return replace(best, thousands=find_thousands(best.header.names, rows, best.separator))


def _enough(lines: Sequence[str]) -> Sequence[str]:
    """The lines up to some way into the data, however long the preamble is."""
    count = characters = 0
    for index, line in enumerate(lines):
        if not COMMENT.match(line) and re.search(r"(^|[\t;|,])[\s\"]*[-+−]?\d|^\S+\s+-?\d", line):
            count, characters = count + 1, characters + len(line)
        if count >= 4 * _SNIFFED_LINES or (count > 10 and characters > _SNIFFED_CHARACTERS):
            return lines[: index + 1]
    return lines


def _split(line: str, separator: str) -> list[str]:
    if comment := COMMENT.match(line):
        line = line[comment.end() :].lstrip(" ")
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell of over 128 kB
        return [""]
    return [cell.strip() for cell in row] or [""]


def _trimmed(row: Row) -> Row:
    return row[: max((i + 1 for i, cell in enumerate(row) if cell), default=0)]


def _fit(line: str, width: int, data: Row) -> list[str]:
    """Between spaces, names such as "SINR (dB)" and dates with a time fall apart: mend a header."""
    row = _split(line, SPACES)
    if len(row) == width or any(map(cell_values.is_value, row)):
        return row
    text = " ".join(row)
    has_date = (
        len(data) > 1
        and cell_values.DATE.fullmatch(data[0])
        and cell_values.CLOCK.fullmatch(data[1])
    )
    bracketed = re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]*[)\]]| dB\b)?", text)
    for attempt in (bracketed, re.split(r"\s{2,}|\t", line.strip("#% \t"))):
        if len(attempt) == width:
            return attempt
        if has_date and len(attempt) == width - 1:
            return ["date", *attempt]
    if line.startswith('"') and len(row) == width - 1:  # R names no column of row numbers
        return ["", *row]
    return [text]


def _refuse_narrow_header(above: Sequence[str], line: str) -> None:
    names = next((text for text in reversed(above) if text.strip()), "")
    is_short = [
        len(name.split()) <= 2 and not cell_values.is_value(name) for name in names.split(",")
    ]
    if "," in names and not COMMENT.match(names) and all(is_short) and names.strip(","):
        raise InputError(
            f"The header {names[:60]!r} has fewer columns than the rows, such as {line[:60]!r}. "
            "If the commas also mark decimals, save it with semicolons."
        )


def _is_one_column(lines: Sequence[str]) -> bool:
    """Whether lines such as "10,5" each hold one number, and not a time and a value."""
    pairs = [pair for line in lines if (pair := re.fullmatch(r"(-?\d+)(,\d+)?", line))]
    if len(pairs) < len(lines):
        return False
    if any(re.match(r"-0,|-?\d+(,0\d|$)", line) for line in lines):
        return True
    wholes = [int(pair[1]) for pair in pairs]
    if wholes == sorted(wholes) and (wholes[-1] > 60 or wholes[0] in (0, 1)):
        return False
    raise InputError(
        f"{lines[0]!r} may be one number with a decimal comma, or two columns. Add a header line "
        "that names the column or columns."
    )
