"""`Network`, compiled: its inputs, its layers, and the terms that it weighs for each action."""

import math
from typing import Any

from gym_linkadapt._compiled import borrowing, borrowing_kernel
from gym_linkadapt._compiled.lanes import WIDE_LANES, clip, larger, load_wide, sqrt, store
from gym_linkadapt._compiled.lanes import splat_wide as splat
from gym_linkadapt._types import Array, Ints
from gym_linkadapt.agents.particle import kernels as rows

INPUTS, SHARED_INPUTS, UNITS, TERMS = 48, 12, 64, 20
# A link's memory: these, then each rank's latest and usual SINR in dB.
QUICK_SURPRISE, SLOW_SURPRISE, LAST_RANK, HEARD_DB, HEARD_RANK, REPORT_DB = range(6)
LATEST_DB, USUAL_DB, MEMORY = 8, 12, 16
# What is fixed about an action.
THRESHOLD_DB, SPARSE, DENSE = range(3)
# An action's counts: ACKs beyond those predicted, and the variance of that. The filter's come
# first, and then those of the final prediction.
COUNTS = 4
ODDS_SCALE = 0.25  # the first term is the filter's log odds times this

_PER_DB, _MOMENTS = rows.PER_DB, rows.MOMENTS
_COUNT_KEPT, _COUNT_WIDTH_DB = 0.997, 0.7
_FILTER_PRIOR_VARIANCE, _FINAL_PRIOR_VARIANCE = 2.0, 12.0
_USUAL_RATE = 0.01

_Lanes = Any


@borrowing
def _bounded(value: float) -> float:
    return min(max(value, -4.0), 4.0)


@borrowing
def _within(value: _Lanes, bound: float) -> _Lanes:
    return clip(value, splat(-bound), splat(bound))


@borrowing
def _step(value: _Lanes, width: float) -> _Lanes:
    """Rises smoothly from −1 to 1."""
    return value / sqrt(splat(width * width) + value * value)


@borrowing
def _tanh(value: _Lanes) -> _Lanes:
    """Padé's approximant of order 7 over 6, good to 1e-4."""
    x = _within(value, 4.97)
    y = x * x
    above = x * (splat(135135.0) + y * (splat(17325.0) + y * (splat(378.0) + y)))
    return above / (splat(135135.0) + y * (splat(62370.0) + y * (splat(3150.0) + y * splat(28.0))))


