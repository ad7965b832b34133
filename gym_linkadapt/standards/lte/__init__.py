"""The LTE downlink: the tables of TS 36.213, and our measured curves for its six bandwidths."""

from dataclasses import dataclass

from gym_linkadapt._types import Floats
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.standards.base import Allocation, Format
from gym_linkadapt.standards.lte import calibration_file, tables


@dataclass(frozen=True)
class Lte(Allocation):
    """A whole LTE carrier. Control and pilots leave 132 resource elements a PRB."""

    name = "lte"
    redundancy_versions = (0, 1, 2, 3)

    num_prb: int = 6
    subcarrier_spacing_khz: int = 15
    mcs_table: int = 1
    data_symbols: int = 12
    pilot_res_per_prb: int = 12

    @property
    def cqi_modulation_order(self) -> tuple[int, ...]:
        return tables.CQI_MODULATION_ORDER

    def cqi_thresholds_db(self) -> Floats:
        return calibration_file.cqi_thresholds_db(self.num_prb)

    def formats(self, rank: int = 1) -> tuple[Format, ...]:
        pairs = zip(tables.tbs_bits(self.num_prb), tables.MCS_MODULATION_ORDER, strict=True)
        return tuple(Format(bits, order, self.num_prb * self.res_per_prb) for bits, order in pairs)

    def table(self, rank: int = 1) -> LinkTable:
        return calibration_file.shipped_table(self.num_prb)
