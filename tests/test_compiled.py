"""Numba's cache: kernels load from it without the compiler, and work without it."""

import os
import subprocess
import sys

import pytest

from gym_linkadapt._compile_notice import NOTICE

EVERY_KIND_OF_KERNEL = """
import sys
from gym_linkadapt.benchmarks import evaluate
fields = {"shadowing_std_db": 1, "blockage_loss_db": 1, "episode_slots": 9, "episodes": 2}
for agent in ("particle", "mts", "gors"):
    print(evaluate(agent, "LinkAdapt-VehB-CQI-v0", phy="bit", **fields).episode_bits)
print("numba.cpython.heapq" in sys.modules)  # only the compiler imports it
"""
NO_WRITABLE_FOLDER = """
import tempfile
def refuse(*arguments, **keywords):
    raise PermissionError
tempfile.TemporaryFile = refuse  # how Numba tries each folder
import numpy as np
from gym_linkadapt.agents._shared.counting_kernels import leaders
counts, bits = np.zeros((1, 3, 3), np.int64), np.array([1.0, 3.0, 2.0])
leaders(counts, bits, np.zeros(1, np.int64), 3, chosen := np.zeros(1, np.int64))
print(chosen, leaders.stats.cache_path)
"""


def output(program, **variables):
    done = subprocess.run(
        [sys.executable, "-c", program],
        capture_output=True,
        text=True,
        check=True,
        env=os.environ | variables,
    )
    return done.stdout.splitlines()


def test_cached_kernels_give_the_same_results_without_loading_the_compiler():
    first, second = output(EVERY_KIND_OF_KERNEL), output(EVERY_KIND_OF_KERNEL)
    assert second == [*first[:-1], "False"]


def test_kernels_run_where_no_folder_is_writable():
    assert output(NO_WRITABLE_FOLDER) == ["[1] None"]


OTHER_NUMBAS = {
    "no options": "import numba.core.cpu as c; del c.CPUTargetOptions.__bases__[0]._nrt",
    "no quick loading": "import numba.core.caching as c; c.Cache._load_overload, own = None, "
    "c.Cache._load_overload; c.Cache.load_overload = lambda s, *a: a[1].refresh() or own(s, *a)",
}


@pytest.mark.parametrize("change", OTHER_NUMBAS.values(), ids=OTHER_NUMBAS)
def test_kernels_run_on_a_numba_without_the_private_parts(change, tmp_path):
    program = f"{change}\n{NO_WRITABLE_FOLDER[NO_WRITABLE_FOLDER.index('import numpy') :]}"
    for _ in ("compiled", "loaded"):
        assert output(program, NUMBA_CACHE_DIR=str(tmp_path))[0].startswith(f"[1] {tmp_path}")


def test_a_kernel_without_an_entry_point_is_called_as_it_is():
    from gym_linkadapt._compiled.numba_internals import for_types_of, improve_cache

    improve_cache(abs)
    assert for_types_of(abs, -1) is abs


def test_a_command_says_once_that_its_workers_compile_and_only_then(command, tmp_path):
    small = ["--env=LinkAdapt-AWGN-v0", "--set=episode_slots=2", "--episodes=300", "--workers=2"]
    arguments = [*command, "leaderboard", "--no-baselines", "--agent=olla", "--fresh", *small]
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    said = [
        subprocess.run(
            arguments, capture_output=True, text=True, env=variables, cwd=tmp_path
        ).stderr
        for _ in ("cold", "warm")
    ]
    assert [text.count(NOTICE) for text in said] == [1, 0]
