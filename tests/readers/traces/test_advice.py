"""Exports and logs of other programs: the right trace, or advice that leads to it."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from gym_linkadapt import InputError, Trace, load_trace

pytestmark = pytest.mark.filterwarnings("error")

TIMES_S, DOWNLINK_DB = np.arange(40) / 4, np.arange(40) % 9 * 2.5 - 3
DOWNLINK = Trace(TIMES_S, DOWNLINK_DB)
VECTORS = {
    "rcvdSinrUl:vector": DOWNLINK_DB - 7,
    "delay:vector": TIMES_S,
    "rcvdSinrDl:vector": DOWNLINK_DB,
}


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        load_trace(path, **options)
    return str(caught.value)


def followed(path, **options):
    """The trace at the end of the errors' examples."""
    for _ in range(4):
        try:
            return load_trace(path, **options)
        except InputError as error:
            name, value = re.search(r'as in (\w+)=(".*?"|{.*?})', str(error)).groups()
            value = json.loads(value)
            options[name] = options.get(name, {}) | value if name == "where" else value
    return None


def chart(vectors):
    """As the OMNeT++ IDE holds a chart's data. NumPy breaks long arrays over several lines."""
    rows = [
        ("Run-0", "Net.ue[0]", name, TIMES_S, values, "a, b") for name, values in vectors.items()
    ]
    return pd.DataFrame(rows, columns=["runID", "module", "name", "vectime", "vecvalue", "title"])


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.csv", pd.DataFrame.to_csv),
        ("a.txt", lambda frame, path: frame.to_csv(path, sep=";", index=False)),
        ("a.tsv", lambda frame, path: frame.to_csv(path, sep="\t")),
        ("a.json", pd.DataFrame.to_json),
        ("a.xlsx", pd.DataFrame.to_excel),
    ],
)
def test_the_ides_exports_lead_to_the_downlink(tmp_path, name, write):
    write(chart(VECTORS), tmp_path / name)
    assert followed(tmp_path / name) == DOWNLINK
    write(chart(VECTORS)[1:], tmp_path / name)
    assert load_trace(tmp_path / name) == DOWNLINK


def test_an_export_without_whole_vectors_says_so(save):
    with np.printoptions(threshold=10):
        assert "cuts the vector short" in refusal(save(chart(VECTORS)[2:].to_csv()))
    scalars = chart(VECTORS)[["runID", "module", "name"]].assign(value=[1, 2, 3])
    assert "no vectors" in refusal(save(scalars.to_csv()))


def test_the_example_is_never_the_uplink(save, tmp_path):
    declared = (f"vector {i} Net.ue[0] {name} TV\n" for i, name in enumerate(VECTORS))
    frames = [pd.DataFrame({"name": n, "time_s": TIMES_S, "value": v}) for n, v in VECTORS.items()]
    data = (f"{i} {t} {v}\n" for i, frame in enumerate(frames) for _, t, v in frame.to_numpy())
    assert followed(save("".join(["version 3\nrun a\n", *declared, *data]))) == DOWNLINK
    assert followed(pd.concat(frames)) == DOWNLINK
    assert followed({"time_s": TIMES_S, "ul_snr": TIMES_S, "dl_snr": DOWNLINK_DB}) == DOWNLINK
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        frames[0].to_excel(book, sheet_name="Uplink", index=False)
        frames[2].to_excel(book, sheet_name="Downlink", index=False)
    assert followed(tmp_path / "a.xlsx") == DOWNLINK


def drives(samples=12):
    """Three drives along one route. Each has its own clock, and counts its samples."""
    step, drive = np.tile(np.arange(samples), 3), np.repeat(np.arange(3), samples)
    columns = {
        "time_s": 5 * step + drive,
        "sinr": 1 + step % 12 + drive,
        "pci": 3 * step // samples,
    }
    return pd.DataFrame(columns | {"id": step, "trip": 700 + drive})


@pytest.mark.parametrize("samples", [12, 2400])
def test_the_column_that_changes_where_the_time_restarts_is_named(save, samples):
    step = np.arange(samples)
    assert followed(save(drives(samples).to_csv(index=False))) == Trace(5 * step, 1 + step % 12)


