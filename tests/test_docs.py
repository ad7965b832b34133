"""The code in the README and the docs runs, and their links lead somewhere."""

import importlib.util
import re
import shlex
from pathlib import Path

import pytest

import gym_linkadapt
from gym_linkadapt import agents, benchmarks, envs
from gym_linkadapt.benchmarks.cli import _COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
# Commands are run small, and only on pages that make their own inputs and are not a measurement.
SMALL = {
    "leaderboard": ["--episodes=2", "--workers=1", "--set=episode_slots=20"],
    "tune": ["--episodes=2", "--workers=1", "--set=episode_slots=20"],
    "train": ["--steps=1"],
}
HAS_SB3 = importlib.util.find_spec("stable_baselines3") is not None
WITH_COMMANDS = ("own-agents.md", "harness.md")


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(code):
    lines = code.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("linkadapt ")]


@each_page
def test_the_code_runs(page, linkadapt):
    namespace = {"__name__": "__main__"}
    for language, code in blocks(page):
        if re.search(r"stable_baselines3|sb3|linkadapt train", code) and not HAS_SB3:
            pytest.skip("the rest of this page needs the sb3 extra")
        if named := re.match(r"# (\w+\.(?:py|toml))\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "sh" and page.name in WITH_COMMANDS:
            for arguments in commands(code):
                done = linkadapt(*arguments, *SMALL.get(arguments[0], []))
                assert done.returncode == 0, done.stderr


@each_page
def test_commands_use_flags_that_exist(page, linkadapt):
    for name, *arguments in (c for _, code in blocks(page) for c in commands(code)):
        known = set(re.findall(r"--[\w-]+", linkadapt(name, "--help").stdout))
        assert name in _COMMANDS
        assert set(re.findall(r"--[\w-]+", " ".join(arguments))) <= known


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_public_interface_is_listed(linkadapt):
    listed = (ROOT / "docs/interface.md").read_text(encoding="utf-8")
    names = [
        name for module in (gym_linkadapt, agents, benchmarks, envs) for name in module.__all__
    ]
    assert [name for name in names if f"`{name}`" not in listed] == []
    for command in _COMMANDS:
        row = re.search(rf"^\| \**`{command}[` ].*", listed, re.M)[0]
        flags = set(
            re.findall(r"^  (?:--[\w-]+ / )?(--[\w-]+)", linkadapt(command, "--help").stdout, re.M)
        )
        assert set(re.findall(r"--[\w-]+", row)) == flags - {"--help"}


def test_every_scenario_field_is_documented():
    text = (ROOT / "docs/environments.md").read_text(encoding="utf-8")
    assert [n for n in gym_linkadapt.Scenario.__dataclass_fields__ if f"`{n}`" not in text] == []
