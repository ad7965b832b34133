import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gym_linkadapt import InputError, LinkTable

GOOD = {
    "tbs_bits": [100, 300],
    "modulation_order": [2, 4],
    "sinr_db": [0, 1, 2, 4],
    "bler": [[1, 1], [0.5, 1], [0, 0.8], [0, 0.2]],
}
TABLE = LinkTable(**GOOD)


@given(st.floats(-50, 50))
def test_ack_probability_interpolates_and_holds_its_ends(sinr_db):
    expected = [
        1 - np.interp(sinr_db, GOOD["sinr_db"], curve) for curve in np.array(GOOD["bler"]).T
    ]
    np.testing.assert_allclose(TABLE.ack_probability(sinr_db), expected, atol=1e-9)


def test_ack_probability_appends_an_mcs_axis_and_takes_infinities():
    assert TABLE.ack_probability(np.zeros((3, 5))).shape == (3, 5, 2)
    np.testing.assert_allclose(TABLE.ack_probability([-np.inf, np.inf]), [[0, 0], [1, 0.8]])


def test_thresholds_and_best_mcs_by_hand():
    assert TABLE.threshold_db(0.5).tolist() == pytest.approx([1, 3])
    assert TABLE.threshold_db(0.1).tolist() == pytest.approx([1.8, np.inf])
    # 300 × (0.2 + 0.3 (x − 2)) passes 100 at x = 2.44.
    assert TABLE.best_mcs([-9, 2.4, 2.5, 99]).tolist() == [0, 0, 1, 1]


def test_a_table_is_frozen_and_equals_its_copies():
    restored = pickle.loads(pickle.dumps(TABLE))
    assert restored == TABLE != LinkTable(**GOOD | {"tbs_bits": [100, 301]})
    assert copy.deepcopy(TABLE) is TABLE
    with pytest.raises(ValueError, match="read-only"):
        restored.tbs_bits[0] = 1


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("tbs_bits", [100, -1]),
        ("tbs_bits", [100, 2.5]),
        ("modulation_order", [2, 3]),
        ("sinr_db", [0, 2, 1, 4]),
        ("bler", [[1, 1], [0, 1], [0.5, 0], [0, 0]]),
        ("bler", [[1, 1], [0, np.nan], [0, 0], [0, 0]]),
        ("bler", [[1, 0, 0, 0], [1, 1, 0, 0]]),
    ],
)
def test_a_wrong_field_is_named(field, value):
    with pytest.raises(InputError, match=field):
        LinkTable(**GOOD | {field: value})


@given(st.floats(-50, 50))
def test_the_best_mcs_does_not_depend_on_how_the_table_is_numbered(sinr_db):
    turned = {name: np.array(values)[..., ::-1] for name, values in GOOD.items()}
    table = LinkTable(**turned | {"sinr_db": GOOD["sinr_db"]})
    assert table.best_mcs(sinr_db) == 1 - TABLE.best_mcs(sinr_db)


def test_a_profiles_own_beta_tells_tables_apart_and_is_checked():
    own = LinkTable(**GOOD, profile_beta_db={"EPA": [0, -1]})
    assert TABLE != own == pickle.loads(pickle.dumps(own))
    with pytest.raises(InputError, match=r"profile_beta_db.'EPA'. must have shape"):
        LinkTable(**GOOD, profile_beta_db={"EPA": [0]})


def test_a_bler_or_a_cqi_out_of_range_is_refused(link_of):
    with pytest.raises(InputError, match="bler must"):
        TABLE.threshold_db(10)
    for cqi in (-1, 16, 2.5):
        with pytest.raises(InputError, match="from 0 to 15"):
            link_of().cqi_interval_db(cqi)
