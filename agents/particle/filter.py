"""`definition.Belief` and its forecast, compiled, on sixteen particles or curves at once.

A link that neither hears nor decides costs nothing: its belief waits in the slot of its last news.
"""

from typing import Any, NamedTuple, TypeAlias

from gym_linkadapt._compiled import borrowing, borrowing_kernel
from gym_linkadapt._compiled.lanes import WIDE_LANES, sqrt
from gym_linkadapt._compiled.lanes import splat_wide as splat
from gym_linkadapt._compiled.wide import Lanes, exp, get, log, normal, put, within
from gym_linkadapt.agents.particle.hypotheses import (
    BIAS,
    LEVEL,
    LOSS,
    MAX_STATES,
    MODULATION,
    SWELL,
)
from gym_linkadapt.agents.particle.readings import UNBOUNDED
from gym_linkadapt.agents.particle.records import EXACT_LAGS, LAGS, State, Tables

Record: TypeAlias = Any

_NEGLIGIBLE = 5e-4  # a weight that the forecast leaves out
_TINY = 1e-12  # keeps what decays from becoming subnormal, and so slow
_SECOND, _THIRD = MAX_STATES, 2 * MAX_STATES  # sets of rows in `work["gains"]`


class Reading(NamedTuple):
    """See `definition`. The factors are in the state."""

    slot: int
    threshold: float
    low: float
    high: float
    blur: float
    stray: float
    trust: float
    known_modulation: float


class Outlook(NamedTuple):
    """Log x is log(`fade`) + `rest`. Their covariance is `shared`."""

    fade: Lanes
    fade_variance: Lanes
    shared: Lanes
    rest: Lanes
    variance: Lanes


@borrowing_kernel
def follow(tables: Tables, state: State, slot: int) -> None:
    """Take in each link's feedback, and forecast the slot for those that decide."""
    settings, spare, ring = tables.settings[0], state.heard.size, state.kept.shape[1]
    sent_slot, period_slots = slot - settings["trip_slots"], settings["cqi_period_slots"]
    due_slot = min(sent_slot, slot - settings["cqi_delay_slots"])
    for index in range(state.heard.size):
        heard, source = state.heard[index], index
        _keep_in_range(tables, heard)
        has_report = period_slots > 0 and heard["cqi"] >= 0
        measured_slot = slot - settings["cqi_delay_slots"] - heard["cqi_age_slots"]
        if has_report and not heard["cqi_age_slots"]:
            kept = state.kept[index, measured_slot % ring]
            kept["report_slot"], kept["cqi"] = measured_slot, heard["cqi"]
            kept["rank"] = heard["reported_rank"] - settings["lowest_rank"]
        if 0 <= due_slot == state.kept[index, due_slot % ring]["report_slot"]:
            _read_report(tables, state, index, state.kept[index, due_slot % ring])
        if heard["ack"] or heard["nack"]:
            _read_outcome(tables, state, index, sent_slot)
        if not heard["decides"]:
            continue
        for early_slot in (measured_slot - period_slots, measured_slot):
            if has_report and max(due_slot, -1) < early_slot:
                if source == index:
                    source, state.links[spare] = spare, state.links[index]
                    for number in range(tables.traits.size):
                        state.beliefs[spare, number] = state.beliefs[index, number]
                _read_report(tables, state, spare, state.kept[index, early_slot % ring])
        forecast(tables, state, source, index, slot)


@borrowing
def _keep_in_range(tables: Tables, heard: Record) -> None:
    """The kernels check no index, and feedback may be made by hand."""
    (kinds, ranks, num_mcs), lowest = tables.bits.shape, tables.settings[0]["lowest_rank"]
    heard["mcs"], heard["cqi"] = min(max(heard["mcs"], 0), num_mcs - 1), min(heard["cqi"], 15)
    heard["rank"] = min(max(heard["rank"], lowest), lowest + ranks - 1)
    heard["reported_rank"] = min(max(heard["reported_rank"], lowest), lowest + ranks - 1)
    heard["special"] &= kinds > 1
    heard["coming_special"] &= kinds > 1
    heard["queued_bits"] = max(heard["queued_bits"], 1)


