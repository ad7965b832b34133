"""Training Stable-Baselines3 models, with settings that suit link adaptation."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from gym_linkadapt import _checks
from gym_linkadapt._errors import import_extra
from gym_linkadapt.agents.sb3 import SavedModel, one_torch_thread
from gym_linkadapt.benchmarks.plan import describe_scenario
from gym_linkadapt.scenario import resolve

_USUAL_STEPS, _MAX_STEPS = 10**6, 10**12
_FIRST_RATE, _LAST_SHARE_OF_RATE = 3e-3, 0.02  # the learning rate falls linearly
_DISCOUNT = 0.7  # an MCS changes the future only by what its ACK reveals, so the horizon is short


@dataclass(frozen=True)
class _Recipe:
    module: str
    name: str
    keywords: Mapping[str, Any]
    policy: str = "MlpPolicy"
    links: int = 256


_PPO = {"n_steps": 32, "batch_size": 1024, "n_epochs": 4}
_SMALL_LSTM = {"policy_kwargs": {"lstm_hidden_size": 32, "net_arch": [64]}}
_DQN = {
    "train_freq": 2,
    "batch_size": 256,
    "buffer_size": 200_000,
    "learning_starts": 5000,
    "target_update_interval": 10_000,
    "exploration_fraction": 0.3,
}
_RECIPES = {
    "ppo": _Recipe("stable_baselines3", "PPO", _PPO),
    "dqn": _Recipe("stable_baselines3", "DQN", _DQN, links=64),
    "recurrent-ppo": _Recipe("sb3_contrib", "RecurrentPPO", _PPO | _SMALL_LSTM, "MlpLstmPolicy"),
}


class Training:
    """One seeded run. Everything is checked here, before `run` starts the work.

    Attributes:
        steps: Those asked for, rounded up to whole rollouts.
    """

    def __init__(
        self, algorithm: str, env: str, steps: float | None, seed: int, settings: Mapping[str, Any]
    ) -> None:
        recipe = _RECIPES[_checks.choice("--algo", algorithm, _RECIPES)]
        steps = _checks.whole("--steps", _USUAL_STEPS if steps is None else steps, 1, _MAX_STEPS)
        seed = _checks.whole("--seed", seed, 0, 2**32 - 1)
        rollout_slots = recipe.keywords.get("n_steps") or recipe.keywords["train_freq"]
        self.steps: int = steps + -steps % (recipe.links * rollout_slots)
        self._env, self._scenario = env, resolve(env, settings)
        algorithm_class = getattr(import_extra(recipe.module, "sb3"), recipe.name)
        from stable_baselines3.common.logger import Logger

        from gym_linkadapt.envs.sb3 import LinkAdaptVecEnv

        links = LinkAdaptVecEnv(self._scenario, recipe.links)
        with one_torch_thread():
            self._model = algorithm_class(
                recipe.policy,
                links,
                learning_rate=lambda left: _FIRST_RATE * max(left, _LAST_SHARE_OF_RATE),
                gamma=_DISCOUNT,
                seed=seed,
                device="cpu",
                **copy.deepcopy(recipe.keywords),
            )
        self._model.learning_rate = _FIRST_RATE  # what the file keeps: no pickled code
        self._model.set_logger(Logger(None, []))  # the default makes a temporary folder
        links.seed(seed * recipe.links)  # or else seeds 0 and 1 would share all links but one

    def run(self, report: Callable[[int, int], None]) -> None:
        """Train, and tell `report` the steps done and their total."""

        def on_step(*_: Any) -> bool:
            report(self._model.num_timesteps, self.steps)
            return True

        with one_torch_thread():
            self._model.learn(self.steps, on_step, log_interval=None)

    def model(self) -> SavedModel:
        """The model as it is now, also after an interrupted `run`."""
        return SavedModel.from_model(self._model, self._env, describe_scenario(self._scenario))
