"""Agents in C, built here with the system's compiler and with warnings as errors."""

import ctypes
import dataclasses
import json
import os
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gym_linkadapt import Feedback, InputError, LinkInfo, get_include
from gym_linkadapt.benchmarks import AgentError, evaluate, load_run, load_suite, run_suite
from gym_linkadapt.benchmarks.loading.c_agents import VERSION, Library
from gym_linkadapt.benchmarks.loading.syntax import split_spec
from gym_linkadapt.benchmarks.runner import run_plan

VEHB, MIMO = "LinkAdapt-VehB-v0", "LinkAdapt-NR-MIMO-v0"
CELL = "LinkAdapt-NR-Cell-v0"
CPP = "c++", "-xc++", "-std=c++11", "-fvisibility=hidden"
SMALL = "leaderboard", "--suite", "small.toml", "--workers", 1, "--out", "out"
LAYERS = {"num_prb": 11, "max_transmissions": 4, "tdd_pattern": "DDDSU", "special_slot_symbols": 6}
LINKS = {
    "LTE": (VEHB, {}),
    "LTE with reports": (VEHB, {"cqi_period_slots": 5, "bler_limit": 0.02, "feedback_loss": 0.1}),
    "reported ranks": (MIMO, LAYERS | {"rank": "reported"}),
    "chosen ranks": (MIMO, LAYERS | {"rank": "agent"}),
    "one higher rank": (MIMO, LAYERS | {"rank": 2}),
    "a cell": (CELL, {"num_users": 3, "num_prb": 24, "file_bytes": 3000, "load_mbps": 2}),
}


def agent_c(choose="return 9;", create="", feedback="", top="", destroy=""):
    return f"""
    #include <signal.h>
    #include <stdio.h>
    #include <stdlib.h>
    #include "linkadapt.h"
    {top}
    void *linkadapt_create(const linkadapt_link *link, int32_t user, uint64_t seed) {{
        (void)user, (void)seed; {create} return (void *)link;
    }}
    void linkadapt_feedback(void *state, const linkadapt_slot *slot) {{
        (void)state, (void)slot; {feedback}
    }}
    int32_t linkadapt_choose(void *state, const linkadapt_slot *slot, int32_t *rank) {{
        (void)state, (void)slot, (void)rank; {choose}
    }}
    void linkadapt_destroy(void *state) {{ (void)state; {destroy} }}
    LINKADAPT_AGENT
    """


def bits(agent, env=VEHB, episodes=3, workers=1, **settings):
    result = evaluate(agent, env, episodes, 0, workers, **{"episode_slots": 30} | settings)
    return result.episode_bits.tolist()


class OuterLoop:
    """The example's rule for one link."""

    def __init__(self, step_up_db=0.1, bler_target=0.1):
        self.step_up_db, self.target = step_up_db, bler_target

    def reset(self, link):
        self.link, self.offset_db, self.target = link, 0, min(self.target, link.bler_limit or 1)

    def act(self, observation):
        link, told = self.link, Feedback.from_observation(observation, self.link)
        self.offset_db += self.step_up_db * told.ack
        self.offset_db -= self.step_up_db * (1 - self.target) / self.target * told.nack
        self.offset_db = np.clip(self.offset_db, -30, 30)
        if not told.decides:
            return 0
        reported_db = link.cqi_thresholds_db[max(told.cqi, 1) - 1] if told.cqi >= 0 else 0
        table = link.slot_kinds[int(told.coming_special)].tables[told.reported_rank]
        meets = (table.bler[table.sinr_db <= self.offset_db + reported_db] <= self.target).any(0)
        mcs = max(np.flatnonzero(meets), default=0)
        while mcs and table.tbs_bits[mcs - 1] >= told.queued_bits:
            mcs -= 1
        return mcs + link.chooses_rank * (told.reported_rank - 1) * table.num_mcs


@pytest.fixture(scope="module")
def example(tmp_path_factory, build, outer_loop_c):
    compiler = "cc", "-xc", "-std=c99", "-O2", "-Wconversion", "-Wshadow"
    return build(tmp_path_factory.mktemp("c") / "loop.so", outer_loop_c, compiler)


