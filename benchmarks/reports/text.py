"""Figures as text, and users' text kept as text in terminals, Markdown and spreadsheets."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from gym_linkadapt.benchmarks.stats import Estimate


def plus_minus(value: Estimate, digits: int, scale: float = 1, sign: str = "") -> str:
    """A mean with its interval.

    >>> plus_minus(Estimate(0.5, 0.48, 0.52), digits=1, scale=100, sign="+")
    '+50.0 ± 2.0'
    """
    width = f"{scale * value.half_width:.{digits}f}" if math.isfinite(value.low) else "n/a"
    return f"{scale * value.mean:{sign}.{digits}f} ± {width}"


def printable(text: str) -> str:
    r"""Control characters written as escapes.

    >>> print(printable("a\x1b[31m"))
    a\x1b[31m
    """
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def markdown(text: str) -> str:
    """Text that Markdown shows as it is."""
    entities = printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", entities)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table of plain-text cells."""
    lines = [map(markdown, header), ["---"] * len(header), *(map(markdown, row) for row in rows)]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def csv_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """CSV in which no text cell can start a formula."""

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)

    content = io.StringIO()
    csv.writer(content, lineterminator="\n").writerows(map(cell, r) for r in (header, *rows))
    return content.getvalue()
