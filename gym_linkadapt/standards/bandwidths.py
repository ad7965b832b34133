"""How many PRBs a carrier of so many MHz has."""

from gym_linkadapt._errors import InputError

# fmt: off
_LTE = {15: {1.4: 6, 3: 15, 5: 25, 10: 50, 15: 75, 20: 100}}  # TS 36.101, table 5.6-1
# By spacing in kHz, then by MHz: table 5.3.2-1 of TS 38.101-1 for FR1, and of TS 38.101-2 for FR2.
_FR1: dict[int, dict[float, int]] = {
    15: {5: 25, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 35: 188, 40: 216, 45: 242, 50: 270},
    30: {5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 35: 92, 40: 106, 45: 119, 50: 133,
         60: 162, 70: 189, 80: 217, 90: 245, 100: 273},
    60: {10: 11, 15: 18, 20: 24, 25: 31, 30: 38, 35: 44, 40: 51, 45: 58, 50: 65,
         60: 79, 70: 93, 80: 107, 90: 121, 100: 135},
}
_FR2: dict[int, dict[float, int]] = {
    60: {50: 66, 100: 132, 200: 264},
    120: {50: 32, 100: 66, 200: 132, 400: 264},
}
# fmt: on
_FR1_TOP_HZ, _FR2_BOTTOM_HZ = 7.125e9, 24.25e9


def prb_count(bandwidth_mhz: float, standard: str, spacing_khz: int, carrier_hz: float) -> int:
    """The standard's, for this spacing and, on NR, the carrier's frequency range.

    >>> prb_count(100, "nr", 30, 3.5e9), prb_count(100, "nr", 120, 28e9)
    (273, 66)
    """
    if standard == "lte":
        where, by_spacing = "LTE", _LTE
    elif _FR1_TOP_HZ < carrier_hz < _FR2_BOTTOM_HZ:
        raise InputError(
            f"NR defines no bandwidth_mhz at carrier_hz={carrier_hz:g}, between FR1 (up to "
            "7.125e9) and FR2 (from 24.25e9). Give num_prb instead."
        )
    else:
        name, by_spacing = ("FR1", _FR1) if carrier_hz <= _FR1_TOP_HZ else ("FR2", _FR2)
        where = f"NR's {name} (carrier_hz={carrier_hz:g})"
    if bandwidth_mhz in (by_mhz := by_spacing.get(spacing_khz, {})):
        return by_mhz[bandwidth_mhz]
    mends = [f"choose from {', '.join(map(str, by_mhz))} MHz"] if by_mhz else []
    mends += [
        f"set subcarrier_spacing_khz={khz}"
        for khz in by_spacing
        if bandwidth_mhz in by_spacing[khz]
    ]
    mends += ["set standard='nr'" if standard == "lte" else "give num_prb instead"]
    raise InputError(
        f"{where} has no bandwidth_mhz={bandwidth_mhz:g} at a spacing of {spacing_khz} kHz: "
        f"{', or '.join(mends)}."
    )
