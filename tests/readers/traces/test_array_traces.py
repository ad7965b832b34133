"""Arrays in memory, binary formats and workbooks."""

import datetime
import pickle
import subprocess
import sys

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from gym_linkadapt._errors import InputError
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.readers.traces import load_trace

pytestmark = pytest.mark.filterwarnings("error")

TIME_S = np.arange(12) / 100
SUBBANDS_DB = np.random.default_rng(0).normal(8, 6, (12, 3))
SINR_DB = SUBBANDS_DB[:, 0]
EXPECTED = Trace(TIME_S, SINR_DB)
STAMPS = pd.date_range("2024-01-31", periods=12, freq="10ms", tz="Europe/Berlin")


def write_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[f"run/{name}"] = array


def write_matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = np.atleast_2d(array).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")


WRITERS = {
    "a.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "a.mat": savemat,
    "struct.mat": lambda path, arrays: savemat(path, {"log": arrays}),
    "v73.mat": write_matlab_73,
    "a.h5": write_hdf5,
}


@pytest.mark.parametrize("name", WRITERS)
def test_named_arrays_load_from_each_container(tmp_path, name):
    path = tmp_path / name
    for arrays, values in [
        ({"time_s": TIME_S, "sinr": SINR_DB, "other": np.ones((2, 2))}, SINR_DB),
        ({"t": TIME_S, "SINR_dB": SUBBANDS_DB.T}, SUBBANDS_DB),
        ({"period_ms": 10, "snr_linear": 10 ** (SUBBANDS_DB / 10)}, SUBBANDS_DB),
    ]:
        WRITERS[name](path, arrays)
        assert load_trace(path) == Trace(TIME_S, values)
    WRITERS[name](path, {"time_s": TIME_S, "dl_snr": SINR_DB, "ul_snr": SINR_DB + 1})
    with pytest.raises(InputError, match=r"Several columns.*column="):
        load_trace(path)
    assert load_trace(path, "dl_snr") == EXPECTED


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("variable", ["data", "sinr"])
def test_a_lone_matrix_may_begin_with_its_time(tmp_path, name, variable):
    path = tmp_path / name
    WRITERS[name](path, {variable: np.c_[TIME_S, SINR_DB]})
    for options in ({}, {"period_ms": 10}, {"time_column": 0}, {"column": 1}, {"column": variable}):
        assert load_trace(path, **options) == EXPECTED


def test_a_matrix_keeps_its_own_time_and_unit_among_other_arrays():
    matrix = np.c_[TIME_S, 10 ** (SUBBANDS_DB / 10)]
    trace = load_trace({"snr_linear": matrix, "taps": np.ones(5)}, period_ms=10)
    assert trace == Trace(TIME_S, SUBBANDS_DB)


def test_ramps_with_a_stated_period_are_subbands():
    ramps = np.arange(24.0).reshape(12, 2)
    assert load_trace({"sinr": ramps, "period_ms": 10}) == Trace(TIME_S, ramps)


@pytest.mark.parametrize(
    "options", [{"time_column": 0}, {"time_column": "grid"}, {"where": {"sinr": 1}}]
)
def test_a_matrix_is_refused_where_one_value_a_sample_is_needed(options):
    with pytest.raises(InputError, match=f"{next(iter(options))}: .* is a matrix"):
        load_trace({"sinr": SUBBANDS_DB, "t": TIME_S, "grid": SUBBANDS_DB}, **options)


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame({"Time (s)": TIME_S.astype("f4"), "SINR": SINR_DB, "note": "a"}),
        pd.DataFrame({"when": STAMPS, "snr": pd.array(SINR_DB, "Float64")}),
        pd.Series(SINR_DB, STAMPS),
        pd.Series(SINR_DB, STAMPS - STAMPS[0], name="sinr"),
        np.column_stack([TIME_S, SINR_DB]),
        np.rec.fromarrays([TIME_S, SINR_DB], names="time_s,sinr"),
        (TIME_S, SINR_DB),
    ],
    ids=range(7),
)
def test_data_in_memory_brings_its_own_time(data):
    assert load_trace(data) == EXPECTED


