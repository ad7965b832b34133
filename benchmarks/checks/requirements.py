"""Real decoding with HARQ and antennas, under the conditions of 3GPP's requirements."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from gym_linkadapt._types import Array, Floats
from gym_linkadapt.benchmarks.checks.limits import Check, Limit, Row, check_rng
from gym_linkadapt.benchmarks.checks.rayleigh import correlated_in_time, draw_taps, moved
from gym_linkadapt.benchmarks.checks.requirement_cases import LTE_CASES, NR_CASES, LteCase, NrCase
from gym_linkadapt.channels.estimator import Estimator, Flaws
from gym_linkadapt.channels.moving import symbol_times
from gym_linkadapt.channels.profiles import DelayProfile, named_profile, steering
from gym_linkadapt.envs.simulator.bit_receiver import Decoders
from gym_linkadapt.standards import STANDARDS
from gym_linkadapt.standards.base import SUBCARRIERS_PER_PRB, Allocation, Format
from gym_linkadapt.standards.lte import Lte

# A receiver must pass, and by no more than 6 dB.
_MARGIN = Limit("margin_db", 3.0, centre=3.0)
_ESTIMATED_MARGIN = Limit("estimated_margin_db", 3.0, "estimated_error_db", centre=3.0)
_USUAL_MARGIN_DB = 2.5
_STEP_DB = 1.5
_MOST_STEPS = 8
_MAX_TRANSMISSIONS = 4
_ROUND_TRIP_SLOTS = 8
_WARM_UP_TURNS, _COUNTED_TURNS = 2, 6
_DRAWS_PER_PROCESS = 16
_BLOCKS_PER_PROCESS = 128  # of `--blocks`, which so gives 24 processes by default


class _Link(NamedTuple):
    allocation: Allocation
    form: Format
    num_prb: int
    num_rx: int
    profile: DelayProfile
    doppler_hz: float
    estimator: Estimator | None = None


def lte_check(blocks: int, seed: int) -> Check:
    """The PDSCH cases of TS 36.101."""
    return Check((_MARGIN,), [partial(_lte_case, case, blocks, seed) for case in LTE_CASES])


def nr_check(blocks: int, seed: int) -> Check:
    """The PUSCH cases of TS 38.104, whose coding is that of the PDSCH, with both receivers."""
    jobs = [partial(_nr_case, case, blocks, seed) for case in NR_CASES]
    return Check((_MARGIN, _ESTIMATED_MARGIN), jobs)


def _lte_case(case: LteCase, blocks: int, seed: int) -> Row:
    order = case.modulation_order
    form = Format(case.payload_bits, order, case.coded_bits // order)
    link = _Link(Lte(), form, case.num_prb, 2, _profile(case.profile), case.doppler_hz)
    shares = _throughput(link, blocks, check_rng(seed, case.num_prb, f"lte{case.test}"))
    start_db = case.required_db - _USUAL_MARGIN_DB
    ours_db, error_db = _crossing_db(shares, case.required_percent / 100, start_db)
    # OpenAirInterface's SNR is that of its own throughput, which is a little above the required.
    as_oai_db, _ = _crossing_db(shares, case.oai_percent / 100, start_db)
    return {
        **{name: getattr(case, name) for name in ("test", "num_prb", "profile", "required_db")},
        "ours_db": ours_db,
        "margin_db": case.required_db - ours_db,
        "error_db": error_db,
        "gap_to_oai_db": as_oai_db - case.oai_db,
    }


def _nr_case(case: NrCase, blocks: int, seed: int) -> list[Row]:
    allocation = STANDARDS["nr"](case.num_prb, case.subcarrier_spacing_khz, 1, 14, 24)
    form = allocation.formats(case.layers)[case.mcs]
    profile = _profile(case.profile)
    link = _Link(allocation, form, case.num_prb, case.num_rx, profile, case.doppler_hz)
    estimator = Estimator.coarse(allocation, profile, case.doppler_hz * allocation.slot_s)
    start_db = min(case.required_db.values()) - _USUAL_MARGIN_DB
    rows: list[Row] = [
        case._asdict() | {"mapping": k, "required_db": db} for k, db in case.required_db.items()
    ]
    for prefix, own in (("", link), ("estimated_", link._replace(estimator=estimator))):
        rng = check_rng(seed, case.num_prb, f"{case.reference_channel}-{case.num_rx}")
        ours_db, error_db = _crossing_db(_throughput(own, blocks, rng), 0.7, start_db)
        start_db = ours_db if math.isfinite(ours_db) else start_db
        for row in rows:
            row |= {f"{prefix}ours_db": ours_db, f"{prefix}error_db": error_db}
            row[f"{prefix}margin_db"] = row["required_db"] - ours_db
    return rows


def _profile(name: str) -> DelayProfile:
    profile = named_profile(name, 0)
    assert profile is not None
    return profile


def _throughput(link: _Link, blocks: int, rng: np.random.Generator) -> Callable[[float], Floats]:
    """From an SNR to each HARQ process's share of the full throughput, on one set of channels.

    Processes have independent channels, and a turn every eight slots. Of many draws, those are
    kept that are evenly spread in strength, in rising order, which cuts the error by half or more.
    """
    count, layers = max(blocks // _BLOCKS_PER_PROCESS, 4), link.form.layers
    turns = _WARM_UP_TURNS + _COUNTED_TURNS + _MAX_TRANSMISSIONS - 1
    taps = draw_taps(link.profile, (turns, count * _DRAWS_PER_PROCESS, link.num_rx, layers), rng)
    taps = correlated_in_time(taps, link.doppler_hz * _ROUND_TRIP_SLOTS * link.allocation.slot_s)
    spacing_hz = 1e3 * link.allocation.subcarrier_spacing_khz
    phases = steering(link.profile, SUBCARRIERS_PER_PRB * link.num_prb, spacing_hz)
    coarse = taps[_WARM_UP_TURNS:][:_COUNTED_TURNS] @ phases[:, :: phases.shape[1] // 24]
    strength = np.log((abs(coarse) ** 2).sum(axis=(2, 3))).mean(axis=(0, 2))
    taps = taps[:, strength.argsort()[_DRAWS_PER_PROCESS // 2 :: _DRAWS_PER_PROCESS]]
    keys = rng.bit_generator.random_raw((turns, count))
    if link.estimator:  # each symbol has its own channel
        times_s = symbol_times(sum(link.allocation.symbols, ())) * link.allocation.slot_s
        fresh = draw_taps(link.profile, (times_s.size, *taps.shape[:-1]), rng)
        taps = np.moveaxis(moved(taps, fresh, link.doppler_hz * times_s), 0, 2)
        taps, phases = taps.astype(np.complex64), phases.astype(np.complex64)
    known: dict[float, Floats] = {}

    def shares(snr_db: float) -> Floats:
        if snr_db not in known:
            known[snr_db] = _run_processes(link, 10 ** (float(snr_db) / 20) * taps, phases, keys)
        return known[snr_db]

    return shares


def _run_processes(link: _Link, taps: Array, phases: Array, keys: Array) -> Floats:
    """Each counted turn earns 1 / n if its block is delivered by n transmissions."""
    (turns, count), layers = keys.shape, link.form.layers
    decoders = Decoders(link.allocation, "ir", flaws=Flaws(estimator=link.estimator))
    first_turns, earned = np.zeros(count, int), np.zeros((turns, count))
    for turn in range(turns):
        active = np.flatnonzero(first_turns < _WARM_UP_TURNS + _COUNTED_TURNS)
        if not active.size:
            break
        numbers = turn + 1 - first_turns[active]
        channels = np.moveaxis(taps[turn, active] @ phases, -1, -3)
        precoders = np.tile(np.eye(layers) / math.sqrt(layers), (active.size, 1, 1))
        own_keys = keys[first_turns[active], active], keys[turn, active]
        acks = decoders.send(link.form, active, numbers, channels, precoders, *own_keys)
        for process, number in zip(active[acks], numbers[acks], strict=True):
            earned[first_turns[process] : turn + 1, process] = 1 / number
        first_turns[active[acks | (numbers == _MAX_TRANSMISSIONS)]] = turn + 1
    return np.asarray(earned[_WARM_UP_TURNS:][:_COUNTED_TURNS].mean(axis=0))


def _crossing_db(
    shares: Callable[[float], Floats], target: float, snr_db: float
) -> tuple[float, float]:
    """The SNR at which the mean share is `target`, and its standard error; NaN if none is near."""
    step_db = _STEP_DB if shares(snr_db).mean() < target else -_STEP_DB
    for _ in range(_MOST_STEPS):
        here, there = shares(snr_db), shares(snr_db + step_db)
        if (here.mean() < target) != (there.mean() < target):
            part = (target - here.mean()) / (there.mean() - here.mean())
            # Neighbours in strength differ by chance alone.
            variance = np.mean(np.diff(here + part * (there - here)) ** 2) / (2 * here.size)
            slope = (there.mean() - here.mean()) / step_db
            return float(snr_db + part * step_db), float(math.sqrt(variance) / slope)
        snr_db += step_db
    return math.nan, math.nan
