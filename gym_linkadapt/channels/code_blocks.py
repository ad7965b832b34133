"""MIESM for each code block's part of the band, and from those one effective SINR for the block.

Data fill the layers, then the band, then the next symbol, so each of several code blocks sweeps a
part of the band, and the weakest decides. A block passes with Π (1 − b(xᶜ)) = exp(−Σ H(xᶜ)), where
H = −log(1 − b) falls about exponentially. So its effective SINR is a soft minimum of the code
blocks', as sharp as the waterfall is steep: the x at which H(x) is the mean of the H(xᶜ).

Some codes need more information where the layers are unequal; see `Allocation.layer_losses`.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt._compiled import borrowing, kernel
from gym_linkadapt._compiled import miesm_rows as rows
from gym_linkadapt._compiled.lanes import (
    WIDE_LANES,
    aligned_zeros,
    clip,
    larger,
    load,
    load_wide,
    splat,
    splat_wide,
    sqrt,
    store,
)
from gym_linkadapt._compiled.wide import get, put, within
from gym_linkadapt._types import Array, Floats
from gym_linkadapt.channels.effective_sinr import mappings_of, miesm_tables
from gym_linkadapt.link.information import information_deficit
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.standards.base import IMBALANCES, SUBCARRIERS_PER_PRB

_SQUARINGS = 4  # exp(x) is taken as (1 + x / 16)¹⁶, whose inverse is four roots
_STEEPNESS_BLERS = np.array([0.5, 0.02])
_LEAST_LAYER_LOSS = 0.03  # about 0.1 dB; an MCS that never loses more needs no group of its own
# Wide lanes hold every mapping of several slots. A row has room for what the last slot overshoots.
_ROW = 2 * WIDE_LANES

# A partition cuts one rank's block into so many code blocks. Its edges follow in order.
_PARTITION = np.dtype([(name, "i8") for name in ("first_layer", "layers", "code_blocks")])
_GROUP = np.dtype([(name, "u4") for name in ("partition", "mapping", "is_lossy")])
# An edge's sum of deficits is `sweeps` totals, plus the sums up to `point` and the next, weighted.
_EDGE = np.dtype([("point", "i4"), ("sweeps", "f4"), ("low", "f4"), ("high", "f4")])


class _Plan(NamedTuple):
    partitions: Array  # of `_PARTITION`
    edges: Array  # of `_EDGE`
    sharpness: Floats  # (partitions, wide lanes) of the soft minimum
    groups: Array  # of `_GROUP`
    share_steps: Floats  # (groups, 2, imbalances)
    points: int
    is_flat: bool
    mappings: int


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
        is_whole_band: No MCS has several code blocks.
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
        groups: list[tuple[int, int, bool]] = []
        shares: dict[int, Floats] = {}  # by group
        partitions: list[tuple[int, int, int]] = []
        sharpness, group_of = [], []
        cuts = [(rank, np.array(code_blocks[rank])) for rank in tables]
        cuts += [(rank, np.ones_like(counts)) for rank, counts in cuts if with_whole_band]
        for rank, counts in cuts:
            table, first_layer = tables[rank], sum(lower for lower in tables if lower < rank)
            own_groups = np.empty(table.num_mcs, np.int64)
            steepness = _steepness(table) if counts.max() > 1 else np.ones(table.num_mcs)
            losses = (layer_losses or {}).get(rank, np.zeros((table.num_mcs, 1, 1)))
            is_lossy = abs(losses).max(axis=(1, 2)) > _LEAST_LAYER_LOSS
            for count in sorted(set(counts.tolist())):
                sharpness.append(np.ones(len(self._mappings)))
                for mapping in sorted(set(mapping_of[counts == count].tolist())):
                    members = (counts == count) & (mapping_of == mapping)
                    sharpness[-1][mapping] = steepness[members].mean()
                    if (members & ~is_lossy).any():
                        own_groups[members] = len(groups)
                        groups.append((len(partitions), mapping, False))
                    for mcs in np.flatnonzero(members & is_lossy):
                        own_groups[mcs], shares[len(groups)] = len(groups), np.exp(-losses[mcs])
                        groups.append((len(partitions), mapping, True))
                partitions.append((first_layer, rank, count))
            group_of.append(own_groups)
        self.group_of = np.concatenate(group_of[: len(tables)])
        self.whole_band_group_of = np.concatenate(group_of[-len(tables) :])
        self.num_groups = len(groups)
        share_steps = np.zeros((len(groups), 2, len(IMBALANCES)), np.float32)
        for group, own in shares.items():
            share_steps[group] = np.diff(own, prepend=1)
        by_lane = np.array([np.resize(own, WIDE_LANES) for own in sharpness], np.float32)
        edges = [_edges(p[2], p[1], res_per_prb, points) for p in partitions if p[2] > 1]
        self.is_whole_band = not edges
        self._plan = _Plan(
            partitions=np.array(partitions, _PARTITION),
            edges=np.concatenate([np.zeros(0, _EDGE), *edges]),
            sharpness=by_lane / 2**_SQUARINGS,
            groups=np.array(groups, _GROUP),
            share_steps=share_steps,
            points=points,
            is_flat=is_flat,
            mappings=len(self._mappings),
        )

    def __call__(self, sinr_linear: Floats) -> Floats:
        """From (n, layers, padded points) float32 to (n, groups) in dB."""
        sinr_db = np.empty((len(sinr_linear), self.num_groups), np.float32)
        if sinr_linear.shape[1:] == (1, 1):  # one SINR for the whole band stands for itself
            sinr_db[:] = 10 * np.log10(sinr_linear[:, 0])
            return sinr_db
        _reduce(self._plan, *miesm_tables(self._mappings), sinr_linear, sinr_db)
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
def _soft_maximum(sums: Floats, total: Any, edges: Array, sharpness: Any, means: Floats) -> Any:
    """Of the code blocks' mean deficits."""
    zero, one, code_blocks = splat_wide(0), splat_wide(1), edges.size
    before = worst = hazard = zero
    for code_block in range(code_blocks):
        edge = edges[code_block]
        at = edge["point"] * _ROW
        partial_sum = edge["low"] * load_wide(sums, at) + edge["high"] * load_wide(sums, at + _ROW)
        upto = edge["sweeps"] * total + partial_sum
        put(means, upto - before, code_block)
        before, worst = upto, larger(upto - before, worst)
    for code_block in range(code_blocks):
        # The floor keeps powers away from slow subnormal numbers.
        term = one + sharpness * (get(means, code_block) - worst)
        term = larger(term, splat_wide(0.1))
        for _ in range(_SQUARINGS):
            term = term * term
        hazard = hazard + term
    hazard = hazard / code_blocks
    for _ in range(_SQUARINGS):
        hazard = sqrt(hazard)
    # It is at least the mean, which also holds it up where rounding swallows tiny deficits.
    return larger(worst + (hazard - one) / sharpness, before / code_blocks)