@pytest.mark.parametrize("values", [SINR_DB, SINR_DB.astype(">f8"), SUBBANDS_DB], ids=range(3))
def test_a_bare_array_needs_the_period_and_is_left_unchanged(tmp_path, values):
    np.save(tmp_path / "a.npy", values)
    np.savez(tmp_path / "a.npz", values)
    for source in (values, values.tolist(), tmp_path / "a.npy", tmp_path / "a.npz"):
        assert load_trace(source, period_ms=10, offset_db=1) == Trace(TIME_S, values + 1)
        with pytest.raises(InputError, match="period_ms"):
            load_trace(source)


def test_pickles_are_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").mkdir, ()

    np.save(tmp_path / "a.npy", np.array([Trap(), Trap()]))
    np.savez(tmp_path / "a.npz", sinr=np.array([Trap(), Trap()]))
    (tmp_path / "b.npy").write_bytes(pickle.dumps(Trap()))
    for name in ("a.npy", "a.npz", "b.npy"):
        with pytest.raises(InputError, match="pickle"):
            load_trace(tmp_path / name, period_ms=1)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "a.h5"])
def test_a_file_cut_short_is_refused(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, {"sinr": SUBBANDS_DB})
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(InputError, match="damaged"):
        load_trace(path, period_ms=1)


def test_a_huge_dataset_is_refused_by_its_shape(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("sinr", (10**12,), "f4", chunks=(1024,))
    with pytest.raises(InputError, match="at most 50,000,000 samples"):
        load_trace(tmp_path / "a.h5", period_ms=1)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (None, "Expected a path"),
        ([], "no array"),
        ([[1, 2], [3]], "differ in length"),
        (np.ones((4, 3, 2)), "shape"),
        ({"time_s": [0, 1], "sinr": [1, 2, 3]}, "one time a sample"),
    ],
)
def test_unusable_arrays_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        load_trace(data)


def test_a_linkgym_file_needs_one_trajectory_and_a_reference_snr(tmp_path):
    path = tmp_path / "gains.h5"
    with h5py.File(path, "w") as file:
        file.attrs.update(format="linkgym-trace", format_version=1, slot_duration_s=0.01)
        file["gain"] = 10 ** (np.stack([SUBBANDS_DB, SUBBANDS_DB - 100]) / 10).astype("f4")
        file["split"] = ["train", "test"]
    with pytest.raises(InputError, match=r'2 trajectories.*where=\{"trajectory": 0\}'):
        load_trace(path)
    with pytest.warns(UserWarning, match="gains.*offset_db"):
        load_trace(path, where={"trajectory": 0})
    with pytest.raises(InputError, match=r"gains.*offset_db"):
        load_trace(path, where={"split": "test"})
    trace = load_trace(path, where={"split": "test"}, offset_db=100)
    assert trace.time_s == pytest.approx(TIME_S)
    assert trace.sinr_db == pytest.approx(SUBBANDS_DB, abs=1e-4)  # float32


def test_a_workbook_is_read_from_the_sheet_that_holds_a_trace(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active.append(["Notes", 3])
    sheet = book.create_sheet("Drive")
    for row in (["Drive test"], [], [None, "Time", "SINR [dB]"]):
        sheet.append(row)
    for time_s, value in zip(TIME_S, SINR_DB, strict=True):
        sheet.append([None, datetime.datetime(2024, 1, 31) + datetime.timedelta(0, time_s), value])
    book.save(path)
    assert load_trace(path) == EXPECTED
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match=r'where=\{"sheet": "Drive"\}'):
        load_trace(path)
    assert load_trace(path, where={"sheet": "drive"}) == EXPECTED


def test_importing_the_readers_loads_no_heavy_library():
    code = (
        "import sys, gym_linkadapt.readers.traces, gym_linkadapt.readers.link_tables;"
        "print([m for m in ('pandas', 'scipy.io', 'scipy.optimize', 'h5py', 'openpyxl')"
        " if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
