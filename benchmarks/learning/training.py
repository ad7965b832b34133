"""One run of `linkadapt train`, from a new or a stopped model."""

import io
import json
import warnings
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError
from gym_linkadapt.agents.sb3 import SavedModel, one_torch_thread
from gym_linkadapt.benchmarks.evaluation import evaluate
from gym_linkadapt.benchmarks.learning.limit import AdaptivePenalty, tilt_to_limit
from gym_linkadapt.benchmarks.learning.recipes import RECIPES
from gym_linkadapt.benchmarks.metrics import Result
from gym_linkadapt.benchmarks.plan import describe_scenario
from gym_linkadapt.benchmarks.suite import chosen_suite

_USUAL_STEPS, _MAX_STEPS = 10**6, 10**12
_SCORES, _LEAST_STEPS_A_SCORE = 10, 50_000
_SCORED_SLOTS, _SCORED_EPISODES = 1000, {"table": 200, "bit": 20}  # decoding is slow
_PROBE_LINKS, _LEAST_SCORED_EPISODES = 64, 4


class StoppedModel:
    """A training to go on with, as its model file tells it.

    Attributes:
        algorithm: As `--algo` names it.
        steps, planned_steps: Those done, and those that were asked for.
        nack_cost: The state of the adaptive penalty, if there was one.
    """

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"--resume: there is no file {path}. Check the path.")
        saved = SavedModel.read(path)
        told, names = saved.description, {recipe.name: key for key, recipe in RECIPES.items()}
        with zipfile.ZipFile(io.BytesIO(saved.content)) as archive:
            fields = json.loads(archive.read("data"))
        normalisation, wrappers, _ = saved._training
        is_wrapped = normalisation or (wrappers and not wrappers.is_portable_alone)
        if is_wrapped or told["scenario"] is None or told["algorithm"] not in names:
            raise InputError(
                f"--resume takes a model that linkadapt train wrote, and {path} is another. Go on "
                "with it by its own algorithm's load() and learn()."
            )
        self._path, self._content, self._scenario = path, saved.content, told["scenario"]
        self.algorithm: str = names[told["algorithm"]]
        self.seed: int = told["seed"] or 0
        self.steps: int = told["steps"]
        self.planned_steps: int = fields["_total_timesteps"] or self.steps
        self.nack_cost: float | None = fields.get("nack_cost")

    def restore(self, model: Any, scenario: Mapping[str, Any]) -> None:
        """Give a new model the weights and the optimiser's state. `scenario` is described."""
        from stable_baselines3.common.save_util import load_from_zip_file

        changes = ", ".join(
            f"{name} from {then} to {scenario[name]}"
            for name, then in self._scenario.items()
            if scenario.get(name, then) != then
        )
        try:
            parameters = load_from_zip_file(io.BytesIO(self._content), False, device="cpu")[1]
            model.set_parameters(parameters, device="cpu")
        except (RuntimeError, ValueError):
            raise InputError(
                f"The network in {self._path} does not fit this scenario's observations or actions"
                f"{changes and f', which changes {changes}'}. Give the --suite, --env and --set "
                "that it was trained with."
            ) from None
        if changes:
            warnings.warn(f"{self._path} goes on in another scenario: {changes}.", stacklevel=1)


