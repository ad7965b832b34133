"""3GPP's demodulation requirements: the SNR at which a real receiver must reach a throughput.

All have up to four transmissions and low correlation between antennas.
"""

from typing import NamedTuple


class LteCase(NamedTuple):
    """A test of TS 36.101, 8.2.1.1 (PDSCH, 1 × 2), and OpenAirInterface's published run of it."""

    test: str
    num_prb: int
    modulation_order: int
    payload_bits: int
    coded_bits: int
    profile: str
    doppler_hz: float
    required_percent: float
    required_db: float
    oai_db: float
    oai_percent: float


class NrCase(NamedTuple):
    """Tests of TS 38.104 (PUSCH) that differ only in where their two DMRS symbols lie.

    Attributes:
        required_db: For 70 % of the full throughput, by mapping type.
    """

    reference_channel: str
    subcarrier_spacing_khz: int
    num_prb: int
    mcs: int
    layers: int
    num_rx: int
    profile: str
    doppler_hz: float
    required_db: dict[str, float]


LTE_CASES = (
    LteCase("1", 50, 2, 4392, 13800, "EVA", 5, 70, -1.0, -2.8, 73.0),
    LteCase("5", 6, 2, 408, 1512, "EVA", 5, 70, 0.0, -1.6, 73.0),
    LteCase("6", 50, 4, 14112, 27600, "EVA", 5, 70, 6.7, 4.6, 70.8),
    LteCase("6b", 25, 4, 6456, 12600, "EVA", 5, 70, 6.7, 4.8, 72.4),
    LteCase("7", 50, 4, 14112, 27600, "ETU", 70, 30, 1.4, -1.0, 31.5),
    LteCase("7b", 25, 4, 6456, 12600, "ETU", 70, 30, 1.4, -1.0, 31.7),
    LteCase("10", 25, 6, 14112, 18900, "EVA", 5, 70, 17.4, 13.8, 70.4),
    LteCase("10b", 18, 6, 10296, 13608, "EVA", 5, 70, 17.5, 15.4, 70.2),
    LteCase("11", 50, 6, 30576, 41400, "EVA", 5, 70, 17.7, 14.6, 74.8),
)
# As NVIDIA Aerial and OpenAirInterface quote them, but for those with eight receive antennas.
# The last four are quoted without a Doppler shift, and take that of the others on their profile.
NR_CASES = (
    NrCase("G-FR1-A3-14", 30, 273, 2, 1, 2, "TDLB100", 400, {"A": -2.8}),
    NrCase("G-FR1-A4-14", 30, 273, 16, 1, 2, "TDLC300", 100, {"A": 10.2}),
    NrCase("G-FR1-A5-14", 30, 273, 20, 1, 2, "TDLA30", 10, {"A": 13.0, "B": 13.1}),
    NrCase("G-FR1-A3-14", 30, 273, 2, 1, 4, "TDLB100", 400, {"A": -5.8}),
    NrCase("G-FR1-A4-14", 30, 273, 16, 1, 4, "TDLC300", 100, {"A": 6.5}),
    NrCase("G-FR1-A5-14", 30, 273, 20, 1, 4, "TDLA30", 10, {"A": 9.0, "B": 9.2}),
    NrCase("G-FR1-A3-28", 30, 273, 2, 2, 2, "TDLB100", 400, {"A": 1.4}),
    NrCase("G-FR1-A4-28", 30, 273, 16, 2, 2, "TDLC300", 100, {"A": 19.2}),
    NrCase("G-FR1-A3-28", 30, 273, 2, 2, 4, "TDLB100", 400, {"A": -2.2}),
    NrCase("G-FR1-A4-28", 30, 273, 16, 2, 4, "TDLC300", 100, {"A": 11.6}),
    NrCase("G-FR1-A3-10", 15, 106, 2, 1, 2, "TDLB100", 400, {"A": -2.1}),
    NrCase("G-FR1-A4-10", 15, 106, 16, 1, 2, "TDLC300", 100, {"A": 10.0}),
    NrCase("G-FR1-A5-10", 15, 106, 20, 1, 2, "TDLA30", 10, {"A": 12.4, "B": 12.3}),
    NrCase("G-FR1-A3-10", 15, 106, 2, 1, 4, "TDLB100", 400, {"A": -5.5}),
    NrCase("G-FR1-A4-10", 15, 106, 16, 1, 4, "TDLC300", 100, {"A": 6.2}),
    NrCase("G-FR1-A5-10", 15, 106, 20, 1, 4, "TDLA30", 10, {"A": 8.6, "B": 8.8}),
    NrCase("G-FR1-A3-24", 15, 106, 2, 2, 2, "TDLB100", 400, {"A": 2.1}),
    NrCase("G-FR1-A4-24", 15, 106, 16, 2, 2, "TDLC300", 100, {"A": 18.3}),
    NrCase("G-FR1-A3-24", 15, 106, 2, 2, 4, "TDLB100", 400, {"A": -1.8}),
    NrCase("G-FR1-A4-24", 15, 106, 16, 2, 4, "TDLC300", 100, {"A": 11.1}),
    NrCase("G-FR1-A5-13", 30, 106, 20, 1, 2, "TDLA30", 10, {"A": 12.4, "B": 12.5}),
    NrCase("G-FR1-A5-13", 30, 106, 20, 1, 4, "TDLA30", 10, {"A": 8.5, "B": 8.7}),
    NrCase("G-FR1-A5-8", 15, 25, 20, 1, 2, "TDLA30", 10, {"B": 12.5}),
    NrCase("G-FR1-A5-8", 15, 25, 20, 1, 4, "TDLA30", 10, {"B": 8.9}),
    NrCase("G-FR1-A5-9", 15, 52, 20, 1, 2, "TDLA30", 10, {"B": 12.6}),
    NrCase("G-FR1-A5-9", 15, 52, 20, 1, 4, "TDLA30", 10, {"B": 8.9}),
    NrCase("G-FR1-A5-11", 30, 24, 20, 1, 2, "TDLA30", 10, {"B": 12.5}),
    NrCase("G-FR1-A5-11", 30, 24, 20, 1, 4, "TDLA30", 10, {"B": 8.6}),
    NrCase("G-FR1-A5-12", 30, 51, 20, 1, 2, "TDLA30", 10, {"B": 12.5}),
    NrCase("G-FR1-A5-12", 30, 51, 20, 1, 4, "TDLA30", 10, {"B": 8.6}),
    NrCase("G-FR1-A3-27", 30, 106, 2, 2, 2, "TDLB100", 400, {"B": 1.7}),
    NrCase("G-FR1-A3-27", 30, 106, 2, 2, 4, "TDLB100", 400, {"B": -2.1}),
    NrCase("G-FR1-A4-27", 30, 106, 16, 2, 2, "TDLC300", 100, {"B": 18.7}),
    NrCase("G-FR1-A4-27", 30, 106, 16, 2, 4, "TDLC300", 100, {"B": 11.2}),
)
