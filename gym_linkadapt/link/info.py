"""What a transmitter knows of its link before the first slot."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.link.table import LinkTable


@dataclass(frozen=True, kw_only=True)
class LinkInfo:
    """All that an agent is told. It holds neither the SNR nor the delay profile.

    Attributes:
        table: Block sizes and BLER curves, of the lowest rank that may be sent.
        slot_s: Duration of a slot.
        doppler_hz: The maximum Doppler shift, as the transmitter estimates it.
        history_slots: Feedback slots in an observation.
        feedback_delay_slots: Extra slots before an ACK or NACK shows.
        cqi_period_slots: Slots between CQI reports; None where there are none.
        cqi_delay_slots: A report measured in slot t first informs the choice for slot t + this.
        cqi_thresholds_db: The least effective SINR at which CQI 1 to 15 is reported.
        max_transmissions: Of one block; 1 is no HARQ.
        combining: `"ir"`, `"chase"` or `"none"`.
        bler_limit: The BLER of first transmissions that the agent must keep, if any.
        has_idle_slots: TDD, other users or an empty queue leave the link out of some slots.
        ranks: The numbers of layers that may be sent, rising.
        chooses_rank: The action is (rank − 1) × `table.num_mcs` + MCS, not just the MCS.
        tables: `tables[rank]` is the table of each of `ranks`.
        harq_tables: `harq_tables[rank][n - 1]` has the share of blocks that still fail after n
            transmissions, all at the same SINR. Without combining, each is the first.
        special: Where TDD's special slots carry data, the link as it is in those: its `table`,
            `tables` and `harq_tables` have their smaller blocks. Otherwise None.
        num_users: In the cell. Each is a link with these settings, and a row of the observation.
        has_queues: Traffic is finite, and `Feedback.queued_bits` says how much of it waits.
    """

    table: LinkTable
    slot_s: float
    doppler_hz: float
    history_slots: int
    feedback_delay_slots: int
    cqi_period_slots: int | None
    cqi_delay_slots: int
    cqi_thresholds_db: tuple[float, ...]
    max_transmissions: int = 1
    combining: str = "ir"
    bler_limit: float | None = None
    has_idle_slots: bool = False
    ranks: tuple[int, ...] = (1,)
    chooses_rank: bool = False
    tables: Mapping[int, LinkTable] = field(default_factory=dict, hash=False, repr=False)
    harq_tables: Mapping[int, tuple[LinkTable, ...]] = field(
        default_factory=dict, hash=False, repr=False
    )
    special: "LinkInfo | None" = field(default=None, repr=False)
    num_users: int = 1
    has_queues: bool = False

    def __post_init__(self) -> None:
        # `table` rules, so that `dataclasses.replace(link, table=...)` stays consistent.
        tables = {**self.tables, self.ranks[0]: self.table}
        later = {rank: self.harq_tables.get(rank, ())[1:] for rank in tables}
        object.__setattr__(self, "tables", tables)
        object.__setattr__(self, "harq_tables", {r: (tables[r], *later[r]) for r in tables})

    @property
    def num_actions(self) -> int:
        """The size of the action space."""
        return self.table.num_mcs * (len(self.ranks) if self.chooses_rank else 1)

    @property
    def slot_kinds(self) -> tuple["LinkInfo", ...]:
        """The link itself, then `special` if there is one. `Feedback.special` is an index to it."""
        return (self, self.special) if self.special else (self,)

    @property
    def has_lte_table(self) -> bool:
        """`table` is one of the shipped LTE tables, or a copy or new calibration of one."""
        return self.table.is_lte

    def cqi_interval_db(self, cqi: int | Ints) -> tuple[Floats, Floats]:
        """The lowest and highest SINR that give each CQI; infinite below CQI 0 and above 15."""
        levels = np.asarray(cqi)
        if levels.dtype.kind not in "iu" or ((levels < 0) | (levels > 15)).any():
            raise InputError(f"cqi must be whole numbers from 0 to 15, got {cqi!r}.")
        edges_db = np.array([-np.inf, *self.cqi_thresholds_db, np.inf])
        return edges_db[cqi], edges_db[cqi + 1]


def tables_of(link: LinkInfo) -> list[tuple[LinkTable, ...]]:
    """For each kind of slot and rank, the table of each transmission."""
    return [kind.harq_tables[rank] for kind in link.slot_kinds for rank in link.ranks]
