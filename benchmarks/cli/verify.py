"""`linkadapt verify`: check the link model, and write the figures and the plot."""

from pathlib import Path
from typing import Annotated

import typer

from gym_linkadapt import _checks
from gym_linkadapt._files import write_atomically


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
    workers: Annotated[
        int | None, typer.Option(help="Processes to use.", show_default="all cores")
    ] = None,
) -> None:
    """Check the chain against published figures, and the link table against real decoding.

    The exit code is 1 if a check misses its limit.
    """
    import joblib
    import pandas as pd
    from rich.console import Console
    from rich.progress import track

    from gym_linkadapt.benchmarks import fidelity
    from gym_linkadapt.channels.profiles import PROFILES
    from gym_linkadapt.phy.calibration import FADING_PROFILES

    channels = [_checks.choice("--channel", name, PROFILES) for name in channel or FADING_PROFILES]
    checks = fidelity.checks(
        num_prb,
        list(dict.fromkeys(channels)),
        _checks.whole("--blocks", blocks, 16, 10**6),
        _checks.whole("--episodes", episodes, 0, 10**5),
        _checks.whole("--episode-slots", episode_slots, 1, 10**6),
        _checks.whole("--seed", seed, 0, 2**32 - 1),
    )
    processes = -1 if workers is None else _checks.whole("--workers", workers, 1, 1024)
    out.mkdir(parents=True, exist_ok=True)

    rows, console = {}, Console(stderr=True)
    for name, check in checks.items():
        done = joblib.Parallel(processes, return_as="generator")(
            (job, (), {}) for job in check.jobs
        )
        rows[name] = list(track(done, name, len(check.jobs), console=console))
        table = pd.DataFrame(rows[name]).round(4)
        write_atomically(out / f"{name}_{num_prb}prb.csv", table.to_csv(index=False))
        verdict = "holds" if check.holds(rows[name]) else "MISSED"
        worst = check.worst(rows[name])[check.column]
        typer.echo(
            f"{name:<12}{verdict:<8}worst {check.column} {worst:+.2f}, limit {check.limit:g}"
        )
    write_atomically(out / f"fidelity_{num_prb}prb.png", fidelity.picture(num_prb, checks, rows))
    typer.echo(f"The figures and the plot are in {out}.")
    if not all(check.holds(rows[name]) for name, check in checks.items()):
        raise typer.Exit(1)
