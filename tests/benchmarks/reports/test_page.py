import dataclasses
import json
import os
import re
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt import LinkTable, Scenario
from gym_linkadapt.benchmarks import load_run, run_suite
from gym_linkadapt.benchmarks.loading.specs import entrant
from gym_linkadapt.benchmarks.plan import Plan
from gym_linkadapt.benchmarks.reports import colours
from gym_linkadapt.benchmarks.reports.page import to_html
from gym_linkadapt.benchmarks.results import REFERENCES
from gym_linkadapt.benchmarks.runner import run_plan

MARKUP = [
    "<img src=missing.png onerror='window.ran=1'>",
    "</title></svg></script><script>window.ran=1</script>",
    '" onmouseover="window.ran=1" x="',
    "{{ 7 * 7 }} &amp; é",
]
BUILT_IN = [
    *("particle", "lts", "olla", "olla-tuned", "olla(rule='threshold')", "salad", "uts", "gors"),
    *("mts", "fixed(mcs=10)", "random", "illa", "srsran", "oai", "top-mcs", "salad-tuned"),
    *REFERENCES,
]
OFFLINE_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


def broken(observation):
    raise ValueError(f"{MARKUP[0]}\nsecond line")


def make_run(agents, scenarios=None, episodes=4):
    scenarios = scenarios or {"still": Scenario(episode_slots=20)}
    entrants = {name: {a: entrant(spec) for a, spec in agents.items()} for name in scenarios}
    return run_plan(
        Plan(suite=MARKUP[1], scenarios=scenarios, entrants=entrants, episodes=episodes, seed=0)
    )


class Browser:
    """One tab, driven by the DevTools protocol over a pipe."""

    def __init__(self, pipe):
        self.pipe, self.unread, self.events, self.session = pipe, b"", [], {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def receive(self):
        while b"\0" not in self.unread:
            self.unread += (chunk := self.pipe.recv(2**16))
            assert chunk, "Chromium ended"
        message, self.unread = self.unread.split(b"\0", 1)
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        request = {"id": 1, "method": method, "params": params, **self.session}
        self.pipe.sendall(json.dumps(request).encode() + b"\0")
        while "id" not in (message := self.receive()):
            pass
        return message["result"]

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, path):
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        loaded = (
            f"location.href == {json.dumps(path.as_uri())} && document.readyState == 'complete'"
        )
        while not self.evaluate(loaded):
            pass

    def evaluate(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def each(self, selector, expression="e.textContent.trim()"):
        found = f"document.querySelectorAll({json.dumps(selector)})"
        return self.evaluate(f"Array.from({found}, (e) => {expression})")

    def click(self, selector):
        """With the mouse, so that a covered or hidden element does not answer."""
        box = "(e.scrollIntoView({block: 'center'}), e.getBoundingClientRect().toJSON())"
        [place] = self.each(selector, box)
        at = {"x": place["x"] + place["width"] / 2, "y": place["y"] + place["height"] / 2}
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **at)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if not program or os.name != "posix":
        pytest.skip("needs Chromium on PATH, on a POSIX system")
    flags = [*OFFLINE_FLAGS, f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)  # it does not start as root otherwise
    ours, theirs = socket.socketpair()
    ours.settimeout(120)
    # Chromium reads commands from descriptor 3 and answers on 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&0', "sh", program, "--remote-debugging-pipe", *flags]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with ours, subprocess.Popen(command, stdin=theirs, start_new_session=True, **quiet) as process:
        theirs.close()
        try:
            yield Browser(ours)
        finally:
            os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture(scope="module")
def run():
    agents = {"lts": "lts", "olla": "olla", f"{MARKUP[0]} fails": broken}
    agents |= {name: f"fixed(mcs={mcs})" for name, mcs in zip(MARKUP, (0, 4, 10, 28), strict=True)}
    fading = Scenario(channel="VehB", episode_slots=20)
    return make_run(agents, {"still": Scenario(episode_slots=20), MARKUP[0]: fading})


@pytest.fixture
def show(browser, tmp_path):
    def opened(run):
        path = tmp_path / "index.html"
        path.write_text(to_html(run), "utf-8")
        browser.open(path)
        return browser

    return opened


def test_a_click_sorts_by_number_both_ways_with_blanks_last(show, run):
    page = show(run)
    # Shares from 0 to 100, and signed differences with a blank: both sort otherwise as text.
    for column, num_blanks in ((4, 0), (7, 1)):
        before = page.each("#scenario-1 tbody tr")
        for is_descending in (False, True):
            page.click(f"#scenario-1 th:nth-child({column}) button")
            cells = page.each(f"#scenario-1 td:nth-child({column})")
            numbers = [float(cell.split()[0]) for cell in cells[: len(cells) - num_blanks]]
            assert numbers == sorted(numbers, reverse=is_descending)
            assert len(set(numbers)) > 4
        assert sorted(page.each("#scenario-1 tbody tr")) == sorted(before)
    page.click("#scenario-1 th:nth-child(2) button")
    names = page.each("#scenario-1 td:nth-child(2)")
    assert [name for name in names if name in BUILT_IN] == ["lts", "olla", "oracle"]


