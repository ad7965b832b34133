"""Finished blocks on disk, so that an interrupted run goes on where it stopped."""

import hashlib
import io
import json
import zipfile
from functools import cache
from pathlib import Path

import numpy as np

from gym_linkadapt._files import write_atomically
from gym_linkadapt.benchmarks.loading.specs import Entrant
from gym_linkadapt.benchmarks.loading.used_files import file_digest
from gym_linkadapt.benchmarks.plan import Block, describe_scenario, versions
from gym_linkadapt.benchmarks.tallies import LATE_FILES, Tally


class SavedBlocks:
    """A file's name is the digest of all that its content was known to depend on beforehand."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._versions = versions()
        self._file_digest = cache(file_digest)
        folder.mkdir(parents=True, exist_ok=True)

    def load(self, block: Block, entrant: Entrant | None) -> Tally | None:
        """The saved tally, or None where there is none, or it is damaged or stale."""
        try:
            content = self._path(block, entrant).read_bytes()
            with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
                tally = dict(arrays)
        except (OSError, ValueError, EOFError, NotImplementedError, zipfile.BadZipFile):
            return None
        late_files = tally.get(LATE_FILES, ())
        return tally if all(self._file_digest(Path(p)) == then for p, then in late_files) else None

    def save(self, block: Block, entrant: Entrant | None, tally: Tally) -> None:
        """Write the tally whole, or not at all."""
        content = io.BytesIO()
        np.savez(content, **tally)  # type: ignore[arg-type]
        write_atomically(self._path(block, entrant), content.getvalue())

    def _path(self, block: Block, entrant: Entrant | None) -> Path:
        agent = entrant and entrant.description()
        episodes = block.first_seed, block.episodes
        key = json.dumps([self._versions, describe_scenario(block.scenario), episodes, agent])
        return self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"
