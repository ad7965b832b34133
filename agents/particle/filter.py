"""`definition.Belief` and its forecast, compiled, on sixteen particles or curves at once.

A link that neither hears nor decides costs nothing: its belief waits in the slot of its last news.
"""

from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt._compiled import borrowing, borrowing_kernel
from gym_linkadapt._compiled.lanes import WIDE_LANES, sqrt
from gym_linkadapt._compiled.lanes import splat_wide as splat
from gym_linkadapt._compiled.wide import Lanes, add, exp, get, log, normal, put, within
from gym_linkadapt.agents.particle.hypotheses import BIAS, LEVEL, LOSS, MODULATION, SWELL
from gym_linkadapt.agents.particle.readings import UNBOUNDED
from gym_linkadapt.agents.particle.records import EXACT_LAGS, LAGS, Record, State, Tables

_NEGLIGIBLE = 5e-4, 2e-3  # weights that a forecast leaves out: of the reported rank, and others
_TINY = 1e-12  # keeps what decays from becoming subnormal, and so slow


class Outlook(NamedTuple):
    """Log x is log(`fade`) + `rest`. Their covariance is `shared`."""

    fade: Lanes
    fade_variance: Lanes
    shared: Lanes
    rest: Lanes
    variance: Lanes


class Fit(NamedTuple):
    """A likelihood, its two derivatives by the gap, and the logarithm's slope."""

    likely: Lanes
    first: Lanes
    second: Lanes
    slope: Lanes


@borrowing_kernel
def follow(tables: Tables, state: State, slot: int) -> None:
    """Take in each link's feedback, and forecast the slot for those that decide."""
    settings, spare, ring = tables.settings[0], state.heard.size, state.pending.shape[1]
    sent_slot, period_slots = slot - settings["trip_slots"], settings["cqi_period_slots"]
    due_slot = min(sent_slot, slot - settings["cqi_delay_slots"])
    for index in range(state.heard.size):
        heard, source = state.heard[index], index
        _make_indices(tables, heard)
        has_report = period_slots > 0 and heard["cqi"] >= 0
        measured_slot = slot - settings["cqi_delay_slots"] - heard["cqi_age_slots"]
        if has_report and not heard["cqi_age_slots"]:
            held = state.pending[index, measured_slot % ring]
            held["report_slot"], held["cqi"] = measured_slot, heard["cqi"]
            held["rank"] = heard["reported_rank"]
        if 0 <= due_slot == state.pending[index, due_slot % ring]["report_slot"]:
            _read_report(tables, state, index, state.pending[index, due_slot % ring])
        if heard["ack"] or heard["nack"]:
            _read_outcome(tables, state, index, sent_slot)
        if not heard["decides"]:
            continue
        for early_slot in (measured_slot - period_slots, measured_slot):
            held = state.pending[index, early_slot % ring]
            if has_report and max(due_slot, -1) < early_slot == held["report_slot"]:
                if source == index:
                    source, state.links[spare] = spare, state.links[index]
                    for number in range(tables.traits.size):
                        state.beliefs[spare, number] = state.beliefs[index, number]
                _read_report(tables, state, spare, held)
        for rank in range(len(tables.factors)):
            if settings["chooses_rank"] or rank == heard["reported_rank"]:
                forecast(tables, state, source, index, rank, slot)


@borrowing
def _make_indices(tables: Tables, heard: Record) -> None:
    """Ranks become places in `link.ranks`. All is kept in range, as kernels check no index."""
    (kinds, ranks, num_mcs), lowest = tables.bits.shape, tables.settings[0]["lowest_rank"]
    heard["mcs"], heard["cqi"] = min(max(heard["mcs"], 0), num_mcs - 1), min(heard["cqi"], 15)
    heard["rank"] = min(max(heard["rank"] - lowest, 0), ranks - 1)
    heard["reported_rank"] = min(max(heard["reported_rank"] - lowest, 0), ranks - 1)
    heard["special"] = min(max(heard["special"], 0), kinds - 1)
    heard["coming_special"] = min(max(heard["coming_special"], 0), kinds - 1)
    heard["queued_bits"] = max(heard["queued_bits"], 1)


