"""Agent specs: from a string or an object to an `Entrant` that any worker can build."""

import ast
import contextlib
import dataclasses
import hashlib
import inspect
import json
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
from gym_linkadapt._errors import InputError, InputTypeError, suggest
from gym_linkadapt._processes import in_workers
from gym_linkadapt.agents._shared.registry import BUILT_IN, registered
from gym_linkadapt.agents.sb3 import Predictor, SavedModel
from gym_linkadapt.benchmarks.loading.adapters import Player, check_form, start_agent
from gym_linkadapt.benchmarks.loading.user_code import UserCode, own_traceback
from gym_linkadapt.link.feedback import observation_size
from gym_linkadapt.link.info import LinkInfo

_FORMS = "Write name, name(key=value), package.module:Name, path/file.py:Name or path/model.zip."
_CALL = re.compile(r"(?P<head>(?:.*?:)??[\w.-]+)\s*(?P<arguments>\(.*\))?", re.DOTALL)


@dataclass(frozen=True, kw_only=True)
class Entrant:
    """An agent as the harness carries it.

    Attributes:
        spec: What the user wrote.
        source: A class, object or function; or, with `code`, its name there.
        arguments: The keywords in the spec.
        parameters: The same with the defaults, for the record.
        digest: Changes with the agent's own code or model.
        tuned: Its parameters were chosen for one scenario.
    """

    spec: str
    source: Any
    code: UserCode | None = None
    arguments: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    digest: str = ""
    tuned: bool = False

    @contextlib.contextmanager
    def loaded(self) -> Iterator[Callable[[LinkInfo, int, int], Player]]:
        """Load the agent's code, and give a function of (link, num_envs, seed) that starts it."""
        if self.code is None:
            yield partial(start_agent, self.source, self.arguments)
            return
        with self.code.imported() as module:
            yield partial(start_agent, attrgetter(self.source)(module), self.arguments)

    def description(self) -> dict[str, Any]:
        """Plain JSON values that tell this agent from any other."""
        return {"spec": self.spec, "parameters": self.parameters, "digest": self.digest}


def entrant(agent: Any, folder: Path | None = None, links: Sequence[LinkInfo] = ()) -> Entrant:
    """Check a spec or an object.

    Relative paths in a spec start from `folder`. A user's code makes one decision on each of
    `links`, so that its digest covers the files that it reads at the start.
    """
    if not isinstance(agent, str | PathLike):
        check_form(agent)
        # A live Stable-Baselines3 model reaches a worker only inside its Predictor.
        source = Predictor(agent) if hasattr(agent, "_vec_normalize_env") else agent
        return Entrant(spec=getattr(agent, "__name__", type(agent).__name__), source=source)
    spec, folder = fspath(agent).strip(), folder or Path()
    if spec.lower().endswith(".zip"):
        return _model(spec, _existing(spec, folder, spec))
    head, arguments = split_spec(spec)
    if ":" not in head:
        names = BUILT_IN if head.lower() in BUILT_IN else registered()
        head = names[_checks.choice("The agent", head, names)]
    if head not in BUILT_IN.values():
        return _users(spec, head, arguments, folder, links)
    source = pkgutil.resolve_name(head)
    _check_arguments(spec, source, arguments)
    try:
        parameters = _plain(dataclasses.asdict(source(**arguments)))
    except InputError as error:
        raise InputError(f"Agent {spec!r}: {error}") from None
    return Entrant(
        spec=spec, source=source, arguments=arguments, parameters=parameters, digest=head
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


def _model(spec: str, path: Path) -> Entrant:
    model = SavedModel.read(path)
    digest = hashlib.sha256(model.content).hexdigest()
    return Entrant(spec=spec, source=model, parameters=_plain(model.description), digest=digest)


def _users(
    spec: str, head: str, arguments: dict[str, Any], folder: Path, links: Sequence[LinkInfo]
) -> Entrant:
    target, _, name = head.rpartition(":")
    code = UserCode(target, folder.resolve())
    if target.endswith(".py"):
        code = UserCode.from_file(_existing(spec, folder, target))
    unseen = Entrant(spec=spec, source=name, code=code, arguments=arguments)
    if not links:
        return _inspected(unseen, code, links)
    # In a worker, as it may crash. If a decision does that, the real run reports it.
    for tried in (links, ()):
        with contextlib.suppress(BrokenExecutor):
            return dict(in_workers({0: partial(_inspected, unseen, code, tried)}, 2))[0]
    raise InputError(f"Agent {spec!r} cannot be loaded: importing it ends the process.")


def _existing(spec: str, folder: Path, file: str) -> Path:
    path = (folder / Path(file).expanduser()).resolve()
    if not path.is_file():
        raise InputError(f"Agent {spec!r}: there is no file {path}. Check the path.")
    return path


def _inspected(unseen: Entrant, code: UserCode, links: Sequence[LinkInfo]) -> Entrant:
    """With its parameters and digest."""
    spec, arguments = unseen.spec, unseen.arguments
    with contextlib.ExitStack() as stack:
        try:
            module = stack.enter_context(code.watching())
        except (Exception, SystemExit) as error:
            raise InputError(f"Agent {spec!r} cannot be loaded:\n{own_traceback(error)}") from None
        source = _member(spec, module, unseen.source)
        parameters = _plain(_check_arguments(spec, source, arguments) | arguments)
        for link in links:
            with contextlib.suppress(BaseException), warnings.catch_warnings(action="ignore"):
                observations = np.zeros((1, observation_size(link)), np.float32)
                start_agent(source, arguments, link, 1, 0).act(observations)
    return dataclasses.replace(unseen, code=code, parameters=parameters, digest=code.digest)


def _member(spec: str, module: ModuleType, name: str) -> Any:
    try:
        source = attrgetter(name)(module)
    except AttributeError:
        known = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise InputError(f"Agent {spec!r}: there is no {name!r}. {suggest(name, known)}") from None
    check_form(source)
    return source


def _check_arguments(spec: str, source: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    """Refuse keywords that `source` does not take, and return its defaults."""
    if not (inspect.isclass(source) or inspect.isroutine(source)):
        if arguments:
            raise InputTypeError(f"Agent {spec!r} is a finished object: drop its parameters.")
        return {}
    accepted = inspect.signature(source).parameters
    if not any(p.kind is p.VAR_KEYWORD for p in accepted.values()):
        _checks.keywords(f"Agent {spec!r}", arguments, accepted)
    return {name: p.default for name, p in accepted.items() if p.default is not p.empty}


def _plain(parameters: dict[str, Any]) -> dict[str, Any]:
    """As strict JSON holds them. Other objects stand as their text, less any address."""

    def text(value: object) -> str:
        if isinstance(value, set | frozenset):  # their order changes between processes
            return f"{{{', '.join(sorted(map(text, value)))}}}"
        return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))

    return dict(json.loads(json.dumps(parameters, default=text, skipkeys=True), parse_constant=str))