@borrowing
def _sum_deficits(
    deficits: Floats, places: Array, layers: int, points: int, sums: Floats, lane: int
) -> tuple[Any, ...]:
    """Store the sums up to each point, from `lane` on, and give each layer's mean."""
    one = two = three = four = splat(0)
    for point in range(points):
        one = one + load(deficits, places[0, point])
        if layers > 1:
            two = two + load(deficits, places[1, point])
        if layers > 2:
            three = three + load(deficits, places[2, point])
        if layers > 3:
            four = four + load(deficits, places[3, point])
        store(sums, (point + 1) * _ROW + lane, (one + two) + (three + four))
    return one / points, two / points, three / points, four / points


@borrowing
def _note_pattern(means: tuple[Any, ...], layers: int, pattern: Floats, at: int) -> None:
    """Store the layers' imbalance, and the share of it that alternates from layer to layer."""
    zero, one, tiny, least = splat(0), splat(1), splat(1e-12), splat(1e-6)
    a, b, c, d = means  # the floor keeps squares normal numbers
    deficits = larger(a, least), larger(b, least), larger(c, least), larger(d, least)
    whole = deficits[0] + deficits[1] + deficits[2] + deficits[3]
    mean, variance, largest = whole / splat(layers), zero, tiny
    for layer in range(layers):
        own, utmost = deficits[layer] - mean, clip(whole - splat(layer), zero, one) - mean
        variance, largest = variance + own * own, largest + utmost * utmost
    turns = deficits[0] - deficits[1] + deficits[2] - deficits[3]
    store(pattern, at, clip(variance / largest, zero, splat(0.9999)))
    store(pattern, at + _ROW, clip(turns * turns / (splat(4) * variance + tiny), zero, one))


