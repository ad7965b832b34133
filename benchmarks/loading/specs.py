"""Agent specs: from a string or an object to an `Entrant` that any worker can build."""

import ast
import contextlib
import dataclasses
import hashlib
import inspect
import json
import os
import pickle
import pkgutil
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field
from functools import partial
from operator import attrgetter
from os import PathLike, fspath
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError, InputTypeError, collected_warnings, suggest
from gym_linkadapt._processes import in_workers
from gym_linkadapt.agents import sb3
from gym_linkadapt.agents._shared.defaults import SoftDefault
from gym_linkadapt.agents._shared.registry import BUILT_IN, registered
from gym_linkadapt.benchmarks.loading.adapters import (
    check_form,
    start_player,
    with_training_environment,
)
from gym_linkadapt.benchmarks.loading.function_copies import by_value
from gym_linkadapt.benchmarks.loading.networks import OnnxModel
from gym_linkadapt.benchmarks.loading.players import Player
from gym_linkadapt.benchmarks.loading.user_code import UserCode, own_traceback
from gym_linkadapt.link.feedback import observation_size
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario, link_info

_FORMS = (
    "Write name, name(key=value), package.module:Name, path/file.py:Name, path/model.zip or "
    "path/model.onnx."
)
_CALL = re.compile(r"(?P<head>(?:.*?:)??[\w.-]+)\s*(?P<arguments>\(.*\))?", re.DOTALL)
_NAMED = re.compile(r"(?P<name>(?:[^=()/\\]|\([^()]*\))*)=(?P<spec>.*)", re.DOTALL)


@dataclass(frozen=True, kw_only=True)
class Entrant:
    """An agent as the harness carries it.

    Attributes:
        spec: What the user wrote.
        source: A class, object or function; or, with `code`, its name there.
        arguments: The keywords in the spec.
        parameters: The same with the defaults, for the record.
        link_may_change: Those of the defaults that give way to what the link calls for.
        digest: Changes with the agent's own code or model.
        tuned: Its parameters were chosen for one scenario.
        is_built_in: No code or data of the user's takes part.
        is_added: The user added it to a suite's agents.
        wrapper: The function that wraps its environment, carried like an agent.
    """

    spec: str
    source: Any
    code: UserCode | None = None
    arguments: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    link_may_change: list[str] = field(default_factory=list)
    digest: str = ""
    tuned: bool = False
    is_built_in: bool = False
    is_added: bool = False
    wrapper: "Entrant | None" = None

    @contextlib.contextmanager
    def loaded(self) -> Iterator[Callable[[Scenario, LinkInfo, Sequence[int], int], Player]]:
        """Load its code. What it gives starts the agent: see `start_player`."""
        with contextlib.ExitStack() as stack:
            source, wrapper = self._source(stack), None
            if self.wrapper:
                wrapper = partial(self.wrapper._source(stack), **self.wrapper.arguments)
            yield partial(start_player, source, self.arguments, wrapper)

    def behind(self, wrapper: Any, folder: Path | None = None) -> "Entrant":
        """The same agent behind a wrapper: a function of an environment, a spec of one, or None."""
        if wrapper is None:
            return self
        if isinstance(wrapper, str):
            head, arguments = split_spec(spec := wrapper.strip())
            if ":" not in head:
                raise InputError(f"Write the wrapper as file.py:Name or module:Name, not {spec!r}.")
            carried = _users(spec, head, arguments, folder or Path(), (), "Wrapper")
        elif callable(wrapper):
            carried = Entrant(spec=_name_of(wrapper), source=wrapper)
        else:
            raise InputTypeError(
                "wrapper must be a function from an environment to the wrapped one, such as "
                f"lambda env: MyWrapper(env); got {wrapper!r:.80}."
            )
        return dataclasses.replace(self, wrapper=carried, is_built_in=False)

    def description(self) -> dict[str, Any]:
        """Plain JSON values that tell this agent from any other."""
        told = {"spec": self.spec, "parameters": self.parameters, "digest": self.digest}
        wrapper = self.wrapper and self.wrapper.description()
        more = {"link_may_change": self.link_may_change, "wrapper": wrapper}
        return told | {key: value for key, value in more.items() if value}

    def _source(self, stack: contextlib.ExitStack) -> Any:
        if self.code is None:
            return self.source
        return attrgetter(self.source)(stack.enter_context(self.code.imported()))

    def __getstate__(self) -> dict[str, Any]:
        """A worker would otherwise use its own, perhaps older, import of the user's modules."""
        pickled = not (self.code or self.digest) and by_value(self.source, with_classes=True)
        return vars(self) | ({"source": _Unpickled(pickled)} if pickled else {})


