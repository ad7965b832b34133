"""Which of a scenario's fields have no effect, and why."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gym_linkadapt.channels import tdl

if TYPE_CHECKING:
    from gym_linkadapt.scenario import Scenario

# Nobody expects an effect of these, nor of None.
_NEUTRAL = {
    "speed_kmh": 0,
    "doppler_error_factor": 1,
    "fading": "native",
    "antenna_correlation": "low",
    "rank": 1,
    "special_slot_symbols": 0,
}


def idle_fields(scenario: Scenario) -> dict[str, str]:
    """For each such field, the cause and the mend."""
    idle = {name: why for applies, names, why in _rules(scenario) if applies for name in names}
    if scenario.deployment or (scenario.bandwidth_mhz and scenario.standard == "nr"):
        idle.pop("carrier_hz", None)  # the losses depend on it, and so do a bandwidth's PRBs
    return {
        n: why for n, why in idle.items() if getattr(scenario, n) not in (None, _NEUTRAL.get(n))
    }


def _rules(s: Scenario) -> Iterator[tuple[bool, tuple[str, ...], str]]:
    """Whether each rule applies, to which fields, and why. A later one's reason prevails."""
    is_still, has_trace = s.channel == "AWGN", s.trace is not None
    has_bursts = bool(s.blockage_loss_db or s.deployment) or s.interference_inr_db is not None
    yield (
        s.max_transmissions == 1,
        ("combining", "harq_processes"),
        "without HARQ. Set max_transmissions, such as 4",
    )
    yield (
        s.cqi_period_slots is None,
        ("cqi_delay_slots",),
        "without reports. Set cqi_period_slots, such as 20",
    )
    yield not has_trace, ("trace_part", "trace_interpolation"), "without a trace. Set trace"
    yield (
        has_trace,
        ("snr_db",),
        "as the trace replaces snr_db. To shift a trace, give load_trace an offset_db",
    )
    yield bool(s.deployment), ("snr_db",), "as the drop replaces snr_db. Set deployment=None"
    yield (
        s.neighbour_load in (0, 1),
        ("neighbour_burst_slots",),
        "on neighbours that never or always send. Set neighbour_load between 0 and 1",
    )
    yield (
        not s.deployment,
        ("neighbour_load", "neighbour_burst_slots"),
        "without neighbours. Set deployment='UMa' or 'UMi'",
    )
    yield (
        not s.shadowing_std_db,
        ("shadowing_correlation_slots",),
        "without shadowing. Set shadowing_std_db",
    )
    yield (
        not s.blockage_loss_db,
        ("blockage_duration_slots", "blockage_gap_slots"),
        "without blockage. Set blockage_loss_db",
    )
    yield (
        s.interference_inr_db is None,
        ("interference_duration_slots", "interference_gap_slots"),
        "without interference. Set interference_inr_db",
    )
    yield (
        "S" not in (s.tdd_pattern or ""),
        ("special_slot_symbols",),
        "without a special slot. Set a tdd_pattern with an S, such as 'DDDSU'",
    )
    yield s.traffic != "ftp", ("file_bytes",), "without files. Set traffic='ftp'"
    yield (
        s.traffic == "full_buffer",
        ("load_mbps", "delay_budget_ms"),
        "with a full buffer. Set traffic='ftp' or 'xr'",
    )
    yield s.num_users == 1, ("scheduler",), "with one user. Raise num_users"
    yield s.activity == 1, ("activity_burst_slots",), "at activity=1. Lower activity"
    yield (
        s.num_tx * s.num_rx == 1,
        ("antenna_correlation",),
        "with one antenna at each end. Raise num_rx or num_tx",
    )
    yield (
        min(s.num_tx, s.num_rx) == 1,
        ("rank",),
        "where only one layer can be sent. Raise num_tx and num_rx to 2 or more",
    )
    yield (
        s.channel not in tdl.SCALABLE,
        ("delay_spread_ns",),
        "on this channel. Set one of TDL-A to TDL-E",
    )
    yield (
        not s.speed_kmh,
        ("carrier_hz", "doppler_error_factor"),
        "at a speed of 0, as it only scales the Doppler. Set speed_kmh on a fading channel",
    )
    yield is_still, ("fading",), "on AWGN. Set a fading channel, such as 'PedA'"
    yield (  # with a trace, they tell agents how fast it moves
        is_still and not has_trace and bool(s.speed_kmh),
        ("speed_kmh", "carrier_hz"),
        "on AWGN, but for the Doppler that agents are told. Set a fading channel, such as 'PedA'",
    )
    yield (
        is_still and not (has_trace or has_bursts or s.shadowing_std_db or s.activity < 1),
        ("channel_seed",),
        "on a channel with nothing random in it. For the same ACKs too, use reset(seed=...)",
    )
