"""The study's links and agents: tuned on validation episodes, then measured on others."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from gym_linkadapt.benchmarks.loading.specs import entrant
from gym_linkadapt.benchmarks.metrics import Result
from gym_linkadapt.benchmarks.plan import Plan
from gym_linkadapt.benchmarks.results import Run
from gym_linkadapt.scenario import Scenario, resolve

_NR = "LinkAdapt-NR-HARQ-v0"
LINKS = {
    "LTE PedA, 3 km/h": resolve("LinkAdapt-PedA-v0", {}),
    "LTE VehB, 30 km/h": resolve("LinkAdapt-VehB-v0", {}),
    "NR, 3 km/h": resolve(_NR, {"speed_kmh": 3, "bler_limit": None}),
    "NR, 54 km/h": resolve(_NR, {"speed_kmh": 54, "bler_limit": None}),
}
NO_HARQ = "no HARQ"
COMBININGS = {"no combining": "none", "Chase": "chase", "IR": "ir"}
MODES = (NO_HARQ, *COMBININGS)
TARGETS = (0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9)
LIMIT = 0.1
TOP = "top-mcs"
# The step up plus the step down. Unlike either, its best value hardly depends on the target.
_STEP_SUMS_DB = (0.4, 1.3, 4)
_MORE_TARGETS = (0.07, 0.085, 0.15)  # for tuning: deep fades carry OLLA past its target
_DOPPLER_FACTORS = (14, 54, 200)
_LTS_TARGETS = (0.03, 0.1, 0.2)  # as limits, higher ones hardly bind
_MOST_TUNED_BLER = 1.05 * LIMIT  # half the tolerance, so that other episodes keep the limit too
_VALIDATION_SHARE = 4


def scenario_name(link: str, mode: str) -> str:
    """As the run has it."""
    return f"{link}, {mode}"


def curve(agent: str) -> list[str]:
    """The names of `"olla"`'s or `"lts"`'s points, by rising BLER."""
    if agent == "olla":
        return [f"olla {target}" for target in TARGETS]
    return [*(f"lts {target}" for target in _LTS_TARGETS), "lts"]


def measure(episodes: int, seed: int, play: Callable[[Plan], Run]) -> Run:
    """Besides each `curve` and `TOP`, it has both agents plain, `-tuned` and `-limited`."""
    scenarios = {}
    for (link, base), mode in itertools.product(LINKS.items(), MODES):
        harq = {"max_transmissions": 4, "combining": COMBININGS.get(mode)}
        settings = {"max_transmissions": 1} if mode == NO_HARQ else harq
        scenarios[scenario_name(link, mode)] = resolve(base, settings)

    def run(specs: Mapping[str, Mapping[str, str]], count: int, split: str) -> Run:
        entrants = {
            s: {
                name: replace(entrant(spec), tuned=name not in (spec, *curve("lts")))
                for name, spec in specs[s].items()
            }
            for s in scenarios
        }
        plan = Plan(
            suite="harq-study", scenarios=scenarios, entrants=entrants, episodes=count, seed=seed
        )
        return play(replace(plan, split=split))

    grids = {name: _grids(scenario) for name, scenario in scenarios.items()}
    tried = {s: {spec: spec for specs in grids[s].values() for spec in specs} for s in scenarios}
    tuning = run(tried, -(-episodes // _VALIDATION_SHARE), "validation").results
    return run({s: _chosen(grids[s], tuning[s]) for s in scenarios}, episodes, "evaluation")


def _grids(scenario: Scenario) -> dict[str, list[str]]:
    """The specs that each tuned row is chosen from."""

    def ollas(targets: Iterable[float], more: str = "") -> list[str]:
        return [
            f"olla(bler_target={target}, step_up_db={step_db * target:.3g}{more})"
            for target, step_db in itertools.product(targets, _STEP_SUMS_DB)
        ]

    every_olla = ["olla", *ollas(TARGETS + _MORE_TARGETS)]
    if scenario.cqi_period_slots:  # these miss their targets, so they are no points of the curve
        every_olla += ollas((target for target in TARGETS if target < 0.5), ", keep_offset=False")
    every_lts = [
        f"lts(bler_target={target}, doppler_factor={factor})"
        for target, factor in itertools.product((LIMIT, 2 * LIMIT, None), _DOPPLER_FACTORS)
    ]
    return {
        **{f"olla {target}": ollas([target]) for target in TARGETS},
        **dict.fromkeys(("olla-tuned", "olla-limited"), every_olla),
        **dict.fromkeys(("lts-tuned", "lts-limited"), every_lts),
    }


def _chosen(grids: dict[str, list[str]], tuning: dict[str, Result]) -> dict[str, str]:
    """Specs by name, for one scenario."""

    def best(specs: list[str], most_bler: float) -> str:
        """The most throughput within that BLER, or else the nearest to it."""
        excess = {spec: max(tuning[spec].bler - most_bler, 0) for spec in specs}
        return min(specs, key=lambda spec: (excess[spec], -tuning[spec].throughput_mbps))

    return {
        **{n: best(specs, _MOST_TUNED_BLER if "limited" in n else 1) for n, specs in grids.items()},
        **{f"lts {target}": f"lts(bler_target={target})" for target in _LTS_TARGETS},
        **{name: name for name in ("lts", "olla", TOP)},
    }
