"""From whatever form an agent has to one that acts on a batch."""

import contextlib
import copy
import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from gym_linkadapt._errors import InputError, InputTypeError, warn
from gym_linkadapt.agents import Bandit, sb3
from gym_linkadapt.agents._learners.forms import Form, keywords_taken, parameters
from gym_linkadapt.agents._learners.libraries import PredictingLearner, as_learner, takes_rewards
from gym_linkadapt.agents._learners.own_calls import OwnCalls
from gym_linkadapt.agents._shared.raw_observations import slots_were_skipped
from gym_linkadapt.agents._shared.registry import BUILT_IN_PREFIX
from gym_linkadapt.agents.sb3.fit import Behind, is_sb3
from gym_linkadapt.benchmarks.loading import networks
from gym_linkadapt.benchmarks.loading.function_copies import copier, holds_closure
from gym_linkadapt.benchmarks.loading.generators import seeded_globals
from gym_linkadapt.benchmarks.loading.players import (
    Batched,
    Learner,
    OneLinkAgents,
    Player,
    PortablePlayer,
)
from gym_linkadapt.benchmarks.loading.wrapped import WrappedEpisodes, Wrapper, behind_portable_alone
from gym_linkadapt.envs.faces import spaces
from gym_linkadapt.envs.ledger import Ledger
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario
from gym_linkadapt.wrappers.core import Core

_MASK_NAMES = ("action_masks", "action_mask", "mask")
_UNTRAINED = (
    "It builds a network with new random weights, which would be scored untrained. Give the "
    "trained module itself, or a function that loads its weights and returns it."
)
_LEARNS_BEHIND_PORTABLE = (
    "It has an update(), and Portable's reward is for training only, as it knows the true channel. "
    "Give the trained network alone, or let the agent learn without Portable."
)


def start_agent(
    source: Any, arguments: Mapping[str, Any], link: LinkInfo, num_envs: int, seed: int
) -> Any:
    """A fresh, reset `Agent` from its class."""
    agent = source(**arguments)
    agent.reset(link, num_envs, seed)
    return agent


def start_player(
    source: Any,
    arguments: Mapping[str, Any],
    wrapper: Wrapper | None,
    scenario: Scenario,
    link: LinkInfo,
    episode_seeds: Sequence[int],
    seed: int,
    is_taught: bool = True,
) -> Player:
    """A fresh, reset agent from a class, an object, a policy function or a function that makes one.

    Constructors and `reset` get those of `link`, `seed` and `num_envs` that they name.
    A player that raises `UpdatesItself` must be started again, with `is_taught=False`.
    """
    num_envs, source = len(episode_seeds) * link.num_users, with_training_environment(source)
    make = partial(_maker(source, arguments, num_envs), link=link)
    agent = make(seed=seed)
    if networks.is_module(agent) and (inspect.isclass(source) or inspect.isfunction(source)):
        _check_trained(agent, make, seed)
    if _only_predicts(agent):
        agent = sb3.Predictor(agent)

    own = agent._training.wrappers if isinstance(agent, sb3.Predictor) else None
    wrap = partial(WrappedEpisodes, scenario, episode_seeds, wrapper, own)
    wrapped, behind = None, None
    if wrapper or (own and not own.problem):
        num_envs, behind = len(episode_seeds), behind_portable_alone(scenario, wrapper, own)
        behind = behind or (wrapped := wrap()).behind
    if isinstance(agent, sb3.Predictor):
        agent._behind = behind
    elif behind:
        if type(agent).__module__.startswith(BUILT_IN_PREFIX) and behind[:2] != spaces(link):
            raise InputError(
                "A built-in agent needs the environment's own observations and actions, and the "
                "wrapper changes them. Run it without the wrapper."
            )
        if wrapped and isinstance(agent, Bandit):
            wrapped.on_skipping = partial(slots_were_skipped, agent)
    inner, agents = _started(agent, make, link, num_envs, seed, behind)
    calls = OwnCalls([_users_object(each) for each in agents])
    form = Form(getattr(agents[0], "update", None), link.table.num_mcs, isinstance(inner, Batched))
    if behind and behind.is_portable:
        if is_taught and form.roles:
            raise InputError(_LEARNS_BEHIND_PORTABLE)
        if not wrapped and inner.can_skip:
            core = Core(link, num_envs, scenario.episode_slots)
            return PortablePlayer(inner, scenario.episode_slots, None, calls, core=core)
        wrapped = wrapped or wrap()
    played = inner, scenario.episode_slots, wrapped, calls
    if is_taught and form.roles:
        return Learner(*played, agents=agents, form=form, ledger=Ledger(scenario, link, num_envs))
    return Player(*played)