@borrowing
def _new_reading(tables: Tables, state: State, rank: int) -> Record:
    reading = state.reading[0]
    for i in range(tables.factors.shape[1]):
        reading["factors"][i] = tables.factors[rank, i]
    return reading


@borrowing
def _read_report(tables: Tables, state: State, index: int, held: Record) -> None:
    report, cqi = tables.reports[held["rank"], 0], held["cqi"]
    reading = _new_reading(tables, state, held["rank"])
    reading["factors"][BIAS], reading["known_modulation"] = 1, report["modulation"][cqi]
    reading["threshold"], reading["blur"] = report["threshold"][cqi], 0
    reading["low"], reading["high"] = report["low"][cqi], report["high"][cqi]
    reading["stray"], reading["trust"] = 1e-3, 1
    observe(tables, state, index, held["report_slot"])


@borrowing
def _read_outcome(tables: Tables, state: State, index: int, slot: int) -> None:
    heard = state.heard[index]
    part, lane = divmod(heard["mcs"], WIDE_LANES)
    curve = tables.curves[heard["special"], heard["rank"], part]
    reading = _new_reading(tables, state, heard["rank"])
    reading["factors"][MODULATION], reading["known_modulation"] = curve["modulation"][lane], 0
    reading["threshold"], reading["blur"] = curve["threshold"][lane], curve["blur"][lane]
    reading["low"], reading["high"] = -UNBOUNDED * (not heard["ack"]), UNBOUNDED * heard["ack"]
    floor, reading["trust"] = curve["floor"][lane], curve["rise"][lane]
    reading["stray"] = 1e-5 + (floor if heard["ack"] else 1 - floor - reading["trust"])
    observe(tables, state, index, slot)


@borrowing
def _lag(slots: int) -> int:
    """The place in `LAGS` of the longest that is not longer."""
    place = min(slots, EXACT_LAGS)
    while place + 1 < LAGS.size and LAGS[place + 1] <= slots:
        place += 1
    return place


@borrowing
def _pair(i: int, j: int) -> int:
    """The row of the covariance of two states."""
    return (i * (i + 1) >> 1) + j if i >= j else (j * (j + 1) >> 1) + i


@borrowing
def _three(rows: Record, first: int) -> Lanes:
    return get(rows, first), get(rows, first + 1), get(rows, first + 2)


@borrowing
def _with_fade(covariance: Record, i: int) -> Lanes:
    return get(covariance, _pair(0, i)), get(covariance, _pair(1, i)), get(covariance, _pair(2, i))


@borrowing
def _dot(a: Lanes, b: Lanes) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@borrowing
def _burst(pack: Record, motion: Record, now: Lanes) -> Lanes:
    return get(pack["share"]) + get(motion["burst_kept"]) * (now - get(pack["share"]))


@borrowing
def advance(settings: Record, pack: Record, traits: Record, motion: Record, slots: int) -> None:
    """Move a pack on in time."""
    mean, covariance, kept = pack["mean"], pack["covariance"], get(motion["swell_kept"])
    step = _three(motion["fade"], 0), _three(motion["fade"], 3), _three(motion["fade"], 6)
    own = _with_fade(covariance, 0), _with_fade(covariance, 1), _with_fade(covariance, 2)
    fade = _three(mean, 0)
    for i in range(3):
        put(mean, _dot(step[i], fade) + _TINY, i)
        moved = _dot(step[i], own[0]), _dot(step[i], own[1]), _dot(step[i], own[2])
        for j in range(i + 1):
            noise = get(motion["fade_noise"], 3 * i + j)
            put(covariance, _dot(step[j], moved) + noise, _pair(i, j))
    for j in range(SWELL, settings["states"]):
        shared = _with_fade(covariance, j)
        for i in range(3):
            put(covariance, _dot(step[i], shared) + _TINY, _pair(j, i))
        add(covariance, slots * get(traits["drifts"], j), _pair(j, j))
    for j in range(settings["states"]):
        put(covariance, kept * get(covariance, _pair(j, SWELL)) + _TINY, _pair(j, SWELL))
    swell = _pair(SWELL, SWELL)
    put(covariance, kept * get(covariance, swell) + get(motion["swell_noise"]), swell)
    put(mean, kept * get(mean, SWELL) + _TINY, SWELL)
    value = within(1 + get(mean, 0), 0.4, 2.0)
    push = settings["bend_by_slope"] * get(mean, 1) + settings["bend_by_depth"] * (value - 1)
    add(mean, get(motion["turn"]) * (1 - 1 / value) * push, 2)
    put(pack["burst"], _burst(pack, motion, get(pack["burst"])))


