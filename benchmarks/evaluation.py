"""The harness from Python: `evaluate` for one agent and scenario, `run_suite` for a leaderboard."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError, InputTypeError, warn
from gym_linkadapt.benchmarks.learning.baselines import with_tuned_baselines
from gym_linkadapt.benchmarks.loading.specs import entrant
from gym_linkadapt.benchmarks.loading.syntax import named_specs
from gym_linkadapt.benchmarks.metrics import Result
from gym_linkadapt.benchmarks.plan import Plan
from gym_linkadapt.benchmarks.results import (
    REFERENCES,
    TUNED_OLLA,
    Run,
    agent_point,
    distinct_failures,
)
from gym_linkadapt.benchmarks.runner import run_plan
from gym_linkadapt.benchmarks.shards import AgentError
from gym_linkadapt.benchmarks.storage.saved_shards import SavedShards
from gym_linkadapt.benchmarks.suite import Suite, chosen_suite, load_suite, scenario_of
from gym_linkadapt.scenario import Scenario

_Wrapper = Callable[[Any], Any] | str


def evaluate(
    agent: Any,
    env: str | Scenario,
    episodes: int = 1000,
    seed: int = 0,
    workers: int | None = 1,
    *,
    split: str = "evaluation",
    wrapper: _Wrapper | None = None,
    **settings: Any,
) -> Result:
    """Run an agent on an id or scenario, with the episode seeds that the leaderboard uses.

    The scenario is the id's as registered. The `paper` suite shortens AWGN: for its scores there,
    name `"paper/AWGN"`.

    A function's side effects stay in its copies, one for each episode. Episodes share an installed
    package's function, which must keep no state, and, with a warning, one that is unpicklable or
    whose copies exceed 1 GB.

    A torch module may return a score for each action, a `Categorical`, or the action itself; alone,
    or in a tuple or dictionary beside a value estimate. A recurrent one has `forward(observations,
    state=None)` and returns its new state last. A network inside your own code keeps its mode, with
    a warning of active dropout or batch normalisation.

    An object with `predict` gets a batch of observations, and those of `state`, `episode_start` and
    `deterministic` that it takes. It returns an action for each row, or a tuple of them and the
    next `state`. Keep memory in that state, not in the object.

    A Stable-Baselines3 model is refused if its spaces or last observations show a missing wrapper;
    doubt about `VecNormalize` warns. They cannot show a wrapper that keeps the spaces and changes
    only actions, or only reorders or hides values, nor any that keeps the spaces once `load(path,
    env=...)` has erased the observations. `wrapper` takes the place of the model's own wrappers of
    the same kind, single or vector.

    Args:
        agent: A spec, an `Agent`, a class or object for one link, an online learner, a torch
            module, an object with `predict`, or a function from one observation to an MCS.
        env: An environment id, a suite's scenario such as `"nr/car"`, or a `Scenario`.
        episodes: How many.
        seed: Picks the set of episodes.
        workers: Processes; None uses every core. The result does not depend on it.
        split: `"validation"` gives other episodes, for tuning.
        wrapper: A function from an environment to the wrapped one that the agent was trained on.
        **settings: Fields of `Scenario`.

    Raises:
        AgentError: The agent raised or returned an invalid MCS.

    >>> evaluate("fixed(mcs=0)", "LinkAdapt-AWGN-v0", episodes=2, episode_slots=100).throughput_mbps
    0.152
    """
    if "sweep" in settings:
        raise InputTypeError("evaluate plays one scenario. For a sweep, use run_suite.")
    known = [*Scenario.__dataclass_fields__, "episodes", "seed", "workers", "split", "wrapper"]
    _checks.keywords("evaluate", settings, known)
    name = env if isinstance(env, str) else "the scenario"
    scenario, player = scenario_of(env, settings, seed), entrant(agent, wrapper=wrapper)
    if isinstance(env, str) and "/" not in env and not settings:
        _warn_if_the_leaderboard_differs(env, scenario)
    label = f"{player.spec} " if player.spec in REFERENCES else player.spec
    plan = Plan(
        suite="",
        scenarios={name: scenario},
        entrants={name: {label: player}},
        episodes=episodes,
        seed=seed,
        split=split,
    )
    run = run_plan(plan, workers)
    if run.failures:
        raise AgentError(str(run.failures[0]))
    return run.results[name][label]


def run_suite(
    agents: Mapping[str, Any] | Sequence[str] = (),
    suite: str | PathLike[str] | Suite | None = None,
    episodes: int | None = None,
    seed: int | None = None,
    workers: int | None = 1,
    *,
    baselines: bool = True,
    wrapper: _Wrapper | Mapping[str, _Wrapper] | None = None,
    env: str | Sequence[str] = (),
    sweep: Mapping[str, Iterable[Any]] | None = None,
    tune_baselines: bool = False,
    out: str | PathLike[str] | None = None,
    **settings: Any,
) -> Run:
    """Rank agents on a suite, as `linkadapt leaderboard` does.

    Args:
        agents: Yours by name, each in any form that `evaluate` takes; or a list of specs.
        suite: A built-in suite's name, a TOML file, or what `load_suite` gave. None takes the suite
            that `env` names, or else `paper`.
        episodes, seed: The suite's own unless given.
        workers: Processes; None uses every core. The results do not depend on it.
        baselines: Run the suite's own agents too.
        wrapper: A function from an environment to the wrapped one, for all of `agents`; or such
            functions by name. The baselines are never wrapped.
        env: Ids, or names such as `"nr/car"`, to run in place of the suite's scenarios.
        sweep: The values of one or two fields, or of parameters written `"AGENT.PARAMETER"`.
        tune_baselines: Tune `olla-tuned`, and the suite's `salad-tuned`, where no suite has them.
        out: A folder for the leaderboard's files. Another run's there move to a subfolder.
            It keeps the built-in agents' shards, so that a repeated call goes on from them.
        **settings: Fields of `Scenario`, changed in every scenario.

    Raises:
        AgentError: None of `agents` has any result. Other failures are warned of, and listed in
            `Run.failures`.

    >>> run = run_suite({"lowest": lambda observation: 0}, episodes=2, baselines=False)
    >>> run.results["AWGN"]["lowest"].throughput_mbps
    0.152
    """
    own = ("agents", "suite", "episodes", "seed", "workers", "baselines", "wrapper", "env", "sweep")
    known = [*Scenario.__dataclass_fields__, *own, "tune_baselines", "out"]
    _checks.keywords("run_suite", settings, known)
    named = _by_name(agents)
    if not (_checks.flag("baselines", baselines) or named):
        raise InputError("There is no agent to run. Give agents, or keep baselines=True.")
    ids: Sequence[Any] = env if isinstance(env, list | tuple) else [env]
    if not all(isinstance(each, str) for each in ids):
        raise InputTypeError("env must be an id or a list of ids. Give fields as keywords.")
    chosen = chosen_suite(suite, ids, seed).changed(ids, settings, sweep)
    chosen = chosen if baselines else chosen.without_agents()
    wrappers = wrapper if isinstance(wrapper, Mapping) else dict.fromkeys(named, wrapper)
    plan, saved = chosen.plan(named, episodes, seed, wrappers), None
    if out is not None:
        from gym_linkadapt.benchmarks.storage import out_folder

        out_folder.check_writable(Path(out))
        saved = SavedShards(Path(out), only_built_in=True)
    if _checks.flag("tune_baselines", tune_baselines):
        plan = with_tuned_baselines(plan, chosen, workers)
    if TUNED_OLLA in chosen.tuned_rows and TUNED_OLLA not in next(iter(plan.entrants.values())):
        warn(f"{TUNED_OLLA} is missing, as a scenario is new to it. Pass tune_baselines=True.")
    run = run_plan(plan, workers, saved=saved)
    played = {agent_point(run, agent)["base"] for rows in run.results.values() for agent in rows}
    if named and played.isdisjoint(named):
        own_failures = (f for f in run.failures if agent_point(run, f.agent)["base"] in named)
        raise AgentError(str(next(own_failures)))
    if out is not None and (moved_to := out_folder.write_run(Path(out), run)):
        warn(f"Moved the earlier run's results to {moved_to}.")
    for failure in distinct_failures(run):
        warn(str(failure))
    return run


def _by_name(agents: Any) -> Mapping[str, Any]:
    is_listed = isinstance(agents, list | tuple)
    if not (is_listed or isinstance(agents, Mapping)) or not all(
        isinstance(name, str) and name.strip() for name in agents
    ):
        raise InputTypeError(
            'agents must be a dict such as {"mine": agent}, or a list of specs; '
            f"got {agents!r:.80}."
        )
    return named_specs(agents) if is_listed else dict(agents)


def _warn_if_the_leaderboard_differs(env_id: str, scenario: Scenario) -> None:
    for listed in load_suite("paper").scenarios.values():
        slots = listed.episode_slots
        if slots != scenario.episode_slots and listed == replace(scenario, episode_slots=slots):
            warn(
                f"Episodes of {env_id} have {scenario.episode_slots} slots, and the leaderboard's "
                f"have {slots}, so the scores differ. Pass episode_slots={slots} for the "
                f"leaderboard's, or episode_slots={scenario.episode_slots} for these."
            )
