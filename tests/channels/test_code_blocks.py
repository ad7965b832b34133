"""The effective SINR of several code blocks, against a sum over every resource element."""

import numpy as np
import pytest
from scipy.optimize import brentq

from gym_linkadapt import LinkTable
from gym_linkadapt._compiled.lanes import WIDE_LANES, padded
from gym_linkadapt.channels.code_blocks import CodeBlockMiesm
from gym_linkadapt.channels.profiles import named_profile, steering
from gym_linkadapt.link.information import effective_sinr_db
from gym_linkadapt.phy.link import subcarriers_of_elements
from gym_linkadapt.standards.nr import Nr


def reduced_db(allocation, rank, sinr_db, is_flat=False):
    """Each MCS's effective SINR, from (layers, subcarriers)."""
    table, blocks, points = allocation.table(rank), allocation.code_blocks(rank), sinr_db.shape[1]
    miesm = CodeBlockMiesm(
        {rank: table}, {rank: blocks}, None, allocation.res_per_prb, points, is_flat
    )
    sinr = np.ones((1, rank, padded(points, WIDE_LANES)), np.float32)
    sinr[0, :, :points] = 10 ** (sinr_db / 10)
    return miesm(sinr)[0, miesm.group_of]


@pytest.mark.parametrize(
    ("allocation", "rank", "mcs"),
    [
        (Nr(6), 1, 20),
        (Nr(52), 1, 25),
        (Nr(273, mcs_table=2), 1, 22),
        (Nr(106, mcs_table=2), 4, 8),
        (Nr(200, data_symbols=3, pilot_res_per_prb=8), 2, 18),
    ],
)
def test_a_block_fails_where_the_product_of_its_code_blocks_does(allocation, rank, mcs):
    table, blocks = allocation.table(rank), allocation.code_blocks(rank)[mcs]
    profile, rng = named_profile("TDL-A", 30), np.random.default_rng(mcs)
    elements = subcarriers_of_elements(
        allocation.num_prb * allocation.res_per_prb, allocation.num_subcarriers
    )
    needed_db = table.threshold_db(0.1)[mcs]
    for _ in range(3):
        taps = rng.normal(size=(rank, 46)).view(complex) * np.sqrt(profile.powers_linear / 2)
        gains_db = 20 * np.log10(abs(taps @ steering(profile, allocation.num_subcarriers, 30e3)))
        parts_db = np.array_split(gains_db[:, elements].T.ravel(), blocks)

        def excess(snr_db, parts_db=parts_db):
            each_db = [effective_sinr_db(p + snr_db, table.modulation_order[mcs]) for p in parts_db]
            return np.prod(table.ack_probability(each_db)[:, mcs] ** (1 / blocks)) - 0.9

        snr_db = brentq(excess, -10, 60, xtol=0.005)
        assert reduced_db(allocation, rank, gains_db + snr_db)[mcs] == pytest.approx(
            needed_db, abs=0.06
        )


@pytest.mark.parametrize("snr_db", [-100, -45, 0, 13.3, 45, 100])
def test_a_flat_channel_keeps_its_sinr_and_any_other_stays_within_its_own(snr_db):
    flat_db, uneven_db = np.full((2, 52), snr_db), snr_db + np.linspace(-9, 3, 104).reshape(2, 52)
    np.testing.assert_allclose(reduced_db(Nr(), 2, flat_db, is_flat=True), snr_db, atol=1e-4)
    found_db = reduced_db(Nr(), 2, uneven_db)
    assert snr_db - 9.04 <= found_db.min() <= found_db.max() <= snr_db + 3


@pytest.mark.parametrize("mappings", range(1, 9))
def test_a_slot_does_not_depend_on_those_that_share_its_vector(mappings):
    allocation, ranks = Nr(52), (1, 2, 3, 4)
    own = allocation.table()
    orders, betas_db = np.full(own.num_mcs, 6), np.arange(own.num_mcs) % mappings / 10
    tables = dict.fromkeys(ranks, LinkTable(own.tbs_bits, orders, own.sinr_db, own.bler, betas_db))
    blocks = {rank: allocation.code_blocks(rank) for rank in ranks}
    losses = {rank: allocation.layer_losses(rank) for rank in ranks[1:]}
    miesm = CodeBlockMiesm(tables, blocks, None, allocation.res_per_prb, 52, False, losses)
    rng = np.random.default_rng(0)
    sinr_db = rng.uniform(-60, 60, (23, 1, 1)) + rng.normal(0, 6, (23, sum(ranks), 64))
    sinr = (10 ** (sinr_db / 10)).astype(np.float32)
    np.testing.assert_array_equal(miesm(sinr), [miesm(slot[None])[0] for slot in sinr])
