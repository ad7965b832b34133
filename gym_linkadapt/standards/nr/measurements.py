"""From the code block curves that `linkadapt calibrate --standard nr` measured to any link table.

A curve is held as the SNR at which it has each of a fixed set of BLERs, because these can be
interpolated. That SNR is the sum of three parts:

- the limit that the modulation's mutual information sets at the block's true code rate,
- the gap from there to the 10 % point, measured on a dense grid,
- the waterfall's width, from the same grid, times its shape, measured deeply on a sparse one.

A grid has a row for each modulation, base graph and size. Along a row runs the redundancy: the
sent bits beyond the block's own, in columns of the base graph.

`nr.json` (`format_version` 1) has a line for each modulation, base graph and size:

- `modulation_order`, `base_graph`, `block_bits`, `lifting_size`: the code block; `block_bits`
  includes its CRC.
- `sent_bits`: the length of one transmission, for each code block of the line.
- `gap_db`, `width_db`: under `waterfalls`, the dense grid: for each number of transmissions; `null`
  if it cannot be decoded.
- `curves`: under `tails`, the sparse grid: a spline of the BLER's logit.
- `counts`: what was counted: SNR in dB, blocks, errors.
"""

import json
import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt._types import Floats
from gym_linkadapt.link.information import information_deficit
from gym_linkadapt.link.table import GRID_STEP_DB, MAX_SINR_DB, LinkTable
from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.curves import Curve
from gym_linkadapt.standards.nr.segmentation import segment

FORMAT_VERSION = 1
SHIPPED_PATH = Path(__file__).parent / "measured" / "nr.json"
MAX_TRANSMISSIONS = 4

_LOGITS = np.arange(21.0, -22, -1)  # of the BLER; beyond 1e-9 from 0 or 1 it is exactly that
_WIDTH_BLERS = (0.5, 0.02)  # a width is a standard deviation, taken between about these


class _Row(NamedTuple):
    code_block_bits: int
    redundancy: list[float]
    values: Floats  # for each redundancy; infinite where a block cannot be decoded


class _Grid:
    """Values by modulation, base graph, size and redundancy, constant beyond the measured ones."""

    def __init__(self, rows: list[dict[str, Any]], values: Callable[[dict[str, Any]], Floats]):
        self._rows: dict[tuple[int, int], list[_Row]] = {}
        for row in sorted(rows, key=lambda row: row["block_bits"]):
            spare = [(sent - row["block_bits"]) / row["lifting_size"] for sent in row["sent_bits"]]
            family = self._rows.setdefault((row["modulation_order"], row["base_graph"]), [])
            family.append(_Row(row["block_bits"], spare, values(row)))

    def at(self, order: int, base_graph: int, code_block_bits: int, redundancy: float) -> Floats:
        rows = self._rows[order, base_graph]
        sizes = [math.log(row.code_block_bits) for row in rows]
        return np.asarray(
            sum(
                weight * share * rows[row].values[cell]
                for row, weight in _neighbours(sizes, math.log(code_block_bits))
                for cell, share in _neighbours(rows[row].redundancy, redundancy)
            )
        )


