"""Writes the tables and pictures of the manual and the README: `write.py FOLDER`, after `runs.sh`.

A table follows a mark such as `<!-- nr: scores particle lts -->`. It names a run in FOLDER, a
function of `run_tables` or `other_tables`, and that function's further arguments.
"""

import re
import sys
from pathlib import Path

import other_tables
import pictures
import run_tables

from gym_linkadapt.benchmarks.reports.text import markdown_table

_DOCS = Path(__file__).parents[1]
_MARKED_TABLE = re.compile(r"^(<!-- (\w+): (\w+)(.*?) -->\n\n)(?:\|.*\n)*\n?", re.MULTILINE)


def write_tables(runs: Path) -> None:
    kinds = vars(run_tables) | vars(other_tables)

    def rewritten(marked: re.Match[str]) -> str:
        mark, run, kind, arguments = marked.groups()
        header, *rows = kinds[kind](runs / run, *arguments.split())
        if len(rows) < max(marked[0].count("\n|") - 2, 1):
            sys.exit(f"{mark.strip()} would lose rows. If that is meant, delete the old table.")
        return mark + markdown_table(header, rows) + "\n"

    for page in (_DOCS.parent / "README.md", *_DOCS.glob("*.md")):
        text, count = _MARKED_TABLE.subn(rewritten, page.read_text("utf-8"))
        if count != text.count("<!-- "):
            sys.exit(f"{page.name}: write each mark as <!-- run: kind ... -->, then a blank line.")
        page.write_text(text.rstrip("\n") + "\n", "utf-8")


if __name__ == "__main__":
    write_tables(Path(sys.argv[1]))
    pictures.write(Path(sys.argv[1]), _DOCS)
