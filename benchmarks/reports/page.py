"""`index.html`: a run's tables and figures in one file that needs no network."""

import json
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gym_linkadapt.benchmarks.plan import describe_scenario
from gym_linkadapt.benchmarks.reports import colours, curves, page_figures, standings, tables
from gym_linkadapt.benchmarks.reports.notes import overall_notes, protocol_note, scenario_notes
from gym_linkadapt.benchmarks.reports.quantities import traffic_of
from gym_linkadapt.benchmarks.reports.text import printable
from gym_linkadapt.benchmarks.results import ORACLE, REFERENCES, Run
from gym_linkadapt.scenario import Scenario

if TYPE_CHECKING:
    from jinja2 import Template

_MAX_DRAWN_AGENTS = 24


def to_html(run: Run) -> str:
    """`index.html`."""
    featured, users = standings.featured(run), standings.users_agents(run)
    sections = [_section(run, scenario, featured) for scenario in run.results]
    sweeps = [_sweep(run, x, featured) for x in run.sweep]
    labels = standings.labels(run)
    for x in run.sweep:  # the curve of an agent's variants is shown and marked as they are
        curve_of = partial(curves.curve_name, run, x=x)
        users = list(dict.fromkeys([*users, *map(curve_of, users)]))
        featured = [*featured, *map(curve_of, featured)]
        labels = {name: name for name in map(curve_of, run.agents)} | labels
    names = dict.fromkeys([*run.agents, *REFERENCES, *labels])
    return _rendered(
        "page.html",
        run,
        overall_gains=page_figures.gain_plot(run, None),
        scenario_notes=scenario_notes(run),
        sections=sections,
        sweeps=sweeps,
        has_cells=any(rows[ORACLE].packets for rows in run.results.values()),
        starts_open=len(run.results) <= (1 if sweeps else tables.MAX_SCENARIO_COLUMNS),
        numbers={name: number for number, name in enumerate(names)},
        labels=labels,
        styles={name: colours.style(name, users) for name in names},
        users=users,
        featured=featured,
        protocol=_protocol(run),
        size=page_figures.SIZE,
    )


def notebook_summary(run: Run) -> str:
    """The overall table, in the notebook's own style."""
    return _rendered("notebook.html", run)


def _rendered(template: str, run: Run, **values: Any) -> str:
    return _template(template).render(
        run=run,
        protocol_note=protocol_note(run),
        overall=tables.overall_table(run),
        overall_notes=overall_notes(run),
        **values,
    )


@cache  # compiling the page takes longer than filling it in
def _template(name: str) -> "Template":
    import jinja2

    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    ).get_template(name)


def _section(run: Run, scenario: str, featured: list[str]) -> dict[str, Any]:
    results, ranks = run.results[scenario], standings.shown_ranks(run, scenario)
    kept = sorted(ranks, key=lambda agent: agent not in featured)[:_MAX_DRAWN_AGENTS]
    drawn = {a: results[a] for a in (*ranks, *REFERENCES) if a in kept or a in REFERENCES}
    traffic, episode = traffic_of(results[ORACLE]), (0, results[ORACLE].episode_slots)
    is_finite = traffic in ("ftp", "xr")
    felt = ["throughput_mbps"] * bool(traffic) + ["delay_ms"] * is_finite
    panels = (curves.distribution(run, scenario, drawn, name) for name in felt)
    figures = [page_figures.lines(panel) for panel in panels if panel.curves]
    for what in () if is_finite else ("throughput",) if traffic else ("throughput", "regret"):
        figures.append(page_figures.lines(curves.over_time(run, scenario, drawn, what), episode))
    return {
        "table": tables.scenario_table(run, scenario),
        "ranks": ranks,
        "gains": page_figures.gain_plot(run, scenario),
        "drawn": list(drawn),
        "num_left_out": len(results) - len(drawn),
        "curves": figures,
        "histograms": page_figures.histograms(drawn),
    }


def _sweep(run: Run, x: str, featured: list[str]) -> dict[str, Any]:
    names = [curves.curve_name(run, a, x) for a in (*featured, *standings.best_first(run))]
    kept = [*list(dict.fromkeys(names))[:_MAX_DRAWN_AGENTS], *REFERENCES]
    agents = [a for a in (*run.agents, *REFERENCES) if curves.curve_name(run, a, x) in kept]
    by_quantity = [curves.over_sweep(run, run.results, agents, x, y) for y in (None, "score")]
    return {
        "name": x,
        "drawn": list(dict.fromkeys(curves.curve_name(run, agent, x) for agent in agents)),
        "panels": {
            pair[0].title: list(map(page_figures.lines, pair))
            for pair in zip(*by_quantity, strict=True)
        },
    }


def _protocol(run: Run) -> dict[str, list[tuple[str, str]]]:
    """Lists of (name, text) by heading."""

    def listed(fields: dict[str, Any]) -> str:
        return ", ".join(f"{k}={json.dumps(v, ensure_ascii=False)}" for k, v in fields.items())

    usual = describe_scenario(Scenario())

    def is_shown(name: str, fields: dict[str, Any]) -> bool:
        mean_snr = "deployment" if fields.get("deployment") else "snr_db"
        always = ("channel", mean_snr, "speed_kmh", "num_prb", "episode_slots")
        return name in always or fields[name] != usual.get(name)

    scenarios = [
        (name, listed({k: v for k, v in fields.items() if is_shown(k, fields)}))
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
        "Episodes": [(name, str(value)) for name, value in run.protocol.items() if name != "sweep"],
        "Scenarios": [*scenarios, ("where not named", listed(usual))],
        "Agents": agents,
        "Versions": list(run.versions.items()),
    }
