"""From what a user names or passes to a checked `Entrant`."""

import contextlib
import dataclasses
import hashlib
import inspect
import json
import os
import pkgutil
import re
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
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
from gym_linkadapt.benchmarks.loading.c_agents import Library
from gym_linkadapt.benchmarks.loading.entrants import Entrant
from gym_linkadapt.benchmarks.loading.networks import OnnxModel
from gym_linkadapt.benchmarks.loading.syntax import LIBRARY, split_spec
from gym_linkadapt.benchmarks.loading.user_code import UserCode, own_traceback
from gym_linkadapt.link.feedback import observation_size
from gym_linkadapt.scenario import Scenario, link_info


def entrant(
    agent: Any, folder: Path = Path(), scenarios: Sequence[Scenario] = (), wrapper: Any = None
) -> Entrant:
    """Check a spec or an object, and its wrapper: a function of an environment, or a spec of one.

    Relative paths in a spec start from `folder`. A user's code makes one decision on each of
    `scenarios`, so that the files that it reads at the start can travel with it.
    """
    bare = _agent(agent, folder, scenarios)
    if wrapper is None:
        return bare
    return dataclasses.replace(bare, wrapper=_wrapper(wrapper, folder), is_built_in=False)


def _wrapper(wrapper: Any, folder: Path) -> Entrant:
    if isinstance(wrapper, str):
        head, arguments = split_spec(spec := wrapper.strip())
        if ":" not in head:
            raise InputError(f"Write the wrapper as file.py:Name or module:Name, not {spec!r}.")
        return _users(spec, head, arguments, folder, (), "Wrapper")
    if callable(wrapper):
        return Entrant(spec=_name_of(wrapper), source=wrapper)
    raise InputTypeError(
        "wrapper must be a function from an environment to the wrapped one, such as "
        f"lambda env: MyWrapper(env); got {wrapper!r:.80}."
    )


def _agent(agent: Any, folder: Path, scenarios: Sequence[Scenario]) -> Entrant:
    if not isinstance(agent, str | PathLike):
        check_form(agent)
        return Entrant(spec=_name_of(agent), source=with_training_environment(agent))
    spec = fspath(agent).strip()
    path = folder / Path(spec).expanduser()
    is_run = spec.lower() not in BUILT_IN and os.path.isdir(path) and any(path.glob("*.zip"))  # noqa: PTH112
    if is_run or spec.lower().endswith(".zip"):
        model = sb3.SavedModel.read(path if is_run else _existing(spec, folder, spec))
        # The files of its rl_zoo3 run change its scores too.
        digest = hashlib.sha256(b"".join([model.content, *model._zoo])).hexdigest()
        return Entrant(spec=spec, source=model, parameters=plain(model.description), digest=digest)
    if spec.lower().endswith(".onnx"):
        network = OnnxModel.read(_existing(spec, folder, spec))
        digest = hashlib.sha256(network.content).hexdigest()
        return Entrant(spec=spec, source=network, digest=digest)
    if spec.lower().endswith((".pt", ".pth")):
        raise InputError(
            f"Agent {spec!r}: weights alone do not tell their network. Export it to ONNX, or give "
            "file.py:load, where load() returns the module with its weights."
        )
    head, arguments = split_spec(spec)
    if LIBRARY.fullmatch(head) and ".py:" not in head:
        return _library(spec, _existing(spec, folder, head), arguments)
    if ":" not in head:
        names = BUILT_IN if head.lower() in BUILT_IN else registered()
        head = names[_checks.choice("The agent", head, names)]
    if head not in BUILT_IN.values():
        return _users(spec, head, arguments, folder, scenarios)
    source = pkgutil.resolve_name(head)
    check_arguments(f"Agent {spec!r}", source, arguments)
    try:
        built = source(**arguments)
    except InputError as error:
        raise InputError(f"Agent {spec!r}: {error}") from None
    parameters = plain(dataclasses.asdict(built))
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


def _name_of(agent: Any) -> str:
    return str(getattr(agent, "__name__", type(agent).__name__))


def _library(spec: str, path: Path, arguments: dict[str, Any]) -> Entrant:
    def parameters() -> dict[str, Any]:
        try:
            (library := Library(path)).set_parameters(arguments)
        except InputError as error:
            raise InputError(f"Agent {spec!r}: {error}") from None
        return plain(library.defaults | arguments)

    code = UserCode.from_library(path)
    unseen = Entrant(spec=spec, source=None, code=code, arguments=arguments, digest=code.digest)
    with contextlib.suppress(BrokenExecutor):  # the real run reports it
        return dataclasses.replace(unseen, parameters=unseen.guarded(parameters))
    return unseen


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
    """The entrant with its parameters, and the digest of the files that it uses."""
    arguments = unseen.arguments
    with contextlib.ExitStack() as stack:
        try:
            module = stack.enter_context(code.watching())
        except (Exception, SystemExit) as error:
            raise InputError(f"{title} cannot be loaded:\n{own_traceback(error)}") from None
        source = _member(title, module, unseen.source)
        parameters = plain(check_arguments(title, source, arguments) | arguments)
        stack.enter_context(collected_warnings())  # the real run gives them
        for link, scenario in {link_info(each): each for each in scenarios}.items():
            with contextlib.suppress(BaseException), warnings.catch_warnings(action="ignore"):
                observations = np.zeros((link.num_users, observation_size(link)), np.float32)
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


def check_arguments(title: str, source: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    """Refuse keywords that `source` does not take, and return its defaults."""
    if not (inspect.isclass(source) or inspect.isroutine(source)):
        if arguments:
            raise InputTypeError(f"{title} is a finished object: drop its parameters.")
        return {}
    try:
        accepted = inspect.signature(source).parameters
    except ValueError:  # its constructor is compiled, and only a call can tell
        return {}
    if not any(p.kind is p.VAR_KEYWORD for p in accepted.values()):
        _checks.keywords(title, arguments, accepted)
    return {name: p.default for name, p in accepted.items() if p.default is not p.empty}


def plain(parameters: dict[str, Any]) -> dict[str, Any]:
    """As strict JSON holds them. Other objects stand as their text, less any address."""

    def text(value: object) -> str:
        if isinstance(value, set | frozenset):  # their order changes between processes
            return f"{{{', '.join(sorted(map(text, value)))}}}"
        return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))

    return dict(json.loads(json.dumps(parameters, default=text, skipkeys=True), parse_constant=str))
