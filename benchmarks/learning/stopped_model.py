"""What a model file of `linkadapt train` tells about the training that wrote it."""

import io
import json
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gym_linkadapt._errors import InputError
from gym_linkadapt.agents.sb3 import SavedModel
from gym_linkadapt.benchmarks.learning.recipes import RECIPES


class StoppedModel:
    """A training to go on with.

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
