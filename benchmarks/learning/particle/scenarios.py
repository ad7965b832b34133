"""The scenarios that the network trains on. They share no seed with any suite."""

import math
import warnings
from typing import Any

import numpy as np

from gym_linkadapt._errors import IdleSettingWarning
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.scenario import Scenario

_LTE_CHANNELS = ("PedA", "PedB", "VehA", "VehB", "EPA", "EVA", "ETU")
_NR_CHANNELS = ("TDL-A", "TDL-A", "TDL-B", "TDL-C", "TDL-D", "TDL-E", "TDLA30", "TDLC300")
_BURSTS = (("blockage", "loss", (5, 45)), ("interference", "inr", (0, 20)))


class _Dice:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def pick(self, *values: Any) -> Any:
        return values[self.rng.integers(len(values))]

    def even(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def log_even(self, low: float, high: float) -> float:
        return math.exp(self.even(math.log(low), math.log(high)))


def drawn(rng: np.random.Generator) -> Scenario:
    """A quarter are LTE's narrowest band with ACKs alone, where prediction matters most."""
    dice = _Dice(rng)
    if dice.chance(0.25):
        channel = dice.pick(*_LTE_CHANNELS, "VehB", "VehB", "PedA")
        speed_kmh = dice.pick(dice.log_even(2, 120), dice.log_even(15, 60))
        snr_db = dice.pick((0, 20), (5, 15))
        return Scenario(channel=channel, speed_kmh=speed_kmh, snr_db=snr_db)
    fields = _channel(dice) | _feedback(dice) | _impairments(dice)
    if fields["channel"] == "AWGN" and dice.chance(0.3):
        fields |= _bursts(dice, 3, *dice.pick(*_BURSTS))
    if dice.chance(0.45):
        fields |= _antennas(dice, fields)
    if dice.chance(0.3):
        fields |= {
            "max_transmissions": dice.pick(2, 3, 4, 4),
            "combining": dice.pick("ir", "ir", "chase", "none"),
        }
    if dice.chance(0.25):
        fields["tdd_pattern"] = dice.pick("DDDSU", "DDDSU", "DDSU", "DDDDDDDSUU", "DSUUU")
    if dice.chance(0.2):
        fields |= {"activity": dice.even(0.15, 0.8), "activity_burst_slots": dice.pick(None, 5, 30)}
    if dice.chance(0.35):
        fields["bler_limit"] = dice.pick(0.1, 0.1, 0.1, 0.2, 0.03, 0.01)
    if fields["channel"] == "AWGN":
        fields = {
            k: v for k, v in fields.items() if k not in ("rician_k_db", "antenna_correlation")
        }
    if dice.chance(0.3 if fields["channel"] == "AWGN" else 0.04):
        del fields["snr_db"]
        fields["trace"] = _trace(dice)
    if fields.get("rank", 1) == 1 and dice.chance(0.14):
        fields["link_table"] = _own_table(dice)
    with warnings.catch_warnings(action="ignore", category=IdleSettingWarning):
        return Scenario(**fields)


def _channel(dice: _Dice) -> dict[str, Any]:
    fields: dict[str, Any] = {"snr_db": dice.pick((-3, 12), (0, 20), (3, 25), (10, 30))}
    if dice.chance(0.55):
        fields |= {
            "standard": "nr",
            "channel": dice.pick(*_NR_CHANNELS),
            "subcarrier_spacing_khz": dice.pick(15, 30, 30, 30, 60, 120),
            "num_prb": dice.pick(4, 11, 24, 52, 52, 106),
            "mcs_table": dice.pick(1, 1, 2, 2, 3, 4),
            "carrier_hz": 3.5e9,
        }
        if "-" in fields["channel"]:
            fields["delay_spread_ns"] = dice.pick(30, 100, 100, 300, 1000)
    else:
        fields |= {
            "channel": dice.pick(*_LTE_CHANNELS),
            "num_prb": dice.pick(6, 6, 15, 25, 50, 100),
        }
    if dice.chance(0.2):
        fields.pop("delay_spread_ns", None)
        return fields | {"channel": "AWGN"}
    return fields | {"speed_kmh": dice.pick(dice.log_even(0.5, 500), dice.log_even(3, 120))}


def _feedback(dice: _Dice) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "feedback_delay_slots": dice.pick(0, 0, 0, 0, 1, 2, 3, 4, 4, 4, 8, 16)
    }
    if dice.chance(0.2):
        fields["feedback_loss"] = dice.log_even(0.03, 0.7)
    if dice.chance(0.65):
        fields["cqi_period_slots"] = dice.pick(1, 1, 1, 2, 4, 5, 10, 20, 20, 40, 80)
        fields["cqi_delay_slots"] = dice.pick(0, 1, 1, 2, 4, 4, 4, 8, 12)
        if dice.chance(0.3):
            fields["cqi_noise_db"] = dice.log_even(0.5, 6)
        if dice.chance(0.25):
            fields["cqi_bias_db"] = dice.even(-6, 6)
    return fields


