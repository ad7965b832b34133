"""A claim as a range for one figure, the rule that judges it, and the table of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gym_linkadapt.benchmarks.reports.text import csv_table, markdown_table
from gym_linkadapt.benchmarks.stats import Estimate

RULE = (
    "A claim holds if the 95 % interval of our figure lies within the range that it needs, fails "
    "if the interval lies wholly outside, and is undecided otherwise."
)
HEADER = ("claim", "figure", "needs", "ours (95 % interval)", "verdict")


class Claim(NamedTuple):
    """What the paper says, in our words, and the figure that tests it."""

    statement: str
    figure: str
    needs: tuple[float, float]
    ours: Estimate

    @property
    def verdict(self) -> str:
        """By `RULE`. A tie with an end of the range decides nothing."""
        (least, most), (_, low, high) = self.needs, self.ours
        if least < low and high < most:
            return "holds"
        return "fails" if high < least or low > most else "undecided"


def rows(claims: Sequence[Claim]) -> list[list[str]]:
    """The cells under `HEADER`."""
    return [[c.statement, c.figure, _range(*c.needs), _shown(c.ours), c.verdict] for c in claims]


def to_markdown(groups: dict[str, list[Claim]], protocol: str) -> str:
    """`claims.md`."""
    tables = (f"## {name}\n\n{markdown_table(HEADER, rows(c))}" for name, c in groups.items())
    return "\n".join([f"# The paper's claims\n\n{protocol}\n\n{RULE}\n", *tables])


def to_csv(groups: dict[str, list[Claim]]) -> str:
    """`claims.csv`. An open end is an empty cell."""
    header = ["experiment", "claim", "figure", "needs_low", "needs_high", "ours", "low", "high"]
    lines = [
        [name, *c[:2], *(x if math.isfinite(x) else None for x in (*c.needs, *c.ours)), c.verdict]
        for name, claims in groups.items()
        for c in claims
    ]
    return csv_table([*header, "verdict"], lines)


def _range(least: float, most: float) -> str:
    if math.isinf(most):
        return f"over {least:.3g}"
    return f"under {most:.3g}" if math.isinf(least) else f"{least:.3g} to {most:.3g}"


def _shown(value: Estimate) -> str:
    if not all(map(math.isfinite, value)):
        return "n/a"
    digits = 0 if all(x == round(x) for x in value) else 1 if value.half_width >= 0.1 else 2
    return "{:z.{n}f} ({:z.{n}f}, {:z.{n}f})".format(*value, n=digits)
