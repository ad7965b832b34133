"""Torch modules and ONNX files, against plain loops."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete

from gym_linkadapt import InputError
from gym_linkadapt.benchmarks import AgentError, evaluate, load_run

torch = pytest.importorskip("torch", reason="needs the extra sb3")
nn = torch.nn

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
VEHB, SHORT = "LinkAdapt-VehB-v0", {"episode_slots": 20}
WEIGHTS = np.random.default_rng(0).normal(size=(35, 29)).astype(np.float32)


def bits(agent, **more):
    return evaluate(agent, VEHB, 3, **SHORT | more).episode_bits.tolist()


def best(observation, weights=WEIGHTS):
    return int((observation @ weights[1:] + weights[0]).argmax())


@pytest.fixture(scope="module")
def expected(literal):
    return literal(lambda: best, VEHB, 3, **SHORT)


def linear():
    layer = nn.Linear(34, 29)
    layer.load_state_dict({"weight": torch.tensor(WEIGHTS[1:].T), "bias": torch.tensor(WEIGHTS[0])})
    return nn.Sequential(nn.Dropout(0.5), layer)


class Net(nn.Module):
    def __init__(self, forward=lambda net, x: net(x)):
        super().__init__()
        self.net, self.function = linear(), forward

    def forward(self, observations):
        return self.function(self.net, observations)


@pytest.mark.parametrize(
    "agent",
    [
        linear(),
        linear().double(),
        linear,
        Net,
        Net(lambda net, x: (net(x), net(x).sum(-1, keepdim=True))),
        Net(lambda net, x: {"value": net(x).sum(-1), "action": net(x).argmax(-1)}),
        Net(lambda net, x: net(x).argmax(1, keepdim=True)),
        Net(lambda net, x: torch.distributions.Categorical(logits=net(x))),
        Net(lambda net, x: net(x).softmax(0)),
        Net(lambda net, x: int(net(torch.from_numpy(x)).argmax())),
    ],
)
def test_a_module_sends_its_largest_output_with_dropout_off(agent, expected):
    assert bits(agent) == expected
    assert getattr(agent, "training", True)


def test_a_module_gets_batches_and_no_gradients():
    calls = []
    bits(Net(lambda net, x: calls.append((len(x), torch.is_grad_enabled())) or net(x)))
    assert calls[-20:] == [(3, False)] * 20


def test_a_recurrent_module_gets_its_state_back(literal):
    class Recurrent(nn.Module):
        def __init__(self):
            super().__init__()
            self.cell = nn.GRUCell(34, 29)

        def forward(self, observations, h=None):
            return (h := self.cell(observations, h)), h

    torch.manual_seed(0)
    module = Recurrent()

    def policy(h=None):
        def act(observation):
            nonlocal h
            return int((h := module.cell(torch.tensor(observation), h)).argmax())

        return act

    assert bits(module) == literal(policy, VEHB, 3, **SHORT)


class Untrained(nn.Linear):
    def __init__(self):
        super().__init__(34, 29)


class NoForward(nn.Module):
    def __init__(self):
        super().__init__()
        self.actor = linear()


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        (Untrained, "would be scored untrained"),
        (lambda: Untrained(), "would be scored untrained"),
        (NoForward(), r"no forward.*\['actor'\]"),
        (Net(lambda net, x: net(x)[..., :15]), r"each of the 29 actions.*\(1, 15\)"),
        (Net(lambda net, x: net(x[..., :10])), "shapes cannot be multiplied"),
        (Net(lambda net, x: net(x) * torch.nan), "NaN"),
        (Net(lambda net, x: (net(x), -net(x))), "different actions"),
    ],
)
def test_a_module_that_cannot_be_scored_is_refused(agent, message):
    with pytest.raises(AgentError, match=message):
        bits(agent)


@pytest.mark.parametrize("wrapper", [None, lambda env: env])
@pytest.mark.parametrize(("inputs", "outputs"), [(10, 29), (68, 29), (34, 15), (87, 112)])
def test_a_module_of_the_wrong_size_gets_the_message_of_a_model(inputs, outputs, wrapper):
    class Model:
        observation_space, action_space = Box(-1, 1, (inputs,)), Discrete(outputs)

        def predict(self, observations):
            raise NotImplementedError

    class Acting(nn.Sequential):
        def act(self, observation):
            return self(torch.tensor(observation)).argmax()

    layers, messages = (nn.Linear(inputs, 8), nn.Tanh(), nn.Linear(8, outputs)), set()
    for agent in (Model(), nn.Sequential(*layers), *[Acting(*layers)] * (inputs != 34)):
        with pytest.raises(AgentError, match="The model was trained for") as refusal:
            bits(agent, wrapper=wrapper)
        messages.add(str(refusal.value).partition("\n")[2])
    assert len(messages) == 1


def test_dropout_inside_a_function_is_warned_of(expected):
    def policy_of(net):
        return lambda observation: int(net(torch.tensor(observation)).argmax())

    with pytest.warns(UserWarning, match="Dropout layer is in training mode"):
        bits(policy_of(linear()))
    assert bits(policy_of(linear().eval())) == expected


@pytest.fixture
def export(tmp_path, monkeypatch):
    monkeypatch.setenv("ORT_DISABLE_TELEMETRY", "1")
    monkeypatch.chdir(tmp_path)
    onnx = pytest.importorskip("onnx", reason="needs the extra onnx")
    helper = onnx.helper

    def write(shape=("links", 34), weights=WEIGHTS, **options):
        nodes = [helper.make_node("MatMul", "xw", "p"), helper.make_node("Add", "pb", "y")]
        x, y = (helper.make_tensor_value_info(n, 1, s) for n, s in (("x", shape), ("y", None)))
        values = map(onnx.numpy_helper.from_array, (weights[1:], weights[0]), "wb")
        graph = helper.make_graph(nodes, "policy", [x], [y], list(values))
        model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
        onnx.save(model, "policy.onnx", **options)
        return "policy.onnx"

    return write


@pytest.mark.parametrize("shape", [("links", 34), (1, 34), (2, 34), (34,)])
def test_an_onnx_file_sends_its_largest_output(export, expected, shape):
    assert bits(export(shape, save_as_external_data=True, location="policy.data")) == expected


def test_an_onnx_file_that_does_not_fit_is_named(export):
    with pytest.raises(AgentError, match=r"takes inputs of shape \['links', 34\].*\(10,\)"):
        bits(export(), history_slots=4)
    Path("policy.onnx").write_text("no model")
    with pytest.raises(InputError, match=r"policy\.onnx. It is damaged"):
        bits("policy.onnx")


def test_an_overwritten_file_that_only_a_c_library_reads_is_scored_anew(
    export, linkadapt, project, literal
):
    Path("own.py").write_text(
        "import onnxruntime\nsession = onnxruntime.InferenceSession('policy.onnx')\n"
        "class Own:\n    def act(self, x): return session.run(None, {'x': x[None]})[0].argmax()"
    )
    run = ("leaderboard", "--suite=small.toml", "--workers=1", "--no-baselines", "--episodes=3")
    for weights in (WEIGHTS, -WEIGHTS):
        export(weights=weights)
        with warnings.catch_warnings(action="default"):
            done = linkadapt(*run, "--agent=own.py:Own", "--agent=policy.onnx")
        assert ("'own.py:Own' no longer plays as" in done.stderr) == (weights is not WEIGHTS)
        true = literal(lambda w=weights: lambda o: best(o, w), VEHB, 3, episode_slots=30)
        for name in ("own.py:Own", "policy.onnx"):
            assert load_run("results").results[VEHB][name].episode_bits.tolist() == true
