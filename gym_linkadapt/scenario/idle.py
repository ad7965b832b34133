"""Which of a scenario's fields have no effect, and why."""

from __future__ import annotations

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


def idle_fields(s: Scenario) -> dict[str, str]:
    """For each such field, the cause and the mend. A later rule's reason prevails."""
    reasons: dict[str, str] = {}

    def idle(names: str, why: str) -> None:
        reasons.update(dict.fromkeys(names.split(), why))

    is_still, has_trace = s.channel == "AWGN", s.trace is not None
    has_bursts = bool(s.blockage_loss_db or s.deployment) or s.interference_inr_db is not None
    if s.max_transmissions == 1:
        idle("combining harq_processes", "without HARQ. Set max_transmissions, such as 4")
    if s.cqi_period_slots is None:
        idle("cqi_delay_slots", "without reports. Set cqi_period_slots, such as 20")
    if has_trace:
        why = "as the trace replaces snr_db. To shift a trace, give load_trace an offset_db"
        idle("snr_db", why)
    else:
        idle("trace_part trace_interpolation", "without a trace. Set trace")
    if s.neighbour_load in (0, 1):
        why = "on neighbours that never or always send. Set neighbour_load between 0 and 1"
        idle("neighbour_burst_slots", why)
    if s.deployment:
        idle("snr_db", "as the drop replaces snr_db. Set deployment=None")
    else:
        why = "without neighbours. Set deployment='UMa' or 'UMi'"
        idle("neighbour_load neighbour_burst_slots", why)
    if not s.shadowing_std_db:
        idle("shadowing_correlation_slots", "without shadowing. Set shadowing_std_db")
    if not s.blockage_loss_db:
        idle("blockage_duration_slots blockage_gap_slots", "without blockage. Set blockage_loss_db")
    if s.interference_inr_db is None:
        why = "without interference. Set interference_inr_db"
        idle("interference_duration_slots interference_gap_slots", why)
    if "S" not in (s.tdd_pattern or ""):
        why = "without a special slot. Set a tdd_pattern with an S, such as 'DDDSU'"
        idle("special_slot_symbols", why)
    if s.traffic != "ftp":
        idle("file_bytes", "without files. Set traffic='ftp'")
    if s.traffic == "full_buffer":
        idle("load_mbps delay_budget_ms", "with a full buffer. Set traffic='ftp' or 'xr'")
    if s.num_users == 1:
        idle("scheduler", "with one user. Raise num_users")
    if s.activity == 1:
        idle("activity_burst_slots", "at activity=1. Lower activity")
    if s.num_tx * s.num_rx == 1:
        idle("antenna_correlation", "with one antenna at each end. Raise num_rx or num_tx")
    if min(s.num_tx, s.num_rx) == 1:
        idle("rank", "where only one layer can be sent. Raise num_tx and num_rx to 2 or more")
    if s.channel not in tdl.SCALABLE:
        idle("delay_spread_ns", "on this channel. Set one of TDL-A to TDL-E")
    if not s.speed_kmh:
        why = "at a speed of 0, as it only scales the Doppler. Set speed_kmh on a fading channel"
        idle("carrier_hz doppler_error_factor", why)
    if is_still:
        mend = "Set a fading channel, such as 'PedA'"
        idle("fading", f"on AWGN. {mend}")
        if s.speed_kmh and not has_trace:  # with a trace, they tell agents how fast it moves
            why = f"on AWGN, but for the Doppler that agents are told. {mend}"
            idle("speed_kmh carrier_hz", why)
    if is_still and not (has_trace or has_bursts or s.shadowing_std_db or s.activity < 1):
        why = "on a channel with nothing random in it. For the same ACKs too, use reset(seed=...)"
        idle("channel_seed", why)

    if s.deployment or (s.bandwidth_mhz and s.standard == "nr"):
        reasons.pop("carrier_hz", None)  # the losses depend on it, and so do a bandwidth's PRBs
    return {n: why for n, why in reasons.items() if getattr(s, n) not in (None, _NEUTRAL.get(n))}
