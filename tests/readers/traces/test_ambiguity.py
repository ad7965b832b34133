"""Nothing is guessed silently, and the option that a message names settles the matter."""

import numpy as np
import pytest

from gym_linkadapt._errors import InputError
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.readers.traces import load_trace
from gym_linkadapt.standards.lte.calibration_file import cqi_thresholds_db

pytestmark = pytest.mark.filterwarnings("error")

EXPECTED = Trace([0, 0.01, 0.02], [0, 10, 20])


def lines(text):
    return text.replace(" ", "\n")


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        ("t_ms,dl_snr,ul_snr 0,0,1 10,10,1 20,20,1", "'dl_snr', 'ul_snr'", {"column": "DL SNR"}),
        ("t_ms,cqi,ul_sinr 0,3,0 10,3,10 20,3,20", "'cqi', 'ul_sinr'", {"column": "ul_sinr"}),
        ("t_ms,snr_ue1,snr_ue2 0,0,1 10,10,1 20,20,1", "Several columns", {"column": 1}),
        ("t_ms,snr,snr 0,1,0 10,1,10 20,1,20", "Several columns", {"column": "2"}),
        ("t_ms,quality 0,0 10,10 20,20", "No column is named", {"column": "quality"}),
        ("0,-90,0 0.01,-91,10 0.02,-90,20", "no names", {"column": 2}),
        ("t_ms,sinr 0,1 10,10 20,100", "not look like", {"unit": "linear"}),
        ("t_ms,sinr 0,-90 10,-80 20,-70", "not look like", {"offset_db": 90}),
        ("t_ms,rssnr 0,0 10,100 20,200", 'unit="0.1db"', {"unit": "0.1dB"}),
        ("t,snr 45000,0 45000.01,10 45000.02,20", "spreadsheet's dates", {"time_unit": "s"}),
        ("t_ms,MS,snr 0,MS1,0 10,MS1,10 20,MS1,20 30,MS2,5", "'MS'", {"where": {"MS": "MS1"}}),
        ("t_ms,MS_ID,snr 0,1,0 10,1,10 20,1,20 30,2,5", "'MS_ID'", {"where": {"MS_ID": 1}}),
        ("time,sinr 0,0 10,10 20,20", "no unit", {"time_unit": "ms"}),
        ("time,sinr 0,0 1,10 2,20", "no unit", {"period_ms": 10}),
        ("t_ms,t_s,snr 0,0,0 10,5,10 20,9,20", "Several.*time", {"time_column": "t_ms"}),
        ("t_ms,UE,snr 0,7,0 0,8,5 10,7,10 10,8,5 20,7,20", "'UE' has 2", {"where": {"ue": 7}}),
        ("t_ms,rnti,snr 0,70,0 4,71,5 10,70,10 20,70,20", "'rnti'", {"where": {"RNTI": "70"}}),
        ("t_ms,x,snr 0,DL,0 4,UL,5 10,DL,10 20,DL,20", "'DL', 'UL'", {"where": {"x": "dl"}}),
        ("t_ms,x,snr 0,a,0 0,b,5 10,a,10 10,b,5 20,a,20 20,b,5", "'x'", {"where": {"x": "a"}}),
        ("t_ms,cell,snr 0,1,0 10,1,10 20,1,20 0,2,5 10,2,5", "'cell'", {"where": {"cell": 1.0}}),
        ("t_ms,x,snr 0,1,0 10,1,10 20,1,20 5,2,5", "restarts.*'x'", {"where": {"x": 1}}),
        ("t_ms,ue,snr 0,1,0 10,2,10 20,2,20", "'ue'", {"where": {"ue": [1, 2]}}),
    ],
)
def test_an_ambiguity_is_an_error_that_names_the_option(save, text, message, options):
    path = save(lines(text))
    with pytest.raises(InputError, match=message) as caught:
        load_trace(path)
    assert f"{next(iter(options))}=" in str(caught.value)
    assert load_trace(path, **options) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "t_ms,snr,cqi,target_sinr 0,0,3,5 10,10,9,5 20,20,15,5",
        "t_ms,rnti,pci,num_ues,snr 0,70,1,3,0 10,71,2,2,10 20,71,2,3,20",
        "t_ms,sinrLinear 0,1 10,10 20,100",
        "ms,snr 0,0 10,10 20,20",
        "t_ms,MS,snr_rx10 0,MS1,0 10,MS1,10 20,MS1,20",
        "time,snr ms,0.1dB 0,0 10,100 20,200",
        "time,value 0,0 0.01,10 0.02,20",
        "timestamp,elapsed_ms,snr 1700000000,0,0 1700000000,10,10 1700000000,20,20",
        "t_ms,ping_time,direction,snr 0,9,350,0 10,3,351,10 20,7,349,20",
    ],
)
def test_no_option_is_needed_where_the_file_is_clear(save, text):
    assert load_trace(save(lines(text))) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "t_ms,sinr_sb10,sinr_sb2,sinr_sb1 0,3,2,1 5,6,5,4",
        "t_ms,PRB0,PRB1,PRB2 0,1,2,3 5,4,5,6",
        "t_ms,subband,sinr 0,0,1 0,1,2 0,2,3 5,0,4 5,1,5 5,2,6",
    ],
)
def test_subbands_are_read_in_their_order(save, text):
    assert load_trace(save(lines(text))) == Trace([0, 0.005], [[1, 2, 3], [4, 5, 6]])


