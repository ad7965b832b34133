"""The rule that ranks a run's agents, and where their scores mislead."""

from collections.abc import Callable, Mapping

from gym_linkadapt.benchmarks import scores, traits
from gym_linkadapt.benchmarks.metrics import Result, paired_score, yardstick_bits
from gym_linkadapt.benchmarks.results import ORACLE, REFERENCES, Run, combines
from gym_linkadapt.benchmarks.scores import Score
from gym_linkadapt.benchmarks.stats import Estimate

_FAR_ABOVE_YARDSTICK = 1.05  # in expected bits, beyond what luck gives in a short run
_FREAK_SCORE = 1.5


def played_on(run: Run, scenario: str | None) -> list[dict[str, Result]]:
    """The results of one scenario, or with None of each."""
    return list(run.results.values()) if scenario is None else [run.results[scenario]]


def mean_scores(
    run: Run, scenario: str | None, measure: Callable[[Result], Score] = paired_score
) -> dict[str, Score]:
    """Over `played_on`, of the rows that all have."""
    played = played_on(run, scenario)
    return {
        agent: scores.mean([measure(rows[agent]) for rows in played])
        for agent in (*run.agents, *REFERENCES)
        if all(agent in rows for rows in played)
    }


def ranked(run: Run, scenario: str | None) -> dict[str, tuple[int, Estimate]]:
    """Each agent's rank and mean score, best first. Those set apart cost no other its rank."""
    means, apart = mean_scores(run, scenario), traits.set_apart(run, scenario)
    first = ranks({a: s for a, s in means.items() if a not in REFERENCES and a not in apart})
    last = ranks({agent: score for agent, score in means.items() if agent in apart})
    both = first | {agent: len(first) + rank for agent, rank in last.items()}
    return {agent: (rank, means[agent].estimate) for agent, rank in both.items()}


def ranks(scored: Mapping[str, Score]) -> dict[str, int]:
    """1 + the number of agents that beat each, best score first.

    An erratic agent is hard to beat, and could so pass a steady one with a higher score. Hence no
    rank is better than that of an agent with at least the same score.
    """
    own = {
        name: 1 + sum(rival.beats(score) for rival in scored.values() if rival.value > score.value)
        for name, score in scored.items()
    }
    return {
        name: max(own[rival] for rival in scored if scored[rival].value >= scored[name].value)
        for name in sorted(scored, key=lambda name: -scored[name].value)
    }


def cautions(run: Run) -> list[str]:
    """Where a score does not mean what it seems to."""
    lines = []
    for name, rows in run.results.items():
        blocks = rows[ORACLE].episode_blocks
        if (packets := rows[ORACLE].packets) and not packets.scored.any():
            lines.append(
                f"On {name} even the oracle delivers no packet that counts, so every score is 0. "
                "Raise episode_slots, or change load_mbps or delay_budget_ms."
            )
        elif blocks is not None and not blocks.any():
            lines.append(
                f"On {name} the link never gets a slot, so its figures mean nothing. Raise "
                "activity or episode_slots."
            )
        elif combines(run.scenarios[name]) and any(map(_is_far_above_yardstick, rows.values())):
            lines.append(
                f"On {name}, combining beats the yardstick, so scores are too high there and weigh "
                "too much overall. Compare Mbit/s."
            )
        elif yardstick_bits(rows[ORACLE]).sum() < 1:
            lines.append(
                f"On {name} not even the oracle gets anything through, so every score is 0, which "
                "lowers the overall mean. Raise snr_db."
            )
        elif any(result.score > _FREAK_SCORE for result in rows.values()):
            lines.append(
                f"On {name} so little gets through that luck decides the scores, and so the "
                "overall mean. Raise snr_db or episodes."
            )
    return lines


def lacking_yardstick(run: Run) -> list[str]:
    """The scenarios with combining that were stored before any oracle retransmitted."""
    return [
        name
        for name, rows in run.results.items()
        if combines(run.scenarios[name]) and rows[ORACLE].episode_yardstick_bits is None
    ]


def _is_far_above_yardstick(result: Result) -> bool:
    expected_bits = result.episode_oracle_bits - result.episode_regret_bits
    return bool(expected_bits.sum() > _FAR_ABOVE_YARDSTICK * yardstick_bits(result).sum() + 1)
