"""`linkadapt train` and `record`: a model for the leaderboard, and a data set for offline RL."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks.cli._console import progress_bar, say
from gym_linkadapt.benchmarks.cli._options import Settings, parse_settings
from gym_linkadapt.benchmarks.learning.recording import Recording
from gym_linkadapt.benchmarks.learning.training import StoppedModel, Training
from gym_linkadapt.benchmarks.loading.specs import entrant
from gym_linkadapt.benchmarks.metrics import Result
from gym_linkadapt.benchmarks.storage.out_folder import check_writable, free_path


def train(
    out: Annotated[Path, Option(metavar="FILE.zip", help="Where to save the model.")],
    env: Annotated[str | None, Option(metavar="ID", help="The environment to train on.")] = None,
    suite: Annotated[
        str | None,
        Option(metavar="NAME", help="Train on its scenarios, behind Portable, for any link."),
    ] = None,
    algo: Annotated[
        str | None, Option(help="ppo, dqn or recurrent-ppo.", show_default="ppo")
    ] = None,
    steps: Annotated[
        float | None,
        Option(
            metavar="N",
            help="Over all links, such as 3e6. Rounded up to whole rollouts.",
            show_default="1e6",
        ),
    ] = None,
    seed: Annotated[
        int | None, Option(help="Seed of the channels and the network.", show_default="0")
    ] = None,
    settings: Settings = None,
    replace: Annotated[bool, Option("--replace", help="Overwrite --out.")] = False,
    resume: Annotated[
        Path | None,
        Option(
            metavar="FILE.zip",
            help="Go on from this model, by default with its --algo, --seed and --steps. The steps "
            "include those done. Loading it runs its author's code.",
        ),
    ] = None,
) -> None:
    """Train a Stable-Baselines3 model, which `leaderboard --agent FILE.zip` then ranks.

    It shows the score on validation episodes as it learns, and keeps the scenario's bler_limit.
    Ctrl-C saves the model so far under another name, for --resume.
    """
    out = out.expanduser()
    if out.suffix.lower() != ".zip" or out.is_dir():
        raise InputError(f"--out must name a file that ends in .zip, got {out}.")
    if out.exists() and not replace:
        raise InputError(f"--out {out} exists. Choose another name, or add --replace.")
    stopped = StoppedModel(resume.expanduser()) if resume else None
    training = Training(algo, env, steps, seed, parse_settings(settings), stopped, suite)
    check_writable(out.parent)
    given = [("--suite", suite), ("--env", env), *(("--set", text) for text in settings or [])]
    scenario = [word for option, text in given if text for word in (option, text)]

    def show_score(done: int, results: list[Result]) -> None:
        result, penalty = results[0], training.nack_penalty
        if training.is_portable:
            scores = [each.score for each in results]
            mean = sum(scores) / len(scores)
            say(f"{done:>11,} steps: a mean score of {mean:.1%}, the lowest {min(scores):.1%}")
            return
        say(
            f"{done:>11,} steps: {result.throughput_mbps:.3f} Mbit/s, "
            f"{result.oracle_fraction:.1%} of the oracle, BLER {result.bler:.2%}"
            + ("" if penalty is None else f", penalty {penalty:.2f}")
        )

    try:
        with progress_bar(f"Training {training.algorithm} for {training.steps:,} steps") as update:
            say("The score on validation episodes:")
            training.run(update, show_score)
    except KeyboardInterrupt:
        model, spare = training.model(), free_path(out.with_stem(f"{out.stem}-stopped"))
        model.write(spare)
        again = [*scenario, "--resume", str(spare), "--out", str(out), *["--replace"] * replace]
        say(f"Stopped after {model.description['steps']:,} steps. Wrote {spare}.", error=True)
        say(f"To go on:\n  linkadapt train {shlex.join(again)}", error=True)
        raise
    if out.exists() and not replace:
        say(f"Something else wrote {out} during the training, and it is kept.", error=True)
        out = free_path(out.with_stem(f"{out.stem}-new"))
    training.model().write(out)
    say(f"Wrote {out}. To rank it:")
    say(f"  linkadapt leaderboard {shlex.join([*scenario, '--agent', str(out)])}")


def record(
    agent: Annotated[
        str,
        Option(
            metavar="SPEC",
            help="The agent, as leaderboard takes it. Loading it runs its author's code.",
        ),
    ],
    env: Annotated[str, Option(metavar="ID", help="The environment to record on.")],
    settings: Settings = None,
    wrapper: Annotated[
        str | None,
        Option(
            metavar="SPEC",
            help="The wrapper that the agent was trained behind. The data stays unwrapped.",
        ),
    ] = None,
    episodes: Annotated[int, Option(help="Episodes to record.")] = 100,
    seed: Annotated[int, Option(help="Picks the episodes, never the leaderboard's.")] = 0,
    name: Annotated[
        str | None,
        Option(metavar="ID", help="The data set's id.", show_default="linkadapt/ENV/AGENT-v0"),
    ] = None,
    replace: Annotated[bool, Option("--replace", help="Overwrite a data set of that id.")] = False,
) -> None:
    """Record an agent's episodes as a local Minari data set, for offline RL.

    It goes to Minari's own folder: MINARI_DATASETS_PATH, or else ~/.minari/datasets.
    """
    player = entrant(agent, wrapper=wrapper)
    recording = Recording(player, env, parse_settings(settings), episodes, seed, name, replace)
    with progress_bar(f"Recording {recording.steps:,} steps") as update:
        throughput_mbps = recording.run(update)
    say(f"Wrote {recording.folder}: {episodes:,} episodes at {throughput_mbps:.3f} Mbit/s.")
    say(f'To load it:\n  minari.load_dataset("{recording.name}")')
