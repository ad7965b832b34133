"""The tuned rival: found as `linkadapt tune` finds it, kept, and never missing in silence."""

import json
import warnings
from unittest.mock import Mock

import pytest

from gym_linkadapt import InputError
from gym_linkadapt.benchmarks import episode_seed, load_run, load_suite, run_suite
from gym_linkadapt.benchmarks.learning import baselines, search, trials, tuning
from gym_linkadapt.benchmarks.suite import chosen_suite


@pytest.fixture
def validation_seeds(monkeypatch, tmp_path):
    """Makes the search small, and notes the first seed of each shard that it plays."""
    seeds, tallies = [], trials.Trials._tallies

    def noting(self, shard, entrants):
        seeds.append(shard.first_seed)
        return tallies(self, shard, entrants)

    monkeypatch.setattr(trials.Trials, "_tallies", noting)
    monkeypatch.setattr(tuning, "_MOST_EPISODES", 3)
    monkeypatch.setattr(search, "_FAMILIES", 2)
    monkeypatch.setattr(search, "_GENERATIONS", 1)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return seeds


def spec_of(run):
    [told] = run.agents["olla-tuned"]["scenarios"].values()
    return told["spec"]


def test_it_is_what_tune_finds_on_validation_episodes_and_is_kept(
    linkadapt, validation_seeds, monkeypatch
):
    scenario = ["--env=paper/VehB", "--set=episode_slots=10", "--workers=1"]
    ranking = [*scenario, "--no-baselines", "--agent=olla", "--episodes=2", "--tune-baselines"]
    assert "is missing" not in linkadapt("leaderboard", *ranking).stdout
    assert set(validation_seeds) == {episode_seed(0, split="validation")}
    found = spec_of(load_run("results"))
    assert found != "olla()"
    assert f"= {json.dumps(found)}" in linkadapt("tune", "--agent=olla", *scenario).stdout

    validation_seeds.clear()
    options = {"episodes": 3, "seed": 4, "baselines": False, "tune_baselines": True}
    assert spec_of(run_suite(["lts"], env="paper/VehB", episode_slots=10, **options)) == found
    assert not validation_seeds
    monkeypatch.setattr(trials.Trials, "_tallies", Mock(side_effect=LookupError("plays anew")))
    with pytest.raises(LookupError, match="plays anew"):
        run_suite(["lts"], env="paper/VehB", episode_slots=10, snr_db=3, **options)


def test_only_the_scenarios_without_a_shipped_row_are_tuned(monkeypatch):
    def tune(agent, scenario, out):
        return tuning.Tuned(f"{agent}(bler_target={scenario.speed_kmh / 1000})", None, None)

    monkeypatch.setattr(baselines, "tune", tune)
    suite = chosen_suite(None, ["nr/car"], None).changed(["nr/car"], {}, {"speed_kmh": [60, 90]})
    plan = baselines.with_tuned_baselines(suite.plan([], 1, 0), suite, 1)
    at_60, at_90 = (
        {n: e.spec for n, e in row.items() if e.tuned} for row in plan.entrants.values()
    )
    assert at_60 == load_suite("nr").tuned["car"]
    assert at_90 == {f"{a}-tuned": f"{a}(bler_target=0.09)" for a in ("olla", "salad")}


def test_equal_scenarios_keep_their_own_tuned_specs(tmp_path):
    table = '[[scenarios]]\nname = "{0}"\ntuned.mine = "fixed(mcs={0})"\n'
    (tmp_path / "twins.toml").write_text(table.format(1) + table.format(2))
    plan = load_suite(tmp_path / "twins.toml").changed([], {}).plan([], 1, 0)
    assert [row["mine"].spec for row in plan.entrants.values()] == ["fixed(mcs=1)", "fixed(mcs=2)"]


def test_a_missing_rival_is_named_with_the_way_to_get_it(linkadapt, project):
    with (project / "small.toml").open("a") as suite:
        suite.write('tuned.olla-tuned = "olla(step_up_db=0.5)"')
    with warnings.catch_warnings(action="error"):
        assert "is missing" not in str(run_suite(suite="small.toml"))
    with pytest.warns(UserWarning, match="olla-tuned is missing.*tune_baselines=True"):
        run = run_suite(suite="small.toml", snr_db=3, out="out")
    page, markdown = (
        (project / "out" / n).read_text("utf-8") for n in ("index.html", "leaderboard.md")
    )
    for text in (str(run), linkadapt("report", "out").stdout, page, markdown):
        assert "is missing. --tune-baselines" in text
    with pytest.raises(InputError, match="Rename your agent"):
        run_suite({"olla-tuned": "lts"}, "small.toml", snr_db=3, tune_baselines=True)


def test_a_cache_that_cannot_be_written_costs_only_the_keeping(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    with pytest.warns(UserWarning, match="cannot be kept"):
        assert baselines._cache_folder() is None
