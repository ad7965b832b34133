"""Which of an agent's ways to learn are used, seen as it plays."""

import contextlib
import inspect
from collections.abc import Iterator, Sequence
from functools import wraps
from typing import Any

from gym_linkadapt._errors import warn
from gym_linkadapt.agents._learners.forms import ROLES, parameters

# These only choose what to warn of. No method is called because of them.
_OF_OUTCOMES = "ack acks nack nacks crc success failure reward rewards feedback outcome transition"
_VERBS = "update learn observe tell feed record remember store step report notify receive adapt"
_LIBRARIES = ("torch.", "stable_baselines3.", "sb3_contrib.", "gym_linkadapt.", "builtins")


class UpdatesItself(BaseException):
    """The agent calls its own `update`, so it must play again without the harness's calls."""


class OwnCalls:
    """Watches the methods of some agents of one class that look like ways to learn.

    Attributes:
        unused: Those that were not called within any `watching` yet.
    """

    def __init__(self, agents: Sequence[Any]) -> None:
        self._agent, self._ids = agents[0], set(map(id, agents))
        kinds = [k for k in type(self._agent).__mro__ if not k.__module__.startswith(_LIBRARIES)]
        members = {n: inspect.getattr_static(self._agent, n) for k in kinds for n in vars(k)}
        names = {name for name, member in members.items() if inspect.isfunction(member)}
        names |= {"update"} & set(getattr(self._agent, "__dict__", ()))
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
                f"Its {name}({taken}) is never called, so it learns nothing through that. Give the "
                "object itself, with update(transition). If the agent is already trained, start "
                "that method's name with _."
            )

    def _spy_on(self, name: str, stack: contextlib.ExitStack) -> None:
        is_own = name in getattr(self._agent, "__dict__", ())
        holder = self._agent if is_own else type(self._agent)
        method = getattr(holder, name)

        @wraps(method)
        def spy(*arguments: Any, **keywords: Any) -> Any:
            if is_own or id(arguments[0]) in self._ids:
                self.unused.discard(name)
            return method(*arguments, **keywords)

        if name in vars(holder):
            stack.callback(setattr, holder, name, method)
        else:
            stack.callback(delattr, holder, name)
        setattr(holder, name, spy)


def _may_learn(name: str, method: Any) -> bool:
    taken, words = parameters(method), name.lower().split("_")
    if not taken:
        return words[-1] in ("ack", "nack", "success", "failure")
    required = [key for key, each in taken.items() if each.default is each.empty]
    roles = {ROLES.get(key) for key in taken}
    return bool(
        {*words} & {*_VERBS.split()}
        or {*words, *"_".join(required).lower().split("_")} & {*_OF_OUTCOMES.split()}
        or roles & {"reward", "ack"}
        or (len(required) > 1 and roles & {"action", "mcs"} and "observation" not in roles)
    )
