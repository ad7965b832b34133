import dataclasses

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gym_linkadapt import Scenario
from gym_linkadapt.agents._shared.registry import BUILT_IN
from gym_linkadapt.benchmarks.suite import built_in_suites, load_suite
from gym_linkadapt.benchmarks.suites.drawn import scenario_table
from gym_linkadapt.scenario import PRESETS


def drawn(seed, number):
    fields = scenario_table(seed, number)
    del fields["name"]
    return Scenario(**fields)


@pytest.mark.parametrize("name", ["paper", "robust", "stress", "nr", "deployed", "cell"])
def test_each_scenario_has_a_tuned_olla_and_salad(name):
    for specs in load_suite(name).tuned.values():
        assert [specs[f"{a}-tuned"].startswith(f"{a}(") for a in ("olla", "salad")] == [True] * 2


@pytest.mark.parametrize("name", built_in_suites())
def test_each_scenario_with_harq_has_a_limit(name):
    """But for cells, where a retransmission's delay counts in the score itself."""
    links = [s for s in load_suite(name).scenarios.values() if not s.is_cell]
    assert all(s.bler_limit for s in links if s.max_transmissions > 1)


def test_every_deployed_link_is_as_an_operator_runs_it():
    links = load_suite("deployed").scenarios.values()
    for s in links:
        assert (s.receiver, s.max_transmissions, s.feedback_delay_slots) == ("estimated", 4, 8)
        assert all([s.evm_percent, s.special_slot_symbols, s.doppler_error_factor != 1])
    assert {0} < {s.cqi_bias_db for s in links}


def test_the_seed_draws_the_random_suite():
    first, again, other = (load_suite("random", seed).scenarios for seed in (5, 5, 6))
    assert len(first) == 60
    assert first == again
    assert not set(first.values()) & set(other.values())


def test_the_random_suite_varies_every_field_but_the_way_of_simulating():
    scenarios = [s for seed in (0, 1) for s in load_suite("random", seed).scenarios.values()]
    later = {"bandwidth_mhz", "special_slot_symbols", "receiver", "evm_percent"}
    every = [field.name for field in dataclasses.fields(Scenario)]
    later |= set(every[every.index("traffic") :])  # a seed's scenarios are as released
    names = [name for name in every if name not in later]
    assert [n for n in names if len({getattr(s, n) for s in scenarios}) == 1] == ["phy", "fading"]


@given(st.integers(0, 2**32 - 1))
def test_any_seed_draws_scenarios_that_can_be_made(seed):
    assert all(drawn(seed, number).episode_slots >= 500 for number in range(1, 6))


def test_list_names_everything_within_the_window(linkadapt, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = linkadapt("list").stdout.splitlines()
    assert max(map(len, lines)) <= 80
    assert {*PRESETS, *BUILT_IN, *built_in_suites()} <= {x.split()[0] for x in lines if x}
