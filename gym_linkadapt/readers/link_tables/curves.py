"""Turning measured BLER points into a curve that falls from 1 to 0, unless they are of several."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from scipy.optimize import isotonic_regression

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats, Ints

_FLOOR_SPAN_DB = 2.0
_MIN_SLOPE_PER_DB = 0.1
_DEFAULT_SLOPE_PER_DB = 1.0  # about that of a short turbo-coded block
_MAX_DISAGREEMENT = 0.5
_MAX_SETS = 32
_MIN_FALL = 0.3  # of a set's BLER, to be a curve of its own
# 100 blocks a point give a standard deviation of up to 0.05.
_NOISY_GAP = 0.1
_NOISY_RISE = 0.2
_MAX_GAP = 0.5
_KEEP_ONE_SET = "If the file holds several channels or receivers, keep the AWGN curves of one."


def averaged(snr_db: Floats, bler: Floats) -> tuple[Floats, Floats, Ints]:
    """The distinct SNRs, the mean BLER at each, and how many points each has."""
    points_db, places, counts = np.unique(snr_db, return_inverse=True, return_counts=True)
    return points_db, np.bincount(places, bler) / counts, counts


def monotone(mcs: int, snr_db: Floats, bler: Floats) -> tuple[Floats, Floats]:
    """The distinct SNRs, and the BLER nearest to the measured one that never rises.

    >>> monotone(0, np.array([0, 1, 2, 3]), np.array([1, 0.25, 0.75, 0]))[1].tolist()
    [1.0, 0.5, 0.5, 0.0]
    """
    points_db, means, counts = averaged(snr_db, bler)
    if points_db.size < 2:
        raise InputError(f"MCS {mcs} has a BLER at fewer than two SNRs. Give its whole curve.")
    places = np.searchsorted(points_db, snr_db)
    if (is_apart := np.abs(bler - means[places]) > _MAX_DISAGREEMENT / 2).any():
        raise InputError(
            f"MCS {mcs} has very different BLERs at {snr_db[is_apart][0]:g} dB. {_KEEP_ONE_SET}"
        )
    fitted = np.clip(isotonic_regression(means, weights=counts, increasing=False).x, 0, 1)
    if means[-1] - means[0] > fitted[0] - fitted[-1] + _MAX_DISAGREEMENT / 2:
        raise InputError(
            f"The BLER of MCS {mcs} rises with SNR, from {means[0]:g} to {means[-1]:g}. If these "
            "are success rates, give 1 minus them."
        )
    return points_db, fitted


def completed(snr_db: Floats, bler: Floats) -> tuple[Floats, Floats]:
    """The curve, continued at its steepest slope up to 1 and down to 0, but for an error floor.

    >>> [part.tolist() for part in completed(np.array([1.0, 2.0]), np.array([0.75, 0.25]))]
    [[0.5, 1.0, 2.0, 2.5], [1.0, 0.75, 0.25, 0.0]]
    """
    steepest = np.max(-np.diff(bler) / np.diff(snr_db))
    slope = max(steepest, _MIN_SLOPE_PER_DB) if bler[0] - bler[-1] > 0.1 else _DEFAULT_SLOPE_PER_DB
    is_floor = bler[-1] == 1 or snr_db[-1] - snr_db[bler == bler[-1]][0] >= _FLOOR_SPAN_DB
    if bler[-1] > 0 and not is_floor:
        snr_db, bler = np.append(snr_db, snr_db[-1] + bler[-1] / slope), np.append(bler, 0)
    if bler[0] < 1:
        snr_db, bler = np.append(snr_db[0] - (1 - bler[0]) / slope, snr_db), np.append(1, bler)
    return snr_db, bler


def doubt(mcs: int, snr_db: Floats, bler: Floats, labels: Mapping[str, Ints]) -> str | None:
    """Why the points may be of several curves; an error if they surely are.

    `labels` holds, by their titles, the codes of the cells in the table's other columns.
    """
    points_db, means, _ = averaged(snr_db, bler)
    rises = means - np.minimum.accumulate(means)
    is_jagged = rises.max(initial=0) > _NOISY_RISE
    gaps = {title: _gap(snr_db, bler, codes) for title, codes in labels.items()}
    gap, title = max(((g, t) for t, g in gaps.items() if g is not None), default=(0.0, ""))
    if title and (gap > _NOISY_GAP or is_jagged):
        found = f"MCS {mcs} has different curves for the values of column {title}."
        if gap > _MAX_GAP:
            raise InputError(f"{found} {_KEEP_ONE_SET}")
        return f"{found} They are blended into one. {_KEEP_ONE_SET}"
    if is_jagged:
        return (
            f"The BLER of MCS {mcs} rises again by {rises.max():.2f} at "
            f"{points_db[rises.argmax()]:g} dB, and is smoothed. {_KEEP_ONE_SET}"
        )
    return None


def _gap(snr_db: Floats, bler: Floats, codes: Ints) -> float | None:
    """The most by which the codes' curves differ where they overlap; None without two curves."""
    kinds, counts = np.unique(codes, return_counts=True)
    if not 1 < kinds.size <= _MAX_SETS or np.median(counts) < 2:  # a count or a time is no label
        return None
    sets = [averaged(snr_db[codes == kind], bler[codes == kind]) for kind in kinds]
    curves = [(at_db, means) for at_db, means, _ in sets if means[0] - means[-1] >= _MIN_FALL]
    gaps = []
    for first, second in combinations(curves, 2):
        at_db = np.concatenate([first[0], second[0]])
        low_db, high_db = max(first[0][0], second[0][0]), min(first[0][-1], second[0][-1])
        at_db = at_db[(at_db >= low_db) & (at_db <= high_db)]
        gaps.append(np.abs(np.interp(at_db, *first) - np.interp(at_db, *second)).max(initial=0))
    return float(max(gaps)) if gaps else None
