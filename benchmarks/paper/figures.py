"""The paper's five figures, the one that leads the README, and those of the three studies."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from gym_linkadapt._types import Array, Floats
from gym_linkadapt.benchmarks import stats
from gym_linkadapt.benchmarks.metrics import time_bin_widths
from gym_linkadapt.benchmarks.paper import experiments
from gym_linkadapt.benchmarks.paper.experiments import AGENTS, LINK, Measurements, shared
from gym_linkadapt.benchmarks.paper.measures import gain, percent, regret_bound_bits
from gym_linkadapt.benchmarks.reports import colours
from gym_linkadapt.benchmarks.results import BEST_FIXED, ORACLE
from gym_linkadapt.benchmarks.stats import Estimate

_WIDTH_INCHES = 8
_THROUGHPUT_LABEL, _TIME_LABEL = "mean throughput, Mbit/s", "slot (1 ms)"
# Stretches in which single fades can be seen, well past the agents' start.
_CLOSE_UPS = {"PedA": slice(360, 620), "VehB": slice(200, 300)}


class Drawing(NamedTuple):
    """A figure, and its data by column."""

    figure: Figure
    columns: Mapping[str, ArrayLike]


def _panels(rows: int = 1, columns: int = 1) -> tuple[Figure, list[Axes]]:
    """An empty figure."""
    figure = Figure(figsize=(_WIDTH_INCHES, 1.8 + 1.8 * rows), layout="constrained")
    all_axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in all_axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="0.9")
        axes.set_axisbelow(True)
    return figure, all_axes


def _look(agent: str, label: str | None = None) -> dict[str, Any]:
    """The keywords of `plot` for this agent's line."""
    colour, dashes = colours.style(agent)
    return {
        "color": colour,
        "linestyle": (0, dashes) if dashes else "-",
        "linewidth": 1.3,
        "label": label or (agent.upper() if agent in AGENTS else agent),
    }