@pytest.fixture(scope="module")
def nine(tmp_path_factory, build):
    """It always sends MCS 9."""
    return build(tmp_path_factory.mktemp("c") / "a.so", agent_c())


@pytest.mark.parametrize(("env_id", "settings"), LINKS.values(), ids=LINKS)
def test_the_example_matches_the_same_rule_in_python_action_for_action(example, env_id, settings):
    env = gym.make(env_id, **settings, episode_slots=200)
    link, actions = env.unwrapped.link, []
    rules = [OuterLoop(0.3) for _ in range(link.num_users)]
    with Library(Path(example)).agents() as make:
        agent = make(step_up_db=0.3)
        agent.reset(link, link.num_users, 0)
        for rule in rules:
            rule.reset(link)
        observation, _ = env.reset(seed=1)
        for _ in range(200):
            action, rows = agent.act(observation), np.atleast_2d(observation)
            expected = np.array([rule.act(row) for rule, row in zip(rules, rows, strict=True)])
            decides = Feedback.from_observation(rows, link).decides
            assert (action == expected)[decides].all()
            actions += expected[decides].tolist()
            observation, *_ = env.step(action)
    assert len(set(actions)) > 3
    Library(Path(example)).set_parameters({"step_up_db": 0.1})
    assert bits(f"{example}(step_up_db=1)", env_id, **settings) == bits(
        OuterLoop(1), env_id, **settings
    )


def test_it_builds_as_cpp_and_under_each_systems_name(example, build, outer_loop_c, tmp_path):
    path = Path(build(tmp_path / "a (b).so", outer_loop_c, CPP))
    expected = bits(f"{example}(step_up_db=1)")
    for name in ("a (b).so", "a.dylib", "a.DLL", "liba.so.1.2"):
        path = path.rename(tmp_path / name)
        assert bits(f"{path}(step_up_db=1)") == expected


def test_c_reads_every_field_of_the_link_and_the_feedback(build, tmp_path):
    env = gym.make(MIMO, **LAYERS, rank="agent", bler_limit=0.2, feedback_delay_slots=3)
    link, told = env.unwrapped.link, [each.name for each in dataclasses.fields(Feedback)]
    elsewhere = {"table", "tables", "harq_tables", "special", "ranks", "history_slots"}
    names = {each.name for each in dataclasses.fields(LinkInfo)} - elsewhere
    known = {name: getattr(link, name) for name in names - {"combining", "cqi_thresholds_db"}}
    known |= {"combining[0]": ord("i"), "cqi_thresholds_db[14]": link.cqi_thresholds_db[14]}
    known |= {"min_rank": 1, "max_rank": link.ranks[-1], "num_mcs": link.table.num_mcs}
    for special, rank, sent in ((0, 1, 1), (1, 2, 4)):
        table = link.slot_kinds[special].harq_tables[rank][sent - 1]
        at = f"tables[{special}][{rank - 1}][{sent - 1}]"
        known[f"{at}.num_points"] = table.sinr_db.size
        for name in ("tbs_bits", "modulation_order", "miesm_beta_db", "sinr_db"):
            known[f"{at}.{name}[20]"] = getattr(table, name)[20]
        place = np.abs(table.bler - 0.3).argmin()
        known[f"{at}.bler[{place}]"] = table.bler.flat[place]

    def noting(owner, fields):
        return "".join(f'fprintf(log_, "%.17g ", (double){owner}->{name});' for name in fields)

    code = agent_c(
        top="static FILE *log_;",
        create=f'log_ = fopen("{tmp_path}/log", "w"); {noting("link", known)}',
        feedback=noting("slot", told),
        choose="*rank = 2; return 20;",
        destroy="fclose(log_);",
    )
    expected = list(known.values())
    with Library(Path(build(tmp_path / "noting.so", code))).agents() as make:
        (agent := make()).reset(link)
        observation, _ = env.reset(seed=0)
        for _ in range(60):
            feedback, action = Feedback.from_observation(observation, link), agent.act(observation)
            expected += [getattr(feedback, name) for name in told]
            assert action == link.table.num_mcs + 20 or not feedback.decides
            observation, *_ = env.step(action)
    assert [float(word) for word in (tmp_path / "log").read_text().split()] == expected


