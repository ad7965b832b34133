"""`linkadapt calibrate`: measure link tables with the bit-level chain."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer


def calibrate(
    num_prb: Annotated[
        list[int] | None,
        typer.Option(
            help="Bandwidth: 6, 15, 25, 50, 75 or 100. May be repeated.", show_default="6"
        ),
    ] = None,
    max_blocks: Annotated[
        int | None,
        typer.Option(help="Most blocks to send at one SNR.", show_default="as shipped"),
    ] = None,
    seed: Annotated[int, typer.Option(help="Seed of all payloads, fading and noise.")] = 0,
    workers: Annotated[
        int | None, typer.Option(help="Processes to use.", show_default="all cores")
    ] = None,
    out: Annotated[Path, typer.Option(help="Folder for the tables.")] = Path("calibration"),
) -> None:
    """Measure link tables by coding and decoding blocks. The defaults rebuild the shipped table.

    After an interruption, the same command goes on where it stopped.
    """
    import joblib
    from rich.console import Console
    from rich.progress import Progress

    from gym_linkadapt.link.shipped import read_calibration, shipped_path, shipped_table
    from gym_linkadapt.phy import calibration

    bandwidths = {width: shipped_path(width).name for width in num_prb or [6]}
    workers = joblib.cpu_count() if workers is None else workers
    for width, name in bandwidths.items():
        with Progress(console=Console(stderr=True)) as progress:
            advance = partial(progress.advance, progress.add_task(name, total=calibration.NUM_JOBS))
            path = calibration.calibrate(width, out, seed, max_blocks, workers, advance)
        same = read_calibration(path) == shipped_table(width)
        typer.echo(f"Wrote {path}, which {'equals' if same else 'differs from'} the shipped table.")