@borrowing_kernel
def describe(
    summary: Array,
    outcomes: Ints,
    predicted: Array,
    cqi: Ints,
    reported: Ints,
    is_new: Array,
    shared: Array,
    actions: Array,
    thresholds_db: Array,
    cqi_db: Array,
    memory: Array,
    counts: Array,
    inputs: Array,
) -> None:
    """Update each link's memory and counts, and fill in its inputs. SINRs are relative.

    `outcomes` are rows of `Readings.table`. `predicted` is (links, 3): the action chosen in the
    slot heard of, and the filter's and the final chance of its ACK.
    """
    _, ranks, num_mcs = thresholds_db.shape
    width = actions.shape[2]
    for link in range(len(inputs)):
        own, kept, x, rank = summary[link], memory[link], inputs[link], reported[link]
        x[:] = 0
        for place in range(ranks):
            sinr_db = own[_MOMENTS + 2 * place] / _PER_DB
            if place == rank:
                x[0] = (sinr_db - kept[LATEST_DB + place]) / 2
            kept[LATEST_DB + place] = sinr_db
            rate = max(_USUAL_RATE, shared[0])
            kept[USUAL_DB + place] += rate * (sinr_db - kept[USUAL_DB + place])
        sinr_db, mean = kept[LATEST_DB + rank], own[_MOMENTS + 2 * rank]
        variance = max(own[_MOMENTS + 2 * rank + 1] - mean * mean, 1e-6)
        x[1], x[2] = (sinr_db - kept[USUAL_DB + rank]) / 4, math.log(variance / _PER_DB**2) / 2
        x[3] = max(sinr_db - thresholds_db[0, 0, num_mcs - 1] + 4, 0.0) / 5
        x[4] = max(thresholds_db[0, 0, 0] + 4 - sinr_db, 0.0) / 5
        x[5], x[6], x[7] = 2 * own[rows.SIDE], own[rows.SELECTIVE], own[rows.WORTH] / 5
        x[8], x[9], x[10] = own[rows.DEPTH] / 2 - 1, own[rows.PACE] / 2 + 1, own[rows.PERSISTENCE]
        x[11], x[12], x[13] = own[rows.BURSTY], 3 * own[rows.MEAN_FADE], 3 * own[rows.MEAN_SLOPE]

        if outcomes[link] >= 0:
            is_nack, place = divmod(outcomes[link], thresholds_db.size)
            earlier, action = divmod(place, ranks * num_mcs)
            sent, mcs = divmod(action, num_mcs)
            needed_db, kind = thresholds_db[earlier, sent, mcs], is_nack + 2 * (earlier > 0)
            x[14 + kind], x[18 + kind] = 1, (needed_db - kept[LATEST_DB + sent]) / 3
            x[22] = (sent - rank) * (1 - 2 * is_nack)
            if not earlier:
                kept[HEARD_DB], kept[HEARD_RANK] = needed_db, sent
            if not earlier and predicted[link, 0] == action:
                x[23] = 2 * (1 - is_nack - predicted[link, 1])
                kept[QUICK_SURPRISE] += 0.05 * (3 * x[23] - kept[QUICK_SURPRISE])
                kept[SLOW_SURPRISE] += 0.005 * (6 * x[23] - kept[SLOW_SURPRISE])
                for k in range(0, width, WIDE_LANES):
                    apart = load_wide(actions, sent * 3 * width + k) - splat(needed_db)
                    near = splat(_COUNT_WIDTH_DB**2) / (splat(_COUNT_WIDTH_DB**2) + apart * apart)
                    for row in range(COUNTS):
                        chance = predicted[link, 1 + row // 2]
                        new = chance * (1 - chance) if row % 2 else 1 - is_nack - chance
                        at = ((link * ranks + sent) * COUNTS + row) * width + k
                        store(
                            counts,
                            at,
                            load_wide(counts, at) * splat(_COUNT_KEPT) + near * splat(new),
                        )
        x[24], x[25] = kept[QUICK_SURPRISE], kept[SLOW_SURPRISE]

        if cqi[link] >= 0:
            change_db, kept[REPORT_DB] = cqi_db[cqi[link]] - kept[REPORT_DB], cqi_db[cqi[link]]
            x[26] = (kept[REPORT_DB] + own[rows.MEAN_BIAS] / _PER_DB - sinr_db) / 3
            x[27], x[28] = is_new[link], is_new[link] * x[26]
            x[29] = change_db / 4 * (rank == kept[LAST_RANK])
            x[30], x[31] = (cqi[link] == 15) - (cqi[link] == 0), own[rows.MEAN_BIAS] / _PER_DB / 3
            x[32] = math.log(own[rows.MEAN_NOISE] / _PER_DB**2 + 1e-9) / 2
        x[33], x[34], x[35] = rank - kept[LAST_RANK], rank / 2, (0 < rank == ranks - 1)
        kept[LAST_RANK] = rank
        for i in range(INPUTS):
            x[i] = (
                _bounded(x[i]) if i < INPUTS - SHARED_INPUTS else shared[i - INPUTS + SHARED_INPUTS]
            )


@borrowing
def _layer(weights: Array, inputs: Array, outputs: Array, least: float) -> None:
    """The first outputs become max(least, weights × the first inputs + bias).

    `weights` is (tiles, inputs + 1, 64), with the bias last.
    """
    count = weights.shape[1] - 1
    for tile in range(len(weights)):
        for link in range(len(inputs)):
            row = (tile * (count + 1) + count) * UNITS
            a, b = load_wide(weights, row), load_wide(weights, row + 16)
            c, d = load_wide(weights, row + 32), load_wide(weights, row + 48)
            for i in range(count):
                x, row = splat(inputs[link, i]), (tile * (count + 1) + i) * UNITS
                a, b = a + x * load_wide(weights, row), b + x * load_wide(weights, row + 16)
                c, d = c + x * load_wide(weights, row + 32), d + x * load_wide(weights, row + 48)
            row = link * outputs.shape[1] + tile * UNITS
            for k, value in enumerate((a, b, c, d)):
                store(outputs, row + k * WIDE_LANES, larger(value, splat(least)))


@borrowing
def _remember(gates: Array, units: Array) -> None:
    """An LSTM's step. `units` is (links, embedding + output + cell)."""
    half = splat(0.5)
    for link in range(len(units)):
        for k in range(0, UNITS, WIDE_LANES):
            at, cell_at = link * 4 * UNITS + k, (link * 3 + 2) * UNITS + k
            enter = half + half * _tanh(half * load_wide(gates, at))
            keep = half + half * _tanh(half * load_wide(gates, at + UNITS))
            show = half + half * _tanh(half * load_wide(gates, at + 3 * UNITS))
            cell = keep * load_wide(units, cell_at) + enter * _tanh(
                load_wide(gates, at + 2 * UNITS)
            )
            store(units, cell_at, cell + splat(1e-15))  # subnormal numbers would be slow
            store(units, cell_at - UNITS, show * _tanh(cell))


@borrowing_kernel
def run(
    embedding_weights: Array,
    gate_weights: Array,
    hidden_weights: Array,
    coefficient_weights: Array,
    inputs: Array,
    units: Array,
    gates: Array,
    hidden: Array,
    coefficients: Array,
) -> None:
    """One slot of the network, from `inputs` to `coefficients`."""
    _layer(embedding_weights, inputs, units, 0.0)
    _layer(gate_weights, units, gates, -math.inf)
    _remember(gates, units)
    _layer(hidden_weights, units, hidden, 0.0)
    _layer(coefficient_weights, hidden, coefficients, -math.inf)


@borrowing_kernel
def correct(
    log_odds: Array,
    coefficients: Array,
    summary: Array,
    cqi: Ints,
    actions: Array,
    memory: Array,
    counts: Array,
    terms: Array,
) -> None:
    """Add the weighted terms to the filter's `log_odds`, (links, ranks, padded MCS).

    `terms` is (links or 1, ranks, `TERMS`, padded MCS), and is left with them for training.
    """
    links, ranks, width = log_odds.shape
    for link in range(links):
        kept, reported = memory[link], memory[link, LAST_RANK]
        bias_db = summary[link, rows.MEAN_BIAS] / _PER_DB
        for rank in range(ranks):
            has_report = splat(1.0 * (cqi[link] >= 0 and rank == reported))
            for k in range(0, width, WIDE_LANES):
                at, fixed = (link * ranks + rank) * width + k, rank * 3 * width + k
                counted = (link * ranks + rank) * COUNTS * width + k
                own, needed_db = load_wide(log_odds, at), load_wide(actions, fixed)
                margin_db = splat(kept[LATEST_DB + rank]) - needed_db
                report_db = splat(kept[REPORT_DB]) - needed_db
                variance = load_wide(counts, counted + width) + splat(_FILTER_PRIOR_VARIANCE)
                values = (
                    own * splat(ODDS_SCALE),
                    larger(own, splat(0.0)) * splat(ODDS_SCALE),
                    _step(own, 2.0),
                    splat(1.0),
                    _within(margin_db * splat(1 / 6), 4.0),
                    _step(margin_db, 1.5),
                    _step(margin_db - splat(4.0), 2.0),
                    _step(margin_db + splat(4.0), 2.0),
                    _step(splat(kept[USUAL_DB + rank]) - needed_db, 3.0),
                    has_report * _step(report_db, 0.7),
                    has_report * _step(report_db + splat(bias_db), 2.0),
                    splat(1.0 * (rank == kept[HEARD_RANK]))
                    * _step(splat(kept[HEARD_DB]) - needed_db, 1.0),
                    load_wide(actions, fixed + SPARSE * width),
                    load_wide(actions, fixed + DENSE * width),
                    _within(load_wide(counts, counted) / variance, 4.0),
                    splat(1.0 * (rank > reported)),
                    splat(1.0 * (rank < reported)),
                    splat((rank - reported) / 2),
                    splat(1.0 * (rank != reported)) * _step(own, 4.0),
                    splat(1.0 * (rank != reported)) * _within(margin_db * splat(1 / 6), 4.0),
                )
                first = (min(link, len(terms) - 1) * ranks + rank) * TERMS * width + k
                for i in range(TERMS):
                    store(terms, first + i * width, values[i])
                    own = own + splat(coefficients[link, i]) * values[i]
                # The safety net: where the outcomes keep belying all of that, they prevail.
                variance = load_wide(counts, counted + 3 * width) + splat(_FINAL_PRIOR_VARIANCE)
                store(log_odds, at, own + load_wide(counts, counted + 2 * width) / variance)
