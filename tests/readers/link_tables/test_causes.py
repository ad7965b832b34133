"""Other programs' curves are read, or refused with what the file holds."""

import numpy as np
import pytest

from gym_linkadapt import InputError, load_link_table

pytestmark = pytest.mark.filterwarnings("error")

LINK = "LinkAdapt-NR-v0"


def aff3ct(first="Es/N0", bar="|"):
    """The elapsed time and the count of errors repeat, but part no curves."""
    rule = "# ------|------|------|------|------||------\n"
    rows = zip(range(7), (1, 1, 0.95, 0.3, 0.05, 0.01, 0), (9, 8, 7, 9, 8, 6, 9), strict=True)
    return (
        "[trace]\n# * Simulation ------\n#    ** Type = BFER\n"
        f"# Signal Noise Ratio || Bit Error Rate (BER) and Frame Error Rate (FER)\n{rule}"
        f"# {first} | Eb/N0 {bar} FRA | FE | FER || ET/RT\n"
        f"#  (dB) |  (dB) {bar}     |    |     || (hhmmss)\n{rule}"
        + "".join(
            f" {s} | {s + 3} {bar} 99 | {fe} | {fer:.2e} || 00h00'0{s}\n" for s, fer, fe in rows
        )
    )


@pytest.mark.parametrize("bar", ["|", "||"])
def test_aff3cts_curve_is_read_over_es_n0(save, bar):
    table = load_link_table(save(aff3ct(bar=bar), "mcs0.txt"), like=LINK)
    assert table.threshold_db(0.1) == pytest.approx([3.8], abs=0.01)


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (aff3ct(), "turbo.txt", "no column mcs among 'Es/N0.*'FER'.*mcs3.csv"),
        (aff3ct("EP"), "mcs0.txt", "no column snr_db among 'EP.*'Eb/N0"),
        ("mcs;snr;bler\n0;0;1;5\n0;1;0;5\n", "a.csv", r"3 columns \('mcs', 'snr', 'bler'\).* 4"),
        ("snr,bler_dl,bler_ul\n0,1,1\n1,0,0\n", "mcs0.csv", "'bler_dl', 'bler_ul'.*one bler"),
    ],
    ids=range(4),
)
def test_a_refusal_lists_the_real_columns(save, text, name, message):
    with pytest.raises(InputError, match=message):
        load_link_table(save(text, name), like=LINK)


def test_several_bler_arrays_are_named(tmp_path):
    bler = np.linspace([1, 1], [0, 0], 5)
    np.savez(tmp_path / "a.npz", snr_db=np.arange(5), bler_dl=bler, bler_ul=bler)
    with pytest.raises(InputError, match=r"several BLER.*'bler_dl \(5, 2\)', 'bler_ul \(5, 2\)'"):
        load_link_table(tmp_path / "a.npz", like=LINK)


def test_a_last_record_that_is_cut_short_is_told_once(save):
    records = [f'{{"mcs": 0, "snr_db": {snr}, "bler": {1 - snr / 2}}}' for snr in range(3)]
    with pytest.warns(UserWarning, match="cut short in line 4") as told:
        load_link_table(save("\n".join([*records, '{"mcs": 0, "sn']), "a.jsonl"), like=LINK)
    assert len(told) == 1
