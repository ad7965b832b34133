"""Noticing when the points of one MCS belong to several curves, such as AWGN's and EPA's."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.readers.link_tables.curves import KEEP_ONE_SET, averaged

_MAX_SETS = 32
_MIN_FALL = 0.3  # of a set's BLER, to be a curve of its own
# 100 blocks a point give a standard deviation of up to 0.05.
_NOISY_GAP = 0.1
_NOISY_RISE = 0.2
_MAX_GAP = 0.5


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
            raise InputError(f"{found} {KEEP_ONE_SET}")
        return f"{found} They are blended into one. {KEEP_ONE_SET}"
    if is_jagged:
        return (
            f"The BLER of MCS {mcs} rises again by {rises.max():.2f} at "
            f"{points_db[rises.argmax()]:g} dB, and is smoothed. {KEEP_ONE_SET}"
        )
    return None


def _gap(snr_db: Floats, bler: Floats, codes: Ints) -> float | None:
    """The most by which the codes' curves differ where they overlap; None without two curves."""
    if (kinds := np.unique(codes)).size > _MAX_SETS:
        return None
    sets = [averaged(snr_db[codes == kind], bler[codes == kind]) for kind in kinds]
    curves = [
        (points_db, means) for points_db, means, _ in sets if means[0] - means[-1] >= _MIN_FALL
    ]
    gaps = []
    for first, second in combinations(curves, 2):
        at_db = np.concatenate([first[0], second[0]])
        low_db, high_db = max(first[0][0], second[0][0]), min(first[0][-1], second[0][-1])
        at_db = at_db[(at_db >= low_db) & (at_db <= high_db)]
        gaps.append(np.abs(np.interp(at_db, *first) - np.interp(at_db, *second)).max(initial=0))
    return float(max(gaps)) if gaps else None