@borrowing
def _outlooks(state: State, states: int, pack: Record, motion: Record, way: float) -> Any:
    """Outside a burst and inside. `work` gets each state's covariance with fade and rest."""
    mean, covariance, work = pack["mean"], pack["covariance"], state.work[0]
    row = get(motion["fade"], 0), way * get(motion["fade"], 1), get(motion["fade"], 2)
    kept, factors = get(motion["swell_kept"]), state.reading[0]["factors"]
    rest, shared, variance = splat(0.0), splat(0.0), get(motion["swell_noise"])
    for i in range(states):
        with_fade = _dot(row, _with_fade(covariance, i))
        with_rest = kept * get(covariance, _pair(i, SWELL))
        for j in range(LEVEL, states):
            if factors[j]:
                with_rest = with_rest + factors[j] * get(covariance, _pair(i, j))
        put(work["with_fade"], with_fade, i)
        put(work["with_rest"], with_rest, i)
        factor = kept if i == SWELL else splat(factors[i])
        rest, shared = rest + factor * get(mean, i), shared + factor * with_fade
        variance = variance + factor * with_rest
    fade = within(1 + _dot(row, _three(mean, 0)), 0.1, 10.0)
    own = _dot(row, _three(work["with_fade"], 0)) + get(motion["fade_noise"])
    outside = Outlook(fade, own, shared, rest, variance)
    shared, rest = shared - get(work["with_fade"], LOSS), rest - get(mean, LOSS)
    variance = variance + get(covariance, _pair(LOSS, LOSS)) - 2 * get(work["with_rest"], LOSS)
    return outside, Outlook(fade, own, shared, rest, variance)


@borrowing
def _fit(seen: Outlook, reading: Record, pack: Record, noise: Lanes) -> Fit:
    known = reading["known_modulation"] * get(pack["mean"], MODULATION)
    gap = log(seen.fade) + seen.rest + known - reading["threshold"]
    own = seen.fade_variance + seen.variance
    slope = exp(0.5 * own / (own + noise + _TINY) * within(gap, -3.0, 3.0)) / seen.fade
    variance = slope * (slope * seen.fade_variance + 2 * seen.shared) + seen.variance
    inverse = 1 / sqrt(within(variance, 0.0, 1e4) + noise + reading["blur"])
    low = within((reading["low"] - gap) * inverse, -6.0, 3.5)
    high = within((reading["high"] - gap) * inverse, -3.5, 6.0)
    (below, at_low), (up_to, at_high), scale = normal(low), normal(high), reading["trust"] * inverse
    likely = reading["stray"] + reading["trust"] * (up_to - below)
    second = scale * inverse * (low * at_low - high * at_high)
    return Fit(likely, scale * (at_low - at_high), second, slope)


@borrowing
def _weighed(fit: Fit, weight: Lanes) -> Fit:
    return Fit(fit.likely, weight * fit.first, weight * fit.second, fit.slope)


