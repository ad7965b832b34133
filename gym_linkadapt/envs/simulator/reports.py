"""What the receiver reports of the channel, and which report is in force in each slot."""

from typing import NamedTuple

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._compiled import borrowing_kernel, draws
from gym_linkadapt._streams import Stream
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.envs.simulator.channel import Stretch
from gym_linkadapt.envs.simulator.front_end import FrontEnd
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario, allocation

# A report: its CQI + 1, its rank's place in `link.ranks`, and a precoder for each rank. All are 0
# until the first arrives.
CQI, RANK, PRECODERS = 0, 1, 2
_RANK_BLER = 0.1


class _Rules(NamedTuple):
    group_of: Ints  # (ranks, MCS)
    needed_db: Floats  # the same, for `_RANK_BLER`
    tbs_bits: Ints  # the same
    cqi_groups: Ints  # (ranks, CQI)
    cqi_thresholds_db: Floats
    bias_db: float
    noise_db: float


class Reporter:
    """Periodic reports. They depend on the channel alone, so they are made along with it."""

    def __init__(
        self, scenario: Scenario, link: LinkInfo, front_end: FrontEnd, num_links: int
    ) -> None:
        self._front_end, self._num_ranks = front_end, len(link.ranks)
        self._period_slots = scenario.cqi_period_slots or 1
        self._delay_slots = scenario.cqi_delay_slots
        tables = [link.tables[rank] for rank in link.ranks]
        group_of = front_end.mapping.group_of.reshape(self._num_ranks, -1)
        needed_db = np.array([table.threshold_db(_RANK_BLER) for table in tables])
        # A CQI takes the effective SINR of the MCS nearest to it in modulation, then in threshold.
        formats = allocation(scenario).cqi_modulation_order, link.cqi_thresholds_db
        orders = link.table.modulation_order
        cqi_groups = [
            [
                groups[np.lexsort((abs(own_db - db), abs(orders - q)))[0]]
                for q, db in zip(*formats, strict=True)
            ]
            for groups, own_db in zip(group_of, needed_db, strict=True)
        ]
        self._rules = _Rules(
            group_of=group_of,
            needed_db=needed_db,
            tbs_bits=np.array([table.tbs_bits for table in tables]),
            cqi_groups=np.array(cqi_groups),
            cqi_thresholds_db=np.array(link.cqi_thresholds_db),
            bias_db=scenario.cqi_bias_db,
            noise_db=scenario.cqi_noise_db,
        )
        on_their_way = 2 << (self._delay_slots // self._period_slots).bit_length()
        self._recent = np.zeros((num_links, on_their_way, PRECODERS + self._num_ranks), np.int16)

    def in_force(
        self,
        links: Ints,
        episode_keys: Array,
        first_slots: Ints,
        stretch: Stretch,
        sinr_db: Floats | None,
    ) -> Ints:
        """(links, slots, report). A link's stretches must be asked for in order.

        `sinr_db` is the stretch's effective SINRs, or None to find those of the measured slots.
        """
        shape = stretch.taps.shape[:2]
        rows, columns = _measured(first_slots, shape[1], self._period_slots)
        made = np.zeros((rows.size, self._recent.shape[2]), np.int16)
        if rows.size:
            places = rows * shape[1] + columns
            if sinr_db is None:
                made[:, PRECODERS:], sinr_db = self._searched(stretch, rows, columns)
                places = np.arange(rows.size)
            keys = _streams.derive(episode_keys, Stream.CQI_NOISE)[rows]
            by_slot, slots = sinr_db.reshape(-1, sinr_db.shape[2]), first_slots[rows] + columns
            _choose(self._rules, by_slot, places, keys, slots, made)
        reports = np.empty((*shape, made.shape[1]), np.int16)
        timing = self._period_slots, self._delay_slots
        _deliver(made, links, first_slots, timing, self._recent, reports)
        return reports

    def _searched(self, stretch: Stretch, rows: Ints, columns: Ints) -> tuple[Ints, Floats]:
        """Each rank's best precoder in these slots, and the effective SINRs with those."""
        precoders = np.full((rows.size, 1, self._num_ranks), -1, np.int16)
        sinr_db = self._front_end(stretch.at(rows, columns), precoders).effective_db
        return precoders[:, 0], sinr_db


def _measured(first_slots: Ints, count: int, period_slots: int) -> tuple[Ints, Ints]:
    """The (link, slot) places in a stretch at which reports are measured, link by link."""
    columns = (-first_slots % period_slots)[:, None] + np.arange(0, count, period_slots)
    return (columns < count).nonzero()[0], columns[columns < count]


@borrowing_kernel
def _choose(
    rules: _Rules, sinr_db: Floats, places: Ints, keys: Array, slots: Ints, made: Ints
) -> None:
    """The rank with the most bits at 10 % BLER, and its CQI, both from SINRs with one error."""
    group_of, needed_db, tbs_bits, cqi_groups, cqi_thresholds_db, bias_db, noise_db = rules
    for n in range(len(made)):
        at = np.uint64(places[n])
        error_db = bias_db + (noise_db * draws.normal(keys[n], slots[n]) if noise_db else 0.0)
        rank = most_bits = cqi = 0
        for place in range(len(group_of) if len(group_of) > 1 else 0):
            for mcs in range(group_of.shape[1]):
                is_met = sinr_db[at, group_of[place, mcs]] + error_db >= needed_db[place, mcs]
                if is_met and tbs_bits[place, mcs] > most_bits:
                    rank, most_bits = place, tbs_bits[place, mcs]
        for level in range(cqi_thresholds_db.size):
            seen_db = sinr_db[at, np.uint64(cqi_groups[rank, level])] + error_db
            cqi = max(cqi, (level + 1) * (seen_db >= cqi_thresholds_db[level]))
        made[n, CQI], made[n, RANK] = cqi + 1, rank


@borrowing_kernel
def _deliver(
    made: Ints, links: Ints, first_slots: Ints, timing: tuple[int, int], recent: Ints, reports: Ints
) -> None:
    """Pass the reports through each link's ring of those on their way."""
    (period_slots, delay_slots), (_, ring, size), taken = timing, recent.shape, 0
    for row in range(links.size):
        link, first = links[row], first_slots[row]
        sent, due = -(-first // period_slots), (first - delay_slots) // period_slots
        for column in range(reports.shape[1]):
            if first + column == sent * period_slots:
                for field in range(size):
                    recent[link, sent & (ring - 1), field] = made[taken, field]
                taken, sent = taken + 1, sent + 1
            due += first + column == (due + 1) * period_slots + delay_slots
            for field in range(size):
                reports[row, column, field] = recent[link, due & (ring - 1), field] * (due >= 0)