def test_names_stay_text_and_nothing_is_requested(show, run):
    page = show(run)
    for place in (
        "#scenario-1 td",
        ".legend label",
        "g title",
        ".histograms span",
        ".gains span",
        "dt",
    ):
        assert set(MARKUP) <= set(page.each(place))
    assert MARKUP[0] in page.each("h2")
    assert f"{MARKUP[0]}\nsecond line" in page.each("#failures pre")[0]
    assert page.evaluate("document.title").endswith(MARKUP[1])
    assert page.each("script, img, [onerror], [onmouseover]", "e.tagName") == ["SCRIPT"]
    assert page.evaluate("window.ran") is None
    requested = {event["request"]["url"] for event in page.seen("Network.requestWillBeSent")}
    assert requested - {"data:,"} == {page.evaluate("location.href")}
    assert page.seen("Runtime.exceptionThrown") == page.seen("Log.entryAdded") == []


def test_the_legend_hides_an_agent_in_every_figure(show, run):
    page = show(run)

    def visible():
        return page.each(
            "g, .histograms [data-agent]", "e.getClientRects().length && e.textContent.trim()"
        )

    page.click("#scenario-1 button[value=all]")
    assert visible().count("lts") == 6
    page.click("#scenario-2 label[data-agent='0'] input")
    assert (visible().count("lts"), visible().count("olla")) == (0, 6)
    page.click("#scenario-1 button[value=none]")
    assert not any(visible())
    page.click("#scenario-1 button[value=all]")
    assert all(visible())


def test_the_users_agent_is_marked_and_starts_shown_with_a_few_rivals(show):
    agents = {f"mcs {mcs}": f"fixed(mcs={mcs})" for mcs in range(8)}
    page = show(make_run(agents | {"olla": "olla", "mine": lambda observation: 28}))
    assert (
        page.each("#overall td.users")
        == page.each("#overall .gains .users > :first-child")
        == ["mine *"]
    )
    shown = page.each(
        ".curves > :first-child g", "e.getClientRects().length && e.textContent.trim()"
    )
    assert set(filter(None, shown)) == {"mine", "mcs 7", "mcs 6", "olla", "oracle"}
    assert page.each(".legend :checked", "e.type") == ["checkbox"] * 5


@pytest.mark.parametrize("width", [1366, 390])
def test_nothing_that_matters_is_cut_off(show, browser, width):
    run = load_run(Path(__file__).parents[2] / "data" / "results-2.json")
    names = {
        "olla": "olla",
        "olla-tuned": "olla",
        "olla(rule='threshold', step_up_db=0.25)": "bold",
    }
    results = {
        s: {new: rows[old] for new, old in (names | {r: r for r in REFERENCES}).items()}
        for s, rows in run.results.items()
    }
    results["layers"] = {
        agent: dataclasses.replace(result, rank_counts=np.full(4, 25))
        for agent, result in results["layers"].items()
    }
    agents = {new: run.agents[old] for new, old in names.items()}
    size = {"width": width, "height": 768, "deviceScaleFactor": 1, "mobile": False}
    browser.call("Emulation.setDeviceMetricsOverride", **size)
    try:
        page = show(dataclasses.replace(run, agents=agents, results=results))
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        cells = "th" if width > 1000 else "th:nth-child(-n + 3)"
        beyond = "e.getBoundingClientRect().right - e.closest('div').getBoundingClientRect().right"
        assert max(page.each(cells, beyond)) < 1
    finally:
        browser.call("Emulation.clearDeviceMetricsOverride")


def test_gains_stand_at_their_values_on_the_axis(show, run):
    page, results = show(run), run.results[MARKUP[0]]
    ticks, box = "#scenario-2 .gains .x-axis span", "e.getBoundingClientRect()"
    middles = page.each(ticks, f"{box}.x + {box}.width / 2")
    axis = np.polyfit(middles, [float(text) for text in page.each(ticks)], 1)
    row = page.each("#scenario-2 .gains > div > :first-child").index("lts") + 1
    [ends] = page.each(f"#scenario-2 .gains > div:nth-of-type({row}) .interval", f"{box}.toJSON()")
    _, low, high = results["lts"].ratio(results["olla"])
    found = np.polyval(axis, [ends["left"], ends["right"]])
    assert found == pytest.approx([100 * (low - 1), 100 * (high - 1)], abs=2 * axis[0])


