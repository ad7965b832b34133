"""What no action can change of one episode, as the lists that `definition` reads."""

from collections.abc import Sequence

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._errors import InputError
from gym_linkadapt._streams import Stream
from gym_linkadapt.channels.code_blocks import CodeBlockMiesm
from gym_linkadapt.envs.simulator import cells, shortfall
from gym_linkadapt.envs.simulator.cell_records import PACKET
from gym_linkadapt.envs.simulator.cell_stages import next_packet
from gym_linkadapt.envs.simulator.chunks import Chunks
from gym_linkadapt.link.chase import chase_sinr
from gym_linkadapt.link.information import information_deficit
from gym_linkadapt.scenario import Scenario, allocation, link_info


class MadeAhead:
    """A user's episode of `env.reset(seed=seed)`, or a later one.

    Lists go one slot past the end.

    Attributes:
        is_ours: Neither TDD nor other users take the slot.
        is_special: It is a special slot, on a link where those carry data.
        cqi, reported_rank: Of the report in force; −1 and the lowest rank before any.
        luck: A draw from 0 to 1.
        is_feedback_lost: That of this slot's transmission.
    """

    def __init__(self, scenario: Scenario, seed: int, episode: int = 0, user: int = 0) -> None:
        if scenario.phy != "table":
            raise InputError("The plain definition reads curves, not real CRCs. Set phy='table'.")
        self._scenario, self._link = scenario, link_info(scenario)
        key = _streams.episode_keys(np.array([seed], np.uint64), episode)
        count = scenario.episode_slots + 1
        self._chunks = chunks = Chunks(scenario, self._link, scenario.num_users, count - 1)
        chunks.allocate(count)
        chunks.make(np.array([user]), key, np.zeros(1, np.int64), count)
        chunks.held = {name: values[:, user : user + 1] for name, values in chunks.held.items()}
        self._key = key = chunks.channel.own_keys(key, np.array([user]))
        ahead = self._chunks.chunk.ahead[:, 0]
        self.is_ours: list[bool] = ahead["is_ours"].tolist()
        self.is_special: list[bool] = ahead["is_special"].tolist()
        self.cqi: list[int] = (ahead["cqi"] - 1).tolist()
        self.reported_rank: list[int] = (ahead["reported_rank"] + self._link.ranks[0]).tolist()
        luck, loss = (
            _streams.uniform(_streams.derive(key, stream), np.arange(count))
            for stream in (Stream.ACK, Stream.FEEDBACK_LOSS)
        )
        self.luck: list[float] = luck.tolist()
        self.is_feedback_lost: list[bool] = (loss < scenario.feedback_loss).tolist()

    def packets(self) -> list[tuple[float, int]]:
        """When each arrives, in slots, and its bits."""
        rules, key = cells.rules(self._scenario, self._link)[0], cells.arrivals_keys(self._key)[0]
        packet, found = np.zeros(1, PACKET)[0], list[tuple[float, int]]()
        while self._link.has_queues and packet["arrival"] < self._scenario.episode_slots:
            with np.errstate(over="ignore"):  # of the random numbers' hash
                next_packet(rules, key, packet)
            found.append((float(packet["arrival"]), int(packet["bits"])))
        return found

    def unbiased_db(self, slot: int, rank: int, mcs: int) -> float:
        """The effective SINR without `sinr_bias_db`."""
        return float(self._chunks.chunk.unbiased_db[slot, 0, self._group(slot, rank, mcs)])

    def decoded_db(self, slots: Sequence[int], rank: int, mcs: int) -> float:
        """The effective SINR that the decoder meets in one slot, or in several under Chase."""
        link, mapping, group = self._link, self._mapping(slots[0]), self._group(slots[0], rank, mcs)
        if len(slots) == 1:
            return float(self._chunks.chunk.sinr_db[slots[0], 0, group])
        sinrs = self._chunks.held["layer_sinrs"][list(slots)]
        copies, orders = np.array([len(slots)]), link.table.modulation_order[[mcs]]
        exact_llrs = allocation(self._scenario).exact_llrs
        combined = chase_sinr(sinrs.sum(0), np.sqrt(sinrs).sum(0), copies, orders, exact_llrs)
        return float(mapping(combined)[0, group])

    def regained(self, slots: Sequence[int], rank: int, mcs: int) -> float:
        """The information that transmissions in these slots regain of their `shortfall`."""
        whole = self._mapping(slots[0]).whole_band_group_of[self._scheme(rank, mcs)]
        groups, is_special = [self._group(slots[0], rank, mcs), whole], self.is_special[slots[0]]
        sinrs_db = self._chunks.chunk.sinr_db[list(slots), 0].T[groups]
        own, least = information_deficit(int(self._link.table.modulation_order[mcs]), sinrs_db)
        correlation = shortfall.correlations(self._scenario, is_special)[len(slots) - 1]
        total, squares = (own - least).sum(), np.square(own - least).sum()
        return float(total - np.sqrt(correlation * total**2 + (1 - correlation) * squares))

    def _mapping(self, slot: int) -> CodeBlockMiesm:
        return self._chunks.front_ends[self.is_special[slot]].mapping

    def _group(self, slot: int, rank: int, mcs: int) -> int:
        return int(self._mapping(slot).group_of[self._scheme(rank, mcs)])

    def _scheme(self, rank: int, mcs: int) -> int:
        return self._link.ranks.index(rank) * self._link.table.num_mcs + mcs
