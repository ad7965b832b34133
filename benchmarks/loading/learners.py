"""Online learners: agents with `update(action, reward)`, called as feedback arrives."""

import dis
import inspect
import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt._errors import InputError, warn
from gym_linkadapt._types import Array
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario

_ROLES = {
    "action": r"(\w+_)?(action|arm|mcs|decision|choice)s?(_id|_idx|_index)?|a",
    "reward": r"(\w+_)?(reward|payoff)s?|rew|r",
    "observation": r"(observation|context|state|feature)s?|obs|x|s",
    "ack": r"acks?|success",
    "mask": r"mask",
}


class Lesson(NamedTuple):
    """One transmission's outcome, with the decision that chose its block."""

    observation: Any
    action: Any
    reward: float
    ack: bool


class Rewards:
    """Matches each slot's feedback with the decision that it is about.

    A retransmission counts as one more try of the action that chose its block. So an action's mean
    reward is its throughput for each slot that it takes, and an ignored action earns nothing.
    """

    def __init__(self, scenario: Scenario, link: LinkInfo) -> None:
        self._scenario, self._link = scenario, link
        self._largest_bits = max(int(table.tbs_bits.max()) for table in link.tables.values())
        self._decisions: deque[Any] = deque(maxlen=link.feedback_delay_slots + 1)
        # By link and transmission, the decisions whose blocks wait for it, oldest first.
        self._waiting: defaultdict[tuple[int, int], deque[Any]] = defaultdict(deque)

    def arrived(self, raw: Array, last_slots_decisions: Sequence[Any]) -> dict[int, Lesson]:
        """By link, what these observations tell. A decision is an observation and an action."""
        self._decisions.append(last_slots_decisions)
        if len(self._decisions) != self._decisions.maxlen:
            return {}
        feedback = Feedback.from_observation(raw, self._link)
        acks = feedback.ack | feedback.resent_ack
        heard = acks | feedback.nack | feedback.resent_nack
        earned = acks if self._scenario.reward == "ack" else feedback.bits / self._largest_bits
        rewards = earned - self._scenario.nack_penalty * feedback.nack.astype(float)
        columns = (each.tolist() for each in (feedback.transmission, heard, acks, rewards))
        lessons = {}
        for link, (count, is_heard, ack, reward) in enumerate(zip(*columns, strict=True)):
            is_first = count <= 1
            decision = (
                self._decisions[0][link] if is_first else self._waiting[link, count].popleft()
            )
            if not ack and 0 < count < self._link.max_transmissions:
                self._waiting[link, count + 1].append(decision)
            if is_heard:
                lessons[link] = Lesson(decision[0], decision[1], reward, ack)
        return lessons


class Update(NamedTuple):
    """How to call an agent's `update`: what each positional argument is, and each keyword."""

    positional: list[str]
    keywords: dict[str, str]

    def teach_one(self, agent: Any, lesson: Lesson) -> None:
        """For an agent of one link."""
        self._call(agent, lesson._asdict() | {"mask": True})

    def teach_batch(self, agent: Any, lessons: dict[int, Lesson], num_links: int) -> None:
        """For a batched agent. Rows outside the mask are placeholders."""
        if len(lessons) < num_links and "mask" not in (*self.positional, *self.keywords.values()):
            raise InputError(
                "Only some links have feedback in this slot, so a batched agent's update must take "
                "a mask: update(actions, rewards, mask)."
            )
        blank = next(iter(lessons.values()))._replace(reward=0.0, ack=False)
        rows = [lessons.get(link, blank) for link in range(num_links)]
        columns = dict(zip(Lesson._fields, map(np.array, zip(*rows, strict=True)), strict=True))
        self._call(agent, columns | {"mask": np.isin(range(num_links), list(lessons))})

    def _call(self, agent: Any, values: dict[str, Any]) -> None:
        named = {name: values[role] for name, role in self.keywords.items()}
        agent.update(*[values[role] for role in self.positional], **named)


def update_of(agent: Any) -> Update | None:
    """None for an agent that does not learn, or calls `update` itself. Warns of one left out."""
    if inspect.isroutine(agent):
        return None
    own_calls = _called_on_self(type(agent))
    names = {"update", *(n for kind in _own_classes(type(agent)) for n in vars(kind))} - own_calls
    methods = {n: _parameters(agent, n) for n in sorted(names) if not n.startswith("_")}
    if update := _understood(methods.get("update", [])):
        return update
    for name, taken in methods.items():
        required = [p.name for p in taken if p.default is p.empty]
        if (name == "update" and required) or any("reward" in each for each in required):
            warn(
                f"Its {name}({', '.join(required)}) is never called, so it is scored without "
                "learning. An online learner needs update(action, reward), which may take the "
                "observation too. Rename the method if the agent is already trained."
            )
    return None


