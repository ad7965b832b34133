"""Every public name, argument and flag of each release. Add files to `data/`; never edit one."""

import dataclasses
import importlib
import inspect
import json
import re
from pathlib import Path

import gymnasium as gym
import pytest

RELEASES = [
    json.loads(path.read_text(encoding="utf-8"))
    for path in sorted((Path(__file__).parent / "data").glob("interface-*.json"))
]
EXTRAS = {
    "gym_linkadapt.envs.sb3": "stable_baselines3",
    "gym_linkadapt.envs.pettingzoo": "pettingzoo",
}


def each(key):
    cases = [(f"{r['version']}-{n}", n, value) for r in RELEASES for n, value in r[key].items()]
    return pytest.mark.parametrize(
        ("name", "then"), [pytest.param(*case, id=label) for label, *case in cases]
    )


def arguments(function):
    """Each as [name, kind, default]; the default is None where there is none."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def constructor(cls):
    return cls.__init__ if dataclasses.is_dataclass(cls) else cls


def check_calls_still_work(function, then):
    """What a default means is pinned by the reference episodes and the agents' scores."""
    now = arguments(function)
    by_name = {name: (kind, default) for name, kind, default in now}
    for place, (name, kind, default) in enumerate(then):
        assert by_name[name][0] == kind
        assert default is None or by_name[name][1] is not None
        assert not kind.startswith("POSITIONAL") or now[place][0] == name
    added = by_name.keys() - {name for name, *_ in then}
    assert [n for n in added if by_name[n][1] is None and "VAR" not in by_name[n][0]] == []


@each("names")
def test_a_public_name_is_where_it_was_and_takes_what_it_took(name, then):
    exporter, _, attribute = name.rpartition(".")
    if library := EXTRAS.get(then["module"]):
        pytest.importorskip(library)
    value = getattr(importlib.import_module(exporter), attribute)
    assert getattr(importlib.import_module(then["module"]), attribute) is value
    if then["arguments"] is not None:
        check_calls_still_work(constructor(value), then["arguments"])
    for member, taken in then["members"].items():
        assert hasattr(value, member) or member in value.__dataclass_fields__
        if taken is not None:
            check_calls_still_work(getattr(value, member), taken)


@each("commands")
def test_a_command_keeps_its_flags(name, then, linkadapt):
    shown = linkadapt(*name.split(), "--help").stdout
    options = " ".join(re.findall(r"^  (--[\w-]+(?: / --[\w-]+)?)", shown, re.M))
    assert set(then) <= set(options.split())


@each("ids")
def test_an_id_keeps_its_entry_point(name, then):
    assert gym.spec(name).entry_point == then
