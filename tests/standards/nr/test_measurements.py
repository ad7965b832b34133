"""NR's link tables: what holds on every allocation, and what the shipped file must hold."""

import json

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.curves import Curve
from gym_linkadapt.standards.nr import Nr, measurements
from gym_linkadapt.standards.nr.measurements import limit_db

allocations = st.builds(
    lambda prb, table, res: Nr(prb, 30, table, 14, 168 - res),
    st.integers(1, 4) | st.integers(1, 275),
    st.integers(1, 4),
    st.integers(1, 168),
)


@pytest.fixture(scope="module")
def document():
    return json.loads(measurements.SHIPPED_PATH.read_bytes())


@given(allocations, st.integers(1, 4))
@example(Nr(1, 30, 1, 1, 11), 1)
@example(Nr(275, 30, 4, 14, 0), 4)
def test_curves_lie_beyond_the_limit_and_fall_with_each_transmission(allocation, rank):
    sinr_db, earlier = np.arange(-30, 60, 0.31), 0
    for count in (1, 2, 3, 4):
        table = allocation.table(rank, count)
        for form, threshold_db in zip(
            allocation.formats(rank), table.threshold_db(0.1), strict=True
        ):
            rate = form.payload_bits / (count * form.coded_bits)
            if rate >= 1:
                assert threshold_db == np.inf
            elif form.payload_bits >= 1000:
                assert 0.4 < threshold_db - limit_db(form.modulation_order, rate) < 3.5
        assert (table.bler[0] == 1).all()
        assert np.isin(table.bler[-1], (0, 1)).all()
        assert (table.ack_probability(sinr_db) >= earlier - 1e-9).all()
        earlier = table.ack_probability(sinr_db)


def test_a_transport_block_needs_all_of_its_code_blocks():
    one = Format(8424, 6, 2000, 1, 0.7)
    hundred = Format(100 * 8424 - 24, 6, 100 * 2000, 1, 0.7)
    bler = measurements.shipped().table([one, hundred]).bler
    np.testing.assert_allclose(bler[:, 1], 1 - (1 - bler[:, 0]) ** 100, atol=1e-9)


@pytest.mark.parametrize("table", [1, 2, 3, 4])
def test_a_cqi_is_reported_where_its_mcs_keeps_the_promised_bler(table):
    for num_prb in (1, 2, 275):
        thresholds_db = Nr(num_prb, mcs_table=table).cqi_thresholds_db()
        assert np.isfinite(thresholds_db).all()
        assert (np.diff(thresholds_db) > 0).all()
    allocation = Nr(mcs_table=table)  # CQI 15 is the top MCS in every table
    bler = 1 - allocation.table().ack_probability(allocation.cqi_thresholds_db()[-1])[-1]
    assert bler == pytest.approx(1e-5 if table == 3 else 0.1, rel=0.01)


def test_every_tail_was_measured_to_one_in_ten_thousand_and_its_curve_fits(document):
    assert measurements.SHIPPED_PATH.stat().st_size < 3e6
    for row in document["tails"]:
        for fields, counts in zip(row["curves"], row["counts"], strict=True):
            snr_db, blocks, errors = np.array(counts).T
            assert errors[-1] / blocks[-1] <= 1e-4
            assert blocks[-1] >= 65_536
            low, high = stats.binom.interval(1 - 1e-6, blocks, Curve(**fields).bler(snr_db))
            assert ((low <= errors) & (errors <= high)).all()
