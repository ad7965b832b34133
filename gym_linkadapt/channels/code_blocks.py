"""MIESM for each code block's part of the band, and from those one effective SINR for the block.

Data fill the layers, then the band, then the next symbol, so each of several code blocks sweeps a
part of the band, and the weakest decides. A block passes with Π (1 − b(xᶜ)) = exp(−Σ H(xᶜ)), where
H = −log(1 − b) falls about exponentially. So its effective SINR is a soft minimum of the code
blocks', as sharp as the waterfall is steep: the x at which H(x) is the mean of the H(xᶜ).

Some codes need more information where the layers are unequal; see `Allocation.layer_losses`.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gym_linkadapt._compiled import borrowing, kernel
from gym_linkadapt._compiled import miesm_rows as rows
from gym_linkadapt._compiled.lanes import (
    LANES,
    WIDE_LANES,
    clip,
    larger,
    load,
    load_wide,
    splat,
    sqrt,
    store,
)
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.channels.effective_sinr import mappings_of, miesm_tables
from gym_linkadapt.link.information import information_deficit
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.standards.base import IMBALANCES, SUBCARRIERS_PER_PRB

_SQUARINGS = 4  # exp(x) is taken as (1 + x / 16)¹⁶, whose inverse is four roots
_STEEPNESS_BLERS = np.array([0.5, 0.02])
_LEAST_LAYER_LOSS = 0.03  # about 0.1 dB; an MCS that never loses more needs no group of its own

# A partition cuts one rank's block into so many code blocks. Its groups and edges follow in order.
_PARTITION = np.dtype([(name, "i8") for name in ("first_layer", "layers", "code_blocks", "groups")])
# An edge's sum of deficits is `sweeps` totals, plus the sums up to `point` and the next, weighted.
_EDGE = np.dtype([("point", "i4"), ("sweeps", "f4"), ("low", "f4"), ("high", "f4")])


class CodeBlockMiesm:
    """Effective SINRs, one a *group*: the MCS of one rank that share a mapping and a partition.

    Args:
        tables: By rank.
        code_blocks: By rank, each MCS's number of code blocks.
        profile: The name under which the tables may hold a β.
        res_per_prb: The resource elements of a PRB that carry data.
        points: Evenly spread over the band.
        is_flat: All points have the same SINR.
        layer_losses: By rank, for those that have any.
        with_whole_band: Add groups, after the others, that take each block for one code block.

    Attributes:
        group_of: The group of each MCS of each rank in turn.
        whole_band_group_of: The same for those added groups, or else `group_of`.
    """

    def __init__(
        self,
        tables: Mapping[int, LinkTable],
        code_blocks: Mapping[int, Sequence[int]],
        profile: str | None,
        res_per_prb: int,
        points: int,
        is_flat: bool,
        layer_losses: Mapping[int, Floats] | None = None,
        *,
        with_whole_band: bool = False,
    ) -> None:
        self._mappings, mapping_of = mappings_of(next(iter(tables.values())), profile)
        self._points, self._is_flat = points, is_flat
        groups: list[int] = []
        shares: dict[int, Floats] = {}  # by group
        partitions, sharpness, group_of = [], [], []
        cuts = [(rank, np.array(code_blocks[rank])) for rank in tables]
        cuts += [(rank, np.ones_like(counts)) for rank, counts in cuts if with_whole_band]
        for rank, counts in cuts:
            table, first_layer = tables[rank], sum(lower for lower in tables if lower < rank)
            own_groups = np.empty(table.num_mcs, np.int64)
            steepness = _steepness(table) if counts.max() > 1 else np.ones(table.num_mcs)
            losses = (layer_losses or {}).get(rank, np.zeros((table.num_mcs, 1, 1)))
            is_lossy = abs(losses).max(axis=(1, 2)) > _LEAST_LAYER_LOSS
            for count in sorted(set(counts.tolist())):
                first_group = len(groups)
                sharpness.append(np.ones(LANES))
                for mapping in sorted(set(mapping_of[counts == count].tolist())):
                    members = (counts == count) & (mapping_of == mapping)
                    sharpness[-1][mapping] = steepness[members].mean()
                    if (members & ~is_lossy).any():
                        own_groups[members] = len(groups)
                        groups.append(mapping)
                    for mcs in np.flatnonzero(members & is_lossy):
                        own_groups[mcs], shares[len(groups)] = len(groups), np.exp(-losses[mcs])
                        groups.append(mapping)
                partitions.append((first_layer, rank, count, len(groups) - first_group))
            group_of.append(own_groups)
        self.group_of = np.concatenate(group_of[: len(tables)])
        self.whole_band_group_of = np.concatenate(group_of[-len(tables) :])
        self._partitions, self._groups = np.array(partitions, _PARTITION), np.array(groups)
        self._shares = np.ones((len(groups), 2, 1 + len(IMBALANCES)), np.float32)
        for group, own in shares.items():
            self._shares[group, :, 1:] = own
        self._sharpness = np.array(sharpness, np.float32) / 2**_SQUARINGS
        edges = [_edges(p[2], p[1], res_per_prb, points) for p in partitions if p[2] > 1]
        self._edges = np.concatenate([np.zeros(0, _EDGE), *edges])

    @property
    def num_groups(self) -> int:
        """How many effective SINRs a slot has."""
        return self._groups.size

    @property
    def is_whole_band(self) -> bool:
        """No MCS has several code blocks."""
        return not self._edges.size

    def __call__(self, sinr_linear: Floats) -> Floats:
        """From (n, layers, padded points) float32 to (n, groups) in dB."""
        sinr_db = np.empty((len(sinr_linear), self.num_groups), np.float32)
        if sinr_linear.shape[1:] == (1, 1):  # one SINR for the whole band stands for itself
            sinr_db[:] = 10 * np.log10(sinr_linear[:, 0])
            return sinr_db
        parts = self._partitions, self._edges, self._sharpness, self._groups, self._shares
        tables = miesm_tables(self._mappings)
        _reduce(sinr_linear, self._points, *parts, *tables, self._is_flat, sinr_db)
        return sinr_db


def _steepness(table: LinkTable) -> Floats:
    """Each MCS's d log H / d deficit in its waterfall."""
    ends_db = np.array([table.threshold_db(bler) for bler in _STEEPNESS_BLERS])
    pairs = zip(table.modulation_order.tolist(), ends_db.clip(-100, 100).T, strict=True)
    widths = np.array([np.ptp(information_deficit(order, db)) for order, db in pairs])
    return np.asarray(np.ptp(np.log(-np.log1p(-_STEEPNESS_BLERS))) / widths.clip(1e-3, 1))


