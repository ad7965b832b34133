"""The `random` suite: scenarios drawn by a seed, to show whether an agent is overfitted.

Every field of release 1.1.0 varies, but for `phy` and `fading`, which only choose how the same link
is simulated. Later ones do not, as a seed must keep its scenarios. Each range is a real link's.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from gym_linkadapt.channels import tdl
from gym_linkadapt.channels.antennas import CORRELATIONS
from gym_linkadapt.channels.profiles import NAMES, DelayProfile
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.link.table import LinkTable

NUM_SCENARIOS = 60
_TRACE_SECONDS = 10
_Fields = dict[str, Any]
_Option = TypeVar("_Option")


def suite_document(seed: int) -> dict[str, Any]:
    """What a suite file with this seed's scenarios would hold."""
    agents = ["particle", "lts", "olla", "salad", "illa", "srsran", "srsran-retargeted", "oai"]
    return {
        "description": f"{NUM_SCENARIOS} scenarios that --seed draws from all the settings.",
        "episodes": 50,
        "seed": seed,
        "agents": [*agents, "uts", "gors", "mts", "top-mcs", "random"],
        "scenarios": [scenario_table(seed, number) for number in range(1, NUM_SCENARIOS + 1)],
    }


def scenario_table(seed: int, number: int) -> _Fields:
    """A `name`, and fields of `Scenario`.

    >>> scenario_table(0, 7) == scenario_table(0, 7) != scenario_table(1, 7)
    True
    """
    draw = _Draw([seed, number])
    fields: _Fields = {}
    for part in (_carrier, _channel, _mean_snr, _antennas, _feedback, _impairments, _slots, _score):
        fields |= part(draw, fields)
    channel = fields["channel"] if isinstance(fields["channel"], str) else "custom"
    return {"name": f"{number:02}-{fields['standard'].upper()}-{channel}", **fields}


class _Draw:
    """Draws of plain Python values, rounded so that a scenario reads well."""

    def __init__(self, seed: Sequence[int]) -> None:
        self.rng = np.random.default_rng(seed)

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def one_of(self, *options: _Option) -> _Option:
        return options[self.rng.integers(len(options))]

    def uniform(self, low: float, high: float) -> float:
        return round(self.rng.uniform(low, high), 2)

    def log_uniform(self, low: float, high: float) -> float:
        return float(f"{math.exp(self.rng.uniform(math.log(low), math.log(high))):.3g}")

    def sometimes(self, probability: float, **fields: Any) -> _Fields:
        return fields if self.chance(probability) else {}


def _carrier(draw: _Draw, _: _Fields) -> _Fields:
    fields: _Fields = {"standard": draw.one_of("lte", "nr")}
    fields["episode_slots"] = draw.one_of(500, 1000, 1000, 2000)
    fields |= draw.sometimes(0.15, link_table=_link_table(draw))
    if fields["standard"] == "lte":
        fields["carrier_hz"] = draw.one_of(0.8e9, 2e9, 2.6e9)
        return fields | {"num_prb": draw.one_of(6, 15, 25, 50, 75, 100)}
    spacing_khz, carrier_hz = draw.one_of(
        (15, 0.7e9), (15, 2e9), (30, 3.5e9), (30, 3.5e9), (60, 6e9), (120, 28e9)
    )
    fields |= {"subcarrier_spacing_khz": spacing_khz, "carrier_hz": carrier_hz}
    fields |= {"num_prb": round(draw.log_uniform(1, 275)), "mcs_table": draw.one_of(1, 2, 3, 4)}
    symbols, pilots = draw.one_of((4, 6), (7, 12), (12, 0), (13, 24), (14, 36))
    return fields | draw.sometimes(0.4, data_symbols=symbols, pilot_res_per_prb=pilots)


def _link_table(draw: _Draw) -> LinkTable:
    """Logistic waterfalls, some dB above the SINR at which capacity reaches each rate."""
    count, top_rate = draw.one_of(4, 8, 15, 28, 40), draw.uniform(3, 9)
    rates = np.linspace(math.sqrt(draw.uniform(0.1, 0.5)), math.sqrt(top_rate), count) ** 2
    centres_db = 10 * np.log10(2**rates - 1) + draw.uniform(0.5, 6)
    sinr_db = np.arange(-25, 50, 0.25)
    bler = (1 - np.tanh((sinr_db[:, None] - centres_db) / draw.log_uniform(0.2, 2))) / 2
    orders = 2 * np.ceil(rates / 1.85).astype(int)
    return LinkTable(8 * np.round(rates * draw.log_uniform(100, 2000)), orders, sinr_db, bler)


def _channel(draw: _Draw, drawn: _Fields) -> _Fields:
    if draw.chance(0.12):
        return {"channel": "AWGN"}
    top_kmh = 30 if drawn["carrier_hz"] > 10e9 else 250
    fields: _Fields = {"channel": draw.one_of(*NAMES), "speed_kmh": draw.log_uniform(1, top_kmh)}
    if draw.chance(0.12):
        later_ns = np.sort(draw.rng.uniform(0, draw.log_uniform(100, 5000), draw.one_of(1, 3, 7)))
        powers_db = draw.rng.uniform(-15, 0, later_ns.size)
        fields["channel"] = DelayProfile((0, *later_ns.round()), (0, *powers_db.round(1)))
    elif fields["channel"] in tdl.SCALABLE:
        fields["delay_spread_ns"] = draw.log_uniform(10, 1000)
    fields |= draw.sometimes(0.15, rician_k_db=draw.uniform(0, 12))
    fields |= draw.sometimes(0.05, channel_seed=int(draw.rng.integers(1000)))
    return fields | draw.sometimes(0.25, doppler_error_factor=draw.log_uniform(0.25, 4))


