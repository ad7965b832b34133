"""Seeded jobs that survive a kill, and the JSON that their results are written as."""

import contextlib
import hashlib
import json
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError
from gym_linkadapt._files import write_atomically
from gym_linkadapt._processes import in_workers, worker_count

Jobs = dict[str, Callable[[np.random.Generator], Any]]
Run = Callable[[Jobs], dict[str, Any]]
Entries = list[dict[str, Any]]


def job_rng(seed: int, family: int, name: str) -> np.random.Generator:
    """The random numbers of one job, which no other shares. LTE's family is its bandwidth."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(family, *name.encode())))


def write_measured(
    path: Path,
    header: dict[str, Any],
    measure: Callable[[Run], dict[str, Entries]],
    family: int,
    workers: int | None,
    on_job: Callable[[], None],
) -> Path:
    """Write the `header`, which has the seed and all settings, and the lists that `measure` gives.

    `measure` gets a function that runs jobs. Finished ones are kept in a hidden folder beside
    `path` until that is written, and reused by a run with the same header and code.
    """
    seed, processes = _checks.whole("seed", header["seed"], 0, 2**63 - 1), worker_count(workers)
    header = header | {"seed": seed}
    if path.exists() and not _has_header(path, header):
        raise InputError(f"{path} is not from these settings. Remove it, or choose another --out.")
    saved = path.parent / f".{path.stem}-{_fingerprint(header)}"
    saved.mkdir(parents=True, exist_ok=True)
    lists = measure(lambda jobs: _run_jobs(jobs, seed, family, saved, processes, on_job))
    write_atomically(path, _as_json(header, lists))
    shutil.rmtree(saved)
    return path


def _has_header(path: Path, header: dict[str, Any]) -> bool:
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        return False
    return isinstance(document, dict) and header.items() <= document.items()


def _run_jobs(
    jobs: Jobs, seed: int, family: int, saved: Path, workers: int, on_job: Callable[[], None]
) -> dict[str, Any]:
    """Each job's result, in the order of `jobs`: from `saved`, or else computed and saved."""
    results = {}
    for name in jobs:
        with contextlib.suppress(FileNotFoundError, ValueError):
            results[name] = json.loads((saved / f"{name}.json").read_bytes())
            on_job()
    calls = {
        name: partial(job, job_rng(seed, family, name))
        for name, job in jobs.items()
        if name not in results
    }
    for name, result in in_workers(calls, workers):
        write_atomically(saved / f"{name}.json", json.dumps(result))
        results[name] = result
        on_job()
    return {name: results[name] for name in jobs}


def _fingerprint(header: dict[str, Any]) -> str:
    """Changes with the settings, and with any source file that a job's result depends on."""
    package = Path(__file__).parents[2]
    patterns = "phy/**/*.py", "standards/**/*.py", "_compiled/*.py", "link/*.py", "*/profiles.py"
    sources = [path for pattern in patterns for path in sorted(package.glob(pattern))]
    content = repr(header).encode() + b"".join(source.read_bytes() for source in sources)
    return hashlib.sha256(content).hexdigest()[:12]


def _as_json(header: dict[str, Any], lists: dict[str, Entries]) -> str:
    """JSON with one entry a line, so that two tables can be compared with diff."""
    fields = [f'"{name}": {json.dumps(value)}' for name, value in header.items()]
    for name, entries in lists.items():
        lines = (json.dumps(entry, separators=(",", ":")) for entry in entries)
        fields.append(f'"{name}": [\n' + ",\n".join(lines) + "\n]")
    return "{\n" + ",\n".join(fields) + "\n}\n"
