"""`Scenario`: every setting of an environment, checked, and the scenarios of the ids."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, Self

from gym_linkadapt import _checks, _settings
from gym_linkadapt._errors import IdleSettingWarning, InputError, InputTypeError
from gym_linkadapt.channels.profiles import DelayProfile
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.scenario import combinations
from gym_linkadapt.scenario.idle import idle_fields
from gym_linkadapt.scenario.parts import (
    allocation,
    delay_profile,
    line_of_sight_k_db,
    link_info,
    profile_name,
    ranks,
    slot_kinds,
    trace_replay,
)
from gym_linkadapt.standards import STANDARDS
from gym_linkadapt.standards.bandwidths import prb_count

__all__ = [
    "PRESETS",
    "TRACE_ID",
    "Scenario",
    "allocation",
    "delay_profile",
    "harq_combines",
    "is_cell",
    "line_of_sight_k_db",
    "link_info",
    "profile_name",
    "ranks",
    "resolve",
    "slot_kinds",
    "trace_replay",
]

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
    # The cell: what its users fetch, who is served, and its neighbours.
    traffic: str = "full_buffer"
    load_mbps: float | None = None
    file_bytes: int = 500_000
    delay_budget_ms: float = 15.0
    num_users: int = 1
    scheduler: str = "proportional_fair"
    deployment: str | None = None
    neighbour_load: float = 0.5
    neighbour_burst_slots: float = 100.0

    def __new__(cls, **settings: Any) -> Self:
        _checks.keywords("Scenario", settings, cls.__dataclass_fields__)
        scenario = super().__new__(cls)
        if settings:
            vars(scenario)["_given"] = tuple(settings)  # until `__post_init__`
        return scenario

    def __post_init__(self) -> None:
        for name in self.__dataclass_fields__:
            object.__setattr__(self, name, _settings.checked(name, getattr(self, name)))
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
        combinations.check(self)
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

    @property
    def doppler_hz(self) -> float:
        """The true maximum Doppler shift."""
        return (self.speed_kmh or 0.0) / 3.6 * self.carrier_hz / _LIGHT_SPEED_M_S

    @property
    def is_cell(self) -> bool:
        """Slots go by who has something to send: there are several users, or finite traffic."""
        return is_cell(vars(self))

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
    cell = harq | {"num_prb": 106, "receiver": "estimated", "pilot_res_per_prb": 24}
    cell |= {"evm_percent": 3, "special_slot_symbols": 10, "feedback_delay_slots": 8}
    cell |= {"bler_limit": None, "num_users": 8, "deployment": "UMa", "episode_slots": 10_000}
    return presets | {
        TRACE_ID: {},
        "LinkAdapt-NR-v0": nr,
        "LinkAdapt-NR-HARQ-v0": harq,
        "LinkAdapt-NR-MIMO-v0": harq | {"num_tx": 4, "num_rx": 4, "rank": "agent", "snr_db": 15},
        "LinkAdapt-NR-Cell-v0": cell | {"traffic": "ftp", "load_mbps": 2},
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


def is_cell(fields: Mapping[str, Any]) -> bool:
    """`Scenario.is_cell`, also from the fields that a run stores, where these may be missing."""
    return (fields.get("num_users", 1), fields.get("traffic", "full_buffer")) != (1, "full_buffer")


def harq_combines(fields: Mapping[str, Any]) -> bool:
    """The receiver adds up a block's transmissions. Takes `vars(scenario)`, or stored fields."""
    return int(fields.get("max_transmissions", 1)) > 1 and fields.get("combining") != "none"