@borrowing_kernel
def observe(tables: Tables, state: State, index: int, slot: int) -> None:
    """Bayes' rule for one link, and the reading at hand about this slot."""
    settings, link, reading = tables.settings[0], state.links[index], state.reading[0]
    while link["slot"] < slot:
        lag = _lag(slot - link["slot"])
        for number in range(tables.traits.size):
            pack, motion = state.beliefs[index, number], tables.motions[lag, number]
            advance(settings, pack, tables.traits[number], motion, LAGS[lag])
        link["slot"] += LAGS[lag]
    is_report, lag, total = 1.0 * (not reading["blur"]), _lag(link["slot"] - slot), 0.0
    link["updates"], link["reports"] = link["updates"] + 1, link["reports"] + is_report
    for number in range(tables.traits.size):
        pack, motion = state.beliefs[index, number], tables.motions[lag, number]
        both = _outlooks(state, settings["states"], pack, motion, -1.0)
        noise, burst = get(pack["noise"]) * is_report, _burst(pack, motion, get(pack["burst"]))
        outside, inside = _fit(both[0], reading, pack, noise), _fit(both[1], reading, pack, noise)
        chance = outside.likely + burst * (inside.likely - outside.likely)
        outside, inside = _weighed(outside, (1 - burst) / chance), _weighed(inside, burst / chance)
        _move(tables, state, pack, outside, inside)

        if_so = outside.likely + _burst(pack, motion, splat(1.0)) * (inside.likely - outside.likely)
        burst, share = get(pack["burst"]) * if_so / chance, get(pack["share"])
        usual = 5 / (1.001 - get(tables.motions[1, number]["burst_kept"]))
        rate = 1 / (min(link["updates"], 3000) + 30 + usual)
        put(pack["burst"], within(burst, 0.0, 1.0))
        put(pack["share"], within(share + rate * (burst - share), 0.0, 0.6))
        if is_report:
            growth = within(noise * (outside.second + inside.second), -1.0, 4.0)
            noise = noise * (1 + settings["noise_rate"] / min(link["reports"] + 9, 200) * growth)
            put(pack["noise"], within(noise, settings["least_noise"], settings["most_noise"]))
            chance = exp(4 * settings["report_power"] * log(sqrt(sqrt(chance))))
        put(pack["weight"], get(pack["weight"]) * chance)
        for lane in range(WIDE_LANES):
            total += pack["weight"][lane]
    for number in range(tables.traits.size):
        weight, prior = state.beliefs[index, number]["weight"], get(tables.traits[number]["prior"])
        put(weight, get(weight) * ((1 - settings["renewal"]) / total) + settings["renewal"] * prior)


@borrowing
def _move(tables: Tables, state: State, pack: Record, a: Fit, b: Fit) -> None:
    """A pack's Gaussians, by the weighed fits outside a burst and inside."""
    settings, work, covariance = tables.settings[0], state.work[0], pack["covariance"]
    gains_a, gains_b, shifts = work["with_fade"], work["with_rest"], work["shifts"]
    for i in range(settings["states"]):
        with_fade, with_rest = get(gains_a, i), get(gains_b, i)
        put(gains_a, a.slope * with_fade + with_rest, i)
        put(gains_b, b.slope * with_fade + with_rest - get(covariance, _pair(i, LOSS)), i)
        put(shifts, a.first * get(gains_a, i) + b.first * get(gains_b, i), i)
    for i in range(settings["states"]):
        x, y, shift = a.second * get(gains_a, i), b.second * get(gains_b, i), get(shifts, i)
        mean = get(pack["mean"], i) + shift
        put(pack["mean"], within(mean, tables.bounds[i, 0], tables.bounds[i, 1]), i)
        for j in range(i + 1):
            change = x * get(gains_a, j) + y * get(gains_b, j) - shift * get(shifts, j)
            add(covariance, change, _pair(i, j))


