"""A link's tables side by side, so that one piece of code serves one rank and several."""

from functools import cached_property

import numpy as np

from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.info import LinkInfo


class Ranks:
    """Arrays with a row for each rank that may be sent, from the lowest.

    A scheme is a rank and an MCS, numbered row × `num_mcs` + MCS.

    Attributes:
        tables: The table of each row.
        tbs_bits: (ranks, MCS) block sizes.
    """

    def __init__(self, link: LinkInfo) -> None:
        self.tables = [link.tables[rank] for rank in link.ranks]
        self.tbs_bits: Ints = np.stack([table.tbs_bits for table in self.tables])
        self.count, self.num_mcs = self.tbs_bits.shape
        self._lowest, self._chooses = link.ranks[0], link.chooses_rank

    def reported(self, feedback: Feedback) -> Ints:
        """(links,) the row of the latest report."""
        return feedback.reported_rank - self._lowest

    def sent(self, feedback: Feedback) -> Ints:
        """(links,) the row of the block that the feedback is about."""
        return feedback.rank - self._lowest

    def outcome_index(self, feedback: Feedback) -> Ints:
        """(links,) the place among three outcomes a scheme: no feedback, ACK and NACK."""
        schemes = feedback.mcs
        if self.count > 1:
            schemes = schemes + self.num_mcs * self.sent(feedback)
        return 3 * schemes + feedback.ack + 2 * feedback.nack

    def action(self, rows: Ints, mcs: Ints) -> Ints:
        """Where the link takes the rank from the report, the action is the MCS alone."""
        return rows * self.num_mcs + mcs if self._chooses else mcs

    def thresholds_db(self, bler: float) -> Floats:
        """(ranks, MCS) the lowest SINR with at most this BLER."""
        return np.stack([table.threshold_db(bler) for table in self.tables])

    def best_mcs(self, rows: Ints, sinr_db: Floats) -> Ints:
        """(links,) the MCS with the most expected bits on each link's row."""
        if self.count == 1:
            return self.tables[0].best_mcs(sinr_db)
        return np.asarray(np.choose(rows, [table.best_mcs(sinr_db) for table in self.tables]))

    def sending_db(self) -> Floats:
        """(ranks, MCS) an SINR well within those at which a block of that size is the best."""
        rows = []
        for table in self.tables:
            best_bits = np.maximum.accumulate(table.tbs_bits[table.best_mcs(table.sinr_db)])
            first, last = (
                table.sinr_db.take(np.searchsorted(best_bits, table.tbs_bits, side), mode="clip")
                for side in ("left", "right")
            )
            rows.append(np.minimum((first + last) / 2, first + 0.5))
        return np.stack(rows)

    def same_bits_db(self, sinr_db: Floats, row: int, other_row: int) -> Floats:
        """The SINR at which the other rank carries as many bits as this one does at `sinr_db`."""
        places = np.searchsorted(self._most_bits[other_row], self.most_bits(row, sinr_db))
        return self.tables[other_row].sinr_db.take(places, mode="clip")

    def most_bits(self, row: int, sinr_db: Floats) -> Floats:
        """The expected bits of the row's best MCS."""
        return np.asarray(np.interp(sinr_db, self.tables[row].sinr_db, self._most_bits[row]))

    @cached_property
    def _most_bits(self) -> list[Floats]:
        return [((1 - table.bler) * table.tbs_bits).max(axis=1) for table in self.tables]
