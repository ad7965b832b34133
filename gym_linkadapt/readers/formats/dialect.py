"""Telling the separator, the marks in numbers and the header from the first lines of a text."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt.readers.tabular import cell_values, column_names, dates
from gym_linkadapt.readers.tabular.advice import MAX_COLUMNS
from gym_linkadapt.readers.tabular.header import COMMENT, Header, Row, find_header, uneven

SPACES = " "
ONE_COLUMN = "\x1f"  # a separator that no line holds
_SEPARATORS = ("\t", ";", "|", ",", SPACES, ONE_COLUMN)
_SNIFFED_LINES = 60
_SNIFFED_CHARACTERS = 50_000
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_LABELLED = re.compile(r"[a-z]{2}(?::? +|=)-?\d", re.I)  # as in "RSRP -80" and "mcs=9"
_LABELLED_SINR = re.compile(r"\b(?:si?nr|cqi)\w*[:=]? +-?[\d.]+(?: |$)", re.I)
FREE_TEXT = "This is a free-text log, not a table. Write its values out as a CSV with a header."
_TIME_WORDS = column_names.CLOCK.union(column_names.TIME_UNITS)
_LONGEST_PERIOD_S = 60


@dataclass(frozen=True)
class Dialect:
    """How a delimited text is written."""

    separator: str
    decimal: str
    header: Header
    comma_pair: str = ""  # both as in `Table`
    lost_header: str = ""


def sniff(lines: Sequence[str]) -> Dialect:
    """The dialect that finds a header, and then makes the most digits part of a value."""
    lines = _enough(lines)
    is_comment = [bool(COMMENT.match(line)) for line in lines]
    body = [line for line, comment in zip(lines, is_comment, strict=True) if not comment]
    body = [line for line in body if re.search(r"\d", line)]
    body = body[len(body) // 2 :]
    scored = []
    for separator in _SEPARATORS:
        rows = [split(line, separator) for line in body]
        if separator != ONE_COLUMN and 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            continue
        width = sorted(map(len, rows))[len(rows) // 2] if rows else 0
        most = 200 if width > MAX_COLUMNS else None  # it will be transposed or refused
        rows = [row[:most] for row in rows]
        values = [cell for row in rows for cell in row if cell_values.is_value(cell)]
        all_rows = [_fit(line, separator, width, rows)[:most] for line in lines]
        if values and (header := find_header(all_rows, is_comment)):
            digits = sum(character.isdigit() for cell in values for character in cell)
            fits = header.row is not None and len(header.names) >= len(_trimmed(rows[-1]))
            is_known = any(map(column_names.is_known, header.names))
            fits = fits and (is_known or separator != ONE_COLUMN or "," not in header.names[0])
            is_european = separator == ";" or (separator != "," and "." not in "".join(values))
            default = "," if is_european and "," in "".join(values) else "."
            dialect = Dialect(separator, cell_values.decimal_mark(values, default), header)
            scored.append(
                ((fits and width > 1 and is_known, digits * (2 if fits else 1), fits), dialect)
            )
    best = max(scored, key=lambda pair: pair[0])[1] if scored else None
    if 2 * sum(map(bool, map(_LABELLED.search, body))) > len(body) and _is_prose(lines, best):
        raise InputError(f"{FREE_TEXT} A line reads {body[0][:100]!r}.")
    if not best:
        shown = next((f" It begins {line[:60]!r}." for line in lines if line.strip()), "")
        raise InputError(
            f"There are no rows of numbers.{shown or ' The file is empty.'} Expected is a table "
            "with commas, semicolons, tabs, bars or spaces between its columns."
        )
    best = replace(best, lost_header=_lost_header(lines, best) if best.header.row is None else "")
    if best.separator != ",":
        return best
    if best.header.row is None:
        data = [text.strip() for text in lines[best.header.first_data_row :]]
        data = [text for text in data if re.search(r"\d", text)]
        if all(re.fullmatch(r"-?\d+(,\d+)?", text) for text in data):  # one number, or two?
            if any(re.match(r"-0,|-?\d+(,0\d|$)", text) for text in data):
                return Dialect(ONE_COLUMN, ",", replace(best.header, names=[""]))
            firsts = [int(text.partition(",")[0]) for text in data]
            is_time = firsts == sorted(firsts) and (firsts[-1] > 60 or firsts[0] in (0, 1))
            best = replace(best, comma_pair="" if is_time else data[0])
    return replace(best, decimal=".")


def _enough(lines: Sequence[str]) -> Sequence[str]:
    """The lines up to some way into the data, however long the preamble is."""
    count = characters = 0
    for index, line in enumerate(lines):
        if not COMMENT.match(line) and re.search(r"(^|[\t;|,])[\s\"]*[-+−]?\d|^\S+\s+-?\d", line):
            count, characters = count + 1, characters + len(line)
        if count >= 4 * _SNIFFED_LINES or (count > 10 and characters > _SNIFFED_CHARACTERS):
            return lines[: index + 1]
    return lines


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without a comment mark."""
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


