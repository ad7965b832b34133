"""Training under a BLER limit, with HARQ, and on NR."""

import copy

import numpy as np
import pytest

from gym_linkadapt import Feedback, Scenario
from gym_linkadapt.benchmarks import evaluate
from gym_linkadapt.benchmarks.learning import limit, recipes
from gym_linkadapt.benchmarks.learning.recipes import RECIPES
from gym_linkadapt.benchmarks.learning.training import Training

pytestmark = pytest.mark.usefixtures("sb3")

VEHB = "LinkAdapt-VehB-v0"


class Sends:
    def __init__(self, mcs):
        self.mcs = mcs

    def predict(self, observations, *_, **__):
        return np.full(len(observations), self.mcs), None


def test_the_penalty_rises_over_the_limit_and_falls_to_nothing_under_it(vec_env):
    penalty, values = limit.AdaptivePenalty(vec_env(VEHB, 8, seed=0), 0.08), []
    for mcs in [28] * 3 + [0] * 12:
        penalty.adapt(Sends(mcs))
        values.append(penalty.value)
    assert 0 < values[0] < values[1] < values[2] > values[4] > values[-1] == 0


def test_a_saved_model_keeps_the_limit_on_other_episodes():
    fields = {"bler_limit": 0.05, "episode_slots": 25}
    training = Training("dqn", VEHB, 12_000, 0, fields)
    training.run(lambda *_: None)
    assert 0.01 < evaluate(training.model(), VEHB, **fields).bler <= 0.055


@pytest.mark.parametrize("snr_db", [10, -20])
def test_the_last_correction_goes_no_further_than_it_must(snr_db):
    fields = {"bler_limit": 0.1, "episode_slots": 10, "snr_db": snr_db}
    training = Training("ppo", "LinkAdapt-AWGN-v0", 1, 0, fields)
    model, link = training._model, training._model.env.link
    layer = limit.output_layer(model)
    layer.weight.data[:] = 0
    layer.bias.data[:] = layer.bias.new_tensor(-((np.arange(29) - 24) ** 2) / 8)
    if snr_db < 0:
        with pytest.warns(UserWarning, match="Raise the limit"):
            limit.tilt_to_limit(model, link, 0.1, lambda: training.scores()[0])
        assert layer.bias.argmax() == 24
    else:
        limit.tilt_to_limit(model, link, 0.1, lambda: training.scores()[0])
        highest = np.flatnonzero(link.table.ack_probability(10.0) > 0.9).max()
        assert layer.bias.argmax() == highest < 24


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_a_decision_is_rewarded_for_its_own_block_and_an_ignored_one_for_nothing(algo):
    fields = {"max_transmissions": 4, "tdd_pattern": "DDDSU", "feedback_delay_slots": 2}
    training = Training(algo, "LinkAdapt-AWGN-v0", 4000, 0, fields | {"snr_db": 14})
    training.run(lambda *_: None)
    model = training._model
    buffer = model.replay_buffer if algo == "dqn" else model.rollout_buffer
    slots = buffer.size()
    observations, actions = buffer.observations, buffer.actions
    if algo == "ppo":  # it has flattened these, link by link
        observations, actions = (
            part.reshape(model.n_envs, slots, -1).swapaxes(0, 1) for part in (observations, actions)
        )
    link, rewards = model.env.link, buffer.rewards[:slots]
    decides = Feedback.from_observation(observations[:slots], link).decides
    assert 0.3 < decides.mean() < 0.6
    assert not rewards[~decides].any()
    mcs = actions[: slots - 20, :, 0].astype(int)  # of blocks that have had time to end
    rewards, decides = rewards[: len(mcs)], decides[: len(mcs)]
    full, passes = link.table.tbs_bits / link.table.tbs_bits.max(), link.table.ack_probability(14.0)
    sure, resent = decides & (passes[mcs] > 1 - 1e-5), decides & (passes[mcs] < 1e-5)
    assert rewards[sure] == pytest.approx(full[mcs[sure]])
    slot_values = full[mcs[resent]] - rewards[resent]  # each is delivered by its second
    assert resent.any()
    assert -1e-6 < slot_values.min() < 0.1 < np.median(slot_values) < slot_values.max() < 0.5


@pytest.mark.parametrize("algo", RECIPES)
def test_magnifying_the_cqi_equals_learning_from_a_scaled_input(algo):
    import torch

    model = RECIPES[algo].build([Scenario(cqi_period_slots=1)], 0)
    scaled = copy.deepcopy(model.policy)
    recipes.magnify_cqi(model)
    raw = torch.rand(5, 34, generator=torch.Generator().manual_seed(0))
    seen = torch.cat([(raw[:, :1] - 0.6) * 16, raw[:, 1:]], 1)
    losses = []
    for policy, inputs in ((model.policy, raw), (scaled, seen)):
        for _ in range(3):
            layers = recipes._input_layers(policy)
            loss = sum((inputs @ weight.T + bias).sin().sum() for weight, bias in layers)
            policy.optimizer.zero_grad()
            loss.backward()
            policy.optimizer.step()
            losses.append(loss.item())
    assert losses[:3] == pytest.approx(losses[3:], abs=0.01)
    assert losses[2] < losses[0] - 1


def test_ppo_learns_to_send_several_layers_within_the_limit():
    env, fields = "LinkAdapt-NR-MIMO-v0", {"num_prb": 4, "episode_slots": 40}
    training = Training("ppo", env, 24_000, 0, fields)
    untrained = evaluate(training.model(), env, 100, **fields)
    training.run(lambda *_: None)
    result = evaluate(training.model(), env, 100, **fields)
    assert (untrained.keeps_limit, result.keeps_limit) == (False, True)
    one_layer = evaluate("illa", env, 100, rank=1, **fields)
    for rival in (untrained, one_layer):
        assert result.throughput_mbps > 1.15 * rival.throughput_mbps
