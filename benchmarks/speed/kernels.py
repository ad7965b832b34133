"""The two decoders, and the slowest agent."""

import sys
from collections.abc import Iterator
from functools import partial

from gym_linkadapt.benchmarks import evaluate
from gym_linkadapt.benchmarks.speed import decoders, sionna_ldpc
from gym_linkadapt.benchmarks.speed.comparison import WINDOW_S, Comparison, installed, output
from gym_linkadapt.benchmarks.speed.ldpc import ldpc_mbps


def comparisons(linkgym_python: str | None) -> Iterator[Comparison]:
    """An interpreter that has linkgym has Sionna too."""
    turbo, ldpc = partial(decoders.our_mbps, WINDOW_S), partial(ldpc_mbps, WINDOW_S)
    itpp = partial(decoders.itpp_mbps, WINDOW_S) if installed("itpp") else None
    yield Comparison("turbo decoder, 8 iterations", "Mbit/s", turbo, "IT++", itpp, 20)
    what = "LDPC decoder, 10 iterations"
    yield Comparison(what, "Mbit/s", ldpc, "our turbo decoder", turbo, 1)
    peer = linkgym_python or (sys.executable if installed("sionna") else None)

    def sionna_mbps() -> float:
        return float(output(str(peer), "-P", sionna_ldpc.__file__, str(WINDOW_S)))

    yield Comparison(what, "Mbit/s", ldpc, "Sionna", sionna_mbps if peer else None, None)

    def decision_us(env_id: str, episodes: int) -> float:
        return 1e6 * evaluate("particle", env_id, episodes).decision_time_s

    for name in ("VehB", "NR-MIMO"):
        batch, alone = (partial(decision_us, f"LinkAdapt-{name}-v0", n) for n in (100, 1))
        for what, ours, against, limit_us in (
            (f"particle on {name}, 100 links", batch, "100,000 a second", 10),
            (f"particle on {name}, one link", alone, "100 µs", 100),
        ):
            yield Comparison(what, "µs", ours, against, partial(float, limit_us), 1, at_most=True)