@borrowing
def _read_report(tables: Tables, state: State, index: int, kept: Record) -> None:
    report, cqi = tables.reports[kept["rank"], 0], kept["cqi"]
    _set_factors(tables, state, kept["rank"])
    state.factors[BIAS] = 1
    middle, low, high = report["threshold"][cqi], report["low"][cqi], report["high"][cqi]
    known = report["modulation"][cqi] + 0.0  # in double precision, as every number of a reading
    reading = Reading(
        kept["report_slot"], middle + 0.0, low + 0.0, high + 0.0, 0.0, 1e-3, 1.0, known
    )
    observe(tables, state, index, reading)


@borrowing
def _read_outcome(tables: Tables, state: State, index: int, slot: int) -> None:
    heard = state.heard[index]
    rank, lane = heard["rank"] - tables.settings[0]["lowest_rank"], heard["mcs"] % WIDE_LANES
    curve = tables.curves[int(heard["special"]), rank, heard["mcs"] // WIDE_LANES]
    _set_factors(tables, state, rank)
    state.factors[MODULATION] = curve["modulation"][lane]
    threshold, blur = curve["threshold"][lane] + 0.0, curve["blur"][lane] + 0.0
    floor, rise = curve["floor"][lane] + 0.0, curve["rise"][lane] + 0.0
    low, high, stray = (
        (0.0, UNBOUNDED, floor) if heard["ack"] else (-UNBOUNDED, 0.0, 1 - floor - rise)
    )
    observe(
        tables, state, index, Reading(slot, threshold, low, high, blur, stray + 1e-5, rise, 0.0)
    )


@borrowing
def _set_factors(tables: Tables, state: State, rank: int) -> None:
    for i in range(MAX_STATES):
        state.factors[i] = tables.factors[rank, i]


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
def _add(rows: Record, row: int, value: Lanes) -> None:
    put(rows, row, get(rows, row) + value)


@borrowing
def _dot(rows: Record, first: int, three: Lanes) -> Lanes:
    return (
        get(rows, first) * three[0]
        + get(rows, first + 1) * three[1]
        + get(rows, first + 2) * three[2]
    )


@borrowing
def _with_fade(covariance: Record, i: int) -> Lanes:
    return get(covariance, _pair(0, i)), get(covariance, _pair(1, i)), get(covariance, _pair(2, i))


@borrowing
def _burst(pack: Record, motion: Record, now: Lanes) -> Lanes:
    return get(pack["share"]) + get(motion["burst_kept"]) * (now - get(pack["share"]))


@borrowing
def advance(settings: Record, pack: Record, traits: Record, motion: Record, slots: int) -> None:
    """Move a pack on in time."""
    mean, covariance, step, kept = (
        pack["mean"],
        pack["covariance"],
        motion["fade"],
        get(motion["swell_kept"]),
    )
    fade = get(mean, 0), get(mean, 1), get(mean, 2)
    own = _with_fade(covariance, 0), _with_fade(covariance, 1), _with_fade(covariance, 2)
    for i in range(3):
        put(mean, i, _dot(step, 3 * i, fade) + _TINY)
        moved = _dot(step, 3 * i, own[0]), _dot(step, 3 * i, own[1]), _dot(step, 3 * i, own[2])
        for j in range(i + 1):
            put(
                covariance,
                _pair(i, j),
                _dot(step, 3 * j, moved) + get(motion["fade_noise"], 3 * i + j),
            )
    for j in range(SWELL, settings["states"]):
        shared = _with_fade(covariance, j)
        for i in range(3):
            put(covariance, _pair(j, i), _dot(step, 3 * i, shared) + _TINY)
        _add(covariance, _pair(j, j), slots * get(traits["drifts"], j))
    for j in range(settings["states"]):
        put(covariance, _pair(j, SWELL), kept * get(covariance, _pair(j, SWELL)) + _TINY)
    swell = _pair(SWELL, SWELL)
    put(covariance, swell, kept * get(covariance, swell) + get(motion["swell_noise"]))
    put(mean, SWELL, kept * get(mean, SWELL) + _TINY)
    value = within(1 + get(mean, 0), 0.4, 2.0)
    push = settings["bend_by_slope"] * get(mean, 1) + settings["bend_by_depth"] * (value - 1)
    _add(mean, 2, get(motion["turn"]) * (1 - 1 / value) * push)
    put(pack["burst"], 0, _burst(pack, motion, get(pack["burst"])))


@borrowing
def _outlooks(
    state: State, states: int, pack: Record, motion: Record, way: float
) -> tuple[Outlook, Outlook]:
    """Outside a burst and inside. `gains` gets each state's covariance with fade and rest."""
    mean, covariance, gains = pack["mean"], pack["covariance"], state.work[0]["gains"]
    row = get(motion["fade"], 0), way * get(motion["fade"], 1), get(motion["fade"], 2)
    kept, factors = get(motion["swell_kept"]), state.factors
    rest, shared, variance = kept * get(mean, SWELL), splat(0.0), get(motion["swell_noise"])
    for i in range(states):
        own, with_rest = _with_fade(covariance, i), kept * get(covariance, _pair(i, SWELL))
        with_fade = row[0] * own[0] + row[1] * own[1] + row[2] * own[2]
        for j in range(LEVEL, states):
            with_rest = with_rest + factors[j] * get(covariance, _pair(i, j))
        put(gains, i, with_fade)
        put(gains, _SECOND + i, with_rest)
        rest, shared = rest + factors[i] * get(mean, i), shared + factors[i] * with_fade
        variance = variance + factors[i] * with_rest
    shared, variance = (
        shared + kept * get(gains, SWELL),
        variance + kept * get(gains, _SECOND + SWELL),
    )
    fade, own = (
        within(1 + _dot(mean, 0, row), 0.1, 10.0),
        _dot(gains, 0, row) + get(motion["fade_noise"]),
    )
    more = get(covariance, _pair(LOSS, LOSS)) - 2 * get(gains, _SECOND + LOSS)
    inside = Outlook(fade, own, shared - get(gains, LOSS), rest - get(mean, LOSS), variance + more)
    return Outlook(fade, own, shared, rest, variance), inside


@borrowing
def _likelihood(seen: Outlook, reading: Reading, known: Lanes, noise: Lanes) -> Lanes:
    """Its value, its two derivatives by the gap, and the logarithm's slope."""
    gap, own = (
        log(seen.fade) + seen.rest + known - reading.threshold,
        seen.fade_variance + seen.variance,
    )
    slope = exp(0.5 * own / (own + noise + _TINY) * within(gap, -3.0, 3.0)) / seen.fade
    variance = within(
        slope * (slope * seen.fade_variance + 2 * seen.shared) + seen.variance, 0.0, 1e4
    )
    inverse = 1 / sqrt(variance + noise + reading.blur)
    low, high = (
        within((reading.low - gap) * inverse, -6.0, 3.5),
        within((reading.high - gap) * inverse, -3.5, 6.0),
    )
    (below, at_low), (up_to, at_high), scale = normal(low), normal(high), reading.trust * inverse
    bend = scale * inverse * (low * at_low - high * at_high)
    return reading.stray + reading.trust * (up_to - below), scale * (at_low - at_high), bend, slope


@borrowing_kernel
def observe(tables: Tables, state: State, index: int, reading: Reading) -> None:
    """Bayes' rule for one link."""
    settings, link, is_report, total = tables.settings[0], state.links[index], not reading.blur, 0.0
    while link["slot"] < reading.slot:
        lag = _lag(reading.slot - link["slot"])
        for number in range(tables.traits.size):
            own = state.beliefs[index, number], tables.traits[number], tables.motions[lag, number]
            advance(settings, own[0], own[1], own[2], LAGS[lag])
        link["slot"] += LAGS[lag]
    link["readings"], link["reports"] = link["readings"] + 1, link["reports"] + is_report
    for number in range(tables.traits.size):
        pack, motion = (
            state.beliefs[index, number],
            tables.motions[_lag(link["slot"] - reading.slot), number],
        )
        outside, inside = _outlooks(state, settings["states"], pack, motion, -1.0)
        known, noise = (
            reading.known_modulation * get(pack["mean"], MODULATION),
            get(pack["noise"]) * (1.0 * is_report),
        )
        a, b = (
            _likelihood(outside, reading, known, noise),
            _likelihood(inside, reading, known, noise),
        )
        burst = _burst(pack, motion, get(pack["burst"]))
        chance = a[0] + burst * (b[0] - a[0])
        sides = (1 - burst) / chance, burst / chance
        pulls = (sides[0] * a[1], sides[0] * a[2], a[3]), (sides[1] * b[1], sides[1] * b[2], b[3])
        _move(tables, state, pack, chance, pulls[0], pulls[1])

        burst = (
            get(pack["burst"]) * (a[0] + _burst(pack, motion, splat(1.0)) * (b[0] - a[0])) / chance
        )
        usual = (
            min(link["readings"], 3000)
            + 30
            + 5 / (1.001 - get(tables.motions[1, number]["burst_kept"]))
        )
        share = get(pack["share"]) + settings["share_rate"] * (burst - get(pack["share"])) / usual
        put(pack["burst"], 0, within(burst, 0.0, 1.0))
        put(pack["share"], 0, within(share, 0.0, 0.6))
        if is_report:
            growth = within(noise * (sides[0] * a[2] + sides[1] * b[2]), -1.0, 4.0)
            noise = noise * (1 + settings["noise_rate"] / min(link["reports"] + 9, 200) * growth)
            put(pack["noise"], 0, within(noise, settings["least_noise"], settings["most_noise"]))
            chance = exp(4 * settings["report_power"] * log(sqrt(sqrt(chance))))
        put(pack["weight"], 0, get(pack["weight"]) * chance)
        for lane in range(WIDE_LANES):
            total += pack["weight"][lane]
    for number in range(tables.traits.size):
        weight, renewal = state.beliefs[index, number]["weight"], settings["renewal"]
        put(
            weight,
            0,
            get(weight) * ((1 - renewal) / total) + renewal * get(tables.traits[number]["prior"]),
        )


@borrowing
def _move(tables: Tables, state: State, pack: Record, chance: Lanes, a: Lanes, b: Lanes) -> None:
    """The Gaussians. `a` is for outside a burst and `b` for inside: a pull, a bend and a slope."""
    settings, gains, covariance = tables.settings[0], state.work[0]["gains"], pack["covariance"]
    certainty = within(chance, 0.1, 1.0)
    for _ in range(5):
        certainty = certainty * certainty
    doubt = 1 - settings["foregone"] * certainty
    for i in range(settings["states"]):
        with_fade, with_rest = get(gains, i), get(gains, _SECOND + i)
        put(gains, i, a[2] * with_fade + with_rest)
        put(gains, _SECOND + i, b[2] * with_fade + with_rest - get(covariance, _pair(i, LOSS)))
        put(gains, _THIRD + i, a[0] * get(gains, i) + b[0] * get(gains, _SECOND + i))
    for i in range(settings["states"]):
        x, y, shift = a[1] * get(gains, i), b[1] * get(gains, _SECOND + i), get(gains, _THIRD + i)
        put(
            pack["mean"],
            i,
            within(get(pack["mean"], i) + shift, tables.bounds[i, 0], tables.bounds[i, 1]),
        )
        for j in range(i + 1):
            change = (
                x * get(gains, j) + y * get(gains, _SECOND + j) - shift * get(gains, _THIRD + j)
            )
            _add(covariance, _pair(i, j), doubt * change)


@borrowing_kernel
def forecast(tables: Tables, state: State, source: int, index: int, slot: int) -> None:
    """Fill a link's forecasts from the belief in the row `source`."""
    settings, link, heard, work = (
        tables.settings[0],
        state.links[index],
        state.heard[index],
        state.work[0],
    )
    reported, lag = (
        heard["reported_rank"] - settings["lowest_rank"],
        _lag(slot - state.links[source]["slot"]),
    )
    for rank in (
        range(len(tables.factors)) if settings["chooses_rank"] else range(reported, reported + 1)
    ):
        _set_factors(tables, state, rank)
        for part in range(state.forecasts.shape[2]):
            own = state.forecasts[index, rank, part]
            for sums in (own["chance"], own["doubt"], own["clear"], own["dispute"]):
                put(sums, 0, splat(0.0))
        total = clear = mean = variance = memory_root = persistence = 0.0
        for number in range(tables.traits.size):
            pack, motion, traits = (
                state.beliefs[source, number],
                tables.motions[lag, number],
                tables.traits[number],
            )
            both, burst = (
                _outlooks(state, settings["states"], pack, motion, 1.0),
                _burst(pack, motion, get(pack["burst"])),
            )
            for side in range(2):
                seen = both[side]
                put(work["weight"], 0, get(pack["weight"]) * (burst if side else 1 - burst))
                put(work["clear"], 0, get(work["weight"]) * (1 - side))
                put(work["gap"], 0, log(seen.fade) + seen.rest)
                put(work["fade"], 0, 1 / seen.fade)
                put(work["fade_variance"], 0, seen.fade_variance)
                put(work["shared"], 0, 2 * seen.shared)
                put(work["variance"], 0, seen.variance + LAGS[lag] * get(traits["drifts"], LEVEL))
                for lane in range(WIDE_LANES):
                    weight = work["weight"][lane]
                    if weight > _NEGLIGIBLE:
                        total, mean = total + weight, mean + weight * work["gap"][lane]
                        variance += weight * _variance(work, lane, work["fade"][lane])
                        clear += weight * (not side)
                        memory_root += weight * traits["memory_root"][lane]
                        persistence += weight * traits["persistence"][lane]
                        _add_particle(
                            tables, state, index, rank, lane, pack["mean"][MODULATION, lane]
                        )
        for part in range(state.forecasts.shape[2]):
            curve, own = (
                tables.curves[int(heard["coming_special"]), rank, part],
                state.forecasts[index, rank, part],
            )
            chance, luck = get(own["chance"]) / total, get(own["doubt"]) / total
            put(own["chance"], 0, get(curve["floor"]) + get(curve["rise"]) * chance)
            put(own["doubt"], 0, within(chance * (1 - chance) - luck, 0.0, 1.0))
            squared = get(own["clear"]) * get(own["clear"]) / (clear + _TINY)
            put(own["dispute"], 0, (get(own["dispute"]) - squared) / total)
        if rank == reported:
            link["sinr"], link["persistence"] = mean / total, persistence / total
            link["worth"] = memory_root / total * max(variance / total, 0.0) ** 0.25


@borrowing
def _variance(work: Record, lane: int, slope: Lanes) -> Lanes:
    return (
        slope * (slope * work["fade_variance"][lane] + work["shared"][lane])
        + work["variance"][lane]
    )


@borrowing
def _add_particle(
    tables: Tables, state: State, index: int, rank: int, lane: int, modulation: float
) -> None:
    """Here the lanes are curves. For now, `doubt` sums the part of the variance that is luck."""
    work, kind = state.work[0], int(state.heard[index]["coming_special"])
    for part in range(state.forecasts.shape[2]):
        curve, own = tables.curves[kind, rank, part], state.forecasts[index, rank, part]
        gap = work["gap"][lane] + modulation * get(curve["modulation"]) - get(curve["threshold"])
        slope = exp(0.5 * within(gap, -3.0, 3.0)) * work["fade"][lane]
        inverse = 1 / sqrt(within(_variance(work, lane, slope), 0.0, 1e4) + get(curve["blur"]))
        chance = normal(gap * inverse)[0]
        luck = chance * (1 - chance) * sqrt(get(curve["blur"])) * inverse
        _add(own["chance"], 0, work["weight"][lane] * chance)
        _add(own["doubt"], 0, work["weight"][lane] * luck)
        _add(own["clear"], 0, work["clear"][lane] * chance)
        _add(own["dispute"], 0, work["clear"][lane] * chance * chance)
