"""`Run.plot`: gains and curves in Matplotlib."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gym_linkadapt._errors import InputError, suggest
from gym_linkadapt.benchmarks.reports import colours, standings
from gym_linkadapt.benchmarks.reports.curves import averaged
from gym_linkadapt.benchmarks.reports.text import printable
from gym_linkadapt.benchmarks.results import Run, results_on

_BAR, _UNRANKED_BAR = "#86B6D9", "#CCCCCC"
_MAX_LABEL_LENGTH = 60


class _NotebookFigure(Figure):
    """Shows in a notebook without pyplot, which would keep every figure alive."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png")
        return content.getvalue()


def plot_run(run: Run, scenario: str | None, agents: Sequence[str] | None) -> Figure:
    """See `Run.plot`."""
    if scenario is None and len(run.results) == 1:
        [scenario] = run.results
    known = standings.labels(run) if scenario is None else results_on(run, scenario)
    agents = [agents] if isinstance(agents, str) else agents
    for name in agents or ():
        if name not in known:
            raise InputError(f"There are no results of {name!r} to plot. {suggest(name, known)}")
    gains = standings.gains(run, scenario)
    rows = [name for name in gains.percent if agents is None or name in agents]
    height_inches = max(3.6, 1.6 + 0.24 * len(rows))
    figure = _NotebookFigure((12 if scenario else 7, height_inches), layout="constrained")
    panels = figure.subplots(
        1, 1 + (scenario is not None), squeeze=False, gridspec_kw={"wspace": 0.08}
    )[0]
    figure.suptitle(_plain(scenario or f"Suite {run.protocol['suite']}, overall"))
    if legend := standings.legend(run):
        figure.supxlabel("\n".join(legend), fontsize="small", color="0.3", wrap=True)
    _draw_gains(panels[-1], run, gains, rows)
    if scenario is not None:
        _draw_curves(panels[0], run, scenario, agents or standings.featured(run))
    return figure


def _plain(text: str) -> str:
    """Never read as mathematics, nor so long that it leaves the axes no room."""
    shown = printable(text)
    if len(shown) > _MAX_LABEL_LENGTH:
        shown = f"{shown[: _MAX_LABEL_LENGTH // 2]}…{shown[-_MAX_LABEL_LENGTH // 2 :]}"
    return shown.replace("$", r"\$")


def _draw_gains(axes: Axes, run: Run, gains: standings.Gains, rows: list[str]) -> None:
    labels, users = standings.labels(run), standings.users_agents(run)
    for place, agent in enumerate(rows):
        gain, usual = gains.percent[agent], _UNRANKED_BAR if agent in gains.unranked else _BAR
        colour = colours.style(agent, users).colour if agent in users else usual
        is_over = agent in gains.over_limit
        look: dict[str, Any] = {"fill": not is_over, "hatch": "////" * is_over, "linewidth": 0}
        interval = gain.half_width if np.isfinite(gain.low) else None
        axes.barh(
            place, gain.mean, 0.65, xerr=interval, capsize=2, color=colour, edgecolor=colour, **look
        )
    axes.axvline(0, color="0.4", linewidth=0.8)
    axes.set(xlim=gains.span_percent, ylim=(len(rows) - 0.4, -0.6), xlabel=gains.title)
    axes.set_yticks(range(len(rows)), [_plain(labels[agent]) for agent in rows])
    figures = axes.secondary_yaxis("right")
    figures.set_ticks(range(len(rows)), [gains.text(agent) for agent in rows])
    for each in (axes, figures):
        each.spines[["top", "left", "right"]].set_visible(False)
        each.tick_params(axis="y", length=0)
    if gains.over_limit & set(rows):
        axes.set_xlabel(f"{gains.title} ({standings.OVER_LIMIT_MARK} is over a BLER limit)")


def _draw_curves(axes: Axes, run: Run, scenario: str, agents: Sequence[str]) -> None:
    labels, users, results = (
        standings.labels(run),
        standings.users_agents(run),
        run.results[scenario],
    )
    drawn = [agent for agent in agents if agent in results]
    for agent in drawn:
        slots, means = averaged(run, scenario, results[agent].throughput_curve_mbps)
        colour, dashes = colours.style(agent, users)
        look: dict[str, Any] = {"color": colour, "linestyle": (0, dashes) if dashes else "-"}
        width, marker = 2.4 if agent in users else 1.3, "o" * (slots.size == 1)
        axes.plot(slots, means, linewidth=width, marker=marker, **look)
    axes.set(xlabel="slot", ylabel="Throughput, Mbit/s", ylim=(0, None))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="0.9")
    axes.legend(axes.lines, [_plain(labels[agent]) for agent in drawn], ncols=2, fontsize="small")
