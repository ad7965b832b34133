"""How the antennas' channels are related: correlation, a line of sight, and the static channel."""

import numpy as np

from gym_linkadapt._types import Array, Floats

# 3GPP TS 38.101-4, B.2.3.1: between the outermost antennas of the base station, and of the phone.
CORRELATIONS = {"low": (0, 0), "medium": (0.3, 0.9), "medium_a": (0.3, 0.3874), "high": (0.9, 0.9)}


def correlation_matrix(level: str, num_tx: int, num_rx: int) -> Floats:
    """R_bs ⊗ R_ue. Antenna pairs are numbered tx × `num_rx` + rx, here and in all taps.

    >>> correlation_matrix("medium", 2, 2)[0].round(2).tolist()
    [1.0, 0.9, 0.3, 0.27]
    """

    def side(outermost: float, antennas: int) -> Floats:
        places = np.linspace(0, 1, antennas)
        return np.asarray(float(outermost) ** (places - places[:, None]) ** 2)

    base_station, phone = CORRELATIONS[level]
    return np.kron(side(base_station, num_tx), side(phone, num_rx))


def mixing_matrix(level: str, num_tx: int, num_rx: int) -> Floats:
    """The root of the correlation matrix, which turns independent taps into correlated ones."""
    values, vectors = np.linalg.eigh(correlation_matrix(level, num_tx, num_rx))
    return np.asarray(vectors * np.sqrt(values.clip(0)) @ vectors.T)


def plane_wave(departure_rad: Floats, arrival_rad: Floats, num_tx: int, num_rx: int) -> Floats:
    """(..., pairs) phases in radians, on two rows of antennas half a wavelength apart."""
    tx, rx = np.divmod(np.arange(num_tx * num_rx), num_rx)
    return np.asarray(np.pi * (tx * np.sin(departure_rad) + rx * np.sin(arrival_rad)))


def static_gains(num_tx: int, num_rx: int) -> Array:
    """(pairs,) gains of size 1 and of full rank, for AWGN: a corner of a Fourier matrix."""
    tx, rx = np.divmod(np.arange(num_tx * num_rx), num_rx)
    return np.asarray(np.exp(2j * np.pi * tx * rx / max(num_tx, num_rx)))