def test_each_user_has_a_state_and_chooses_only_in_its_turn(build, tmp_path, capfd):
    create = 'printf("%d/%d ", user, link->num_users);'
    code = agent_c("return slot->decides && slot->queued_bits ? 9 : -1;", create)
    cell = LINKS["a cell"][1]
    played = bits(build(tmp_path / "a.so", code), CELL, 2, **cell)
    assert played == bits("fixed(mcs=9)", CELL, 2, **cell) != [0, 0]
    assert capfd.readouterr().out.split() == ["0/3", "1/3", "2/3"] * 2


def test_the_header_and_the_loader_have_one_version():
    header = Path(get_include(), "linkadapt.h").read_text()
    assert f"#define LINKADAPT_VERSION {VERSION} " in header


def test_globals_and_random_numbers_give_the_same_scores_on_any_workers(build, tmp_path):
    code = agent_c("return (int32_t)((sum++ + (unsigned)rand()) % 29);", "sum += seed;")
    library = build(tmp_path / "a.so", f"static unsigned long long sum;{code}")
    assert bits(library, episodes=260) == bits(library, episodes=260, workers=2)


def test_a_rebuilt_library_is_noticed_in_one_process(build, tmp_path):
    # A C++ library with such a variable is never unloaded, and lends it to later builds.
    for mcs in (3, 12):
        code = agent_c(
            "return mcs();", top=f"inline int &mcs() {{ static int m = {mcs}; return m; }}"
        )
        library = build(tmp_path / "a.so", code, CPP[:3])
        assert bits(library) == bits(f"fixed(mcs={mcs})")


def test_nor_does_a_build_that_the_user_loaded_hide_it(build, tmp_path):
    ctypes.CDLL(build(tmp_path / "a.so", agent_c("return 3;")))
    assert bits(build(tmp_path / "a.so", agent_c())) == bits("fixed(mcs=9)")


def test_a_global_keeps_its_value_although_the_c_library_has_its_name(build, tmp_path):
    code = agent_c("return step == 9 && advance == 2 ? 9 : 0;", top="double step = 9, advance = 2;")
    assert bits(build(tmp_path / "a.so", code)) == bits("fixed(mcs=9)")


def test_a_suite_lists_a_library_and_resuming_notices_a_new_build(
    linkadapt, project, build, scores
):
    suite = Path("small.toml").read_text().replace('"olla", "lts"', '"a.so", "fixed(mcs=9)"')
    Path("code/own.toml").write_text(suite)
    for mcs, saved in ((3, None), (3, "100%"), (9, "67%")):
        build("code/a.so", agent_c(f"return {mcs};"))
        done = linkadapt(*SMALL, "--suite", "code/own.toml", "--replace")
        assert f"Resuming: {saved}" in done.stderr or not saved
        assert (scores("out")["a.so"] == scores("out")["fixed(mcs=9)"]) == (mcs == 9)


def test_parameters_are_recorded_checked_and_tuned(example, linkadapt, project):
    run = run_suite({"c": f"{example}(step_up_db=1)"}, "small.toml", baselines=False)
    (told,) = run.agents["c"]["scenarios"].values()
    assert told["parameters"] == {"step_up_db": 1, "bler_target": 0.1}
    for wrong, message in (
        ("step_db=1", "Did you mean 'step_up_db'"),
        ("step_up_db='1'", "number"),
    ):
        with pytest.raises(InputError, match=message):
            bits(f"{example}({wrong})")
    grid = "--grid", "step_up_db=0,0.5", "--episodes", 4
    done = linkadapt("tune", *SMALL[1:5], "--agent", example, *grid)
    assert f"Best overall: {example}(step_up_db=0.5)" in done.stdout


