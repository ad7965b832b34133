"""From whatever form an agent has to the batched `Agent` interface."""

import contextlib
import copy
import inspect
import io
import marshal
import pickle
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from gym_linkadapt._arguments import checked_actions
from gym_linkadapt._errors import InputTypeError
from gym_linkadapt._types import Ints
from gym_linkadapt.agents import Agent
from gym_linkadapt.link.info import LinkInfo

_MAX_COPIED_FUNCTION_BYTES = 2**20


class OneLinkAgents:
    """A batch made of one fresh agent an episode.

    Each has `act(observation)` or is callable. Its `reset`, if any, gets those of `link` and `seed`
    that it names.

    Attributes:
        current_link: The link whose agent is being called, for reports of its failure.
    """

    def __init__(self, make_one: Callable[[], Any]) -> None:
        self._make_one = make_one
        self.current_link: int | None = None

    def reset(self, link: LinkInfo, num_envs: int = 1, seed: int | None = None) -> None:
        self._num_mcs = link.table.num_mcs
        self._policies = []
        seeds = np.random.SeedSequence(seed).generate_state(num_envs).tolist()
        for self.current_link, own_seed in enumerate(seeds):
            agent = self._make_one()
            if hasattr(agent, "reset"):
                offered = {"link": link, "seed": own_seed}
                agent.reset(**{k: v for k, v in offered.items() if k in _parameters(agent.reset)})
            self._policies.append(getattr(agent, "act", agent))

    def act(self, observation: ArrayLike) -> Ints:
        actions = []
        for self.current_link, own in enumerate(np.asarray(observation)):
            action = self._policies[self.current_link](own)
            if type(action) not in (int, np.int64) or not 0 <= action < self._num_mcs:
                action = int(checked_actions(action, (), self._num_mcs))
            actions.append(action)
        return np.array(actions)


def as_agent(source: Any, parameters: Mapping[str, Any]) -> Agent:
    """An agent from a class, an object, a policy function or a function that makes an agent."""
    make_one: Callable[[], Any]
    if inspect.isclass(source) or _is_factory(source, parameters):
        make_one = partial(source, **parameters)
        source = make_one()
    elif hasattr(source, "act") or not (inspect.isroutine(source) or isinstance(source, partial)):
        make_one = partial(copy.deepcopy, source)
    else:
        make_one = _function_copier(partial(source, **parameters))

    if hasattr(source, "act") and "num_envs" in _parameters(getattr(source, "reset", None)):
        return source  # type: ignore[no-any-return]
    if hasattr(source, "predict") and not hasattr(source, "act"):
        from gym_linkadapt.agents.sb3 import Predictor

        return Predictor(source)
    check_form(source)
    return OneLinkAgents(make_one)


def check_form(source: Any) -> None:
    """Refuse what cannot be an agent."""
    if not (callable(source) or hasattr(source, "act") or hasattr(source, "predict")):
        raise InputTypeError(
            f"{source!r:.80} is not an agent. Give a spec such as 'lts', a class or object with "
            "act() or predict(), or a function from an observation to an MCS."
        )


def _parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def _is_factory(source: Any, parameters: Mapping[str, Any]) -> bool:
    """A function that needs no observation makes an agent."""
    return inspect.isfunction(source) and all(
        name in parameters or p.default is not p.empty or p.kind is p.VAR_KEYWORD
        for name, p in _parameters(source).items()
    )


def _function_copier(function: Callable[..., Any]) -> Callable[[], Any]:
    """Copies with their own closure and globals, unless those are large or cannot be copied."""
    with contextlib.suppress(Exception):
        pickled = io.BytesIO()
        _SourceKeepingPickler(pickled).dump(function)
        if pickled.tell() <= _MAX_COPIED_FUNCTION_BYTES:
            return partial(pickle.loads, pickled.getvalue())
    return lambda: function


class _SourceKeepingPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle drops file names from code, and a traceback needs them."""

    def reducer_override(self, value: Any) -> Any:
        if inspect.iscode(value):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)
