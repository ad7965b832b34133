"""`linkadapt train`: train a Stable-Baselines3 model for the leaderboard."""

import itertools
import shlex
from pathlib import Path
from typing import Annotated

import typer

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks.cli._console import progress_bar, say
from gym_linkadapt.benchmarks.cli._options import Settings, parse_settings
from gym_linkadapt.benchmarks.storage.out_folder import check_writable


def train(
    env: Annotated[str, typer.Option(metavar="ID", help="The environment to train on.")],
    out: Annotated[Path, typer.Option(metavar="FILE.zip", help="Where to save the model.")],
    algo: Annotated[str, typer.Option(help="ppo, dqn or recurrent-ppo.")] = "ppo",
    steps: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            help="Slots over all links, such as 3e6. Rounded up to whole rollouts.",
            show_default="1e6",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="Seed of the channels and the network.")] = 0,
    settings: Settings = None,
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite --out.")] = False,
) -> None:
    """Train a Stable-Baselines3 model, which `leaderboard --agent FILE.zip` then ranks.

    Ctrl-C saves the model so far under another name.
    """
    from gym_linkadapt.benchmarks.learning.training import Training

    out = out.expanduser()
    _check_name(out, replace)
    training = Training(algo, env, steps, seed, parse_settings(settings))
    check_writable(out.parent)
    try:
        with progress_bar(f"Training {algo} for {training.steps:,} steps") as update:
            training.run(update)
    except KeyboardInterrupt:
        model, spare = training.model(), _free_name(out, "stopped")
        model.write(spare)
        say(f"Stopped after {model.description['steps']:,} steps. Wrote {spare}.", error=True)
        raise
    if out.exists() and not replace:
        say(f"Something else wrote {out} during the training, and it is kept.", error=True)
        out = _free_name(out, "new")
    training.model().write(out)
    say(f"Wrote {out}. To rank it:")
    changes = [word for text in settings or [] for word in ("--set", text)]
    say(f"  linkadapt leaderboard {shlex.join(['--env', env, *changes, '--agent', str(out)])}")


def _check_name(out: Path, replace: bool) -> None:
    if out.suffix.lower() != ".zip" or out.is_dir():
        raise InputError(f"--out must name a file that ends in .zip, got {out}.")
    if out.exists() and not replace:
        raise InputError(f"--out {out} exists. Choose another name, or add --replace.")


def _free_name(out: Path, label: str) -> Path:
    names = (out.with_stem(f"{out.stem}-{label}-{number}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())