@borrowing_kernel
def forecast(tables: Tables, state: State, source: int, index: int, rank: int, slot: int) -> None:
    """Fill a link's forecast of one rank, from the belief in the row `source`."""
    link, heard, work = state.links[index], state.heard[index], state.work[0]
    lag, is_reported = _lag(slot - state.links[source]["slot"]), rank == heard["reported_rank"]
    _new_reading(tables, state, rank)
    for part in range(state.forecasts.shape[2]):
        own = state.forecasts[index, rank, part]
        for sums in (own["chance"], own["doubt"], own["clear"], own["dispute"]):
            put(sums, splat(0.0))
    total = clear = mean = variance = memory_root = persistence = 0.0
    for number in range(tables.traits.size):
        pack, motion = state.beliefs[source, number], tables.motions[lag, number]
        both = _outlooks(state, tables.settings[0]["states"], pack, motion, 1.0)
        traits, burst = tables.traits[number], _burst(pack, motion, get(pack["burst"]))
        for side in range(2):
            seen, drift = both[side], LAGS[lag] * get(traits["drifts"], LEVEL)
            put(work["weight"], get(pack["weight"]) * (burst if side else 1 - burst))
            put(work["clear"], get(work["weight"]) * (1 - side))
            put(work["gap"], log(seen.fade) + seen.rest)
            put(work["slope"], 1 / seen.fade)
            put(work["fade_variance"], seen.fade_variance)
            put(work["shared"], 2 * seen.shared)
            put(work["variance"], seen.variance + drift)
            for lane in range(WIDE_LANES):
                weight = work["weight"][lane]
                if weight > _NEGLIGIBLE[int(not is_reported)]:
                    _add_particle(tables, state, index, rank, lane, pack["mean"][MODULATION, lane])
                    total, clear = total + weight, clear + work["clear"][lane]
                    mean += weight * work["gap"][lane]
                    variance += weight * _lanes_variance(work, lane, work["slope"][lane])
                    memory_root += weight * traits["memory_root"][lane]
                    persistence += weight * traits["persistence"][lane]
    for part in range(state.forecasts.shape[2]):
        curve = tables.curves[heard["coming_special"], rank, part]
        own = state.forecasts[index, rank, part]
        chance, luck = get(own["chance"]) / total, get(own["doubt"]) / total
        put(own["chance"], get(curve["floor"]) + get(curve["rise"]) * chance)
        put(own["doubt"], within(chance * (1 - chance) - luck, 0.0, 1.0))
        squared = get(own["clear"]) * get(own["clear"]) / (clear + _TINY)
        put(own["dispute"], (get(own["dispute"]) - squared) / total)
    state.forecasts[index, rank, 0]["sinr"][0] = mean / total
    if is_reported:
        link["persistence"] = persistence / total
        link["gain"] = memory_root / total * np.sqrt(np.sqrt(max(variance / total, 0.0)))


@borrowing
def _lanes_variance(work: Record, lane: int, slope: Lanes) -> Lanes:
    by_fade = slope * work["fade_variance"][lane] + work["shared"][lane]
    return slope * by_fade + work["variance"][lane]


@borrowing
def _add_particle(
    tables: Tables, state: State, index: int, rank: int, lane: int, modulation: float
) -> None:
    """Here the lanes are curves. For now, `doubt` sums the part of the variance that is luck."""
    work, kind = state.work[0], state.heard[index]["coming_special"]
    for part in range(state.forecasts.shape[2]):
        curve, own = tables.curves[kind, rank, part], state.forecasts[index, rank, part]
        gap = work["gap"][lane] + modulation * get(curve["modulation"]) - get(curve["threshold"])
        slope = exp(0.5 * within(gap, -3.0, 3.0)) * work["slope"][lane]
        variance = within(_lanes_variance(work, lane, slope), 0.0, 1e4)
        inverse = 1 / sqrt(variance + get(curve["blur"]))
        chance = normal(gap * inverse)[0]
        luck = chance * (1 - chance) * get(curve["width"]) * inverse
        add(own["chance"], work["weight"][lane] * chance)
        add(own["doubt"], work["weight"][lane] * luck)
        add(own["clear"], work["clear"][lane] * chance)
        add(own["dispute"], work["clear"][lane] * chance * chance)
