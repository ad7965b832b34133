"""The table path against real decoding, on scenarios drawn from all that `Scenario` can express.

They are the `random` suite's, some with settings pushed beyond what a real link would have.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np

from gym_linkadapt._errors import IdleSettingWarning
from gym_linkadapt.benchmarks.checks.limits import THROUGHPUT_LIMIT, Check, Row
from gym_linkadapt.benchmarks.checks.table_path import throughput_row
from gym_linkadapt.benchmarks.suites.drawn import scenario_table
from gym_linkadapt.channels.antennas import CORRELATIONS
from gym_linkadapt.scenario import Scenario, ranks

NOT_DRAWN = {
    "bandwidth_mhz": "it only sets `num_prb`",
    "phy": "both are played",
    "fading": "either generator gives both paths the same taps",
    "link_table": "decoding cannot speak for a user's curves",
    **dict.fromkeys(
        ("traffic", "load_mbps", "file_bytes", "delay_budget_ms", "num_users", "scheduler"),
        "it decides when a block is sent, and not how it fares",
    ),
    **dict.fromkeys(
        ("deployment", "neighbour_load", "neighbour_burst_slots"),
        "it only sets the mean SNR of each subband, which both paths are given",
    ),
}
_LEAST_DATA_SYMBOLS = 4
_AGENTS = ("late", "late", "bold", "steady", "top", "random")  # see `throughput_row`


def check(standards: list[str], count: int, blocks: int, seed: int) -> Check:
    """The first `count` scenarios of this seed, less those of other standards."""
    numbers = [n for n in range(1, count + 1) if drawn(seed, n)[0]["standard"] in standards]
    return Check((THROUGHPUT_LIMIT,), [partial(_drawn_row, n, blocks, seed) for n in numbers])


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
    agent = _AGENTS[rng.integers(len(_AGENTS))]
    if fields["standard"] == "nr" and "tdd_pattern" in fields and rng.random() < 0.7:
        least = 14 + _LEAST_DATA_SYMBOLS - fields.get("data_symbols", Scenario.data_symbols)
        fields["special_slot_symbols"] = int(rng.integers(least, 15))
    if rng.random() < 0.3:
        fields["evm_percent"] = round(rng.uniform(0.5, 17.5), 1)
    has_dmrs = fields.get("pilot_res_per_prb", 12) in (12, 24, 36)
    if rng.random() < 0.5 and fields["standard"] == "nr" and has_dmrs:
        fields["receiver"] = "estimated"
    return fields, agent


def _extremes(fields: dict[str, Any], rng: np.random.Generator) -> list[tuple[bool, str, Any]]:
    """Where each applies, its field, and its value."""
    fades = fields["channel"] != "AWGN"
    cuts_slots = fields["standard"] == "nr" and "data_symbols" in fields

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
        (cuts_slots, "data_symbols", int(rng.integers(_LEAST_DATA_SYMBOLS, 15))),
        (True, "max_transmissions", 4),
    ]


def _drawn_row(number: int, blocks: int, seed: int) -> Row:
    fields, agent = drawn(seed, number)
    with warnings.catch_warnings(action="ignore", category=IdleSettingWarning):
        scenario = Scenario(**fields)
    settings = " ".join(f"{name}={value!r}" for name, value in fields.items())
    size_prb = scenario.num_prb * ranks(scenario)[-1]
    slots = 32 * blocks // (min(size_prb, 56) + 40)  # long blocks are slow
    row = throughput_row({"number": number, "agent": agent}, scenario, slots, seed, agent)
    return row | {"settings": settings}
