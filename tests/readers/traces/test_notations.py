"""Times and values that could be read in two ways, and rows that could shift the rest."""

import numpy as np
import pandas as pd
import pytest

from gym_linkadapt._errors import InputError
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.readers.traces import load_trace

pytestmark = pytest.mark.filterwarnings("error")


def log(name, times, separator=",", value="12"):
    return "\n".join(
        f"{a}{separator}{b}" for a, b in [(name, "sinr")] + [(t, value) for t in times.split()]
    )


@pytest.mark.parametrize(
    ("name", "times", "time_unit", "period_s"),
    [
        ("Time (mm:ss)", "00:59 01:00 01:01", None, 1),
        ("Time [min:sec]", "0:59 1:00 1:01", None, 1),
        ("Time (hh:mm)", "00:59 01:00 01:01", None, 60),
        ("Time", "23:59 24:00 24:01", None, 1),
        ("Time", "59:59 00:00 00:01", None, 1),
        ("Time", "59:57 59:58 59:59 1:00:00", None, 1),
        ("Time", "23:59 00:00 00:01", None, 60),
        ("Time", "00:01 00:01.5 00:02", None, 0.5),
        ("Time", "00:01.0 00:02.0 00:03.0", None, 1),
        ("Time", "9:59AM 10:00AM 10:01AM", None, 60),
        ("Time", "00:59 01:00 01:01", "s", 1),
        ("Time", "00:59 01:00 01:01", "h", 60),
        ("Date,Time", "2024-01-31,10:00 2024-01-31,10:01 2024-01-31,10:02", None, 60),
        ("Time (10 ms)", "0 1 2", None, 0.01),
        ("t [0.1 s]", "0 1 2", None, 0.1),
        ("time_10ms", "0 1 2", None, 0.01),
        ("Time (1/100 s)", "0 5 10", None, 0.05),
        ("Time (10 ms)", "0 10 20", "ms", 0.01),
        ("time_2_s", "0 1 2", None, 1),
    ],
)
def test_the_name_the_values_or_time_unit_settle_the_period(save, name, times, time_unit, period_s):
    trace = load_trace(save(log(name, times)), time_unit=time_unit)
    assert trace.time_s == pytest.approx(np.arange(len(times.split())) * period_s)


@pytest.mark.parametrize("time_unit", [None, "min", "ms"])
def test_minutes_and_seconds_are_not_guessed_to_be_hours_and_minutes(save, time_unit):
    path = save(log("Time", "00:00 00:01 00:02"))
    with pytest.raises(InputError, match=r'time_unit="s".*mm:ss.*time_unit="h".*hh:mm'):
        load_trace(path, time_unit=time_unit)
    assert load_trace(path, period_ms=1000).period_s == 1


def test_a_time_unit_for_times_of_day_is_not_ignored_silently(save):
    with pytest.warns(UserWarning, match='time_unit="ms" is not used'):
        load_trace(save(log("Time", "10:00:00 10:00:01")), time_unit="ms")


@pytest.mark.parametrize(
    ("name", "times", "separator", "value", "period_s"),
    [
        ("time_ms", "0 1,000 2,000", "\t", "12", 1),
        ("time_ms", "0 1.000 2.000", ";", "12", 1),
        ("time_ms", "900 1.000 1.100", ";", "12", 0.1),
        ("time_ms", "999,000 1,000,000 1,001,000", "\t", "12", 1),
        ("time_ms", "1,000 2,000 3,000", "\t", "12.5", 1),
        ("time_ms", "1,000 2,000 3,000", "\t", "12,5", 0.001),
        ("time_ms", "0.000 1.000 2.000", ";", "12", 0.001),
        ("time_ms", "1,000 2,000 3,000", ";", "12", 0.001),
        ("time_s", "1.000 1.010 1.020", "\t", "12", 0.01),
        ("time_s", "0 1,000 2,000", "\t", "12", 1),
    ],
)
def test_thousands_are_told_from_decimals(save, name, times, separator, value, period_s):
    trace = load_trace(save(log(name, times, separator, value)))
    assert trace.time_s == pytest.approx(np.arange(3) * period_s)


@pytest.mark.parametrize(("times", "separator"), [("1,000 2,000", "\t"), ("1.000 2.000", ";")])
def test_a_mark_that_nothing_settles_asks_for_the_period(save, times, separator):
    path = save(log("time_ms", times, separator))
    with pytest.raises(InputError, match=r"thousands mark.*period_ms"):
        load_trace(path)
    assert load_trace(path, period_ms=1000).period_s == 1


