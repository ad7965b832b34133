"""The check of each `Scenario` field. A check returns the value in its one stored form."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt.channels.antennas import CORRELATIONS
from gym_linkadapt.channels.profiles import NAMES, DelayProfile
from gym_linkadapt.standards import STANDARDS
from gym_linkadapt.standards.base import Allocation

_Check = Callable[[str, Any], Any]

MAX_EPISODE_SLOTS = 10**9
_MAX_DB = 100
_MCS_TABLES = ("qam64", "qam256", "qam64LowSE", "qam1024")
_MAX_DELAY_SLOTS = 10_000  # a geostationary round trip is 4332 slots at 120 kHz

# For the fields that may name a file: from the value and the scenario's allocation to the content.
# The readers build on scenarios, so the package's `__init__` puts them in from above.
FILE_READERS: dict[str, Callable[[Any, Allocation], Any]] = {}


def _as_given(name: str, value: Any) -> Any:
    return value


def _real(low: float, high: float) -> _Check:
    return partial(_checks.real, low=low, high=high)


def _whole(low: int, high: int) -> _Check:
    return partial(_checks.whole, low=low, high=high)


def _choice(*options: str) -> _Check:
    return partial(_checks.choice, options=options)


def _optional(check: _Check) -> _Check:
    return lambda name, value: None if value is None else check(name, value)


def _interval(name: str, value: Any, low: float, high: float) -> tuple[float, float]:
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise InputTypeError(f"{name} must be a pair (low, high), got {value!r}.")
    first, last = (_checks.real(name, end, low, high) for end in value)
    if first > last:
        raise InputError(f"{name} must be (low, high), got {value!r}. Swap the two.")
    return first, last


def _snr_db(name: str, value: Any) -> float | tuple[float, float]:
    if np.iterable(value) and not isinstance(value, str):
        return _interval(name, value, -_MAX_DB, _MAX_DB)
    return _checks.real(name, value, -_MAX_DB, _MAX_DB)


def _channel(name: str, value: Any) -> str | DelayProfile:
    if isinstance(value, str):
        return _checks.choice(name, value, ["AWGN", *NAMES])
    if isinstance(value, Mapping):
        _checks.keywords(name, value, DelayProfile.__dataclass_fields__)
        return DelayProfile(value.get("delays_ns", ()), value.get("powers_db", ()))
    if isinstance(value, DelayProfile):
        return value
    raise InputTypeError(
        f"{name} must be a name such as 'PedA' or a DelayProfile(delays_ns, powers_db), "
        f"got {value!r}."
    )


def _one_of(*options: int) -> _Check:
    def check(name: str, value: Any) -> int:
        if isinstance(value, bool) or np.ndim(value) or value not in options:
            raise InputError(f"{name} must be one of {options}, got {value!r}.")
        return int(value)

    return check


def _tdd_pattern(name: str, value: Any) -> str:
    """A letter a slot. A count before a letter repeats it, and + joins periods."""
    text = re.sub(r"\s*\+\s*", "+", value.strip().upper()) if isinstance(value, str) else ""
    slots = ""
    # A count before S would be that of the letter before it, in the notation D7S1U2.
    if re.fullmatch(r"(?:(?:[1-9]\d{0,3})?[DU]\+?|1?S\+?){1,1000}(?<!\+)", text):
        slots = "".join(kind * int(count or 1) for count, kind in re.findall(r"(\d*)(\w)", text))
    if "D" not in slots or len(slots) > 1000:
        raise InputError(
            f"{name} must be up to 1000 slots of D, S (special or flexible) and U, with at least "
            "one D, such as 'DDDSU', '7D1S2U' or 'DDDSU+DDSUU'. A count stands before its letter, "
            f"and the symbols of S go in special_slot_symbols. Got {value!r:.80}."
        )
    return slots


def _mcs_table(name: str, value: Any) -> int:
    """Its number, from that or its name in TS 38.331."""
    for number, known in enumerate(_MCS_TABLES, 1):
        if isinstance(value, str) and value.lower() == known.lower():
            return number
    try:
        return _checks.whole(name, value, 1, len(_MCS_TABLES))
    except InputError as error:
        listed = ", ".join(f"{n} or {known!r}" for n, known in enumerate(_MCS_TABLES, 1))
        raise type(error)(f"{name} must be one of: {listed}. Got {value!r:.80}.") from None


def _rank(name: str, value: Any) -> int | str:
    if isinstance(value, str):
        if value.lower() not in ("reported", "agent"):
            raise InputError(f"{name} must be 1 to 4, 'reported' or 'agent', got {value!r}.")
        return value.lower()
    return _checks.whole(name, value, 1, 4)


def _receiver(name: str, value: Any) -> str:
    """Both are named, as the nearest spelling to "real" is "ideal"."""
    if not isinstance(value, str) or value.lower() not in ("ideal", "estimated"):
        raise InputError(f"{name} must be 'ideal' or 'estimated', got {value!r}.")
    return value.lower()


_any_db = _real(-_MAX_DB, _MAX_DB)
_mean_slots = _real(1, MAX_EPISODE_SLOTS)

CHECKS: dict[str, _Check] = {
    "channel": _channel,
    "snr_db": _snr_db,
    "speed_kmh": _optional(_real(0, 1000)),
    "carrier_hz": _real(1e7, 3e11),
    "num_prb": _whole(1, 275),
    "bandwidth_mhz": _optional(_real(1, 2000)),
    "episode_slots": _whole(1, MAX_EPISODE_SLOTS),
    "history_slots": _whole(1, 1024),
    "reward": _choice("throughput", "ack"),
    "cqi_period_slots": _optional(_whole(1, 100_000)),
    "cqi_delay_slots": _whole(0, _MAX_DELAY_SLOTS),
    "channel_seed": _optional(_whole(0, 2**64 - 1)),
    "phy": _choice("table", "bit"),
    "fading": _choice("native", "itpp"),
    "link_table": _as_given,
    "trace": _as_given,
    "trace_part": partial(_interval, low=0, high=1),
    "trace_interpolation": _choice("hold", "linear"),
    "feedback_delay_slots": _whole(0, _MAX_DELAY_SLOTS),
    "feedback_loss": _real(0, 1),
    "sinr_bias_db": _real(-30, 30),
    "cqi_bias_db": _real(-30, 30),
    "cqi_noise_db": _real(0, 30),
    "doppler_error_factor": _real(0, 100),
    "rician_k_db": _optional(_any_db),
    "shadowing_std_db": _real(0, 30),
    "shadowing_correlation_slots": _mean_slots,
    "blockage_loss_db": _real(0, _MAX_DB),
    "blockage_duration_slots": _mean_slots,
    "blockage_gap_slots": _mean_slots,
    "interference_inr_db": _optional(_any_db),
    "interference_duration_slots": _mean_slots,
    "interference_gap_slots": _mean_slots,
    "standard": _choice(*STANDARDS),
    "subcarrier_spacing_khz": _optional(_one_of(15, 30, 60, 120)),
    "mcs_table": _mcs_table,
    "data_symbols": _whole(1, 14),
    "pilot_res_per_prb": _whole(0, 168),
    "delay_spread_ns": _real(1, 10_000),
    "max_transmissions": _whole(1, 4),
    "combining": _choice("ir", "chase", "none"),
    "harq_processes": _whole(1, _MAX_DELAY_SLOTS + 1),
    "tdd_pattern": _optional(_tdd_pattern),
    "special_slot_symbols": _whole(0, 14),
    "activity": _real(1e-6, 1),
    "activity_burst_slots": _optional(_mean_slots),
    "bler_limit": _optional(_real(1e-6, 0.999)),
    "nack_penalty": _real(0, 1e6),
    "num_tx": _one_of(1, 2, 4),
    "num_rx": _one_of(1, 2, 4),
    "antenna_correlation": _choice(*CORRELATIONS),
    "rank": _rank,
    "receiver": _receiver,
    "evm_percent": _real(0, 100),
    "traffic": _choice("full_buffer", "ftp", "xr"),
    "load_mbps": _optional(_real(1e-3, 1e4)),
    "file_bytes": _whole(1, 10**10),
    "delay_budget_ms": _real(0.01, 1e7),
    "num_users": _whole(1, 64),
    "scheduler": _choice("proportional_fair", "round_robin"),
    "deployment": _optional(_choice("UMa", "UMi")),
    "neighbour_load": _real(0, 1),
    "neighbour_burst_slots": _mean_slots,
}


def checked(name: str, value: Any) -> Any:
    """A field's value in its stored form. The error for several values points to sweeps."""
    try:
        return CHECKS[name](name, value)
    except InputError as error:
        is_range = isinstance(value, str) and re.fullmatch(r"[-\d.]+(:[-\d.]+){2}", value)
        is_list = isinstance(value, list | tuple | range | np.ndarray) and np.iterable(value)
        if not (is_range or (is_list and len(value) > 1 + (name in ("snr_db", "trace_part")))):
            raise
        raise type(error)(
            f'{error} To run each of several values, sweep: run_suite(sweep={{"{name}": [...]}}), '
            f"or linkadapt leaderboard --sweep {name}=A,B,C."
        ) from None
