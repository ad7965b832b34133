"""`Run.plot`: sweeps, distributions, gains and curves over time."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes

from gym_linkadapt._errors import InputError, suggest
from gym_linkadapt.benchmarks.reports import colours, column, curves, standings
from gym_linkadapt.benchmarks.reports.column import LINE_INCHES, ColumnFigure, plain
from gym_linkadapt.benchmarks.reports.pictures import picture_bytes
from gym_linkadapt.benchmarks.reports.quantities import (
    DISTRIBUTIONS,
    QUANTITIES,
    USER_THROUGHPUT,
    full_name,
    traffic_of,
)
from gym_linkadapt.benchmarks.results import (
    ORACLE,
    Point,
    Run,
    agent_point,
    check_scenario,
    scenario_point,
)

_BAR, _UNRANKED_BAR = "#86B6D9", "#DDDDDD"
_MOST_PANELS, _MOST_OWN_CURVES, _MOST_SAVED_GAINS = 16, 6, 40


def plot_run(
    run: Run,
    scenario: str | None = None,
    agents: Sequence[str] | None = None,
    x: str | None = None,
    y: str | None = None,
    cdf: str | None = None,
) -> ColumnFigure:
    """See `Run.plot`."""
    if cdf is not None and (x is not None or y is not None):
        raise InputError("A plot shows a sweep (x, y) or a distribution (cdf). Keep one.")
    if x is None and cdf is None and (y is not None or (run.sweep and scenario not in run.results)):
        x = next(iter(run.sweep), "")
    if x is not None and x not in list(run.sweep):
        mend = suggest(x, run.sweep) if run.sweep else 'Run it with sweep={"snr_db": [0, 10, 20]}.'
        raise InputError(f"This run has no sweep{f' of {x!r}' * bool(x)}. {mend}")
    named = [agents] if isinstance(agents, str) else agents
    rows = _meant(named, standings.labels(run), lambda a: agent_point(run, a)) if named else None
    with mpl.rc_context(column.STYLE):
        if x is None and cdf is None:
            only = next(iter(run.results)) if len(run.results) == 1 else None
            return _gains_figure(run, only if scenario is None else scenario, rows)
        return _panels_figure(run, _panels(run, scenario, rows, x, y, cdf), x or "")


def usual_pdfs(run: Run) -> Iterator[bytes | None]:
    """The gains, the distribution, and each sweep; None for one that has too much or nothing."""
    best = [*standings.featured(run), *list(run.overall())[:_MOST_SAVED_GAINS]]
    with mpl.rc_context(column.STYLE):
        gains = _gains_figure(run, None, best) if run.overall() else None
    yield picture_bytes(gains, "pdf") if gains else None
    for keywords in [{"cdf": "throughput"}, *({"x": name} for name in run.sweep)]:
        try:
            yield picture_bytes(plot_run(run, None, None, **keywords), "pdf")
        except InputError:
            yield None


def _meant(names: Sequence[str], known: Any, point_of: Callable[[str], Point]) -> list[str]:
    """Those that are named, and the variants that a sweep made of them."""
    found = []
    for name in names:
        if not (matches := [each for each in known if name in (each, point_of(each)["base"])]):
            options = [*(point_of(each)["base"] for each in known), *known]
            raise InputError(f"There are no results of {name!r} to plot. {suggest(name, options)}")
        found += matches
    return found


def _usual_rows(run: Run) -> list[str]:
    """In an order that keeps the marker and dashes of the user's agents and of the baseline."""
    own, ranked = standings.own_agents(run), standings.best_first(run)
    best = [agent for agent in ranked if agent in own][:_MOST_OWN_CURVES]
    first = [*(agent for agent in own if agent in best), standings.baseline(run, None)]
    return list(dict.fromkeys([*first, *standings.featured(run)]))


def _panels(
    run: Run, scenario: str | None, rows: list[str] | None, x: str | None, y: str | None, cdf: Any
) -> list[curves.Panel]:
    scenarios = list(run.results)
    if scenario is not None:
        scenarios = _meant([scenario], run.results, lambda name: scenario_point(run, name))
    if x is None:
        name, rows = full_name("cdf", cdf, DISTRIBUTIONS), rows or _usual_rows(run)
        panels = [curves.distribution(run, each, rows, name) for each in scenarios]
    else:
        if rows is None:  # whole curves, and that of a swept parameter even if it scores badly
            swept = [agent for agent in run.agents if x in agent_point(run, agent)["values"]]
            rows = list(dict.fromkeys([*swept, *_usual_rows(run)]))
        y = None if y is None else full_name("y", y, QUANTITIES)
        panels = curves.over_sweep(run, scenarios, rows, x, y)
    panels = [p for p in panels if any(not all(map(math.isnan, c.y)) for c in p.curves.values())]
    if not panels:
        raise InputError(
            f"These agents have no {cdf or y or 'results'} on these scenarios. Choose others."
        )
    if len(panels) > _MOST_PANELS:
        raise InputError(f"That would be {len(panels)} panels. Name a scenario.")
    return panels


