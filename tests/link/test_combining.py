"""The models of combining, against our measured curves and against real decoding."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt.link.chase import chase_sinr
from gym_linkadapt.link.combining import chase_combined, modelled_redundancy
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.phy.calibration.waterfall import count_errors
from gym_linkadapt.standards.lte import Lte
from gym_linkadapt.standards.nr import Nr


@pytest.mark.parametrize(("allocation", "limit_db"), [(Lte(6), 0.3), (Lte(50), 0.3), (Nr(52), 1.0)])
@pytest.mark.parametrize("count", [2, 3, 4])
def test_modelled_redundancy_is_near_the_measured_curves(allocation, limit_db, count):
    modelled = modelled_redundancy(allocation.table(), count, allocation.redundancy_versions)
    measured = allocation.table(transmissions=count)
    np.testing.assert_allclose(
        modelled.threshold_db(0.1), measured.threshold_db(0.1), atol=limit_db
    )


@pytest.mark.parametrize("allocation", [Lte(6), Nr(6)])
@pytest.mark.parametrize(("mcs", "count"), [(5, 3), (11, 4), (18, 2), (18, 4)])
def test_real_chase_combining_falls_where_the_model_says(allocation, mcs, count):
    table = chase_combined(allocation.table(), count, allocation.exact_llrs)
    form, rng = allocation.formats()[mcs], np.random.default_rng(0)
    below, above = (
        count_errors(
            form, table.threshold_db(0.5)[mcs] + db, 48, rng, (0,) * count, allocation.name
        )
        for db in (-0.25, 0.25)
    )
    assert below > 24 > above


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.floats(-60, 60), min_size=2, max_size=4), st.sampled_from([1, 2, 4, 6]))
def test_combined_copies_lie_between_the_strongest_and_the_sum(copies_db, order):
    sinrs = (10 ** (np.array(copies_db) / 10)).astype(np.float32)[:, None, None]
    counts, orders = np.array([len(sinrs)]), np.array([order])
    combined = chase_sinr(sinrs.sum(axis=0), np.sqrt(sinrs).sum(axis=0), counts, orders, True)
    assert 0.97 * sinrs.max() < combined <= sinrs.sum(axis=0)
    assert order > 2 or combined == sinrs.sum(axis=0)


@pytest.mark.parametrize("model", [chase_combined, modelled_redundancy])
@pytest.mark.parametrize("sinr_db", [[-100, -99], [0, 0.01], [3, 9], [99, 100]])
def test_any_table_keeps_its_floors_and_only_gains(model, sinr_db):
    table = LinkTable([10, 20, 30, 40], [1, 2, 6, 4], sinr_db, [[1, 0.5, 1, 0], [0, 0.5, 0.2, 0]])
    chances = [model(table, n).ack_probability(np.linspace(-100, 100, 801)) for n in range(1, 5)]
    assert (np.diff(chances, axis=0) > -1e-9).all()
    np.testing.assert_allclose(chances[-1][-1], [1, 0.5, 0.8, 1], atol=1e-9)
