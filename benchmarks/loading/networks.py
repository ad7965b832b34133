"""Neural networks as agents: torch modules and ONNX files. The largest output is the action."""

import contextlib
import copy
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from gym_linkadapt._errors import InputError, import_extra, warn
from gym_linkadapt._types import Array
from gym_linkadapt.agents.sb3 import fit, one_torch_thread
from gym_linkadapt.benchmarks.loading.generators import seeded_globals
from gym_linkadapt.benchmarks.loading.wrapped import stacked
from gym_linkadapt.link.info import LinkInfo

_OF_STATE = ("state", "hid", "mem", "carry")
_PROBE_SLOTS, _PROBE_LINKS = 2, 4
_ONNX_TYPES = {"tensor(float)": "f4", "tensor(double)": "f8", "tensor(float16)": "f2"}


def is_module(agent: Any) -> bool:
    """A `torch.nn.Module`. Torch is not imported for the question."""
    return (torch := sys.modules.get("torch")) is not None and isinstance(agent, torch.nn.Module)


def is_untrained(one: Any, other: Any) -> bool:
    """Two modules, built from other seeds, share no weights but constants: none were loaded."""
    pairs = zip(one.parameters(), other.parameters(), strict=False)
    drawn = [(a, b) for a, b in pairs if a.numel() > 1 and a.min() < a.max()]
    return bool(drawn) and not any(a.equal(b) for a, b in drawn)


def in_evaluation_mode(agent: Any) -> Any:
    """The same agent. If it is a module, dropout and the like are now off."""
    if is_module(agent):
        with contextlib.suppress(NotImplementedError):  # an exported program has one mode
            agent.eval()
    return agent


@contextlib.contextmanager
def warning_of_training_mode() -> Iterator[None]:
    """Warn if a layer that behaves otherwise in training runs so within the `with`."""

    def check(layer: Any, inputs: Any) -> None:
        name = type(layer).__name__
        drops = "Dropout" in name and getattr(layer, "p", 1) > 0
        if layer.training and (drops or name.startswith("BatchNorm")):
            warn(f"Its {name} layer is in training mode, which changes its choices. Call .eval().")

    with contextlib.ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.enter_context(torch.nn.modules.module.register_module_forward_pre_hook(check))
        yield


def with_sizes_explained(
    act: Callable[..., Any], module: Any, link: LinkInfo, behind: fit.Behind | None
) -> Callable[..., Any]:
    """`act`, whose failure names the module's sizes where those do not fit."""

    def explained(*arguments: Any, **keywords: Any) -> Any:
        try:
            return act(*arguments, **keywords)
        except (RuntimeError, _NoScores) as error:
            fit.check_module(module, link, behind, took_input=isinstance(error, _NoScores))
            raise

    return explained


class _NoScores(InputError):
    """No output of a network has the size of the action space."""


class Network:
    """A module that decides for a batch, and is handed back the state that it returns."""

    def __init__(self, module: Any, action_space: Any) -> None:
        self._module, self._action_space, self._state = module, action_space, None
        self._is_recurrent = _is_recurrent(module)
        weights = next((p for p in module.parameters() if p.is_floating_point()), None)
        self._kind = {} if weights is None else {"dtype": weights.dtype, "device": weights.device}

    def act(self, observations: Any) -> Any:
        first = observations
        while isinstance(first, dict):
            first = next(iter(first.values()))
        return chosen(self._outputs(observations), self._action_space, len(first))

    def act_on_a_batch_of_one(self, observation: Any) -> Any:
        return self.act(_mapped(lambda values: np.asarray(values)[None], observation))[0]

    def act_on_a_tensor(self, observation: Any) -> Any:
        return chosen(self._outputs(observation), self._action_space, 1)[0]

    def act_on_an_array(self, observation: Any) -> Any:
        """For a module that was written as a one-link agent, and may even learn as it goes."""
        if self._is_recurrent:
            raise InputError("A recurrent module takes tensors.")
        return chosen(self._module(observation), self._action_space, 1)[0]

    def is_memoryless(self, observation_space: Any) -> bool:
        """The same observations give the same outputs again. Asking may change the module."""
        space = copy.deepcopy(observation_space)
        space.seed(0)
        batch = stacked([space.sample() for _ in range(_PROBE_LINKS)])
        with seeded_globals(0):
            first, again = (list(_arrays(self._outputs(batch))) for _ in range(2))
        return not self._is_recurrent and all(map(np.array_equal, first, again))

    def _outputs(self, observations: Any) -> Any:
        torch = sys.modules["torch"]
        inputs = _mapped(partial(torch.tensor, **self._kind), observations)
        with torch.no_grad(), one_torch_thread():
            if not self._is_recurrent:
                return self._module(inputs)
            outputs = self._module(inputs, self._state)
        if not isinstance(outputs, tuple | list):
            return outputs
        *outputs, self._state = outputs
        return outputs


def way_to_call(make: Callable[[], Network], observation_space: Any) -> str:
    """The name of the method of `Network` that suits a module.

    It is `act` if a batch gives the choices that its links give one by one, which a softmax over
    the first axis does not.
    """
    observation_space.seed(0)
    links = [[observation_space.sample() for _ in range(_PROBE_SLOTS)] for _ in range(_PROBE_LINKS)]

    def alone(way: str, slots: list[Any]) -> list[Any]:
        act = getattr(make(), way)
        return [act(observation) for observation in slots]

    with seeded_globals(0):
        for way in ("act_on_an_array", "act_on_a_tensor", "act_on_a_batch_of_one"):
            with contextlib.suppress(Exception):
                alone(way, [_mapped(np.zeros_like, links[0][0])])
                break
        with contextlib.suppress(Exception):
            batched = make()
            together = [batched.act(stacked(list(slot))) for slot in zip(*links, strict=True)]
            apart = [alone(way, slots) for slots in links]
            if np.allclose(np.swapaxes(together, 0, 1), apart, atol=1e-4):
                return "act"
    return way


