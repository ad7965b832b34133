"""`linkadapt verify` and `calibrate`: the link model against real decoding."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from gym_linkadapt.benchmarks.cli import _options
from gym_linkadapt.benchmarks.cli._console import progress_bar, say


def verify(
    out: Annotated[Path, Option(help="Folder for the results.")] = Path("verification"),
    num_prb: Annotated[
        int | None,
        Option(
            help="Bandwidth: 6, 15, 25, 50, 75 or 100 on LTE, and up to 275 on NR.",
            show_default="6 on LTE; 6, 52 and 273 on NR",
        ),
    ] = None,
    channel: Annotated[
        list[str] | None,
        Option(
            help="A delay profile. May be repeated.",
            show_default="PedA, VehB, ETU on LTE; TDLA30, TDLC300, own on NR",
        ),
    ] = None,
    blocks: Annotated[
        int | None, Option(help="Blocks for each measured point on 6 PRB.", show_default="768")
    ] = None,
    episodes: Annotated[
        int | None,
        Option(help="For each agent; 0 leaves agents out.", show_default="64; 1000 with --itpp"),
    ] = None,
    episode_slots: Annotated[int, Option(help="Slots in an episode.")] = 500,
    seed: _options.DecodingSeed = 0,
    itpp: Annotated[
        bool, Option("--itpp", help="Check our fading against py-itpp's instead.")
    ] = False,
    workers: _options.Workers = None,
    standard: Annotated[
        str | None,
        Option(help="lte or nr.", show_default="both; lte with --num-prb, --channel or --itpp"),
    ] = None,
    only: Annotated[
        list[str] | None,
        Option(help="A check by its name, such as harq or nr_ranks. May be repeated."),
    ] = None,
    scenarios: Annotated[int, Option(help="How many to draw for the check of that name.")] = 60,
    max_growth: Annotated[
        int | None,
        Option(
            help="An unclear row is measured again, on up to so many times the sample.",
            show_default="128; 1 with --blocks or --episodes",
        ),
    ] = None,
    strict: Annotated[
        bool, Option("--strict", help="Exit with 3 if a check stays unclear.")
    ] = False,
) -> None:
    """Check the chains against published figures, and the link tables against real decoding.

    A check holds if each row's 95 % interval lies within the limit. The exit code is 1 if a check
    misses its limit. After an interruption, the same command goes on where it stopped.
    """
    from gym_linkadapt.benchmarks.checks import sampling, verification

    sample = verification.checked_sample(blocks, episodes, episode_slots, seed, itpp)
    if max_growth is None:
        max_growth = 128 if blocks is None and not episodes else 1
    chosen = verification.Selection(standard, num_prb, channel or [], only or [], itpp, scenarios)
    run = sampling.Verification(chosen, sample, max_growth, out, workers)
    outcomes = set()
    for outcome, line in run.verdicts(progress_bar):
        outcomes.add(outcome)
        say(line)
    if "warned" in outcomes:
        say("Warned rows are not held to the limit: a user of the table path is told of them.")
    if "unclear" in outcomes:
        say(
            "An unclear check has not been shown to hold: its sample is too small. Add "
            f"--max-growth {8 * max_growth} to go on from here."
        )
    say(f"The figures are in {out}.")
    if "MISSED" in outcomes or (strict and "unclear" in outcomes):
        raise Exit(1 if "MISSED" in outcomes else 3)


def calibrate(
    num_prb: Annotated[
        list[int] | None,
        Option(help="LTE bandwidth: 6, 15, 25, 50, 75 or 100. May be repeated.", show_default="6"),
    ] = None,
    max_blocks: Annotated[
        int | None,
        Option(help="Most blocks to send at one SNR.", show_default="as shipped"),
    ] = None,
    seed: _options.DecodingSeed = 0,
    workers: _options.Workers = None,
    out: Annotated[Path, Option(help="Folder for the tables.")] = Path("calibration"),
    standard: Annotated[
        str, Option(help="lte, or nr, whose files serve every allocation.")
    ] = "lte",
) -> None:
    """Measure link tables by coding and decoding blocks. The defaults rebuild the shipped table.

    After an interruption, the same command goes on where it stopped.
    """
    from gym_linkadapt.benchmarks.checks.shipped_tables import shipped_tables

    for table in shipped_tables(standard, num_prb):
        path, is_same = table.measure(out, seed, max_blocks, workers, progress_bar)
        say(f"Wrote {path}, which {'equals' if is_same else 'differs from'} the shipped table.")
