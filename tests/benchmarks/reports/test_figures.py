"""A paper's figures and tables hold the run's numbers, fit a column, and keep names as text."""

import re
import shutil
import string
import subprocess
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.text import Text
from scipy import stats

from gym_linkadapt import InputError
from gym_linkadapt.benchmarks import load_run, run_suite
from gym_linkadapt.benchmarks.reports import latex, page, tables
from gym_linkadapt.benchmarks.reports.pictures import picture_bytes
from gym_linkadapt.benchmarks.storage import out_folder

NAME = r"_a_b & 5% $x^$ \y"
PLAIN = {"episodes": 5, "episode_slots": 20, "env": "LinkAdapt-VehB-v0", "baselines": False}


def picky(observation, mcs=0):
    assert mcs != 9, "not this one"
    return mcs


@pytest.fixture(scope="module")
def run():
    return run_suite({NAME: "lts", "olla": "olla"}, sweep={"snr_db": [12, 0, 6]}, **PLAIN)


@pytest.fixture(scope="module")
def cells():
    """Two users of a narrow cell, with files and with XR, at two loads."""
    fields = {"num_users": 2, "episode_slots": 120, "file_bytes": 1500, "snr_db": (8, 16)}
    sweep = {"load_mbps": [0.3, 0.6], "traffic": ["ftp", "xr"]}
    return run_suite({"[mine]": "fixed(mcs=6)", "olla": "olla"}, sweep=sweep, **PLAIN | fields)


def curves(figure, panel=0):
    """Each line by its name in the legend."""
    lines = [line for line in figure.axes[panel].lines if line.get_linestyle() != "None"]
    names = [text.get_text().replace(r"\$", "$") for text in figure.legends[0].texts]
    return dict(zip(names, lines, strict=True))


def test_a_sweep_has_each_mean_and_students_interval_in_rising_order(run):
    figure = run.plot(x="snr_db", agents=[NAME])
    mbps = [
        run.results[f"{PLAIN['env']} (snr_db={x})"][NAME].episode_bits / 2e4 for x in (0, 6, 12)
    ]
    expected = np.c_[[0, 6, 12], np.mean(mbps, axis=1)]
    np.testing.assert_allclose(curves(figure)[NAME].get_xydata(), expected)
    bars = [segment[:, 1] for segment in figure.axes[0].collections[0].get_segments()]
    np.testing.assert_allclose(bars, [stats.ttest_1samp(x, 0).confidence_interval() for x in mbps])
    assert figure.axes[0].get_xlabel() == "SNR, dB"


def test_a_parameter_is_one_curve_with_a_gap_where_it_failed_and_others_are_level():
    with pytest.warns(UserWarning, match="not this one"):
        run = run_suite({"mine": picky, "olla": "olla"}, sweep={"mine.mcs": [2, 9, 12]}, **PLAIN)
    [rows], lines = run.results.values(), curves(run.plot(y="score"))
    expected = [rows["mine (mcs=2)"].score, np.nan, rows["mine (mcs=12)"].score]
    np.testing.assert_allclose(lines["mine"].get_ydata(), 100 * np.array(expected))
    assert lines["olla"].get_ydata() == pytest.approx([100 * rows["olla"].score] * 3)
    [path] = re.findall(r'<title>mine</title><path class="line" d="(.*?)"', page.to_html(run))[1:]
    assert re.fullmatch(r"M0,\d+M1000,\d+", path)


def test_a_distribution_is_the_empirical_one(run):
    scenario, rows = next(iter(run.results.items()))
    x, y = curves(run.plot(scenario, cdf="throughput"))["olla"].get_data()
    true = stats.ecdf(rows["olla"].episode_bits / 2e4).cdf
    np.testing.assert_allclose([x[1::2], y[1::2]], [true.quantiles, true.probabilities])
    assert len(run.plot(cdf="bler").axes) == 3


def test_a_curve_over_the_bler_limit_says_so():
    agents = {"bold": "fixed(mcs=20)", "meek": "fixed(mcs=0)"}
    run = run_suite(agents, sweep={"snr_db": [12, 15]}, bler_limit=0.1, **PLAIN)
    assert {"bold (over the BLER limit)", "meek"} <= set(curves(run.plot()))


@pytest.mark.parametrize("kind", [{}, {"cdf": "throughput"}, {"scenario": 0}], ids=str)
def test_a_figure_fits_a_column_in_grey_with_truetype_whatever_the_users_settings(run, kind):
    kind = {key: value or next(iter(run.results)) for key, value in kind.items()}
    with mpl.rc_context({"text.usetex": True, "pdf.fonttype": 3, "font.size": 20}):
        figure = run.plot(**kind)
        pdf = picture_bytes(figure, "pdf")
    assert (b"/FontFile2" in pdf, b"/Type3" in pdf) == (True, False)
    assert figure.get_figwidth() == 3.5
    box = figure.get_tightbbox()
    assert (box.min >= 0).all()
    assert (box.max <= figure.get_size_inches()).all()
    texts = [text for text in figure.findobj(Text) if text.get_text()]
    assert min(text.get_fontsize() for text in texts) >= 7
    assert any(text.get_text().replace(r"\$", "$") == NAME for text in texts)
    lines = [line for line in figure.axes[0].lines if line.get_linestyle() != "None"]
    for look in (lambda line: line.get_marker(), lambda line: str(line._unscaled_dash_pattern)):
        assert len(set(map(look, lines))) == len(lines) == 3


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"x": "snr"}, "Did you mean 'snr_db'"),
        ({"y": "thruput"}, "Did you mean 'throughput'"),
        ({"cdf": "score"}, "cdf cannot be"),
        ({"cdf": "delay"}, "have no delay"),
        ({"y": "on_time_share"}, "have no on_time_share"),
        ({"x": "snr_db", "cdf": "bler"}, "Keep one"),
    ],
)
def test_a_plot_that_cannot_be_is_refused(run, keywords, message):
    with pytest.raises(InputError, match=message):
        run.plot(**keywords)