class Training:
    """One seeded run. Everything is checked here, before `run` starts the work.

    Where `algorithm`, `steps` or `seed` is None, it is that of `stopped`, or else the default.
    It trains behind `Portable` on a `suite`, whose scenarios `env` replaces, and on any cell.

    Attributes:
        steps: Those asked for, rounded up to whole rollouts. They include those of `stopped`.
    """

    def __init__(
        self,
        algorithm: str | None,
        env: str | None,
        steps: float | None,
        seed: int | None,
        settings: Mapping[str, Any],
        stopped: StoppedModel | None = None,
        suite: str | None = None,
    ) -> None:
        usual = ("ppo", _USUAL_STEPS, 0)
        if stopped:
            usual = (stopped.algorithm, stopped.planned_steps, stopped.seed)
        self.algorithm = _checks.choice("--algo", algorithm or usual[0], RECIPES)
        steps = _checks.whole("--steps", usual[1] if steps is None else steps, 1, _MAX_STEPS)
        seed = _checks.whole("--seed", usual[2] if seed is None else seed, 0, 2**32 - 1)
        if not (env or suite):
            raise InputError("Say what to train on: --suite NAME for many links, or --env ID.")
        ids = [env] if env else []
        named = chosen_suite(suite, ids, None).changed(ids, settings).scenarios
        self._env, self._scenarios = env or suite, list(named.values())
        first, recipe = self._scenarios[0], RECIPES[self.algorithm]
        self.is_portable, self._described = bool(suite) or first.is_cell, describe_scenario(first)
        if self.is_portable:  # whose rewards see to HARQ and to each link's limit
            changed = {name: self._described[name] for name in settings}
            self._described, self._limit = {"scenarios": list(named), "set": changed}, None
            recipe = recipe.portable(len(named))
        else:
            recipe, self._limit = recipe.fitted(first), first.bler_limit
        self.steps: int = steps + -steps % recipe.rollout_steps
        # A model has not learnt from the rollout in which it was stopped.
        self._start = stopped.steps - stopped.steps % recipe.rollout_steps if stopped else 0
        if stopped and stopped.algorithm != self.algorithm:
            raise InputError(f"--resume has a model of {stopped.algorithm}. Drop --algo.")
        # With a limit, it may have been stopped in the correction that follows the last step.
        if self._start >= self.steps + bool(self._limit):
            raise InputError(
                f"--resume has a model of {self._start:,} steps, and --steps counts those too. "
                f"Give more, such as --steps {2 * self._start}."
            )
        self._model = recipe.build(self._scenarios, seed)
        # Channels that neither the stopped run nor the harness has used.
        unused_seeds = np.random.default_rng([seed, self._start]).integers(2**50, 2**62, 2).tolist()
        if stopped:
            stopped.restore(self._model, self._described)
            self._model.num_timesteps = self._start
            self._model.env.seed(unused_seeds[0])
        self._penalty = None
        if limit := self._limit:
            links = type(self._model.env)(first, _PROBE_LINKS, seed=unused_seeds[1])
            self._penalty = AdaptivePenalty(links, limit, stopped.nack_cost if stopped else None)

    def run(
        self,
        report: Callable[[int, int], None],
        show_score: Callable[[int, list[Result]], None] | None = None,
    ) -> None:
        """Train. `report` hears the steps done and their total, `show_score` now and then."""
        from stable_baselines3.common.callbacks import ConvertCallback

        from gym_linkadapt.benchmarks.learning.reward_callback import RewardCallback

        model, link = self._model, self._model.env.get_attr("link", 0)[0]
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
                show_score(done, self.scores())
            return True

        callbacks: list[Any] = [ConvertCallback(on_step)]
        skips = link.max_transmissions > 1 or link.has_idle_slots
        if self._penalty or (skips and not self.is_portable):
            callbacks.append(RewardCallback(model, self._penalty))
        with one_torch_thread():
            left = self.steps - self._start
            model.learn(left, callbacks, log_interval=None, reset_num_timesteps=False)
        if self._limit:
            tilt_to_limit(model, link, self._limit, lambda: self.scores()[0])
        if show_score:
            show_score(self.steps, self.scores())

    @property
    def nack_penalty(self) -> float | None:
        """What keeping a `bler_limit` now takes from the reward of a failed block."""
        return self._penalty.value if self._penalty else None

    def scores(self) -> list[Result]:
        """The deterministic policy's results on the start of some fixed validation episodes."""
        model, results = self.model(), []
        for each in self._scenarios:
            share = _SCORED_EPISODES[each.phy] // (len(self._scenarios) * each.num_users)
            episodes = max(share, _LEAST_SCORED_EPISODES)
            slots = min(each.episode_slots, _SCORED_SLOTS)
            results.append(evaluate(model, each, episodes, split="validation", episode_slots=slots))
        return results

    def model(self) -> SavedModel:
        """The model as it is now, also after an interrupted `run`."""
        return SavedModel.from_model(self._model, self._env, self._described)
