"""What an agent's code tells before it is run: its parameters, and the files that it uses."""

import contextlib
import dataclasses
import inspect
import json
import re
import warnings
from collections.abc import Sequence
from operator import attrgetter
from types import ModuleType
from typing import Any

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError, InputTypeError, collected_warnings, suggest
from gym_linkadapt.benchmarks.loading.adapters import check_form, start_player
from gym_linkadapt.benchmarks.loading.c_agents import Library
from gym_linkadapt.benchmarks.loading.entrants import Entrant
from gym_linkadapt.benchmarks.loading.user_code import UserCode, own_traceback
from gym_linkadapt.link.feedback import observation_size
from gym_linkadapt.scenario import Scenario, link_info


def inspected(
    unseen: Entrant, code: UserCode, title: str, scenarios: Sequence[Scenario]
) -> Entrant:
    """The entrant with its parameters and digest."""
    arguments = unseen.arguments
    if unseen.is_library:
        try:
            (library := Library(code.root / code.target)).set_parameters(arguments)
        except InputError as error:
            raise InputError(f"{title}: {error}") from None
        return dataclasses.replace(unseen, parameters=plain(library.defaults | arguments))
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
