"""`linkadapt record`: write an agent's episodes as a Minari data set."""

from typing import Annotated

from typer import Option

from gym_linkadapt.benchmarks.cli._console import progress_bar, say
from gym_linkadapt.benchmarks.cli._options import Settings, parse_settings
from gym_linkadapt.benchmarks.learning.recording import Recording
from gym_linkadapt.benchmarks.loading.specs import entrant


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
