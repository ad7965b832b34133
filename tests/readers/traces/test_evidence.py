"""A column is used only on positive evidence, and an error suggests only what is right."""

import json
import struct
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from gym_linkadapt import InputError, Trace, load_trace

pytestmark = pytest.mark.filterwarnings("error")

EXPECTED = Trace([0, 1, 2], [7, 4, 9])
NO_TIMES = [
    *("Speed (km/h)", "v [m/s]", "Velocity km/h", "Rate Mbit/s", "packets/min", "bytes/10ms"),
    *("Round trip time (ms)", "Airtime (ms/s)", "h", "min", "imu/accel (m/s/s)"),
    *("Real-time load (Mbit/s)", "speed_over_time_km_h"),
]


@pytest.mark.parametrize("name", NO_TIMES)
def test_a_rising_rate_or_duration_is_not_the_time(name):
    data = {name: [10, 30, 45], "SINR (dB)": [7, 4, 9]}
    with pytest.raises(InputError, match="period is unknown: no column"):
        load_trace(data)
    assert load_trace(data | {"Logging time (s)": [0, 1, 2]}) == EXPECTED


@pytest.mark.parametrize("name", ["t/s", "Time / s", "run/t_s", "seconds", "log/Time (s)"])
def test_a_slash_may_part_the_time_from_its_unit_or_group(save, name):
    assert load_trace(save(f"{name},snr\n0,7\n1,4\n2,9\n")) == EXPECTED


def test_a_bare_unit_does_not_win_over_a_named_time():
    assert (
        load_trace({"day": [1, 1, 9], "Logging time (s)": [0, 1, 2], "snr": [7, 4, 9]}) == EXPECTED
    )


def test_a_name_over_two_columns_is_not_taken_for_the_first(save):
    path = save("SINR of UE 3,\n0.1,7\n0.2,4\n0.3,9\n")
    with pytest.raises(InputError, match="column=1 and time_column=0"):
        load_trace(path, period_ms=1000)
    assert load_trace(path, 1, time_column=0).sinr_db.tolist() == [7, 4, 9]


@pytest.mark.parametrize("text", ["t_s,rsrp,rate\n0,-90,3\n1,-91,8\n", "0,-90,3\n0.1,-91,8\n"])
def test_no_column_is_suggested_without_evidence(save, text):
    with pytest.raises(InputError, match="with column=NAME"):
        load_trace(save(text))


@pytest.mark.parametrize(
    ("name", "labels", "kept"),
    [
        ("C-RNTI", (0, 9, 8), 8),
        ("imsi", (0, 1, 2), 1),
        ("ue", (0, 1, 2), 0),
        ("type", ("Neighbour", "Serving", "Detected"), "Serving"),
    ],
)
def test_the_suggested_rows_are_those_of_one_link(name, labels, kept):
    with pytest.raises(InputError) as caught:
        load_trace({"t_ms": np.arange(9), name: labels * 3, "snr": [3] * 9})
    assert f"where={json.dumps({name: kept})}" in str(caught.value)


def test_two_columns_of_whole_numbers_are_settled_by_choosing_one(save):
    path = save("12,7\n11,4\n13,9\n")
    with pytest.raises(InputError, match=r"decimal comma.*column="):
        load_trace(path, period_ms=1000)
    assert load_trace(path, 1, period_ms=1000) == EXPECTED
    assert load_trace(path, 0, period_ms=1000).sinr_db.tolist() == [12, 11, 13]


def test_one_of_several_vectors_is_chosen_by_its_module_or_name(save):
    text = "version 2\nrun a\n" + "".join(
        f"vector {i} Net.ue[{i % 2}].phy {name}:vector TV\n{i} 0 {i + 5}\n{i} 1 4\n{i} 2 9\n"
        for i, name in enumerate(["measuredSinrDl", "measuredSinrDl", "measuredSinrUl"])
    )
    path = save(text, "a.vec")
    with pytest.raises(InputError, match=r"Several.*ue\[0\].*ue\[1\].*SinrUl"):
        load_trace(path)
    with pytest.raises(InputError, match="different times"):
        load_trace(path, "*SinrDl*")
    assert load_trace(path, "measuredSinrUl") == EXPECTED
    assert load_trace(path, "*ue[1]*").sinr_db[0] == 6


