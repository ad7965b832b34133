import pytest
import typer
from matplotlib.image import imread
from typer.testing import CliRunner

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks.cli.previews import table, trace


def run(*arguments, command=trace):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_command_shows_what_was_understood_and_plots_it(save, tmp_path):
    path = save("t_ms,ue,[b]$^$\n0,1,1\n0,2,5\n10,1,n/a\n20,1,100\n30,1,10\n")
    picture = tmp_path / "trace.png"
    options = ["--column", "[b]$^$", "--unit", "linear", "--where", "ue=1", "--plot", picture]
    output = " ".join(run(path, *options).output.split())
    for part in ("'[b]$^$'", "unit linear", "period 10 ms", "0.00 to 20.00 dB", "rows skipped 1"):
        assert part in output
    assert imread(picture).std() > 0


@pytest.mark.parametrize(("flag", "value"), [("--where", "ue"), ("--plot", "log.csv")])
def test_a_malformed_flag_is_refused(save, flag, value):
    with pytest.raises(InputError, match=flag):
        run(save("t_ms,snr\n0,1\n1,2\n"), flag, value)


def test_errors_and_warnings_name_flags(save):
    with pytest.raises(InputError, match=r"--period-ms MS.*--transpose"):
        run(save("1 2 3\n1 2 3\n"))
    assert "--missing 0" in run(save("t_ms,snr_linear\n0,0\n1,2\n")).output
    with pytest.raises(InputError, match="--like ID"):
        run(save("mcs,snr,bler\n0,0,1\n0,1,0\n"), command=table)


def test_a_table_is_shown_beside_the_shipped_curves(save, tmp_path):
    path, picture = save("mcs,snr,bler\n9,3,1\n9,4,0\n", "_$^$.csv"), tmp_path / "a.png"
    options = "--like", "LinkAdapt-AWGN-v0", "--set", "num_prb=25", "--plot", picture
    output = " ".join(run(path, *options, command=table).output.split())
    for part in ("0 9 2 4008 3.90 4008", "LTE, 25 PRB", "action 0 is the file's MCS 9"):
        assert part in output
    assert imread(picture).std() > 0
