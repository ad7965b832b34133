"""`linkadapt list`."""

import dataclasses
import inspect
import pkgutil

from gym_linkadapt.agents._shared.registry import BUILT_IN, registered
from gym_linkadapt.benchmarks.cli._console import say
from gym_linkadapt.benchmarks.suite import built_in_suites, load_suite
from gym_linkadapt.scenario import PRESETS


def listing() -> None:
    """List the environments, agents and suites."""
    say("Environments")
    for env_id, preset in PRESETS.items():
        fields = ", ".join(f"{name}={value!r}" for name, value in preset.items())
        say(f"  {env_id:<23}{fields or 'replays the file given as trace'}")
    say("\nAgents")
    for name, target in registered().items():
        if name not in BUILT_IN:  # only named: importing it would run its author's code
            say(f"  {name:<9} {target}, from another package")
            continue
        source = pkgutil.resolve_name(target)
        say(f"  {name:<9} {inspect.cleandoc(source.__doc__).splitlines()[0]}")
        if defaults := [f"{f.name}={f.default!r}" for f in dataclasses.fields(source)]:
            say(f"{'':<12}{', '.join(defaults)}")
    say("\nSuites")
    for suite in map(load_suite, built_in_suites()):
        say(f"  {suite.name:<9} {suite.description}\n{'':<12}{', '.join(suite.scenarios)}")
