"""From whatever form an agent has to one that acts on a batch."""

import contextlib
import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from gym_linkadapt._arguments import checked_actions
from gym_linkadapt._errors import InputTypeError
from gym_linkadapt._types import Array, Ints
from gym_linkadapt.agents.sb3 import Predictor
from gym_linkadapt.benchmarks.loading.function_copies import copier, holds_closure
from gym_linkadapt.link.info import LinkInfo


class Player(Protocol):
    """An agent that has been reset."""

    def act(self, observation: Array, /) -> Any: ...


class OneLinkAgents:
    """A batch of agents that each have `act(observation)` or are callable.

    Attributes:
        current_link: The link whose agent is being called, for reports of its failure.
    """

    def __init__(self, agents: Sequence[Any], num_actions: int) -> None:
        self._policies = [getattr(agent, "act", agent) for agent in agents]
        self._num_actions = num_actions
        self.current_link: int | None = None

    def act(self, observation: Array) -> Ints:
        actions = []
        for link, own in enumerate(observation):
            self.current_link = link
            action = self._policies[link](own)
            if type(action) not in (int, np.int64) or not 0 <= action < self._num_actions:
                only = action[0] if getattr(action, "shape", None) == (1,) else action
                action = int(checked_actions(only, (), self._num_actions))
            actions.append(action)
        return np.array(actions)


def start_agent(
    source: Any, arguments: Mapping[str, Any], link: LinkInfo, num_envs: int, seed: int
) -> Player:
    """A fresh, reset agent from a class, an object, a policy function or a function that makes one.

    Constructors and `reset` get those of `link`, `seed` and `num_envs` that they name.
    """
    make = _maker(source, arguments)
    agent = make(link=link, seed=seed)
    if hasattr(agent, "predict") and not hasattr(agent, "act"):
        agent = Predictor(agent)
    if "num_envs" in _parameters(getattr(agent, "reset", None)):
        _reset(agent, link=link, num_envs=num_envs, seed=seed)
        return agent  # type: ignore[no-any-return]
    agents = []
    for own_seed in np.random.SeedSequence(seed).generate_state(num_envs).tolist():
        agents.append(make(link=link, seed=own_seed))
        _reset(agents[-1], link=link, seed=own_seed)
        check_form(agents[-1])
    return OneLinkAgents(agents, link.num_actions)


def check_form(source: Any) -> None:
    """Refuse what cannot be an agent."""
    if not (callable(source) or hasattr(source, "act") or hasattr(source, "predict")):
        raise InputTypeError(
            f"{source!r:.80} is not an agent. Give a spec such as 'lts', a class or object with "
            "act() or predict(), or a function from an observation to an MCS."
        )


def _maker(source: Any, arguments: Mapping[str, Any]) -> Callable[..., Any]:
    """A function from `link` and `seed` to an agent with state of its own."""
    if inspect.isclass(source) or _is_factory(source, arguments):
        named = _parameters(source)

        def build(**offered: Any) -> Any:
            agent = source(**{k: v for k, v in offered.items() if k in named} | dict(arguments))
            return copier(agent)() if inspect.isfunction(agent) else agent

        return build
    if inspect.isroutine(source) or isinstance(source, partial):
        make_copy = copier(partial(source, **arguments))
    elif not hasattr(source, "predict") and holds_closure(source):
        make_copy = copier(source, _copy)
    else:
        make_copy = partial(_copy, source)
    return lambda **offered: make_copy()


def _copy(agent: Any) -> Any:
    if hasattr(agent, "predict") or "num_envs" in _parameters(getattr(agent, "reset", None)):
        with contextlib.suppress(TypeError):  # holds a lock or a file; its reset must do
            return copy.deepcopy(agent)
        return agent
    return copy.deepcopy(agent)


def _reset(agent: Any, **offered: Any) -> None:
    if not hasattr(agent, "reset"):
        return
    named = _parameters(agent.reset)
    first = next(iter(named.values()), None)
    if first and first.name not in offered and _is_required(first):  # the link, by another name
        agent.reset(offered.pop("link"), **{k: v for k, v in offered.items() if k in named})
    else:
        takes_all = any(p.kind is p.VAR_KEYWORD for p in named.values())
        agent.reset(**{k: v for k, v in offered.items() if takes_all or k in named})


def _parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def _is_required(parameter: inspect.Parameter) -> bool:
    return parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD


def _is_factory(source: Any, arguments: Mapping[str, Any]) -> bool:
    """A function that takes no observation makes an agent."""
    return inspect.isfunction(source) and not any(
        name.startswith("obs") or (_is_required(p) and name not in (*arguments, "link", "seed"))
        for name, p in _parameters(source).items()
    )
