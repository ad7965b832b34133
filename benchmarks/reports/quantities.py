"""The figures of a result that tables and curves show with intervals, and their distributions."""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from gym_linkadapt._errors import InputError, suggest
from gym_linkadapt._types import Array, Floats
from gym_linkadapt.benchmarks.metrics import Result, first_transmissions, paired_bler, paired_score
from gym_linkadapt.benchmarks.packets import rising
from gym_linkadapt.benchmarks.scores import Score, share
from gym_linkadapt.benchmarks.stats import Estimate

USER_THROUGHPUT, ON_TIME = "user_throughput_mbps", "on_time_share"
_Measure = Callable[[Result], Score]


def _rate(bits: str) -> _Measure:
    def measure(result: Result) -> Score:
        microseconds = np.full(result.episode_bits.size, result.episode_slots * result.slot_s * 1e6)
        return share(getattr(result, bits), microseconds)

    return measure


def _over_packets(sums: str, counts: str = "count") -> _Measure:
    """A single link with a full buffer has one endless packet."""

    def measure(result: Result) -> Score:
        if (packets := result.packets) is None:
            return _rate("episode_bits")(result)
        return share(getattr(packets, sums), getattr(packets, counts))

    return measure


# By attribute of `Result`: an axis's label, and how each episode weighs in, where that is known.
QUANTITIES: dict[str, tuple[str, _Measure | None]] = {
    "throughput_mbps": ("Throughput, Mbit/s", _rate("episode_bits")),
    "score": ("Score, %", paired_score),
    "oracle_fraction": ("Of the oracle, %", lambda r: share(r.episode_bits, r.episode_oracle_bits)),
    "bler": ("BLER, %", paired_bler),
    "regret_mbps": ("Regret, Mbit/s", _rate("episode_regret_bits")),
    "residual_bler": ("Residual BLER, %", None),
    "mean_delay_ms": ("Mean block delay, ms", None),
    "p99_delay_ms": ("p99 block delay, ms", None),
    USER_THROUGHPUT: ("Mean user throughput, Mbit/s", _over_packets("throughput_mbps")),
    "user_throughput_p5_mbps": ("p5 user throughput, Mbit/s", None),
    "mean_packet_delay_ms": ("Mean packet delay, ms", _over_packets("delay_ms")),
    "p99_packet_delay_ms": ("p99 packet delay, ms", None),
    ON_TIME: ("Packets on time, %", _over_packets("on_time", "judged")),
    "slots_used": ("Slots used, %", None),
}


def traffic_of(result: Result) -> str | None:
    """None for a single link with a full buffer."""
    return result.packets.traffic if result.packets else None


def scored(result: Result) -> str:
    """The quantity whose share of the oracle's is the score."""
    return {"ftp": USER_THROUGHPUT, "xr": ON_TIME}.get(traffic_of(result) or "", "throughput_mbps")


def estimate(name: str, result: Result, less: Result | None = None) -> Estimate:
    """A quantity, or its paired difference. The interval is infinite where none is known."""
    value = getattr(result, name) - (getattr(less, name) if less else 0)
    if (measure := QUANTITIES[name][1]) is None or math.isnan(value):
        return Estimate(value, -math.inf, math.inf)
    return Score(value, measure(result).pulls - (measure(less).pulls if less else 0)).estimate


def scale(name: str) -> int:
    """From a quantity's attribute to its label's unit."""
    return 100 if QUANTITIES[name][0].endswith("%") else 1


class Distribution(NamedTuple):
    """An axis's label, what is counted, and rising values with their counts."""

    label: str
    counted: str
    values: Floats
    counts: Array


def _throughputs(result: Result) -> Distribution:
    traffic = traffic_of(result)
    counted = "episodes" if not traffic else "users" if traffic == "full_buffer" else "packets"
    label = "User throughput, Mbit/s" if traffic else "Throughput, Mbit/s"
    return Distribution(label, counted, *result.user_throughput_distribution())


def _blers(result: Result) -> Distribution:
    blocks = first_transmissions(result)
    percent = 100 * result.episode_nacks[blocks > 0] / blocks[blocks > 0]
    return Distribution("BLER, %", "episodes", *np.unique(percent, return_counts=True))


def _delays(result: Result) -> Distribution:
    """Of packets where there are any, or else of blocks under HARQ."""
    if result.packets and result.packets.traffic != "full_buffer":
        return Distribution("Packet delay, ms", "packets", *rising(result.packets.delay_ms_counts))
    delays_ms = rising(result.delay_counts or {}, 1e3 * result.slot_s)
    return Distribution("Block delay, ms", "blocks", *delays_ms)


DISTRIBUTIONS = {
    "throughput_mbps": _throughputs,
    USER_THROUGHPUT: _throughputs,
    "bler": _blers,
    "delay_ms": _delays,
}


def full_name(argument: str, given: object, known: Collection[str]) -> str:
    """The one of `known` that a user means, who may leave out its unit."""
    short = {name.removesuffix("_mbps").removesuffix("_ms"): name for name in known}
    if isinstance(given, str) and (name := short.get(given, given)) in known:
        return name
    raise InputError(f"{argument} cannot be {given!r}. {suggest(given, short)}")