@dataclass
class _Unpickled:
    pickled: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self.pickled,)


def entrant(agent: Any, folder: Path | None = None, scenarios: Sequence[Scenario] = ()) -> Entrant:
    """Check a spec or an object.

    Relative paths in a spec start from `folder`. A user's code makes one decision on each of
    `scenarios`, so that the files that it reads at the start can travel with it.
    """
    if not isinstance(agent, str | PathLike):
        check_form(agent)
        return Entrant(spec=_name_of(agent), source=with_training_environment(agent))
    spec, folder = fspath(agent).strip(), folder or Path()
    path = folder / Path(spec).expanduser()
    is_run = spec.lower() not in BUILT_IN and os.path.isdir(path) and any(path.glob("*.zip"))  # noqa: PTH112
    if is_run or spec.lower().endswith(".zip"):
        model = sb3.SavedModel.read(path if is_run else _existing(spec, folder, spec))
        told = _plain(model.description)
        return Entrant(spec=spec, source=model, parameters=told, digest=sb3.digest(model))
    if spec.lower().endswith(".onnx"):
        network = OnnxModel.read(_existing(spec, folder, spec))
        return Entrant(
            spec=spec, source=network, digest=hashlib.sha256(network.content).hexdigest()
        )
    if spec.lower().endswith((".pt", ".pth")):
        raise InputError(
            f"Agent {spec!r}: weights alone do not tell their network. Export it to ONNX, or give "
            "file.py:load, where load() returns the module with its weights."
        )
    head, arguments = split_spec(spec)
    if ":" not in head:
        names = BUILT_IN if head.lower() in BUILT_IN else registered()
        head = names[_checks.choice("The agent", head, names)]
    if head not in BUILT_IN.values():
        return _users(spec, head, arguments, folder, scenarios)
    source = pkgutil.resolve_name(head)
    _check_arguments(f"Agent {spec!r}", source, arguments)
    try:
        built = source(**arguments)
    except InputError as error:
        raise InputError(f"Agent {spec!r}: {error}") from None
    parameters = _plain(dataclasses.asdict(built))
    soft = [name for name in parameters if isinstance(getattr(built, name), SoftDefault)]
    return Entrant(
        spec=spec,
        source=source,
        arguments=arguments,
        parameters=parameters,
        link_may_change=soft,
        digest=head,
        is_built_in=True,
    )


def split_spec(spec: str) -> tuple[str, dict[str, Any]]:
    """The part before the brackets, and the keywords in them. Nothing is evaluated.

    >>> split_spec("olla(step_up_db=0.1, rule='threshold')")
    ('olla', {'step_up_db': 0.1, 'rule': 'threshold'})
    """
    match = _CALL.fullmatch(spec)
    if spec.endswith(".py") or not match:
        raise InputError(f"Cannot read the agent spec {spec!r}. {_FORMS}")
    try:
        call: Any = ast.parse(f"f{match['arguments'] or '()'}", mode="eval").body
        arguments = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
        each_once = None not in arguments and len(arguments) == len(call.keywords)
        if call.args or not each_once or not isinstance(call.func, ast.Name):
            raise ValueError
    except (SyntaxError, ValueError, TypeError, AttributeError, RecursionError, MemoryError):
        raise InputError(
            f"Cannot read the parameters of {spec!r}. Write each once, as key=value with a plain "
            "number, quoted text, True, False or None."
        ) from None
    return match["head"], arguments


