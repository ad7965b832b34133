"""The study's table and figure."""

import itertools

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gym_linkadapt.benchmarks.harq_study import experiment
from gym_linkadapt.benchmarks.harq_study.experiment import COMBININGS, LIMIT, LINKS, TARGETS, TOP
from gym_linkadapt.benchmarks.reports.standings import OVER_LIMIT_MARK
from gym_linkadapt.benchmarks.reports.text import plus_minus
from gym_linkadapt.benchmarks.results import LIMIT_TOLERANCE, Result, Run
from gym_linkadapt.benchmarks.stats import Estimate

TITLE = "LTS's gain in throughput over OLLA, %"
HEADER = (
    "link",
    "HARQ",
    "over default OLLA",
    "over tuned OLLA",
    "its BLER %",
    f"both under a {100 * LIMIT:g} % limit",
)
_COLOURS = dict(zip(COMBININGS, ("#D55E00", "#009E73", "#0072B2"), strict=True))
_LOOKS = {"olla": ("OLLA", "o", "-"), "lts": ("LTS", "s", "--"), TOP: ("top MCS", "^", "none")}
_MOST_DROPPED = 0.01
_LOWEST_PERCENT = 40


def rows(run: Run) -> list[list[str]]:
    """Under `HEADER`. A mark says that one of the two went over the limit after all."""

    def gain(lts: Result, olla: Result) -> str:
        return plus_minus(Estimate(*(end - 1 for end in lts.ratio(olla))), 1, 100, "+")

    found = []
    for link, mode in itertools.product(LINKS, experiment.MODES):
        results = run.results[experiment.scenario_name(link, mode)]
        lts, tuned = results["lts"], results["olla-tuned"]
        limited = results[f"lts {LIMIT}"], results["olla-limited"]
        is_over = any(each.bler > LIMIT_TOLERANCE * LIMIT for each in limited)
        free = gain(lts, results["olla"]), gain(lts, tuned), f"{100 * tuned.bler:.0f}"
        found.append([link, mode, *free, f"{OVER_LIMIT_MARK} " * is_over + gain(*limited)])
    return found


def figure(run: Run) -> Figure:
    """Throughput against mean delay: a panel for each link, and a line for each combining."""
    drawn = Figure(figsize=(9, 7.5), layout="constrained")
    for number, link in enumerate(LINKS, 1):
        axes = drawn.add_subplot(2, 2, number)
        without = run.results[experiment.scenario_name(link, experiment.NO_HARQ)]["olla-tuned"]
        axes.axhline(100 * without.oracle_fraction, color="0.5", linestyle=":")
        for mode in COMBININGS:
            _draw(axes, mode, run.results[experiment.scenario_name(link, mode)])
        axes.set(title=link, ylim=(max(axes.get_ylim()[0], _LOWEST_PERCENT), None))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92")
        axes.set(xlabel="mean delay, ms", ylabel="throughput, % of the oracle")
    keys = [Line2D([], [], color=colour, lw=3, label=mode) for mode, colour in _COLOURS.items()]
    keys.append(Line2D([], [], color="0.5", ls=":", label="tuned OLLA, no HARQ"))
    keys += [Line2D([], [], color="k", marker=m, ls=ls, label=n) for n, m, ls in _LOOKS.values()]
    drops = f"drops over {100 * _MOST_DROPPED:g} % of blocks"
    keys.append(Line2D([], [], color="k", marker="o", mfc="white", ls="none", label=drops))
    drawn.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False)
    return drawn


def _draw(axes: Axes, mode: str, results: dict[str, Result]) -> None:
    colour = _COLOURS[mode]
    for agent, (_, marker, dashes) in _LOOKS.items():
        points = [results[name] for name in ([TOP] if agent == TOP else experiment.curve(agent))]
        places = [(each.mean_delay_ms, 100 * each.oracle_fraction) for each in points]
        axes.plot(*zip(*places, strict=True), color=colour, linestyle=dashes, linewidth=1.2)
        for place, each in zip(places, points, strict=True):
            face = "white" if each.residual_bler > _MOST_DROPPED else colour
            axes.plot(*place, marker=marker, markersize=5, color=colour, markerfacecolor=face)
        if (agent, mode) == ("olla", "IR"):
            for place, target in zip(places, TARGETS, strict=True):
                axes.annotate(
                    f"{target}", place, (0, 5), textcoords="offset points", ha="center", size=8
                )
