"""The checks of fields that must fit each other. `_settings` has those of each by itself."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from gym_linkadapt._errors import InputError
from gym_linkadapt.channels import tdl
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.scenario.parts import allocation, cut_to, ranks, trace_replay
from gym_linkadapt.standards.base import SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT

if TYPE_CHECKING:
    from gym_linkadapt.scenario import Scenario

_MOST_FILES_A_SLOT = 100
_DROP_CARRIERS_HZ = 0.5e9, 100e9  # the range of TR 38.901's loss models


def check(scenario: Scenario) -> None:
    """Refuse a scenario whose fields contradict each other."""
    _check_antennas(scenario)
    _check_combinations(scenario)
    _check_special_slots(scenario)
    _check_receiver(scenario)
    _check_traffic(scenario)
    _check_runs(scenario, "activity", "activity_burst_slots")
    _check_deployment(scenario)


def _check_runs(scenario: Scenario, share_name: str, run_name: str) -> None:
    share, run_slots = getattr(scenario, share_name), getattr(scenario, run_name)
    if run_slots and 0 < run_slots * (1 - share) < share - 1e-9:
        raise InputError(
            f"{share_name}={share:g} leaves gaps of under a slot between runs of {run_slots:g}. "
            f"Raise {run_name} to at least {math.ceil(share / (1 - share) - 1e-9)}, or lower "
            f"{share_name}."
        )


def _check_deployment(scenario: Scenario) -> None:
    if not scenario.deployment:
        return
    if scenario.trace is not None:
        raise InputError(
            "deployment and trace each give the mean SNR. Set deployment=None, or drop the trace."
        )
    low_hz, high_hz = _DROP_CARRIERS_HZ
    if not low_hz <= scenario.carrier_hz <= high_hz:
        raise InputError(
            f"deployment={scenario.deployment!r} has TR 38.901's losses, for {low_hz / 1e9:g} to "
            f"{high_hz / 1e9:g} GHz, but carrier_hz={scenario.carrier_hz:g}. Change carrier_hz, "
            "or set deployment=None and an snr_db."
        )
    _check_runs(scenario, "neighbour_load", "neighbour_burst_slots")


def _check_traffic(scenario: Scenario) -> None:
    if scenario.traffic != "full_buffer" and scenario.load_mbps is None:
        raise InputError(
            f"traffic={scenario.traffic!r} needs the mean rate offered to each user: set "
            "load_mbps, such as 8."
        )
    if scenario.traffic == "ftp":
        slot_bytes = (scenario.load_mbps or 0) * 1e6 / 8 * allocation(scenario).slot_s
        if slot_bytes > _MOST_FILES_A_SLOT * scenario.file_bytes:
            raise InputError(
                f"load_mbps={scenario.load_mbps:g} brings a user over {_MOST_FILES_A_SLOT} files a "
                f"slot. Raise file_bytes to {math.ceil(slot_bytes / _MOST_FILES_A_SLOT)} or more."
            )


def _check_antennas(scenario: Scenario) -> None:
    if scenario.num_tx > allocation(scenario).max_ports:
        raise InputError(f"num_tx={scenario.num_tx} needs standard='nr'. Set that, or num_tx=1.")
    if scenario.num_tx > 1 and scenario.cqi_period_slots is None:
        raise InputError(
            f"num_tx={scenario.num_tx} needs the receiver's reports of a precoder: set "
            "cqi_period_slots, such as 20."
        )
    if isinstance(scenario.rank, int) and scenario.rank > min(scenario.num_tx, scenario.num_rx):
        raise InputError(
            f"rank={scenario.rank} needs as many antennas at each end, but "
            f"num_tx={scenario.num_tx} and num_rx={scenario.num_rx}. Raise those, or lower rank."
        )
    if scenario.link_table is not None and ranks(scenario) != (1,):
        raise InputError("link_table has the blocks of one layer. Set rank=1, or drop it.")
    if scenario.channel == "AWGN" and scenario.antenna_correlation != "low":
        raise InputError("antenna_correlation needs fading: set channel, such as 'TDL-A'.")


def _check_receiver(scenario: Scenario) -> None:
    if scenario.receiver == "ideal":
        return
    _ = allocation(scenario).symbols  # refuses an allocation without whole DMRS symbols
    if scenario.fading == "itpp":
        raise InputError(
            "receiver='estimated' needs a channel that moves within a slot, and fading='itpp' "
            "gives one value a slot. Set fading='native'."
        )


def _check_combinations(scenario: Scenario) -> None:
    is_scaled = scenario.delay_spread_ns != type(scenario).delay_spread_ns
    if is_scaled and scenario.channel not in tdl.SCALABLE:
        raise InputError(
            "delay_spread_ns scales only the channels TDL-A to TDL-E. Set one of them, or "
            "drop delay_spread_ns."
        )
    if not _holds_a_block(scenario):
        raise InputError(
            "The smallest block does not fit this allocation, so no MCS can be decoded. Raise "
            "num_prb or data_symbols, or lower pilot_res_per_prb."
        )
    if scenario.channel == "AWGN" and scenario.rician_k_db is not None:
        raise InputError("rician_k_db needs a fading channel: set channel, such as 'PedA'.")
    if scenario.cqi_period_slots is None and (scenario.cqi_bias_db or scenario.cqi_noise_db):
        raise InputError("cqi_bias_db and cqi_noise_db need reports: set cqi_period_slots.")
    trace_replay(scenario)  # refuses a trace that is too short
    if scenario.phy == "bit" and isinstance(own := scenario.link_table, LinkTable):
        standard = allocation(scenario).table()
        names = ("tbs_bits", "modulation_order")
        if any(getattr(own, n).tolist() != getattr(standard, n).tolist() for n in names):
            raise InputError(
                "phy='bit' sends the standard's block sizes and modulations, and link_table "
                "has others. Drop one of the two settings."
            )


def _check_special_slots(scenario: Scenario) -> None:
    if not (symbols := scenario.special_slot_symbols):
        return
    if scenario.standard != "nr":
        raise InputError("special_slot_symbols needs standard='nr'. Set that, or drop it.")
    if scenario.link_table is not None:
        raise InputError(
            "link_table has the blocks of a whole slot, and special_slot_symbols needs "
            "shorter ones too. Drop one of the two settings."
        )
    enough = (
        n for n in range(symbols, SYMBOLS_PER_SLOT + 1) if _holds_a_block(cut_to(scenario, n))
    )
    if (least := next(enough)) > symbols:
        raise InputError(
            f"special_slot_symbols={symbols} leaves no room for a block, as it takes "
            f"{SYMBOLS_PER_SLOT - symbols} from data_symbols={scenario.data_symbols}. Raise it "
            f"to at least {least}, or set 0 for special slots without data."
        )


def _holds_a_block(scenario: Scenario) -> bool:
    if SUBCARRIERS_PER_PRB * scenario.data_symbols <= scenario.pilot_res_per_prb:
        return False
    return any(form.payload_bits < form.coded_bits for form in allocation(scenario).formats())
