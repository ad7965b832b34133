"""A measured BLER curve, as the files of every standard hold it."""

from typing import NamedTuple

import numpy as np

from gym_linkadapt._types import Floats

_CERTAIN_LOGIT = 21.0  # within 1e-9 of 0 or 1, a BLER is served as exactly that


class Curve(NamedTuple):
    """log(BLER / (1 − BLER)) as a quadratic B-spline, which goes on straight at both ends.

    Its falling coefficients `logits` sit `step_db` apart, the first at `first_db`.

    >>> Curve(first_db=0, step_db=1, logits=[2, 0, -2]).bler(np.array([1.0, 50.0])).tolist()
    [0.5, 0.0]
    """

    first_db: float
    step_db: float
    logits: list[float]

    def logit(self, snr_db: Floats) -> Floats:
        """The spline at each SNR."""
        logits = np.array(self.logits, float)
        position = (snr_db - self.first_db) / self.step_db
        nearest = np.rint(position).clip(1, logits.size - 2).astype(np.intp)
        offset = position - nearest
        left, right = logits[nearest] - logits[nearest - 1], logits[nearest + 1] - logits[nearest]
        bend = (offset + 0.5).clip(0, 1) ** 2 / 2 + np.maximum(offset - 0.5, 0)
        return np.asarray(logits[nearest] + left * offset + (right - left) * bend)

    def bler(self, snr_db: Floats) -> Floats:
        """The block error rate at each SNR."""
        logit = self.logit(snr_db)
        return np.where(abs(logit) < _CERTAIN_LOGIT, (1 + np.tanh(logit / 2)) / 2, logit > 0)
