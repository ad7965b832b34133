"""`linkadapt verify`: check the link model, and write the figures and the plot."""

from pathlib import Path
from typing import Annotated

import typer

from gym_linkadapt import _checks
from gym_linkadapt._files import write_atomically
from gym_linkadapt._processes import in_workers, worker_count
from gym_linkadapt.benchmarks.cli import _options
from gym_linkadapt.benchmarks.cli._console import progress_bar, say
from gym_linkadapt.benchmarks.storage.out_folder import check_writable


def verify(
    out: Annotated[Path, typer.Option(help="Folder for the results.")] = Path("verification"),
    num_prb: Annotated[int, typer.Option(help="Bandwidth: 6, 15, 25, 50, 75 or 100.")] = 6,
    channel: Annotated[
        list[str] | None,
        typer.Option(help="A delay profile. May be repeated.", show_default="PedA, VehB, ETU"),
    ] = None,
    blocks: Annotated[int, typer.Option(help="Blocks for each measured point.")] = 3072,
    episodes: Annotated[int, typer.Option(help="For each agent; 0 leaves agents out.")] = 250,
    episode_slots: Annotated[int, typer.Option(help="Slots in an episode.")] = 500,
    seed: Annotated[int, typer.Option(help="Seed of all payloads, fading and noise.")] = 0,
    itpp: Annotated[
        bool, typer.Option("--itpp", help="Check our fading against py-itpp's instead.")
    ] = False,
    workers: _options.Workers = None,
) -> None:
    """Check the chain against published figures, and the link table against real decoding.

    The exit code is 1 if a check misses its limit.
    """
    import pandas as pd

    from gym_linkadapt.benchmarks.checks import fidelity, itpp_comparison
    from gym_linkadapt.channels.profiles import PROFILES
    from gym_linkadapt.phy.calibration.lte import SHARED_BETA_PROFILES

    names = channel or (itpp_comparison.CHANNELS if itpp else SHARED_BETA_PROFILES)
    channels = list(dict.fromkeys(_checks.choice("--channel", name, PROFILES) for name in names))
    blocks = _checks.whole("--blocks", blocks, 16, 10**6)
    runs = (
        _checks.whole("--episodes", episodes, int(itpp), 10**5),
        _checks.whole("--episode-slots", episode_slots, 1, 10**6),
        _checks.whole("--seed", seed, 0, 2**32 - 1),
    )
    if itpp:
        checks = itpp_comparison.checks(num_prb, channels, *runs)
    else:
        checks = fidelity.checks(num_prb, channels, blocks, *runs)
    processes = worker_count(workers)
    check_writable(out)

    rows = {}
    for name, check in checks.items():
        done = {}
        with progress_bar(f"Checking {name}") as update:
            for index, row in in_workers(dict(enumerate(check.jobs)), processes):
                done[index] = row
                update(len(done), len(check.jobs))
        rows[name] = [done[index] for index in sorted(done)]
        table = pd.DataFrame(rows[name]).round(4)
        write_atomically(out / f"{name}_{num_prb}prb.csv", table.to_csv(index=False))
        verdict = "holds" if check.holds(rows[name]) else "MISSED"
        worst = check.worst(rows[name])[check.column]
        say(f"{name:<16}{verdict:<8}worst {check.column} {worst:+.2f}, limit {check.limit:g}")
    if not itpp:
        picture = fidelity.picture(num_prb, checks, rows)
        write_atomically(out / f"fidelity_{num_prb}prb.png", picture)
    say(f"The figures are in {out}.")
    if not all(check.holds(rows[name]) for name, check in checks.items()):
        raise typer.Exit(1)
