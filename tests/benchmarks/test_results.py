"""Ranking under BLER limits, and `tune` under them."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gym_linkadapt.benchmarks import Result, Run, run_suite
from gym_linkadapt.benchmarks.learning import grid


def result(bits, nacks, limit=0.1):
    """Four episodes of 1000 slots."""
    arrays = {"episode_bits": bits, "episode_nacks": nacks, "episode_oracle_bits": 1000}
    arrays |= dict.fromkeys(
        ("episode_regret_bits", "throughput_curve_mbps", "regret_curve_mbps"), 0
    )
    return Result(
        **{name: np.zeros(4) + value for name, value in arrays.items()},
        first_episode_seed=0,
        episode_slots=1000,
        slot_s=1e-3,
        mcs_counts=np.array([4000]),
        decision_time_s=0,
        bler_limit=limit,
    )


def run_of(**results):
    agents = {agent: {} for rows in results.values() for agent in rows}
    scenarios = {name: {} for name in results}
    return Run(
        protocol={}, versions={}, scenarios=scenarios, agents=agents, results=results, failures=()
    )


@pytest.mark.parametrize("limit", [0.01, 0.07, 0.1, 0.3, 0.7])
def test_the_limit_has_a_tenth_of_room_and_no_more(limit):
    most_nacks = round(1100 * limit)
    assert result(1, most_nacks, limit).keeps_limit
    assert not result(1, most_nacks + np.array([0, 0, 0, 1]), limit).keeps_limit


def test_a_broken_limit_costs_where_it_is_broken():
    def rows(limit, *nacks):
        bits = {"bold": 900, "half": 800, "safe": 500, "twin": 500, "timid": 100}
        return {a: result(b, n, limit) for (a, b), n in zip(bits.items(), nacks, strict=True)}

    run = run_of(
        a=rows(0.1, 220, 220, 100, 0, 0), b=rows(0.1, 880, 0, 0, 0, 0), free=rows(None, *[900] * 5)
    )
    assert [r.score for r in run.results["a"].values()] == pytest.approx([0.45, 0.4, 0.5, 0.5, 0.1])
    assert run.ranks("a") == {"safe": 1, "twin": 1, "bold": 3, "half": 4, "timid": 5}
    assert run.ranks("free") == {"bold": 1, "half": 2, "safe": 3, "twin": 3, "timid": 5}
    overall = {agent: rank for agent, (rank, _) in run.overall().items()}
    assert overall == {"half": 1, "safe": 2, "twin": 2, "bold": 4, "timid": 5}
    assert run.overall()["bold"][1].mean == pytest.approx((0.45 + 0.9 / 8 + 0.9) / 3)


def episodes(most):
    return st.lists(st.integers(0, most), min_size=4, max_size=4).map(np.array)


entrants = st.lists(st.tuples(episodes(1000), episodes(400)), min_size=1, max_size=5)


def run_with(agents):
    """Two scenarios, of which one has a limit."""
    limits = {"limited": 0.1, "free": None}
    return run_of(
        **{s: {str(a): result(*agents[a], limits[s]) for a in range(len(agents))} for s in limits}
    )


@given(entrants, episodes(1000), episodes(400))
def test_adding_an_agent_changes_no_others_score(agents, bits, nacks):
    before, after = run_with(agents).overall(), run_with([*agents, (bits, nacks)]).overall()
    assert all(after[agent][1] == score for agent, (_, score) in before.items())


@given(entrants, st.integers(0, 50), st.integers(0, 50))
def test_more_throughput_at_no_more_bler_never_ranks_lower(agents, more_bits, fewer_nacks):
    # A steady agent is the easiest to beat, so here is one that is just as good as the first.
    bits, nacks = agents[0]
    steady = bits.mean() + more_bits, max(nacks.mean() - fewer_nacks, 0)
    run = run_with([*agents, steady, (steady[0] + 1, steady[1])])
    overall = {agent: rank for agent, (rank, _) in run.overall().items()}
    for ranks in (run.ranks("limited"), run.ranks("free"), overall):
        for (a, ours), (b, theirs) in itertools.permutations(run.results["free"].items(), 2):
            if ours.throughput_mbps >= theirs.throughput_mbps and ours.bler <= theirs.bler:
                assert ranks[a] <= ranks[b]


@given(episodes(1000), episodes(1000))
def test_the_rule_gives_nothing_for_caution_and_takes_from_the_bold(bits, nacks):
    each = result(bits, nacks)
    assert each.score <= each.oracle_fraction == result(bits, 0).score
    assert each.score == pytest.approx(each.oracle_fraction * 0.11 / max(each.bler, 0.11))
    assert np.isfinite(each.score_estimate).all()


@pytest.mark.parametrize("speed_kmh", [3, 120])
def test_no_constant_gains_by_the_rule(speed_kmh):
    constants = [*(f"fixed(mcs={mcs})" for mcs in (0, 4, 20)), "top-mcs"]
    fields = {"speed_kmh": speed_kmh, "max_transmissions": 4, "bler_limit": 0.1, "episodes": 6}
    run = run_suite(["olla", *constants], env="LinkAdapt-VehB-v0", baselines=False, **fields)
    assert [agent for agent, (rank, _) in run.overall().items() if rank == 1] == ["olla"]


def test_the_99th_percentile_is_a_delay_that_occurred():
    def p99_ms(counts):
        return dataclasses.replace(result(1, 0), slot_s=125e-6, delay_counts=counts).p99_delay_ms

    assert p99_ms({9: 1, 1: 99}) == 0.125
    assert p99_ms({9: 2, 1: 99}) == 1.125


def test_tune_picks_the_best_point_that_keeps_the_limit(linkadapt):
    def tuned(values, *more):
        scenario = ("--env", "LinkAdapt-VehB-v0", "--set", "episode_slots=200", *more)
        options = ("--agent", "fixed", "--grid", values, "--episodes", 10, "--workers", 1)
        return linkadapt("tune", *scenario, *options).stdout

    assert "Best overall: fixed(mcs=14)" in tuned("mcs=0,4,14")
    assert "VehB-v0: fixed(mcs=4)\nBest overall: fixed(mcs=4)" in tuned(
        "mcs=0,4,14", "--set", "bler_limit=0.1"
    )
    hopeless = tuned("mcs=14,20", "--set", "bler_limit=0.1")
    assert "No point keeps the BLER limit" in hopeless
    assert "is over: the limit is 10 %" in hopeless


def test_tune_warns_of_a_point_that_keeps_the_limit_by_luck():
    def says(nacks):
        return "\n".join(grid.verdicts(run_of(only={"it": result(1, np.array(nacks))}), {}))

    assert "may go over" in says([80, 130, 100, 110])
    assert "may go over" not in says([104, 106, 105, 105])
