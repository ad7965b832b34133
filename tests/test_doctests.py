import doctest
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FILES = [
    *(
        p
        for p in ROOT.glob("gym_linkadapt/**/*.py")
        if p.resolve().is_relative_to(ROOT.resolve() / "gym_linkadapt")
    ),
    *ROOT.glob("agents/**/*.py"),
    *ROOT.glob("benchmarks/**/*.py"),
]


@pytest.mark.parametrize(
    "name",
    sorted(
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removeprefix("gym_linkadapt.")
        for path in FILES
        if ">>>" in path.read_text(encoding="utf-8")
    ),
)
def test_examples_in_docstrings(name):
    outcome = doctest.testmod(importlib.import_module(f"gym_linkadapt.{name}"))
    assert outcome.attempted > 0
    assert outcome.failed == 0