class OnnxModel:
    """The content of an ONNX file, with its external weights."""

    def __init__(self, content: bytes) -> None:
        self.content = content

    @classmethod
    def read(cls, path: Path) -> Self:
        """Load and check a file."""
        onnx = import_extra("onnx", "onnx")
        _runtime()
        try:
            model = cls(onnx.load(path).SerializeToString())
            inputs = _session(model.content).get_inputs()
        except Exception as error:  # protobuf and the runtime each have errors of their own
            raise InputError(
                f"Cannot use the model {path}. It is damaged, or no ONNX model, or its file of "
                f"weights is missing ({type(error).__name__}: {error!s:.200})."
            ) from None
        if len(inputs) != 1 or inputs[0].type not in _ONNX_TYPES:
            raise InputError(
                f"Cannot use the model {path}. It takes {[each.name for each in inputs]}, and must "
                "take one array of floats, the observations. Run any other from a class with act()."
            )
        return model

    def policy(self, observation_space: Any, action_space: Any) -> Callable[[Array], Any]:
        """A function from a batch of observations to actions."""
        session, shape = _session(self.content), observation_space.shape or ()
        (taken,) = session.get_inputs()
        own_shape = taken.shape[-len(shape) :]
        sizes = zip(own_shape, shape, strict=False)
        if len(own_shape) != len(shape) or any(isinstance(a, int) and a != b for a, b in sizes):
            raise InputError(
                f"The model takes inputs of shape {taken.shape}, and the observations have shape "
                f"{shape}. Use the scenario that it was trained on, or give its wrapper."
            )
        batch_axes = taken.shape[: -len(shape)]
        fixed_rows = 1 if not batch_axes else batch_axes[0] if isinstance(batch_axes[0], int) else 0

        def act(observations: Array) -> Any:
            rows, actions = fixed_rows or len(observations), []
            given_shape = (*[rows, *[1] * len(batch_axes)][: len(batch_axes)], *shape)
            for first in range(0, len(observations), rows):
                batch = np.resize(observations[first : first + rows], given_shape)
                outputs = session.run(None, {taken.name: batch.astype(_ONNX_TYPES[taken.type])})
                actions.append(chosen(outputs, action_space, rows))
            return np.concatenate(actions)[: len(observations)]

        return act


def chosen(outputs: Any, action_space: Any, rows: int) -> Array:
    """An action a row, from the outputs that hold a score for each action or the action itself."""
    arrays = list(_arrays(outputs))
    count = getattr(action_space, "n", None)
    if count is None:  # a wrapper takes other actions
        return arrays[0].reshape(rows, *action_space.shape)
    found: list[Array] = []
    for array in arrays:
        if array.shape[-1:] == (count,) and array.size == rows * count and count > 1:
            if np.isnan(array).any():
                raise InputError("The network's outputs hold NaN.")
            found.append(array.reshape(rows, count).argmax(axis=1) + action_space.start)
        elif array.size == rows and (array.dtype.kind in "iu" or len(arrays) == 1):
            found.append(array.reshape(rows))
    if not found or any((other != found[0]).any() for other in found[1:]):
        problem = "They name different actions" if found else "None of them does"
        raise (InputError if found else _NoScores)(
            f"A network must give a score for each of the {count} actions, or the action. For "
            f"{rows} observations, its outputs have the shapes {[a.shape for a in arrays]}. "
            f"{problem}: give a network that returns only the scores."
        )
    return found[0]


def _arrays(outputs: Any) -> Iterator[Array]:
    if isinstance(outputs, Mapping):
        outputs = list(outputs.values())
    if isinstance(outputs, tuple | list):
        for part in outputs:
            yield from _arrays(part)
    elif hasattr(outputs, "log_prob"):  # a distribution
        yield from _arrays(outputs.logits if hasattr(outputs, "logits") else outputs.mean)
    elif hasattr(outputs, "detach"):
        tensor = outputs.detach().cpu()
        yield (tensor.double() if tensor.is_floating_point() else tensor).numpy()
    elif outputs is not None:
        yield np.asarray(outputs)


def _mapped(function: Callable[[Any], Any], values: Any) -> Any:
    if isinstance(values, dict):
        return {key: _mapped(function, part) for key, part in values.items()}
    return function(values)


def _is_recurrent(module: Any) -> bool:
    try:
        names = list(inspect.signature(module.forward).parameters)
    except (TypeError, ValueError):  # compiled by TorchScript
        names = [argument.name for argument in module.forward.schema.arguments[1:]]
    kinds = sys.modules["torch"].nn.RNNBase, sys.modules["torch"].nn.RNNCellBase
    has_cells = any(isinstance(layer, kinds) for layer in module.modules())
    second = "".join(names[1:2])
    is_state = second in ("h", "hx", "hc", "h0") or any(word in second for word in _OF_STATE)
    return is_state or (has_cells and bool(second))


def _session(content: bytes) -> Any:
    runtime = _runtime()
    options = runtime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # sums round alike everywhere
    return runtime.InferenceSession(content, options, providers=["CPUExecutionProvider"])


def _runtime() -> Any:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # it reads this when it is imported
    return import_extra("onnxruntime", "onnx")
