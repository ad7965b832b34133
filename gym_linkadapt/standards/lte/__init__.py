"""The LTE downlink: the tables of TS 36.213, and our measured curves for its six bandwidths."""

import math
from dataclasses import dataclass, fields

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.standards.base import Allocation, Format
from gym_linkadapt.standards.lte import calibration_file, tables


def count_code_blocks(payload_bits: int) -> int:
    """TS 36.212, 5.1.2: 6144 bits at most, with a CRC of 24 on the block and on each of several."""
    return 1 if payload_bits <= 6120 else math.ceil((payload_bits + 24) / 6120)


@dataclass(frozen=True)
class Lte(Allocation):
    """A whole LTE carrier. Control and pilots leave 132 resource elements a PRB."""

    name = "lte"
    redundancy_versions = (0, 1, 2, 3)
    systematic_shares = (1, 0.15, 1, 1)
    usual_spacing_khz = 15
    max_ports = 1
    exact_llrs = False
    has_fitted_betas = True

    num_prb: int = 6
    subcarrier_spacing_khz: int = 15
    mcs_table: int = 1
    data_symbols: int = 12
    pilot_res_per_prb: int = 12

    def __post_init__(self) -> None:
        if self.num_prb not in tables.BANDWIDTHS_PRB:
            raise InputError(
                f"num_prb must be one of {tables.BANDWIDTHS_PRB}, got {self.num_prb}. For any "
                "other, set standard='nr'."
            )
        for field in fields(self)[1:]:
            if (value := getattr(self, field.name)) != field.default:
                raise InputError(
                    f"{field.name}={value} needs standard='nr': on LTE it is always "
                    f"{field.default}. Set that standard, or drop {field.name}."
                )

    @property
    def cqi_modulation_order(self) -> tuple[int, ...]:
        return tables.CQI_MODULATION_ORDER

    def cqi_thresholds_db(self) -> Floats:
        return calibration_file.cqi_thresholds_db(self.num_prb)

    def formats(self, rank: int = 1) -> tuple[Format, ...]:
        pairs = zip(tables.tbs_bits(self.num_prb), tables.MCS_MODULATION_ORDER, strict=True)
        return tuple(Format(bits, order, self.num_prb * self.res_per_prb) for bits, order in pairs)

    def code_blocks(self, rank: int = 1) -> tuple[int, ...]:
        return tuple(map(count_code_blocks, tables.tbs_bits(self.num_prb)))

    def table(self, rank: int = 1, transmissions: int = 1) -> LinkTable:
        count = _checks.whole("transmissions", transmissions, 1, len(self.redundancy_versions))
        if count == 1:
            return calibration_file.shipped_table(self.num_prb)
        return calibration_file.shipped_harq_table(self.num_prb, count)