@pytest.mark.parametrize("column", ["snr_*", ["snr_0", "snr_1", "snr_2"], "*"])
def test_numbered_columns_are_subbands_with_a_warning_until_confirmed(save, column):
    path = save(lines("t_ms,snr_0,snr_1,snr_2 0,1,2,3 5,4,5,6"))
    with pytest.warns(UserWarning, match=r'as subbands. Confirm with column="snr_\*"'):
        assumed = load_trace(path)
    assert assumed == load_trace(path, column) == Trace([0, 0.005], [[1, 2, 3], [4, 5, 6]])


def test_links_that_take_turns_are_noticed_under_any_column_name():
    values = np.random.default_rng(0).normal(5, 1, (30, 2)) + np.array([0, 10])
    data = {"t_ms": np.arange(60), "x": ["a", "b"] * 30, "snr": values.reshape(-1)}
    with pytest.raises(InputError, match="interleaved: column 'x'"):
        load_trace(data)
    assert np.array_equal(load_trace(data, where={"x": "b"}).sinr_db, values[:, 1])


def test_skipped_rows_are_counted_and_leave_their_place_in_time(save):
    path = save(lines("x,snr a,1 a,- a,n/a a, a,2147483647 a,oops a,1,5 a,2 a,3"))
    with pytest.warns(UserWarning, match=r"6 of 9 rows: 4 without a value \(first line 3\), 2"):
        assert load_trace(path, period_ms=1000) == Trace([0, 7, 8], [1, 2, 3])


def test_a_row_with_a_cell_missing_between_spaces_is_skipped_and_not_shifted(save):
    with pytest.warns(UserWarning, match="wrong number of cells"):
        trace = load_trace(save("t_ms snr mcs\n0 0 5\n5 27\n10 10 5\n20 20 5\n"))
    assert trace == EXPECTED


@pytest.mark.parametrize(
    ("text", "message", "times_s"),
    [
        ("time,snr 1999,1 3998,1 5997,1", "took its steps of 1999 as ms", [0, 1.999, 3.998]),
        ("date,snr 45000.5,1 45000.50001157407,1", "spreadsheet", [0, 1]),
        ("t,snr 01/02/2024_23:59:59,1 01/03/2024_00:00:00,1", "month before day", [0, 1]),
        ("t_s,snr 0,1 2,1 1,1 3,1 4,1", "Sorted 1 row.*line 4", [0, 1, 2, 3, 4]),
        ("t_s,snr 0,1 1,1 2,1 99,1", "gap.*97%.*trace_part", [0, 1, 2, 99]),
        ("t_s,snr 0,1 0,1 0,1 1,1", "2 of 4 samples repeat", [0, 0, 0, 1]),
    ],
)
def test_an_assumption_about_time_is_a_warning(save, text, message, times_s):
    with pytest.warns(UserWarning, match=message):
        assert load_trace(save(lines(text))).time_s.tolist() == times_s


def test_a_period_that_contradicts_the_time_column_wins_with_a_warning():
    with pytest.warns(UserWarning, match="replaces the time"):
        assert load_trace({"t_s": [0, 1, 2], "snr": [0, 10, 20]}, period_ms=10) == EXPECTED


