"""The files of `linkadapt paper`."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from gym_linkadapt.benchmarks.paper import figures, study_figures, verdicts
from gym_linkadapt.benchmarks.paper.drawing import Drawing
from gym_linkadapt.benchmarks.paper.experiments import Measurements
from gym_linkadapt.benchmarks.paper.verdicts import Claim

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
FILES = ("paper.json", "claims.md", "claims.csv", *(f"{n}.{k}" for n in _FIGURES for k in _KINDS))


def contents(
    protocol: dict[str, Any], measured: Measurements, claims: dict[str, list[Claim]]
) -> Iterator[tuple[str, bytes | str]]:
    """Each of `FILES`, with its name."""
    summary = f"{protocol['episodes']} episodes an experiment, seed {protocol['seed']}."
    yield "paper.json", json.dumps(protocol, indent=1) + "\n"
    yield "claims.md", verdicts.to_markdown(claims, summary)
    yield "claims.csv", verdicts.to_csv(claims)
    for name, draw in _FIGURES.items():
        drawing = draw(measured)
        yield from ((f"{name}.{kind}", drawing.content(kind)) for kind in _KINDS)