def _add_legend(figure: Figure) -> None:
    """The first panel's legend, under the figure."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    across = len(labels) if sum(map(len, labels)) < 60 else 2
    figure.legend(handles, labels, loc="outside lower center", ncols=across, frameon=False)


def _interval_columns(name: str, unit: str, values: Iterable[Estimate]) -> dict[str, ArrayLike]:
    """Three columns: the means, and the ends of their 95 % intervals."""
    mean, low, high = np.array(list(values)).T
    return {f"{name}_{unit}": mean, f"{name}_low_{unit}": low, f"{name}_high_{unit}": high}


def _mbps(bits: Array) -> Floats:
    return np.asarray(bits / (LINK.slot_s * 1e6))


def _channel_title(name: str) -> str:
    scenario = experiments.fading_scenario(name)
    reports = ", with CQI" if scenario.cqi_period_slots else ""
    return f"{scenario.channel} at {scenario.speed_kmh:g} km/h{reports}"


def throughput(measured: Measurements, name: str, is_shared: bool = False) -> Drawing:
    """The four agents and the oracle over time, on AWGN or one of `FADING`."""
    bits = measured.recordings[shared(name) if is_shared else name].bits
    episodes, num_slots = bits[ORACLE].shape
    slots = np.arange(num_slots)
    has_close_up = is_shared and name == "VehB"
    figure, all_axes = _panels(rows=1 + has_close_up)
    columns: dict[str, ArrayLike] = {"slot": slots}
    for agent in (ORACLE, *AGENTS):
        mbps = _mbps(bits[agent])
        columns |= _interval_columns(agent, "mbps", map(stats.estimate, mbps.T))
        for axes in all_axes:
            axes.plot(slots, mbps.mean(axis=0), **_look(agent), zorder=2 + (agent == "lts"))
    for axes in all_axes:
        axes.set(xlim=(0, num_slots), ylim=0, xlabel=_TIME_LABEL, ylabel=_THROUGHPUT_LABEL)
    if has_close_up:
        all_axes[1].set_xlim(_CLOSE_UPS[name].start, _CLOSE_UPS[name].stop)
        for line in all_axes[0].lines:
            line.set_linewidth(0.7)
    if name == "PedA-CQI":
        arrivals = experiments.report_slots()
        columns["cqi_report"] = np.isin(slots, arrivals).astype(int)
        top = all_axes[0].get_ylim()[1]
        all_axes[0].vlines(arrivals, 0, top, "0.6", "dashed", label="CQI report", lw=0.8, zorder=1)
    runs = "runs on one realisation" if is_shared else "independent runs"
    channel = f"AWGN at {experiments.AWGN.snr_db:g} dB" if name == "AWGN" else _channel_title(name)
    all_axes[0].set_title(f"{channel}: {episodes} {runs}")
    _add_legend(figure)
    return Drawing(figure, columns)


def sinr_estimates(measured: Measurements) -> Drawing:
    """The estimates of OLLA and LTS on AWGN."""
    figure, (axes,) = _panels()
    slots = np.arange(experiments.AWGN.episode_slots)
    true_db = np.full(slots.size, experiments.AWGN.snr_db)
    columns: dict[str, ArrayLike] = {"slot": slots, "true_db": true_db}
    axes.plot(slots, true_db, **_look(ORACLE, "true SINR"))
    for agent in ("olla", "lts"):
        estimates_db = measured.recordings["AWGN"].sinr_estimate_db[agent]
        mean_db, std_db = estimates_db.mean(axis=0), estimates_db.std(axis=0, ddof=1)
        columns |= {f"{agent}_mean_db": mean_db, f"{agent}_std_db": std_db}
        (line,) = axes.plot(slots, mean_db, **_look(agent))
        band = mean_db - std_db, mean_db + std_db
        axes.fill_between(slots, *band, color=line.get_color(), alpha=0.2, linewidth=0)
    axes.set(xlim=(0, slots.size), xlabel=_TIME_LABEL, ylabel="SINR estimate, dB")
    axes.set_title(f"AWGN: mean and one standard deviation over {len(estimates_db)} runs")
    _add_legend(figure)
    return Drawing(figure, columns)


def headline(measured: Measurements) -> Drawing:
    """What a fading channel offers, and what the best agents take of it."""
    figure, all_axes = _panels(rows=2)
    slots = np.arange(experiments.fading_scenario("PedA").episode_slots)
    columns: dict[str, ArrayLike] = {"slot": slots}
    for axes, (name, close_up) in zip(all_axes, _CLOSE_UPS.items(), strict=True):
        bits = measured.recordings[shared(name)].bits
        for depth, agent in enumerate((ORACLE, *experiments.HEADLINE_AGENTS)):
            curve = columns[f"{name.lower()}_{agent}_mbps"] = _mbps(bits[agent].mean(axis=0))
            style = _look(agent)
            if agent == ORACLE:
                axes.fill_between(slots, curve, color="0.92", linewidth=0)
                style["linewidth"] = 0.8
            else:
                style["linewidth"] = 1.8
                style["label"] += f" {percent(bits[agent], bits[ORACLE]).mean:.0f} %"
            axes.plot(slots, curve, **style, zorder=9 - depth)
        axes.set(xlim=(close_up.start, close_up.stop), ylim=0, ylabel="Mbit/s")
        axes.set_title(_channel_title(name), loc="left", fontweight="bold", fontsize=11)
        spacing = {"handlelength": 1.4, "columnspacing": 1.2, "borderaxespad": 0}
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, **spacing)
    all_axes[-1].set_xlabel(_TIME_LABEL)
    note = f"Mean of {len(bits[ORACLE])} runs on one fading realisation; % of the oracle over 1 s"
    figure.supxlabel(note, fontsize=9, color="0.35")
    return Drawing(figure, columns)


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

    figure, (axes,) = _panels()
    axes.loglog(slots, bound_mbit, **_look(ORACLE, "bound of Theorem 1"))
    axes.loglog(slots, silence_mbit, **_look(BEST_FIXED, "sending nothing"))
    columns: dict[str, ArrayLike] = {"slots": slots, "bound_mbit": bound_mbit}
    columns["sending_nothing_mbit"] = silence_mbit
    for agent, regret_mbit in zip(experiments.REGRET_AGENTS, regrets_mbit, strict=True):
        axes.loglog(slots, regret_mbit, **_look(agent))
        columns[f"{agent}_mbit"] = regret_mbit
    low_db, high_db = experiments.PRIOR_SNR_DB
    axes.set(xlim=(1, slots[-1]), xlabel="slots, T", ylabel="cumulative regret, Mbit")
    axes.set_title(f"Bayesian regret on AWGN, with the SNR uniform from {low_db} to {high_db} dB")
    _add_legend(figure)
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
    figure, (left, right) = _panels(columns=2)
    sweep, speeds_kmh = measured.sweep, experiments.SPEEDS_KMH
    rule_db2 = [point.rule_variance_db2 for point in sweep]
    best_db2 = [point.best_variance_db2 for point in sweep]
    gains = [gain(point.best.episode_bits, point.rule.episode_bits) for point in sweep]
    left.plot(speeds_kmh, rule_db2[: len(speeds_kmh)], **_look("lts", "Doppler rule"))
    for channel, marker, line in zip(experiments.SWEEP_CHANNELS, "os", ("--", ":"), strict=True):
        own = [i for i, point in enumerate(sweep) if point.channel == channel]
        style = _look("lts", f"best on {channel}")
        style.update(marker=marker, linestyle=line, fillstyle="none")
        left.plot(speeds_kmh, [best_db2[i] for i in own], markersize=5, **style)
        _plot_intervals(right, speeds_kmh, [gains[i] for i in own], **style)
    left.set(yscale="log", ylabel="variance, dB² a slot", title="LTS's variance")
    right.set(ylabel="throughput over the rule's, %", title="What tuning gains")
    for axes in (left, right):
        _label_log_axis(axes, speeds_kmh, "speed, km/h")
    _add_legend(figure)
    columns: dict[str, ArrayLike] = {
        "channel": [point.channel for point in sweep],
        "speed_kmh": [point.speed_kmh for point in sweep],
        "rule_variance_db2": rule_db2,
        "best_variance_db2": best_db2,
        **_interval_columns("rule", "mbps", (p.rule.throughput_estimate_mbps for p in sweep)),
        **_interval_columns("best", "mbps", (p.best.throughput_estimate_mbps for p in sweep)),
        **_interval_columns("gain", "percent", gains),
    }
    for variance in experiments.VARIANCES_DB2:
        columns[f"validation_{variance}_mbps"] = [p.validation_mbps[variance] for p in sweep]
    return Drawing(figure, columns)


def cqi_period(measured: Measurements) -> Drawing:
    """Why reports cost the paper's OLLA throughput: its variants against the report period."""
    figure, (axes,) = _panels()
    periods = experiments.CQI_PERIODS_SLOTS
    table: list[tuple[str, int, Estimate]] = []
    for agent, marker in zip(experiments.CQI_OLLAS, "os^", strict=True):
        results = [measured.cqi[period][agent] for period in periods]
        shares = [percent(r.episode_bits, r.episode_oracle_bits) for r in results]
        _plot_intervals(axes, periods, shares, marker=marker, **_look(agent, agent))
        table += [(agent, period, share) for period, share in zip(periods, shares, strict=True)]
    bits = measured.recordings["PedA"].bits
    for agent in ("olla", experiments.SLOW_OLLA):
        share = percent(bits[agent], bits[ORACLE])
        axes.axhline(share.mean, **_look(agent, f"{agent} without CQI") | {"linewidth": 0.7})
        table.append((agent, 0, share))
    _label_log_axis(axes, periods, "slots between CQI reports")
    axes.set(ylabel="% of the oracle's throughput", title="OLLA on PedA at 3 km/h")
    _add_legend(figure)
    columns: dict[str, ArrayLike] = {
        "agent": [agent for agent, _, _ in table],
        "cqi_period_slots": [str(period or "") for _, period, _ in table],
        **_interval_columns("oracle", "percent", (share for _, _, share in table)),
    }
    return Drawing(figure, columns)