def _mean_snr(draw: _Draw, drawn: _Fields) -> _Fields:
    mean_db = draw.uniform(0, 30 if drawn.get("mcs_table") in (2, 4) else 22)
    if draw.chance(0.15):
        fields = {"trace": _trace(draw, mean_db)}
        fields |= draw.sometimes(0.5, trace_interpolation="linear")
        return fields | draw.sometimes(0.3, trace_part=(0.5, 1.0))
    return {"snr_db": draw.one_of(mean_db, (round(mean_db - 5, 2), round(mean_db + 5, 2)))}


def _trace(draw: _Draw, mean_db: float) -> Trace:
    """A level that wanders about its mean and now and then jumps, on one subband or several."""
    period_s = draw.one_of(0.001, 0.01, 0.1)
    samples = round(_TRACE_SECONDS / period_s)
    time_s = np.arange(samples) * period_s
    subbands = draw.one_of(1, 1, 4)
    cycles_hz = draw.rng.normal(0, draw.log_uniform(0.2, 5), (8, subbands))
    phases = draw.rng.random((8, subbands)) + time_s[:, None, None] * cycles_hz
    wander_db = draw.uniform(0, 4) / 2 * np.cos(2 * np.pi * phases).sum(axis=1)
    stretch = (draw.rng.random(samples) < period_s * draw.log_uniform(0.3, 5)).cumsum()
    levels_db = mean_db + draw.uniform(0, 8) * draw.rng.uniform(-1, 1, samples + 1)
    sinr_db = (levels_db[stretch, None] + wander_db).round(2)
    return Trace(time_s, sinr_db if subbands > 1 else sinr_db[:, 0])


def _antennas(draw: _Draw, drawn: _Fields) -> _Fields:
    fields: _Fields = {"num_rx": draw.one_of(1, 1, 2, 4)}
    if drawn["standard"] == "nr" and draw.chance(0.45):
        fields = {"num_tx": draw.one_of(2, 4), "num_rx": draw.one_of(1, 2, 2, 4, 4)}
        if (most := min(fields.values())) > 1 and "link_table" not in drawn:
            fixed = int(draw.rng.integers(most)) + 1
            fields["rank"] = draw.one_of(fixed, "reported", "agent", "agent")
    if drawn["channel"] != "AWGN" and fields != {"num_rx": 1}:
        fields["antenna_correlation"] = draw.one_of("low", *CORRELATIONS)
    return fields


def _feedback(draw: _Draw, drawn: _Fields) -> _Fields:
    fields = draw.sometimes(0.5, feedback_delay_slots=draw.one_of(1, 2, 4, 4, 8))
    fields |= draw.sometimes(0.2, feedback_loss=draw.log_uniform(0.01, 0.3))
    fields |= draw.sometimes(0.1, history_slots=draw.one_of(1, 4, 32))
    if "num_tx" in drawn or draw.chance(0.6):
        fields["cqi_period_slots"] = draw.one_of(1, 2, 5, 10, 20, 40, 80)
        fields["cqi_delay_slots"] = draw.one_of(0, 1, 2, 4, 4, 8)
        fields |= draw.sometimes(0.3, cqi_bias_db=draw.uniform(-4, 4))
        fields |= draw.sometimes(0.3, cqi_noise_db=draw.uniform(0.5, 4))
    return fields


def _impairments(draw: _Draw, _: _Fields) -> _Fields:
    fields = draw.sometimes(0.25, sinr_bias_db=draw.uniform(-4, 4))
    if draw.chance(0.25):
        fields["shadowing_std_db"] = draw.uniform(2, 8)
        fields["shadowing_correlation_slots"] = draw.log_uniform(100, 5000)
    for kind, size, size_db in (("blockage", "loss", (5, 40)), ("interference", "inr", (0, 15))):
        if draw.chance(0.2):
            slots = draw.log_uniform(1, 200)
            fields[f"{kind}_{size}_db"] = draw.uniform(*size_db)
            fields[f"{kind}_duration_slots"] = slots
            fields[f"{kind}_gap_slots"] = round(slots * draw.log_uniform(2, 20), 1)
    return fields


def _slots(draw: _Draw, _: _Fields) -> _Fields:
    fields = draw.sometimes(0.3, tdd_pattern=draw.one_of("DDDSU", "DDDDDDDSUU", "DSUDD", "DDSUU"))
    if draw.chance(0.25):
        fields["activity"] = draw.uniform(0.2, 0.8)
        fields |= draw.sometimes(0.5, activity_burst_slots=draw.log_uniform(5, 100))
    if draw.chance(0.4):
        fields["max_transmissions"] = draw.one_of(2, 3, 4, 4)
        fields["combining"] = draw.one_of("ir", "ir", "chase", "none")
        fields |= draw.sometimes(0.3, harq_processes=draw.one_of(4, 8))
    return fields


def _score(draw: _Draw, drawn: _Fields) -> _Fields:
    """With HARQ there is always a limit, or the top MCS could win by delaying every block."""
    fields = draw.sometimes(0.1, reward="ack")
    if "max_transmissions" in drawn or draw.chance(0.1):
        fields["bler_limit"] = draw.one_of(0.05, 0.1, 0.1, 0.2, 0.3)
        if "blockage_loss_db" in drawn:  # leave room for the blocks that no MCS saves
            blocked, clear = (drawn[f"blockage_{each}_slots"] for each in ("duration", "gap"))
            fields["bler_limit"] = round(fields["bler_limit"] + blocked / (blocked + clear), 2)
        fields |= draw.sometimes(0.3, nack_penalty=draw.uniform(0.1, 1))
    return fields
