"""Random traces, written in each format as its own tools write it, come back the same."""

import bz2
import gzip
import json
import lzma
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from gym_linkadapt import Trace, load_trace

pytestmark = pytest.mark.filterwarnings("error")

MODULE, RUN = "Cell.ue[3].nic.channel[0]", "Urban-2-20250607-08:09:10-4711"


def frame(times, values):
    return pd.DataFrame({"time_s": times, "sinr_db": values})


def csv(times, values):
    return frame(times, values).to_csv(index=False).encode()


def zipped(path, times, values):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("logs/", "")
        archive.writestr("logs/drive.csv", csv(times, values))
        archive.writestr("__MACOSX/logs/._drive.csv", b"\0\5\26\7")


def reports(times, values):
    """As a base station's: users within cells, and other lists within and beside them."""
    for time, value in zip(times, values, strict=True):
        user = {"rnti": 70, "dl": {"snr_db": value}, "bearers": [{"qci": 5}, {"qci": 9}]}
        cell = {"cell": {"pci": 4}, "events": [{"timestamp": 0}], "users": [{"ue": user}]}
        yield {"cells": [cell], "timestamp": 1_750_000_000 + time}
        yield {"timestamp": 1_750_000_000 + time, "rlc": [{"sdus": 3}], "cells": []}


def vec(times, values, columns):
    lines = [f"version 3\nrun {RUN}\nattr network Cell\n\nvector 17 Cell.app delay:vector ETV"]
    lines.append(f'attr title "end to end, 1 way"\nvector 7 "{MODULE}" rcvdSinr:vector {columns}')
    for event, (time, value) in enumerate(zip(times, values, strict=True)):
        own = (7, event, time, value) if "E" in columns else (7, time, value)
        lines += [f"17\t{event}\t{time}\t0.1", "\t".join(map(str, own))]
    return "\n".join(lines)


def records_export(times, values):
    rows = [
        {"run": RUN, "type": "runattr", "attrname": "network", "attrvalue": "Cell"},
        {"run": RUN, "type": "vector", "module": "Cell.app", "name": "delay:vector"},
        {"run": RUN, "type": "vector", "module": MODULE, "name": "rcvdSinr:vector"},
    ]
    rows[1] |= {"vectime": "1 2", "vecvalue": "3 4"}
    rows[2] |= {"vectime": " ".join(map(str, times)), "vecvalue": " ".join(map(str, values))}
    return pd.DataFrame(rows).to_csv(index=False)


def spreadsheet_export(times, values):
    longer = pd.DataFrame({"a": np.arange(len(times) + 2), "b": 0.1})
    names = [f"delay:vector Cell.app ($n=2, #2 - {RUN})", ""]
    names += [f"rcvdSinr:vector {MODULE} ($n=2, #2 - {RUN})", ""]
    return pd.concat([longer, frame(times, values)], axis=1).set_axis(names, axis=1)


def joined_export(times, values):
    names = ["t", f"rcvdSinr:vector {MODULE}(#2 - {RUN})", f"delay:vector Cell.app(#2 - {RUN})"]
    rows = [[t, v, None] for t, v in zip(times, values, strict=True)] + [[99, None, 0.1]]
    return pd.DataFrame(rows, columns=names).to_csv(index=False)


def horizontal_export(times, values):
    rows = [["run", "repetition", "module", "name", "rowtype", "data..."]]
    for kind, cells in (("TIME", times), ("VALUE", values)):
        rows.append([RUN, 2, MODULE, "rcvdSinr:vector", kind, *cells])
    return "\n".join(",".join(map(str, row)) for row in rows)


def hdf5(path, times, values):
    with h5py.File(path, "w") as file:
        file["log"] = frame(times, values).to_records(index=False)


def cells(*items):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def parquet_with_structs(path, times, values):
    radio = [{"snr_db": value, "band": "n78"} for value in values]
    pd.DataFrame({"time_s": times, "radio": radio, "site": "a"}).to_parquet(path)


