"""`evaluate`: one agent on one scenario."""

from dataclasses import replace
from typing import Any

from gym_linkadapt import _checks
from gym_linkadapt.benchmarks.blocks import AgentError
from gym_linkadapt.benchmarks.loading.specs import entrant
from gym_linkadapt.benchmarks.plan import Plan
from gym_linkadapt.benchmarks.results import Result
from gym_linkadapt.benchmarks.runner import run_plan
from gym_linkadapt.scenario import Scenario, resolve


def evaluate(
    agent: Any,
    env: str | Scenario,
    episodes: int = 1000,
    seed: int = 0,
    workers: int | None = 1,
    *,
    split: str = "evaluation",
    **settings: Any,
) -> Result:
    """Run an agent on the episodes that the leaderboard uses for this seed.

    Args:
        agent: A spec, an `Agent`, a class or object for one link, an object with `predict`, or a
            function from one observation to an MCS.
        env: An environment id or a `Scenario`.
        episodes: How many.
        seed: Picks the set of episodes.
        workers: Processes; None uses every core. The result does not depend on it.
        split: `"validation"` gives other episodes, for tuning.
        **settings: Fields of `Scenario`.

    Raises:
        AgentError: The agent raised or returned an invalid MCS.

    >>> evaluate("fixed(mcs=0)", "LinkAdapt-AWGN-v0", episodes=2).throughput_mbps
    0.152
    """
    known = [*Scenario.__dataclass_fields__, "episodes", "seed", "workers", "split"]
    _checks.keywords("evaluate", settings, known)
    name = env if isinstance(env, str) else "the scenario"
    scenarios, player = {name: resolve(env, settings)}, entrant(agent)
    entrants = {name: {"agent": player}}
    plan = Plan(
        suite="", scenarios=scenarios, entrants=entrants, episodes=episodes, seed=seed, split=split
    )
    run = run_plan(plan, workers)
    if run.failures:
        raise AgentError(str(replace(run.failures[0], agent=player.spec)))
    return run.results[name]["agent"]
