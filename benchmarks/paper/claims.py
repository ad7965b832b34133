"""Each checkable claim of the paper, with the figure that tests it."""

import math
from collections.abc import Iterator

import numpy as np

from gym_linkadapt._types import Array
from gym_linkadapt.benchmarks.paper import experiments
from gym_linkadapt.benchmarks.paper.experiments import (
    LINK,
    RIVALS,
    Measurements,
    SweepPoint,
    shared,
)
from gym_linkadapt.benchmarks.paper.measures import (
    gain,
    of_curves,
    peak_gain,
    percent,
    regret_bound_bits,
    slots_until,
)
from gym_linkadapt.benchmarks.paper.recording import Recording
from gym_linkadapt.benchmarks.paper.verdicts import Claim
from gym_linkadapt.benchmarks.results import ORACLE

# The paper's words as ranges. A number that it quotes may be off by a quarter.
_ABOVE, _BELOW, _LESS = (0, math.inf), (-math.inf, 0), (-math.inf, 100)
_ALIKE, _NO_BETTER, _SLIGHTLY_ABOVE = (-5, 5), (-math.inf, 5), (0, 10)
_NEARLY_NONE, _NEARLY_ALL, _ALL = (-math.inf, 10), (90, math.inf), (95, math.inf)
_ABOUT_20, _UP_TO_30_BELOW, _REACHES_100 = (15, 25), (-37.5, 0), (75, math.inf)
_A_FEW, _A_FEW_TENS, _MANY, _MOST = (0, 15), (15, 60), (10, math.inf), (50, math.inf)

_LATE = np.s_[:, 50:]  # the later half on AWGN, and past the start on fading channels


def check_claims(measured: Measurements) -> dict[str, list[Claim]]:
    """The claims by experiment."""
    recordings = measured.recordings
    peda, vehb, cqi = (recordings[name].bits for name in experiments.FADING)
    one_peda, one_vehb, one_cqi = (recordings[shared(name)].bits for name in experiments.FADING)
    groups = {
        "AWGN": [
            *_awgn(recordings["AWGN"].bits),
            *_estimates(recordings["AWGN"], recordings["AWGN-biased"]),
        ],
        "PedA, independent channels": [*_peda(peda), _full_table(peda)],
        "PedA, one realisation": [*_peda(one_peda), *_steadiness(one_peda)],
        "VehB, independent channels": _vehb(vehb),
        "VehB, one realisation": _vehb(one_vehb),
        "PedA with CQI, independent channels": _cqi(cqi, peda),
        "PedA with CQI, one realisation": _cqi(one_cqi, one_peda),
        "Regret": _regret(measured),
        "Tuning": _tuning(measured.sweep),
    }
    return {name: list(claims) for name, claims in groups.items()}


def _leads(bits: dict[str, Array]) -> Claim:
    rival = max(RIVALS, key=lambda agent: bits[agent].mean())
    figure = f"% over the next best, {rival.upper()}"
    return Claim("LTS leads", figure, _ABOVE, gain(bits["lts"], bits[rival]))