def _edges(code_blocks: int, layers: int, res_per_prb: int, points: int) -> Array:
    """The end of each code block, scaled so that differences are mean deficits."""
    whole, rest = divmod(res_per_prb, SUBCARRIERS_PER_PRB)
    share = rest / SUBCARRIERS_PER_PRB  # the last sweep has only this share of the subcarriers
    ends = (whole + share) * np.arange(1, code_blocks + 1) / code_blocks
    sweeps = np.minimum(np.floor(ends), whole)
    density = np.where((sweeps == whole) & (rest > 0), share, 1)
    position = (ends - sweeps) / density * points
    scale = code_blocks / ((whole + share) * points * layers)
    edges = np.zeros(code_blocks, _EDGE)
    edges["point"], edges["sweeps"] = np.minimum(position, points - 1), scale * sweeps
    fraction = position - edges["point"]
    edges["low"], edges["high"] = scale * density * (1 - fraction), scale * density * fraction
    return edges


@borrowing
def _soft_maximum(
    sums: Floats,
    total: Any,
    edges: Array,
    first: int,
    code_blocks: int,
    sharpness: Any,
    means: Floats,
) -> Any:
    """Of the code blocks' mean deficits."""
    zero, one = splat(0), splat(1)
    before = worst = zero
    for code_block in range(code_blocks):
        edge = edges[np.uint64(first + code_block)]
        at = edge["point"] * LANES
        within = splat(edge["low"]) * load(sums, at) + splat(edge["high"]) * load(sums, at + LANES)
        upto = splat(edge["sweeps"]) * total + within
        store(means, code_block * LANES, upto - before)
        before, worst = upto, larger(upto - before, worst)
    hazard = zero
    for code_block in range(code_blocks):
        # The floor keeps powers away from slow subnormal numbers.
        term = larger(one + sharpness * (load(means, code_block * LANES) - worst), splat(0.1))
        for _ in range(_SQUARINGS):
            term = term * term
        hazard = hazard + term
    hazard = hazard / splat(code_blocks)
    for _ in range(_SQUARINGS):
        hazard = sqrt(hazard)
    # It is at least the mean, which also holds it up where rounding swallows tiny deficits.
    return larger(worst + (hazard - one) / sharpness, before / splat(code_blocks))


@borrowing
def _note_pattern(deficits: tuple[Any, ...], layers: int, pattern: Floats) -> None:
    """Store the layers' imbalance, and the share of it that alternates from layer to layer."""
    zero, one, tiny = splat(0), splat(1), splat(1e-12)
    whole = deficits[0] + deficits[1] + deficits[2] + deficits[3]
    mean, variance, largest = whole / splat(layers), zero, tiny
    for layer in range(layers):
        own, utmost = deficits[layer] - mean, clip(whole - splat(layer), zero, one) - mean
        variance, largest = variance + own * own, largest + utmost * utmost
    turns = deficits[0] - deficits[1] + deficits[2] - deficits[3]
    store(pattern, 0, clip(variance / largest, zero, splat(0.9999)))
    store(pattern, LANES, clip(turns * turns / (splat(4) * variance + tiny), zero, one))


