"""The files of `linkadapt paper`."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from gym_linkadapt.benchmarks.paper import figures, verdicts
from gym_linkadapt.benchmarks.paper.experiments import Measurements
from gym_linkadapt.benchmarks.paper.figures import Drawing
from gym_linkadapt.benchmarks.paper.verdicts import Claim
from gym_linkadapt.benchmarks.reports.pictures import picture_bytes
from gym_linkadapt.benchmarks.reports.text import csv_table

_FIGURES: dict[str, Callable[[Measurements], Drawing]] = {
    "awgn_throughput": partial(figures.throughput, name="AWGN"),
    "awgn_sinr": figures.sinr_estimates,
    "peda": partial(figures.throughput, name="PedA"),
    "peda_shared": partial(figures.throughput, name="PedA", is_shared=True),
    "vehb": partial(figures.throughput, name="VehB"),
    "vehb_shared": partial(figures.throughput, name="VehB", is_shared=True),
    "peda_cqi": partial(figures.throughput, name="PedA-CQI"),
    "peda_cqi_shared": partial(figures.throughput, name="PedA-CQI", is_shared=True),
    "regret": figures.regret,
    "variance_sweep": figures.variance_sweep,
    "cqi_period": figures.cqi_period,
    "headline": figures.headline,
}
_DOTS_PER_INCH = 150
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
        figure, columns = draw(measured)
        yield f"{name}.png", picture_bytes(figure, "png", _DOTS_PER_INCH)
        yield f"{name}.pdf", picture_bytes(figure, "pdf", _DOTS_PER_INCH)
        rows = zip(*(np.asarray(values).tolist() for values in columns.values()), strict=True)
        rounded = ([float(f"{x:.6g}") if isinstance(x, float) else x for x in row] for row in rows)
        yield f"{name}.csv", csv_table(list(columns), rounded)
