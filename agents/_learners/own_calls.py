"""Which of an agent's ways to learn are used, seen as it plays."""

import contextlib
import inspect
from collections.abc import Iterator, Sequence
from functools import partial, partialmethod, wraps
from typing import Any

from gym_linkadapt._errors import warn
from gym_linkadapt.agents._learners.forms import ROLES, parameters

# These only choose what to warn of. No method is called because of them.
_OF_OUTCOMES = {"ack", "acks", "nack", "nacks", "crc", "ok", "success", "failure", "result"}
_OF_OUTCOMES |= {"reward", "rewards", "feedback", "outcome", "transition"}
_VERBS = {"update", "learn", "observe", "tell", "feed", "record", "remember", "store", "notify"}
_VERBS |= {"receive", "adapt"}
_OF_A_DECISION = ("observation", "action", "mcs", "rank")
_LIBRARIES = ("torch.", "stable_baselines3.", "sb3_contrib.", "gym_linkadapt.")


class UpdatesItself(BaseException):
    """The agent calls its own `update`, so it must play again without the harness's calls."""


class OwnCalls:
    """Watches the methods of some agents of one class that look like ways to learn.

    Attributes:
        unused: Those that were not called within any `watching` yet.
    """

    def __init__(self, agents: Sequence[Any]) -> None:
        self._agent, self._ids = agents[0], set(map(id, agents))
        bases = type(self._agent).__mro__
        self._kinds = [kind for kind in bases if not kind.__module__.startswith(_LIBRARIES)]
        members = {n: inspect.getattr_static(self._agent, n) for k in self._kinds for n in vars(k)}
        names = {name for name, member in members.items() if _is_method(member)}
        # The attributes that hold `update`, such as a callback that `__init__` has stored.
        update, held = getattr(self._agent, "update", None), getattr(self._agent, "__dict__", {})
        self._own_updates = [
            key
            for key, v in held.items()
            if key == "update" or (inspect.ismethod(v) and v == update)
        ]
        names |= {"update"} & set(held)
        names -= {"act", "predict", "forward", "reset"}
        self.unused = {n for n in names if n[0] != "_" and _may_learn(n, getattr(self._agent, n))}

    @contextlib.contextmanager
    def watching(self, *but: str) -> Iterator[None]:
        """Note the calls within the `with`, and leave the agents as they were."""
        with contextlib.ExitStack() as stack:
            for name in self.unused.difference(but):
                self._spy_on(name, stack)
            yield

    def warn_of_unused(self, *but: str) -> None:
        """At the end of the episodes."""
        for name in sorted(self.unused.difference(but)):
            taken = ", ".join(parameters(getattr(self._agent, name)))
            warn(
                f"Its {name}({taken}) is never called, so it learns nothing there. To learn, "
                "it needs update(transition), and must be given whole, not as one of its methods. "
                "If it is already trained, or calls that method rarely, start the name with _."
            )

    def _spy_on(self, name: str, stack: contextlib.ExitStack) -> None:
        for kind in self._kinds:  # each of them, as `super()` passes the first by
            if _is_method(method := vars(kind).get(name)):
                stack.callback(setattr, kind, name, method)
                setattr(kind, name, self._spy_of_class(name, method))
        for key in self._own_updates if name == "update" else ():
            stack.callback(setattr, self._agent, key, own := getattr(self._agent, key))
            setattr(self._agent, key, partial(self._call_own_update, own))

    def _spy_of_class(self, name: str, method: Any) -> Any:
        @wraps(method, updated=())
        def spy(agent: Any, /, *arguments: Any, **keywords: Any) -> Any:
            if id(agent) in self._ids:
                self.unused.discard(name)
            return method.__get__(agent, type(agent))(*arguments, **keywords)

        return spy

    def _call_own_update(self, update: Any, /, *arguments: Any, **keywords: Any) -> Any:
        self.unused.discard("update")
        return update(*arguments, **keywords)


def _is_method(member: Any) -> bool:
    """A function, or what a decorator made of one."""
    is_decorated = hasattr(member, "__wrapped__") and hasattr(member, "__get__")
    return inspect.isfunction(member) or (
        not isinstance(member, staticmethod | classmethod)
        and (is_decorated or isinstance(member, partialmethod))
    )


def _may_learn(name: str, method: Any) -> bool:
    taken, words = parameters(method), name.lower().split("_")
    if not taken:
        return words[-1] in ("ack", "nack", "success", "failure")
    required = [key for key, each in taken.items() if each.default is each.empty]
    roles = {ROLES.get(key) for key in taken}
    # `success_rate(mcs)` is told no result, and `on_success(mcs)` is.
    is_query = all(key == "link" or ROLES.get(key) in _OF_A_DECISION for key in required)
    is_event = words[0] in ("on", "report") or words[-1] in ("ack", "nack")
    return bool(
        {*words} & _VERBS
        or {*"_".join(required).lower().split("_")} & _OF_OUTCOMES
        or ((is_event or not is_query) and {*words} & _OF_OUTCOMES)
        or (name == "step" and not is_query)
        or roles & {"reward", "ack"}
        or (len(required) > 1 and roles & {"action", "mcs"} and "observation" not in roles)
    )