def test_users_in_nested_records_are_told_apart(save):
    users = ([{"rnti": 70, "snr": snr}, {"rnti": 71, "snr": 1}] for snr in (7, 4, 9))
    text = "\n".join(json.dumps({"t_s": i, "ues": ues}) for i, ues in enumerate(users))
    with pytest.raises(InputError, match="'ues/rnti' has 2"):
        load_trace(save(text))
    assert load_trace(save(text), where={"rnti": 70}) == EXPECTED


@pytest.mark.parametrize(("start", "between"), [("", "\n"), ("[\n", ",\n")])
def test_a_log_that_was_stopped_within_a_record_loses_only_that(save, start, between):
    records = [json.dumps({"t_s": i, "snr": snr}) for i, snr in enumerate((7, 4, 9, 55))]
    with pytest.warns(UserWarning, match="last record"):
        assert load_trace(save(start + between.join(records)[:-2])) == EXPECTED
    records[1] = records[1][:-2]
    with pytest.raises(InputError, match="not valid JSON"):
        load_trace(save(start + between.join(records)))


def test_one_of_several_files_in_a_zip_is_chosen_by_its_name(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("../a.csv", "t_s,snr\n0,1\n1,1\n")
        archive.writestr("b.csv", "t_s,snr\n0,7\n1,4\n2,9\n")
    with pytest.raises(InputError, match=r'several files.*where=\{"file": '):
        load_trace(path)
    assert load_trace(path, where={"file": "b.csv"}) == EXPECTED
    assert not (tmp_path.parent / "a.csv").exists()


def test_time_along_the_rows_is_pointed_out_and_may_have_names(save):
    with pytest.warns(UserWarning, match="subbands") as caught:
        load_trace(save("7 4 9\n7 4 9\n"), period_ms=1000)
    assert "transpose=True" in str(caught[-1].message)
    assert load_trace(save("Run 3\ntime_s,0,1,2\nsnr,7,4,9\n"), transpose=True) == EXPECTED


def test_complex_values_are_gains_of_one_link_over_frequency():
    h = np.full((4, 2), 1e-5j)
    with pytest.raises(InputError, match=r"gains \(median -100.0 dB\).*offset_db=110"):
        load_trace(h, period_ms=1)
    with pytest.raises(InputError, match="impulse response"):
        load_trace({"a": h, "tau": np.ones(2)}, "a", period_ms=1, offset_db=110)
    with pytest.raises(InputError, match="one time step"):
        load_trace(h.reshape(1, 4, 1, 1, 1, 2), period_ms=1, offset_db=110)
    with pytest.raises(InputError, match="one link's slice"):
        load_trace(np.stack([h, h]), period_ms=1, offset_db=110)


def test_an_empty_field_in_a_struct_for_each_sample_is_a_missing_value(tmp_path):
    log = np.array([(0, 7), (0.5, np.empty(0)), (1, 4), (2, 9)], [("t_s", "O"), ("snr", "O")])
    savemat(tmp_path / "a.mat", {"log": log})
    with pytest.warns(UserWarning, match="Skipped 1 of 4"):
        assert load_trace(tmp_path / "a.mat") == EXPECTED


def matlab_object(name, kind):
    """A variable of class 17, as MATLAB saves a table or a datetime."""

    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    def array(mclass, *parts):
        return element(14, element(6, struct.pack("<II", mclass, 0)) + b"".join(parts))

    ids = array(13, element(5, struct.pack("<ii", 2, 1)), element(1, b""), element(6, bytes(8)))
    return array(17, *(element(1, text) for text in (name, b"MCOS", kind)), ids)


def test_matlab_objects_are_passed_over_or_named(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"t_s": [0, 1, 2], "snr": [7, 4, 9]})
    header, arrays = path.read_bytes()[:128], path.read_bytes()[128:]
    path.write_bytes(header + matlab_object(b"day", b"datetime") + arrays)
    assert load_trace(path) == EXPECTED
    path.write_bytes(header + arrays + matlab_object(b"log", b"table"))
    with pytest.warns(UserWarning, match="Only MATLAB"):
        load_trace(path)
    path.write_bytes(header + matlab_object(b"log", b"timetable"))
    with pytest.raises(InputError, match=r"'log' \(timetable\).*writetable"):
        load_trace(path)
