"""`update(transition)`, and the forms whose parameters name parts of a transition."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from gym_linkadapt._errors import InputError, warn
from gym_linkadapt.link.transition import Entry, Outcome, Transition

_SPELLINGS = {
    "observation": "observation obs context state feature x s",
    "action": "action arm decision choice a",
    "mcs": "mcs",
    "reward": "reward payoff rew r",
    "ack": "ack success acked is_ack crc_ok",
    "nack": "nack",
    "rank": "rank",
    "transmission": "transmission",
    "bits": "bits",
    "mask": "mask",
    "next_observation": "next_observation next_obs next_state new_obs new_state obs_next s_next",
    "terminated": "terminated",
    "truncated": "truncated",
    "done": "done",
}
_PREFIXES = "last prev chosen selected played pulled taken used sent observed received step"
ROLES = {
    f"{before}_{name}{after}".lstrip("_"): role
    for role, names in _SPELLINGS.items()
    for name in names.split()
    for before in ("", *_PREFIXES.split())
    for after in ("", "s", "_id", "_idx", "_index")
    if not before or role in ("action", "mcs", "reward")
}
# For one link, these are of a method that trains on a replay buffer.
_OF_BATCHES = {"transitions", "next_observations", "next_states", "new_states", "dones"}
_SETTINGS = {"alpha", "debug", "learning_rate", "lr", "rng", "step_size", "verbose", "weight"}
_VARIADIC = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD
_NOTHING = {"reward": 0.0, "ack": False, "nack": False, "mask": False}
_OF_A_STEP = {"next_observation", "terminated", "truncated"}
_OF_A_BLOCK = {"mcs", "rank", "transmission", "ack", "bits"}


def parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    """Empty for what has no signature."""
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def keywords_taken(taken: Mapping[str, inspect.Parameter], offered: Iterable[str]) -> list[str]:
    """Those that are among these parameters, or all if one is `**keywords`."""
    takes_all = any(each.kind is each.VAR_KEYWORD for each in taken.values())
    return [name for name in offered if takes_all or name in taken]


class Form:
    """How an agent's `update` is called.

    Attributes:
        roles: What each parameter gets; empty if the signature is not understood.
        doubts: What is not sure about that.
    """

    def __init__(self, update: Any, num_mcs: int = 1, is_batched: bool = False) -> None:
        taken = [p for p in parameters(update).values() if p.kind not in _VARIADIC]
        required = [p for p in taken if p.default is p.empty]
        self._title, self._num_mcs = f"Its update({', '.join(p.name for p in taken)})", num_mcs
        self._positional = [p.name for p in required if p.kind is not p.KEYWORD_ONLY]
        self.doubts: list[str] = []
        known = [p for p in taken if is_batched or p.name not in _OF_BATCHES]
        known = [p for p in known if not _is_setting(p)]
        roles = {p.name: "transition" for p in known[:1] if _is_explicit(p)}
        roles = roles or {p.name: ROLES[p.name] for p in known if p.name in ROLES}
        for each in known:
            role = _role_by_ending(each.name)
            if role and not {role, "transition"} & {*roles.values()}:
                roles.setdefault(each.name, role)
        pair = [roles.get(name) for name in self._positional]
        if pair in (["action", None], ["mcs", None], [None, "reward"]):
            roles[self._positional[pair.index(None)]] = "reward" if pair[0] else "action"
        for each in taken:
            name, role = each.name, roles.get(each.name)
            is_blank = each.default is None or (isinstance(each.default, int) and not each.default)
            if role not in (None, "transition", ROLES.get(name)):
                self.doubts.append(self._said(f"gets the {role} as {name!r}. If right, name it so"))
            elif is_blank and not role and name not in _SETTINGS:
                self.doubts.append(self._said(f"never gets {name!r}, which names no value"))
        self._given = given = set(roles.values())
        is_clear = len(given) == len(roles) and all(p.name in roles for p in required)
        given |= {"ack"} if "nack" in given else set()
        self.roles = roles if is_clear and given & {"transition", "reward", "ack", "bits"} else {}
        self._keywords = {n: role for n, role in self.roles.items() if n not in self._positional}
        self._in_order = [self.roles.get(name, "") for name in self._positional]
        self._fields = given - {"mask", "done", "nack"}
        # Who names the next observation and nothing of a block is written for Gymnasium's loop.
        self._is_of_steps = "next_observation" in given and not given & _OF_A_BLOCK
        self._is_outer_loop = not given & {"reward", "bits", "transmission"}
        self._is_always_sure = "action" in given and not given & {"ack", "next_observation"}
        if self._is_of_steps and "mask" in given and not is_batched:
            self.doubts.append(self._said("always gets True as its mask, and not 1 − done"))

    def teach_one(self, update: Callable[..., Any], entry: Entry) -> None:
        """For an agent of one link."""
        for lesson in self._lessons(entry):
            self.call(update, lesson)

    def teach_batch(self, update: Callable[..., Any], entries: Sequence[Entry | None]) -> None:
        """For a batched agent. Rows outside the mask are placeholders."""
        if "transition" in self._given:
            self.call(update, {"transition": [entry and entry.transition for entry in entries]})
            return
        for rows in zip_longest(*(self._lessons(entry) if entry else [] for entry in entries)):
            if not all(rows) and "mask" not in self._given:
                raise InputError(
                    "Only some links have feedback in this slot, so a batched agent's update must "
                    "take a mask: update(actions, rewards, mask)."
                )
            blank = next(filter(None, rows)) | _NOTHING
            columns = {n: np.array([(row or blank)[n] for row in rows]) for n in self._given}
            self.call(update, columns)

    def call(self, update: Callable[..., Any], lesson: dict[str, Any]) -> None:
        """With these values, by role."""
        named = self._keywords and {name: lesson[role] for name, role in self._keywords.items()}
        update(*map(lesson.__getitem__, self._in_order), **named)

    def _lessons(self, entry: Entry) -> list[dict[str, Any]]:
        """The values for each call that a step brings."""
        step, settled = entry
        if "transition" in self._given:
            return [{"transition": step}]
        if self._is_of_steps:
            return [self._values(step, step)]
        lessons = []
        for outcome in settled if "reward" in self._given else step.outcomes:
            if outcome.transmission == 1 or not self._is_outer_loop:
                lessons.append(values := self._values(step, outcome))
                if not self._is_always_sure:
                    self._check(values, step, outcome)
        return lessons

    def _values(self, step: Transition, about: Transition | Outcome) -> dict[str, Any]:
        values = {"mask": True, "done": step.terminated or step.truncated}
        for role in self._fields:
            values[role] = getattr(step if role in _OF_A_STEP else about, role)
        values["nack"] = not values.get("ack")
        return values

    def _check(self, values: dict[str, Any], step: Transition, outcome: Outcome) -> None:
        given, action = self._given, outcome.action
        if outcome.steps_ago and ("next_observation" in given or not given & {"action", "mcs"}):
            late = (
                "hears of earlier actions than its last, as feedback is late or a block is resent"
            )
            warn(self._said(f"{late}. That suits an outer loop, but credits no action rightly"))
        if "ack" in given and "transmission" not in given:
            if outcome.transmission > 1:
                warn(self._said("hears retransmissions too, which an outer loop must leave out"))
            if "reward" in given and len(step.outcomes) > 1:
                warn(self._said("gets one ack for a step that sent several blocks"))
        if "mcs" in given and "action" not in given and action != outcome.mcs:
            if not isinstance(action, int) or action % self._num_mcs != outcome.mcs:
                warn(self._said("gets its own action as the MCS, and the wrapper sent another"))
                values["mcs"] = action
            elif "rank" not in given:
                warn(self._said("gets the MCS without the rank, and its action holds both"))

    def _said(self, what: str) -> str:
        return f"{self._title} {what}. update(transition) has everything by name."


def _role_by_ending(name: str) -> str | None:
    """Release 1.1.0 takes any prefix, so `total_reward` still gets the reward."""
    endings = (name[place + 1 :] for place, letter in enumerate(name) if letter == "_")
    roles = (ROLES.get(ending) for ending in endings if ending not in ("a", "r", "rew"))
    return next((role for role in roles if role in ("action", "mcs", "reward")), None)


def _is_setting(parameter: inspect.Parameter) -> bool:
    """Such as `bits=8`, whose default is no placeholder for a block's."""
    is_number = isinstance(parameter.default, int | float)
    return parameter.name in ("bits", "rank") and is_number and parameter.default > 1


def _is_explicit(parameter: inspect.Parameter) -> bool:
    is_annotated = parameter.annotation in (Transition, "Transition")
    return is_annotated or parameter.name in ("transition", "transitions")
