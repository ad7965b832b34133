"""`linkadapt speed`."""

from typing import Annotated

from typer import Option

from gym_linkadapt import _checks
from gym_linkadapt.benchmarks.cli._console import say, show_table


def speed(
    only: Annotated[
        list[str] | None,
        Option(
            metavar="GROUP",
            help="environments, kernels, harness, scaling or memory. Repeatable.",
            show_default="the first three",
        ),
    ] = None,
    linkgym_python: Annotated[
        str | None, Option(metavar="PATH", help="The python of a venv that has linkgym.")
    ] = None,
) -> None:
    """Measure speed and memory on VehB against their targets. Run it on an idle machine."""
    from gym_linkadapt.benchmarks.speed import comparison, targets

    groups = targets.groups(linkgym_python)
    names = [_checks.choice("--only", name, groups) for name in only or list(groups)[:3]]
    rows = []
    for name in names:
        for each in groups[name]():
            say(f"Measuring {each.what} against {each.against}", error=True)
            rows.append(each.row())
    show_table("Medians of rounds that take turns", comparison.HEADER, rows)