@pytest.mark.parametrize(
    ("name", "step_db"),
    [
        ("SINR (0.5 dB)", 0.5),
        ("SINR (1/4 dB)", 0.25),
        ("SINR [dB/4]", 0.25),
        ("sinr_0_5_db", 0.5),
        ("Sinr (0.5 D B)", 0.5),
        ("sinr_prb_0_5_db", 1),
        ("snr_x100", 0.01),
        ("SINR (0,01 dB)", 0.01),
        ("sinr_2_db", 1),
        ("SINR 2x2 (dB)", 1),
        ("SINR (10 ms)", 1),
    ],
)
def test_a_scale_in_the_name_is_applied(name, step_db):
    counts = np.array([-4, 11, 25]) / step_db
    assert load_trace({name: counts.round()}, period_ms=1).sinr_db.tolist() == [-4, 11, 25]


def test_scales_may_stand_in_a_row_of_units(save):
    assert load_trace(save("time,snr\n10 ms,0.5 dB\n0,3\n1,4\n")) == Trace([0, 0.01], [1.5, 2])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("t_ms,SINR (0.5 dB)\n0,1.5\n10,2\n", {"unit": "db"}),
        ("Time (10 ms),SINR\n0,1.5\n10,2\n", {"time_unit": "ms"}),
    ],
)
def test_a_scale_that_may_be_the_resolution_is_asked_about(save, text, options):
    with pytest.raises(InputError, match='{}="{}"'.format(*next(iter(options.items())))):
        load_trace(save(text))
    assert load_trace(save(text), **options) == Trace([0, 0.01], [1.5, 2])


@pytest.mark.parametrize("offset_db", [0, 1, -3])
def test_an_offset_does_not_make_values_look_like_db(offset_db):
    linear = np.random.default_rng(0).exponential(3, 500)
    for values, mend in ((linear, "linear"), ([-3276.8, 10, 12], "missing=-3276.8")):
        with pytest.raises(InputError, match=f"not look like.*{mend}"):
            load_trace(values, period_ms=1, offset_db=offset_db)


def test_values_are_judged_after_the_offset():
    assert load_trace([70, 80], period_ms=1, offset_db=-64).sinr_db.tolist() == [6, 16]
    with pytest.raises(InputError, match=r"span -80 to -70.*offset_db=DB"):
        load_trace([-90, -80], period_ms=1, offset_db=10)


def test_nan_in_one_column_from_pandas_keeps_its_place_in_time(tmp_path):
    pd.Series([1.5, np.nan, 2.5, 3.5], name="sinr").to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(UserWarning, match="Skipped 1 of 4 rows.*line 3"):
        assert load_trace(tmp_path / "a.csv", period_ms=1000) == Trace([0, 2, 3], [1.5, 2.5, 3.5])


def test_a_blank_line_takes_no_time_and_a_row_of_empty_cells_is_pointed_out(save):
    text = "snr_sb0,snr_sb1\n1,2\n\n3,4\n,\n"
    expected = Trace([0, 1], [[1, 2], [3, 4]])
    assert load_trace(save(text), period_ms=1000) == expected
    with pytest.warns(UserWarning, match="empty cells.*line 3"):
        assert load_trace(save(text.replace("\n\n", "\n,\n")), period_ms=1000) == expected


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("time_s,sinr,rsrq", "time_s,rsrq,sinr"),
        ("time_s,sinr,rsrq", "rsrq,sinr,time_s"),
        ("time_s,sinr,rsrq", "time_s,rsrp,rsrq"),
        ("time_s,sinr,rsrq", "time_ms,sinr,rsrq"),
        ("% time_s,sinr,rsrq", "% time_s,rsrq,sinr"),
    ],
)
def test_a_later_header_with_other_columns_is_refused(save, first, second):
    text = f"{first}\n0,18,-9\n1,18,-9\n{{}}\n2,-9,18\n3,-9,18\n"
    with pytest.raises(InputError, match="header comes again in line 4"):
        load_trace(save(text.format(second)))
    assert load_trace(save(text.format(first))).sinr_db.size == 4


@pytest.mark.parametrize("row", ["TIME_S,SINR", "link lost,retrying"])
def test_other_rows_of_text_are_only_skipped(save, row):
    with pytest.warns(UserWarning, match="Skipped 1 of 5"):
        load_trace(save(f"time_s,sinr\n0,1\n1,2\n{row}\n2,3\n3,4\n"))
