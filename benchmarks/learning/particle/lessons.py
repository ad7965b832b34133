"""The agent's inputs on a scenario, beside the true chances of an ACK that it should predict."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gym_linkadapt._types import Array, Ints
from gym_linkadapt.agents.particle import Particle
from gym_linkadapt.envs.simulator import Simulator
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.scenario import Scenario

_NEAR, _NEAR_MCS_STD, _ANYWHERE = 5, 2.5, 1  # actions a slot: about the chosen one, and not


class Lesson(NamedTuple):
    """Whole episodes in half precision. Each array starts with (links, slots)."""

    inputs: Array
    terms: Array  # (actions, terms) for a few actions
    truth: Array  # (actions,)


class _Pupil(Particle):
    """Runs the given layers, in place of the shipped ones, and chooses in ignored slots too."""

    layers: tuple[Array, ...] = ()

    def learn(self, feedback: Feedback) -> None:
        super().learn(replace(feedback, decides=np.ones_like(feedback.decides)))

    def _layers(self) -> tuple[Array, ...]:
        return self.layers


def recorded(
    scenario: Scenario, links: int, layers: tuple[Array, ...], rng: np.random.Generator
) -> Lesson:
    """One episode on each link, with the agent's own choices."""
    simulator = Simulator(scenario, links, keep_channel=True)
    simulator.reset(rng.integers(2**62, 2**63, links).tolist())
    link, slots = simulator.link, scenario.episode_slots
    agent = _Pupil(probing=float(rng.uniform(0.1, 0.45)))
    agent.layers = layers
    agent.reset(link, links)
    network = agent._network
    network.terms = np.repeat(network.terms, links, axis=0)
    inputs = np.empty((slots, *network.inputs.shape), np.float32)
    terms = np.empty((slots, *network.terms.shape), np.float32)
    chosen = np.empty((slots, links), np.int64)
    for slot in range(slots):
        simulator.step(agent.act(simulator.observations))
        inputs[slot], terms[slot] = network.inputs, network.terms
        chosen[slot] = network.predicted[slot % len(network.predicted), :, 0]

    num_mcs = link.table.num_mcs
    rank, mcs = _sampled(*np.divmod(chosen, num_mcs), len(link.ranks), num_mcs, rng)
    sinr_db = np.take_along_axis(simulator.kept_sinr_db(), rank * num_mcs + mcs, axis=2)
    truth = np.zeros(mcs.shape)
    for place, layers_sent in enumerate(link.ranks):
        table = link.tables[layers_sent]
        cells = np.searchsorted(table.sinr_db, sinr_db)
        truth += (rank == place) * (1 - table.bler[np.minimum(cells, len(table.bler) - 1), mcs])
    terms = terms[np.arange(slots)[:, None, None], np.arange(links)[:, None], rank, :, mcs]
    return Lesson(*(part.swapaxes(0, 1).astype(np.float16) for part in (inputs, terms, truth)))


def _sampled(
    rank: Ints, mcs: Ints, ranks: int, num_mcs: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Other ranks take the MCS with about as many bits."""
    shape = (*mcs.shape, _NEAR + _ANYWHERE)
    rank, mcs = rank[..., None], mcs[..., None]
    other = np.clip(rank + rng.choice([-1, 0, 0, 0, 1], shape), 0, ranks - 1)
    near = (mcs + 3) * (rank + 1) / (other + 1) - 3 + rng.normal(0, _NEAR_MCS_STD, shape)
    near = num_mcs - 1 - abs(num_mcs - 1 - abs(np.minimum(near, num_mcs + 2).round()))
    near[..., _NEAR:] = rng.integers(num_mcs, size=(*shape[:2], _ANYWHERE))
    other[..., _NEAR:] = rng.integers(ranks, size=(*shape[:2], _ANYWHERE))
    return other, near.clip(0, num_mcs - 1).astype(np.int64)
