"""Numba's cache: kernels load from it without the compiler, and work without it."""

import subprocess
import sys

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


def output(program):
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    return done.stdout.splitlines()


def test_cached_kernels_give_the_same_results_without_loading_the_compiler():
    first, second = output(EVERY_KIND_OF_KERNEL), output(EVERY_KIND_OF_KERNEL)
    assert second == [*first[:-1], "False"]


def test_kernels_run_where_no_folder_is_writable():
    assert output(NO_WRITABLE_FOLDER) == ["[1] None"]
