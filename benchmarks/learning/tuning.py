"""An agent's best arguments for one scenario, found on validation episodes."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks.learning.axes import axes_of
from gym_linkadapt.benchmarks.learning.search import Point, best_point
from gym_linkadapt.benchmarks.learning.trials import Trial, Trials
from gym_linkadapt.benchmarks.loading.entrants import Entrant
from gym_linkadapt.benchmarks.loading.specs import entrant
from gym_linkadapt.benchmarks.loading.syntax import spec_with
from gym_linkadapt.benchmarks.metrics import LIMIT_TOLERANCE
from gym_linkadapt.scenario import Scenario

_USUAL_SLOTS, _FEWEST_EPISODES, _MOST_EPISODES = 128_000, 32, 1000
_ROUGH_SHARE, _FEWEST_ROUGH_EPISODES = 8, 6


class Tuned(NamedTuple):
    """The best spec, its figures, and those of the agent as it was given."""

    spec: str
    trial: Trial
    untuned: Trial


def tune(
    agent: str | Entrant,
    scenario: Scenario,
    episodes: int | None = None,
    seed: int = 0,
    *,
    out: Path | None = None,
    fresh: bool = False,
) -> Tuned:
    """Search all arguments that `axes_of` gives, until the best point is on no edge.

    An eighth of the episodes sift many points, and all of them decide. Points rank by
    `Result.score`, at the highest BLER that as many other episodes are likely to give.

    Args:
        agent: A spec. The arguments that it has stay.
        episodes: None takes 128,000 slots, in 32 to 1000 episodes.
        seed: Picks the episodes. The same call always gives the same result.
        out: A folder that keeps each point's figures. The same call goes on from them.
        fresh: Reuse none of them.
    """
    player = entrant(agent, scenarios=[scenario]) if isinstance(agent, str) else agent
    if not (axes := axes_of(player, scenario)):
        raise InputError(
            f"Agent {player.spec!r} has no free argument whose default is a number or a flag. "
            "Name the values to try with --grid."
        )
    if episodes is None:
        episodes = _USUAL_SLOTS // scenario.episode_slots
        episodes = min(max(episodes, _FEWEST_EPISODES), _MOST_EPISODES)
    exact = Trials(player, scenario, episodes, seed, out, fresh)
    fewest = _FEWEST_ROUGH_EPISODES // min(scenario.num_users, 2)  # a cell holds several links
    few = min(max(episodes // _ROUGH_SHARE, fewest), episodes)
    rough = exact if few == episodes else Trials(player, scenario, few, seed, out, fresh)
    merits = partial(_merits, scenario.bler_limit)
    best = best_point(axes, partial(merits, rough, few / episodes), partial(merits, exact, 1))
    figures: list[Any] = exact([best, {}])
    return Tuned(spec_with(player.spec, best), *figures)


def _merits(
    limit: float | None, trials: Trials, episodes_share: float, points: Sequence[Point]
) -> list[float]:
    def merit(trial: Trial) -> float:
        # Two samples differ by √2 times the error of one. A single episode tells of no error.
        error = (trial.upper_bler - trial.bler) * math.sqrt(2 * episodes_share)
        feared_bler = trial.bler + (error if math.isfinite(error) else 0)
        if limit is None or feared_bler <= LIMIT_TOLERANCE * limit:
            return trial.score
        return trial.share * LIMIT_TOLERANCE * limit / feared_bler

    return [merit(trial) if trial else -math.inf for trial in trials(points)]
