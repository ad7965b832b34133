"""Numba's cache: kernels load from it without the compiler, and work without it."""

import operator
import os
import pickle
import subprocess
import sys

import numba
import pytest

from gym_linkadapt import Scenario
from gym_linkadapt._compile_notice import NOTICE
from gym_linkadapt._compiled import int16_lanes, lanes
from gym_linkadapt.envs.simulator import Simulator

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
        [sys.executable, "-c", f"import gc; gc.disable()\n{program}"],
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


def test_kernels_are_cached_on_a_numba_without_the_private_loader(tmp_path):
    change = (
        "from numba.core.caching import Cache as c; own, c._load_overload = c._load_overload, 0"
    )
    change += "; c.load_overload = lambda s, *a: a[1].refresh() or own(s, *a)"
    program = f"{change}\n{NO_WRITABLE_FOLDER[NO_WRITABLE_FOLDER.index('import numpy') :]}"
    for _ in ("compiled", "loaded"):
        assert output(program, NUMBA_CACHE_DIR=str(tmp_path))[0].startswith(f"[1] {tmp_path}")


PLAY = "import gymnasium as g; e = g.make('gym_linkadapt:LinkAdapt-AWGN-v0'); e.reset(seed=0); "
PLAY += "print([e.step(mcs)[1] for mcs in range(29)])"


@pytest.fixture(scope="module")
def without_private_options(tmp_path_factory):
    """An episode that is compiled from nothing, and the cache that this leaves."""
    remove = "import numba.core.cpu as c; o = c.CPUTargetOptions.__bases__[0]; "
    remove += "del o._nrt, o.no_cfunc_wrapper; "
    cache = str(tmp_path_factory.mktemp("cache"))
    return output(remove + PLAY, NUMBA_CACHE_DIR=cache), cache


def test_an_episode_is_the_same_on_a_numba_without_the_private_options(
    without_private_options, capsys
):
    exec(PLAY, {})
    assert without_private_options[0] == capsys.readouterr().out.splitlines()


def test_renaming_a_kernels_record_does_not_break_its_cache(tmp_path):
    source = "import typing, gym_linkadapt._compiled as c\n"
    source += (
        "class {0}(typing.NamedTuple): x: int\n@c.kernel\ndef f(r): return r.x\nprint(f({0}(3)))"
    )
    for name in ("Before", "Afterwards"):
        (tmp_path / "own.py").write_text(source.format(name))
        assert output(f"import sys; sys.path.append({str(tmp_path)!r}); import own") == ["3"]


def test_a_kernel_without_an_entry_point_is_called_as_it_is():
    from gym_linkadapt._compiled.numba_internals import for_types_of, improve_cache

    improve_cache(abs)
    assert for_types_of(abs, -1) is abs


def test_a_pickled_simulator_holds_no_kernel_which_would_be_compiled_anew():
    scenario = Scenario(activity=0.5, shadowing_std_db=3, blockage_loss_db=10)
    assert b"numba" not in pickle.dumps(Simulator(scenario, 1))


@pytest.mark.parametrize(
    ("splat", "operation", "number"),
    [
        (int16_lanes.of_width(16)[1], operator.mul, 0.75),
        (int16_lanes.of_width(16)[1], operator.add, 40_000),
        (int16_lanes.of_width(16)[1], operator.truediv, None),
        (lanes.splat, operator.xor, None),
    ],
)
def test_lanes_refuse_what_they_would_compute_wrongly(splat, operation, number):
    def with_lanes():
        operation(splat(1), splat(1))

    def with_number():
        operation(splat(1), number)

    with pytest.raises(numba.TypingError, match=f"built-in function {operation.__name__}"):
        numba.njit(with_lanes if number is None else with_number)()


def test_a_command_says_once_that_its_workers_compile_and_only_then(
    command, tmp_path, without_private_options
):
    _, cache = without_private_options  # which lacks the oracle's kernel
    small = ["--env=LinkAdapt-AWGN-v0", "--set=episode_slots=2", "--episodes=300", "--workers=2"]
    arguments = [*command, "leaderboard", "--no-baselines", "--agent=olla", "--fresh", *small]
    variables = os.environ | {"NUMBA_CACHE_DIR": cache}
    said = [
        subprocess.run(
            arguments, capture_output=True, text=True, env=variables, cwd=tmp_path
        ).stderr
        for _ in ("cold", "warm")
    ]
    assert [text.count(NOTICE) for text in said] == [1, 0]
