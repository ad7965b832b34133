"""`Scenario`: every setting of an environment, checked."""

import copy
import dataclasses
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, Self

from gym_linkadapt import _checks, _settings
from gym_linkadapt._errors import IdleSettingWarning, InputError, InputTypeError
from gym_linkadapt._idle_settings import idle_fields
from gym_linkadapt.channels import tdl
from gym_linkadapt.channels.profiles import PROFILES, DelayProfile, named_profile
from gym_linkadapt.channels.replay import Replay
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.link.combining import chase_combined, modelled_redundancy
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.standards import STANDARDS, marked_if_lte
from gym_linkadapt.standards.bandwidths import prb_count
from gym_linkadapt.standards.base import SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT, Allocation

_LIGHT_SPEED_M_S = 299_792_458.0


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The settings of an environment. Each is a keyword of `gym.make`, `make_vec` and `evaluate`.

    `docs/environments.md` gives each field's meaning and range. Paths are read at once, so a
    scenario holds the table or trace itself.

    >>> round(Scenario(channel="vehb", speed_kmh=30).doppler_hz, 1)
    55.6
    """

    channel: str | DelayProfile | Mapping[str, Any] = "AWGN"
    snr_db: float | tuple[float, float] = 10.0
    speed_kmh: float | None = None
    carrier_hz: float = 2e9
    num_prb: int = 6
    bandwidth_mhz: float | None = dataclasses.field(default=None, compare=False)  # sets `num_prb`
    episode_slots: int = 1000
    history_slots: int = 16
    reward: str = "throughput"
    cqi_period_slots: int | None = None
    cqi_delay_slots: int = 4
    channel_seed: int | None = None
    phy: str = "table"
    fading: str = "native"
    link_table: LinkTable | str | PathLike[str] | None = None
    trace: Trace | str | PathLike[str] | Mapping[str, Any] | None = None
    trace_part: tuple[float, float] = (0.0, 1.0)
    trace_interpolation: str = "hold"
    # Impairments, all off by default.
    feedback_delay_slots: int = 0
    feedback_loss: float = 0.0
    sinr_bias_db: float = 0.0
    cqi_bias_db: float = 0.0
    cqi_noise_db: float = 0.0
    doppler_error_factor: float = 1.0
    rician_k_db: float | None = None
    shadowing_std_db: float = 0.0
    shadowing_correlation_slots: float = 1000.0
    blockage_loss_db: float = 0.0
    blockage_duration_slots: float = 100.0
    blockage_gap_slots: float = 400.0
    interference_inr_db: float | None = None
    interference_duration_slots: float = 10.0
    interference_gap_slots: float = 40.0
    # The standard, and what only NR lets a scenario choose.
    standard: str = "lte"
    subcarrier_spacing_khz: int | None = None
    mcs_table: int | str = 1
    data_symbols: int = 12
    pilot_res_per_prb: int = 12
    delay_spread_ns: float = 100.0
    # HARQ, the link's share of the slots, and the score.
    max_transmissions: int = 1
    combining: str = "ir"
    harq_processes: int = 16
    tdd_pattern: str | None = None
    special_slot_symbols: int = 0
    activity: float = 1.0
    activity_burst_slots: float | None = None
    bler_limit: float | None = None
    nack_penalty: float = 0.0
    # Antennas.
    num_tx: int = 1
    num_rx: int = 1
    antenna_correlation: str = "low"
    rank: int | str = 1
    # Flaws of the two radios.
    receiver: str = "ideal"
    evm_percent: float = 0.0

    def __new__(cls, **settings: Any) -> Self:
        _checks.keywords("Scenario", settings, cls.__dataclass_fields__)
        scenario = super().__new__(cls)
        if settings:
            vars(scenario)["_given"] = tuple(settings)  # until `__post_init__`
        return scenario

    def __post_init__(self) -> None:
        for name in self.__dataclass_fields__:
            object.__setattr__(self, name, _settings.CHECKS[name](name, getattr(self, name)))
        if self.subcarrier_spacing_khz is None:
            usual_khz = STANDARDS[self.standard].usual_spacing_khz
            object.__setattr__(self, "subcarrier_spacing_khz", usual_khz)
        given = vars(self).pop("_given", ())
        if self.bandwidth_mhz is not None:
            object.__setattr__(self, "num_prb", self._prb_count(self.bandwidth_mhz, given))
        allocated = allocation(self)
        for name, read in _settings.FILE_READERS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, read(value, allocated))
        if self.speed_kmh is None:
            walking = self.channel in ("PedA", "PedB", "EPA")
            usual_kmh = 0.0 if self.channel == "AWGN" else 3.0 if walking else 30.0
            object.__setattr__(self, "speed_kmh", usual_kmh)
        self._check_antennas()
        self._check_combinations()
        self._check_special_slots()
        self._check_receiver()
        self._warn_of_idle_settings(given)

    def _prb_count(self, bandwidth_mhz: float, given: Sequence[str]) -> int:
        spacing_khz = int(self.subcarrier_spacing_khz or 0)
        count = prb_count(bandwidth_mhz, self.standard, spacing_khz, self.carrier_hz)
        if "num_prb" in given and self.num_prb != count:
            raise InputError(
                f"bandwidth_mhz={bandwidth_mhz:g} has {count} PRB at {spacing_khz} kHz, but "
                f"num_prb is {self.num_prb}. Give only one of them, or num_prb={count}."
            )
        return count

    def _warn_of_idle_settings(self, given: Sequence[str]) -> None:
        if len(given) == len(self.__dataclass_fields__):  # a copy, as `dataclasses.replace` makes
            given = [name for name in given if getattr(self, name) != getattr(Scenario, name)]
        for name in ("feedback_delay_slots", "cqi_delay_slots"):
            if name in given and getattr(self, name) >= self.episode_slots > 1:
                message = f"{name}={getattr(self, name)} outlasts the episode, so nothing arrives."
                warnings.warn(f"{message} Raise episode_slots.", stacklevel=1)
        for name, why in idle_fields(self).items():
            if name in given:
                message = f"{name}={getattr(self, name)!r} has no effect {why}."
                warnings.warn(message, IdleSettingWarning, stacklevel=1)

    def _check_antennas(self) -> None:
        if self.num_tx > allocation(self).max_ports:
            raise InputError(f"num_tx={self.num_tx} needs standard='nr'. Set that, or num_tx=1.")
        if self.num_tx > 1 and self.cqi_period_slots is None:
            raise InputError(
                f"num_tx={self.num_tx} needs the receiver's reports of a precoder: set "
                "cqi_period_slots, such as 20."
            )
        if isinstance(self.rank, int) and self.rank > min(self.num_tx, self.num_rx):
            raise InputError(
                f"rank={self.rank} needs as many antennas at each end, but num_tx={self.num_tx} "
                f"and num_rx={self.num_rx}. Raise those, or lower rank."
            )
        if self.link_table is not None and ranks(self) != (1,):
            raise InputError("link_table has the blocks of one layer. Set rank=1, or drop it.")
        if self.channel == "AWGN" and self.antenna_correlation != "low":
            raise InputError("antenna_correlation needs fading: set channel, such as 'TDL-A'.")

    def _check_receiver(self) -> None:
        if self.receiver == "estimated" and allocation(self).symbols and self.fading == "itpp":
            raise InputError(
                "receiver='estimated' needs a channel that moves within a slot, and fading='itpp' "
                "gives one value a slot. Set fading='native'."
            )

    def _check_combinations(self) -> None:
        if self.delay_spread_ns != Scenario.delay_spread_ns and self.channel not in tdl.SCALABLE:
            raise InputError(
                "delay_spread_ns scales only the channels TDL-A to TDL-E. Set one of them, or "
                "drop delay_spread_ns."
            )
        if not _holds_a_block(self):
            raise InputError(
                "The smallest block does not fit this allocation, so no MCS can be decoded. Raise "
                "num_prb or data_symbols, or lower pilot_res_per_prb."
            )
        burst_slots = self.activity_burst_slots
        if burst_slots and 0 < burst_slots * (1 - self.activity) < self.activity - 1e-9:
            raise InputError(
                f"activity={self.activity:g} leaves gaps of under a slot between runs of "
                f"{burst_slots:g}. Raise activity_burst_slots to at least "
                f"{math.ceil(self.activity / (1 - self.activity) - 1e-9)}, or lower activity."
            )
        if self.channel == "AWGN" and self.rician_k_db is not None:
            raise InputError("rician_k_db needs a fading channel: set channel, such as 'PedA'.")
        if self.cqi_period_slots is None and (self.cqi_bias_db or self.cqi_noise_db):
            raise InputError("cqi_bias_db and cqi_noise_db need reports: set cqi_period_slots.")
        trace_replay(self)  # refuses a trace that is too short
        if self.phy == "bit" and isinstance(own := self.link_table, LinkTable):
            standard = allocation(self).table()
            names = ("tbs_bits", "modulation_order")
            if any(getattr(own, n).tolist() != getattr(standard, n).tolist() for n in names):
                raise InputError(
                    "phy='bit' sends the standard's block sizes and modulations, and link_table "
                    "has others. Drop one of the two settings."
                )

    def _check_special_slots(self) -> None:
        if not (symbols := self.special_slot_symbols):
            return
        if self.standard != "nr":
            raise InputError("special_slot_symbols needs standard='nr'. Set that, or drop it.")
        if self.link_table is not None:
            raise InputError(
                "link_table has the blocks of a whole slot, and special_slot_symbols needs "
                "shorter ones too. Drop one of the two settings."
            )
        enough = (
            n for n in range(symbols, SYMBOLS_PER_SLOT + 1) if _holds_a_block(_cut_to(self, n))
        )
        if (least := next(enough)) > symbols:
            raise InputError(
                f"special_slot_symbols={symbols} leaves no room for a block, as it takes "
                f"{SYMBOLS_PER_SLOT - symbols} from data_symbols={self.data_symbols}. Raise it "
                f"to at least {least}, or set 0 for special slots without data."
            )

    @property
    def doppler_hz(self) -> float:
        """The true maximum Doppler shift."""
        return (self.speed_kmh or 0.0) / 3.6 * self.carrier_hz / _LIGHT_SPEED_M_S

    @classmethod
    def from_id(cls, env_id: str, /, **settings: Any) -> "Scenario":
        """The scenario of a registered environment, with `settings` changed."""
        return resolve(env_id, settings)


def _presets() -> dict[str, dict[str, Any]]:
    presets: dict[str, dict[str, Any]] = {}
    for channel, speed in (("AWGN", {}), ("PedA", {"speed_kmh": 3}), ("VehB", {"speed_kmh": 30})):
        plain = {"channel": channel, **speed}
        presets[f"LinkAdapt-{channel}-v0"] = plain
        presets[f"LinkAdapt-{channel}-CQI-v0"] = plain | {"cqi_period_slots": 80}
    nr = {"standard": "nr", "num_prb": 52, "carrier_hz": 3.5e9, "channel": "TDL-A"}
    nr |= {"speed_kmh": 10, "cqi_period_slots": 20}
    harq = nr | {"mcs_table": 2, "num_rx": 2, "max_transmissions": 4, "feedback_delay_slots": 4}
    harq |= {"tdd_pattern": "DDDSU", "bler_limit": 0.1}
    return presets | {
        TRACE_ID: {},
        "LinkAdapt-NR-v0": nr,
        "LinkAdapt-NR-HARQ-v0": harq,
        "LinkAdapt-NR-MIMO-v0": harq | {"num_tx": 4, "num_rx": 4, "rank": "agent", "snr_db": 15},
    }


TRACE_ID = "LinkAdapt-Trace-v0"
PRESETS = _presets()


def resolve(base: str | Scenario, settings: Mapping[str, Any]) -> Scenario:
    """An id's scenario, or the given one, with `settings` changed."""
    if isinstance(base, Scenario):
        kept = {name: getattr(base, name) for name in base.__dataclass_fields__}
        if "channel" in settings and base.channel == "AWGN" and not base.speed_kmh:
            kept["speed_kmh"] = None  # or the new channel would stand still
        if str(settings.get("standard", base.standard)).lower() != base.standard:
            kept["subcarrier_spacing_khz"] = None
        if "num_prb" in settings:
            kept["bandwidth_mhz"] = None
        return _changed(type(base), kept, settings) if settings else base
    if not isinstance(base, str):
        raise InputTypeError(f"The environment must be an id or a Scenario, got {base!r}.")
    env_id = _checks.choice("The environment id", base.removeprefix("gym_linkadapt:"), PRESETS)
    scenario = _changed(Scenario, PRESETS[env_id], settings)
    if env_id == TRACE_ID and scenario.trace is None:
        raise InputError(f"{TRACE_ID} needs a trace: set trace to a file's path or a Trace.")
    return scenario


