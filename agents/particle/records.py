"""`Particle`'s model and state, as its kernels read them. `definition` explains the names.

A *pack* is sixteen particles, or sixteen curves: as many as fill one vector.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gym_linkadapt._compiled.lanes import WIDE_LANES, aligned_zeros, padded
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.agents.particle.hypotheses import BIAS, LEVEL, MAX_STATES, RANK_STEPS
from gym_linkadapt.agents.particle.model import Constants, Model

Record: TypeAlias = Any

# The spans whose motion is tabulated: each up to 32 slots, and then four an octave.
EXACT_LAGS = 32
LAGS = np.array([*range(EXACT_LAGS), *np.round(EXACT_LAGS * 2 ** (np.arange(45) / 4))], np.int64)


def _record(whole: str = "", real: str = "", flags: str = "") -> np.dtype[np.void]:
    kinds = {"i8": whole, "f8": real, "?": flags}
    return np.dtype([(name, kind) for kind, names in kinds.items() for name in names.split()], True)


def _pack(names: str, **rows: int) -> np.dtype[np.void]:
    shapes = dict.fromkeys(names.split(), ()) | {name: (count,) for name, count in rows.items()}
    return np.dtype([(name, np.float32, (*shape, WIDE_LANES)) for name, shape in shapes.items()])


SETTINGS = _record(
    "states lowest_rank trip_slots cqi_delay_slots cqi_period_slots",
    " ".join(["limit", "curiosity", "top_bits", *Constants._fields]),
    "chooses_rank combines has_queues is_shared",
)
HEARD = _record(  # of `Feedback`
    "mcs rank cqi cqi_age_slots reported_rank queued_bits special coming_special",
    flags="ack nack decides",
)
LINK = _record("slot updates reports decisions outcomes", "debt log_price sinr gain persistence")
PENDING = _record("report_slot cqi rank", "promised")  # of a slot whose ACK is on its way
_NUMBERS = "threshold", "low", "high", "blur", "stray", "trust", "known_modulation"
READING = np.dtype([*((name, "f4") for name in _NUMBERS), ("factors", "f4", MAX_STATES)])

BELIEF = _pack("weight burst share noise", mean=MAX_STATES, covariance=math.comb(MAX_STATES + 1, 2))
TRAITS = _pack("prior memory_root persistence", drifts=MAX_STATES)
MOTION = _pack("turn swell_kept swell_noise burst_kept", fade=9, fade_noise=9)
CURVES = _pack("threshold blur width floor rise modulation")
REPORTS = _pack("modulation threshold low high")
FORECAST = _pack("chance doubt clear dispute sinr")  # `sinr` fills only the first lane
WORK = _pack(
    "weight clear gap slope fade_variance shared variance",
    **dict.fromkeys(("with_fade", "with_rest", "shifts"), MAX_STATES),
)


class Tables(NamedTuple):
    """What stays the same."""

    settings: Array  # (1,) of SETTINGS
    traits: Array  # (packs,) of TRAITS
    motions: Array  # (`LAGS`, packs) of MOTION
    curves: Array  # (kinds of slot, ranks, packs) of CURVES
    reports: Array  # (ranks, 1) of REPORTS
    factors: Floats
    bounds: Floats
    bits: Floats
    like: Ints


class State(NamedTuple):
    """The last row of `links` and `beliefs` is spare, for a belief that reads fresher reports."""

    heard: Array  # (links,) of HEARD
    links: Array  # (links + 1,) of LINK
    beliefs: Array  # (links + 1, packs) of BELIEF
    pending: Array  # (links, a round trip + 1) of PENDING: a ring
    forecasts: Array  # (links, ranks, packs) of FORECAST
    reading: Array  # (1,) of READING: the one at hand
    work: Array  # (1,) of WORK
    options: Floats  # (2, ranks, MCS) a block's expected slots, and its chance to be lost


def lay_out(model: Model, count: int) -> tuple[Tables, State]:
    """For so many links, before any feedback."""
    link, bank, own = model.link, model.bank, model.readings
    trip_slots, ranks = link.feedback_delay_slots + 1, len(link.ranks)
    settings = np.zeros(1, SETTINGS)
    for name, value in (model.constants._asdict() | _settings(model)).items():
        settings[name] = value
    by_lag = {name: _by_row(value) for name, value in bank.motion(LAGS)._asdict().items()}
    lasting = {"memory_root": bank.memory_slots**0.5, "persistence": bank.persistence(trip_slots)}
    tables = Tables(
        settings,
        _packed(TRAITS, prior=bank.prior, drifts=bank.drifts.T, **lasting),
        _packed(MOTION, turn=by_lag.pop("turn"), **by_lag),
        _packed(CURVES, **{name: getattr(own, name) for name in CURVES.names or ()}),
        _packed(REPORTS, **{n: getattr(own, f"report_{n}") for n in REPORTS.names or ()}),
        own.factors.astype(np.float32),
        own.bounds,
        own.bits,
        own.like,
    )
    means, covariances = bank.first_belief(own.span_db)
    first = {"mean": means.T, "covariance": covariances[:, *np.tril_indices(MAX_STATES)].T}
    first |= {"burst": bank.burst_share, "share": bank.burst_share}
    weights, noise = np.tile(bank.prior, (count + 1, 1)), model.constants.report_noise
    beliefs = _packed(BELIEF, weight=weights, noise=noise, **first)
    spare = slice(bank.prior.size % WIDE_LANES or WIDE_LANES, None)  # the last pack's padding
    beliefs["weight"][:, -1, spare] = tables.traits["prior"][-1, spare] = 0
    links = np.zeros(count + 1, LINK)
    links["sinr"] = means[0, LEVEL]
    return tables, State(
        np.zeros(count, HEARD),
        links,
        beliefs,
        np.full((count, trip_slots + 1), np.array((-1, 0, 0, 0), PENDING)),
        _packed(FORECAST, chance=np.zeros((count, ranks, own.threshold.shape[2]))),
        np.zeros(1, READING),
        _packed(WORK, weight=np.zeros(1)),
        np.zeros((2, *own.bits.shape[1:])),
    )


def aligned_copy(values: Array) -> Array:
    """Writable, and starting on a cache line."""
    result = np.ndarray(values.shape, values.dtype, aligned_zeros(values.nbytes // 4 + 1).data)
    result[...] = values
    return result


def _settings(model: Model) -> dict[str, Any]:
    link, ranks = model.link, len(model.link.ranks)
    return {
        "states": RANK_STEPS + ranks - 1 if link.cqi_period_slots or ranks > 1 else BIAS,
        "lowest_rank": link.ranks[0],
        "trip_slots": link.feedback_delay_slots + 1,
        "cqi_delay_slots": link.cqi_delay_slots,
        "cqi_period_slots": link.cqi_period_slots or 0,
        "limit": model.limit,
        "top_bits": model.readings.bits[0, 0].max(),
        "curiosity": model.curiosity,
        "chooses_rank": link.chooses_rank,
        "combines": link.combining != "none",
        "has_queues": link.has_queues,
        "is_shared": link.num_users > 1,
    }


def _by_row(values: Floats) -> Floats:
    """From (lags, particles, ...) to the particles last. Subnormal numbers would be slow."""
    rows = values.reshape(*values.shape[:2], -1).swapaxes(1, 2) if values.ndim > 2 else values
    return np.where(abs(rows) < 1e-9, 0, rows)


def _packed(dtype: np.dtype[np.void], **fields: ArrayLike) -> Array:
    """Aligned records for the first field's shape, whose last axis fills the packs' lanes."""
    *leading, count = np.shape(next(iter(fields.values())))
    lanes = np.minimum(np.arange(padded(count, WIDE_LANES)), count - 1).reshape(-1, WIDE_LANES)
    packs = aligned_copy(np.zeros((*leading, len(lanes)), dtype))
    for name, values in fields.items():
        whole = np.broadcast_to(values, (*leading, *dtype[name].shape[:-1], count))
        packs[name] = np.moveaxis(whole[..., lanes], -2, len(leading))
    return packs