def _impairments(dice: _Dice) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if dice.chance(0.15):
        fields["sinr_bias_db"] = dice.even(-5, 5)
    if dice.chance(0.15):
        fields["doppler_error_factor"] = dice.pick(0, *(dice.log_even(0.2, 5) for _ in range(5)))
    if dice.chance(0.12):
        fields["rician_k_db"] = dice.even(-3, 15)
    if dice.chance(0.2):
        fields["shadowing_std_db"] = dice.even(1, 8)
        fields["shadowing_correlation_slots"] = dice.log_even(20, 3000)
    for kind in _BURSTS:
        if dice.chance(0.2):
            fields |= _bursts(dice, dice.pick(10, 100, 500), *kind)
    return fields


def _bursts(
    dice: _Dice, longest_slots: float, kind: str, size: str, sizes_db: tuple[int, int]
) -> dict[str, Any]:
    slots = max(dice.log_even(0.5, longest_slots), 1)
    return {
        f"{kind}_{size}_db": dice.even(*sizes_db),
        f"{kind}_duration_slots": slots,
        f"{kind}_gap_slots": slots * dice.log_even(1.2, 20),
    }


def _antennas(dice: _Dice, fields: dict[str, Any]) -> dict[str, Any]:
    more: dict[str, Any] = {"num_rx": dice.pick(2, 2, 4)}
    more["antenna_correlation"] = dice.pick("low", "low", "medium", "medium_a", "high")
    if fields.get("standard") == "nr" and dice.chance(0.85):
        more |= {"num_tx": dice.pick(2, 4), "rank": dice.pick(1, 2, "reported", *["agent"] * 4)}
        more["cqi_period_slots"] = fields.get("cqi_period_slots") or dice.pick(5, 10, 20, 40)
        more["num_prb"] = min(fields["num_prb"], dice.pick(11, 24, 52))
    return more


def _trace(dice: _Dice) -> Trace:
    """Steps of any size, or a walk in small ones."""
    hold_s = dice.log_even(0.02, 0.6)
    times_s = np.cumsum(dice.rng.exponential(hold_s, 400))
    levels_db = dice.rng.uniform(dice.pick(-20, -2, 2), dice.pick(16, 25), times_s.size)
    if dice.chance(0.4):
        walk_db = np.cumsum(dice.rng.normal(0, dice.even(0.5, 3), times_s.size))
        levels_db = abs(walk_db % 50 - 25)
    return Trace(times_s, levels_db)


def _own_table(dice: _Dice) -> LinkTable:
    """Few or many schemes, with steep or shallow curves a few dB from capacity."""
    capacity_db = np.linspace(dice.even(-10, 0), dice.even(12, 28), dice.pick(5, 10, 15, 22, 32))
    rates = np.log2(1 + 10 ** (capacity_db / 10))
    sinr_db = np.arange(-30, 55, 0.2)
    margins_db = sinr_db[:, None] - capacity_db - dice.even(0, 6)
    bler = 1 / (1 + np.exp(np.minimum(margins_db / dice.log_even(0.08, 1.2), 50)))
    orders = np.minimum(2 * np.ceil(rates / 1.7), 10)
    return LinkTable((1000 * rates).round(), orders, sinr_db, bler)
