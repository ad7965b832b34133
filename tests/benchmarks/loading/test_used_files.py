import shutil
import sys
from pathlib import Path

import pytest

from gym_linkadapt.benchmarks.loading.specs import entrant
from gym_linkadapt.benchmarks.loading.used_files import is_users, is_users_module, with_imports


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("import json, numpy, gym_linkadapt, absent", []),
        ("import top", ["top.py", "leaf.py"]),
        ("from top import *", ["top.py", "leaf.py"]),
        ("import pack.inner as inner", ["pack/__init__.py", "pack/inner.py"]),
        ("from pack import inner", ["pack/__init__.py", "pack/inner.py"]),
        ("from . import near", ["bare/near.py"]),
        ("from ..leaf import VALUE", ["leaf.py", "top.py"]),
        ("import bare.near", ["bare/near.py"]),
        ("import broken", ["broken.py"]),
    ],
)
def test_imports_that_never_ran_are_followed(tmp_path, monkeypatch, statement, expected):
    files = {
        "bare/agent.py": f"def later():\n    {statement}",
        "top.py": "import leaf",
        "leaf.py": "import top",
        "broken.py": "import (",
    } | dict.fromkeys(["bare/near.py", "pack/__init__.py", "pack/inner.py", "pack/unused.py"], "")
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.syspath_prepend(tmp_path)
    found = with_imports([tmp_path / "bare/agent.py"])
    assert found == {tmp_path / name for name in ("bare/agent.py", *expected)}


def test_a_module_that_is_imported_late_travels_with_the_agent(project):
    (project / "code/late.py").write_text(
        "def act(observation):\n    import steps\n    return steps.UP"
    )
    code = entrant("code/late.py:act", project).code
    shutil.rmtree(project / "code")
    with code.imported() as module:
        assert module.act(None) == 1


def test_pythons_own_modules_are_not_the_users_on_any_system(monkeypatch):
    monkeypatch.setattr("os.devnull", "nul")  # as on Windows, where it lies in the working folder
    assert not is_users_module(sys)
    assert not is_users(Path(sys.base_prefix, "DLLs", "_ctypes.pyd").resolve())
    assert not is_users(Path("/another/environment/site-packages/numpy/__init__.py"))
    assert is_users(Path("/dev/shm/project/helper.py"))
