"""What an online learner is told after each step."""

from dataclasses import dataclass
from typing import Any, NamedTuple


@dataclass(frozen=True, slots=True, kw_only=True)
class Outcome:
    """The ACK or NACK of one transmission, as it reaches the transmitter.

    Attributes:
        observation, action: The decision that chose the block, as the agent saw and made it.
        steps_ago: Since that decision; 0 if it was this step's.
        mcs, rank: What was sent.
        transmission: Which one of its block, from 1. An outer loop steps only on the first.
        ack: The block was acknowledged.
        bits: Its size if so, less any padding beyond the queue; or else 0.
        reward: What this transmission earned. Where a wrapper changed the reward of the step that
            sent it, its slot's equal share of that.
    """

    observation: Any
    action: Any
    steps_ago: int
    mcs: int
    rank: int
    transmission: int
    ack: bool
    bits: int
    reward: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Transition:
    """One step of one link, behind the agent's wrappers. It holds nothing of the true channel.

    In place of a transition, an agent's `update` may name most of these fields or an `Outcome`'s,
    or `arm`, `state`, `next_obs`, `done` and the like. What it takes decides when it is called:

    - `action, reward`: when a step's feedback is in. A retransmission counts for the action that
      chose its block.
    - `ack` without `reward` or `transmission`: for first transmissions only.
    - `obs, action, reward, next_obs`: after every step.

    A batched agent then gets arrays, and `mask` for the valid rows. Ambiguous forms warn, as do
    uncalled methods such as `observe(mcs, ack)`. An agent that calls its own `update` is left to do
    so.

    Attributes:
        observation, action: What `act` got and returned. The link ignores the action where the slot
            is not its own, or carries a retransmission.
        reward, next_observation, terminated, truncated: What `env.step(action)` returned. Where
            feedback is late or lost, a transmitter does not know this reward, and the harness warns
            an agent that reads it.
        outcomes: The feedback that arrived during the step, oldest first: one `Outcome` or none,
            unless a wrapper makes a step of several slots.
    """

    observation: Any
    action: Any
    reward: float
    next_observation: Any
    terminated: bool
    truncated: bool
    outcomes: tuple[Outcome, ...] = ()


class Entry(NamedTuple):
    """A transition as the harness passes it to its adapters.

    Attributes:
        settled: For each step whose feedback is now complete, one outcome with its whole reward:
            that of its first new block, or without any, of its first retransmission.
    """

    transition: Transition
    settled: list[Outcome]