def _awgn(bits: dict[str, Array]) -> Iterator[Claim]:
    lts, olla, uts, mts, oracle = (bits[agent] for agent in (*experiments.AGENTS, ORACLE))
    yield _leads(bits)
    ours = of_curves(lambda a, best: slots_until(a, 0.9 * best), lts, oracle)
    yield Claim("LTS needs only a few slots", "slots to 90 % of the oracle", _A_FEW, ours)
    ours = of_curves(lambda a: slots_until(a, 0.95 * a[_LATE].mean(axis=1, keepdims=True)), olla)
    yield Claim("OLLA needs some tens of slots", "slots to 95 % of its level", _A_FEW_TENS, ours)
    ours = percent(uts[:, :20], oracle[:, :20])
    yield Claim("UTS earns nearly nothing at first", "% of oracle, slots 0–19", _NEARLY_NONE, ours)
    ours = of_curves(lambda a, best: slots_until(a, 0.9 * best), uts, oracle)
    yield Claim("UTS needs about 20 slots", "slots to 90 % of the oracle", _ABOUT_20, ours)
    ours = percent(uts[_LATE], oracle[_LATE])
    yield Claim("UTS then stays at the optimum", "% of oracle, later half", _ALL, ours)
    yield Claim("MTS trails UTS", "% over UTS", _BELOW, gain(mts, uts))
    ours = gain(mts[_LATE], olla[_LATE])
    yield Claim("MTS passes OLLA", "% over OLLA, later half", _ABOVE, ours)
    ours = gain(mts[:, 75:], olla[:, 75:])
    yield Claim("MTS passes OLLA", "% over OLLA, last quarter", _ABOVE, ours)
    ours = gain(uts[_LATE], lts[_LATE])
    yield Claim("UTS ends slightly above LTS", "% over LTS, later half", _SLIGHTLY_ABOVE, ours)
    ours = gain(bits[experiments.FINE_LTS][_LATE], lts[_LATE])
    yield Claim("Coarse steps hold LTS back", "% gained by 0.25 dB bins, later half", _ABOVE, ours)


def _estimates(awgn: Recording, biased: Recording) -> Iterator[Claim]:
    lts, olla = (awgn.sinr_estimate_db[a] - experiments.AWGN.snr_db for a in ("lts", "olla"))
    ours = of_curves(lambda squares: np.sqrt(squares[_LATE].mean(axis=1)), lts**2)
    yield Claim("LTS finds the SINR", "RMS error in dB, later half", (-math.inf, 1), ours)
    ours = percent(abs(olla[:, -1]), abs(olla[:, 0]))
    yield Claim("OLLA nears the SINR", "last error, % of first", _LESS, ours)
    ours = percent(*((x[_LATE] - x[_LATE].mean(axis=0)) ** 2 for x in (lts, olla)))
    yield Claim("LTS's estimate varies less", "variance, % of OLLA's, later half", _LESS, ours)
    ours = percent(*(abs(np.diff(x[_LATE])) for x in (lts, olla)))
    yield Claim(
        "LTS's estimate comes to rest", "steps, % of OLLA's, later half", _NEARLY_NONE, ours
    )
    ours = percent(biased.bits["lts"][_LATE], biased.bits[ORACLE][_LATE])
    yield Claim("LTS copes with a biased table", "% of oracle at −3 dB, later half", _ALL, ours)


def _peda(bits: dict[str, Array]) -> Iterator[Claim]:
    lts, olla, uts, mts, oracle = (bits[agent] for agent in (*experiments.AGENTS, ORACLE))
    yield _leads(bits)
    yield Claim("LTS is near the optimum", "% of oracle", _NEARLY_ALL, percent(lts, oracle))
    statement = "UTS is up to 30 % below OLLA"
    yield Claim(statement, "% over OLLA", _UP_TO_30_BELOW, gain(uts, olla))
    peaks = oracle >= np.quantile(oracle, 0.9)
    ours = gain(uts * peaks, olla * peaks)
    yield Claim(statement, "% over OLLA, best tenth of slots", _UP_TO_30_BELOW, ours)
    rival = min(("olla", "uts"), key=lambda agent: bits[agent].mean())
    yield Claim(
        "MTS comes last", f"% over the next, {rival.upper()}", _BELOW, gain(mts, bits[rival])
    )


def _full_table(bits: dict[str, Array]) -> Claim:
    ours = gain(bits["olla"], bits[experiments.THRESHOLD_OLLA])
    return Claim("Whole BLER curves beat thresholds", "% gained by OLLA", _ABOVE, ours)


