"""The files of `linkadapt paper`, which never overwrite another run's."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

from gym_linkadapt._files import write_atomically
from gym_linkadapt.benchmarks.paper import figures, study_figures, verdicts
from gym_linkadapt.benchmarks.paper.drawing import Drawing
from gym_linkadapt.benchmarks.paper.experiments import CHANNEL_SEED, Measurements
from gym_linkadapt.benchmarks.paper.verdicts import Claim
from gym_linkadapt.benchmarks.plan import versions
from gym_linkadapt.benchmarks.storage import out_folder
from gym_linkadapt.benchmarks.storage.saved_shards import SavedShards

_FIGURES: dict[str, Callable[[Measurements], Drawing]] = {
    "awgn_throughput": partial(figures.throughput, name="AWGN"),
    "awgn_sinr": figures.sinr_estimates,
    "peda": partial(figures.throughput, name="PedA"),
    "peda_shared": partial(figures.throughput, name="PedA", is_shared=True),
    "vehb": partial(figures.throughput, name="VehB"),
    "vehb_shared": partial(figures.throughput, name="VehB", is_shared=True),
    "peda_cqi": partial(figures.throughput, name="PedA-CQI"),
    "peda_cqi_shared": partial(figures.throughput, name="PedA-CQI", is_shared=True),
    "regret": study_figures.regret,
    "variance_sweep": study_figures.variance_sweep,
    "cqi_period": study_figures.cqi_period,
    "headline": figures.headline,
}
_KINDS = ("png", "pdf", "csv")
_FILES = ("paper.json", "claims.md", "claims.csv", *(f"{n}.{k}" for n in _FIGURES for k in _KINDS))


class PaperFolder:
    """The `--out` of one run. It is checked at once, and other files in it are left alone."""

    def __init__(self, path: Path, episodes: int, seed: int, replace: bool) -> None:
        self._path, self._summary = path, f"{episodes} episodes an experiment, seed {seed}."
        self._protocol = {
            "format_version": 1,
            "episodes": episodes,
            "seed": seed,
            "channel_seed": CHANNEL_SEED,
            "versions": versions(),
        }
        out_folder.check_free(path, self._protocol, replace, _FILES)

    def saved_recordings(self) -> SavedShards:
        """Apart from the harness's shards, which have the same names and hold sums."""
        return SavedShards(self._path / ".shards" / "recordings")

    def write(self, measured: Measurements, claims: dict[str, list[Claim]]) -> Path | None:
        """Write every file. Another run's are first moved to a subfolder, which is returned."""
        moved_to = out_folder.set_aside(self._path, self._protocol, _FILES)
        write_atomically(self._path / "paper.json", json.dumps(self._protocol, indent=1) + "\n")
        write_atomically(self._path / "claims.md", verdicts.to_markdown(claims, self._summary))
        write_atomically(self._path / "claims.csv", verdicts.to_csv(claims))
        for name, draw in _FIGURES.items():
            drawing = draw(measured)
            for kind in _KINDS:
                write_atomically(self._path / f"{name}.{kind}", drawing.content(kind))
        return moved_to
