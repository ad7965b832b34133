"""What is run: the paper's scenarios, and three studies of its claims."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from gym_linkadapt._types import Ints
from gym_linkadapt.benchmarks.loading.specs import entrant
from gym_linkadapt.benchmarks.metrics import Result
from gym_linkadapt.benchmarks.paper.recording import Recording
from gym_linkadapt.benchmarks.plan import Plan
from gym_linkadapt.benchmarks.results import Run
from gym_linkadapt.scenario import Scenario, link_info

RIVALS = ("olla", "uts", "mts")
AGENTS = ("lts", *RIVALS)
HEADLINE_AGENTS = ("particle", "lts", "olla")
FINE_LTS = "lts(bin_db=0.25)"
THRESHOLD_OLLA = "olla(rule='threshold')"
SLOW_OLLA = "olla(step_up_db=0.1)"

AWGN = Scenario.from_id("LinkAdapt-AWGN-v0", episode_slots=100)
LINK = link_info(AWGN)
FADING = ("PedA", "VehB", "PedA-CQI")
CHANNEL_SEED = 0  # the first seed, fixed before any result was seen

SWEEP_CHANNELS = ("PedA", "VehB")
SPEEDS_KMH = (1, 3, 10, 30, 60, 120)
VARIANCES_DB2 = (0.03, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5, 10)
CQI_PERIODS_SLOTS = (5, 10, 20, 40, 80)
CQI_OLLAS = ("olla", "olla(keep_offset=False)", "olla(step_up_db=0.5)")
HORIZONS_SLOTS = (500, 5000)
PRIOR_SNR_DB = (-10, 20)
# The bound on the regret is for an LTS that takes the SINR to be constant, in any episode.
_REGRET_SPECS = {
    "lts": "lts(variance_db2=0)",
    "lts(pessimistic=False)": "lts(variance_db2=0, pessimistic=False)",
    "lts(pessimistic=False, bin_db=0.25)": "lts(variance_db2=0, pessimistic=False, bin_db=0.25)",
}
REGRET_AGENTS = tuple(_REGRET_SPECS)

_Experiments: TypeAlias = Mapping[str, tuple[Scenario, Sequence[str]]]


@dataclass(frozen=True)
class SweepPoint:
    """LTS on one channel at one speed.

    Attributes:
        validation_mbps: By variance, on the episodes that chose the best.
        rule, best: On evaluation episodes.
    """

    channel: str
    speed_kmh: int
    rule_variance_db2: float
    best_variance_db2: float
    validation_mbps: dict[float, float]
    rule: Result
    best: Result


@dataclass(frozen=True, kw_only=True)
class Measurements:
    """All that the figures and claims are made from.

    Attributes:
        recordings: By scenario: AWGN, AWGN-biased, and each of `FADING` alone and `shared`.
        regret: `regret[horizon_slots][agent]`, on AWGN with the SNR drawn from LTS's prior.
        cqi: `cqi[period_slots][agent]` on PedA.
    """

    recordings: dict[str, Recording]
    sweep: list[SweepPoint]
    regret: dict[int, dict[str, Result]]
    cqi: dict[int, dict[str, Result]]


def shared(name: str) -> str:
    """The name of a fading scenario whose episodes all meet one realisation."""
    return f"{name}-shared"


def fading_scenario(name: str, **settings: float) -> Scenario:
    """One of `FADING`."""
    return Scenario.from_id(f"LinkAdapt-{name}-v0", **settings)


def report_slots() -> Ints:
    """The slots of PedA-CQI whose choice is the first to know a report."""
    scenario = fading_scenario("PedA-CQI")
    return np.arange(scenario.cqi_delay_slots, scenario.episode_slots, scenario.cqi_period_slots)


def measure(
    episodes: int,
    seed: int,
    run: Callable[[Plan], Run],
    record: Callable[[Plan], dict[str, Recording]],
) -> Measurements:
    """Run everything. The variances are chosen on a tenth as many validation episodes."""
    recordings = record(_plan("the paper's experiments (1 of 3)", _own(), episodes, seed))

    points = {f"{c} at {v} km/h": (c, v) for c in SWEEP_CHANNELS for v in SPEEDS_KMH}
    moving = {name: fading_scenario(c, speed_kmh=v) for name, (c, v) in points.items()}
    grid = {f"lts(variance_db2={variance})": variance for variance in VARIANCES_DB2}
    search = {name: (scenario, list(grid)) for name, scenario in moving.items()}
    tried = run(_plan("the search (2 of 3)", search, -(-episodes // 10), seed, "validation"))
    best = {
        n: max(grid, key=lambda a: rows[a].throughput_mbps) for n, rows in tried.results.items()
    }

    studies: dict[str, tuple[Scenario, Sequence[str]]] = {
        name: (scenario, ["lts", best[name]]) for name, scenario in moving.items()
    }
    for slots in HORIZONS_SLOTS:
        prior = Scenario(snr_db=PRIOR_SNR_DB, episode_slots=slots)
        studies[f"regret {slots}"] = prior, list(_REGRET_SPECS.values())
    for slots in CQI_PERIODS_SLOTS:
        studies[f"CQI {slots}"] = fading_scenario("PedA-CQI", cqi_period_slots=slots), CQI_OLLAS
    results = run(_plan("the studies (3 of 3)", studies, episodes, seed)).results

    doppler_factor = entrant("lts").parameters["doppler_factor"]
    sweep = [
        SweepPoint(
            *points[name],
            rule_variance_db2=doppler_factor * scenario.doppler_hz * LINK.slot_s,
            best_variance_db2=grid[best[name]],
            validation_mbps={v: tried.results[name][a].throughput_mbps for a, v in grid.items()},
            rule=results[name]["lts"],
            best=results[name][best[name]],
        )
        for name, scenario in moving.items()
    ]
    names = {spec: name for name, spec in _REGRET_SPECS.items()}
    return Measurements(
        recordings=recordings,
        sweep=sweep,
        regret={
            slots: {names.get(spec, spec): row for spec, row in results[f"regret {slots}"].items()}
            for slots in HORIZONS_SLOTS
        },
        cqi={slots: results[f"CQI {slots}"] for slots in CQI_PERIODS_SLOTS},
    )


def _own() -> _Experiments:
    experiments: dict[str, tuple[Scenario, Sequence[str]]] = {
        "AWGN": (AWGN, (*AGENTS, FINE_LTS)),
        "AWGN-biased": (Scenario(episode_slots=AWGN.episode_slots, sinr_bias_db=-3), ("lts",)),
    }
    for name in FADING:
        more: Sequence[str] = (THRESHOLD_OLLA, SLOW_OLLA) if name == "PedA" else ()
        experiments[name] = fading_scenario(name), (*AGENTS, *more)
        more = () if name == "PedA-CQI" else HEADLINE_AGENTS
        one = fading_scenario(name, channel_seed=CHANNEL_SEED)
        experiments[shared(name)] = one, (*AGENTS, *more)
    return experiments


def _plan(
    label: str, experiments: _Experiments, episodes: int, seed: int, split: str = "evaluation"
) -> Plan:
    return Plan(
        suite=label,
        scenarios={name: scenario for name, (scenario, _) in experiments.items()},
        entrants={name: {s: entrant(s) for s in specs} for name, (_, specs) in experiments.items()},
        episodes=episodes,
        seed=seed,
        split=split,
    )
