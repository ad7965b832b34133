"""A small file that stands for a huge one is refused before the memory is asked for."""

import gzip
import json
import lzma
import tracemalloc
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from gym_linkadapt import InputError, load_link_table, load_trace
from gym_linkadapt.readers.formats import detection, matlab, records
from gym_linkadapt.readers.formats.documents import parse_toml
from gym_linkadapt.readers.tabular import advice, cell_values, column_names

ZEROS = np.zeros(2 * 10**6)  # 16 MB


def refused(load, path, message, **options):
    """The most memory that the refusal takes."""
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            load(path, **options)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 1000 + "]" * 1000,
        "a = " + "{b=" * 40 + "1" + "}" * 40,
        "a." * 10**5 + "b = 1",
    ],
    ids=range(3),
)
def test_deep_toml_is_refused(text):
    with pytest.raises(InputError, match="nested more than"):
        parse_toml(text)


@pytest.mark.parametrize("load", [load_trace, load_link_table])
@pytest.mark.parametrize("opening", ["[", '{"a":'])
def test_deep_json_is_refused(save, load, opening):
    with pytest.raises(InputError, match="nested too deeply"):
        load(save(opening * 10**5, "a.json"))


@pytest.mark.parametrize("load", [load_trace, load_link_table])
@pytest.mark.parametrize("kind", ["gz", "xz", "zip"])
def test_a_file_that_unpacks_past_the_limit_is_refused(save, monkeypatch, load, kind):
    monkeypatch.setattr(detection, "LEAST_UNPACKED_BYTES", 10**6)
    content, path = b"1\n" * 10**6, save(b"", f"a.{kind}")
    if kind == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.csv", content)
    else:
        path.write_bytes(
            gzip.compress(content) if kind == "gz" else lzma.compress(content, preset=0)
        )
    with pytest.raises(InputError, match="over 1,000,000 unpacked bytes"):
        load(path)


@pytest.mark.parametrize("nest", [{"inner": {"sinr": ZEROS}}, np.array([ZEROS, 1], object)])
def test_a_large_struct_or_cell_is_refused_unread(tmp_path, monkeypatch, nest):
    monkeypatch.setattr(matlab, "MAX_NEST_BYTES", 10**6)
    savemat(path := tmp_path / "a.mat", {"log": nest}, do_compression=True)
    assert refused(load_trace, path, "bytes in structs and cells") < ZEROS.nbytes / 8


def test_long_strings_are_refused_unread_and_do_no_harm_beside_the_data(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("notes", (1000,), "S1000000")
        file["snr"] = np.ones(1000)
    assert refused(load_trace, path, "bytes in 'notes'", column="notes", period_ms=1) < 10**7
    assert load_trace(path, period_ms=1).sinr_db.size == 1000


def test_parquet_is_refused_by_its_count_of_values(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "MAX_VALUES", 1000)
    pd.DataFrame({"snr": [[0.0] * 100] * 11}).to_parquet(path := tmp_path / "a.parquet")
    with pytest.raises(InputError, match="over 1,000 values"):
        load_trace(path, period_ms=1)


@pytest.mark.filterwarnings("ignore")
def test_the_work_grows_linearly_with_unnamed_columns(tmp_path, monkeypatch):
    calls = []
    for module, name in ((cell_values, "distinct"), (column_names, "words")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda x, real=real: calls.append(1) or real(x))
    counts = []
    for columns in (20, 200):
        np.savetxt(tmp_path / "a.txt", np.random.default_rng(0).normal(9, 2, (10, columns)), "%.2f")
        calls.clear()
        assert load_trace(tmp_path / "a.txt", period_ms=1).sinr_db.shape == (10, columns)
        counts.append(len(calls))
    assert counts[1] < 11 * counts[0]


def wide_text(columns, separator=",", header=True, rows=2):
    names = separator.join(f"sinr_{i}" for i in range(columns)) + "\n"
    return names * header + (separator.join(["12.25"] * columns) + "\n") * rows


@pytest.mark.parametrize("load", [load_trace, load_link_table])
@pytest.mark.parametrize(
    "layout", [(30_000, ",", True, 1), (30_000, " "), (30_000, ";", False), (200_000, "\t")]
)
def test_wide_text_is_refused_with_few_cells_looked_at(save, monkeypatch, load, layout):
    calls, real = [], cell_values.number
    monkeypatch.setattr(cell_values, "number", lambda *cell: calls.append(1) or real(*cell))
    with pytest.raises(InputError, match=f"over 8,192 columns.*has {layout[0]:,}") as caught:
        load(save(wide_text(*layout)))
    assert ("transpose" in str(caught.value)) == (load is load_trace)
    assert 0 < len(calls) < 5000


def test_wide_text_opens_along_its_rows(save):
    turned = load_trace(save(wide_text(200_000, header=False)), period_ms=1, transpose=True)
    vector = load_trace(save(wide_text(30_000, header=False, rows=1)), period_ms=1)
    assert (turned.sinr_db.shape, vector.sinr_db.shape) == ((200_000, 2), (30_000,))


def write_columns(path, columns):
    if path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.create_group("log").update(columns)
    else:
        {
            ".npz": lambda: np.savez(path, **columns),
            ".mat": lambda: savemat(path, columns),
            ".json": lambda: path.write_text(json.dumps(columns)),
            ".jsonl": lambda: pd.DataFrame(columns).to_json(path, orient="records", lines=True),
            ".parquet": lambda: pd.DataFrame(columns).to_parquet(path),
        }[path.suffix]()
    return path


@pytest.mark.parametrize("suffix", [".h5", ".npz", ".mat", ".json", ".jsonl", ".parquet"])
def test_other_wide_files_open_only_if_the_column_is_clear(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(advice, "MAX_COLUMNS", 10)
    path = write_columns(tmp_path / f"a{suffix}", {f"snr_{i}": [i, 9.5] for i in range(12)})
    for load in (load_trace, load_link_table):
        with pytest.raises(InputError, match="over 10 columns"):
            load(path)
    assert load_trace(path, "snr_3", period_ms=1).sinr_db.tolist() == [3, 9.5]
    write_columns(path, {f"x{i}": [i, 9.5] for i in range(12)} | {"sinr": [1, 2]})
    assert load_trace(path, period_ms=1).sinr_db.tolist() == [1, 2]
