"""`linkadapt speed`."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated

from typer import Option

from gym_linkadapt import _checks
from gym_linkadapt.benchmarks.cli._console import say, show_table


def speed(
    only: Annotated[
        list[str] | None,
        Option(
            metavar="GROUP",
            help="environments, cells, kernels, harness, scaling or memory. Repeatable.",
            show_default="the first four",
        ),
    ] = None,
    linkgym_python: Annotated[
        str | None, Option(metavar="PATH", help="The python of a venv that has linkgym.")
    ] = None,
    release_python: Annotated[
        str | None, Option(metavar="PATH", help="The python of a venv with an earlier release.")
    ] = None,
) -> None:
    """Measure speed and memory against their targets. Run it on an idle machine."""
    from gym_linkadapt.benchmarks.speed import comparison, environments, growth, harness, kernels

    groups: dict[str, Callable[[], Iterator[comparison.Comparison]]] = {
        "environments": partial(environments.comparisons, linkgym_python),
        "cells": partial(environments.cells, linkgym_python),
        "kernels": partial(kernels.comparisons, linkgym_python, release_python),
        "harness": harness.comparisons,
        "scaling": growth.scaling,
        "memory": growth.memory,
    }
    names = [_checks.choice("--only", name, groups) for name in only or list(groups)[:4]]
    rows = []
    for name in names:
        for each in groups[name]():
            say(f"Measuring {each.what} against {each.against}", error=True)
            rows.append(each.row())
            say(f"  {rows[-1][2]} {each.unit} against {rows[-1][4]}", error=True)
    show_table("Medians of rounds that take turns", comparison.HEADER, rows)
