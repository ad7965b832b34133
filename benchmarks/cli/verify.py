"""`linkadapt verify`: check the link model, and write the figures and the plot."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from gym_linkadapt import _checks
from gym_linkadapt._files import write_atomically
from gym_linkadapt._processes import in_workers, worker_count
from gym_linkadapt.benchmarks.cli import _options
from gym_linkadapt.benchmarks.cli._console import progress_bar, say
from gym_linkadapt.benchmarks.storage.out_folder import check_writable

if TYPE_CHECKING:
    from gym_linkadapt.benchmarks.checks.limits import Check, Row

_LTE_PRB, _NR_PRB, _NR_HARQ_PRB = 6, 52, 24


class _Sample(NamedTuple):
    blocks: int
    episodes: int
    slots: int
    seed: int


def verify(
    out: Annotated[Path, typer.Option(help="Folder for the results.")] = Path("verification"),
    num_prb: Annotated[
        int | None,
        typer.Option(
            help="Bandwidth: 6, 15, 25, 50, 75 or 100 on LTE, and up to 275 on NR.",
            show_default="6 on LTE; 6, 52 and 273 on NR",
        ),
    ] = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(
            help="A delay profile. May be repeated.",
            show_default="PedA, VehB, ETU on LTE; TDLA30, TDLC300, own on NR",
        ),
    ] = None,
    blocks: Annotated[int, typer.Option(help="Blocks for each measured point on 6 PRB.")] = 3072,
    episodes: Annotated[
        int | None,
        typer.Option(
            help="For each agent; 0 leaves agents out.", show_default="250; 1000 with --itpp"
        ),
    ] = None,
    episode_slots: Annotated[int, typer.Option(help="Slots in an episode.")] = 500,
    seed: Annotated[int, typer.Option(help="Seed of all payloads, fading and noise.")] = 0,
    itpp: Annotated[
        bool, typer.Option("--itpp", help="Check our fading against py-itpp's instead.")
    ] = False,
    workers: _options.Workers = None,
    standard: Annotated[
        str | None,
        typer.Option(
            help="lte or nr.", show_default="both; lte with --num-prb, --channel or --itpp"
        ),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(help="A check by its name, such as harq or nr_ranks. May be repeated."),
    ] = None,
) -> None:
    """Check the chains against published figures, and the link tables against real decoding.

    Each limit is widened by what chance can add to a sample of its size, shown after the ±.
    The exit code is 1 if a check misses its limit.
    """
    import pandas as pd

    from gym_linkadapt.benchmarks.checks import fidelity

    if episodes is None:
        episodes = 1000 if itpp else 250  # two generators share no fading, so nothing is paired
    sample = _Sample(
        _checks.whole("--blocks", blocks, 16, 10**6),
        _checks.whole("--episodes", episodes, int(itpp), 10**5),
        _checks.whole("--episode-slots", episode_slots, 1, 10**6),
        _checks.whole("--seed", seed, 0, 2**32 - 1),
    )
    if standard is not None:
        standards = [_checks.choice("--standard", standard, ("lte", "nr"))]
    elif only and all(name.startswith("nr_") for name in only):
        standards = ["nr"]
    else:
        standards = ["lte"] if itpp or channel or num_prb is not None else ["lte", "nr"]
    checks: dict[str, Check] = {}
    for name in standards:
        build = partial(_itpp_checks, name) if itpp else _nr_checks if name == "nr" else _lte_checks
        checks |= build(num_prb, list(dict.fromkeys(channel or ())), sample)
    if only:
        checks = {name: checks[_checks.choice("--only", name, checks)] for name in only}
    processes, lte_prb = worker_count(workers), num_prb or _LTE_PRB
    check_writable(out)

    rows, outcomes = {}, set()
    for name, check in checks.items():
        rows[name] = _run(name, check, processes)
        stem = name if name.startswith("nr_") else f"{name}_{lte_prb}prb"
        table = pd.DataFrame(rows[name]).round(4)
        write_atomically(out / f"{stem}.csv", table.to_csv(index=False))
        for limit in check.limits:
            verdict = limit.verdict(rows[name])
            outcomes.add(verdict.outcome)
            say(f"{name:<{max(len(name) + 1, 16)}}{limit.describe(verdict)}")
    if "fading" in rows:
        picture = fidelity.picture(lte_prb, checks, rows)
        write_atomically(out / f"fidelity_{lte_prb}prb.png", picture)
    if "unclear" in outcomes:
        say("Where a check is unclear, its sample is too small: raise --blocks or --episodes.")
    say(f"The figures are in {out}.")
    if "MISSED" in outcomes:
        raise typer.Exit(1)


def _run(name: str, check: "Check", workers: int) -> list["Row"]:
    from gym_linkadapt.benchmarks.checks.limits import rows_of

    done = {}
    with progress_bar(f"Checking {name}") as update:
        for index, result in in_workers(dict(enumerate(check.jobs)), workers):
            done[index] = result
            update(len(done), len(check.jobs))
    return rows_of([done[index] for index in sorted(done)])


def _lte_checks(num_prb: int | None, channels: list[str], sample: _Sample) -> dict[str, "Check"]:
    from gym_linkadapt.benchmarks.checks import fidelity, requirements, table_path
    from gym_linkadapt.channels.profiles import PROFILES
    from gym_linkadapt.phy.calibration.lte import SHARED_BETA_PROFILES

    num_prb = _LTE_PRB if num_prb is None else num_prb
    names = [_checks.choice("--channel", n, PROFILES) for n in channels or SHARED_BETA_PROFILES]
    checks = fidelity.checks(num_prb, names, *sample)
    if sample.episodes:
        checks["harq"] = table_path.harq_check("lte", num_prb, sample.blocks, sample.seed)
    if num_prb == _LTE_PRB:
        checks["requirements"] = requirements.lte_check(sample.blocks, sample.seed)
    return checks


def _nr_checks(num_prb: int | None, channels: list[str], sample: _Sample) -> dict[str, "Check"]:
    from gym_linkadapt.benchmarks.checks import nr_chain, nr_fading, requirements, table_path
    from gym_linkadapt.benchmarks.checks.limits import Check, Limit
    from gym_linkadapt.channels.profiles import NAMES

    blocks, seed, checks = sample.blocks, sample.seed, {}
    known = (*NAMES, "own")
    names = [_checks.choice("--channel", name, known) for name in channels or nr_fading.CHANNELS]
    if num_prb is None:
        for name, rows in (
            ("decoders", nr_chain.reference_rows),
            ("awgn", nr_chain.allocation_rows),
        ):
            job = partial(rows, blocks=max(blocks // 8, 16), seed=seed)
            checks[name] = Check((Limit("gap_db", "limit_db"),), [job])
    else:
        _checks.whole("--num-prb", num_prb, 1, 275)
    widths = nr_fading.BANDWIDTHS_PRB if num_prb is None else [num_prb]
    checks |= nr_fading.checks(widths, names, blocks, seed)
    if sample.episodes:
        checks["harq"] = table_path.harq_check("nr", num_prb or _NR_HARQ_PRB, blocks, seed)
        checks["ranks"] = table_path.rank_check(num_prb or _NR_HARQ_PRB, blocks, seed)
    else:
        del checks["throughput"]
    if num_prb is None:
        checks["requirements"] = requirements.nr_check(blocks, seed)
    return {f"nr_{name}": check for name, check in checks.items()}


def _itpp_checks(
    standard: str, num_prb: int | None, channels: list[str], sample: _Sample
) -> dict[str, "Check"]:
    from gym_linkadapt.benchmarks.checks import itpp_comparison
    from gym_linkadapt.channels.profiles import NAMES

    usual = itpp_comparison.CHANNELS[standard]
    names = [_checks.choice("--channel", name, NAMES) for name in channels or usual]
    if num_prb is None:
        num_prb = _LTE_PRB if standard == "lte" else _NR_PRB
    checks = itpp_comparison.checks(standard, num_prb, names, *sample[1:])
    return {("nr_" if standard == "nr" else "") + name: check for name, check in checks.items()}