@borrowing
def _odds_share(shares: Floats, group: int, imbalance: float, alternating: float) -> float:
    """What unequal layers leave of the odds I / (1 − I); the rows differ on four layers only."""
    position, at = imbalance * np.float32(shares.shape[2] - 1), np.uint64(group)
    low = np.uint64(position)
    high, part = low + np.uint64(1), position - np.float32(low)
    beside = shares[at, 0, low] + part * (shares[at, 0, high] - shares[at, 0, low])
    in_turn = shares[at, 1, low] + part * (shares[at, 1, high] - shares[at, 1, low])
    return beside + alternating * (in_turn - beside)  # type: ignore[no-any-return]


@borrowing
def _within_limits(sinr: Floats, points: int, odds: float, table_db: float) -> float:
    """MIESM is the mean where I is linear, and always between the weakest and the mean."""
    total, weakest = 0.0, math.inf
    for layer in range(len(sinr)):
        for point in range(points):
            total, weakest = total + sinr[layer, point], min(weakest, sinr[layer, point])
    mean_db = 10 * math.log10(total / (len(sinr) * points))
    if odds <= rows.ODDS_LOW:
        return mean_db
    return min(max(table_db, 10 * math.log10(weakest)), mean_db)


@kernel
def _reduce(
    sinr: Floats,
    points: int,
    partitions: Array,
    edges: Array,
    sharpness: Floats,
    groups: Ints,
    shares: Floats,
    deficits: Floats,
    inverse_db: Floats,
    is_flat: bool,
    sinr_db: Floats,
) -> None:
    _, all_layers, width = sinr.shape
    looked_up, odds = np.empty(all_layers * width, np.float32), np.empty(LANES, np.float32)
    places, odds_bits = looked_up.view(np.uint32), odds.view(np.uint32)
    sums = np.zeros((points + 1) * LANES, np.float32)  # of the points before each
    means = np.empty(max(edges.size, 1) * LANES, np.float32)
    ratios = np.empty(LANES, np.float32)
    pattern, least = np.zeros(2 * LANES, np.float32), splat(1e-6)  # keeps squares normal numbers
    for n in range(len(sinr)):
        for at in range(0, places.size, WIDE_LANES):
            store(looked_up, at, rows.places_of(load_wide(sinr, n * places.size + at)))
        total, summed_layer, edge, group = splat(0), -1, 0, 0
        for place in range(partitions.size):
            part = partitions[place]
            first, layers, code_blocks = part["first_layer"], part["layers"], part["code_blocks"]
            if first != summed_layer:
                total, summed_layer = splat(0), first
                one = two = three = four = splat(0)
                for point in range(points):
                    at = first * width + point
                    one = one + load(deficits, places[np.uint64(at)])
                    if layers > 1:
                        two = two + load(deficits, places[np.uint64(at + width)])
                    if layers > 2:
                        three = three + load(deficits, places[np.uint64(at + 2 * width)])
                    if layers > 3:
                        four = four + load(deficits, places[np.uint64(at + 3 * width)])
                    total = (one + two) + (three + four)
                    store(sums, (point + 1) * LANES, total)
                if layers > 1:
                    size = splat(points)
                    one, two = larger(one / size, least), larger(two / size, least)
                    three, four = larger(three / size, least), larger(four / size, least)
                    _note_pattern((one, two, three, four), layers, pattern)
            deficit = total / splat(points * layers)
            if code_blocks > 1:
                sharp = load(sharpness, place * LANES)
                deficit = _soft_maximum(sums, total, edges, edge, code_blocks, sharp, means)
                edge += code_blocks
            ratio = splat(1) / deficit - splat(1)
            store(ratios, 0, ratio)
            for _ in range(part["groups"]):
                mapping = np.uint64(groups[np.uint64(group)])
                own = ratios[mapping]
                if layers > 1:
                    alternating = pattern[mapping + np.uint64(LANES)]
                    own *= _odds_share(shares, group, pattern[mapping], alternating)
                odds[mapping] = min(max(own, rows.ODDS_LOW), rows.ODDS_HIGH)
                found_db = rows.sinr_db_at(inverse_db, mapping, odds_bits[mapping])
                if is_flat or not rows.ODDS_LOW < odds[mapping] < rows.ODDS_HIGH:
                    own_sinr = sinr[n, first : first + layers]
                    found_db = _within_limits(own_sinr, points, odds[mapping], found_db)
                sinr_db[n, np.uint64(group)] = found_db
                group += 1
