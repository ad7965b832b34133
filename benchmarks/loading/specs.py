"""From what a user names or passes to a checked `Entrant`."""

import contextlib
import dataclasses
import hashlib
import os
import pkgutil
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt._processes import in_workers
from gym_linkadapt.agents import sb3
from gym_linkadapt.agents._shared.defaults import SoftDefault
from gym_linkadapt.agents._shared.registry import BUILT_IN, registered
from gym_linkadapt.benchmarks.loading.adapters import check_form, with_training_environment
from gym_linkadapt.benchmarks.loading.entrants import Entrant
from gym_linkadapt.benchmarks.loading.inspection import check_arguments, inspected, plain
from gym_linkadapt.benchmarks.loading.networks import OnnxModel
from gym_linkadapt.benchmarks.loading.syntax import LIBRARY, split_spec
from gym_linkadapt.benchmarks.loading.user_code import UserCode
from gym_linkadapt.scenario import Scenario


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
        told = plain(model.description)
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
    code = UserCode.from_library(path)
    unseen = Entrant(spec=spec, source=None, code=code, arguments=arguments, digest=code.digest)
    with contextlib.suppress(BrokenExecutor):  # the real run reports it
        return unseen.guarded(partial(inspected, unseen, code, f"Agent {spec!r}", ()))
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
    inspect = partial(inspected, unseen, code, f"{kind} {spec!r}")
    if not scenarios:
        return inspect(())
    # In a worker, as it may crash. If a decision does that, the real run reports it.
    for tried in (scenarios, ()):
        with contextlib.suppress(BrokenExecutor):
            return dict(in_workers({0: partial(inspect, tried)}, 2))[0]
    raise InputError(f"Agent {spec!r} cannot be loaded: importing it ends the process.")


def _existing(spec: str, folder: Path, file: str, kind: str = "Agent") -> Path:
    path = (folder / Path(file).expanduser()).resolve()
    if not path.is_file():
        raise InputError(f"{kind} {spec!r}: there is no file {path}. Check the path.")
    return path