def check_form(source: Any) -> None:
    """Refuse what cannot be an agent."""
    if not (callable(source) or any(hasattr(source, name) for name in ("act", "predict", "pull"))):
        raise InputTypeError(
            f"{source!r:.80} is not an agent. Give a spec such as 'lts', a class or object with "
            "act() or predict(), a torch module, or a function from an observation to an MCS."
        )


def with_training_environment(agent: Any) -> Any:
    """A live Stable-Baselines3 model inside its `Predictor`: a plain copy loses its wrappers."""
    if inspect.ismethod(agent) and agent.__name__ == "predict" and is_sb3(agent.__self__):
        agent = agent.__self__
    is_model = is_sb3(agent) and hasattr(agent, "predict") and not hasattr(agent, "act")
    return sb3.Predictor(agent) if is_model else agent


def _started(
    agent: Any,
    make: Callable[..., Any],
    link: LinkInfo,
    num_envs: int,
    seed: int,
    behind: Behind | None,
) -> tuple[Batched | OneLinkAgents, list[Any]]:
    """What decides, and the objects in it."""
    observation_space, action_space = behind[:2] if behind else spaces(link)
    is_discrete = hasattr(action_space, "n")
    num_actions = int(action_space.n) if is_discrete and not action_space.start else None

    def fresh(own_seed: int) -> Any:
        made = as_learner(make(seed=own_seed), num_actions or 0, own_seed)
        _reset(made, link=link, seed=own_seed)
        check_form(made)
        return made

    def fed(act: Any, rows: int | slice) -> Any:
        taken = parameters(act)
        if networks.is_module(agent):
            act = networks.with_sizes_explained(act, agent, link, behind)
        name = next((name for name in _MASK_NAMES if name in taken), None)
        if name and behind and (masks := behind.masks):
            return lambda observation: act(observation, **{name: masks()[rows]})
        return act

    if isinstance(agent, networks.OnnxModel):
        return Batched(agent.policy(observation_space, action_space), is_discrete, True), [agent]
    if "num_envs" in parameters(getattr(agent, "reset", None)):
        _reset(agent, link=link, num_envs=num_envs, seed=seed)
        return Batched(fed(agent.act, slice(None)), is_discrete, sb3.is_memoryless(agent)), [agent]
    way = None
    if networks.is_module(agent) and not hasattr(agent, "act"):
        _check_forward(agent)
        network = partial(networks.Network, action_space=action_space)
        way = networks.way_to_call(lambda: network(fresh(seed)), copy.deepcopy(observation_space))
        if way == "act" and not Form(getattr(agent, "update", None)).roles:
            module = fresh(seed)
            is_portable = bool(behind and behind.is_portable)
            can_skip = is_portable and network(fresh(seed)).is_memoryless(observation_space)
            return Batched(fed(network(module).act, slice(None)), is_discrete, can_skip), [module]
        way = "act_on_a_batch_of_one" if way == "act" else way
    agents = [fresh(s) for s in np.random.SeedSequence(seed).generate_state(num_envs).tolist()]
    policies = [getattr(network(each), way) if way else _policy(each) for each in agents]
    policies = [fed(act, row) for row, act in enumerate(policies)]
    return OneLinkAgents(policies, num_actions, link.num_users if behind else 1), agents


