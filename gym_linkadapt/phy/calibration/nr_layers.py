"""Measuring what NR's codes lose on unequal layers, and the file that holds it."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from gym_linkadapt import _checks
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.link.information import information_deficit
from gym_linkadapt.phy.calibration.jobs import Entries, Jobs, Run, write_measured
from gym_linkadapt.phy.link import Transmissions, send
from gym_linkadapt.standards.base import IMBALANCES, Format
from gym_linkadapt.standards.nr import unequal_layers
from gym_linkadapt.standards.nr.segmentation import DATA_COLUMNS

# By base graph and modulation order.
_RATES = {
    (1, 2): (0.25, 0.3, 0.37, 0.44, 0.51, 0.59, 0.67),
    (1, 4): (0.33, 0.37, 0.42, 0.48, 0.55, 0.65),
    (1, 6): (0.43, 0.46, 0.5, 0.55, 0.6, 0.67, 0.78, 0.9),
    (1, 8): (0.67, 0.78, 0.9),
    (2, 2): (0.06, 0.12, 0.19, 0.25, 0.3, 0.37, 0.44, 0.51, 0.59, 0.67),
    (2, 4): (0.33, 0.42, 0.53, 0.65),
    (2, 6): (0.43, 0.5, 0.58, 0.67),
}
_LIFTING_SIZES = {2: 256, 3: 192, 5: 320, 7: 224, 9: 288, 11: 352, 13: 208, 15: 240}  # by set
NUM_JOBS = len(_LIFTING_SIZES) * len(_RATES)
_REFINEMENTS, _LEAP = 2, 0.08

_FAMILY = 1001  # of the jobs' random numbers
# Steps in log odds: a bisection, then a staircase whose places are averaged. It settles at the
# BLER at which agents work, because unequal layers also make a waterfall steeper.
_BLER = 0.15
_BISECTION = (0.8, 0.4, 0.2, 0.1, 0.05)
_STAIRCASE = (0.08,) * 6 + (0.05,) * 16
_STAIRCASES, _AT_MAX_BLOCKS = 5, 131_072  # they go with the root of `max_blocks`
_GRID_DB = np.linspace(-40, 45, 1701)


def calibrate(
    folder: Path,
    seed: int = 0,
    max_blocks: int | None = None,
    workers: int | None = 1,
    on_job: Callable[[], None] = lambda: None,
) -> Path:
    """Measure the losses, write them into `folder` and return the path."""
    blocks = _AT_MAX_BLOCKS if max_blocks is None else max_blocks
    blocks = _checks.whole("max_blocks", blocks, 1, 10**7)
    staircases = math.ceil(_STAIRCASES * math.sqrt(blocks / _AT_MAX_BLOCKS))
    settings = {"seed": seed, "staircases": staircases, "imbalances": list(IMBALANCES)}
    header = {"format_version": unequal_layers.FORMAT_VERSION, **settings}

    def measure(run: Run) -> dict[str, Entries]:
        return {"codes": list(itertools.chain(*run(jobs(staircases)).values()))}

    path = folder / unequal_layers.SHIPPED_PATH.name
    return write_measured(path, header, measure, _FAMILY, workers, on_job)


def jobs(staircases: int = _STAIRCASES) -> Jobs:
    """One for each base graph, lifting set and modulation."""
    return {
        f"bg{graph}-set{own}-q{order}": partial(_measure_rates, graph, own, order, staircases)
        for graph, order in _RATES
        for own in _LIFTING_SIZES
    }


def _measure_rates(
    graph: int, lifting_set: int, order: int, staircases: int, rng: np.random.Generator
) -> Entries:
    """One parity column more can change the loss by a leap, so rates are added around leaps."""
    measure = partial(_measure, graph, lifting_set, order, staircases=staircases, rng=rng)
    found = {rate: measure(rate) for rate in _RATES[graph, order]}
    for _ in range(_REFINEMENTS):
        for low, high in itertools.pairwise(sorted(found)):
            ends = [list(found[rate]["losses"].values()) for rate in (low, high)]
            if abs(np.diff(ends, axis=0)).max() > _LEAP:
                middle = round((low + high) / 2, 4)
                found[middle] = measure(middle)
    return [found[rate] for rate in sorted(found)]


def _measure(
    graph: int, lifting_set: int, order: int, rate: float, staircases: int, rng: np.random.Generator
) -> dict[str, Any]:
    size = _LIFTING_SIZES[lifting_set]
    code_block_bits = DATA_COLUMNS[graph] * size
    symbols = 12 * round(code_block_bits / (rate * order * 12))
    crc_bits, nominal_rate = (24, 0.9) if graph == 1 else (16, 0.2)  # the rate picks the graph
    plain = Format(code_block_bits - crc_bits, order, symbols, 2, nominal_rate)
    forms = [plain, plain._replace(layers=4)]
    if size % 3 == 0:
        forms += [plain._replace(layers=3, payload_bits=plain.payload_bits - b) for b in (0, 8, 16)]
    start = float(special.logit(min(1.1 * rate + 0.01, 0.95)))
    needed_log_odds = partial(_needed_log_odds, staircases, rng)
    equal = needed_log_odds(plain, np.zeros(2), np.arange(2), start).mean()
    losses = {}
    for form in forms:
        # The second strongest layer is next to the strongest, or on four layers also opposite.
        places = [np.arange(form.layers)] + [np.array([0, 2, 1, 3])] * (form.layers == 4)
        needed = [needed_log_odds(form, np.array(IMBALANCES), p, equal) for p in places]
        shorter = math.log(form.payload_bits / plain.payload_bits) * (1 + math.exp(equal))
        loss = np.array([needed[0], needed[-1]]) - equal - shorter
        losses[unequal_layers.case_name(form)] = (loss.round(3) + 0.0).tolist()
    code = {"base_graph": graph, "lifting_set": lifting_set, "modulation_order": order}
    return code | {"rate": rate, "losses": losses}


def _needed_log_odds(
    staircases: int,
    rng: np.random.Generator,
    form: Format,
    imbalances: Floats,
    places: Ints,
    start: float,
) -> Floats:
    """At each imbalance, the log odds of the layers' mean information that a block needs."""
    information = 1 - information_deficit(form.modulation_order, _GRID_DB)
    spread = np.sqrt(np.repeat(imbalances, staircases))[:, None]
    log_odds, visited = np.full(len(spread), start), []
    identity = np.tile(np.eye(form.layers), (len(spread), 1, 1))
    for number, step in enumerate(_BISECTION + _STAIRCASE):
        mean = special.expit(log_odds)[:, None]
        layers = mean + spread * ((form.layers * mean - places).clip(0, 1) - mean)
        gains = 10 ** (np.interp(layers.clip(1e-3, 1 - 1e-4), information, _GRID_DB) / 20)
        keys = rng.bit_generator.random_raw(len(spread))
        channels = (gains[:, None] * identity)[:, None]
        sent = Transmissions(channels, identity, keys, keys, np.zeros(len(spread), np.int64))
        failed = ~send("nr", form, sent)
        is_bisecting = number < len(_BISECTION)
        log_odds = log_odds + step * (2 * failed - 1 if is_bisecting else failed - _BLER)
        visited.append(log_odds)
    settled = np.mean(visited[len(_BISECTION) + 6 :], axis=0)
    return np.asarray(settled.reshape(-1, staircases).mean(axis=1))
