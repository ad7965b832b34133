"""Settings as engineers write them."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gym_linkadapt import InputError, Scenario
from gym_linkadapt.scenario import resolve
from gym_linkadapt.standards import bandwidths

NR = "LinkAdapt-NR-v0"
FR2 = {"carrier_hz": 28e9}


@pytest.mark.parametrize(
    ("env_id", "fields", "num_prb"),
    [
        ("LinkAdapt-VehB-v0", {"bandwidth_mhz": 1.4}, 6),
        ("LinkAdapt-VehB-v0", {"bandwidth_mhz": 20}, 100),
        (NR, {"bandwidth_mhz": 100}, 273),
        (NR, {"bandwidth_mhz": 100, "num_prb": 273}, 273),
        (NR, {"bandwidth_mhz": 20, "subcarrier_spacing_khz": 15}, 106),
        (NR, {"bandwidth_mhz": 100, "subcarrier_spacing_khz": 60}, 135),
        (NR, {"bandwidth_mhz": 100, "subcarrier_spacing_khz": 60} | FR2, 132),
        (NR, {"bandwidth_mhz": 400, "subcarrier_spacing_khz": 120} | FR2, 264),
    ],
)
def test_a_bandwidth_is_the_standards_number_of_prbs(env_id, fields, num_prb):
    scenario = Scenario.from_id(env_id, **fields)
    assert scenario.num_prb == num_prb
    assert scenario == Scenario.from_id(
        env_id, **fields | {"bandwidth_mhz": None, "num_prb": num_prb}
    )


def test_every_carrier_fills_most_of_its_bandwidth_and_no_more():
    for table in (bandwidths._LTE, bandwidths._FR1, bandwidths._FR2):
        for spacing_khz, by_mhz in table.items():
            assert all(0.77 < 12e-3 * spacing_khz * n / mhz < 0.99 for mhz, n in by_mhz.items())


def test_a_later_change_follows_the_bandwidth_or_replaces_it():
    base = Scenario.from_id(NR, bandwidth_mhz=20)
    assert resolve(base, {"subcarrier_spacing_khz": 15}).num_prb == 106
    assert resolve(base, {"standard": "lte"}).num_prb == 100
    narrow = resolve(base, {"num_prb": 7})
    assert (narrow.num_prb, narrow.bandwidth_mhz) == (7, None)


@pytest.mark.parametrize(
    ("written", "slots"),
    [
        ("7D1S2U", "DDDDDDDSUU"),
        ("7ds2u", "DDDDDDDSUU"),
        ("DDDSU+DDSUU", "DDDSUDDSUU"),
        ("3DSU + 2DS2U", "DDDSUDDSUU"),
    ],
)
def test_a_tdd_pattern_is_kept_as_a_letter_a_slot(written, slots):
    assert Scenario(tdd_pattern=written).tdd_pattern == slots


@given(st.text("DSU", max_size=30).map("D{}".format).filter(lambda slots: "SS" not in slots))
def test_counting_the_letters_changes_no_pattern(slots):
    counted = "".join(f"{len(list(run))}{kind}" for kind, run in itertools.groupby(slots))
    assert Scenario(tdd_pattern=counted) == Scenario(tdd_pattern=slots)


def test_mcs_tables_have_their_names():
    names = ("qam64", "QAM256", "qam64LowSE", "qam1024")
    assert [Scenario.from_id(NR, mcs_table=name).mcs_table for name in names] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("fields", "mend"),
    [
        ({"bandwidth_mhz": 100, "num_prb": 52}, "only one of them, or num_prb=273"),
        ({"bandwidth_mhz": 100, "subcarrier_spacing_khz": 15}, "subcarrier_spacing_khz=30"),
        ({"bandwidth_mhz": 12}, "choose from 5, 10, 15"),
        ({"bandwidth_mhz": 100} | FR2, "FR2.*subcarrier_spacing_khz=120"),
        ({"bandwidth_mhz": 100, "subcarrier_spacing_khz": 120}, "FR1 .carrier_hz=3.5e"),
        ({"bandwidth_mhz": 100, "carrier_hz": 12e9}, "Give num_prb"),
        ({"bandwidth_mhz": 20e6}, "bandwidth_mhz"),
        ({"bandwidth_mhz": 40, "standard": "lte"}, "1.4, 3.*standard='nr'"),
        *(({"tdd_pattern": p}, "count stands before") for p in ("D7S1U2", "D7SU", "4:1", "0D1U")),
        *(({"tdd_pattern": p}, "at least one D") for p in ("DDDFU", "SU", "DSU+", "1001D", 7)),
        *(({"mcs_table": t}, "1 or 'qam64'.*3 or 'qam64LowSE'") for t in ("64QAM", 256, True)),
    ],
)
def test_contradictory_or_ambiguous_settings_name_the_mend(fields, mend):
    with pytest.raises(InputError, match=mend):
        Scenario.from_id(NR, **fields)