def _policy(agent: Any) -> Any:
    act = getattr(agent, "act", agent)
    is_blind = inspect.ismethod(act) and not parameters(act)
    return (lambda observation: act()) if is_blind else act


def _users_object(agent: Any) -> Any:
    """What an adapter or a method stands for."""
    if isinstance(agent, sb3.Predictor | PredictingLearner):
        return agent._model
    return getattr(agent.func, "__self__", agent) if isinstance(agent, partial) else agent


def _only_predicts(agent: Any) -> bool:
    return hasattr(agent, "predict") and not (hasattr(agent, "act") or takes_rewards(agent))


def _check_trained(module: Any, make: Callable[..., Any], seed: int) -> None:
    torch = sys.modules["torch"]
    with seeded_globals(other_seed := seed ^ 1):
        other = make(seed=other_seed)
        seeds_itself = torch.initial_seed() != other_seed
    if hasattr(module, "update"):  # it learns as it plays
        return
    if networks.is_untrained(module, other):
        if not hasattr(module, "act"):
            raise InputError(_UNTRAINED)
        warn(_UNTRAINED)
    elif seeds_itself:
        warn("It seeds torch as it builds its network. Unless it loads weights, it is untrained.")


def _check_forward(module: Any) -> None:
    if getattr(type(module), "forward", None) is sys.modules["torch"].nn.Module.forward:
        raise InputError(
            f"{type(module).__name__} has no forward(). Give its part that scores the actions, "
            f"one of {[name for name, _ in module.named_children()]}, or add a forward()."
        )


def _maker(source: Any, arguments: Mapping[str, Any], copies: int) -> Callable[..., Any]:
    """A function from `link` and `seed` to an agent with state of its own."""
    if inspect.isclass(source) or _is_factory(source, arguments):
        named = parameters(source)
        first: list[Any] = []
        copy_of_first = cache(lambda: copier(first[0], copies))

        def build(**offered: Any) -> Any:
            agent = source(**{k: v for k, v in offered.items() if k in named} | dict(arguments))
            if inspect.isfunction(agent):
                return copier(agent, copies)()
            if inspect.isfunction(source) and networks.is_module(agent) and not is_sb3(agent):
                agent = _copy(agent)  # it may be the user's own, whose mode must stay
            elif first and agent is first[0]:  # the function returns one object again and again
                agent = copy_of_first()()
            first[:] = first or [agent]
            return networks.in_evaluation_mode(with_training_environment(agent))

        return build
    if inspect.isroutine(source) or isinstance(source, partial):
        make_copy = copier(partial(source, **arguments), copies)
    elif not (hasattr(source, "predict") or networks.is_module(source)) and holds_closure(source):
        make_copy = copier(source, copies, _copy)
    else:
        make_copy = partial(_copy, source)
    return lambda **offered: networks.in_evaluation_mode(make_copy())


def _copy(agent: Any) -> Any:
    if _only_predicts(agent) or "num_envs" in parameters(getattr(agent, "reset", None)):
        with contextlib.suppress(TypeError):  # holds a lock or a file; its reset must do
            return copy.deepcopy(agent)
        return agent
    return copy.deepcopy(agent)


def _reset(agent: Any, **offered: Any) -> None:
    if not hasattr(agent, "reset"):
        return
    named = parameters(agent.reset)
    first = next(iter(named.values()), None)
    if first and first.name not in offered and _is_required(first):  # the link, by another name
        agent.reset(offered.pop("link"), **{k: v for k, v in offered.items() if k in named})
    else:
        agent.reset(**{name: offered[name] for name in keywords_taken(named, offered)})


def _is_required(parameter: inspect.Parameter) -> bool:
    return parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD


def _is_factory(source: Any, arguments: Mapping[str, Any]) -> bool:
    """A function that takes no observation makes an agent."""
    return inspect.isfunction(source) and not any(
        name.startswith("obs") or (_is_required(p) and name not in (*arguments, "link", "seed"))
        for name, p in parameters(source).items()
    )
