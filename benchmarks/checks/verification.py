"""Which checks `linkadapt verify` makes, and running them."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from gym_linkadapt import _checks
from gym_linkadapt._files import write_atomically
from gym_linkadapt._processes import in_workers, worker_count
from gym_linkadapt.benchmarks.checks import (
    fidelity,
    itpp_comparison,
    nr_chain,
    nr_fading,
    requirements,
    table_path,
)
from gym_linkadapt.benchmarks.checks.limits import Check, Limit, rows_of
from gym_linkadapt.benchmarks.runner import ProgressBar
from gym_linkadapt.benchmarks.storage.out_folder import check_writable
from gym_linkadapt.channels.profiles import NAMES, PROFILES
from gym_linkadapt.phy.calibration.lte import SHARED_BETA_PROFILES

_LTE_PRB, _NR_PRB, _NR_HARQ_PRB = 6, 52, 24


class Sample(NamedTuple):
    """How much each check measures."""

    blocks: int
    episodes: int
    slots: int
    seed: int


def checked_sample(blocks: int, episodes: int | None, slots: int, seed: int, itpp: bool) -> Sample:
    """From the command's options."""
    if episodes is None:
        episodes = 1000 if itpp else 250  # two generators share no fading, so nothing is paired
    return Sample(
        _checks.whole("--blocks", blocks, 16, 10**6),
        _checks.whole("--episodes", episodes, int(itpp), 10**5),
        _checks.whole("--episode-slots", slots, 1, 10**6),
        _checks.whole("--seed", seed, 0, 2**32 - 1),
    )


def select(
    sample: Sample,
    standard: str | None,
    num_prb: int | None,
    channels: list[str],
    only: list[str],
    itpp: bool,
) -> dict[str, Check]:
    """The checks that the command's options ask for, by name."""
    if standard is not None:
        standards = [_checks.choice("--standard", standard, ("lte", "nr"))]
    elif only and all(name.startswith("nr_") for name in only):
        standards = ["nr"]
    else:
        standards = ["lte"] if itpp or channels or num_prb is not None else ["lte", "nr"]
    checks: dict[str, Check] = {}
    for name in standards:
        build = partial(_itpp_checks, name) if itpp else _nr_checks if name == "nr" else _lte_checks
        built = build(num_prb, list(dict.fromkeys(channels)), sample)
        checks |= {"nr_" * (name == "nr") + key: check for key, check in built.items()}
    return {name: checks[_checks.choice("--only", name, checks)] for name in only} or checks


def verdicts(
    checks: dict[str, Check], num_prb: int | None, out: Path, workers: int | None, bar: ProgressBar
) -> Iterator[tuple[str, str]]:
    """Run them, write their figures, and give each limit's outcome with a line that tells it."""
    processes, lte_prb, rows = worker_count(workers), num_prb or _LTE_PRB, {}
    check_writable(out)
    for name, check in checks.items():
        done = {}
        with bar(f"Checking {name}") as update:
            for index, result in in_workers(dict(enumerate(check.jobs)), processes):
                done[index] = result
                update(len(done), len(check.jobs))
        rows[name] = rows_of([done[index] for index in sorted(done)])
        stem = name if name.startswith("nr_") else f"{name}_{lte_prb}prb"
        write_atomically(out / f"{stem}.csv", pd.DataFrame(rows[name]).round(4).to_csv(index=False))
        for limit in check.limits:
            verdict = limit.verdict(rows[name])
            yield verdict.outcome, f"{name:<15} {limit.describe(verdict)}"
    if "fading" in rows:
        picture = fidelity.picture(lte_prb, checks, rows)
        write_atomically(out / f"fidelity_{lte_prb}prb.png", picture)


def _lte_checks(num_prb: int | None, channels: list[str], sample: Sample) -> dict[str, Check]:
    num_prb = _LTE_PRB if num_prb is None else num_prb
    names = [_checks.choice("--channel", n, PROFILES) for n in channels or SHARED_BETA_PROFILES]
    checks = fidelity.checks(num_prb, names, *sample)
    if sample.episodes:
        checks["harq"] = table_path.harq_check("lte", num_prb, sample.blocks, sample.seed)
    if num_prb == _LTE_PRB:
        checks["requirements"] = requirements.lte_check(sample.blocks, sample.seed)
    return checks


def _nr_checks(num_prb: int | None, channels: list[str], sample: Sample) -> dict[str, Check]:
    blocks, seed, checks = sample.blocks, sample.seed, {}
    known = (*NAMES, "own")
    names = [_checks.choice("--channel", name, known) for name in channels or nr_fading.CHANNELS]
    if num_prb is None:
        measures = ("decoders", nr_chain.reference_rows), ("awgn", nr_chain.allocation_rows)
        for name, rows in measures:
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
    return checks


def _itpp_checks(
    standard: str, num_prb: int | None, channels: list[str], sample: Sample
) -> dict[str, Check]:
    usual = itpp_comparison.CHANNELS[standard]
    names = [_checks.choice("--channel", name, NAMES) for name in channels or usual]
    if num_prb is None:
        num_prb = _LTE_PRB if standard == "lte" else _NR_PRB
    return itpp_comparison.checks(standard, num_prb, names, *sample[1:])
