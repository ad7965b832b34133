"""The rule that ranks a run's agents, the yardstick of their shares, and where that misleads."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from gym_linkadapt._types import Array, Floats
from gym_linkadapt.benchmarks.results import ORACLE, REFERENCES, Run, has_harq, results_on
from gym_linkadapt.benchmarks.stats import Estimate, estimate, linearised_ratio

_FAR_ABOVE_ORACLE = 1.05  # beyond what luck gives a good agent in a short run


def overall(run: Run) -> dict[str, tuple[int, Estimate]]:
    """See `Run.overall`."""
    scores = overall_shares(run)
    kept = {a: sum(rows[a].keeps_limit for rows in run.results.values()) for a in scores}
    ranked = ranks({a: scores[a] for a in scores if a not in REFERENCES}, kept)
    return {agent: (rank, estimate(scores[agent])) for agent, rank in ranked.items()}


def on_scenario(run: Run, scenario: str) -> dict[str, int]:
    """See `Run.ranks`."""
    rows = {a: result for a, result in results_on(run, scenario).items() if a not in REFERENCES}
    kept = {agent: int(result.keeps_limit) for agent, result in rows.items()}
    return ranks({agent: result.episode_bits for agent, result in rows.items()}, kept)


def ranks(scores: Mapping[str, Array], tiers: Mapping[str, int] | None = None) -> dict[str, int]:
    """Competition ranks (1, 2, 2, 4) from paired per-episode scores, best first.

    A line is drawn only where every agent above it beats every agent below it, with a paired
    interval above zero. So two agents that are statistically tied always share a rank. An agent
    in a higher one of `tiers` beats all in lower ones, whatever their scores.
    """
    tier = tiers or dict.fromkeys(scores, 0)

    @cache
    def beats(above: str, below: str) -> bool:
        return tier[above] > tier[below] or estimate(scores[above] - scores[below]).low > 0

    order = sorted(scores, key=lambda name: (-tier[name], -scores[name].mean()))
    ranked: dict[str, int] = {}
    rank = 1
    for position, name in enumerate(order):
        pairs = ((above, below) for above in order[:position] for below in order[position:])
        if all(beats(*pair) for pair in pairs):
            rank = position + 1
        ranked[name] = rank
    return ranked


def overall_shares(run: Run) -> dict[str, Floats]:
    """By episode, of the rows that every scenario has.

    Scenarios weigh alike. Episode i has the same seed in each, so shares are averaged by
    episode before an interval is taken.
    """
    yardsticks = [(rows, _yardstick(run, name)) for name, rows in run.results.items()]
    return {
        agent: np.mean(
            [linearised_ratio(rows[agent].episode_bits, bits) for rows, bits in yardsticks],
            axis=0,
        )
        for agent in (*run.agents, *REFERENCES)
        if all(agent in rows for rows in run.results.values())
    }


def _yardstick(run: Run, scenario: str) -> Floats:
    """The oracle's bits, or those of the best agent where combining lets it beat the oracle.

    The oracle's can be next to nothing there, and shares of them would swamp any mean.
    """
    rows = list(run.results[scenario].values())
    rivals = (row.episode_bits for row in rows) if has_harq(run, scenario) else ()
    return max((rows[0].episode_oracle_bits, *rivals), key=lambda bits: float(bits.mean()))


def cautions(run: Run) -> list[str]:
    """Where a share of the oracle does not mean what it seems to."""
    lines = []
    for name, rows in run.results.items():
        oracle_bits, blocks = rows[ORACLE].episode_bits, rows[ORACLE].episode_blocks
        if blocks is not None and not blocks.any():
            lines.append(
                f"On {name} the link never gets a slot, so its figures mean nothing. Raise "
                "activity or episode_slots."
            )
        elif _yardstick(run, name).mean() > _FAR_ABOVE_ORACLE * oracle_bits.mean():
            lines.append(
                f"On {name}, combining beats the oracle, which never retransmits. Compare "
                "Mbit/s there, not % of oracle; the overall mean takes the best agent as 100 %."
            )
    return lines
