import gc
import subprocess
import sys

import pytest
from hypothesis import settings

from gym_linkadapt import Scenario
from gym_linkadapt.benchmarks.cli import main
from gym_linkadapt.benchmarks.storage import out_folder
from gym_linkadapt.scenario import link_info

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

# Numba, torch and the tests themselves are a million objects that live to the end. Searching those
# for cycles again and again would take a tenth of the time.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True)
def _quick_and_tidy(request, monkeypatch, tmp_path_factory):
    """No test fills the user's cache. PDFs take half a second a run, so only marked tests draw."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))
    if not request.node.get_closest_marker("pdfs"):
        monkeypatch.setattr(out_folder, "_PLOTS", ())


@pytest.fixture(scope="session")
def link_of():
    """The `LinkInfo` of a scenario with these fields."""
    return lambda **fields: link_info(Scenario(**fields))


@pytest.fixture
def linkadapt(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return subprocess.CompletedProcess(arguments, stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def command():
    """The start of a command line that runs `linkadapt` in a process of its own, without PDFs."""
    program = "from gym_linkadapt.benchmarks.cli import main; "
    program += "from gym_linkadapt.benchmarks.storage import out_folder; out_folder._PLOTS = (); "
    return [sys.executable, "-c", f"{program}main()"]