def _fit(line: str, separator: str, width: int, data: Sequence[Row]) -> list[str]:
    """Between spaces, names such as "SINR (dB)" and dates with a time fall apart: mend a header."""
    row = split(line, separator)
    if separator != SPACES or len(row) == width or any(map(cell_values.is_value, row)):
        return row
    text = " ".join(row)
    has_date = [*map(dates.form_of, data[-1][:2])] in (["day", "time"], ["day", "pair"])
    bracketed = re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]*[)\]]| dB\b)?", text)
    for attempt in (bracketed, re.split(r"\s{2,}|\t", line.strip("#% \t"))):
        if len(attempt) == width:
            return attempt
        if has_date and len(attempt) == width - 1:
            return ["date", *attempt]
    if line.startswith('"') and len(row) == width - 1:  # R names no column of row numbers
        return ["", *row]
    return [text]


def _is_prose(lines: Sequence[str], best: Dialect | None) -> bool:
    """Whether lines with labelled numbers have neither a header nor one layout."""
    lines = [line for line in lines if _LABELLED.search(line) and not COMMENT.match(line)]
    if not best or 2 * sum(map(bool, map(_LABELLED_SINR.search, lines))) > len(lines):
        return not best
    titles = " ".join(best.header.names)
    if column_names.is_known(titles) and not _LABELLED.search(titles):
        return False
    widths = [len(split(line, best.separator)) for line in lines]
    is_keyed = best.separator == SPACES and bool(re.search(r"(?i)(si?nr|cqi)\w*=", lines[-1]))
    return is_keyed or widths.count(len(best.header.names)) < 0.75 * len(widths)


def _lost_header(lines: Sequence[str], dialect: Dialect) -> str:
    start, separator = dialect.header.first_data_row, dialect.separator
    above = next((text for text in reversed(lines[:start]) if text.strip()), "")
    names, row = split(above, separator), split(lines[start], separator)
    is_short = all(len(name.split()) <= 2 and not cell_values.is_value(name) for name in names)
    if separator == "," and names[1:] and any(names) and is_short and not COMMENT.match(above):
        raise InputError(uneven(names, row))  # its commas may mark decimals
    return uneven(names, row) * (1 < len(names) < len(row) and column_names.is_known(above))


def find_thousands(
    titles: Sequence[str], rows: Sequence[Row], separator: str
) -> tuple[dict[int, str], dict[int, str]]:
    """By time column, the marks that surely part thousands, and an example where nothing shows."""
    sure, doubtful = {}, {}
    for column, title in enumerate(titles):
        if not column_names.mentions(title, _TIME_WORDS) and (column or title):
            continue
        texts = [row[column] for row in rows if len(row) > column]
        marked = [match for match in map(_GROUPED.fullmatch, texts) if match]
        others = [t for t in texts if cell_values.is_value(t) and not _GROUPED.fullmatch(t)]
        if not marked or not all(text.isdecimal() and len(text) < 4 for text in others):
            continue
        mark, unit = marked[0][1], column_names.time_unit(title)
        values = (cell for row in rows for cell in row if cell_values.is_value(cell))
        shown = cell_values.decimal_mark(values, "")
        step_s = _step(marked) * column_names.SECONDS_PER_UNIT.get(unit or "", 0)
        if any(len(match[0]) > 7 for match in marked) or shown not in ("", mark):
            sure[column] = mark
        elif shown or step_s > _LONGEST_PERIOD_S:
            continue
        elif others and any(match[0].endswith("0") for match in marked):
            sure[column] = mark  # who writes 0 and not 0.000 writes 1 and not 1.000
        elif not _is_customary(mark, separator, unit):
            doubtful[column] = marked[0][0]
    return sure, doubtful


def _step(marked: Sequence[re.Match[str]]) -> float:
    """The median step, if the marks part thousands."""
    steps = np.diff(np.unique([int(match[0].replace(match[1], "")) for match in marked]))
    return float(np.median(steps)) if steps.size else 0.0


def _is_customary(mark: str, separator: str, unit: str | None) -> bool:
    """Semicolons go with decimal commas, and seconds are often written to three places."""
    return mark == "," if separator == ";" else mark == "." and unit not in ("ms", "us", "ns")