def as_learner(agent: Any, num_actions: int) -> Any:
    """A learner of river or MABWiser, or one with `predict`, with `act` and `update`."""
    if hasattr(agent, "act"):
        return agent
    if hasattr(agent, "pull") and hasattr(agent, "update"):
        return _RiverPolicy(agent, num_actions)
    return _PredictingLearner(agent) if learns_and_predicts(agent) else agent


def learns_and_predicts(agent: Any) -> bool:
    """It has `predict`, and a method that takes rewards."""
    takes = (_understood(_parameters(agent, name)) for name in ("update", "partial_fit"))
    return hasattr(agent, "predict") and any(takes)


class _RiverPolicy:
    def __init__(self, policy: Any, num_actions: int) -> None:
        self._policy, self._arms = policy, list(range(num_actions))
        self._is_contextual = any(p.name == "context" for p in _parameters(policy, "pull"))

    def act(self, observation: Array) -> Any:
        return self._policy.pull(self._arms, *self._context(observation))

    def update(self, observation: Array, action: int, reward: float) -> None:
        self._policy.update(action, *self._context(observation), reward)

    def _context(self, observation: Array) -> list[dict[int, float]]:
        return [dict(enumerate(observation.tolist()))] if self._is_contextual else []


class _PredictingLearner:
    def __init__(self, model: Any) -> None:
        self._model, self._update = model, _understood(_parameters(model, "update"))
        self._takes_context = getattr(model, "is_contextual", bool(_parameters(model, "predict")))
        if hasattr(model, "reset"):
            self.reset = model.reset

    def act(self, observation: Array) -> Any:
        if not getattr(self._model, "_is_initial_fit", True):  # MABWiser cannot predict yet
            return self._model.arms[0]
        choice = self._model.predict(*[observation[None]] * self._takes_context)
        return np.ravel(choice[0] if isinstance(choice, tuple) else choice)

    def update(self, observation: Array, action: int, reward: float, ack: bool) -> None:
        if self._update:
            self._update.teach_one(self._model, Lesson(observation, action, reward, ack))
        else:
            self._model.partial_fit([action], [reward], *[observation[None]] * self._takes_context)


def _understood(taken: Sequence[inspect.Parameter]) -> Update | None:
    roles = {
        p.name: next((r for r in _ROLES if re.fullmatch(_ROLES[r], p.name)), "") for p in taken
    }
    first = [p.name for p in taken if p.default is p.empty and p.kind is not p.KEYWORD_ONLY]
    positional = [roles[name] for name in first]
    if positional in (["action", ""], ["", "reward"]):
        positional = ["action", "reward"]
    keywords = {name: role for name, role in roles.items() if role and name not in first}
    given = [*positional, *keywords.values()]
    is_clear = "" not in given and len(set(given)) == len(given)
    return Update(positional, keywords) if is_clear and {"reward", "ack"} & {*given} else None


def _parameters(agent: Any, method: str) -> list[inspect.Parameter]:
    if not inspect.isroutine(inspect.getattr_static(agent, method, None)):
        return []
    try:
        taken = inspect.signature(getattr(agent, method)).parameters.values()
    except (TypeError, ValueError):
        return []
    return [p for p in taken if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]


def _own_classes(kind: type) -> list[type]:
    return [base for base in kind.__mro__[:-1] if not base.__module__.startswith("torch.")]


def _called_on_self(kind: type) -> set[str]:
    """The names that a decision looks up on `self`, directly or through other methods."""
    found: set[str] = set()
    pending = {"act", "__call__", "forward", "predict"}
    while pending:
        found.add(name := pending.pop())
        for base in _own_classes(kind):
            method: Callable[..., Any] = inspect.unwrap(vars(base).get(name))  # type: ignore[arg-type]
            if inspect.isfunction(method) and (code := method.__code__).co_argcount:
                pending |= set(_attributes_of(code.co_varnames[0], code)) - found
    return found


def _attributes_of(variable: str, code: CodeType) -> Iterator[str]:
    loaded = None
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD") and loaded == variable:
            yield step.argval
        elif isinstance(step.argval, CodeType):
            yield from _attributes_of(variable, step.argval)
        if step.opname != "EXTENDED_ARG":
            loaded = (
                step.argval[-1] if isinstance(step.argval, tuple) and step.argval else step.argval
            )
