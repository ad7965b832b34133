"""`index.html`: a run's tables and figures in one file that needs no network."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt._types import Array, Floats
from gym_linkadapt.benchmarks.plan import describe_scenario
from gym_linkadapt.benchmarks.reports import colours, tables
from gym_linkadapt.benchmarks.reports.text import printable
from gym_linkadapt.benchmarks.results import REFERENCES, Result, Run, time_bin_widths
from gym_linkadapt.scenario import Scenario

_MAX_DRAWN_AGENTS = 24
_MAX_CURVE_POINTS = 200
_BLER_BINS = 50
_SIZE = 1000  # every figure is drawn in a square of this side, which the page stretches


class _Tick(NamedTuple):
    label: str
    percent: float


class _Figure(NamedTuple):
    """SVG path data by agent, with what the axes show."""

    title: str
    paths: dict[str, str]
    x_ticks: list[_Tick]
    y_ticks: list[_Tick] | None = None


def to_html(run: Run) -> str:
    """`index.html`."""
    import jinja2

    def shown(value: Any) -> Any:
        return printable(value) if type(value) is str else value

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        finalize=shown,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    names = dict.fromkeys([*run.agents, *REFERENCES])
    return environment.get_template("page.html").render(
        run=run,
        notes=tables.notes(run),
        overall=tables.overall_table(run),
        sections=[_section(run, scenario) for scenario in run.results],
        numbers={name: number for number, name in enumerate(names)},
        styles={name: colours.style(name) for name in names},
        protocol=_protocol(run),
        size=_SIZE,
    )


def _section(run: Run, scenario: str) -> dict[str, Any]:
    results = run.results[scenario]
    agents = sorted(
        (a for a in results if a not in REFERENCES), key=lambda a: -results[a].throughput_mbps
    )
    drawn = {a: results[a] for a in (*agents[:_MAX_DRAWN_AGENTS], *REFERENCES)}
    slots = results[REFERENCES[0]].episode_slots
    throughputs = {a: r.throughput_curve_mbps for a, r in drawn.items()}
    regrets = {a: r.regret_curve_mbps for a, r in drawn.items()}
    return {
        "table": tables.scenario_table(run, scenario),
        "drawn": list(drawn),
        "num_left_out": len(results) - len(drawn),
        "curves": [
            _curves("Throughput, Mbit/s", throughputs, slots),
            _curves("Regret, Mbit/s", regrets, slots),
        ],
        "histograms": [_bler_histograms(drawn), _mcs_histograms(drawn)],
    }


def _tick_step(span: float, least: float = 0.0) -> float:
    """1, 2 or 5 times a power of ten, so that the span has at most six steps."""
    rough = max(span / 6, least)
    power = 10.0 ** math.floor(math.log10(rough))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)


def _ticks(step: float, span: float, shift: float = 0.0) -> list[_Tick]:
    values = step * np.arange(int((span - shift) / step + 1e-9) + 1)
    return [_Tick(f"{v:,.10g}", round(100 * (v + shift) / span, 2)) for v in values.tolist()]


def _curves(title: str, curves: dict[str, Floats], slots: int) -> _Figure:
    widths = time_bin_widths(slots)
    starts = np.arange(0, widths.size, -(-widths.size // _MAX_CURVE_POINTS))
    merged_widths = np.add.reduceat(widths, starts)
    means = {a: np.add.reduceat(c * widths, starts) / merged_widths for a, c in curves.items()}
    highest = max(1e-3, *(mean.max() for mean in means.values()))
    step = _tick_step(highest)
    top = step * math.ceil(1.01 * highest / step)
    # A line runs on to both edges, so that a single point shows too.
    centres = np.r_[0, merged_widths.cumsum() - merged_widths / 2, slots]
    xs = np.rint(_SIZE * centres / slots).astype(int).tolist()
    paths = {}
    for agent, mean in means.items():
        ys = np.rint(_SIZE * (1 - np.r_[mean[0], mean, mean[-1]] / top)).astype(int).tolist()
        paths[agent] = "M" + " ".join(map("{},{}".format, xs, ys))
    return _Figure(title, paths, _ticks(_tick_step(slots, least=1), slots), _ticks(step, top))


def _bars(counts: Array) -> str:
    """Bars side by side, the tallest at full height."""
    width = _SIZE / counts.size
    heights = np.ceil(_SIZE * counts / counts.max()).astype(int).tolist()
    return "".join(
        f"M{(i + 0.05) * width:.5g},{_SIZE}v-{height}h{0.9 * width:.3g}v{height}z"
        for i, height in enumerate(heights)
        if height
    )


def _bler_histograms(results: dict[str, Result]) -> _Figure:
    paths = {}
    for agent, result in results.items():
        bins = (result.episode_nacks * _BLER_BINS / result.episode_slots).astype(int)
        paths[agent] = _bars(np.bincount(bins.clip(0, _BLER_BINS - 1), minlength=_BLER_BINS))
    return _Figure("Episodes by their BLER, %", paths, _ticks(10, 100))


def _mcs_histograms(results: dict[str, Result]) -> _Figure:
    num_mcs = results[REFERENCES[0]].mcs_counts.size
    paths = {agent: _bars(result.mcs_counts) for agent, result in results.items()}
    return _Figure("Slots by their MCS", paths, _ticks(_tick_step(num_mcs, 1), num_mcs, shift=0.5))


def _protocol(run: Run) -> dict[str, list[tuple[str, str]]]:
    """Lists of (name, text) by heading."""

    def listed(fields: dict[str, Any]) -> str:
        return ", ".join(f"{k}={json.dumps(v, ensure_ascii=False)}" for k, v in fields.items())

    usual = describe_scenario(Scenario())
    always = ("channel", "snr_db", "speed_kmh", "num_prb", "episode_slots")
    scenarios = [
        (name, listed({k: v for k, v in fields.items() if k in always or v != usual.get(k)}))
        for name, fields in run.scenarios.items()
    ]
    agents = []
    for name, agent in run.agents.items():
        texts = {s: listed(d["parameters"]) or d["spec"] for s, d in agent["scenarios"].items()}
        distinct = set(texts.values())
        if len(distinct) == 1:
            agents.append((name, distinct.pop()))
        else:
            agents += [(f"{name} on {scenario}", text) for scenario, text in texts.items()]
    return {
        "Episodes": [(name, str(value)) for name, value in run.protocol.items()],
        "Scenarios": [*scenarios, ("where not named", listed(usual))],
        "Agents": agents,
        "Versions": list(run.versions.items()),
    }
