"""Telling the environment's own observations from those that a wrapper has changed."""

from typing import Any

import numpy as np

from gym_linkadapt._errors import InputError, warn
from gym_linkadapt._types import Array
from gym_linkadapt.link.feedback import COUNT_SCALE, CQI_LEVELS, layout, observation_size
from gym_linkadapt.link.info import LinkInfo

_MCS_TOLERANCE = 0.02  # of one MCS: allows half precision


def is_raw(observations: Array, link: LinkInfo) -> bool:
    """Whether each value is one that this link's environment can give in its place."""
    if observations.shape[-1:] != (observation_size(link),):
        return False
    end = 2 + 2 * link.history_slots
    mcs = observations[..., 2:end:2].astype(float) * (link.table.num_mcs - 1)
    return bool(
        (np.abs(observations) <= 1).all()
        and (observations[..., :2] >= 0).all()
        and (mcs >= 0).all()
        and (np.abs(mcs - mcs.round()) <= _MCS_TOLERANCE).all()
        and not (observations[..., 0] * CQI_LEVELS % 1).any()
        and not (observations[..., 3:end:2] % 1).any()
        and not (observations[..., end : layout(link).queue or None] * COUNT_SCALE % 1).any()
    )


def check_raw(observations: Array, link: LinkInfo) -> bool:
    """Refuse changed observations. Returns whether these held feedback, and so were a real test.

    A wrong length is left for `Feedback.from_observation` to refuse.
    """
    if observations.shape[-1:] == (observation_size(link),) and not is_raw(observations, link):
        raise InputError(
            "This agent reads the MCS, ACK and CQI from the environment's own observations, and "
            "these were changed, as NormalizeObservation or VecNormalize does. Run it without "
            "that wrapper."
        )
    return bool(observations[..., 3:4].any())


def skips_slots(before: bytes, now: bytes, pair_bytes: int) -> bool:
    """Whether a link's `(mcs, ack)` pairs have moved on by several places, and not by one.

    A new episode, the same slot again, or pairs that were written by hand show no such move.
    """
    if now[pair_bytes:] == before[:-pair_bytes] or now == before:
        return False
    moves = range(2 * pair_bytes, len(now), pair_bytes)
    return any(now[move:] == before[:-move] and any(now[move:]) for move in moves)


def slots_were_skipped(agent: Any) -> None:
    """Refuse a built-in `Bandit` that needs every slot, and warn of a user's."""
    message = (
        "This agent must see every slot's observation, and a wrapper skips slots or repeats "
        "actions, so it misses feedback. Run it without that wrapper: slots in which its action is "
        "ignored do it no harm."
    )
    if not agent._needs_every_slot:
        return
    if type(agent).__module__.startswith("gym_linkadapt."):
        raise InputError(message)
    agent._needs_every_slot = False
    warn(message)
