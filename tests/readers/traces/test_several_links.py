"""Several users, directions or carriers are never one trace, and one link needs no option."""

import numpy as np
import pytest

from gym_linkadapt._errors import InputError
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.readers.traces import load_trace

pytestmark = pytest.mark.filterwarnings("error")

ROW = np.arange(200)
AT_RANDOM = np.random.default_rng(0).random(200) < 0.5
ONE_IN_TEN = ROW % 10 == 4
HANDOVERS = ROW // 25 % 2 == 1
SECOND_HALF = ROW >= 100


def log(name, labels, is_second):
    rows = (f"{i},{labels[int(s)]},{3 if s else 18}" for i, s in enumerate(is_second))
    return "\n".join([f"time_ms,{name},sinr_db", *rows])


@pytest.mark.parametrize(
    ("name", "labels", "is_second"),
    [
        *(
            (name, (4601, 4602), AT_RANDOM)
            for name in ("ue_rnti", "RAN_UE_ID", "enb_ue_id", "du_ue_f1ap_id", "RNTI(hex)", "tmsi")
        ),
        ("ue_imsi", (1, 2), SECOND_HALF),
        ("UE IP", ("10.45.0.2", "10.45.0.3"), AT_RANDOM),
        *(
            (name, (0, 1), ONE_IN_TEN)
            for name in ("direction", "is_uplink", "DL/UL", "link_direction", "cellId")
        ),
        ("is_uplink", (False, True), ROW == 7),
        ("x", ("RX", "TX"), ONE_IN_TEN),
        ("channel", ("PDSCH", "PUCCH"), ONE_IN_TEN),
        ("Cell type", ("Serving", "SCell 1"), ROW // 5 == 9),
        ("cellId", (1, 2), (ROW > 170) & (ROW % 2 == 1)),
        ("cellId", (1, 2), np.append(np.zeros(1000, bool), ROW // 2 % 2 == 1)),
        ("rnti", ("46e1", "0460"), AT_RANDOM),
        ("rnti", ("0040", "4E01"), AT_RANDOM),
    ],
)
def test_a_second_link_is_refused_until_where_keeps_one(save, name, labels, is_second):
    path = save(log(name, labels, is_second))
    with pytest.raises(InputError, match=r"interleaved.*where="):
        load_trace(path)
    kept = load_trace(path, where={name: labels[0]}).sinr_db
    assert kept.tolist() == [18] * (~is_second).sum()


@pytest.mark.parametrize(
    ("name", "labels", "is_second"),
    [
        *((name, (1, 2), SECOND_HALF) for name in ("ue_rnti", "RAN_UE_ID", "tmsi", "UE IP")),
        *(
            (name, (1, 2), AT_RANDOM)
            for name in ("num_ue", "active_ue_num", "ue_speed", "speed_ue", "ue_mcs_index", "ue_tx")
        ),
        ("nearest_ue_id", (1, 2), AT_RANDOM),
        ("cellId", (1, 2), HANDOVERS),
        ("cellId", (1, 2), ROW % 50 == 4),
        ("beam", (1, 2), ROW % 13 == 4),
        ("direction", (90, 270), HANDOVERS),
        ("channel", ("PDSCH", "PDCCH"), HANDOVERS),
        ("direction", ("DL", "DL (retx)"), ONE_IN_TEN),
        ("road", ("primary", "secondary"), HANDOVERS),
        ("rnti", ("46e1", "46E1"), AT_RANDOM),
    ],
)
def test_what_changes_within_one_link_needs_no_option(save, name, labels, is_second):
    assert load_trace(save(log(name, labels, is_second))).sinr_db.size == 200


def test_numbers_with_an_exponent_stay_numbers(save):
    path = save("time_us,sinr_db\n0,1e1\n1e3,2e1\n")
    assert load_trace(path) == Trace([0, 0.001], [10, 20])


@pytest.mark.parametrize(
    ("header", "choice", "expected"),
    [
        ("ue1_sinr_sb0,ue1_sinr_sb1,ue2_sinr_sb0,ue2_sinr_sb1", "ue1_sinr_sb*", [1, 2]),
        ("sinr_sb0_cw0,sinr_sb0_cw1,sinr_sb1_cw0,sinr_sb1_cw1", "sinr_sb*_cw0", [1, 3]),
        ("sinr_sb0_ue1,sinr_sb0_ue2,a,b", "sinr_sb*_ue1", 1),
        ("SINR Band 3,SINR Band 20,SINR Band 7,a", "SINR Band 3", 1),
        ("SINR Rx0 Band,SINR Rx1 Band,a,b", "SINR Rx0 Band", 1),
    ],
)
def test_links_side_by_side_are_not_subbands(save, header, choice, expected):
    arrays = {name: [i, i] for i, name in enumerate(header.split(","), 1)} | {"t_s": [0, 1]}
    for source in (save(f"t_s,{header}\n0,1,2,3,4\n1,1,2,3,4\n"), arrays):
        with pytest.raises(InputError, match="Several") as caught:
            load_trace(source)
        assert f'column="{choice}"' in str(caught.value)
        assert load_trace(source, choice) == Trace([0, 1], [expected] * 2)


@pytest.mark.parametrize(
    "header",
    [
        "ue1_sinr_sb0,ue1_sinr_sb1",
        "sinr_band0,sinr_band1",
        "SINR sub-band 1,SINR sub-band 2",
        "sinr_prb_0_5,sinr_prb_6_11",
        "subband_sinr[0],subband_sinr[1]",
    ],
)
def test_the_subbands_of_one_link_need_no_option(save, header):
    assert load_trace(save(f"t_s,{header}\n0,1,2\n1,3,4\n")) == Trace([0, 1], [[1, 2], [3, 4]])


def test_a_neighbours_sinr_is_read_only_if_asked_for():
    theirs, ours = {"t_s": [0, 1], "Neighbor SINR": [1, 2]}, {"t_s": [0, 1], "CQI": [9, 10]}
    assert load_trace(theirs | ours) == load_trace(ours)
    with pytest.raises(InputError, match="column=NAME"):
        load_trace(theirs)
    assert load_trace(theirs, "Neighbor SINR") == Trace([0, 1], [1, 2])


def test_the_bare_snr_of_a_base_stations_console_does_not_win_over_the_cqi(save):
    path = save("UE_ID RNTI cqi ri brate snr puc1\n" + "1 003d 14 1 4.2M 3.5 20.1\n" * 3)
    with pytest.raises(InputError, match="'cqi', 'snr'"):
        load_trace(path, period_ms=1000)
    assert load_trace(path, "snr", period_ms=1000).sinr_db.tolist() == [3.5] * 3
