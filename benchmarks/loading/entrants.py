"""An agent as it travels to any worker, which builds it there."""

import contextlib
import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from operator import attrgetter
from typing import Any, TypeVar

from gym_linkadapt._processes import in_new_process
from gym_linkadapt.benchmarks.loading.adapters import start_player
from gym_linkadapt.benchmarks.loading.c_agents import Library
from gym_linkadapt.benchmarks.loading.function_copies import by_value
from gym_linkadapt.benchmarks.loading.generators import one_at_a_time
from gym_linkadapt.benchmarks.loading.players import Player
from gym_linkadapt.benchmarks.loading.user_code import UserCode
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario

_Value = TypeVar("_Value")


@dataclass(frozen=True, kw_only=True)
class Entrant:
    """An agent as the harness carries it.

    Attributes:
        spec: What the user wrote.
        source: A class, object or function; or, with `code`, its name there. None for a library.
        arguments: The keywords in the spec.
        parameters: The same with the defaults, for the record.
        link_may_change: Those of the defaults that give way to what the link calls for.
        digest: Changes with the agent's own code or model.
        tuned: Its parameters were chosen for one scenario.
        is_built_in: No code or data of the user's takes part.
        is_added: The user added it to a suite's agents.
        updates_itself: It was seen to call its own `update`, so the harness does not.
        wrapper: The function that wraps its environment, carried like an agent.
    """

    spec: str
    source: Any
    code: UserCode | None = None
    arguments: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    link_may_change: list[str] = field(default_factory=list)
    digest: str = ""
    tuned: bool = False
    is_built_in: bool = False
    is_added: bool = False
    updates_itself: bool = False
    wrapper: "Entrant | None" = None

    @property
    def is_library(self) -> bool:
        """Its code is a shared library."""
        return self.source is None

    def guarded(self, call: Callable[[], _Value]) -> _Value:
        """Make a call that runs its code.

        A library gets a new process each time: none can be unloaded for sure, nor kept from
        writing on what other agents use.

        Raises:
            concurrent.futures.BrokenExecutor: It ended that process.
        """
        if not self.is_library:
            return call()
        with one_at_a_time:  # the copy could not take it from another thread
            return in_new_process(call)

    @contextlib.contextmanager
    def loaded(self) -> Iterator[Callable[[Scenario, LinkInfo, Sequence[int], int], Player]]:
        """Load its code. What it gives starts the agent: see `start_player`."""
        with contextlib.ExitStack() as stack:
            source, wrapper = self._source(stack), None
            if self.wrapper:
                wrapper = partial(self.wrapper._source(stack), **self.wrapper.arguments)
            yield partial(
                start_player, source, self.arguments, wrapper, is_taught=not self.updates_itself
            )

    def description(self) -> dict[str, Any]:
        """Plain JSON values that tell this agent from any other."""
        told = {"spec": self.spec, "parameters": self.parameters, "digest": self.digest}
        wrapper = self.wrapper and self.wrapper.description()
        more = {"link_may_change": self.link_may_change, "wrapper": wrapper}
        return told | {key: value for key, value in more.items() if value}

    def _source(self, stack: contextlib.ExitStack) -> Any:
        if self.code is None:
            return self.source
        if self.is_library:
            library = Library(stack.enter_context(self.code.folder()) / self.code.target)
            return stack.enter_context(library.agents())
        return attrgetter(self.source)(stack.enter_context(self.code.imported()))

    def __getstate__(self) -> dict[str, Any]:
        """A worker would otherwise use its own, perhaps older, import of the user's modules."""
        pickled = not (self.code or self.digest) and by_value(self.source, with_classes=True)
        return vars(self) | ({"source": pickled} if pickled else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        is_pickled = isinstance(source := state["source"], bytes)  # which no agent is
        vars(self).update(state, source=pickle.loads(source) if is_pickled else source)