def test_drives_newest_first_are_told_apart_too():
    assert followed(drives()[::-1]) == Trace(5 * np.arange(12), 1 + np.arange(12))


@pytest.mark.parametrize("options", [{"where": {"id": 0}}, {"period_ms": 5000}])
def test_samples_from_several_drives_are_warned_of(options):
    with pytest.warns(UserWarning, match="restarts.*'trip'"):
        load_trace(drives(), **options)


def test_drives_that_no_column_parts_are_not_parted_by_cell_or_counter(save):
    told = refusal(save(drives().drop(columns="trip").to_csv(index=False)))
    assert "backwards in line 14" in told
    assert "where=" not in told
    with pytest.warns(UserWarning, match="restarts in line 14"):
        load_trace(save(drives().drop(columns="trip").to_csv(index=False)), period_ms=5000)


def test_a_file_of_single_values_is_refused_with_their_names(save):
    assert "only 'ue/sinr', 'time'" in refusal(save('{"ue": {"sinr": 12.5}, "time": 3}'))


STATISTICS = """UE 77ab: CQI 12, RI 1, PMI (0,0)
UE 77ab: ulsch_rounds 80/2/0/0, ulsch_errors 0, BLER 0.02 MCS (0) 7 NPRB 5 SNR 18.5 dB
"""
COUNTERS = "".join(f"UE 77ab: LCID {i}: TX {900 * i} RX {4000 * i} bytes\n" for i in (1, 2, 4))
PAIRS = "".join(f"12:00:0{i} [PHY] [ {i} ] PUSCH: rnti=0x46 sinr=2{i}.5dB\n" for i in range(5))


@pytest.mark.parametrize(
    "text", [STATISTICS + COUNTERS, (STATISTICS + COUNTERS) * 9, COUNTERS, PAIRS], ids=range(4)
)
def test_a_free_text_log_is_called_so_and_no_column_is_offered(save, text):
    told = refusal(save(text), period_ms=1000)
    assert "free-text log" in told
    assert "column=" not in told


@pytest.mark.parametrize(
    ("values", "cause"),
    [([400, 0, 9000], "counts"), ([40, 400, 700], "counts"), ([-140] * 3, "no sample")],
)
def test_no_unit_or_offset_is_offered_for_counters_and_placeholders(values, cause):
    told = refusal({"t_s": [0, 1, 2], "tx": values}, column="tx")
    assert cause in told
    assert not re.search("unit=|offset_db=", told)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("pusch_snr_db", [0.0] * 6),
        ("pusch_snr_db", [0, 0, 0, 0, 24.5, 24.5]),
        ("cqi", [0] * 6),
        ("sinr", np.tile(np.arange(99) / 9, (6, 1))),
    ],
)
def test_placeholder_zeros_are_warned_of(name, values):
    with pytest.warns(UserWarning, match="exactly 0.*stands for no sample"):
        load_trace({"t_s": np.arange(6), name: values})


def test_a_column_of_minus_one_is_warned_of():
    with pytest.warns(UserWarning, match="−1 throughout"):
        load_trace({"t_s": np.arange(6), "snr_db": [-1] * 6})


def test_srsrans_mark_for_no_sample_is_skipped():
    with pytest.warns(UserWarning, match="Skipped 1 of 3"):
        assert load_trace({"t_s": [0, 1, 2], "snr_db": [4, -99.9, 6]}) == Trace([0, 2], [4, 6])


@pytest.mark.parametrize(("separator", "last"), [*zip(",;\t| ,;", "77777ab", strict=True)])
def test_a_header_shorter_than_its_rows_is_shown_with_one(save, separator, last):
    text = "time_s,sinr_db\n" + "".join(f"{i},1{i},{last}\n" for i in range(5))
    told = refusal(save(text.replace(",", separator)))
    assert re.search(r"2 columns \('time_s', 'sinr_db'\).* 3 \('0', '10'", told)
