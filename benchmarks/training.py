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

_MAX_STEPS = 10**12
_LAST_SHARE_OF_RATE = 0.02


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """An algorithm and its settings. The learning rate falls linearly from its value here."""

    module: str
    name: str
    policy: str
    steps: int
    links: int
    rollout_slots: int
    rollout_keyword: str = "n_steps"
    learning_rate: float
    keywords: Mapping[str, Any]


# An MCS changes the future only by what its ACK reveals, so the horizon is a few slots.
_PPO = {"gamma": 0.7, "batch_size": 1024, "n_epochs": 4}
RECIPES = {
    "ppo": Recipe(
        module="stable_baselines3",
        name="PPO",
        policy="MlpPolicy",
        steps=1_000_000,
        links=256,
        rollout_slots=32,
        learning_rate=3e-3,
        keywords=_PPO,
    ),
    "dqn": Recipe(
        module="stable_baselines3",
        name="DQN",
        policy="MlpPolicy",
        steps=1_000_000,
        links=64,
        rollout_slots=2,
        rollout_keyword="train_freq",
        learning_rate=3e-3,
        keywords={
            "gamma": 0.7,
            "batch_size": 256,
            "buffer_size": 200_000,
            "learning_starts": 5000,
            "target_update_interval": 10_000,
            "exploration_fraction": 0.3,
        },
    ),
    "recurrent-ppo": Recipe(
        module="sb3_contrib",
        name="RecurrentPPO",
        policy="MlpLstmPolicy",
        steps=1_000_000,
        links=256,
        rollout_slots=32,
        learning_rate=3e-3,
        keywords=_PPO | {"policy_kwargs": {"lstm_hidden_size": 32, "net_arch": [64]}},
    ),
}


class Training:
    """One seeded run. Everything is checked here, before `run` starts the work.

    Attributes:
        steps: Those asked for, or the recipe's, rounded up to whole rollouts.
    """

    def __init__(
        self, algorithm: str, env: str, steps: float | None, seed: int, settings: Mapping[str, Any]
    ) -> None:
        recipe = RECIPES[_checks.choice("--algo", algorithm, RECIPES)]
        steps = _checks.whole("--steps", recipe.steps if steps is None else steps, 1, _MAX_STEPS)
        seed = _checks.whole("--seed", seed, 0, 2**32 - 1)
        self.steps = steps + -steps % (recipe.links * recipe.rollout_slots)
        self._env, self._scenario = env, resolve(env, settings)
        algorithm_class = getattr(import_extra(recipe.module, "sb3"), recipe.name)
        from stable_baselines3.common.logger import Logger

        from gym_linkadapt.envs.sb3 import LinkAdaptVecEnv

        links = LinkAdaptVecEnv(self._scenario, recipe.links)
        with one_torch_thread():
            self._model = algorithm_class(
                recipe.policy,
                links,
                learning_rate=lambda left: recipe.learning_rate * max(left, _LAST_SHARE_OF_RATE),
                seed=seed,
                device="cpu",
                **{recipe.rollout_keyword: recipe.rollout_slots},
                **copy.deepcopy(recipe.keywords),
            )
        self._model.learning_rate = recipe.learning_rate  # what the file keeps: no pickled code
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
