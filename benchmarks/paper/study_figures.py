"""The figures of the three studies: regret, LTS's variance, and the CQI period."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from gym_linkadapt.benchmarks.metrics import time_bin_widths
from gym_linkadapt.benchmarks.paper import experiments
from gym_linkadapt.benchmarks.paper.drawing import (
    Drawing,
    add_legend,
    interval_columns,
    look,
    panels,
)
from gym_linkadapt.benchmarks.paper.experiments import LINK, Measurements
from gym_linkadapt.benchmarks.paper.measures import gain, percent, regret_bound_bits
from gym_linkadapt.benchmarks.results import BEST_FIXED, ORACLE
from gym_linkadapt.benchmarks.stats import Estimate


def regret(measured: Measurements) -> Drawing:
    """LTS's Bayesian regret on AWGN, with the bound of Theorem 1."""
    # The short episodes are the start of the long ones, and resolve single slots.
    points: dict[int, list[float]] = {}
    for horizon_slots, results in measured.regret.items():
        widths = time_bin_widths(horizon_slots)
        curves = [results[agent].regret_curve_mbps for agent in experiments.REGRET_AGENTS]
        curves.append(results[ORACLE].throughput_curve_mbps)
        sums_mbit = np.cumsum(np.array(curves) * widths * LINK.slot_s, axis=1)
        points |= zip(widths.cumsum().tolist(), sums_mbit.T.tolist(), strict=True)
    slots = np.array(sorted(points))
    *regrets_mbit, silence_mbit = np.array([points[slot] for slot in slots]).T
    bound_mbit = regret_bound_bits(slots, LINK.table.tbs_bits) / 1e6

    figure, (axes,) = panels()
    axes.loglog(slots, bound_mbit, **look(ORACLE, "bound of Theorem 1"))
    axes.loglog(slots, silence_mbit, **look(BEST_FIXED, "sending nothing"))
    columns: dict[str, ArrayLike] = {"slots": slots, "bound_mbit": bound_mbit}
    columns["sending_nothing_mbit"] = silence_mbit
    for agent, regret_mbit in zip(experiments.REGRET_AGENTS, regrets_mbit, strict=True):
        axes.loglog(slots, regret_mbit, **look(agent))
        columns[f"{agent}_mbit"] = regret_mbit
    low_db, high_db = experiments.PRIOR_SNR_DB
    axes.set(xlim=(1, slots[-1]), xlabel="slots, T", ylabel="cumulative regret, Mbit")
    axes.set_title(f"Bayesian regret on AWGN, with the SNR uniform from {low_db} to {high_db} dB")
    add_legend(figure)
    return Drawing(figure, columns)


def _plot_intervals(axes: Axes, x: ArrayLike, values: list[Estimate], **style: Any) -> None:
    means, half_widths = [v.mean for v in values], [v.half_width for v in values]
    axes.errorbar(x, means, half_widths, markersize=5, **style)


def _label_log_axis(axes: Axes, ticks: tuple[int, ...], label: str) -> None:
    axes.set(xscale="log", xlabel=label)
    axes.set_xticks(ticks, list(map(str, ticks)))
    axes.set_xticks([], minor=True)


def variance_sweep(measured: Measurements) -> Drawing:
    """LTS's variance by the Doppler rule, against the best of a grid."""
    figure, (left, right) = panels(columns=2)
    sweep, speeds_kmh = measured.sweep, experiments.SPEEDS_KMH
    rule_db2 = [point.rule_variance_db2 for point in sweep]
    best_db2 = [point.best_variance_db2 for point in sweep]
    gains = [gain(point.best.episode_bits, point.rule.episode_bits) for point in sweep]
    left.plot(speeds_kmh, rule_db2[: len(speeds_kmh)], **look("lts", "Doppler rule"))
    for channel, marker, line in zip(experiments.SWEEP_CHANNELS, "os", ("--", ":"), strict=True):
        own = [i for i, point in enumerate(sweep) if point.channel == channel]
        style = look("lts", f"best on {channel}")
        style.update(marker=marker, linestyle=line, fillstyle="none")
        left.plot(speeds_kmh, [best_db2[i] for i in own], markersize=5, **style)
        _plot_intervals(right, speeds_kmh, [gains[i] for i in own], **style)
    left.set(yscale="log", ylabel="variance, dB² a slot", title="LTS's variance")
    right.set(ylabel="throughput over the rule's, %", title="What tuning gains")
    for axes in (left, right):
        _label_log_axis(axes, speeds_kmh, "speed, km/h")
    add_legend(figure)
    columns: dict[str, ArrayLike] = {
        "channel": [point.channel for point in sweep],
        "speed_kmh": [point.speed_kmh for point in sweep],
        "rule_variance_db2": rule_db2,
        "best_variance_db2": best_db2,
        **interval_columns("rule", "mbps", (p.rule.throughput_estimate_mbps for p in sweep)),
        **interval_columns("best", "mbps", (p.best.throughput_estimate_mbps for p in sweep)),
        **interval_columns("gain", "percent", gains),
    }
    for variance in experiments.VARIANCES_DB2:
        columns[f"validation_{variance}_mbps"] = [p.validation_mbps[variance] for p in sweep]
    return Drawing(figure, columns)


def cqi_period(measured: Measurements) -> Drawing:
    """Why reports cost the paper's OLLA throughput: its variants against the report period."""
    figure, (axes,) = panels()
    periods = experiments.CQI_PERIODS_SLOTS
    table: list[tuple[str, int, Estimate]] = []
    for agent, marker in zip(experiments.CQI_OLLAS, "os^", strict=True):
        results = [measured.cqi[period][agent] for period in periods]
        shares = [percent(r.episode_bits, r.episode_oracle_bits) for r in results]
        _plot_intervals(axes, periods, shares, marker=marker, **look(agent, agent))
        table += [(agent, period, share) for period, share in zip(periods, shares, strict=True)]
    bits = measured.recordings["PedA"].bits
    for agent in ("olla", experiments.SLOW_OLLA):
        share = percent(bits[agent], bits[ORACLE])
        axes.axhline(share.mean, **look(agent, f"{agent} without CQI") | {"linewidth": 0.7})
        table.append((agent, 0, share))
    _label_log_axis(axes, periods, "slots between CQI reports")
    axes.set(ylabel="% of the oracle's throughput", title="OLLA on PedA at 3 km/h")
    add_legend(figure)
    columns: dict[str, ArrayLike] = {
        "agent": [agent for agent, _, _ in table],
        "cqi_period_slots": [str(period or "") for _, period, _ in table],
        **interval_columns("oracle", "percent", (share for _, _, share in table)),
    }
    return Drawing(figure, columns)
