import pytest

from gym_linkadapt import DelayProfile, InputError
from gym_linkadapt.benchmarks.loading.specs import entrant
from gym_linkadapt.benchmarks.suite import built_in_suites, load_suite

ONE = '[[scenarios]]\nenv = "LinkAdapt-PedA-v0"\n'


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        (tmp_path / "suite.toml").write_bytes(text.encode(encoding))
        return load_suite(str(tmp_path / "suite.toml"))

    return write_and_load


@pytest.mark.parametrize("name", sorted({*built_in_suites()} - {"random"}))
def test_built_in_suites_have_a_tuned_olla_for_each_scenario(name):
    plan = load_suite(name).plan([], None, None)
    assert all(entrants["olla-tuned"].tuned for entrants in plan.entrants.values())
    assert name != "robust" or {s.snr_db for s in plan.scenarios.values()} == {(0, 20)}


def test_the_seed_draws_the_random_suite():
    unseeded, first, second = (load_suite("random", seed) for seed in (None, 0, 1))
    assert unseeded == first
    assert set(first.scenarios.values()).isdisjoint(second.scenarios.values())
    with pytest.raises(InputError, match="seed must be"):
        load_suite("random", -1)


def test_the_record_tells_a_default_that_gives_way_from_a_given_number():
    soft, given = (entrant(spec).description() for spec in ("olla", "olla(bler_target=0.1)"))
    assert soft["parameters"] == given["parameters"]
    assert {*soft["link_may_change"]} - {*given["link_may_change"]} == {"bler_target"}


def test_tuned_agents_follow_only_the_scenarios_that_they_were_tuned_for():
    paper = load_suite("paper")
    assert paper.changed(["LinkAdapt-VehB-v0"], {}).tuned == {
        "LinkAdapt-VehB-v0": paper.tuned["VehB"]
    }
    assert not any(paper.changed([], {"snr_db": 3}).tuned.values())


def test_paths_start_at_the_suite_and_tables_nest(load, project):
    (project / "log.csv").write_text("time_s,ue,snr_db\n0,1,4\n0,2,9\n1,1,5\n1,2,8\n2,1,6\n2,2,7\n")
    suite = load(
        'agents = ["code/mine.py:Mine"]\n[[scenarios]]\nname = "own"\n'
        'trace = { path = "log.csv", where = { ue = 2 } }\n'
        "channel = { delays_ns = [0, 300], powers_db = [0, -5] }\n"
    )
    assert suite.scenarios["own"].trace.sinr_db.tolist() == [9, 8, 7]
    assert suite.scenarios["own"].channel == DelayProfile([0, 300], [0, -5])
    assert suite.plan([], 1, 0).entrants["own"]["code/mine.py:Mine"].parameters == {"down": 3}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it_reads_the_same(load, encoding):
    text = ONE + 'name = "Fußgänger"\n'
    assert load(text.replace("\n", "\r\n"), encoding) == load(text)


def test_a_legacy_code_page_is_refused_and_not_guessed(load):
    with pytest.raises(InputError, match=r"line 3.*UTF-8"):
        load(ONE + 'name = "Город"', "cp1251")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("episodes =\u00a03\n", r"line 1.*\\xa0"),
        ("episodes = 3\nagents = [lts]\n", "line 2"),
        ("episode = 3\n" + ONE, "top level.*Did you mean 'episodes'"),
        ("episodes = -3\n" + ONE, "episodes must be"),
        ('seed = "x"\n' + ONE, "seed must be"),
        pytest.param("a = " + "[" * 1000 + "]" * 1000, "nest", id="deep"),
        ("episodes = 3", r"add a \[\[scenarios\]\]"),
        ("[scenarios]\nenv = 1", r"like \[\[scenarios\]\]"),
        ('agents = "lts"\n' + ONE, "agents must be written like"),
        ('agents = ["lts", "lts"]\n' + ONE, "agents, entry 2.*taken"),
        ('agents = [{name = "oracle", spec = "lts"}]\n' + ONE, "entry 1.*taken"),
        ('agents = ["lts", "ola"]\n' + ONE, "agents.*Did you mean 'olla'"),
        (ONE + ONE, "table 2.*named"),
        (ONE + ONE + 'name = "b"\nsnr = 3', r"table 2 \(b\).*Did you mean 'snr_db'"),
        (ONE + "speed_kmh = -3", "table 1.*speed_kmh must be"),
        (ONE + "episodes = 3", "table 1.*episodes.*above the first"),
        (ONE + 'trace = "absent.csv"', "table 1.*absent.csv"),
        ("[defaults]\nsnr = 3\n" + ONE, r"\[defaults\].*snr_db"),
        (ONE + 'tuned.mine = "olla"\n' + ONE + 'name = "b"', "table 2.*same agents"),
    ],
)
def test_errors_name_the_key_and_its_place(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text).plan([], None, None)
