"""The NR downlink: the tables of TS 38.214, and our measured curves for any allocation."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Floats
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.standards.base import SUBCARRIERS_PER_PRB, Allocation, Format
from gym_linkadapt.standards.nr import codebooks, dmrs, measurements
from gym_linkadapt.standards.nr.mcs import CQI_BLER, CQI_TABLES, MCS_TABLES
from gym_linkadapt.standards.nr.segmentation import segment
from gym_linkadapt.standards.nr.unequal_layers import layer_loss

_MAX_RANK = 4  # the most layers of one code word
_REFERENCE_RES_PER_PRB = 132  # a CQI speaks of 12 symbols (TS 38.214, 5.2.2.5), one of them pilots
_LEAST_CQI_STEP_DB = 0.1


@dataclass(frozen=True)
class Nr(Allocation):
    """Any number of PRBs and symbols of an NR carrier.

    >>> Nr(num_prb=52).table()
    LinkTable(29 MCS, 1608 to 37896 bits)
    """

    name = "nr"
    redundancy_versions = (0, 2, 3, 1)

    num_prb: int = 52
    subcarrier_spacing_khz: int = 30
    mcs_table: int = 1
    data_symbols: int = 12
    pilot_res_per_prb: int = 12

    def __post_init__(self) -> None:
        _checks.whole("num_prb", self.num_prb, 1, 275)
        _checks.whole("mcs_table", self.mcs_table, 1, len(MCS_TABLES))
        if self.res_per_prb < 1:
            raise InputError(
                f"pilot_res_per_prb={self.pilot_res_per_prb} leaves no room for data in "
                f"data_symbols={self.data_symbols}. Lower it to less than "
                f"{SUBCARRIERS_PER_PRB * self.data_symbols}, or raise data_symbols."
            )

    @property
    def symbols(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return dmrs.symbols(self.data_symbols, self.pilot_res_per_prb)

    @property
    def cqi_modulation_order(self) -> tuple[int, ...]:
        return tuple(scheme.modulation_order for scheme in CQI_TABLES[self.mcs_table])

    def cqi_thresholds_db(self) -> Floats:
        """(15,) the SINRs at which CQI 1 to 15 have 10 % BLER, or 10⁻⁵ in table 3."""
        return _cqi_thresholds_db(self.mcs_table, self.num_prb)

    def formats(self, rank: int = 1) -> tuple[Format, ...]:
        rank = _checks.whole("rank", rank, 1, _MAX_RANK)
        return _formats(self.mcs_table, self.num_prb, self.res_per_prb, rank)

    def table(self, rank: int = 1, transmissions: int = 1) -> LinkTable:
        count = _checks.whole("transmissions", transmissions, 1, len(self.redundancy_versions))
        return _table(self.formats(rank), count)

    def code_blocks(self, rank: int = 1) -> tuple[int, ...]:
        return tuple(segment(form).num_code_blocks for form in self.formats(rank))

    def layer_losses(self, rank: int = 1) -> Floats:
        return np.array([layer_loss(form) for form in self.formats(rank)])

    def codebook(self, ports: int, rank: int) -> Array:
        return codebooks.codebook(ports, rank)


@lru_cache(maxsize=256)
def _formats(mcs_table: int, num_prb: int, res_per_prb: int, rank: int) -> tuple[Format, ...]:
    return tuple(scheme.format(num_prb, res_per_prb, rank) for scheme in MCS_TABLES[mcs_table])


@lru_cache(maxsize=64)
def _table(formats: tuple[Format, ...], transmissions: int) -> LinkTable:
    return measurements.shipped().table(formats, transmissions)


@lru_cache(maxsize=256)
def _cqi_thresholds_db(mcs_table: int, num_prb: int) -> Floats:
    formats = [scheme.format(num_prb, _REFERENCE_RES_PER_PRB) for scheme in CQI_TABLES[mcs_table]]
    own_db = measurements.shipped().table(formats).threshold_db(CQI_BLER[mcs_table])
    # On very few PRBs, the lowest CQIs all get the smallest block.
    steps_db = _LEAST_CQI_STEP_DB * np.arange(len(formats))
    thresholds_db: Floats = np.maximum.accumulate(own_db - steps_db) + steps_db
    thresholds_db.flags.writeable = False
    return thresholds_db