def _changed(
    kind: type[Scenario], kept: Mapping[str, Any], settings: Mapping[str, Any]
) -> Scenario:
    """Only `settings` count as given, and are warned of if they have no effect."""
    scenario = kind.__new__(kind, **settings)
    kind.__init__(scenario, **{**kept, **settings})
    return scenario


def allocation(scenario: Scenario) -> Allocation:
    """The scenario's share of its standard."""
    values = (getattr(scenario, field.name) for field in dataclasses.fields(Allocation))
    return STANDARDS[scenario.standard](*values)


def slot_kinds(scenario: Scenario) -> tuple[Scenario, ...]:
    """The scenario, and if special slots carry data, a copy that has their shorter allocation."""
    if scenario.special_slot_symbols and "S" in (scenario.tdd_pattern or ""):
        return scenario, _cut_to(scenario, scenario.special_slot_symbols)
    return (scenario,)


def _cut_to(scenario: Scenario, downlink_symbols: int) -> Scenario:
    shorter = copy.copy(scenario)  # which is neither checked nor warned of again
    data_symbols = scenario.data_symbols - (SYMBOLS_PER_SLOT - downlink_symbols)
    vars(shorter).update(data_symbols=data_symbols, special_slot_symbols=0)
    return shorter


def _holds_a_block(scenario: Scenario) -> bool:
    if SUBCARRIERS_PER_PRB * scenario.data_symbols <= scenario.pilot_res_per_prb:
        return False
    return any(form.payload_bits < form.coded_bits for form in allocation(scenario).formats())


