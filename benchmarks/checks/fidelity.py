"""LTE's table path against real decoding on fading channels: at 10 % BLER, and in throughput."""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from gym_linkadapt.agents._shared.registry import PAPERS_AGENTS
from gym_linkadapt.benchmarks.checks import limits, published
from gym_linkadapt.benchmarks.checks.limits import THROUGHPUT_LIMIT, Check, Limit, Row, percent_gap
from gym_linkadapt.benchmarks.evaluation import evaluate
from gym_linkadapt.benchmarks.reports.pictures import picture_bytes
from gym_linkadapt.channels.effective_sinr import betas_db
from gym_linkadapt.phy.calibration import beta
from gym_linkadapt.phy.calibration.fitting import REFERENCE_BLER
from gym_linkadapt.phy.lte.decoder import LANES
from gym_linkadapt.scenario import Scenario
from gym_linkadapt.standards.lte.calibration_file import shipped_table

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>"
_SAME_ACTIONS_LIMIT = Limit("same_actions_gap_percent", 3.0, "same_actions_error_percent")


def checks(
    num_prb: int, channels: Sequence[str], blocks: int, episodes: int, slots: int, seed: int
) -> dict[str, Check]:
    """The checks of a bandwidth, by name. Published figures exist for 6 PRB only."""
    found = published.checks(blocks, seed) if num_prb == 6 else {}
    cases = itertools.product(channels, range(shipped_table(num_prb).num_mcs))
    jobs = [partial(_fading, num_prb, blocks, seed, *case) for case in cases]
    found["fading"] = Check((Limit("gap_db", 0.4),), jobs)
    if episodes:
        agent = partial(_throughput, num_prb, episodes, slots, seed)
        jobs = [partial(agent, c, a) for c in channels for a in PAPERS_AGENTS]
        found["throughput"] = Check((THROUGHPUT_LIMIT, _SAME_ACTIONS_LIMIT), jobs)
    return found


def _fading(num_prb: int, blocks: int, seed: int, channel: str, mcs: int) -> Row:
    table, rng = shipped_table(num_prb), limits.check_rng(seed, num_prb, f"mcs{mcs}-{channel}")
    per_round = LANES * math.ceil(blocks / (LANES * beta.ROUNDS))
    tried_db = (betas_db(table, channel)[mcs], 0.0)
    run = beta.measure_fading(table, num_prb, mcs, channel, per_round, tried_db, rng)
    table_db = table.threshold_db(REFERENCE_BLER)[mcs]
    calibrated_db, plain_db = np.array(run["threshold_db"]) - table_db
    error_db = limits.crossing_error_db(
        run["counts"]["snr_db"],
        run["counts"]["blocks"],
        lambda sinr_db: 1 - table.ack_probability(sinr_db - calibrated_db)[:, mcs],
    )
    row = {"channel": channel, "mcs": mcs, "table_db": table_db}
    return row | {"gap_db": calibrated_db, "error_db": error_db, "gap_without_beta_db": plain_db}


def _throughput(
    num_prb: int, episodes: int, slots: int, seed: int, channel: str, agent: str
) -> Row:
    scenario = Scenario(channel=channel, num_prb=num_prb, episode_slots=slots)
    table, bit = (evaluate(agent, scenario, episodes, seed, phy=p) for p in ("table", "bit"))
    # Two runs of an agent soon choose differently. The second gap is free of that noise.
    expected_bits = bit.episode_oracle_bits - bit.episode_regret_bits
    return {
        "channel": channel,
        "agent": agent,
        "table_mbps": table.throughput_mbps,
        "bit_mbps": bit.throughput_mbps,
        **percent_gap(bit.episode_bits, table.episode_bits),
        **percent_gap(bit.episode_bits, expected_bits, "same_actions_"),
    }


def picture(num_prb: int, found: dict[str, Check], rows: dict[str, list[Row]]) -> bytes:
    """A PNG of how far decoding is from the table path, with the limits shaded."""
    names = [name for name in ("fading", "throughput") if name in rows]
    figure = Figure(figsize=(9, 3.1), layout="constrained")
    ratios = (2, 1)[: len(names)]
    panels = figure.subplots(1, len(names), width_ratios=ratios, squeeze=False)[0]
    channels = list(dict.fromkeys(row["channel"] for row in rows["fading"]))
    for name, axes in zip(names, panels, strict=True):
        check = found[name].limits[0]
        axes.axhspan(-float(check.limit), float(check.limit), color="0.93")
        axes.axhline(0, color="0.5", linewidth=0.8)
        for number, channel in enumerate(channels):
            own = [row for row in rows[name] if row["channel"] == channel]
            axes.errorbar(
                np.arange(len(own)) + 0.5 * ((number + 0.5) / len(channels) - 0.5),
                [row[check.column] for row in own],
                [row["interval_percent"] for row in own] if name == "throughput" else None,
                fmt=_MARKERS[number],
                color=_COLOURS[number],
                markersize=4,
                label=channel if name == "fading" else None,
            )
        if name == "fading":
            axes.set(xlabel="MCS", ylabel="Decoded − table (dB)")
            axes.set_title(f"Effective SINR at 10 % BLER, {num_prb} PRB")
        else:
            axes.set_xticks(range(len(PAPERS_AGENTS)), [agent.upper() for agent in PAPERS_AGENTS])
            axes.set(ylabel="Decoded − table (%)", title="Throughput, 95 % intervals")
    figure.legend(loc="outside right upper", frameon=False)
    return picture_bytes(figure, "png", dpi=100)
