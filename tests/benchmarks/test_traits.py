"""Agents that are set apart, and those that are marked as trained."""

import csv
import dataclasses
import io
import json
import re

import pytest

from gym_linkadapt.agents import ILLA, Particle, SrsRAN
from gym_linkadapt.agents._shared.registry import BUILT_IN
from gym_linkadapt.benchmarks import load_run, results_file, run_suite, traits
from gym_linkadapt.benchmarks.reports import page, records, tables
from gym_linkadapt.benchmarks.reports.notes import all_notes

AWGN, CQI = "LinkAdapt-AWGN-v0", "LinkAdapt-AWGN-CQI-v0"
STACKS = {name for name in BUILT_IN if name.startswith(("srsran", "oai"))}


@pytest.fixture(scope="module")
def run():
    agents = {"inner": "illa", "ours": "particle", "floor": "top-mcs"}
    run = run_suite(agents, env=[AWGN, CQI], episodes=3, baselines=False, episode_slots=30)
    run.results[CQI]["ours"] = run.results[CQI]["inner"]  # a tie, however well `particle` plays
    for told in run.agents["ours"]["scenarios"].values():  # as 1.1.0 stored it, with its network
        told["parameters"] = {k: v for k, v in told["parameters"].items() if k != "use_queue"}
    return run


@pytest.mark.parametrize(
    ("env", "fields", "expected"),
    [
        (AWGN, {"episode_slots": 100}, {"illa", *STACKS}),
        (AWGN, {"episode_slots": 200}, {"illa"}),
        (CQI, {"episode_slots": 100, "max_transmissions": 2}, STACKS),
        (CQI, {"episode_slots": 100}, STACKS - {"oai"}),  # which then sends the CQI's MCS
    ],
)
def test_the_link_the_length_and_the_parameters_decide(env, fields, expected):
    agents = ["illa", *STACKS, "oai(period_s=0.005)", "srsran(step_up_cqi=0.02)", "olla"]
    run = run_suite(agents, env=env, episodes=1, baselines=False, **fields)
    assert traits.set_apart(run, env).keys() == expected


def test_programs_still_find_an_agent_that_is_set_apart(run):
    assert run.results[AWGN]["inner"].score > run.results[AWGN]["floor"].score
    assert run.ranks(AWGN) == {"ours": 1, "floor": 2, "inner": 3}
    assert run.ranks(CQI) == {"ours": 1, "inner": 1, "floor": 3}
    assert [(a, rank) for a, (rank, _) in run.overall().items()] == [*run.ranks(AWGN).items()]


def test_every_output_of_a_stored_run_sets_it_apart_and_marks_the_trained(run, tmp_path):
    (tmp_path / "results.json").write_text(stored := results_file.to_json(run))
    run = load_run(tmp_path)
    score = f"{100 * run.overall()['inner'][1].mean:.1f} ±"
    for text in (str(run), run._repr_html_(), tables.to_markdown(run), page.to_html(run)):
        words = re.sub(r"(<[^>]*>|[\s|])+", " ", text)
        assert f"– inner {score}" in words
        assert f"inner needs CQI reports, so it has no rank on {AWGN}, nor overall" in words
        assert " 1 ours ‡ " in words
        assert "trained on links like these, and it is told the true Doppler." in words
    assert [row[0] for row in tables.scenario_table(run, AWGN).texts] == ["1", "2", "–", "", ""]
    rows = {
        (r["scenario"], r["agent"]): r for r in csv.DictReader(io.StringIO(records.to_csv(run)))
    }
    columns = ("rank", "overall_rank", "set_apart", "trained")
    assert [rows[AWGN, "inner"][name] for name in columns] == ["", "", "needs CQI reports", "False"]
    assert [rows[CQI, "inner"][name] for name in columns] == ["1", "", "", "False"]
    assert [rows[CQI, "ours"][name] for name in columns] == ["1", "1", "", "True"]
    assert float(rows[AWGN, "inner"]["score"]) == run.results[AWGN]["inner"].score
    assert json.loads(stored)["overall"][-1]["set_apart"] == "needs CQI reports"
    figure = run.plot()
    assert figure.axes[0].get_yticklabels()[0].get_text() == "ours ‡"
    assert figure.axes[0].child_axes[0].get_yticklabels()[-1].get_text().startswith("no rank")
    assert "true Doppler" in figure.get_supxlabel()


def test_the_legend_does_not_call_a_wrong_doppler_true(run):
    scenarios = {name: f | {"doppler_error_factor": 2} for name, f in run.scenarios.items()}
    notes = all_notes(dataclasses.replace(run, scenarios=scenarios))
    assert "true Doppler unless doppler_error_factor is set" in " ".join(notes)


def test_todays_particle_is_not_trained():
    fields = {"env": AWGN, "episodes": 1, "baselines": False, "episode_slots": 2}
    assert "‡" not in str(run_suite(["particle"], **fields))


def test_classes_and_objects_count_as_their_specs_do(tmp_path):
    agents = {"p": Particle(), "i": ILLA(), "s": SrsRAN}
    agents |= {"quick": SrsRAN(step_up_cqi=1), "namesake": type("ILLA", (ILLA,), {})()}
    run = run_suite(agents, env=AWGN, episodes=1, baselines=False, episode_slots=2)
    (tmp_path / "results.json").write_text(results_file.to_json(run))
    run = load_run(tmp_path)
    assert traits.set_apart(run, AWGN).keys() == {"i", "s"}
    assert [name for name, agent in run.agents.items() if traits.is_trained(agent)] == []
