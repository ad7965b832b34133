"""The bandits of river and MABWiser, and models like them, as agents with `act` and `update`."""

from typing import Any

import numpy as np

from gym_linkadapt._errors import InputError, warn
from gym_linkadapt._types import Array
from gym_linkadapt.agents._learners.forms import Form, parameters


class _Library:
    """A policy that only counts successes gets one with the reward as its chance, so that its mean
    is the reward's (Agrawal and Goyal, 2012).
    """

    def __init__(self, model: Any, seed: int, counts_successes: bool) -> None:
        self._model, self._counts_successes = model, counts_successes
        self._rng = np.random.default_rng(seed)

    def _fitting(self, reward: float) -> float:
        if not self._counts_successes:
            return reward
        if not 0 <= reward <= 1:
            raise InputError(
                f"This {type(self._model).__name__} counts successes, so it needs rewards from 0 "
                f"to 1, and got {reward:.3g}. Drop nack_penalty, or rescale the reward."
            )
        return int(self._rng.random() < reward)


class RiverPolicy(_Library):
    """An object with `pull(arms)` and `update(arm, reward)`, each perhaps with a context."""

    def __init__(self, policy: Any, num_actions: int, seed: int) -> None:
        kinds = _river_classes(policy) | _river_classes(getattr(policy, "reward_obj", None))
        super().__init__(policy, seed, counts_successes=bool({"Beta", "BayesUCB"} & kinds))
        self._arms = list(range(num_actions))
        self._is_contextual = "context" in parameters(policy.pull)
        if {"ThompsonSampling", "Gaussian"} <= kinds and policy.burn_in < 2:
            warn(
                "river's Gaussian has no spread until an arm's rewards differ, so ThompsonSampling "
                "hardly explores with it. Give a large burn_in, or use Beta()."
            )

    def act(self, observation: Array) -> Any:
        return self._model.pull(self._arms, *self._context(observation))

    def update(self, observation: Array, action: int, reward: float) -> None:
        self._model.update(action, *self._context(observation), self._fitting(reward))

    def _context(self, observation: Array) -> list[dict[int, float]]:
        return [dict(enumerate(np.ravel(observation).tolist()))] if self._is_contextual else []


class MabwiserBandit(_Library):
    """A `MAB` cannot predict before its first fit, and many never try an arm that this lacked.

    So an unfitted one plays its arms in turn until it has heard of each, and is fitted on that.
    """

    def __init__(self, bandit: Any, seed: int) -> None:
        policy = bandit.learning_policy
        super().__init__(bandit, seed, counts_successes=getattr(policy, "binarizer", 0) is None)
        self._unheard = [] if bandit._is_initial_fit else list(bandit.arms)
        self._rows: list[tuple[Any, ...]] = []
        self._turn = -1
        is_stuck = type(policy).__name__ in ("UCB1", "Popularity") and not bandit.is_contextual
        if is_stuck and not self._unheard and bandit.cold_arms:
            warn(
                f"MABWiser's {type(policy).__name__} never tries the arms that its fit lacked, "
                f"{bandit.cold_arms}. Fit it on every arm, or give it unfitted."
            )

    def act(self, observation: Array) -> Any:
        if self._unheard:
            arms = self._model.arms
            self._turn = (self._turn + 1) % len(arms)
            return next(a for a in arms[self._turn :] + arms if a in self._unheard)
        return self._model.predict(*[np.ravel(observation)[None]] * self._model.is_contextual)

    def update(self, observation: Array, action: int, reward: float) -> None:
        context = [np.ravel(observation)] * self._model.is_contextual
        self._rows.append((action, self._fitting(reward), *context))
        self._unheard = [arm for arm in self._unheard if arm != action]
        if not self._unheard:
            self._model.partial_fit(*map(np.array, zip(*self._rows, strict=True)))
            self._rows.clear()


class PredictingLearner:
    """A learner that has `predict` for `act`, and perhaps `partial_fit` for `update`."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._takes_context = getattr(model, "is_contextual", bool(parameters(model.predict)))
        if hasattr(model, "reset"):
            self.reset = model.reset
        self._fit = Form(getattr(model, "partial_fit", None))
        if Form(getattr(model, "update", None)).roles:
            self.update = model.update  # type: ignore[method-assign]

    def act(self, observation: Any) -> Any:
        choice = self._model.predict(*[observation[None]] * self._takes_context)
        return np.ravel(choice[0] if isinstance(choice, tuple) else choice)

    def update(self, observation: Any, action: Any, reward: float) -> None:
        context = observation[None] if self._takes_context else None
        rows = {"observation": context, "action": [action], "reward": [reward]}
        self._fit.call(self._model.partial_fit, rows | {"mcs": [action]})


def as_learner(agent: Any, num_actions: int, seed: int) -> Any:
    """The agent in its adapter, or as it is if none suits. No library is imported to find out."""
    if hasattr(agent, "act"):
        return agent
    if hasattr(agent, "pull") and hasattr(agent, "update"):
        return RiverPolicy(agent, num_actions, seed)
    if any(kind.__module__ == "mabwiser.mab" for kind in type(agent).__mro__):
        return MabwiserBandit(agent, seed)
    return PredictingLearner(agent) if hasattr(agent, "predict") and takes_rewards(agent) else agent


def takes_rewards(agent: Any) -> bool:
    """It has an `update` or a `partial_fit` whose signature is understood."""
    return any(Form(getattr(agent, name, None)).roles for name in ("update", "partial_fit"))


def _river_classes(value: Any) -> set[str]:
    return {kind.__name__ for kind in type(value).__mro__ if kind.__module__.startswith("river.")}
