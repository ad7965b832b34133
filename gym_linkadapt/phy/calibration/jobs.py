"""Seeded jobs that survive a kill, and the JSON that their results are written as."""

import contextlib
import hashlib
import json
import shutil
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._files import write_atomically
from gym_linkadapt._processes import in_workers, worker_count

Jobs = dict[str, Callable[[np.random.Generator], Any]]
Run = Callable[[Jobs], dict[str, Any]]


def job_rng(seed: int, family: int, name: str) -> np.random.Generator:
    """The random numbers of one job, which no other shares. LTE's family is its bandwidth."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(family, *name.encode())))


@contextlib.contextmanager
def resumable(
    path: Path,
    settings: dict[str, int],
    is_ours: Callable[[], bool],
    family: int,
    workers: int | None,
    on_job: Callable[[], None],
) -> Iterator[Run]:
    """A function that runs jobs, which are kept beside `path` until the block has written it.

    `is_ours` tells whether a file that is there already came from these settings.
    """
    processes = worker_count(workers)
    if path.exists() and not is_ours():
        raise InputError(f"{path} is not from these settings. Remove it, or choose another --out.")
    saved = path.parent / f".{path.stem}-{_fingerprint(settings)}"
    saved.mkdir(parents=True, exist_ok=True)
    yield lambda jobs: _run_jobs(jobs, settings["seed"], family, saved, processes, on_job)
    shutil.rmtree(saved)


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


def _fingerprint(settings: dict[str, int]) -> str:
    """Changes with the settings, and with any source file that a job's result depends on."""
    package = Path(__file__).parents[2]
    patterns = "phy/**/*.py", "standards/**/*.py", "_compiled/*.py", "link/*.py", "*/profiles.py"
    sources = [path for pattern in patterns for path in sorted(package.glob(pattern))]
    content = repr(settings).encode() + b"".join(source.read_bytes() for source in sources)
    return hashlib.sha256(content).hexdigest()[:12]


def as_json(header: dict[str, Any], lists: dict[str, list[dict[str, Any]]]) -> str:
    """JSON with one entry a line, so that two tables can be compared with diff."""
    fields = [f'"{name}": {json.dumps(value)}' for name, value in header.items()]
    for name, entries in lists.items():
        lines = (json.dumps(entry, separators=(",", ":")) for entry in entries)
        fields.append(f'"{name}": [\n' + ",\n".join(lines) + "\n]")
    return "{\n" + ",\n".join(fields) + "\n}\n"
