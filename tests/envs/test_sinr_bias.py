"""`sinr_bias_db` acts where a higher SNR would, and only the decoder meets it."""

import gymnasium as gym
import numpy as np
import pytest

NR = "LinkAdapt-NR-v0"


def played(env_id, mcs, links=4, slots=50, **fields):
    envs = gym.make_vec(env_id, links, **fields)
    envs.reset(seed=0)
    steps = [envs.step(np.full(links, mcs)) for _ in range(slots)]
    found = {key: np.array([step[4][key] for step in steps]) for key in steps[0][4]}
    return found | {"cqi": np.array([step[0][:, 0] for step in steps])}


@pytest.mark.parametrize(("snr_db", "bias_db", "mcs"), [(35, -12, 10), (26, -3, 19)])
def test_the_table_expects_what_is_decoded(snr_db, bias_db, mcs):
    fields = {"mcs_table": 2, "speed_kmh": 30, "snr_db": snr_db, "sinr_bias_db": bias_db}
    found = played(NR, mcs, 16, 20, phy="bit", **fields)
    # Few of the 320 blocks lie within a waterfall, so chance adds about 1 %.
    assert found["bits"].sum() == pytest.approx(found["expected_bits"].sum(), rel=0.03)


@pytest.mark.parametrize(
    ("env_id", "fields"),
    [
        ("LinkAdapt-VehB-CQI-v0", {}),
        ("LinkAdapt-VehB-CQI-v0", {"max_transmissions": 4, "combining": "chase"}),
        ("LinkAdapt-NR-HARQ-v0", {"num_rx": 1}),
    ],
)
def test_blocks_fare_as_at_the_sum_while_reports_and_info_stay(env_id, fields):
    biased = played(env_id, 16, snr_db=22, sinr_bias_db=-12, **fields)
    summed, plain = (played(env_id, 16, snr_db=snr_db, **fields) for snr_db in (10, 22))
    assert 0 < biased["ack"].mean() < plain["ack"].mean()
    for key in ("ack", "expected_bits", "oracle_bits"):
        assert (biased[key] == summed[key]).all()
    assert (biased["cqi"] == plain["cqi"]).all()
    sent = biased["transmission"] > 0 if "transmission" in biased else ...
    assert (biased["sinr_db"] == plain["sinr_db"])[sent].all()
