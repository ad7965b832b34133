"""The network in PyTorch, and its fit by cross-entropy with the true chances of an ACK."""

from collections.abc import Iterator, Mapping

import numpy as np
import torch
from torch import nn

from gym_linkadapt._types import Array
from gym_linkadapt.agents.particle.network_kernels import INPUTS, ODDS_SCALE, TERMS, UNITS
from gym_linkadapt.benchmarks.learning.particle.lessons import Lesson

_EPISODES_A_BATCH, _WINDOW_SLOTS = 96, 50
_WARM_UP_STEPS = 50


class Model(nn.Module):
    """What `agents/particle/network.py` runs. It starts out leaving the filter as it is."""

    def __init__(self) -> None:
        super().__init__()
        self.embedding = nn.Linear(INPUTS, UNITS)
        self.memory = nn.LSTM(UNITS, UNITS)
        self.hidden = nn.Linear(2 * UNITS, UNITS)
        self.coefficients = nn.Linear(UNITS, TERMS)
        with torch.no_grad():
            self.coefficients.weight.zero_()
            self.coefficients.bias.zero_()
            # Forget gates for memories of 1 to 100 slots (Tallec and Ollivier's chrono start).
            bias, spans = self.get_parameter("memory.bias_ih_l0"), torch.linspace(0, 4.6, UNITS)
            bias[:UNITS], bias[UNITS : 2 * UNITS] = -spans * (spans > 2), spans

    def forward(
        self, inputs: torch.Tensor, state: tuple[torch.Tensor, ...] | None = None
    ) -> tuple[torch.Tensor, tuple[torch.Tensor, ...]]:
        """From (slots, links, `INPUTS`) to each term's weight, and the state to go on from."""
        embedded = self.embedding(inputs).relu()
        remembered, after = self.memory(embedded, state)
        hidden = self.hidden(torch.cat([embedded, remembered], dim=2)).relu()
        return self.coefficients(hidden), tuple(part.detach() for part in after)

    def weights(self) -> Mapping[str, Array]:
        """Each layer as (outputs, inputs + bias)."""
        own = {name: value.detach().numpy() for name, value in self.named_parameters()}
        layers = {
            name: np.column_stack([own[f"{name}.weight"], own[f"{name}.bias"]])
            for name in ("embedding", "hidden", "coefficients")
        }
        bias = own["memory.bias_ih_l0"] + own["memory.bias_hh_l0"]
        gates = own["memory.weight_ih_l0"], own["memory.weight_hh_l0"], bias
        return layers | {"gates": np.column_stack(gates)}


def fit(
    model: Model, lessons: Lesson, batches: int, learning_rate: float, rng: np.random.Generator
) -> Iterator[float]:
    """Yield each batch's cross-entropy over the filter's own. The rate falls linearly to 0."""
    episodes, slots = lessons.truth.shape[:2]
    steps = batches * -(-slots // _WINDOW_SLOTS)
    optimiser = torch.optim.AdamW(
        model.parameters(), learning_rate, (0.9, 0.98), weight_decay=0.02, fused=True
    )
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min((step + 1) / _WARM_UP_STEPS, 1) * (1 - step / steps)
    )
    cross_entropy = nn.functional.binary_cross_entropy_with_logits
    for _ in range(batches):
        chosen, state, losses = rng.integers(episodes, size=_EPISODES_A_BATCH), None, np.zeros(2)
        for first in range(0, slots, _WINDOW_SLOTS):
            inputs, terms, truth = (
                torch.from_numpy(part[chosen, first : first + _WINDOW_SLOTS])
                .float()
                .transpose(0, 1)
                for part in lessons
            )
            with torch.autocast("cpu", torch.bfloat16):
                coefficients, state = model(inputs.contiguous(), state)
            own = terms[..., 0] / ODDS_SCALE
            loss = cross_entropy(own + (terms * coefficients.float()[:, :, None]).sum(3), truth)
            optimiser.zero_grad()
            loss.backward()  # type: ignore[no-untyped-call]
            nn.utils.clip_grad_norm_(model.parameters(), 0.2)
            optimiser.step()
            schedule.step()
            losses += loss.item(), cross_entropy(own, truth).item()
        yield float(losses[0] / losses[1])
