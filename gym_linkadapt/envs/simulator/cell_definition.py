"""What a cell adds to its links' slots, in plain Python. The tests hold the simulator to this too.

>>> from gym_linkadapt import Scenario
>>> cell = PlainCell(Scenario(num_users=3, scheduler="round_robin", episode_slots=4), seed=0)
>>> [[info["transmission"] for _, _, info in cell.step([0, 0, 0])] for _ in range(4)]
[[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0]]
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from gym_linkadapt.envs.simulator.cells import scheduler_rates
from gym_linkadapt.envs.simulator.definition import Block, PlainLink
from gym_linkadapt.scenario import Scenario


class PlainUser(PlainLink):
    """A link with a queue. Sets of bits are counted by the number of their packet."""

    def __init__(self, scenario: Scenario, seed: int, episode: int, user: int) -> None:
        super().__init__(scenario, seed, episode, user)
        self.packets = self.ahead.packets()  # when each arrives, and its bits
        self.queue, self.arrived = Counter[int](), Counter[int]()
        self.carried: dict[int, Counter[int]] = {}  # by the block's first slot
        self.joining = defaultdict[int, Counter[int]](Counter)  # the queue, as each slot begins
        for number, (arrival, bits) in enumerate(self.packets):
            self.joining[math.floor(arrival) + 1][number] = bits
        self.rates = scheduler_rates(self.link)
        self.done_at: dict[int, int] = {}
        self.mean_rate, self.next_round, self.served_slot = 0.0, 0, -1

    def arrive(self) -> None:
        """As a slot begins: the packets of the slot before, and the bits of a dropped block."""
        self.queue += self.joining.pop(self.slot, Counter())

    def rate(self) -> float:
        """What the report in force promises."""
        rank = self.link.ranks.index(self.ahead.reported_rank[self.slot])
        return float(self.rates[rank, self.ahead.cqi[self.slot] + 1])

    def claim(self) -> tuple[int, float, int] | None:
        """To the coming slot: a retransmission's age, then fairness, then the wait."""
        if not (self.resent or (self.decides and (self.queue or not self.link.has_queues))):
            return None
        age_slots = self.slot - self.resent.slots[0] if self.resent else 0
        takes_turns = self.scenario.scheduler == "round_robin"
        fairness = -self.next_round if takes_turns else self.rate() / max(self.mean_rate, 1e-9)
        return age_slots, fairness, self.slot - self.served_slot

    def deliver(self, block: Block, ack: bool, chance: float) -> tuple[float, dict[str, Any]]:
        """A new block takes the oldest bits, and is padded. Only those bits count."""
        reward, info = super().deliver(block, ack, chance)
        if not self.link.has_queues:
            return reward, info
        size_bits = int(self.table(block).tbs_bits[block.mcs])
        carried = self.carried.setdefault(block.slots[0], Counter())
        for number in sorted(self.queue) if len(block.slots) == 1 else ():
            if room_bits := size_bits - carried.total():
                carried[number] = min(self.queue[number], room_bits)
                self.queue -= Counter({number: carried[number]})
        info["expected_bits"] *= (share := carried.total() / size_bits)
        if info["dropped"]:
            self.joining[self.slot + 1 + self.scenario.feedback_delay_slots] += carried
        if info["bits"]:
            info["bits"] = carried.total()
            reward *= 1 if self.scenario.reward == "ack" else share
            self.arrived += carried
            for number in carried:
                if self.arrived[number] == self.packets[number][1]:
                    self.done_at[number] = self.slot + 1
        return reward, info

    def observation(self) -> list[float]:
        """The link's, then the queue."""
        queue = min(math.log2(1 + self.queue.total()) / 40, 1)
        return super().observation() + [queue] * self.link.has_queues


class PlainCell:
    """One episode. Each user finds what it would send, and the cell lets one of them."""

    def __init__(self, scenario: Scenario, seed: int, episode: int = 0) -> None:
        self.users = [PlainUser(scenario, seed, episode, n) for n in range(scenario.num_users)]
        self.grant()

    def step(self, actions: Sequence[int]) -> list[tuple[list[float], float, dict[str, Any]]]:
        """Each user's observation, reward and info."""
        passed = [user.step(action) for user, action in zip(self.users, actions, strict=True)]
        self.grant()
        return [
            (user.observation(), *own[1:]) for user, own in zip(self.users, passed, strict=True)
        ]

    def grant(self) -> None:
        """The best claim wins. Any slot costs a turn and the reported rate, whatever the MCS."""
        for user in self.users:
            user.arrive()
        claims = {user: claim for user in self.users if (claim := user.claim())}
        served = max(claims, key=claims.__getitem__, default=None)
        now_round = served.next_round if served and not served.resent else 0
        for user in self.users:
            user.next_round = max(user.next_round, now_round)  # no turn can be saved up
            if user is served:
                user.served_slot, user.next_round = user.slot, user.next_round + 1
            else:
                user.to_resend += [user.resent] if user.resent else []
                user.resent, user.decides = None, False
            if user.ahead.is_ours[user.slot]:
                rate = user.rate() if user is served else 1e-9
                user.mean_rate += 0.01 * (rate - user.mean_rate)
