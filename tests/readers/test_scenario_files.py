"""A scenario reads its files for its own allocation, and errors name what its caller takes."""

import dataclasses
import pickle
import re
import shlex

import numpy as np
import pytest

from gym_linkadapt import InputError, Scenario, Trace, load_trace
from gym_linkadapt.benchmarks.cli._options import parse_settings
from gym_linkadapt.benchmarks.suite import load_suite
from gym_linkadapt.readers.tabular.advice import spelled_for
from gym_linkadapt.scenario import allocation
from gym_linkadapt.standards.lte import Lte

pytestmark = pytest.mark.filterwarnings("error")

NEWEST_FIRST = "t_s,cqi\n2,15\n1,7\n0,1\n"
TWO_USERS = "t_s,ue id,lte_cqi,nr_cqi\n0,1,3,4\n0,2,3,5\n1,1,3,4\n1,2,3,5\n"


def on_nr(scenario):
    return allocation(scenario).cqi_thresholds_db()[[0, 6, 14]]


@pytest.mark.parametrize("mcs_table", [1, 2, 3])
def test_a_cqi_trace_is_read_with_the_scenarios_cqi_table(save, mcs_table):
    path = save(NEWEST_FIRST)
    shifted = pickle.loads(pickle.dumps(load_trace(path, offset_db=1)))
    for trace, offset_db in ((path, 0), ({"path": path, "offset_db": 1}, 1), (shifted, 1)):
        scenario = Scenario(standard="nr", num_prb=52, mcs_table=mcs_table, trace=trace)
        assert scenario.trace.sinr_db == pytest.approx(on_nr(scenario) + offset_db)


def test_a_cqi_trace_follows_a_changed_scenario_and_is_always_on_6_prb_of_lte(save):
    lte = Scenario(num_prb=50, trace=save(NEWEST_FIRST))
    plain = Trace([0, 1, 2], Lte(num_prb=6).cqi_thresholds_db()[[0, 6, 14]])
    assert lte.trace._digest == plain._digest
    nr = dataclasses.replace(lte, standard="nr", mcs_table=2)
    other = dataclasses.replace(pickle.loads(pickle.dumps(nr)), mcs_table=3)
    for scenario in (nr, other):
        assert scenario.trace.sinr_db == pytest.approx(on_nr(scenario))
    assert dataclasses.replace(other, standard="lte", mcs_table=1) == lte
    assert Scenario(standard="nr", trace=plain).trace is plain


def test_a_link_table_takes_the_sizes_that_it_lacks_from_its_scenario(save):
    path = save("mcs,snr,bler\n0,0,1\n0,1,0\n1,2,1\n1,3,0\n")
    scenarios = [Scenario(link_table=path, **fields) for fields in ({}, {"standard": "nr"})]
    scenarios.append(Scenario(link_table=path, num_prb=50))
    for scenario in scenarios:
        sizes = allocation(scenario).table().tbs_bits[:2]
        assert np.array_equal(scenario.link_table.tbs_bits, sizes)


def from_python(text, folder):
    return eval(f"Scenario({text})")


def from_set(text, folder):
    with spelled_for("set"):
        return Scenario(**parse_settings(shlex.split(text)[1:]))


def from_suite(text, folder):
    (folder / "s.toml").write_text(f'[[scenarios]]\nname = "a"\n{text}\n', encoding="utf-8")
    return load_suite(str(folder / "s.toml")).scenarios["a"]


@pytest.mark.parametrize(
    ("make", "start"),
    [(from_python, "trace='{}'"), (from_set, "--set trace={}"), (from_suite, "trace = '{}'")],
)
def test_following_each_suggestion_as_it_stands_loads_the_trace(save, tmp_path, make, start):
    text = start.format(save(TWO_USERS).as_posix())
    for _ in ("column", "where"):
        with pytest.raises(InputError) as caught:
            make(text, tmp_path)
        text = re.search(r"as in (.*), or", str(caught.value))[1]
    assert make(text, tmp_path).trace == load_trace(tmp_path / "log.csv", 2, where={"ue id": 1})
