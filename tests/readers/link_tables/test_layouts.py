"""BLER curves as people keep them give the table of the same curves in rows."""

import json
import shutil
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from gym_linkadapt import InputError, LinkTable, Scenario, load_link_table

pytestmark = pytest.mark.filterwarnings("error")


def curves(seed, points, count):
    """SNRs, a matrix of curves in thousandths, and the table with them."""
    snr_db = np.arange(points) * 2.5 - 3
    bler = np.sort(np.random.default_rng(seed).integers(1, 999, (points, count)), axis=1)
    bler = np.sort(bler, axis=0)[::-1] / 1000
    bler[0], bler[-1] = 1, 0
    return snr_db, bler, LinkTable(100 * np.arange(1, count + 1), [2] * count, snr_db, bler)


def rows(snr_db, bler):
    cells = [(m, s, bler[i, m]) for m in range(bler.shape[1]) for i, s in enumerate(snr_db)]
    return pd.DataFrame(cells, columns=["MCS", "SNR", "BLER"])


def counts(snr_db, bler):
    frame = rows(snr_db, bler)
    errors = (frame.pop("BLER") * 1000).round().astype(int)
    return frame.assign(rate=0.3, err0=errors, trials0=1000, err1=0, trials1=errors, dci_err=0)


def wide(snr_db, bler, name="{}", corner=None):
    names = [name.format(mcs) for mcs in range(bler.shape[1])]
    return pd.DataFrame(bler, pd.Index(snr_db, name=corner), names)


def folder(path, snr_db, bler, dropped=()):
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir()
    (path / "README.txt").write_text("Measured on a Tuesday.")
    for mcs, own in counts(snr_db, bler).groupby("MCS"):
        own.drop(columns=[*dropped]).to_csv(path / f"tx1_mcs{mcs}_awgn.csv", sep=";", index=False)


def zipped(path, snr_db, bler):
    folder(path.with_suffix(""), snr_db, bler)
    shutil.make_archive(path.with_suffix(""), "zip", path.parent, path.stem)


def hdf5(path, snr_db, bler):
    with h5py.File(path, "w") as file:
        file["awgn/snr_list"], file["awgn/bler_array"] = snr_db, bler.T


def ragged(snr_db, bler):
    """A record for each MCS, the first of which has one more point."""
    records = [{"mcs": m, "snr": [*snr_db], "bler": [*curve]} for m, curve in enumerate(bler.T)]
    records[0]["snr"].insert(1, snr_db[:2].mean())
    records[0]["bler"].insert(1, bler[:2, 0].mean())
    return pd.DataFrame(records)


WRITERS = {
    "lists.json": lambda path, s, b: ragged(s, b).to_json(path, orient="records"),
    "structs.mat": lambda path, s, b: savemat(path, {"r": ragged(s, b).to_records(index=False)}),
    "loose.npz": lambda path, s, b: np.savez(path, snr_range_dB=s, snr_vs_bler_dl=b),
    "rows.csv": lambda path, s, b: rows(s, b).to_csv(path, index=False),
    "rows.csv.gz": lambda path, s, b: rows(s, b).to_csv(path, index=False),
    "rows.json": lambda path, s, b: rows(s, b).to_json(path, orient="records"),
    "rows.npz": lambda path, s, b: np.savez(path, **rows(s, b)),
    "rows.parquet": lambda path, s, b: rows(s, b).to_parquet(path),
    "counts.csv": lambda path, s, b: counts(s, b).to_csv(path, index=False),
    "named.csv": lambda path, s, b: wide(s, b, "MCS {} 16QAM", "SNR (dB)").to_csv(path),
    "percent.csv": lambda path, s, b: wide(s, b * 100, "bler_mcs{} (%)", "sinr").to_csv(path),
    "numbered.csv": lambda path, s, b: wide(s, b, corner="snr").to_csv(path, sep=";", decimal=","),
    "corner.csv": lambda path, s, b: wide(s, b, corner="SNR\\MCS").to_csv(path),
    "across.csv": lambda path, s, b: wide(s, b, "MCS{}").T.rename_axis("mcs").to_csv(path),
    "bare_across.csv": lambda path, s, b: wide(s, b).T.to_csv(path),
    "named.npz": lambda path, s, b: np.savez(path, snr_db=s, **wide(s, b, "mcs{}")),
    "a.npz": lambda path, s, b: np.savez(path, snr_db=s, bler=b),
    "grids.npz": lambda path, s, b: np.savez(path, snr_db=np.tile(s, (b.shape[1], 1)), bler=b.T),
    "counts.npz": lambda path, s, b: np.savez(path, snr=s, errors=np.round(b * 1e3), trials=1000),
    "a.mat": lambda path, s, b: savemat(path, {"results": {"SNRdB": s, "BLER": b.T, "by": "me"}}),
    "a.h5": hdf5,
    "oai": folder,
    "by_name": lambda path, s, b: folder(path, s, b, ["MCS"]),
    "packed.zip": zipped,
}


