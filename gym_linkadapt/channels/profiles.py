"""Power delay profiles, and how their taps add up on each subcarrier."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt._types import Array, Floats
from gym_linkadapt.channels import tdl

MAX_TAPS = 64
_MAX_DELAY_NS = 1e6


@dataclass(frozen=True)
class DelayProfile:
    """Taps given by their delays and mean powers. Powers are relative: they are scaled to sum to 1.

    >>> DelayProfile(delays_ns=[0, 500], powers_db=[0, -3]).powers_linear.round(2).tolist()
    [0.67, 0.33]
    """

    delays_ns: Sequence[float]
    powers_db: Sequence[float]

    def __post_init__(self) -> None:
        for name, low, high in (("delays_ns", 0, _MAX_DELAY_NS), ("powers_db", -200, 200)):
            values = getattr(self, name)
            if isinstance(values, str) or not np.iterable(values):
                raise InputTypeError(f"{name} must be a list with a number a tap, got {values!r}.")
            checked = (_checks.real(f"{name}[{i}]", v, low, high) for i, v in enumerate(values))
            object.__setattr__(self, name, tuple(checked))
        if not 1 <= len(self.delays_ns) == len(self.powers_db) <= MAX_TAPS:
            raise InputError(
                f"delays_ns and powers_db need one value each for 1 to {MAX_TAPS} taps, got "
                f"{len(self.delays_ns)} and {len(self.powers_db)}."
            )
        if 0 < max(self.delays_ns) < 1e-3:
            raise InputError("delays_ns looks like seconds. Multiply it by 1e9.")

    @property
    def powers_linear(self) -> Floats:
        """(taps,) mean powers that sum to 1."""
        powers = 10 ** (np.array(self.powers_db) / 10)
        return np.asarray(powers / powers.sum())


def rms_delay_spread_s(profile: DelayProfile) -> float:
    """The standard deviation of the delays, weighted by power."""
    delays_s, powers = np.array(profile.delays_ns) * 1e-9, profile.powers_linear
    return float(np.sqrt(powers @ (delays_s - powers @ delays_s) ** 2))


def steering(profile: DelayProfile, num_subcarriers: int, spacing_hz: float = 15e3) -> Array:
    """(taps, subcarriers) exp(−2πj f τ): tap gains times this are the frequency response."""
    offsets_hz = (np.arange(num_subcarriers) - (num_subcarriers - 1) / 2) * spacing_hz
    cycles = np.outer(np.array(profile.delays_ns) * 1e-9, offsets_hz)
    return np.asarray(np.exp(-2j * np.pi * cycles))


# Ped and Veh: ITU-R M.1225. EPA, EVA and ETU: 3GPP TS 36.101, annex B.
PROFILES = {
    "PedA": DelayProfile((0, 110, 190, 410), (0.0, -9.7, -19.2, -22.8)),
    "PedB": DelayProfile((0, 200, 800, 1200, 2300, 3700), (0.0, -0.9, -4.9, -8.0, -7.8, -23.9)),
    "VehA": DelayProfile((0, 310, 710, 1090, 1730, 2510), (0.0, -1.0, -9.0, -10.0, -15.0, -20.0)),
    "VehB": DelayProfile(
        (0, 300, 8900, 12900, 17100, 20000), (-2.5, 0.0, -12.8, -10.0, -25.2, -16.0)
    ),
    "EPA": DelayProfile(
        (0, 30, 70, 90, 110, 190, 410), (0.0, -1.0, -2.0, -3.0, -8.0, -17.2, -20.8)
    ),
    "EVA": DelayProfile(
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0.0, -1.5, -1.4, -3.6, -0.6, -9.1, -7.0, -12.0, -16.9),
    ),
    "ETU": DelayProfile(
        (0, 50, 120, 200, 230, 500, 1600, 2300, 5000),
        (-1.0, -1.0, -1.0, 0.0, 0.0, 0.0, -3.0, -5.0, -7.0),
    ),
}
_FIXED = PROFILES | {name: DelayProfile(*taps) for name, taps in tdl.FIXED.items()}
NAMES = (*PROFILES, *tdl.SCALABLE, *tdl.FIXED)


def named_profile(
    name: str, delay_spread_ns: float, k_db: float | None = None
) -> DelayProfile | None:
    """The Rayleigh taps of a standard profile; None for any other name.

    A line of sight `k_db` above them would change the spread, so delays are scaled back to it
    (TR 38.901, 7.7.6).
    """
    if name not in tdl.SCALABLE:
        return _FIXED.get(name)
    delays, powers_db = tdl.SCALABLE[name]
    if k_db is not None:
        sight_db = k_db + 10 * np.log10(np.sum(10 ** (np.array(powers_db) / 10)))
        spread = 1e9 * rms_delay_spread_s(DelayProfile((0, *delays), (sight_db, *powers_db)))
        delay_spread_ns = min(delay_spread_ns / spread, 0.999 * _MAX_DELAY_NS / max(delays))
    return DelayProfile([delay * delay_spread_ns for delay in delays], powers_db)


def own_k_db(name: object) -> float | None:
    """The power of a standard profile's line of sight over that of all its Rayleigh taps.

    >>> round(own_k_db("TDL-D"), 1)
    9.0
    """
    if not isinstance(name, str) or name not in tdl.LINE_OF_SIGHT_DB:
        return None
    scattered = sum(10 ** (power_db / 10) for power_db in tdl.SCALABLE[name][1])
    return float(tdl.LINE_OF_SIGHT_DB[name] - 10 * np.log10(scattered))
