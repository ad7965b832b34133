"""The MCS and CQI tables of TS 38.214, and its transport block sizes (5.1.3 and 5.2.2.1)."""

import math
from bisect import bisect_left
from typing import NamedTuple

from gym_linkadapt.standards.base import Format

MAX_COUNTED_RES_PER_PRB = 156  # further resource elements are used, but make no block larger
CQI_BLER = {1: 0.1, 2: 0.1, 3: 1e-5, 4: 0.1}  # what a reported CQI promises, by table

# By table and modulation order, the code rates × 1024 in the order of their indices.
_MCS_RATES: dict[int, dict[int, tuple[float, ...]]] = {
    1: {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    2: {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
    3: {
        2: (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602),
        4: (340, 378, 434, 490, 553, 616),
        6: (438, 466, 517, 567, 616, 666, 719, 772),
    },
    4: {
        2: (120, 193, 449),
        4: (378, 490, 616),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
        10: (805.5, 853, 900.5, 948),
    },
}
_CQI_RATES: dict[int, dict[int, tuple[float, ...]]] = {
    1: {
        2: (78, 120, 193, 308, 449, 602),
        4: (378, 490, 616),
        6: (466, 567, 666, 772, 873, 948),
    },
    2: {
        2: (78, 193, 449),
        4: (378, 490, 616),
        6: (466, 567, 666, 772, 873),
        8: (711, 797, 885, 948),
    },
    3: {
        2: (30, 50, 78, 120, 193, 308, 449, 602),
        4: (378, 490, 616),
        6: (466, 567, 666, 772),
    },
    4: {
        2: (78, 193, 449),
        4: (378, 616),
        6: (567, 666, 772, 873),
        8: (711, 797, 885, 948),
        10: (853, 948),
    },
}
# Table 5.1.3.2-1.
SMALL_BLOCK_BITS = (
    24, 32, 40, 48, 56, 64, 72, 80, 88, 96, 104, 112, 120, 128, 136, 144, 152, 160, 168, 176, 184,
    192, 208, 224, 240, 256, 272, 288, 304, 320, 336, 352, 368, 384, 408, 432, 456, 480, 504, 528,
    552, 576, 608, 640, 672, 704, 736, 768, 808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192,
    1224, 1256, 1288, 1320, 1352, 1416, 1480, 1544, 1608, 1672, 1736, 1800, 1864, 1928, 2024, 2088,
    2152, 2216, 2280, 2408, 2472, 2536, 2600, 2664, 2728, 2792, 2856, 2976, 3104, 3240, 3368, 3496,
    3624, 3752, 3824,
)  # fmt: skip


class Scheme(NamedTuple):
    """A row of an MCS or CQI table."""

    modulation_order: int
    code_rate: float

    def format(self, num_prb: int, res_per_prb: int, layers: int = 1) -> Format:
        """The transport block that this scheme puts on an allocation."""
        counted = min(res_per_prb, MAX_COUNTED_RES_PER_PRB) * num_prb * layers
        bits = transport_block_bits(counted, self.modulation_order, self.code_rate)
        symbols = res_per_prb * num_prb * layers
        return Format(bits, self.modulation_order, symbols, layers, self.code_rate)


def _schemes(tables: dict[int, dict[int, tuple[float, ...]]]) -> dict[int, tuple[Scheme, ...]]:
    return {
        number: tuple(Scheme(order, rate / 1024) for order in table for rate in table[order])
        for number, table in tables.items()
    }


MCS_TABLES = _schemes(_MCS_RATES)
CQI_TABLES = _schemes(_CQI_RATES)  # CQI 1 to 15, by the MCS table that they go with


def transport_block_bits(num_symbols: int, modulation_order: int, code_rate: float) -> int:
    """The block size for this many counted resource elements, over all layers (5.1.3.2).

    >>> transport_block_bits(52 * 132, 2, 526 / 1024)
    7040
    """
    information = num_symbols * modulation_order * code_rate  # exact: rates are n / 2048
    if information <= SMALL_BLOCK_BITS[-1]:
        step = 1 << max(3, int(information).bit_length() - 7)
        return SMALL_BLOCK_BITS[bisect_left(SMALL_BLOCK_BITS, information // step * step)]
    step = 1 << (int(information - 24).bit_length() - 6)
    with_crc = max(3840, step * math.floor((information - 24) / step + 0.5)) + 24  # ties go up
    if code_rate <= 0.25:
        blocks = math.ceil(with_crc / 3816)
    else:
        blocks = math.ceil(with_crc / 8424) if with_crc > 8448 else 1
    return 8 * blocks * math.ceil(with_crc / (8 * blocks)) - 24