def _panels_figure(run: Run, panels: list[curves.Panel], x: str) -> ColumnFigure:
    is_small = len(panels) > 3
    across, users = 1 + is_small, standings.own_agents(run)
    down = math.ceil(len(panels) / across)
    every = [named for panel in panels for named in panel.curves.items()]
    over = {name for name, curve in every if not curve.keeps_limit} - {ORACLE}  # which has none
    labels = {name: name + " (over the BLER limit)" * (name in over) for name, _ in every}
    shares_x = len({panel.x_label for panel in panels}) == 1
    shares_y = len({panel.y_label for panel in panels}) == 1 < len(panels)
    panel_inches = (1.2 if is_small else 1.9 if down == 1 else 1.5) + LINE_INCHES * (not shares_x)
    figure = column.new_figure(0.3 + down * panel_inches + column.legend_inches(labels.values()))
    looks = column.looks(labels, list(dict.fromkeys(curves.curve_name(run, a, x) for a in users)))
    for number, panel in enumerate(panels):
        axes = figure.add_subplot(down, across, number + 1)
        column.draw(axes, panel, looks, is_small)
        if len(panels) > 1:
            axes.set_title(plain(panel.title, 24 if is_small else 50), fontsize=7, pad=3)
        if number >= len(panels) - across or not shares_x:
            axes.set_xlabel(plain(panel.x_label, 24 if is_small else 48), fontsize=8 - is_small)
        if not shares_y:
            axes.set_ylabel(plain(panel.y_label, 18 if is_small else 28), fontsize=8 - is_small)
    if shares_y:
        figure.supylabel(panels[0].y_label)
    column.add_legend(figure, {labels[name]: look for name, look in looks.items()})
    return figure


def _gains_figure(run: Run, scenario: str | None, agents: list[str] | None) -> ColumnFigure:
    if scenario is not None:
        check_scenario(run, scenario)
        if failed := [name for name in agents or () if name not in run.results[scenario]]:
            raise InputError(f"{failed[0]!r} failed on {scenario!r}, so it has nothing to plot.")
    gains, labels = standings.gains(run, scenario), standings.labels(run)
    rows = {a: plain(labels[a], 24) for a in gains.percent if agents is None or a in agents}
    notes = [plain(line, 62, 9) for line in standings.legend(run)]
    if gains.over_limit & rows.keys():
        notes.append(f"{standings.OVER_LIMIT_MARK} Over a BLER limit.")
    places = [1 + text.count("\n") for text in rows.values()]
    heights = [0.5 + LINE_INCHES * sum(places)]
    if scenario is not None:
        drawn = agents or _usual_rows(run)
        panel = curves.over_time(run, scenario, drawn)
        if traffic_of(run.results[scenario][ORACLE]) in ("ftp", "xr"):  # that is only the load
            panel = curves.distribution(run, scenario, drawn, USER_THROUGHPUT)
        looks = column.looks(panel.curves, standings.own_agents(run))
        heights.insert(0, 1.9 + column.legend_inches(labels[name] for name in panel.curves))
    figure = column.new_figure(sum(heights) + LINE_INCHES * (2 + "\n".join(notes).count("\n")))
    figure.suptitle(plain(scenario or f"Suite {run.protocol['suite']}, overall", 52))
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    if scenario is not None:
        column.draw(axes := parts[0].subplots(), panel, looks, is_small=False)
        axes.set(xlabel=panel.x_label, ylabel=panel.y_label, ylim=(0, None))
        column.add_legend(parts[0], {labels[name]: look for name, look in looks.items()})
    _draw_gains(parts[-1].subplots(), run, gains, rows)
    if notes:
        figure.supxlabel("\n".join(notes), fontsize=7, color="0.25")
    return figure


def _draw_gains(axes: Axes, run: Run, gains: standings.Gains, rows: dict[str, str]) -> None:
    users, places, end = standings.users_agents(run), [], 0
    for agent, label in rows.items():
        lines = 1 + label.count("\n")
        places.append(end + lines / 2)
        end += lines
        gain, usual = gains.percent[agent], _UNRANKED_BAR if agent in gains.unranked else _BAR
        colour = colours.style(agent, users).colour if agent in users else usual
        is_over = agent in gains.over_limit
        look: dict[str, Any] = {"fill": not is_over, "hatch": "//////" * is_over, "linewidth": 0}
        look |= {"color": colour, "edgecolor": colour}
        look["error_kw"] = {"elinewidth": 0.6, "capthick": 0.6, "capsize": 1.5}
        interval = gain.half_width if math.isfinite(gain.low) else None
        axes.barh(places[-1], gain.mean, 0.7, xerr=interval, **look)
    axes.axvline(0, color="0.4", linewidth=0.6)
    axes.set(xlim=gains.span_percent, ylim=(end + 0.1, -0.1), xlabel=plain(gains.title, 36))
    axes.locator_params(axis="x", nbins=4)
    axes.set_yticks(places, list(rows.values()))
    figures = axes.secondary_yaxis("right")
    figures.set_ticks(places, [gains.text(agent) for agent in rows])
    for each in (axes, figures):
        each.spines[["top", "left", "right"]].set_visible(False)
        each.tick_params(axis="y", length=0)
