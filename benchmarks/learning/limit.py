"""Keeping a `bler_limit`: a NACK penalty that adapts in training, and a last correction.

Both go by the deterministic policy, which is the one that is ranked. The exploring policy loses
many more blocks, and a penalty that suited it would make the saved model timid.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from gym_linkadapt._types import Floats
from gym_linkadapt.benchmarks.learning.credit import Sent
from gym_linkadapt.benchmarks.metrics import LIMIT_TOLERANCE, Result, upper_bler
from gym_linkadapt.link.info import LinkInfo

_PROBE_SLOTS, _GAIN = 32, 0.08
_FREE_BLER = 0.1  # a low guess at what the best policy loses without a penalty
_LEAST_TILT, _MOST_TILT, _HALVINGS = 1e-3, 1e3, 8


class AdaptivePenalty:
    """A Lagrange multiplier, steered by the BLER of the deterministic policy on `links`.

    The best policy's BLER falls about as 1 / the cost of a NACK, so that cost moves in factors.

    Attributes:
        nack_cost: In mean rewards. It is at least 1, as a NACK costs a block or a slot anyway.
        value: What to take from the reward of a failed first transmission.
    """

    def __init__(self, links: Any, limit: float, nack_cost: float | None = None) -> None:
        self._links, self._limit = links, limit
        self._observations, self._state = links.reset(), None
        self._starting = np.ones(links.num_envs, bool)
        self.nack_cost, self.value = nack_cost or max(_FREE_BLER / limit, 1), 0.0
        self._largest_bits = _sizes_bits(links.link).max()
        self._mean_reward = 1.0 if links.scenario.reward == "ack" else 0.0
        self._oracle_bits = self._used_slots = 0.0

    def adapt(self, model: Any) -> None:
        """Let the model play a few more slots, and move the penalty by its BLER."""
        blocks = nacks = 0
        for _ in range(_PROBE_SLOTS):
            actions, self._state = model.predict(
                self._observations, self._state, self._starting, deterministic=True
            )
            self._observations, _, self._starting, infos = self._links.step(actions)
            sent = Sent.from_infos(infos)
            blocks += int((sent.transmission == 1).sum())
            nacks += int(sent.first_failed.sum())
            self._oracle_bits += sum(info["oracle_bits"] for info in infos)
            self._used_slots += int((sent.transmission > 0).sum())
        if not blocks:
            return
        # Capped, or an untrained policy would wind the penalty up.
        excess = min((nacks - self._limit * blocks) / max(self._limit * blocks, 5), 1)
        self.nack_cost = min(max(self.nack_cost * math.exp(_GAIN * excess), 1), 10 / self._limit)
        scale = self._mean_reward or self._oracle_bits / self._used_slots / self._largest_bits
        self.value = (self.nack_cost - 1) * scale


def tilt_to_limit(model: Any, link: LinkInfo, limit: float, score: Callable[[], Result]) -> None:
    """Tilt the model's outputs towards smaller blocks, as little as makes `score` keep the limit.

    A penalty holds the limit on average over many updates, and not for the very last weights.
    """
    bias = output_layer(model).bias.data
    trained, log_sizes = bias.clone(), bias.new_tensor(np.log(_sizes_bits(link)))

    def tilt(strength: float) -> None:
        bias.copy_(trained - strength * (log_sizes - log_sizes.mean()))

    def excess(strength: float) -> float:
        tilt(strength)
        return _safe_bler(score()) / limit

    chosen = 0.0
    try:
        if excess(0) <= 1:
            return
        if (least := excess(_MOST_TILT)) > LIMIT_TOLERANCE:
            warnings.warn(
                f"No policy is sure to keep bler_limit={limit:g} here: the smallest block has a "
                f"BLER of up to {least * limit:.3g}. Raise the limit or the SNR.",
                stacklevel=1,
            )
            return
        low, high = _LEAST_TILT, _MOST_TILT
        for _ in range(_HALVINGS):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if excess(middle) <= max(least, 1) else (middle, high)
        chosen = high
    finally:
        tilt(chosen)


def output_layer(model: Any) -> Any:
    """The linear layer whose largest output is the model's deterministic action."""
    policy = model.policy
    return policy.q_net.q_net[-1] if hasattr(policy, "q_net") else policy.action_net


def _safe_bler(result: Result) -> float:
    """The BLER, or more where other episodes could take it beyond the ranking's tolerance."""
    return max(result.bler, upper_bler(result) / LIMIT_TOLERANCE) if result.bler else 0.0


def _sizes_bits(link: LinkInfo) -> Floats:
    """The block size of each action; at the highest rank where the action does not choose it."""
    ranks = link.ranks if link.chooses_rank else link.ranks[-1:]
    return np.concatenate([link.tables[rank].tbs_bits for rank in ranks]).astype(float)
