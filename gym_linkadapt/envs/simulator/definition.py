"""What a slot does on one link, in plain Python. The tests hold the compiled simulator to this.

>>> from gym_linkadapt import Scenario
>>> link = PlainLink(Scenario(channel="VehB", max_transmissions=4, episode_slots=3), seed=0)
>>> [(info["transmission"], info["ack"]) for _, _, info in map(link.step, [20, 20, 20])]
[(1, False), (2, True), (1, False)]
"""

from dataclasses import dataclass, field
from typing import Any

from gym_linkadapt.envs.simulator.made_ahead import MadeAhead
from gym_linkadapt.link.combining import redundancy_sinr_db
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.scenario import Scenario, allocation, link_info

_IDLE = {"ack": False, "mcs": -1, "rank": 0, "transmission": 0, "dropped": False, "bits": 0}


@dataclass
class Block:
    mcs: int
    rank: int
    is_special: bool  # it was made for a special slot, which is shorter
    luck: float  # one draw from 0 to 1, which is held against `chance`
    slots: list[int] = field(default_factory=list)  # of its transmissions
    chance: float = 0.0  # that it has been decoded by now
    is_delivered: bool = False


class PlainLink:
    """One episode. The channel, the reports and the luck are made ahead, whatever the actions."""

    def __init__(self, scenario: Scenario, seed: int, episode: int = 0, user: int = 0) -> None:
        self.scenario, self.link = scenario, link_info(scenario)
        self.ahead, self.slot = MadeAhead(scenario, seed, episode, user), 0
        self.awaited: dict[int, Block] = {}  # by the slot in which it was sent
        self.to_resend: list[Block] = []
        self.feedback: dict[int, tuple[int, int, int, int]] = {}  # MCS, rank, transmission, heard
        self.grant()

    def step(self, action: int) -> tuple[list[float], float, dict[str, Any]]:
        """The observation, the reward and the info."""
        reward, info = 0.0, dict[str, Any](_IDLE, expected_bits=0.0, delay_slots=0)
        if block := self.choose(action):
            block.slots.append(self.slot)
            ack, gained_chance = self.combine(block)
            reward, info = self.deliver(block, ack, gained_chance)
        self.report(block, info["ack"])
        self.slot += 1
        self.grant()
        return self.observation(), reward, info

    def grant(self) -> None:
        """As a slot begins: its kind's oldest failed block, else a new one if that has room."""
        is_ours, is_special = self.ahead.is_ours[self.slot], self.ahead.is_special[self.slot]
        fitting = [block for block in self.to_resend if is_ours and block.is_special == is_special]
        self.resent = min(fitting, key=lambda block: block.slots[0], default=None)
        if self.resent:
            self.to_resend.remove(self.resent)
        has_harq = self.scenario.max_transmissions > 1
        held = len(self.awaited) + len(self.to_resend)
        is_full = has_harq and held >= self.scenario.harq_processes
        self.decides = is_ours and not self.resent and not is_full

    def choose(self, action: int) -> Block | None:
        """The action holds the MCS, and the rank unless that is fixed or follows the report."""
        if not self.decides:
            return self.resent
        higher, mcs = divmod(action, self.link.table.num_mcs)
        rank = 1 + higher if self.link.chooses_rank else self.ahead.reported_rank[self.slot]
        return Block(mcs, rank, self.ahead.is_special[self.slot], self.ahead.luck[self.slot])

    def table(self, block: Block, curve: int = 0) -> LinkTable:
        """That of the block's rank and kind of slot, after `curve` retransmissions."""
        return self.link.slot_kinds[block.is_special].harq_tables[block.rank][curve]

    def decode(self, block: Block, sinr_db: float, curve: int = 0) -> float:
        """The chance that the measured curve gives, here after `curve` retransmissions."""
        return float(self.table(block, curve).ack_probability(sinr_db)[block.mcs])

    def combine(self, block: Block) -> tuple[bool, float]:
        """Whether the block is decoded, and the chance of that, given that it was not before."""
        scenario, earlier = self.scenario, len(block.slots) - 1
        sinrs_db = [self.ahead.decoded_db([slot], block.rank, block.mcs) for slot in block.slots]
        if not earlier or scenario.combining == "none":  # a fresh try
            block.luck, block.chance = self.ahead.luck[self.slot], 0.0
            chance = self.decode(block, sinrs_db[-1])
        elif scenario.combining == "chase":  # SINRs add at each point of the band
            chance = self.decode(block, self.ahead.decoded_db(block.slots, block.rank, block.mcs))
        else:  # mutual information adds
            table, shares = self.table(block), allocation(scenario).systematic_shares
            regained = self.ahead.regained(block.slots, block.rank, block.mcs)  # on wide bands
            sinr_db = redundancy_sinr_db(table, block.mcs, sinrs_db, shares, regained)
            chance = self.decode(block, sinr_db, earlier)
        before, block.chance = block.chance, max(chance, block.chance)
        gained = 0.0 if block.is_delivered else (block.chance - before) / (1 - before)
        return block.is_delivered or block.luck < block.chance, gained

    def deliver(self, block: Block, ack: bool, chance: float) -> tuple[float, dict[str, Any]]:
        """A block is paid for once, when it is first decoded."""
        scenario, tables, count = self.scenario, self.link.tables, len(block.slots)
        size_bits = int(self.table(block).tbs_bits[block.mcs])
        bits, block.is_delivered = size_bits * (ack and not block.is_delivered), ack
        most_bits = max(table.tbs_bits.max() for table in tables.values())
        reward = float(bits > 0) if scenario.reward == "ack" else bits / most_bits
        reward -= scenario.nack_penalty * (count == 1 and not ack)
        info = dict[str, Any](ack=ack, mcs=block.mcs, rank=block.rank, transmission=count)
        info["sinr_db"] = self.ahead.unbiased_db(self.slot, block.rank, block.mcs)
        info["delay_slots"] = self.slot + 1 - block.slots[0] if bits else 0
        info["dropped"] = count == scenario.max_transmissions and not ack
        return reward, info | {"bits": bits, "expected_bits": chance * size_bits}

    def report(self, block: Block | None, ack: bool) -> None:
        """Feedback is +1, −1, or 0 if lost, and comes late. All but +1 bring the block again."""
        if block:
            heard = 0 if self.ahead.is_feedback_lost[self.slot] else 1 if ack else -1
            self.feedback[self.slot] = block.mcs, block.rank, len(block.slots), heard
            self.awaited[self.slot] = block
        due_slot = self.slot - self.scenario.feedback_delay_slots
        if due := self.awaited.pop(due_slot, None):
            *_, transmission, heard = self.feedback[due_slot]
            if heard != 1 and transmission < self.scenario.max_transmissions:
                self.to_resend.append(due)

    def oracle_bits(self) -> float:
        """The most that a new block could expect in the coming slot, if that is the link's."""
        link, slot, most_bits = self.link, self.slot, 0.0
        for rank in link.ranks if link.chooses_rank else [self.ahead.reported_rank[slot]]:
            for mcs in range(link.table.num_mcs):
                block = Block(mcs, rank, self.ahead.is_special[slot], luck=0)
                chance = self.decode(block, self.ahead.decoded_db([slot], rank, mcs))
                most_bits = max(chance * int(self.table(block).tbs_bits[mcs]), most_bits)
        return most_bits * self.ahead.is_ours[slot]

    def observation(self) -> list[float]:
        """The report in force and the latest feedback, then what HARQ, TDD and ranks add."""
        link, cqi = self.link, self.ahead.cqi[self.slot]
        has_harq, has_ranks = link.max_transmissions > 1, len(link.ranks) > 1
        skips, period = has_harq or link.has_idle_slots, link.cqi_period_slots or 1
        age = (self.slot - link.cqi_delay_slots) % period / period if cqi >= 0 else 0
        values = [(cqi + 1) / 16, age]
        more = [self.decides] * skips + [self.ahead.reported_rank[self.slot] / 4] * has_ranks
        newest = self.slot - 1 - link.feedback_delay_slots
        history = range(newest, newest - link.history_slots, -1)
        for slot in history:
            mcs, rank, transmission, heard = self.feedback.get(slot, (0, 0, 0, 0))
            values += [mcs / max(link.table.num_mcs - 1, 1), heard * (transmission == 1)]
            more += [transmission / 4] * skips + [heard * (transmission > 1)] * has_harq
            more += [rank / 4] * has_ranks
        if link.special:
            more += [slot >= 0 and self.ahead.is_special[slot] for slot in (self.slot, *history)]
        return values + more