# Each gives the file's content, or writes the file.
CONTENTS = {
    "a.csv.gz": lambda t, v: gzip.compress(csv(t, v)),
    "a.csv.xz": lambda t, v: lzma.compress(csv(t, v), preset=0),
    "a.csv.bz2": lambda t, v: bz2.compress(csv(t, v)),
    "lines.jsonl": lambda t, v: "\n".join(map(json.dumps, reports(t, v))),
    "list.json": lambda t, v: json.dumps({"about": "run 3", "log": [*reports(t, v)]}),
    "stream.json": lambda t, v: "".join(json.dumps(r, indent=2) for r in reports(t, v)),
    "series.json": lambda t, v: json.dumps([{"ue": 1, "t_s": t, "snr": v}]),
    "arrays.json": lambda t, v: json.dumps({"t_s": t, "snr": v, "taps": [[1], [2, 3]]}),
    **{
        f"{layout}.json": lambda t, v, layout=layout: frame(t, v).to_json(orient=layout)
        for layout in ("columns", "records", "index", "split", "table")
    },
    "etv.vec": lambda t, v: vec(t, v, "ETV"),
    "tv.vec.gz": lambda t, v: gzip.compress(vec(t, v, "TV").encode()),
    "records.csv": records_export,
    "titled.csv": lambda t, v: (
        "Run 3\n" + records_export(t, v).replace("vec", "VEC").replace(",", ", ")
    ),
    "noted.jsonl": lambda t, v: "// run 3\n" + frame(t, v).to_json(orient="records", lines=True),
    "vertical.csv": lambda t, v: spreadsheet_export(t, v).to_csv(index=False),
    "european.csv": lambda t, v: spreadsheet_export(t, v).to_csv(index=False, sep=";", decimal=","),
    "xy.csv": lambda t, v: csv(t, v).replace(b"time_s,sinr_db", b"snr:vector/X,snr:vector/Y"),
    "joined.csv": joined_export,
    "horizontal.csv": horizontal_export,
}
WRITERS = {
    "a.zip": zipped,
    "a.parquet": lambda path, t, v: frame(t, v).set_index("time_s").to_parquet(path),
    "structs.parquet": parquet_with_structs,
    "a.xlsx": lambda path, t, v: frame(t, v).to_excel(path, index=False),
    "vertical.xlsx": lambda path, t, v: spreadsheet_export(t, v).to_excel(path, index=False),
    "a.npy": lambda path, t, v: np.save(path, frame(t, v).to_records(index=False)),
    "a.npz": lambda path, t, v: np.savez(path, log=frame(t, v).to_records(index=False)),
    "a.h5": hdf5,
    "v4.mat": lambda path, t, v: savemat(path, {"time_s": t, "sinr": v}, format="4"),
    "packed.mat": lambda path, t, v: savemat(path, {"time_s": t, "snr": v}, do_compression=True),
    "cells.mat": lambda path, t, v: savemat(path, {"t_s": cells(*t), "snr": cells(np.array(v))}),
    "nest.mat": lambda path, t, v: savemat(path, {"runs": cells({"t_s": t, "snr": v, "n": "a"})}),
}
# Never 0, of which many would be a hint of missing samples.
VALUES_DB = st.integers(-80, 280).filter(bool).map(lambda eighths: eighths / 8)


@pytest.mark.parametrize("name", CONTENTS | WRITERS)
@settings(derandomize=True, deadline=None, max_examples=4)
@given(st.lists(st.tuples(st.integers(1, 4), VALUES_DB), min_size=3, max_size=12))
def test_a_trace_with_its_times_comes_back(tmp_path_factory, name, samples):
    steps, values = map(list, zip(*samples, strict=True))
    times, path = (np.cumsum(steps) / 16).tolist(), tmp_path_factory.getbasetemp() / name
    if name in WRITERS:
        WRITERS[name](path, times, values)
    else:
        content = CONTENTS[name](times, values)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    assert load_trace(path) == Trace(times, values)


def coefficients(gains_db):
    return 10 ** (gains_db / 20) * np.exp(1j * np.arange(gains_db.size).reshape(gains_db.shape))


def matlab_73_cell(path, gains_db):
    with h5py.File(path, "w", userblock_size=512) as file:
        h = coefficients(gains_db).T
        file["#refs#/a"] = np.rec.fromarrays([h.real, h.imag], names="real,imag")
        file["H"] = np.array([[file["#refs#/a"].ref]], h5py.ref_dtype)
        for name, kind in (("#refs#/a", "double"), ("H", "cell")):
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)


def lists(gains_db):
    return pd.DataFrame({"sinr": gains_db.tolist(), "rsrp": -90})


MATRICES = {
    "ns3.fad": (lambda path, x: np.savetxt(path, x.T, "%g", newline=" \n"), None),
    "rows.csv": (lambda path, x: np.savetxt(path, x.T, "%g", delimiter=","), True),
    "rows.npy": (lambda path, x: np.save(path, x.T), True),
    "rows.mat": (lambda path, x: savemat(path, {"sinr": x.T, "seed": [1, 2, 3]}), True),
    "rays.npy": (lambda path, x: np.save(path, coefficients(x)[None, None, None, None]), None),
    "rays.npz": (lambda path, x: np.savez(path, h_freq=coefficients(x), f=np.arange(99)), None),
    "cell.mat": (lambda path, x: savemat(path, {"H": cells(coefficients(x))}), None),
    "cell73.mat": (matlab_73_cell, None),
    "lists.parquet": (lambda path, x: lists(x).to_parquet(path), None),
    "lists.jsonl": (lambda path, x: lists(x).to_json(path, orient="records", lines=True), None),
}


@pytest.mark.parametrize("name", MATRICES)
@settings(derandomize=True, deadline=None, max_examples=4)
@given(st.integers(0, 2**32), st.integers(6, 30), st.integers(2, 5))
def test_subbands_come_back(tmp_path_factory, name, seed, samples, subbands):
    gains_db = np.random.default_rng(seed).normal(0, 5, (samples, subbands)).round(3)
    (write, transpose), path = MATRICES[name], tmp_path_factory.getbasetemp() / name
    write(path, gains_db)
    trace = load_trace(path, period_ms=2, offset_db=7, transpose=transpose)
    assert trace.sinr_db == pytest.approx(gains_db + 7)
    assert trace.period_s == 0.002