def test_linear_fading_is_told_from_db_even_where_its_values_are_small():
    linear = np.random.default_rng(0).exponential(3, 500)
    with pytest.raises(InputError, match='unit="linear"'):
        load_trace(linear, period_ms=1)
    in_db = load_trace(10 * np.log10(linear), period_ms=1)
    assert load_trace(linear, unit="linear", period_ms=1) == in_db


@pytest.mark.parametrize(
    "name", ["pusch_snrx10", "snr_x10", "SINR*10", "SINR (0.1 dB)", "SINR [dB/10]", "sinr_dBx10"]
)
def test_tenths_of_a_db_are_told_by_the_name_and_keep_values_that_are_marks_in_db(name):
    with pytest.warns(UserWarning, match="Skipped 1 of 5"):
        trace = load_trace({name: [-99, 99, 127, 255, 2**31 - 1]}, period_ms=1)
    assert trace.sinr_db.tolist() == [-9.9, 9.9, 12.7, 25.5]


def test_tenths_of_a_db_must_look_like_an_sinr_too():
    with pytest.raises(InputError, match=r"span -91 to -90.*offset_db"):
        load_trace({"snr_x10": [-900, -910]}, period_ms=1)


def test_tenths_of_a_db_that_could_be_db_are_pointed_out():
    with pytest.warns(UserWarning, match='unit="0.1db"'):
        load_trace({"rssnr": np.arange(-30, 90, 7)}, period_ms=1)


@pytest.mark.parametrize("first_day", [30_500.4, 45_366.4, 739_326.4])
def test_serial_dates_are_not_taken_for_seconds(first_day):
    data = {"time": first_day + np.arange(3) * 10 / 86400, "sinr": [0, 10, 20]}
    with pytest.raises(InputError, match=r"time_unit=.*day for a spreadsheet"):
        load_trace(data)
    assert load_trace(data, time_unit="day") == Trace([0, 10, 20], [0, 10, 20])


def test_the_numbers_in_a_free_text_log_are_not_subbands(save):
    path = save("".join(f"UE a: BLER 0.1 MCS 9 SNR {snr} dB\n" for snr in (0, 10, 20)))
    with pytest.raises(InputError, match=r"free-text log.*column=7"):
        load_trace(path, period_ms=10)
    assert load_trace(path, 7, period_ms=10) == EXPECTED


def test_zeros_far_from_the_other_values_are_pointed_out():
    values = np.random.default_rng(0).normal(30, 2, 100)
    values[1::2] = 0
    with pytest.warns(UserWarning, match="exactly 0 in 50 of 100.*missing=0"):
        load_trace(values, period_ms=1)
    with pytest.warns(UserWarning, match="Skipped 50 of 100"):
        assert np.array_equal(load_trace(values, period_ms=1, missing=0).sinr_db, values[::2])


def test_a_cqi_becomes_the_sinr_from_which_it_is_reported():
    limits_db = cqi_thresholds_db(6)
    trace = load_trace({"cqi": [0, 1, 6.5, 15]}, period_ms=1)
    assert trace.sinr_db[1:] == pytest.approx(
        [limits_db[0], np.mean(limits_db[5:7]), limits_db[14]]
    )
    assert trace.sinr_db[0] < limits_db[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "sirn"}, "Did you mean 'sinr'"),
        ({"column": 1.5}, "name or its position"),
        ({"unit": "dbm"}, "Did you mean 'db'"),
        ({"unit": "linear"}, "never negative"),
        ({"unit": "cqi"}, "from 0 to 15"),
        ({"period_ms": float("nan")}, "period_ms must be"),
        ({"where": "ue=1"}, "where maps columns"),
        ({"where": {"ue": 9}}, "no row has these values. Column 'ue' holds '1'"),
        ({"column": "note"}, "holds no number.* in 2 rows, first in line 2"),
        ({"time_column": "note"}, "time in column 'note' cannot be read"),
    ],
)
def test_a_wrong_option_is_named(save, options, message):
    with pytest.raises(InputError, match=message):
        load_trace(save(lines("t_s,ue,sinr,note 0,1,-3,a 1,1,20,b")), **options)