@borrowing
def _odds_share(steps: Floats, group: int, patterns: Floats, at: int) -> Any:
    """What unequal layers leave of the odds I / (1 − I); the rows differ on four layers only."""
    position = load_wide(patterns, at) * steps.shape[2]
    beside = in_turn = splat_wide(1)
    for step in range(steps.shape[2]):
        part = within(position - step, 0.0, 1.0)
        beside = beside + part * steps[group, 0, step]
        in_turn = in_turn + part * steps[group, 1, step]
    return beside + load_wide(patterns, at + _ROW) * (in_turn - beside)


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
    plan: _Plan, deficits: Floats, inverse_db: Floats, sinr: Floats, sinr_db: Floats
) -> None:
    partitions, edges, sharpness, groups, share_steps, points, is_flat, mappings = plan
    slots, all_layers, width = sinr.shape
    together = WIDE_LANES // mappings  # slots; each overwrites the spare lanes of the one before
    looked_up, odds = np.empty((all_layers, width), np.float32), np.empty(WIDE_LANES, np.float32)
    places, odds_bits = looked_up.view(np.uint32), odds.view(np.uint32)
    sums, means = aligned_zeros((points + 1) * _ROW), aligned_zeros(edges.size * WIDE_LANES)
    ratios = np.empty((partitions.size, WIDE_LANES), np.float32)
    patterns = np.zeros((all_layers, 2, _ROW), np.float32)  # at each rank's first layer
    for start in range(0, slots, together):
        count, summed_layer, edge = min(together, slots - start), -1, 0
        for place in range(partitions.size):
            part = partitions[place]
            first, layers, code_blocks = part["first_layer"], part["layers"], part["code_blocks"]
            for slot in range(count if first != summed_layer else 0):
                source, lane = ((start + slot) * all_layers + first) * width, slot * mappings
                for at in range(0, layers * width, WIDE_LANES):
                    store(looked_up, at, rows.places_of(load_wide(sinr, source + at)))
                by_layer = _sum_deficits(deficits, places, layers, points, sums, lane)
                if layers > 1:
                    _note_pattern(by_layer, layers, patterns, 2 * _ROW * first + lane)
            total, summed_layer = load_wide(sums, points * _ROW), first
            deficit = total / (points * layers)
            if code_blocks > 1:
                sharp = get(sharpness, place)
                deficit = _soft_maximum(sums, total, edges[edge : edge + code_blocks], sharp, means)
                edge += code_blocks
            put(ratios, 1 / deficit - 1, place)
        for group in range(groups.size):  # apart, so that none waits for its partition's roots
            partition, mapping = groups[group]["partition"], groups[group]["mapping"]
            first, layers = partitions[partition]["first_layer"], partitions[partition]["layers"]
            own = get(ratios, partition)
            if groups[group]["is_lossy"]:
                own = own * _odds_share(share_steps, group, patterns, 2 * _ROW * first)
            put(odds, within(own, rows.ODDS_LOW, rows.ODDS_HIGH))
            for slot in range(count):
                n, own_lane = np.uint64(start + slot), np.uint64(slot * mappings + mapping)
                found_db = rows.sinr_db_at(inverse_db, mapping, odds_bits[own_lane])
                if is_flat or not rows.ODDS_LOW < odds[own_lane] < rows.ODDS_HIGH:
                    own_sinr = sinr[n, first : first + layers]
                    found_db = _within_limits(own_sinr, points, odds[own_lane], found_db)
                sinr_db[n, group] = found_db
