"""`Particle`'s network: the compiled form against PyTorch's, and how its weights are rebuilt."""

import numpy as np
import pytest

from gym_linkadapt import Scenario
from gym_linkadapt.agents.particle import network, network_kernels
from gym_linkadapt.agents.particle.network_kernels import INPUTS, ODDS_SCALE, TERMS, UNITS
from gym_linkadapt.benchmarks.learning.particle.lessons import recorded
from gym_linkadapt.benchmarks.learning.particle.scenarios import drawn


def test_the_compiled_layers_match_pytorch():
    torch = pytest.importorskip("torch")
    from gym_linkadapt.benchmarks.learning.particle.model import Model

    torch.manual_seed(0)
    model, inputs = Model(), torch.randn(30, 3, INPUTS)
    torch.nn.init.normal_(model.coefficients.weight)
    layers = network.laid_out(model.weights())
    state = [np.zeros((3, groups * UNITS), np.float32) for groups in (3, 4, 1, 1)]
    for given, expected in zip(inputs.numpy(), model(inputs)[0].detach().numpy(), strict=True):
        network_kernels.run(*layers, given, *state)
        np.testing.assert_allclose(state[-1][:, :TERMS], expected, atol=2e-3)


def test_a_lesson_holds_the_true_chances_beside_the_filters():
    scenario = Scenario(snr_db=(0, 15), sinr_bias_db=-3, episode_slots=200)
    lesson = recorded(scenario, 4, (), np.random.default_rng(0))
    assert lesson.inputs.shape == (4, 200, INPUTS)
    # On a still channel the filter soon knows the truth of nearly every action.
    log_odds, truth = lesson.terms[:, 100:, :, 0] / ODDS_SCALE, lesson.truth[:, 100:]
    assert 0.2 < truth.mean() < 0.8
    assert abs(1 / (1 + np.exp(-log_odds.astype(float))) - truth).mean() < 0.05


def test_training_scenarios_are_valid_and_varied():
    scenarios = [drawn(np.random.default_rng(seed)) for seed in range(60)]
    assert {s.standard for s in scenarios} == {"lte", "nr"}
    assert {"agent", 1} <= {s.rank for s in scenarios}


def test_rebuilding_writes_weights_that_beat_the_filter(tmp_path, capsys):
    pytest.importorskip("torch")
    from gym_linkadapt.benchmarks.learning.particle.rebuild import Round, rebuild

    losses = rebuild(tmp_path / "weights.npz", [Round(2, 6, 0.01)], episode_slots=100)
    assert losses[-1] < 0.99
    with np.load(tmp_path / "weights.npz") as weights:
        shapes = [layer.shape for layer in network.laid_out(weights)]
    assert shapes == [layer.shape for layer in network.shipped_layers()]