@pytest.mark.parametrize("name", WRITERS)
@settings(derandomize=True, deadline=None, max_examples=3)
@given(st.integers(0, 2**32), st.sampled_from([(4, 4), (6, 3), (3, 5)]))
def test_each_layout_gives_the_same_table(tmp_path_factory, name, seed, shape):
    snr_db, bler, expected = curves(seed, *shape)
    WRITERS[name](path := tmp_path_factory.getbasetemp() / name, snr_db, bler)
    assert load_link_table(path, like=expected) == expected
    with pytest.raises(InputError, match=r"has no tbs_bits.*like="):
        load_link_table(path)


@pytest.mark.parametrize("name", ["a.npy", "a.txt"])
def test_a_matrix_without_names_is_read_with_a_warning(tmp_path, name):
    snr_db, bler, expected = curves(0, 6, 3)
    (np.save if name == "a.npy" else np.savetxt)(tmp_path / name, np.c_[snr_db, bler])
    with pytest.warns(UserWarning, match="first column as the SNR"):
        assert load_link_table(tmp_path / name, expected) == expected


def test_like_gives_what_the_file_lacks_by_the_number_of_each_mcs(save):
    text = "mcs,snr,bler\n0,0,1\n0,1,0\n10,5,1\n10,6,0\n"
    for like, sizes in (("LinkAdapt-PedA-v0", [152, 936]), (Scenario(num_prb=25), [680, 4008])):
        with pytest.warns(UserWarning, match="numbered anew"):
            table = load_link_table(save(text), like)
        assert (table.tbs_bits.tolist(), table.modulation_order.tolist()) == (sizes, [2, 4])
    own = load_link_table(save("mcs,tbs,snr,bler\n0,77,0,1\n0,77,1,0\n"), "LinkAdapt-NR-v0")
    assert own.tbs_bits.tolist() == [77]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mcs,snr,bler\n29,0,1\n29,1,0\n", "only MCS 0 to 28"),
        ("mcs,qm,snr,bler\n0,8,0,1\n0,8,1,0\n", "modulation_order 8, but the link"),
        ("mcs,snr,errors,blocks\n0,0,11,10\n0,1,0,10\n", "trials in line 2.*the errors"),
        ("mcs,snr,bit_errors,blocks\n0,0,9,10\n0,1,0,10\n", "no column bler"),
        ("snr,CQI 1,CQI 2\n0,1,1\n1,0,0\n", "no column mcs"),
        ("Eb/N0,mcs0,mcs1\n0,1,1\n1,0,0\n", "no column snr_db"),
    ],
)
def test_curves_that_do_not_fit_are_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        load_link_table(save(text), "LinkAdapt-AWGN-v0")


def test_a_folder_with_two_sets_or_a_bad_file_is_refused_by_name(save, tmp_path):
    save("snr,bler\n0,1\n2,0\n9,0\n", "awgn_mcs0.csv")
    save("snr,bler\n1,1\n5,1\n8,0\n", "epa_mcs0.csv")
    with pytest.raises(InputError, match=r"different curves.*file"):
        load_link_table(tmp_path, "LinkAdapt-AWGN-v0")
    save("snr,bler\n1,1\n5,7\n", "epa_mcs0.csv")
    with pytest.raises(InputError, match=r"epa_mcs0.csv: bler in line 3"):
        load_link_table(tmp_path, "LinkAdapt-AWGN-v0")


def sionna(save, by_mcs, category="1", index="1"):
    entries = {
        mcs: {"SNR_db": [0, 1, 2], "CBS": {s: {"BLER": [1, b, 0]} for s, b in by_size.items()}}
        for mcs, by_size in by_mcs.items()
    }
    return save(
        json.dumps({"category": {category: {"index": {index: {"MCS": entries}}}}}), "a.json"
    )


@pytest.mark.parametrize(
    ("category", "index", "mcs", "num_prb", "bits", "order", "bler"),
    [
        ("1", "1", 28, 52, 37896, 6, 1 - 0.9**5),  # five code blocks, longer than any measured
        ("0", "1", 27, 52, 37896, 6, 1 - 0.9**5),
        ("1", "2", 27, 6, 5888, 8, 0.1),
        ("1", "1", 0, 6, 184, 2, 0.3),  # 200 bits with its CRC: halfway from 40 to 1000 in log size
    ],
)
def test_sionnas_code_blocks_make_up_the_links_transport_blocks(
    save, category, index, mcs, num_prb, bits, order, bler
):
    path = sionna(save, {mcs: {40: 0.5, 1000: 0.1}}, category, index)
    with warnings.catch_warnings(action="ignore"):  # that its one MCS is numbered anew
        table = load_link_table(path, Scenario(standard="nr", num_prb=num_prb))
    assert (table.tbs_bits.tolist(), table.modulation_order.tolist()) == ([bits], [order])
    assert 1 - table.ack_probability(1) == pytest.approx([bler])
    with pytest.raises(InputError, match=r"\[40, 1000\] bits.*like="):
        load_link_table(path)


def test_sionnas_one_size_for_each_mcs_needs_no_link(save):
    table = load_link_table(sionna(save, {0: {96: 0.2}, 1: {800: 0.4}}))
    assert table.tbs_bits.tolist() == [96, 800]
    assert table.ack_probability(1) == pytest.approx([0.8, 0.6])
