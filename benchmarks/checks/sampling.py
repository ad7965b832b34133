"""Running the checks: each job's sample grows until its rows have a verdict."""

import contextlib
import hashlib
import json
import shutil
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import pandas as pd

from gym_linkadapt import _checks
from gym_linkadapt._files import write_atomically
from gym_linkadapt._processes import in_workers, worker_count
from gym_linkadapt.benchmarks.checks import fidelity
from gym_linkadapt.benchmarks.checks.limits import Row, rows_of
from gym_linkadapt.benchmarks.checks.verification import LTE_PRB, Sample, Selection, select
from gym_linkadapt.benchmarks.plan import versions
from gym_linkadapt.benchmarks.runner import Progress, ProgressBar
from gym_linkadapt.benchmarks.storage.out_folder import check_writable


class Verification:
    """One run. Finished jobs stay in `out` until no check is unclear, for a later run to go on."""

    def __init__(
        self, selection: Selection, sample: Sample, max_growth: int, out: Path, workers: int | None
    ) -> None:
        self._checks_at = cache(lambda growth: select(selection, sample.grown(growth)))
        self._max_growth = _checks.whole("--max-growth", max_growth, 1, 2**14)
        self._out, self._workers = out, worker_count(workers)
        self._lte_prb = selection.num_prb or LTE_PRB
        settings = json.dumps([versions(), sample, selection]).encode()
        self._saved = out / f".jobs-{hashlib.sha256(settings).hexdigest()[:12]}"

    def verdicts(self, bar: ProgressBar) -> Iterator[tuple[str, str]]:
        """Write each check's figures, and give each limit's outcome with a line that tells it."""
        checks, rows, outcomes = self._checks_at(1), {}, set()
        check_writable(self._out)
        self._saved.mkdir(parents=True, exist_ok=True)
        for name, check in checks.items():
            with bar(f"Checking {name}") as update:
                rows[name] = own = self._rows(name, update)
            is_lte = not name.startswith(("nr_", "scenarios", "cell_"))
            stem = f"{name}_{self._lte_prb}prb" if is_lte else name
            table = pd.DataFrame(own).round(4).to_csv(index=False)
            write_atomically(self._out / f"{stem}.csv", table)
            warned = [row for row in own if row.get("warning")]
            parts = [(limit, own) for limit in check.limits if len(warned) < len(own)]
            for limit, part in parts + [(check.limits[0], warned)] * bool(warned):
                verdict = limit.verdict(part)
                outcomes.add(verdict.outcome)
                share = f", in {len(warned)} of {len(own)} rows" * (part is warned)
                yield verdict.outcome, f"{name:<15} {limit.describe(verdict)}{share}"
        if "fading" in rows:
            picture = fidelity.picture(self._lte_prb, checks, rows)
            write_atomically(self._out / f"fidelity_{self._lte_prb}prb.png", picture)
        if "unclear" not in outcomes:
            shutil.rmtree(self._saved)

    def _rows(self, name: str, update: Progress) -> list[Row]:
        limits, jobs = self._checks_at(1)[name]
        growths, rows = dict.fromkeys(range(len(jobs)), 1), dict[int, list[Row]]()
        finished, planned = 0, 0
        while growths:
            planned += len(growths)
            for index, own in self._results(name, growths):
                rows[index] = [row | {"growth": growths[index]} for row in own]
                update(finished := finished + 1, planned)
            count, more = sum(map(len, rows.values())), {}
            for index, growth in growths.items():
                factor = max(limit.growth(row, count) for limit in limits for row in rows[index])
                if factor > 1 and growth < self._max_growth:
                    more[index] = min(growth * factor, self._max_growth)
            growths = more
        return [row for index in sorted(rows) for row in rows[index]]

    def _results(self, name: str, growths: dict[int, int]) -> Iterator[tuple[int, list[Row]]]:
        """These jobs' rows: those that are saved, then the others as they finish."""
        paths = {i: self._saved / f"{name}-{i}-{growth}.json" for i, growth in growths.items()}
        saved = {}
        for index, path in paths.items():
            with contextlib.suppress(FileNotFoundError, ValueError):
                saved[index] = json.loads(path.read_bytes())
        yield from saved.items()
        calls = {i: self._checks_at(g)[name].jobs[i] for i, g in growths.items() if i not in saved}
        for index, result in in_workers(calls, self._workers):
            text = json.dumps(rows_of([result]), default=lambda number: number.item())
            write_atomically(paths[index], text)
            yield index, json.loads(text)