def split_name(text: str) -> tuple[str | None, str]:
    """The two parts of NAME=SPEC; no name if the text is a spec alone.

    >>> split_name("mine=olla(bler_target=0.2)"), split_name("olla(bler_target=0.2)")
    (('mine', 'olla(bler_target=0.2)'), (None, 'olla(bler_target=0.2)'))
    """
    match = _NAMED.fullmatch(text := text.strip())
    file = text.rpartition(".py:")[0] + ".py" if ".py:" in text else text
    if not match or os.path.exists(file):  # noqa: PTH110  (Path raises for a long text)
        return None, text
    if not (match["name"].strip() and match["spec"].strip()):
        raise InputError(f"Write SPEC or NAME=SPEC, not {text!r}.")
    return match["name"].strip(), match["spec"].strip()


def _name_of(agent: Any) -> str:
    return str(getattr(agent, "__name__", type(agent).__name__))


def _users(
    spec: str,
    head: str,
    arguments: dict[str, Any],
    folder: Path,
    scenarios: Sequence[Scenario],
    kind: str = "Agent",
) -> Entrant:
    target, _, name = head.rpartition(":")
    code = UserCode(target, folder.resolve())
    if target.endswith(".py"):
        code = UserCode.from_file(_existing(spec, folder, target, kind))
    unseen = Entrant(spec=spec, source=name, code=code, arguments=arguments)
    inspected = partial(_inspected, unseen, code, f"{kind} {spec!r}")
    if not scenarios:
        return inspected(())
    # In a worker, as it may crash. If a decision does that, the real run reports it.
    for tried in (scenarios, ()):
        with contextlib.suppress(BrokenExecutor):
            return dict(in_workers({0: partial(inspected, tried)}, 2))[0]
    raise InputError(f"Agent {spec!r} cannot be loaded: importing it ends the process.")


def _existing(spec: str, folder: Path, file: str, kind: str = "Agent") -> Path:
    path = (folder / Path(file).expanduser()).resolve()
    if not path.is_file():
        raise InputError(f"{kind} {spec!r}: there is no file {path}. Check the path.")
    return path


def _inspected(
    unseen: Entrant, code: UserCode, title: str, scenarios: Sequence[Scenario]
) -> Entrant:
    """With its parameters and digest."""
    arguments = unseen.arguments
    with contextlib.ExitStack() as stack:
        try:
            module = stack.enter_context(code.watching())
        except (Exception, SystemExit) as error:
            raise InputError(f"{title} cannot be loaded:\n{own_traceback(error)}") from None
        source = _member(title, module, unseen.source)
        parameters = _plain(_check_arguments(title, source, arguments) | arguments)
        stack.enter_context(collected_warnings())  # the real run gives them
        for link, scenario in {link_info(each): each for each in scenarios}.items():
            with contextlib.suppress(BaseException), warnings.catch_warnings(action="ignore"):
                observations = np.zeros((1, observation_size(link)), np.float32)
                start_player(source, arguments, None, scenario, link, [0], 0).act(observations)
    return dataclasses.replace(unseen, code=code, parameters=parameters, digest=code.digest)


def _member(title: str, module: ModuleType, name: str) -> Any:
    try:
        source = attrgetter(name)(module)
    except AttributeError:
        known = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise InputError(f"{title}: there is no {name!r}. {suggest(name, known)}") from None
    check_form(source)
    return source


def _check_arguments(title: str, source: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    """Refuse keywords that `source` does not take, and return its defaults."""
    if not (inspect.isclass(source) or inspect.isroutine(source)):
        if arguments:
            raise InputTypeError(f"{title} is a finished object: drop its parameters.")
        return {}
    accepted = inspect.signature(source).parameters
    if not any(p.kind is p.VAR_KEYWORD for p in accepted.values()):
        _checks.keywords(title, arguments, accepted)
    return {name: p.default for name, p in accepted.items() if p.default is not p.empty}


def _plain(parameters: dict[str, Any]) -> dict[str, Any]:
    """As strict JSON holds them. Other objects stand as their text, less any address."""

    def text(value: object) -> str:
        if isinstance(value, set | frozenset):  # their order changes between processes
            return f"{{{', '.join(sorted(map(text, value)))}}}"
        return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))

    return dict(json.loads(json.dumps(parameters, default=text, skipkeys=True), parse_constant=str))
