"""One run of `linkadapt train`, from a new or a stopped model."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError
from gym_linkadapt.agents.sb3 import SavedModel, one_torch_thread
from gym_linkadapt.benchmarks.evaluation import evaluate
from gym_linkadapt.benchmarks.learning.limit import AdaptivePenalty, tilt_to_limit
from gym_linkadapt.benchmarks.learning.recipes import RECIPES
from gym_linkadapt.benchmarks.learning.stopped_model import StoppedModel
from gym_linkadapt.benchmarks.metrics import Result
from gym_linkadapt.benchmarks.plan import describe_scenario
from gym_linkadapt.scenario import resolve

_USUAL_STEPS, _MAX_STEPS = 10**6, 10**12
_SCORES, _LEAST_STEPS_A_SCORE = 10, 50_000
_SCORED_SLOTS, _SCORED_EPISODES = 1000, {"table": 200, "bit": 20}  # decoding is slow
_PROBE_LINKS = 64


class Training:
    """One seeded run. Everything is checked here, before `run` starts the work.

    Where `algorithm`, `steps` or `seed` is None, it is that of `stopped`, or else the default.

    Attributes:
        steps: Those asked for, rounded up to whole rollouts. They include those of `stopped`.
    """

    def __init__(
        self,
        algorithm: str | None,
        env: str,
        steps: float | None,
        seed: int | None,
        settings: Mapping[str, Any],
        stopped: StoppedModel | None = None,
    ) -> None:
        usual = ("ppo", _USUAL_STEPS, 0)
        if stopped:
            usual = (stopped.algorithm, stopped.planned_steps, stopped.seed)
        self.algorithm = _checks.choice("--algo", algorithm or usual[0], RECIPES)
        steps = _checks.whole("--steps", usual[1] if steps is None else steps, 1, _MAX_STEPS)
        seed = _checks.whole("--seed", usual[2] if seed is None else seed, 0, 2**32 - 1)
        self._env, self._scenario = env, resolve(env, settings)
        recipe = RECIPES[self.algorithm].fitted(self._scenario)
        self.steps: int = steps + -steps % recipe.rollout_steps
        # A model has not learnt from the rollout in which it was stopped.
        self._start = stopped.steps - stopped.steps % recipe.rollout_steps if stopped else 0
        if stopped and stopped.algorithm != self.algorithm:
            raise InputError(f"--resume has a model of {stopped.algorithm}. Drop --algo.")
        # With a limit, it may have been stopped in the correction that follows the last step.
        if self._start >= self.steps + bool(self._scenario.bler_limit):
            raise InputError(
                f"--resume has a model of {self._start:,} steps, and --steps counts those too. "
                f"Give more, such as --steps {2 * self._start}."
            )
        self._model = recipe.build(self._scenario, seed)
        # Channels that neither the stopped run nor the harness has used.
        unused_seeds = np.random.default_rng([seed, self._start]).integers(2**50, 2**62, 2).tolist()
        if stopped:
            stopped.restore(self._model, describe_scenario(self._scenario))
            self._model.num_timesteps = self._start
            self._model.env.seed(unused_seeds[0])
        self._penalty = None
        if limit := self._scenario.bler_limit:
            links = type(self._model.env)(self._scenario, _PROBE_LINKS, seed=unused_seeds[1])
            self._penalty = AdaptivePenalty(links, limit, stopped.nack_cost if stopped else None)

    def run(
        self,
        report: Callable[[int, int], None],
        show_score: Callable[[int, Result], None] | None = None,
    ) -> None:
        """Train. `report` hears the steps done and their total, `show_score` now and then."""
        from stable_baselines3.common.callbacks import ConvertCallback

        from gym_linkadapt.benchmarks.learning.reward_callback import RewardCallback

        model, link = self._model, self._model.env.link
        period = max(self.steps // _SCORES, _LEAST_STEPS_A_SCORE)
        first_entropy_bonus = getattr(model, "ent_coef", 0)

        def on_step(*_: Any) -> bool:
            done = model.num_timesteps
            if first_entropy_bonus:  # the saved policy will not explore, so wean it halfway
                model.ent_coef = first_entropy_bonus * max(1 - 2 * done / self.steps, 0)
            if self._start and hasattr(model, "replay_buffer"):  # which no file keeps: refill it
                model.gradient_steps = int(done - self._start > model.learning_starts)
            report(done, self.steps)
            if show_score and done % period < model.n_envs and done + period // 2 < self.steps:
                show_score(done, self.score())
            return True

        callbacks: list[Any] = [ConvertCallback(on_step)]
        if self._penalty or link.max_transmissions > 1 or link.has_idle_slots:
            callbacks.append(RewardCallback(model, self._penalty))
        with one_torch_thread():
            left = self.steps - self._start
            model.learn(left, callbacks, log_interval=None, reset_num_timesteps=False)
        if link.bler_limit:
            tilt_to_limit(model, link, link.bler_limit, self.score)
        if show_score:
            show_score(self.steps, self.score())

    @property
    def nack_penalty(self) -> float | None:
        """What keeping a `bler_limit` now takes from the reward of a failed block."""
        return self._penalty.value if self._penalty else None

    def score(self) -> Result:
        """The deterministic policy's result on the start of some fixed validation episodes."""
        scenario = self._scenario
        episodes, slots = _SCORED_EPISODES[scenario.phy], min(scenario.episode_slots, _SCORED_SLOTS)
        return evaluate(self.model(), scenario, episodes, split="validation", episode_slots=slots)

    def model(self) -> SavedModel:
        """The model as it is now, also after an interrupted `run`."""
        return SavedModel.from_model(self._model, self._env, describe_scenario(self._scenario))
