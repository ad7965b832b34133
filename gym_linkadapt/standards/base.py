"""The one interface that the simulator sees of a standard."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Floats
from gym_linkadapt.link.table import LinkTable

SUBCARRIERS_PER_PRB = 12
SYMBOLS_PER_SLOT = 14
# The variance of the layers' mutual information, over the largest that their mean allows.
IMBALANCES = (1 / 3, 2 / 3, 1.0)


class Format(NamedTuple):
    """A payload of whole bytes, and the symbols that carry it.

    Attributes:
        num_symbols: Over all layers.
        code_rate: The nominal one, where the standard's coding depends on it.
    """

    payload_bits: int
    modulation_order: int
    num_symbols: int
    layers: int = 1
    code_rate: float = 0.0

    @property
    def coded_bits(self) -> int:
        """How many bits the symbols hold."""
        return self.modulation_order * self.num_symbols


@dataclass(frozen=True)
class Allocation(ABC):
    """What one link is given in a slot, and what a standard can send in it.

    Data fill the resource elements layer by layer, then along frequency, then along time.

    Attributes:
        name: As in `Scenario.standard`.
        redundancy_versions: Of a block's transmissions under incremental redundancy.
        systematic_shares: How much each of those tells of the systematic bits, beside the first.
            They are fitted to decoding at unequal SINRs.
        usual_spacing_khz: The subcarrier spacing where a scenario gives none.
        max_ports: The most transmit antennas.
        exact_llrs: The receiver demaps exactly, and not by the max-log rule.
        has_fitted_betas: Its tables' β stand in for the code blocks, on every subcarrier.
    """

    name: ClassVar[str]
    redundancy_versions: ClassVar[tuple[int, ...]]
    systematic_shares: ClassVar[tuple[float, ...]] = (1, 0.02, 0.7, 0.02)
    usual_spacing_khz: ClassVar[int] = 30
    max_ports: ClassVar[int] = 4
    exact_llrs: ClassVar[bool] = True
    has_fitted_betas: ClassVar[bool] = False

    num_prb: int
    subcarrier_spacing_khz: int
    mcs_table: int
    data_symbols: int
    pilot_res_per_prb: int

    @property
    def slot_s(self) -> float:
        """The duration of a slot."""
        return 1e-3 * 15 / self.subcarrier_spacing_khz

    @property
    def num_subcarriers(self) -> int:
        """Across the allocation."""
        return self.num_prb * SUBCARRIERS_PER_PRB

    @property
    def res_per_prb(self) -> int:
        """The resource elements of a PRB that carry data."""
        return SUBCARRIERS_PER_PRB * self.data_symbols - self.pilot_res_per_prb

    @property
    def symbols(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The places in the slot of the symbols with data, and of those with pilots."""
        raise InputError("receiver='estimated' needs NR's DMRS. Set standard='nr', or drop it.")

    @property
    @abstractmethod
    def cqi_modulation_order(self) -> tuple[int, ...]:
        """Of CQI 1 to 15."""

    @abstractmethod
    def cqi_thresholds_db(self) -> Floats:
        """(15,) the least effective SINR at which CQI 1 to 15 is reported."""

    @abstractmethod
    def formats(self, rank: int = 1) -> tuple[Format, ...]:
        """The format of each MCS."""

    @abstractmethod
    def table(self, rank: int = 1, transmissions: int = 1) -> LinkTable:
        """The measured AWGN curves: the share of blocks that still fail after this many
        transmissions with incremental redundancy, all at the same SINR.
        """

    @abstractmethod
    def code_blocks(self, rank: int = 1) -> tuple[int, ...]:
        """Into how many each MCS's block is cut."""

    def layer_losses(self, rank: int = 1) -> Floats:
        """(MCS, 2, `IMBALANCES`) how much more information a block needs on unequal layers.

        It is a shift of log(I / (1 − I)). On four layers, the first row is for strong layers that
        are neighbours, and the second for strong and weak ones in turn.
        """
        return np.zeros((len(self.formats(rank)), 2, len(IMBALANCES)))

    def codebook(self, ports: int, rank: int) -> Array:
        """(precoders, ports, rank) complex weights, each precoder of unit total power."""
        return np.ones((1, 1, 1), complex)
