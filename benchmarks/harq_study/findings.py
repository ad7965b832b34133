"""The study's table and figure."""

import itertools
import json
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from gym_linkadapt.benchmarks.harq_study import experiment
from gym_linkadapt.benchmarks.harq_study.experiment import COMBININGS, LIMIT, LINKS, TARGETS, TOP
from gym_linkadapt.benchmarks.metrics import LIMIT_TOLERANCE, Result
from gym_linkadapt.benchmarks.reports.pictures import picture_bytes
from gym_linkadapt.benchmarks.reports.standings import OVER_LIMIT_MARK
from gym_linkadapt.benchmarks.reports.text import markdown_table, plus_minus
from gym_linkadapt.benchmarks.results import Run
from gym_linkadapt.benchmarks.stats import Estimate

FILES = ("harq_study.json", "harq_study.md", "harq_study.png")
TITLE = "LTS's gain in throughput over OLLA, %"
HEADER = (
    "link",
    "HARQ",
    "neither tuned",
    "OLLA tuned",
    "both tuned",
    f"both tuned, BLER limit {100 * LIMIT:g} %",
)
_COLOURS = dict(zip(COMBININGS, ("#D55E00", "#009E73", "#0072B2"), strict=True))
_LOOKS = {
    "olla": ("OLLA, by BLER target", "o", "-"),
    "lts": ("LTS, by BLER target", "s", "--"),
    "olla-tuned": ("tuned OLLA", "*", "none"),
    TOP: ("top MCS", "^", "none"),
}
_LABEL_SHIFTS_POINTS = {0.1: (-11, 2), 0.3: (3, 6), 0.5: (3, 6), 0.7: (3, 6), 0.9: (3, 6)}
_MOST_DROPPED = 0.01
_LOWEST_PERCENT = 40


def contents(protocol: dict[str, Any], run: Run) -> list[tuple[str, bytes | str]]:
    """Each of `FILES`, with its name."""
    table = f"{TITLE}\n\n{markdown_table(HEADER, rows(run))}"
    picture = picture_bytes(figure(run), "png", dpi=110)
    return list(zip(FILES, (json.dumps(protocol), table, picture), strict=True))


def rows(run: Run) -> list[list[str]]:
    """Under `HEADER`. A mark says that one of the two went over the limit after all."""

    def gain(lts: Result, olla: Result) -> str:
        return plus_minus(Estimate(*(end - 1 for end in lts.ratio(olla))), 1, 100, "+")

    found = []
    for link, mode in itertools.product(LINKS, experiment.MODES):
        results = run.results[experiment.scenario_name(link, mode)]
        pairs = (("lts", "olla"), ("lts", "olla-tuned"), ("lts-tuned", "olla-tuned"))
        limited = results["lts-limited"], results["olla-limited"]
        is_over = any(each.bler > LIMIT_TOLERANCE * LIMIT for each in limited)
        free = [gain(results[lts], results[olla]) for lts, olla in pairs]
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
        axes.set(title=link, xscale="log", ylim=(_LOWEST_PERCENT, None))
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 1.5, 2, 3, 5, 7)), major_formatter="{x:g}")
        axes.minorticks_off()
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92")
        axes.set(xlabel="mean delay, ms", ylabel="throughput, % of the oracle")
    keys = [Line2D([], [], color=colour, lw=3, label=mode) for mode, colour in _COLOURS.items()]
    keys += [Line2D([], [], color="k", marker=m, ls=ls, label=n) for n, m, ls in _LOOKS.values()]
    keys.append(Line2D([], [], color="0.5", ls=":", label="tuned OLLA without HARQ"))
    drops = f"drops over {100 * _MOST_DROPPED:g} % of blocks"
    keys.append(Line2D([], [], color="k", marker="o", mfc="white", ls="none", label=drops))
    drawn.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    return drawn


def _draw(axes: Axes, mode: str, results: dict[str, Result]) -> None:
    colour = _COLOURS[mode]
    for agent, (_, marker, dashes) in _LOOKS.items():
        names = [agent] if dashes == "none" else experiment.curve(agent)
        points = [results[name] for name in names]
        places = [(each.mean_delay_ms, 100 * each.oracle_fraction) for each in points]
        axes.plot(*zip(*places, strict=True), color=colour, linestyle=dashes, linewidth=1.2)
        for place, each in zip(places, points, strict=True):
            size = 10 if marker == "*" else 5
            face = "white" if each.residual_bler > _MOST_DROPPED else colour
            axes.plot(*place, marker=marker, markersize=size, color=colour, markerfacecolor=face)
        if (agent, mode) == ("olla", "IR"):
            for place, target in zip(places, TARGETS, strict=True):
                if shift := _LABEL_SHIFTS_POINTS.get(target):
                    axes.annotate(
                        f"{target}", place, shift, textcoords="offset points", ha="center", size=8
                    )
