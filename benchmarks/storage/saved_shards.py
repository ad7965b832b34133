"""Finished shards on disk, so that an interrupted run goes on where it stopped."""

import hashlib
import io
import json
import zipfile
from pathlib import Path

import numpy as np

from gym_linkadapt._files import write_atomically
from gym_linkadapt.benchmarks.loading.entrants import Entrant
from gym_linkadapt.benchmarks.plan import Plan, Shard, describe_scenario, versions
from gym_linkadapt.benchmarks.tallies import Tally

SHARDS_FOLDER = ".shards"


class SavedShards:
    """A file's name has a digest of all that its content is known to depend on.

    A user's agent may depend on more. So the runner plays one of its shards again, and if that
    comes out otherwise, discards the series: its shards of one scenario, seed and split. With
    `only_built_in`, none of its shards is kept or reused.
    """

    def __init__(self, out: Path, subfolder: str = "", only_built_in: bool = False) -> None:
        self._only_built_in = only_built_in
        self._folder = out / SHARDS_FOLDER / subfolder
        self._versions = versions()
        self._folder.mkdir(parents=True, exist_ok=True)

    def load(self, shard: Shard, entrant: Entrant | None) -> Tally | None:
        """The saved tally, or None where there is none, or it is damaged."""
        if not self._keeps(entrant):
            return None
        try:
            content = self._path(shard, entrant).read_bytes()
            with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
                return dict(arrays)
        except (OSError, ValueError, EOFError, NotImplementedError, zipfile.BadZipFile):
            return None

    def save(self, shard: Shard, entrant: Entrant | None, tally: Tally) -> None:
        """Write the tally whole, or not at all."""
        if self._keeps(entrant):
            content = io.BytesIO()
            np.savez(content, **tally)  # type: ignore[arg-type]
            write_atomically(self._path(shard, entrant), content.getvalue())

    def discard_series(self, shard: Shard, entrant: Entrant | None) -> None:
        """Delete this shard's whole series, so that old and new shards never mix."""
        for path in self._folder.glob(f"{self._series(shard, entrant)}-*.npz"):
            path.unlink(missing_ok=True)

    def discard(self, plan: Plan) -> None:
        """Delete all that this plan could reuse."""
        for shard in plan.shards():
            if shard.first_episode == 0:
                for entrant in (None, *plan.entrants[shard.scenario_name].values()):
                    self.discard_series(shard, entrant)

    def _keeps(self, entrant: Entrant | None) -> bool:
        return entrant is None or entrant.is_built_in or not self._only_built_in

    def _path(self, shard: Shard, entrant: Entrant | None) -> Path:
        name = f"{self._series(shard, entrant)}-{shard.first_episode}-{shard.episodes}.npz"
        return self._folder / name

    def _series(self, shard: Shard, entrant: Entrant | None) -> str:
        agent = entrant and entrant.description()
        first_seed = shard.first_seed - shard.first_episode
        key = json.dumps([self._versions, describe_scenario(shard.scenario), first_seed, agent])
        return hashlib.sha256(key.encode()).hexdigest()[:32]