class Measurements:
    """The content of a calibration file."""

    def __init__(self, document: dict[str, Any]) -> None:
        self._waterfalls = _Grid(document["waterfalls"], _gaps_and_widths_db)
        self._shapes = _Grid(document["tails"], _shapes)
        self._points_db = lru_cache(maxsize=1024)(self._interpolate)

    def table(self, formats: Sequence[Format], transmissions: int = 1) -> LinkTable:
        """The share of transport blocks that still fail after so many transmissions."""
        from scipy import special

        parts = [self._parts(form, transmissions) for form in formats]
        ends_db = [db for part in parts for _, all_db in part for db in all_db[[0, -1]]]
        ends_db = np.clip([db for db in ends_db if db < math.inf] or [0], -99, 99).tolist()
        first, last = (round(db / GRID_STEP_DB) for db in (min(ends_db), max(ends_db)))
        sinr_db = (np.arange(first - 1, last + 2) * GRID_STEP_DB).clip(-MAX_SINR_DB, MAX_SINR_DB)
        log_success = np.zeros((len(formats), sinr_db.size))
        for row, part in zip(log_success, parts, strict=True):
            for count, points_db in part:
                start, end = sinr_db.searchsorted(points_db[[0, -1]])
                logit = np.interp(sinr_db[start:end], points_db, _LOGITS)
                row[:start] = -math.inf
                row[start:end] += count * special.log_expit(-logit)
        sizes, orders = zip(*((f.payload_bits, f.modulation_order) for f in formats), strict=True)
        return LinkTable(sizes, orders, sinr_db, abs(np.expm1(log_success.T)))

    def _parts(self, form: Format, transmissions: int) -> list[tuple[int, Floats]]:
        """How many code blocks get each number of bits, and the SNR at each of their logits."""
        code = segment(form)
        kind = form.modulation_order, code.base_graph, code.code_block_bits, code.lifting_size
        return [
            (count, self._points_db(*kind, sent_bits)[transmissions - 1])
            for sent_bits, count in Counter(code.sent_bits).items()
        ]

    def _interpolate(
        self, order: int, base_graph: int, code_block_bits: int, lifting_size: int, sent_bits: int
    ) -> Floats:
        """(transmissions, logits) SNRs of one code block."""
        code = order, base_graph, code_block_bits
        measured_db = self._waterfalls.at(*code, (sent_bits - code_block_bits) / lifting_size)
        points_db = np.full((MAX_TRANSMISSIONS, _LOGITS.size), math.inf)
        for index, (gap_db, width_db) in enumerate(measured_db):
            total_bits = (index + 1) * sent_bits
            if gap_db < math.inf and total_bits > code_block_bits:
                shape = self._shapes.at(*code, (total_bits - code_block_bits) / lifting_size)
                centre_db = limit_db(order, code_block_bits / total_bits) + gap_db
                points_db[index] = centre_db + width_db * shape
        return np.asarray(np.minimum.accumulate(points_db))


@cache
def shipped() -> Measurements:
    """The curves that come with the package."""
    return Measurements(json.loads(SHIPPED_PATH.read_bytes()))


def limit_db(modulation_order: int, code_rate: float) -> float:
    """The SNR at which the BICM mutual information of a bit equals a code rate below 1.

    >>> round(limit_db(2, 0.5), 2)
    0.19
    """
    from scipy import special

    return float(np.interp(special.logit(code_rate), *_information_logits(modulation_order)))


@cache
def _information_logits(modulation_order: int) -> tuple[Floats, Floats]:
    from scipy import special

    snr_db = np.arange(-40, 3 * modulation_order + 10, 0.05)
    return -special.logit(information_deficit(modulation_order, snr_db)), snr_db


def _neighbours(points: Sequence[float], point: float) -> list[tuple[int, float]]:
    """The indices and weights of linear interpolation, without any whose weight is 0."""
    above = min(bisect_left(points, point), len(points) - 1)
    if above == 0 or points[above] <= point:
        return [(above, 1.0)]
    share = (point - points[above - 1]) / (points[above] - points[above - 1])
    return [(above - 1, 1 - share), (above, share)]


def _gaps_and_widths_db(row: dict[str, Any]) -> Floats:
    """(cells, transmissions, 2); the file has null where a block cannot be decoded."""
    values_db = np.stack([np.array(row[name], float) for name in ("gap_db", "width_db")], axis=-1)
    return np.where(np.isnan(values_db), math.inf, values_db)


def _shapes(row: dict[str, Any]) -> Floats:
    """(cells, logits) how many widths each BLER lies above the 10 % point."""
    from scipy import special

    shapes = []
    for fields in row["curves"]:
        curve = Curve(**fields)
        knots = np.concatenate([[-1e5], np.arange(0, len(curve.logits), 0.25), [1e5]])
        snr_db = curve.first_db + curve.step_db * knots
        wanted = np.concatenate([special.logit([0.1, *_WIDTH_BLERS]), _LOGITS])
        centre_db, low_db, high_db, *points_db = np.interp(-wanted, -curve.logit(snr_db), snr_db)
        width_db = (high_db - low_db) / -np.diff(special.ndtri(_WIDTH_BLERS))
        shapes.append((np.array(points_db) - centre_db) / width_db)
    return np.array(shapes)
