"""`Scenario`: every setting of an environment, checked."""

import dataclasses
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any, Self

from gym_linkadapt import _checks, _settings
from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt.channels.profiles import PROFILES, DelayProfile
from gym_linkadapt.channels.replay import Replay
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.standards import STANDARDS
from gym_linkadapt.standards.base import Allocation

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

    def __new__(cls, **settings: Any) -> Self:
        _checks.keywords("Scenario", settings, cls.__dataclass_fields__)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for name in self.__dataclass_fields__:
            object.__setattr__(self, name, _settings.CHECKS[name](name, getattr(self, name)))
        for name, read in _settings.FILE_READERS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, read(value, allocation(self)))
        if self.speed_kmh is None:
            walking = self.channel in ("PedA", "PedB", "EPA")
            usual_kmh = 0.0 if self.channel == "AWGN" else 3.0 if walking else 30.0
            object.__setattr__(self, "speed_kmh", usual_kmh)
        self._check_combinations()

    def _check_combinations(self) -> None:
        if self.channel == "AWGN" and self.rician_k_db is not None:
            raise InputError("rician_k_db needs a fading channel: set channel, such as 'PedA'.")
        if self.cqi_period_slots is None and (self.cqi_bias_db or self.cqi_noise_db):
            raise InputError("cqi_bias_db and cqi_noise_db need reports: set cqi_period_slots.")
        trace_replay(self)  # refuses a trace that is too short
        if self.trace is not None and self.snr_db != Scenario.snr_db:
            message = "The trace replaces snr_db. To shift a trace, give load_trace an offset_db."
            warnings.warn(message, stacklevel=1)
        if self.phy == "bit" and isinstance(own := self.link_table, LinkTable):
            standard = allocation(self).table()
            names = ("tbs_bits", "modulation_order")
            if any(getattr(own, n).tolist() != getattr(standard, n).tolist() for n in names):
                raise InputError(
                    "phy='bit' sends the standard's block sizes and modulations, and link_table "
                    "has others. Drop one of the two settings."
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
    return presets | {TRACE_ID: {}}


TRACE_ID = "LinkAdapt-Trace-v0"
PRESETS = _presets()


def resolve(base: str | Scenario, settings: Mapping[str, Any]) -> Scenario:
    """An id's scenario, or the given one, with `settings` changed."""
    if isinstance(base, Scenario):
        if "channel" in settings and base.channel == "AWGN" and not base.speed_kmh:
            settings = {"speed_kmh": None, **settings}  # or the new channel would stand still
        return dataclasses.replace(base, **settings) if settings else base
    if not isinstance(base, str):
        raise InputTypeError(f"The environment must be an id or a Scenario, got {base!r}.")
    env_id = _checks.choice("The environment id", base.removeprefix("gym_linkadapt:"), PRESETS)
    scenario = Scenario(**{**PRESETS[env_id], **settings})
    if env_id == TRACE_ID and scenario.trace is None:
        raise InputError(f"{TRACE_ID} needs a trace: set trace to a file's path or a Trace.")
    return scenario


def allocation(scenario: Scenario) -> Allocation:
    """The scenario's share of its standard."""
    return STANDARDS["lte"](scenario.num_prb, 15, 1, 12, 12)


def delay_profile(scenario: Scenario) -> DelayProfile | None:
    """The scenario's taps; None on AWGN."""
    channel = scenario.channel
    return channel if isinstance(channel, DelayProfile) else PROFILES.get(str(channel))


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
    table, allocated = scenario.link_table, allocation(scenario)
    return LinkInfo(
        table=table if isinstance(table, LinkTable) else allocated.table(),
        slot_s=allocated.slot_s,
        doppler_hz=scenario.doppler_hz * scenario.doppler_error_factor,
        history_slots=scenario.history_slots,
        feedback_delay_slots=scenario.feedback_delay_slots,
        cqi_period_slots=scenario.cqi_period_slots,
        cqi_delay_slots=scenario.cqi_delay_slots,
        cqi_thresholds_db=tuple(allocated.cqi_thresholds_db().tolist()),
    )