@pytest.mark.pdfs
def test_the_folder_has_the_figures_and_the_table_and_sets_them_aside_too(run, tmp_path):
    out_folder.write_run(tmp_path, run)
    pdfs = ["plot-cdf.pdf", "plot-gains.pdf", "plot-sweep.pdf"]
    assert sorted(path.name for path in tmp_path.glob("*.pdf")) == pdfs
    assert (tmp_path / "leaderboard.tex").read_text("utf-8") == load_run(tmp_path).to_latex()
    old = load_run(Path(__file__).parents[2] / "data" / "results-1.json")
    assert (out_folder.write_run(tmp_path, old) / "plot-sweep.pdf").exists()
    assert not (tmp_path / "plot-sweep.pdf").exists()
    with pytest.raises(InputError, match="no sweep of 'snr_db'"):
        old.plot(x="snr_db")


def test_the_latex_table_has_the_scores_and_no_name_as_code(run):
    [line] = [line for line in run.to_latex().splitlines() if "5\\%" in line]
    rank, score = run.overall()[NAME]
    name = r"\_a\_b \& 5\% \$x\textasciicircum{}\$ \textbackslash{}y"
    assert line.startswith(rf"{rank} & {name} & {100 * score.mean:.1f} $\pm$ ")


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX"
)
def test_latex_compiles_every_character_and_a_wide_table_fits_a_page(run, cells, tmp_path):
    every = " ".join(latex.escaped(chr(code)) for code in (*range(0x400), 0x5B57, 0x1F600, 0xD800))
    marks = "".join(sorted({*string.punctuation} - {*"_^~"}))  # those three are drawn as accents
    wide = cells.to_latex() + "\n" + cells.to_latex(next(iter(cells.results)))
    body = [run.to_latex(), wide, every]
    body += [latex.escaped(f"{marks} a--b \\input{{missing}}")]
    source = r"\documentclass{article}\usepackage{booktabs}\textwidth=6.5in\parindent=0pt"
    source += r"\begin{document}\raggedright " + "\n\n".join(body)
    (tmp_path / "t.tex").write_text(source + r"\end{document}", "utf-8")
    for command in (
        ["pdflatex", "-halt-on-error", "-no-shell-escape", "t"],
        ["pdftotext", "t.pdf"],
    ):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
        assert done.returncode == 0, done.stdout[-500:]
    text = (tmp_path / "t.txt").read_text("utf-8", "replace").replace(" ", "")
    assert "Overfull \\hbox" not in (tmp_path / "t.log").read_text("utf-8", "replace")
    assert text.count("[mine]") == wide.count(r"\toprule") > 2
    assert f"{marks}a--b\\input{{missing}}" in text


def test_a_cell_is_compared_in_what_is_scored(cells):
    frame = cells.to_dataframe().set_index(["scenario", "agent"])
    for scenario, rows in cells.results.items():
        mine, olla, record = rows["[mine]"], rows["olla"], frame.loc[scenario, "[mine]"]
        table = tables.scenario_table(cells, scenario)
        [row] = (
            dict(zip(table.header, r, strict=True)) for r in table.rows if r[1].text == "[mine]"
        )
        is_xr = record.traffic == "xr"
        name, column = (
            ("on_time_share", "on time %") if is_xr else ("user_throughput_mbps", "user Mbit/s")
        )
        gain, scale = getattr(mine, name) - getattr(olla, name), 100 if is_xr else 1
        assert gain
        assert (record.scored, record[name]) == (name, getattr(mine, name))
        assert row[column].value == pytest.approx(scale * record[name])
        assert [row["vs olla"].value / scale, record.vs_olla_scored] == pytest.approx([gain] * 2)
        assert ("on time %" in row, np.isfinite(record.on_time_share)) == (is_xr, is_xr)
        assert (
            row["p99 packet delay ms"].value
            == record.p99_packet_delay_ms
            == mine.p99_packet_delay_ms
        )

        # The delta method by hand: each cell's sum of differences, against its packets.
        counts = mine.packets.judged if is_xr else mine.packets.count
        residuals = (mine.packets.scored - olla.packets.scored - gain * counts) / counts.mean()
        high = gain + stats.t.ppf(0.975, 4) * stats.sem(residuals)
        assert record.vs_olla_high_scored == pytest.approx(high)
    for text in (" ".join(str(cells).split()), tables.to_markdown(cells), page.to_html(cells)):
        assert "A score is mean user throughput" in text
        assert "it is the share of packets on time" in text


def test_a_cells_curves_show_what_its_users_feel(cells):
    figure = cells.plot(x="load_mbps")
    assert [axes.get_ylabel() for axes in figure.axes] == [
        "Mean user throughput, Mbit/s",
        "Packets on time, %",
    ]
    files = {name: rows["[mine]"] for name, rows in cells.results.items() if "ftp" in name}
    assert list(curves(figure)["[mine]"].get_ydata()) == [
        r.user_throughput_mbps for r in files.values()
    ]
    scenario, result = files.popitem()
    x, y = curves(cells.plot(scenario, cdf="user_throughput"))["[mine]"].get_data()
    assert x @ np.diff(y, prepend=0) == pytest.approx(result.user_throughput_mbps, rel=0.005)
    assert page.to_html(cells).count("CDF over packets, over User throughput") == 4
