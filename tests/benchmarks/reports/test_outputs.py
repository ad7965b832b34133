"""The terminal, Markdown, CSV, the data frame, the plot and the notebook show one run alike."""

import dataclasses
import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks import load_run, results_file, run_suite
from gym_linkadapt.benchmarks.reports import page, records, standings, tables, terminal
from gym_linkadapt.benchmarks.reports.curves import averaged

DATA = Path(__file__).parents[2] / "data"
OLD, NEW = load_run(DATA / "results-1.json"), load_run(DATA / "results-2.json")
ODD_NAME = "_<b>$\\x$"


@pytest.fixture(scope="module")
def run():
    return run_suite({ODD_NAME: lambda observation: 9}, DATA / "suite-2.toml", episodes=6)


def test_only_scenarios_with_harq_or_ranks_get_more_columns():
    plain = ["rank", "agent", "score", "Mbit/s", "% of oracle", "BLER %"]
    plain += ["regret Mbit/s", "vs olla"]
    harq = ["residual BLER %", "mean delay ms", "p99 delay ms"]
    headers = [tables.scenario_table(NEW, name).header[:-1] for name in NEW.results]
    assert headers == [plain, plain + harq, [*plain, *harq, "rank 1 %", "rank 2 %"]]
    assert tables.overall_table(OLD).header == ["rank", "agent", "score", "walk", "drive"]
    old, new = (records.to_csv(each).split("\n")[0] for each in (OLD, NEW))
    last = ",score,score_low,score_high,trained,set_apart"  # released columns keep their places
    old = old.removesuffix(last)
    assert old.endswith("vs_olla_tuned_high_mbps,decision_time_s")
    added = "bler_limit,keeps_limit,residual_bler,mean_delay_ms,p99_delay_ms"
    assert new == f"{old},{added},rank_1_share,rank_2_share{last}"


def test_every_output_shows_the_delay_and_the_missed_limit(linkadapt, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    bold = NEW.results["shared"]["bold"]
    printed = linkadapt("report", DATA / "results-2.json", "--out", "out", "--details").stdout
    assert max(map(len, printed.splitlines())) <= 80
    texts = (Path("out", name).read_text("utf-8") for name in ("leaderboard.md", "index.html"))
    for text in (printed, *texts):
        assert f"! {100 * bold.bler:.1f}" in text
        figures = f"{100 * bold.residual_bler:.3f} {bold.mean_delay_ms:.2f} {bold.p99_delay_ms:.2f}"
        assert figures in re.sub(r"(<[^>]*>|[ |])+", " ", text)
    saved = pd.read_csv("out/leaderboard.csv", dtype={"rank": "Int64", "overall_rank": "Int64"})
    pd.testing.assert_frame_equal(NEW.to_dataframe(), saved)
    row = saved.set_index(["scenario", "agent"]).loc["shared", "bold"]
    assert (row.keeps_limit, row.p99_delay_ms, row.rank_1_share) == (False, bold.p99_delay_ms, 1)


names = st.text("ab 字(=", min_size=1, max_size=90).map(lambda text: f"a{text}")


@given(st.lists(names, min_size=1, max_size=4), st.integers(0, 12), st.integers(50, 140))
def test_any_table_fits_the_window_with_every_figure_whole(agents, num_figures, width):
    header = ["rank", "agent", *(f"a long name {i}" for i in range(num_figures))]
    rows = [
        [str(i), agent, *(f"+{i}{j}.5 ± 0.25" for j in range(num_figures))]
        for i, agent in enumerate(agents)
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("COLUMNS", str(width))
        text = terminal.layout(header, rows)
    assert max(map(cell_len, text.splitlines())) <= width
    assert all(text.count(figure) == 1 for row in rows for figure in row[2:])
    assert text.count("字") >= sum(agent.count("字") for agent in agents)


def test_a_wide_window_loses_no_column(monkeypatch):
    table = tables.scenario_table(NEW, "layers")
    monkeypatch.setenv("COLUMNS", "150")
    assert terminal.narrowed(table).header == table.header


def test_a_run_shows_as_its_overall_table(run):
    assert repr(run) == "Run(suite='suite-2', scenarios=3, agents=3, episodes=6)"
    share = f"{100 * run.overall()[ODD_NAME][1].mean:.1f} ± "
    assert re.search(rf"{re.escape(ODD_NAME)} \* +{share}", str(run))
    assert f"<b>_&lt;b&gt;$\\x$ *</b></td><td>{share}" in run._repr_html_()


def test_the_plot_has_the_paired_gains_and_the_featured_curves(run):
    figure, results = run.plot("plain"), run.results["plain"]
    curves, gains = figure.axes
    ratios = [results[agent].ratio(results["olla"]) for agent in run.ranks("plain")]
    expected = 100 * (np.array(ratios) - 1)
    assert [bar.get_width() for bar in gains.patches] == pytest.approx(expected[:, 0])
    whiskers = [lines.get_segments()[0][:, 0] for lines in gains.collections]
    np.testing.assert_allclose(whiskers, expected[:, 1:], atol=1e-9)
    assert curves.lines[0].get_ydata().mean() == pytest.approx(results[ODD_NAME].throughput_mbps)
    assert len(curves.figure.legends[0].texts) == 4
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert len(run.plot(agents=["bold"]).axes[0].patches) == 1
    with pytest.raises(InputError, match="Did you mean 'shared'"):
        run.plot("shard")
    with pytest.raises(InputError, match="Did you mean 'olla'"):
        run.plot("plain", ["ola"])


def test_the_overall_gain_compares_mean_scores(run):
    shares = {agent: share.mean for agent, (_, share) in run.overall().items()}
    gains = standings.gains(run, None)
    assert gains.percent["bold"].mean == pytest.approx(100 * (shares["bold"] / shares["olla"] - 1))
    assert "bold" in gains.over_limit
    assert standings.gains(OLD, None).baseline == "olla-tuned"


def test_curves_do_not_zigzag_with_the_tdd_pattern():
    oracle = NEW.results["shared"]["oracle"]
    for slots in (20, 703, 3000):
        results = {"shared": {"oracle": dataclasses.replace(oracle, episode_slots=slots)}}
        is_downlink = np.arange(slots) % 5 < 3
        curve = is_downlink.reshape(min(slots, 1000), -1).mean(axis=1)
        _, means = averaged(dataclasses.replace(NEW, results=results), "shared", curve)
        assert means[:-1] == pytest.approx(0.6)


@pytest.mark.filterwarnings("ignore:.*never gets a slot")
def test_a_link_that_never_gets_a_slot_has_every_output():
    settings = {"activity": 1e-6, "max_transmissions": 2, "bler_limit": 0.1, "episode_slots": 4}
    run = run_suite(["olla"], episodes=2, baselines=False, env="LinkAdapt-VehB-v0", **settings)
    row = json.loads(results_file.to_json(run))["results"]["LinkAdapt-VehB-v0"]["olla"]
    assert (row["bler"], row["mean_delay_ms"]) == (0, None)
    for text in (str(run), tables.to_markdown(run), records.to_csv(run), page.to_html(run)):
        assert not re.search(r"\bnan\b", text)
    run.plot().savefig(io.BytesIO(), format="svg")
