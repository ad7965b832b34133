"""A file as people save it gives the same trace as a clean one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt._errors import InputError
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.readers.formats import delimited
from gym_linkadapt.readers.formats.documents import read_text
from gym_linkadapt.readers.traces import load_trace

pytestmark = pytest.mark.filterwarnings("error")

EXPECTED = Trace([0, 0.05, 0.1, 0.15], [10.5, -3.25, 4, 7.125])
BODY = "0,10.5\n0.05,-3.25\n0.1,4\n0.15,7.125\n"
CLEAN = f"time_s,sinr_db\n{BODY}"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "clean": CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "aligned": "  " + CLEAN.replace(",", "    ").replace("\n", " \n  "),
    "spaces in names": "Time (s)  SINR (dB)\n" + BODY.replace(",", " "),
    "space after comma": CLEAN.replace(",", ", "),
    "markdown": "|time_s|sinr_db|\n|----|----|\n|" + BODY.replace(",", "|").replace("\n", "|\n|"),
    "title": f"SINR over time, run 3\n\n{CLEAN}",
    "padded title": f"Drive test,\n,\n{CLEAN}",
    "metadata": f"Date,2024-01-31\nTime,12:00:00\nSINR limit,5\n{CLEAN}",
    "long preamble": "# gain = 3, 4\n" * 500 + CLEAN,
    "comments": CLEAN.replace("\n0.1,", '\n# 5" antenna, 2, 3\n0.1,') + "#eof\n",
    "header in a comment": f"# made by savetxt\n# {CLEAN}",
    "separator line": f"sep=;\n{EUROPEAN}",
    "no header": BODY,
    "no header, decimal commas": EUROPEAN.partition("\n")[2],
    "title, no header": f"Drive test 3\n{BODY}",
    "row names of R": '"time_s" "snr"\n"1" 0 10.5\n"2" .05 -3.25\n"3" .1 4\n"4" .15 7.125',
    "capitals": CLEAN.upper(),
    "units in brackets": f"Time [s],SNR (dB)\n{BODY}",
    "camel case": f"timeSec,dlSinrDb\n{BODY}",
    "row of units": f"time,sinr\ns,dB\n{BODY}",
    "units in cells": "time,sinr\n0 ms,10.5 dB\n50 ms,−3.25 dB\n100 ms,4 dB\n150 ms,7.125 dB",
    "blank rows": CLEAN.replace("\n", "\n\n , \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in rows": "time_s,sinr_db\n" + BODY.replace("\n", ",,\n"),
    "repeated header": CLEAN.replace("\n0.1,", "\ntime_s,sinr_db\n0.1,"),
    "totals": f"{CLEAN}Mean,4.59\n",
    "line break in a cell": CLEAN.replace("db", "db,note").replace("10.5", '10.5,"a\nb"'),
    "newest first": "time_s,sinr_db\n" + "\n".join(BODY.split()[::-1]),
    "thousands": "time_us;snr\n0;10,5\n50.000;-3,25\n100.000;4\n150.000;7,125\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_clean_trace(save, spelling):
    assert load_trace(save(SPELLINGS[spelling])) == EXPECTED


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_each_encoding_gives_the_same_text(save, encoding):
    if encoding != "cp1252":  # a document's letters are not guessed
        assert read_text(save("Höhe = 3 µm\r\n", encoding=encoding)) == "Höhe = 3 µm\n"
    assert load_trace(save(f"Höhe\n{EUROPEAN}", encoding=encoding)) == EXPECTED


@pytest.mark.parametrize(("name", "encoding"), [("ОСШ", "cp1251"), ("信噪比", "gbk")])
def test_a_column_is_found_by_its_name_in_a_legacy_code_page(save, name, encoding):
    assert load_trace(save(f"time_s,{name}\n{BODY}", encoding=encoding), name) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "10.5\n-3.25\n4\n7.125",
        "sinr\n10,5\n-3,25\n4\n7,125\n",
        "# recorded today\n10.5\n-3.25\n4\n7.125",
        "10,5\n-3,25\n4\n7,125\n",
        "10.5,-3.25,4,7.125\n",
        ",0\n0,10.5\n1,-3.25\n2,4\n3,7.125\n",
        "slot,rsrp,snr\n0,-90,10.5\n1,-91,-3.25\n2,-90,4\n3,-90,7.125\n",
    ],
)
def test_rows_without_a_time_need_the_period(save, text):
    assert load_trace(save(text), period_ms=50) == EXPECTED
    with pytest.raises(InputError, match=r"period is unknown.*period_ms"):
        load_trace(save(text))


@pytest.mark.parametrize(
    "times",
    [
        "1700000000 1700000001 1700000001 1700000003",
        "1700000000123 1700000001123 1700000001123 1700000003123",
        "1700000000e9 1700000001e9 1700000001e9 1700000003e9",
        "2024-01-31T23:59:59Z 2024-02-01T01:00:00+01:00 2024-02-01T00:00:00Z 2024-02-01T00:00:02Z",
        "2020.02.14_09.38.59 2020.02.14_09.39.00 2020.02.14_09.39.00 2020.02.14_09.39.02",
        "31/01/2024~23:59:59 01/02/2024 01/02/2024~00:00:00.0 01/02/2024~00:00:02",
        "1/2/24~12:59:59~PM 1/2/24~1:00:00~PM 1/2/24~1:00:00~PM 1/2/24~1:00:02~PM",
        "31-Jan-2024~10:00:59 31-Jan-2024~10:01:00 31-Jan-2024~10:01:00 31-Jan-2024~10:01:02",
        " ".join(f"31/Dec/2023~10:00:0{second}" for second in "0113"),
        " ".join(f"Feb~~3~10:00:0{second}" for second in "0113"),
        "20240131_100059 20240131_100100 20240131_100100 20240131_100102",
        "20240131100059 20240131100100 20240131100100 20240131100102",
        "23:59:59.250 00:00:00.250 00:00:00.250 00:00:02.250",
        " ".join(f"Mon~Jan~15~12:00:0{second}~CET~2024" for second in "0113"),
        " ".join(f"2024~Jan~15~~12:00:0{second}.5" for second in "0113"),
        "00:59.5 01:00.5 01:00.5 01:02.5",
    ],
)
def test_times_may_repeat_and_skip_in_any_notation(save, times):
    rows = "".join(f"{time.replace('~', ' ')},{i}\n" for i, time in enumerate(times.split()))
    assert load_trace(save(f"timestamp,snr\n{rows}")) == Trace([0, 1, 1, 3], [0, 1, 2, 3])


@pytest.mark.parametrize("header", ["Date Time SNR", "Timestamp SNR", ""])
def test_date_and_time_may_be_two_columns(save, header):
    text = f"{header}\n2024-01-31 23:59:59 5\n2024-02-01 00:00:01 6\n"
    assert load_trace(save(text)) == Trace([0, 2], [5, 6])


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    values=st.lists(st.integers(-20_000, 40_000), min_size=3, max_size=12, unique=True),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    header=st.sampled_from([("t (s)", "SINR"), ("time_s", "snr_db"), ()]),
    above=st.sampled_from(["", "# note\n", "Results of run 7\n\n"]),
)
def test_any_numbers_survive_any_dialect(tmp_path_factory, values, marks, header, above):
    separator, decimal = marks
    rows = [separator.join((f"{i / 100:.3f}", f"{v / 1e3:.3f}")) for i, v in enumerate(values)]
    path = tmp_path_factory.mktemp("dialect") / "log.txt"
    path.write_text(above + "\n".join([separator.join(header), *rows]).replace(".", decimal))
    expected = Trace(np.arange(len(values)) / 100, np.array(values) / 1e3)
    assert load_trace(path, unit="db") == expected


def test_blocks_join_without_losing_rows_or_line_numbers(save, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 100)
    monkeypatch.setattr(delimited, "_HEAD_CHARACTERS", 100)
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS_A_COLUMN", 1)
    rows = [f"{i},{i % 7 + 1 if i != 70 else '-'}" for i in range(100)]
    with pytest.warns(UserWarning, match="Skipped 1 of 100 rows.*line 72"):
        trace = load_trace(save("\n".join(["time_ms,sinr", *rows])))
    kept = np.delete(np.arange(100), 70)
    assert trace == Trace(kept / 1e3, kept % 7 + 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,sinr\n", "no rows of numbers"),
        (bytes(range(256)), "binary"),
        (b"\x1f\x8b\x08", "cut short"),
        ('{"sinr": [1, 2}', "not valid JSON"),
        (EUROPEAN.replace(";", ","), "columns"),
        ("10,5\n3,25\n7,5\n", "decimal comma.*header"),
        (CLEAN.replace("4", '"4'), "quotation mark in line 4"),
        (CLEAN.replace("10.5", '"10.5').replace(",4", ',4"'), "quotation mark in line 2"),
        ("1.5," * 500_000, "over 8,192 columns"),
    ],
    ids=range(10),
)
def test_unusable_text_is_refused_with_its_cause(save, content, message):
    with pytest.raises(InputError, match=f"log.csv: .*{message}"):
        load_trace(save(content))


def test_too_many_lines_are_refused_before_parsing(save, monkeypatch):
    monkeypatch.setattr(delimited, "MAX_SAMPLES", 1000)
    monkeypatch.setattr(delimited, "sniff", None)
    with pytest.raises(InputError, match="over 1,000 lines"):
        load_trace(save("1\n" * 5000))


def test_what_is_no_small_text_file_is_refused(save, tmp_path):
    with save("", "huge.toml").open("wb") as file:
        file.truncate(10**7 + 1)
    for name, message in {
        "absent": "no file",
        ".": "folder",
        "huge.toml": "over 10,000,000 bytes",
    }.items():
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name)
