"""The table path against real decoding, on scenarios drawn from all that `Scenario` can express.

They are the `random` suite's, some with settings pushed beyond what a real link would have.
"""

import dataclasses
import warnings
from functools import partial
from typing import Any

import numpy as np

from gym_linkadapt._errors import IdleSettingWarning, collected_warnings
from gym_linkadapt._types import Array, Ints
from gym_linkadapt.benchmarks import stats
from gym_linkadapt.benchmarks.checks.limits import Check, Limit, Row, standard_error
from gym_linkadapt.benchmarks.plan import episode_seed
from gym_linkadapt.benchmarks.suites.drawn import scenario_table
from gym_linkadapt.channels.antennas import CORRELATIONS
from gym_linkadapt.envs.simulator import Simulator
from gym_linkadapt.scenario import Scenario, allocation, ranks

NOT_DRAWN = {
    "phy": "both are played",
    "fading": "either generator gives both paths the same taps",
    "link_table": "decoding cannot speak for a user's curves",
}
LIMIT = Limit("gap_percent", 3.0, "error_percent")
# All but the last two follow the oracle's choice of two slots before.
AGENTS = ("late", "late", "bold", "steady", "top", "random")

_SLOTS, _LATE_SLOTS, _BOLD_MCS = 32, 2, 3
_LEAST_EPISODES, _EPISODES_AT_ONCE = 8, 64
_LEAST_SHARE = 0.5  # of the oracle's bits; a gap is in percent of at least so many


def check(standards: list[str], count: int, blocks: int, seed: int) -> Check:
    """The first `count` scenarios of this seed, less those of other standards."""
    numbers = [n for n in range(1, count + 1) if drawn(seed, n)[0]["standard"] in standards]
    return Check((LIMIT,), [partial(_drawn_row, number, blocks, seed) for number in numbers])


def drawn(seed: int, number: int) -> tuple[dict[str, Any], str]:
    """A scenario's fields, and its agent."""
    fields = scenario_table(seed, number)
    fields = {name: value for name, value in fields.items() if name not in {"name", *NOT_DRAWN}}
    rng = np.random.default_rng([seed, number, 1])
    for applies, name, value in _extremes(fields, rng):
        if rng.random() < 0.2 and applies:
            fields[name] = value
    if "snr_db" in fields:  # so that a bias leaves the decoder in its range
        shifted_db = np.round(np.subtract(fields["snr_db"], fields.get("sinr_bias_db", 0)), 2)
        fields["snr_db"] = tuple(shifted_db.tolist()) if shifted_db.ndim else float(shifted_db)
    return fields, AGENTS[rng.integers(len(AGENTS))]


def _extremes(fields: dict[str, Any], rng: np.random.Generator) -> list[tuple[bool, str, Any]]:
    """Where each applies, its field, and its value."""
    fades, is_nr = fields["channel"] != "AWGN", fields["standard"] == "nr"

    def between(low: float, high: float) -> float:
        return round(rng.uniform(low, high), 1)

    return [
        ("snr_db" in fields, "snr_db", between(-10, 45)),
        (True, "sinr_bias_db", between(-30, 30)),
        (fades, "speed_kmh", between(0, 1000)),
        (fades, "rician_k_db", between(-10, 30)),
        ("delay_spread_ns" in fields, "delay_spread_ns", round(10 ** between(0, 4))),
        ("antenna_correlation" in fields, "antenna_correlation", list(CORRELATIONS)[-1]),
        ("rank" in fields, "rank", min(fields.get("num_tx", 1), fields["num_rx"])),
        (is_nr and "data_symbols" in fields, "data_symbols", int(rng.integers(4, 15))),
        (True, "max_transmissions", 4),
    ]


def _drawn_row(number: int, blocks: int, seed: int) -> Row:
    fields, agent = drawn(seed, number)
    with warnings.catch_warnings(action="ignore", category=IdleSettingWarning):
        scenario = Scenario(**fields)
    settings = " ".join(f"{name}={value}" for name, value in fields.items())
    row = gap_row(scenario, agent, episodes_for(scenario, blocks), seed)
    return {"number": number, "agent": agent, **row, "settings": settings}


def episodes_for(scenario: Scenario, blocks: int) -> int:
    """Fewer where blocks are long, and so slow to decode."""
    size = allocation(scenario).num_prb * ranks(scenario)[-1]
    return max(_LEAST_EPISODES * blocks // 3072, blocks // (size + 90), 2)


def gap_row(scenario: Scenario, agent: str, episodes: int, seed: int) -> Row:
    """By how many percent the decoded bits lie above those that the table path expects.

    Both get the same channels and actions. `warning` is what a user of the table path is told.
    """
    decoded, table = [], []
    with collected_warnings() as said:
        for first in range(0, episodes, _EPISODES_AT_ONCE):
            last = min(first + _EPISODES_AT_ONCE, episodes)
            seeds = [episode_seed(episode, seed) for episode in range(first, last)]
            actions = _actions(scenario, agent, seeds)
            decoded.append(_played(scenario, "bit", seeds, actions))
            table.append(_played(scenario, "table", seeds, actions))
    return _gap(np.hstack(decoded), np.hstack(table)) | {"warning": " ".join(said)}


def _gap(decoded: Array, table: Array) -> Row:
    """From (slots, episodes) outcomes."""
    expected_bits = table["expected_bits"].sum(axis=0)
    least_bits = _LEAST_SHARE * table["oracle_bits"].sum(axis=0)
    scale_bits = max(expected_bits, least_bits, np.ones(least_bits.size), key=np.sum)
    gap = stats.ratio(100 * (decoded["bits"].sum(axis=0) - expected_bits), scale_bits)
    # Where no block went otherwise than expected, the next one still might.
    one_block = 100 / max(np.count_nonzero(decoded["transmission"]), 1)
    sent = table["transmission"] == 1
    return {
        "episodes": expected_bits.size,
        "bler": 1 - table["ack"][sent].sum() / max(sent.sum(), 1),
        "gap_percent": gap.mean,
        "error_percent": float(np.hypot(standard_error(gap), one_block)),
    }


def _actions(scenario: Scenario, agent: str, seeds: list[int]) -> Ints:
    """(slots, episodes). None depends on an ACK."""
    always = {"tdd_pattern": None, "activity": 1.0, "activity_burst_slots": None}
    simulator = _started(scenario, seeds, phy="table", **always)
    best, link = simulator.skip_ahead(_SLOTS).best.clip(0), simulator.link
    late, num_mcs = best[np.maximum(np.arange(_SLOTS) - _LATE_SLOTS, 0)], link.table.num_mcs
    room = num_mcs - 1 - late % num_mcs
    by_agent = {
        "late": late,
        "bold": late + np.minimum(room, _BOLD_MCS),
        "steady": np.broadcast_to(best[_SLOTS // 2], best.shape),
        "top": late + room,
        "random": np.random.default_rng(seeds).integers(link.num_actions, size=best.shape),
    }
    return np.ascontiguousarray(by_agent[agent], np.int64)


def _played(scenario: Scenario, phy: str, seeds: list[int], actions: Ints) -> Array:
    simulator, outcomes = _started(scenario, seeds, phy=phy), []
    for action in actions:
        simulator.step(action)
        outcomes.append(simulator.outcomes.copy())
    return np.stack(outcomes)


def _started(scenario: Scenario, seeds: list[int], **changes: Any) -> Simulator:
    with warnings.catch_warnings(action="ignore", category=IdleSettingWarning):
        simulator = Simulator(
            dataclasses.replace(scenario, **changes), len(seeds), max_slots=_SLOTS
        )
    simulator.reset(seeds)
    return simulator
