"""What a transmitter knows of its link before the first slot."""

from dataclasses import dataclass

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.link.table import LinkTable


@dataclass(frozen=True, kw_only=True)
class LinkInfo:
    """All that an agent is told. It holds neither the SNR nor the delay profile.

    Attributes:
        table: Block sizes and BLER curves.
        slot_s: Duration of a slot.
        doppler_hz: The maximum Doppler shift, as the transmitter estimates it.
        history_slots: Feedback slots in an observation.
        feedback_delay_slots: Extra slots before an ACK or NACK shows.
        cqi_period_slots: Slots between CQI reports; None where there are none.
        cqi_delay_slots: A report measured in slot t first informs the choice for slot t + this.
        cqi_thresholds_db: The least effective SINR at which CQI 1 to 15 is reported.
    """

    table: LinkTable
    slot_s: float
    doppler_hz: float
    history_slots: int
    feedback_delay_slots: int
    cqi_period_slots: int | None
    cqi_delay_slots: int
    cqi_thresholds_db: tuple[float, ...]

    def cqi_interval_db(self, cqi: int | Ints) -> tuple[Floats, Floats]:
        """The lowest and highest SINR that give each CQI; infinite below CQI 0 and above 15."""
        levels = np.asarray(cqi)
        if levels.dtype.kind not in "iu" or ((levels < 0) | (levels > 15)).any():
            raise InputError(f"cqi must be whole numbers from 0 to 15, got {cqi!r}.")
        edges_db = np.array([-np.inf, *self.cqi_thresholds_db, np.inf])
        return edges_db[cqi], edges_db[cqi + 1]
