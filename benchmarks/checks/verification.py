"""Which checks `linkadapt verify` makes."""

from functools import partial
from typing import NamedTuple

from gym_linkadapt import _checks
from gym_linkadapt.benchmarks.checks import (
    any_scenario,
    calibrated_drop,
    cell_theory,
    estimation_loss,
    fidelity,
    itpp_comparison,
    nr_chain,
    nr_fading,
    receiver,
    requirements,
    table_path,
)
from gym_linkadapt.benchmarks.checks.limits import Check, Limit
from gym_linkadapt.channels.profiles import NAMES, PROFILES
from gym_linkadapt.phy.calibration.lte import SHARED_BETA_PROFILES

LTE_PRB, _NR_PRB, _NR_HARQ_PRB = 6, 52, 24


class Sample(NamedTuple):
    """How much each check measures."""

    blocks: int
    episodes: int
    slots: int
    seed: int

    def grown(self, factor: int) -> "Sample":
        """So many times as large."""
        return self._replace(blocks=factor * self.blocks, episodes=factor * self.episodes)


class Selection(NamedTuple):
    """The command's options that say which checks to make."""

    standard: str | None
    num_prb: int | None
    channels: list[str]
    only: list[str]
    itpp: bool
    scenarios: int


def checked_sample(
    blocks: int | None, episodes: int | None, slots: int, seed: int, itpp: bool
) -> Sample:
    """From the command's options."""
    if episodes is None:
        episodes = 1000 if itpp else 64  # two generators share no fading, so nothing is paired
    return Sample(
        _checks.whole("--blocks", 768 if blocks is None else blocks, 16, 10**6),
        _checks.whole("--episodes", episodes, int(itpp), 10**5),
        _checks.whole("--episode-slots", slots, 1, 10**6),
        _checks.whole("--seed", seed, 0, 2**32 - 1),
    )


def select(selection: Selection, sample: Sample) -> dict[str, Check]:
    """The checks that it asks for, by name."""
    standard, num_prb, channels, only, itpp, scenarios = selection
    is_narrowed = itpp or channels or num_prb is not None
    if standard is not None:
        standards = [_checks.choice("--standard", standard, ("lte", "nr"))]
    elif only and all(name.startswith("nr_") for name in only):
        standards = ["nr"]
    else:
        standards = ["lte"] if is_narrowed else ["lte", "nr"]
    checks: dict[str, Check] = {}
    for name in standards:
        build = partial(_itpp_checks, name) if itpp else _nr_checks if name == "nr" else _lte_checks
        built = build(num_prb, list(dict.fromkeys(channels)), sample)
        checks |= {"nr_" * (name == "nr") + key: check for key, check in built.items()}
    if sample.episodes and not is_narrowed:
        count = _checks.whole("--scenarios", scenarios, 1, 10**5)
        drawn = any_scenario.check(standards, count, sample.blocks, sample.seed)
        checks |= {"scenarios": drawn} if drawn.jobs else {}
        if standard is None:
            checks["cell_drop"] = calibrated_drop.check(sample.blocks, sample.seed)
            checks |= cell_theory.checks(sample.episodes, sample.seed)
    return {name: checks[_checks.choice("--only", name, checks)] for name in only} or checks


def _lte_checks(num_prb: int | None, channels: list[str], sample: Sample) -> dict[str, Check]:
    num_prb = LTE_PRB if num_prb is None else num_prb
    names = [_checks.choice("--channel", n, PROFILES) for n in channels or SHARED_BETA_PROFILES]
    checks = fidelity.checks(num_prb, names, *sample)
    if sample.episodes:
        checks["harq"] = table_path.harq_check("lte", num_prb, sample.blocks, sample.seed)
    if num_prb == LTE_PRB:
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
        checks["receiver"] = receiver.check(num_prb or _NR_HARQ_PRB, blocks, seed)
    else:
        del checks["throughput"]
    if num_prb is None:
        checks["requirements"] = requirements.nr_check(blocks, seed)
        checks["estimation_loss"] = estimation_loss.check(blocks, seed)
    return checks


def _itpp_checks(
    standard: str, num_prb: int | None, channels: list[str], sample: Sample
) -> dict[str, Check]:
    usual = itpp_comparison.CHANNELS[standard]
    names = [_checks.choice("--channel", name, NAMES) for name in channels or usual]
    if num_prb is None:
        num_prb = LTE_PRB if standard == "lte" else _NR_PRB
    return itpp_comparison.checks(standard, num_prb, names, *sample[1:])
