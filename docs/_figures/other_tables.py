"""Tables of `verify`, `speed` and the studies. The arguments are as in `run_tables`."""

import re
from pathlib import Path

import pandas as pd
from run_tables import Rows

_VERDICT = re.compile(r"^(\w+) +(holds|MISSED|unclear) +worst (\w+) (.*), limit (.*)", re.MULTILINE)
_HALF_WIDTH_IN_ERRORS = 1.96
_UNITS = {"db": ", dB", "percent": ", %", "points": ", % points"}


def copy(folder: Path, name: str, *heading: str) -> Rows:
    """The Markdown table in a file, or the one under this heading. `-` names the run's log."""
    text = (folder.with_suffix(".log") if name == "-" else folder / name).read_text("utf-8")
    start = text.index(f"# {' '.join(heading)}\n") if heading else 0
    header, _, *rows = re.search(r"(?:^\|.*\n)+", text[start:], re.MULTILINE)[0].splitlines()
    return [line.replace("\\", "")[2:-2].split(" | ") for line in (header, *rows)]


def verdicts(folder: Path, *checks: str) -> Rows:
    """A row for each limit of these checks, over the cases that do not warn."""
    rows = [["check", "figure", "cases", "range", "worst", "limit", "verdict"]]
    log = folder.with_suffix(".log").read_text("utf-8")
    for check, verdict, column, worst, limit in _VERDICT.findall(log):
        if check in checks:
            cases = _cases(folder, check).query("not warns")
            if "limit_db" in cases:  # each case has its own
                limit = _span(cases, "limit_db").replace("+", "")
            count, ends = str(len(cases)), _span(cases, column)
            rows.append([check, _label(column), count, ends, worst, limit, verdict])
    if missing := set(checks) - {row[0] for row in rows}:
        raise ValueError(f"{folder.name}.log has no verdict on {sorted(missing)}.")
    return rows


def spans(folder: Path, check: str, by: str, *columns: str) -> Rows:
    """These columns of a check, in a row for each value of the columns `by`, joined by commas."""
    names = by.split(",")
    groups = _cases(folder, check).groupby(names, sort=False)
    rows = [[*map(str, key), *(_span(cases, c) for c in columns)] for key, cases in groups]
    return [[_label(column) for column in (*names, *columns)], *rows]


def speeds(folder: Path) -> Rows:
    """What `linkadapt speed` printed, with each unit beside its figure."""
    lines = folder.with_suffix(".log").read_text("utf-8").partition("--\n")[2].split("\n\n")[0]
    rows = [["what", "ours", "against", "ratio", "target"]]
    for line in lines.splitlines():
        what, unit, ours, against, _, ratio, *verdict = re.split(r" {2,}", line.strip())
        target = verdict[0] + ", missed" * (verdict[1] == "NO") if verdict else ""
        rows.append([what, f"{ours} {unit}", against, ratio, target])
    return rows


def _label(column: str) -> str:
    return re.sub("_(db|percent|points)$", lambda unit: _UNITS[unit[1]], column).replace("_", " ")


def _cases(folder: Path, check: str) -> pd.DataFrame:
    (path,) = (p for p in folder.iterdir() if re.fullmatch(rf"{check}(_\d+prb)?\.csv", p.name))
    cases = pd.read_csv(path)
    return cases.assign(warns=cases["warning"].notna() if "warning" in cases else False)


def _span(cases: pd.DataFrame, column: str) -> str:
    """The least and the greatest value, or a lone one's 95 % interval, and ! if a case warns."""
    digits = 1 if re.search("percent|points|margin", column) else 2
    ends = (f"{end:+z.{digits}f}" for end in (cases[column].min(), cases[column].max()))
    text = " to ".join(dict.fromkeys(ends))
    error = re.sub("gap|margin", "error", column)
    if len(cases) == 1 and error != column and error in cases:
        text += f" ± {_HALF_WIDTH_IN_ERRORS * cases[error].max():.{digits}f}"
    return text + " !" * bool(cases["warns"].any())
