import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt._errors import InputError
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.readers.link_tables import curves, load_link_table

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "mcs,modulation_order,tbs_bits,snr_db,bler\n"
BODY = "0,2,100,-2,1\n0,2,100,-1,0.5\n0,2,100,0,0\n1,4,300,2.5,1\n1,4,300,4,0\n"
CLEAN = HEADER + BODY
EXPECTED = LinkTable([100, 300], [2, 4], [-2, 0, 2.5, 4], [[1, 1], [0, 1], [0, 1], [0, 0]])
IN_PERCENT = BODY.replace(",1\n", ",100\n").replace("0.5", "50")


def curve(save, points):
    return load_link_table(save(HEADER + "".join(f"0,2,100,{s},{b}\n" for s, b in points)))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Our receiver\n\n" + CLEAN.replace(",", ";").replace(".", ","),
        HEADER + "\n".join(BODY.split()[::-1]),
        "MCS Index,Qm,TBS [bits],SINR (dB),BLER (%)\n" + IN_PERCENT,
        "mcs,modulation,tbs,Es/N0 [dB],FER\n" + BODY,
        HEADER + IN_PERCENT.replace("\n", "%\n"),
        CLEAN.replace("0,2,", "MCS0,QPSK,").replace("1,4,", "MCS1,16-QAM,"),
        CLEAN.replace("1,4,", "1,16,").replace("0,2,", "0,4,"),
        CLEAN.replace("0,2,100,0", "0,,,0"),
        HEADER + "-,-,bits,dB,-\n" + BODY,
        CLEAN.replace("snr_db", "snr_db (dB)").replace("tbs_bits", "tbs_bits [bit]"),
    ],
    ids=range(11),
)
def test_each_spelling_gives_the_clean_table(save, text):
    assert load_link_table(save(text, encoding="utf-16")) == EXPECTED


def test_a_workbook_gives_the_same_table(save, tmp_path):
    pd.read_csv(save(CLEAN)).to_excel(tmp_path / "a.xlsx", index=False)
    assert load_link_table(tmp_path / "a.xlsx") == EXPECTED


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.floats(0, 1), max_size=8))
def test_smoothing_equals_the_min_max_formula_of_isotonic_regression(noisy):
    bler = np.array([1, *noisy, 0])
    count = bler.size
    expected = [
        min(max(bler[a : b + 1].mean() for b in range(i, count)) for a in range(i + 1))
        for i in range(count)
    ]
    assert curves.monotone(0, np.arange(count), bler)[1] == pytest.approx(expected)


def test_a_curve_cut_short_is_continued_to_one_and_zero(save):
    with pytest.warns(UserWarning, match=r"MCS \[0\] do not span"):
        table = curve(save, [(0, 0.75), (1, 0.25)])
    sinr_db = [-50, -0.25, 0.5, 1.25, 50]
    assert table.ack_probability(sinr_db)[:, 0] == pytest.approx([0, 0.125, 0.5, 0.875, 1])


def logistic(middle_db, width_db, grid_db, label):
    blers = 1 / (1 + np.exp((grid_db - middle_db) / width_db))
    return "".join(f"0,2,100,{s},{b:.4f},{label}\n" for s, b in zip(grid_db, blers, strict=True))


LABELLED = HEADER.replace("\n", ",channel\n")
AWGN = logistic(0, 0.2, np.arange(-3, 3, 0.5), "AWGN")


def test_two_sets_of_curves_are_not_blended_silently(save):
    text = LABELLED + AWGN + logistic(2, 2, np.arange(-5.75, 16), "EPA")
    with pytest.raises(InputError, match=r"MCS 0 has different curves.*'channel'"):
        load_link_table(save(text))
    with pytest.warns(UserWarning, match="MCS 0 rises again"):
        load_link_table(save(text.replace("EPA", "AWGN")))


def test_two_close_sets_of_curves_are_pointed_out(save):
    with pytest.warns(UserWarning, match="MCS 0 has different curves.*'channel'.*blended"):
        load_link_table(save(LABELLED + AWGN + logistic(0.2, 0.2, np.arange(-2.75, 3, 0.5), "B")))


def test_one_curve_measured_in_parts_or_with_noise_loads_without_a_warning(save):
    coarse = logistic(0, 1, np.arange(-6, 6, 0.5), "coarse")
    load_link_table(save(LABELLED + coarse + logistic(0, 1, np.arange(-1.75, 2, 0.5), "fine")))
    table = curve(save, [(0, 1), (1, 0.45), (2, 0.55), (3, 0)])
    assert table.ack_probability(1.5) == pytest.approx([0.5])


def test_an_error_floor_is_kept(save):
    table = curve(save, [(0, 1), (1, 0.02), (2, 0.01), (4, 0.03)])
    assert table.ack_probability(50) == pytest.approx([0.98])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1,4,", "5,4,"), "action 1 is the file's MCS 5"),
        (CLEAN.replace("-1,0.5", "-1,0.4\n0,2,100,-1,0.6"), "1 rows repeat.*averaged"),
        (CLEAN.replace("0.5", "n/a"), r"Skipped 1 of 5 rows.*line 3"),
    ],
    ids=range(3),
)
def test_what_is_mended_is_reported(save, text, message):
    with pytest.warns(UserWarning, match=message):
        assert load_link_table(save(text)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BODY, "has a header with mcs"),
        (CLEAN.replace("snr_db", "ebn0_db"), "no column snr_db"),
        (CLEAN.replace("snr_db", "snr (linear)"), "no column snr_db"),
        (CLEAN.replace("snr_db", "snr_db (linear)"), "no column snr_db"),
        (CLEAN.replace("tbs_bits", "tbs_bits (bytes)"), "has no tbs_bits"),
        (HEADER + IN_PERCENT, r"line 2 is '100'.*bler \(%\)"),
        (CLEAN.replace("0.5", "-0.5"), "bler in line 3"),
        (CLEAN.replace("0.5", "half"), "line 3 is 'half'"),
        (CLEAN.replace("0.5", "0,5"), "Line 3 does not have"),
        (CLEAN.replace("100,-1", "120,-1"), "MCS 0 has tbs_bits 100, but 120 in line 3"),
        (CLEAN.replace("1,4,", "1,3,"), "modulation_order"),
        (CLEAN + "2,6,500,9,0.5\n", "MCS 2 .* fewer than two"),
        (CLEAN + "1,4,300,4,0.9\n", "very different BLERs at 4 dB"),
        (CLEAN + "2,6,500,9,0\n2,6,500,10,1\n", "MCS 2 rises.*success"),
    ],
    ids=range(14),
)
def test_an_unusable_table_is_refused_with_its_line_or_mcs(save, text, message):
    with pytest.raises(InputError, match=f"log.csv: .*{message}"):
        load_link_table(save(text))