def _steadiness(bits: dict[str, Array]) -> Iterator[Claim]:
    def relative_swing(curves: Array, others: Array) -> Array:
        own, other = (x.std(axis=1) / x.mean(axis=1) for x in (curves, others))
        return np.asarray(100 * own / other)

    for agent in ("lts", "uts"):
        ours = of_curves(relative_swing, bits[agent][_LATE], bits["olla"][_LATE])
        figure = "the curve's deviation ÷ mean, % of OLLA's"
        yield Claim(f"{agent.upper()} is steadier than OLLA", figure, _LESS, ours)


def _vehb(bits: dict[str, Array]) -> Iterator[Claim]:
    yield _leads(bits)
    statement = "LTS is up to 100 % ahead"
    for rival in RIVALS:
        ours = gain(bits["lts"], bits[rival])
        yield Claim(statement, f"% over {rival.upper()}, on average", _REACHES_100, ours)
    lts, olla, uts, mts, oracle = (bits[agent][_LATE] for agent in (*experiments.AGENTS, ORACLE))
    yield Claim(statement, "% over OLLA, best slot", _REACHES_100, peak_gain(lts, olla))
    ours = peak_gain(lts, olla, uts, mts)
    yield Claim(statement, "% over all three, best slot", _REACHES_100, ours)
    ours = of_curves(lambda a, best: 100 * (a < best / 10).mean(axis=1), mts, oracle)
    yield Claim("MTS often earns nothing", "% of slots under a tenth of the oracle", _MANY, ours)
    ours = of_curves(lambda a, b: 100 * (a < b).mean(axis=1), mts, olla)
    yield Claim("MTS is mostly below OLLA", "% of slots", _MOST, ours)


def _cqi(bits: dict[str, Array], without: dict[str, Array]) -> Iterator[Claim]:
    olla, lts = bits["olla"], bits["lts"]
    yield Claim("CQI helps OLLA", "% over OLLA without", _ABOVE, gain(olla, without["olla"]))
    yield Claim("CQI lifts OLLA to LTS", "% over LTS", _ALIKE, gain(olla, lts))
    arrivals = experiments.report_slots()[1:, None]
    ours = gain(olla[:, arrivals + np.arange(10)], olla[:, arrivals - 1 - np.arange(10)])
    yield Claim("OLLA rises at a report", "10 slots after, % over 10 before", _ABOVE, ours)
    yield Claim("CQI hardly helps LTS", "% over LTS without", _ALIKE, gain(lts, without["lts"]))


def _regret(measured: Measurements) -> Iterator[Claim]:
    horizons = np.array(list(measured.regret))
    early, late = (results["lts"].episode_regret_bits for results in measured.regret.values())
    bounds = regret_bound_bits(horizons, LINK.table.tbs_bits)
    ours = percent(late, np.full_like(late, bounds[1]))
    yield Claim(
        "Theorem 1 bounds LTS", f"regret, % of the bound at slot {horizons[1]}", _LESS, ours
    )
    growth = np.sqrt(horizons * np.log(horizons))
    figure = f"% more regret at slot {horizons[1]} than at {horizons[0]}"
    needs = (-math.inf, 100 * (growth[1] / growth[0] - 1))
    yield Claim("Regret grows no faster than √(T ln T)", figure, needs, gain(late, early))


def _tuning(sweep: list[SweepPoint]) -> Iterator[Claim]:
    for channel in experiments.SWEEP_CHANNELS:
        points = [point for point in sweep if point.channel == channel]
        usual_kmh = experiments.fading_scenario(channel).speed_kmh
        own = next(point for point in points if point.speed_kmh == usual_kmh)
        figure = f"% gained by tuning, {own.speed_kmh} km/h"
        ours = gain(own.best.episode_bits, own.rule.episode_bits)
        yield Claim(f"The paper's variance suits {channel}", figure, _NO_BETTER, ours)
        best = np.stack([point.best.episode_bits for point in points], axis=1)
        rule = np.stack([point.rule.episode_bits for point in points], axis=1)
        figure = "% gained by tuning, worst speed"
        yield Claim(f"LTS needs no tuning on {channel}", figure, _NO_BETTER, peak_gain(best, rule))