def test_it_is_recorded_for_offline_learning(linkadapt, build, nine, monkeypatch, tmp_path):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    record = "record", "--env", VEHB, "--episodes", 2, "--set", "episode_slots=5", "--agent"
    assert linkadapt(*record, nine).returncode == 0
    assert [e.actions.tolist() for e in minari.load_dataset("linkadapt/vehb/a-so-v0")] == [
        [9] * 5
    ] * 2
    done = linkadapt(*record, build("b.so", agent_c("abort();")))
    assert (done.returncode, "'b.so' failed" in done.stderr) == (1, True)
    assert "SIGABRT" in done.stderr


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("int linkadapt_version(void) { return 7; }", "version 7 of linkadapt.h, and this is"),
        (agent_c().replace("LINKADAPT_AGENT", ""), "lacks the symbol linkadapt_version"),
        (agent_c().replace("linkadapt_destroy", "other"), "lacks the symbol linkadapt_destroy"),
        (agent_c().replace("linkadapt_choose", "other"), "linkadapt_choose. Include linkadapt.h"),
        (None, "Build a shared library"),
    ],
    ids=["version", "macro", "destroy", "choose", "text"],
)
def test_a_wrong_library_is_refused_before_the_run(linkadapt, project, build, code, message):
    build("a.so", code) if code else Path("a.so").write_text("text")
    done = linkadapt(*SMALL, "--agent", "a.so")
    assert done.returncode == 2
    assert message in done.stderr


@pytest.mark.parametrize(
    ("code", "rank", "message"),
    [
        (agent_c(create="if (link) return NULL;"), "agent", "linkadapt_create returned NULL"),
        (agent_c("return -1;"), "agent", "slot 0:\nlinkadapt_choose gave MCS -1"),
        (agent_c("return ((linkadapt_link *)state)->num_mcs;"), "agent", "MCS must be from 0 to"),
        (agent_c("*rank = 5; return 0;"), "agent", "rank 5.*the rank 1 or 2"),
        (agent_c("*rank = 1; return 0;"), 2, "rank 1.*the rank 2\\."),
    ],
    ids=["create", "negative", "next rank's", "rank", "fixed rank"],
)
def test_a_failed_create_or_an_invalid_choice_is_told(build, tmp_path, code, rank, message):
    with pytest.raises(AgentError, match=message):
        bits(build(tmp_path / "a.so", code), MIMO, **LAYERS, rank=rank)


@pytest.mark.parametrize(
    ("part", "how"),
    [
        ({"choose": "return *(volatile int *)(size_t)slot->ack;"}, "SIGSEGV"),
        ({"feedback": "if (slot->ack) abort();"}, "SIGABRT"),
        ({"create": 'printf("last words"); exit(0);'}, "exited with code 0"),
        ({"destroy": "raise(SIGFPE);"}, "SIGFPE"),
        ({"top": "__attribute__((constructor)) static void load(void) { abort(); }"}, "SIGABRT"),
    ],
    ids=["choose", "feedback", "create", "destroy", "loading"],
)
def test_a_crash_is_that_agents_failure_alone(linkadapt, project, build, nine, scores, part, how):
    build("bad.so", agent_c(**part))
    agents = "--agent=bad.so", f"--agent=good={nine}", "--agent=fixed(mcs=9)"
    assert linkadapt(*SMALL, "--no-baselines", *agents).returncode == 1
    ((agent, message),) = [(each.agent, each.message) for each in load_run("out").failures]
    assert (agent, how in message) == ("bad.so", True)
    assert scores("out")["good"] == scores("out")["fixed(mcs=9)"]
    with pytest.raises(AgentError, match=how):
        bits("bad.so")


def test_what_it_prints_is_shown_once_also_before_exit(build, tmp_path, capfd):
    bits(build(tmp_path / "a.so", agent_c(destroy='printf("a");')))
    with pytest.raises(AgentError, match="code 3"):
        bits(build(tmp_path / "b.so", agent_c(create='printf("b"); exit(3);')))
    assert capfd.readouterr().out == "aaab"


def test_without_fork_it_plays_in_a_new_worker(nine, monkeypatch):
    suite = load_suite("paper").changed([VEHB], {"episode_slots": 30}).without_agents()
    plan = suite.plan({"c": nine}, 3, 0)  # loading it would start another worker
    monkeypatch.delattr(os, "fork")
    assert run_plan(plan).results[VEHB]["c"].episode_bits.tolist() == bits("fixed(mcs=9)")


@given(folder=st.text("ab ().:\\/-'", max_size=8), value=st.sampled_from([0.5, "b.so", "c.so(1)"]))
def test_any_path_of_a_library_is_told_from_its_parameters(folder, value):
    for head in (f"{folder}/a.so", "a.py:Agent"):
        assert split_spec(f"{head}(x={json.dumps(value)})") == (head, {"x": value})
