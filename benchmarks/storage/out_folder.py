"""The `--out` folder: checked before the work, and never overwritten in silence."""

import itertools
import json
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from gym_linkadapt._errors import InputError
from gym_linkadapt._files import write_atomically
from gym_linkadapt.benchmarks import results_file
from gym_linkadapt.benchmarks.metrics import episode_outcomes
from gym_linkadapt.benchmarks.plan import versions
from gym_linkadapt.benchmarks.reports import latex, records, tables
from gym_linkadapt.benchmarks.results import Run

_TEXTS = (
    results_file.FILE_NAME,
    *(f"leaderboard.{end}" for end in ("csv", "md", "tex")),
    "index.html",
)
_PLOTS = tuple(f"plot-{name}.pdf" for name in ("gains", "cdf", "sweep", "sweep-2"))
RUN_FILES = (*_TEXTS, *_PLOTS)


def check_writable(folder: Path) -> None:
    """Make the folder, and write a byte to it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"0")
    except OSError as error:
        raise InputError(
            f"Cannot write to --out {folder}: {error.strerror}. Choose another folder."
        ) from None


def check_free(
    folder: Path, description: dict[str, Any], replace: bool, files: Sequence[str] = RUN_FILES
) -> None:
    """Refuse a folder that cannot be written, or that holds another run's results.

    The first of `files` is the JSON that holds the description of the run that wrote them.
    """
    check_writable(folder)
    taken = _existing(folder, files)
    if taken and not replace and not _holds(folder / files[0], description):
        raise InputError(
            f"{taken[0]} belongs to another run: its agents, their code, the scenarios, the seed "
            "or the installed versions differ. Choose another --out, or add --replace to move "
            "that run into a subfolder."
        )


class StudyFolder:
    """The `--out` of a study. It is checked at once, and other files in it are left alone.

    The first of `files` is the JSON that holds `protocol`.
    """

    def __init__(
        self, path: Path, files: Sequence[str], protocol: dict[str, int], replace: bool
    ) -> None:
        self._path, self._files = path, files
        self.protocol = {"format_version": 1, **protocol, "versions": versions()}
        check_free(path, self.protocol, replace, files)

    def write(self, contents: Iterable[tuple[str, bytes | str]]) -> Path | None:
        """Write files by name. Another run's are first moved to a subfolder, which is returned."""
        is_ours = _holds(self._path / self._files[0], self.protocol)
        moved_to = None if is_ours else _moved_aside(self._path, self._files)
        for name, content in contents:
            write_atomically(self._path / name, content)
        return moved_to


def free_path(path: Path) -> Path:
    """The first of `stem-1`, `stem-2`, ... that does not exist."""
    paths = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(1))
    return next(each for each in paths if not each.exists())


def _moved_aside(folder: Path, files: Sequence[str]) -> Path | None:
    if not (others := _existing(folder, files)):
        return None
    moved_to = free_path(folder / "earlier")
    moved_to.mkdir()
    for path in reversed(others):
        path.rename(moved_to / path.name)
    return moved_to


def write_run(folder: Path, run: Run) -> Path | None:
    """Write the run's files, and return where another run's were set aside."""
    from gym_linkadapt.benchmarks.reports.page import to_html
    from gym_linkadapt.benchmarks.reports.plots import usual_pdfs

    moved_to = None if _holds_run(folder, run) else _moved_aside(folder, RUN_FILES)
    writers = (results_file.to_json, records.to_csv, tables.to_markdown, latex.to_latex, to_html)
    for name, write in zip(_TEXTS, writers, strict=True):
        write_atomically(folder / name, write(run))
    for name, content in zip(_PLOTS, usual_pdfs(run), strict=False):
        if content:
            write_atomically(folder / name, content)
    return moved_to


def _holds_run(folder: Path, run: Run) -> bool:
    """Its scores too: an agent may depend on more than is described, such as a file read late."""
    if not _holds(folder / results_file.FILE_NAME, results_file.description(run)):
        return False
    try:
        saved = results_file.load_run(folder).results
    except InputError:
        return False
    return all(
        agent in run.results[scenario]
        and episode_outcomes(result) == episode_outcomes(run.results[scenario][agent])
        for scenario, rows in saved.items()
        for agent, result in rows.items()
    )


def _holds(file: Path, description: dict[str, Any]) -> bool:
    try:
        saved = json.loads(file.read_bytes())
        return all(saved[name] == value for name, value in description.items())
    except (OSError, ValueError, KeyError, TypeError):
        return False  # missing or unreadable, so whatever is there is not known to be this run's


def _existing(folder: Path, files: Sequence[str]) -> list[Path]:
    return [folder / name for name in files if (folder / name).exists()]