def ranks(scenario: Scenario) -> tuple[int, ...]:
    """The numbers of layers that may be sent."""
    if isinstance(scenario.rank, int):
        return (scenario.rank,)
    return tuple(range(1, min(scenario.num_tx, scenario.num_rx) + 1))


def delay_profile(scenario: Scenario) -> DelayProfile | None:
    """The scenario's taps; None on AWGN."""
    channel = scenario.channel
    return (
        channel
        if isinstance(channel, DelayProfile)
        else named_profile(str(channel), scenario.delay_spread_ns, scenario.rician_k_db)
    )


def profile_name(scenario: Scenario) -> str | None:
    """The name of the standard profile that has the scenario's taps, if one has."""
    taps = delay_profile(scenario)
    return next((name for name, profile in PROFILES.items() if profile == taps), None)


def trace_replay(scenario: Scenario) -> Replay | None:
    """The replay of the scenario's trace, if it has one."""
    if not isinstance(scenario.trace, Trace):
        return None
    part, interpolation = scenario.trace_part, scenario.trace_interpolation
    slot_s = allocation(scenario).slot_s
    return Replay(scenario.trace, part, interpolation, scenario.episode_slots, slot_s)


def link_info(scenario: Scenario) -> LinkInfo:
    """The part of a scenario that agents are told."""
    allocated, sent_ranks = allocation(scenario), ranks(scenario)
    counts = range(1, scenario.max_transmissions + 1)
    curves = {rank: tuple(_table(scenario, rank, n) for n in counts) for rank in sent_ranks}
    return LinkInfo(
        table=curves[sent_ranks[0]][0],
        slot_s=allocated.slot_s,
        doppler_hz=scenario.doppler_hz * scenario.doppler_error_factor,
        history_slots=scenario.history_slots,
        feedback_delay_slots=scenario.feedback_delay_slots,
        cqi_period_slots=scenario.cqi_period_slots,
        cqi_delay_slots=scenario.cqi_delay_slots,
        cqi_thresholds_db=tuple(allocated.cqi_thresholds_db().tolist()),
        max_transmissions=scenario.max_transmissions,
        combining=scenario.combining,
        bler_limit=scenario.bler_limit,
        has_idle_slots=scenario.tdd_pattern is not None or scenario.activity < 1,
        ranks=sent_ranks,
        chooses_rank=scenario.rank == "agent",
        tables={rank: tables[0] for rank, tables in curves.items()},
        harq_tables=curves,
        special=next(map(link_info, slot_kinds(scenario)[1:]), None),
    )


def _table(scenario: Scenario, rank: int, transmissions: int) -> LinkTable:
    """The curves after this many transmissions."""
    own = marked_if_lte(given) if isinstance(given := scenario.link_table, LinkTable) else None
    allocated = allocation(scenario)
    if scenario.combining == "ir":
        if own:
            return modelled_redundancy(own, transmissions, allocated.redundancy_versions)
        return allocated.table(rank, transmissions)
    first = own or allocated.table(rank)
    if scenario.combining == "chase":
        return chase_combined(first, transmissions, allocated.exact_llrs)
    return first
