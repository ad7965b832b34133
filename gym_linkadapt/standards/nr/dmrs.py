"""Where in a slot the DMRS lie: TS 38.211, table 7.4.1.1.2-3, for mapping type A."""

from gym_linkadapt._errors import InputError
from gym_linkadapt.standards.base import SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT

_FIRST, _MOST = 2, 4
# By the number of DMRS symbols: the least end of the allocation, and the places after the first.
_LATER = {
    1: ((0, ()),),
    2: ((13, (11,)), (10, (9,)), (8, (7,))),
    3: ((13, (7, 11)), (10, (6, 9))),
    4: ((12, (5, 8, 11)),),
}


def symbols(count: int, pilot_res_per_prb: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Those with data and those with DMRS, of an allocation of `count` symbols.

    It starts after two control symbols, or as much earlier as it must. Where it is too short for
    the standard to allow so many DMRS, they are spread evenly from its first symbol to its last.

    >>> symbols(14, 24)[1], symbols(12, 36)[1], symbols(4, 24)
    ((2, 11), (2, 7, 11), ((3, 4), (2, 5)))
    """
    pilots, rest = divmod(pilot_res_per_prb, SUBCARRIERS_PER_PRB)
    if rest or not 1 <= pilots <= _MOST:
        raise InputError(
            f"receiver='estimated' needs 1 to {_MOST} whole DMRS symbols, but pilot_res_per_prb="
            f"{pilot_res_per_prb}. Set it to 12, 24, 36 or 48."
        )
    start = min(_FIRST, SYMBOLS_PER_SLOT - count)
    spread = tuple(start + n * (count - 1) // (pilots - 1) for n in range(1, pilots))
    later = next((own for end, own in _LATER[pilots] if start + count >= end), spread)
    places = _FIRST, *later
    return tuple(n for n in range(start, start + count) if n not in places), places