def test_lines_and_bars_stand_at_their_values_on_the_axes(show):
    page = show(make_run({"steady": "fixed(mcs=10)", "lost": "fixed(mcs=25)"}))

    def on_axis(shapes, ticks, side):
        middle = f"(b => b.{side[0]} + b.{side[1]} / 2)(e.getBoundingClientRect())"
        labels = [float(text) for text in page.each(ticks)]
        return np.polyval(
            np.polyfit(page.each(ticks, middle), labels, 1), page.each(shapes, middle)
        )

    plot = ".curves figure:first-child"
    mbps = on_axis(f"{plot} g[data-agent='0']", f"{plot} .y-tick span", ("y", "height"))
    assert mbps == pytest.approx([0.936], abs=0.01)  # 936 bits a slot
    rows = ".histograms :is([data-agent='0'], [data-agent='1'])"
    for child, expected, tolerance in ((2, [1, 99], 0.3), (3, [10, 25], 0.1)):
        ticks = f".histograms .x-axis:nth-child({child}) span"
        found = on_axis(f"{rows} svg:nth-child({child}) path", ticks, ("x", "width"))
        assert found == pytest.approx(expected, abs=tolerance)


def test_a_sweeps_curve_passes_through_its_values_and_its_names_stay_text(show):
    tiny = {"episodes": 2, "episode_slots": 20, "env": "LinkAdapt-AWGN-v0", "baselines": False}
    page = show(run_suite({MARKUP[1]: "fixed"}, sweep={f"{MARKUP[1]}.mcs": [0, 10]}, **tiny))
    plot, box = "#sweep-1 figure:first-child", "e.getBoundingClientRect()"
    ticks = f"{plot} .y-tick"
    axis = np.polyfit(page.each(ticks, f"{box}.y"), list(map(float, page.each(ticks))), 1)
    [line] = page.each(f"{plot} g:last-child path:not(.intervals)", f"{box}.toJSON()")
    ends_mbps = np.polyval(axis, [line["bottom"], line["top"]])
    assert ends_mbps == pytest.approx([0.152, 0.936], abs=0.02)  # the two blocks' bits a slot
    assert page.each(f"{plot} .x-axis span") == ["0", "10"]
    assert page.each(f"{plot} g:last-child title") == [MARKUP[1]]
    assert page.evaluate("window.ran") is None
    assert page.seen("Runtime.exceptionThrown") == page.seen("Log.entryAdded") == []


ONE_MCS = LinkTable([100], [2], [0, 1], [[1], [0]])


@pytest.mark.parametrize(
    ("agents", "scenario", "episodes"),
    [
        ({"lts": "lts"}, Scenario(episode_slots=1), 1),
        ({"broken": broken}, Scenario(episode_slots=3), 2),
        ({"random": "random"}, Scenario(episode_slots=2001, link_table=ONE_MCS, snr_db=-20), 2),
        ({"bad \ud800\x1b name": "random"}, Scenario(episode_slots=2), 2),
    ],
    ids=["one slot of one episode", "all agents fail", "one MCS, never decoded", "unprintable"],
)
@pytest.mark.filterwarnings("ignore:On odd not even the oracle")
def test_odd_runs_draw_every_line_across_the_plot(show, agents, scenario, episodes):
    run = make_run(agents, {"odd": scenario}, episodes)
    page = show(run)
    assert page.each("g path", "e.getBBox().width") == [1000] * 2 * len(run.results["odd"])
    assert page.seen("Log.entryAdded") == []  # Chromium logs a path that it cannot parse


def test_a_large_grid_lists_every_agent_and_draws_the_best():
    run = make_run({f"mcs {mcs}": f"fixed(mcs={mcs})" for mcs in range(29)})
    html = to_html(run)
    drawn = set(re.findall(r"<title>(mcs \d+)</title>", html))
    assert set(re.findall(r"<td>(mcs \d+)</td>", html)) == set(run.agents)
    assert len(drawn) == 24
    assert {f"mcs {mcs}" for mcs in range(19)} <= drawn
    assert "leave out 5 " in html


def test_an_agents_style_does_not_depend_on_who_else_ran(run):
    def stroke(run):
        return set(re.findall(r"é</title><path [^>]*?(stroke=.*?)/>", to_html(run)))

    kept = (MARKUP[3], *REFERENCES)
    results = {name: {a: rows[a] for a in kept} for name, rows in run.results.items()}
    alone = dataclasses.replace(run, agents={kept[0]: run.agents[kept[0]]}, results=results)
    assert len(stroke(run)) == 1
    assert stroke(alone) == stroke(run)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.binary().map(lambda raw: f"my {raw.decode('latin-1')}"))
def test_no_agent_looks_like_a_built_in_one(name):
    assert len({colours.style(agent) for agent in (name, *BUILT_IN)}) == len(BUILT_IN) + 1
