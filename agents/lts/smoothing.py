"""How a belief about the SINR spreads over time."""

import numpy as np

from gym_linkadapt._types import Floats


def smoothing_matrix(bins: int, variance_bins: float) -> Floats:
    """The discrete Gaussian exp(σ²/2 × Laplacian), with reflecting edges.

    Unlike a sampled Gaussian, it adds exactly σ² however small that is, and keeps all mass.

    >>> row = smoothing_matrix(9, 0.01)[4]
    >>> float(row.sum().round(9)), float((row @ np.arange(-4, 5) ** 2).round(9))
    (1.0, 0.01)
    """
    from scipy.linalg import expm

    laplacian = np.eye(bins, k=1) + np.eye(bins, k=-1)
    laplacian -= np.diag(laplacian.sum(axis=1))
    return np.asarray(np.maximum(expm(variance_bins / 2 * laplacian), 0))


def times(beliefs: Floats, matrix: Floats) -> Floats:
    """`beliefs @ matrix` as one product, which is much faster than one for each link."""
    return np.asarray(beliefs.reshape(-1, len(matrix)) @ matrix).reshape(*beliefs.shape[:-1], -1)
