"""`linkadapt report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks import results_file
from gym_linkadapt.benchmarks.cli import _options, _runs
from gym_linkadapt.benchmarks.cli._console import say
from gym_linkadapt.benchmarks.results import Run
from gym_linkadapt.benchmarks.storage import merging, out_folder


def report(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="The --out folders of runs.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the merged run here.")] = None,
    replace: _options.Replace = False,
) -> None:
    """Reprint saved runs. Those with the same protocol are merged into one leaderboard."""
    groups: dict[Path, Run] = {}
    for folder in folders:
        run = results_file.load_run(folder)
        match = next((k for k, g in groups.items() if not merging.differences(g, run)), None)
        groups[match or folder] = merging.merged(groups[match], run, str(folder)) if match else run
    for folder, run in groups.items():
        if len(groups) > 1:
            say(f"\n=== {folder} ===\n")
        _runs.show_run(run)
    (first, merged), *others = groups.items()
    if others:
        lines = []
        for folder, run in others:
            lines.append(f"{first} and {folder} are not merged, since their protocols differ:")
            lines += [f"  {difference}" for difference in merging.differences(merged, run)]
        raise InputError("\n".join([*lines, "Run them again with the same settings."]))
    if out:
        out_folder.check_free(out, results_file.description(merged), replace)
        _runs.write_and_say(out, merged)
