"""Matching feedback, however late it comes, with the decision that it is about."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from gym_linkadapt._errors import warn
from gym_linkadapt._types import Array
from gym_linkadapt.link.feedback import FULL_BUFFER_BITS, Feedback
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.transition import Entry, Outcome, Transition
from gym_linkadapt.scenario import Scenario

_REWARD = itemgetter(1)


class Step(NamedTuple):
    """What a step returned, and the bare link's observation and reward for each slot of it."""

    next_observation: Any
    reward: float
    terminated: bool
    truncated: bool
    slots: Sequence[tuple[Array, float]]


def has_prompt_feedback(scenario: Scenario) -> bool:
    """The transmitter hears every slot's outcome before the next."""
    return not (scenario.feedback_delay_slots or scenario.feedback_loss)


class Ledger:
    """Follows the blocks of a batch of links, from their observations alone."""

    def __init__(self, scenario: Scenario, link: LinkInfo, num_links: int) -> None:
        self._link = link
        largest_bits = max(int(table.tbs_bits.max()) for table in link.tables.values())
        self._accounts = [_Account(scenario, link, largest_bits) for _ in range(num_links)]
        self._kind = Transition if has_prompt_feedback(scenario) else _EarlyTransition

    def enter(self, decisions: Sequence[Any], steps: dict[int, Step]) -> dict[int, Entry]:
        """By link. A decision is an observation and an action, or None for a wrapper's own."""
        reports = self._reports([raw for step in steps.values() for raw, _ in step.slots])
        entries = {}
        for link, step in steps.items():
            account, decision = self._accounts[link], decisions[link]
            outcomes, settled = account.enter(decision, step, islice(reports, len(step.slots)))
            if decision:
                transition = self._kind(
                    observation=decision[0],
                    action=decision[1],
                    reward=step.reward,
                    next_observation=step.next_observation,
                    terminated=step.terminated,
                    truncated=step.truncated,
                    outcomes=tuple(outcomes),
                )
                entries[link] = Entry(transition, settled)
        return entries

    def _reports(self, raw: list[Array]) -> Iterator[tuple[Any, ...]]:
        if not raw:
            return iter(())
        told = Feedback.from_observation(np.array(raw), self._link)
        acks = told.ack | told.resent_ack
        heard = acks | told.nack | told.resent_nack
        sent = told.mcs, told.rank, told.special, told.transmission
        columns = (*sent, heard, acks, told.bits, told.queued_bits)
        return zip(*(column.tolist() for column in columns), strict=True)


class _EarlyTransition(Transition):
    __slots__ = ()

    def __getattribute__(self, name: str) -> Any:
        if name == "reward":
            warn(
                "It learns from each step's own reward, which a transmitter does not know where "
                "feedback is late or lost, so its score cannot be compared with the others'. Take "
                "update(transition), and learn from transition.outcomes."
            )
        return super().__getattribute__(name)


@dataclass(slots=True)
class _Sent:
    """A step, until the feedback of its last slot is due."""

    number: int
    decision: Any
    slots: int
    own_reward: float
    changed_reward: float | None
    slots_due: int = 0
    heard_reward: float = 0.0
    outcomes: list[tuple[Outcome, int]] = field(default_factory=list)  # with its decision's number


class _Account:
    def __init__(self, scenario: Scenario, link: LinkInfo, largest_bits: int) -> None:
        self._pays_acks, self._nack_penalty = scenario.reward == "ack", scenario.nack_penalty
        self._largest_bits = largest_bits
        self._max_transmissions, self._number = link.max_transmissions, 0
        delay_slots = link.feedback_delay_slots  # the first observations are about no slot
        self._unheard = deque([_Sent(0, None, delay_slots, 0.0, None)] * bool(delay_slots))
        # As each slot began whose feedback is to come. A finite queue starts empty.
        self._queues_bits = deque([0 if link.has_queues else FULL_BUFFER_BITS] * (delay_slots + 1))
        # By transmission and kind of slot, the blocks that wait: each one's step, and the queue
        # that filled it. The oldest is resent first.
        self._waiting: defaultdict[tuple[int, bool], deque[tuple[_Sent, int]]] = defaultdict(deque)

    def enter(
        self, decision: Any, step: Step, reports: Iterator[tuple[Any, ...]]
    ) -> tuple[list[Outcome], list[Outcome]]:
        self._number += 1
        if step.slots:
            own = sum(map(_REWARD, step.slots))
            changed = None if step.reward == own or _same(step.reward, own) else step.reward
            self._unheard.append(_Sent(self._number, decision, len(step.slots), own, changed))
        outcomes, settled = [], []
        for mcs, rank, is_special, count, is_heard, ack, size_bits, coming_bits in reports:
            self._queues_bits.append(coming_bits)
            sent = chooser = self._unheard[0]
            queued_bits = self._queues_bits.popleft()
            if count > 1:
                chooser, queued_bits = self._waiting[count, is_special].popleft()
            if not ack and 0 < count < self._max_transmissions:
                self._waiting[count + 1, is_special].append((chooser, queued_bits))
            bits = min(size_bits, queued_bits)
            reward = float(ack) if self._pays_acks else bits / self._largest_bits
            reward -= self._nack_penalty * (count == 1 and is_heard and not ack)
            sent.heard_reward += reward
            if is_heard and chooser.decision:
                outcome = Outcome(
                    observation=chooser.decision[0],
                    action=chooser.decision[1],
                    steps_ago=self._number - chooser.number,
                    mcs=mcs,
                    rank=rank,
                    transmission=count,
                    ack=ack,
                    bits=bits,
                    reward=reward,
                )
                sent.outcomes.append((outcome, chooser.number))
                if sent.changed_reward is not None:
                    outcome = replace(outcome, reward=sent.changed_reward / sent.slots)
                outcomes.append(outcome)
            sent.slots_due += 1
            if sent.slots_due == sent.slots and self._unheard.popleft().outcomes:
                settled.append(self._settled(sent))
        return outcomes, settled

    def _settled(self, sent: _Sent) -> Outcome:
        if sent.slots == 1 and sent.changed_reward is None:
            return sent.outcomes[0][0]
        reward = sent.heard_reward
        if sent.changed_reward is not None:
            if not _same(reward, sent.own_reward):
                warn(
                    "The wrapper's reward depends on feedback that was lost, which a transmitter "
                    "does not know. If the agent learns from it, its score cannot be compared."
                )
            reward = sent.changed_reward
        outcome, number = min(sent.outcomes, key=lambda each: each[0].transmission > 1)
        return replace(outcome, reward=reward, steps_ago=self._number - number)


def _same(one: float, other: float) -> bool:
    """Vector wrappers keep rewards in single precision."""
    return math.isclose(one, other, rel_tol=1e-6, abs_tol=1e-7)
