"""The rounds of training: record the agent with the weights so far, then fit on all recordings."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from gym_linkadapt._types import Array
from gym_linkadapt.agents.particle.network import laid_out
from gym_linkadapt.benchmarks.learning.particle.lessons import Lesson, recorded
from gym_linkadapt.benchmarks.learning.particle.model import Model, fit
from gym_linkadapt.benchmarks.learning.particle.scenarios import drawn

_LINKS = 8


class Round(NamedTuple):
    """How many new scenarios to record, and how to fit."""

    scenarios: int
    batches: int
    learning_rate: float


# More passes over so few episodes would learn their channels by heart.
ROUNDS = (Round(500, 200, 6e-3), Round(1000, 700, 4e-3))


def rebuild(path: Path, rounds: Sequence[Round] = ROUNDS, episode_slots: int = 1000) -> list[float]:
    """Write the weights after each round. Returns every batch's loss over the filter's own."""
    torch.manual_seed(0)
    model, losses = Model(), list[float]()
    layers: tuple[Array, ...] = ()
    lessons: list[Lesson] = []
    for number, (scenarios, batches, learning_rate) in enumerate(rounds, 1):
        print(f"Round {number} of {len(rounds)}: recording {scenarios} scenarios", flush=True)
        for index in range(scenarios):
            rng = np.random.default_rng([number, index])
            scenario = replace(drawn(rng), episode_slots=episode_slots)
            lessons.append(recorded(scenario, _LINKS, layers, rng))
        lessons = [Lesson(*map(np.concatenate, zip(*lessons, strict=True)))]
        for loss in fit(model, lessons[0], batches, learning_rate, np.random.default_rng(number)):
            losses.append(loss)
            if len(losses) % 100 == 0:
                print(f"  cross-entropy: {np.mean(losses[-100:]):.3f} of the filter's", flush=True)
        weights: dict[str, Any] = {k: v.astype(np.float16) for k, v in model.weights().items()}
        with path.open("wb") as file:
            np.savez(file, **weights)
        layers = laid_out(weights)
    return losses
