"""The paper's five figures, and the one that leads the README."""

import numpy as np
from numpy.typing import ArrayLike

from gym_linkadapt._types import Array, Floats
from gym_linkadapt.benchmarks import stats
from gym_linkadapt.benchmarks.paper import experiments
from gym_linkadapt.benchmarks.paper.drawing import (
    Drawing,
    add_legend,
    interval_columns,
    look,
    panels,
)
from gym_linkadapt.benchmarks.paper.experiments import AGENTS, LINK, Measurements, shared
from gym_linkadapt.benchmarks.paper.measures import percent
from gym_linkadapt.benchmarks.results import ORACLE

_THROUGHPUT_LABEL, _TIME_LABEL = "mean throughput, Mbit/s", "slot (1 ms)"
# Stretches in which single fades can be seen, well past the agents' start.
_CLOSE_UPS = {"PedA": slice(360, 620), "VehB": slice(200, 300)}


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
    figure, all_axes = panels(rows=1 + has_close_up)
    columns: dict[str, ArrayLike] = {"slot": slots}
    for agent in (ORACLE, *AGENTS):
        mbps = _mbps(bits[agent])
        columns |= interval_columns(agent, "mbps", map(stats.estimate, mbps.T))
        for axes in all_axes:
            axes.plot(slots, mbps.mean(axis=0), **look(agent), zorder=2 + (agent == "lts"))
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
    add_legend(figure)
    return Drawing(figure, columns)


def sinr_estimates(measured: Measurements) -> Drawing:
    """The estimates of OLLA and LTS on AWGN."""
    figure, (axes,) = panels()
    slots = np.arange(experiments.AWGN.episode_slots)
    true_db = np.full(slots.size, experiments.AWGN.snr_db)
    columns: dict[str, ArrayLike] = {"slot": slots, "true_db": true_db}
    axes.plot(slots, true_db, **look(ORACLE, "true SINR"))
    for agent in ("olla", "lts"):
        estimates_db = measured.recordings["AWGN"].sinr_estimate_db[agent]
        mean_db, std_db = estimates_db.mean(axis=0), estimates_db.std(axis=0, ddof=1)
        columns |= {f"{agent}_mean_db": mean_db, f"{agent}_std_db": std_db}
        (line,) = axes.plot(slots, mean_db, **look(agent))
        band = mean_db - std_db, mean_db + std_db
        axes.fill_between(slots, *band, color=line.get_color(), alpha=0.2, linewidth=0)
    axes.set(xlim=(0, slots.size), xlabel=_TIME_LABEL, ylabel="SINR estimate, dB")
    axes.set_title(f"AWGN: mean and one standard deviation over {len(estimates_db)} runs")
    add_legend(figure)
    return Drawing(figure, columns)


def headline(measured: Measurements) -> Drawing:
    """What a fading channel offers, and what the best agents take of it."""
    figure, all_axes = panels(rows=2)
    slots = np.arange(experiments.fading_scenario("PedA").episode_slots)
    columns: dict[str, ArrayLike] = {"slot": slots}
    for axes, (name, close_up) in zip(all_axes, _CLOSE_UPS.items(), strict=True):
        bits = measured.recordings[shared(name)].bits
        for depth, agent in enumerate((ORACLE, *experiments.HEADLINE_AGENTS)):
            curve = columns[f"{name.lower()}_{agent}_mbps"] = _mbps(bits[agent].mean(axis=0))
            style = look(agent)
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
