"""Finished blocks on disk, so that an interrupted run goes on where it stopped."""

import hashlib
import io
import json
import zipfile
from pathlib import Path

import numpy as np

from gym_linkadapt._files import write_atomically
from gym_linkadapt.benchmarks.loading.specs import Entrant
from gym_linkadapt.benchmarks.plan import Block, Plan, describe_scenario, versions
from gym_linkadapt.benchmarks.tallies import Tally


class SavedBlocks:
    """A file's name has a digest of all that its content is known to depend on.

    A user's agent may depend on more. So the runner plays one of its blocks again, and if that
    comes out otherwise, discards the series: its blocks of one scenario, seed and split.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._versions = versions()
        folder.mkdir(parents=True, exist_ok=True)

    def load(self, block: Block, entrant: Entrant | None) -> Tally | None:
        """The saved tally, or None where there is none, or it is damaged."""
        try:
            content = self._path(block, entrant).read_bytes()
            with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
                return dict(arrays)
        except (OSError, ValueError, EOFError, NotImplementedError, zipfile.BadZipFile):
            return None

    def save(self, block: Block, entrant: Entrant | None, tally: Tally) -> None:
        """Write the tally whole, or not at all."""
        content = io.BytesIO()
        np.savez(content, **tally)  # type: ignore[arg-type]
        write_atomically(self._path(block, entrant), content.getvalue())

    def discard_series(self, block: Block, entrant: Entrant | None) -> None:
        """Delete this block's whole series, so that old and new blocks never mix."""
        for path in self._folder.glob(f"{self._series(block, entrant)}-*.npz"):
            path.unlink(missing_ok=True)

    def discard(self, plan: Plan) -> None:
        """Delete all that this plan could reuse."""
        for block in plan.blocks():
            if block.first_episode == 0:
                for entrant in (None, *plan.entrants[block.scenario_name].values()):
                    self.discard_series(block, entrant)

    def _path(self, block: Block, entrant: Entrant | None) -> Path:
        name = f"{self._series(block, entrant)}-{block.first_episode}-{block.episodes}.npz"
        return self._folder / name

    def _series(self, block: Block, entrant: Entrant | None) -> str:
        agent, first_seed = (
            entrant and entrant.description(),
            block.first_seed - block.first_episode,
        )
        key = json.dumps([self._versions, describe_scenario(block.scenario), first_seed, agent])
        return hashlib.sha256(key.encode()).hexdigest()[:32]
