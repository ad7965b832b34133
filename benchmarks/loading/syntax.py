"""How a spec is written: `NAME=head(key=value)`."""

import ast
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from gym_linkadapt._errors import InputError

_FORMS = (
    "Write name, name(key=value), package.module:Name, path/file.py:Name, path/model.zip, "
    "path/model.onnx or path/library.so."
)
# A path, which may hold brackets as long as no keyword follows them.
LIBRARY = re.compile(r"(?:(?!\(\s*\w+\s*=).)*?\.(?i:so(?:\.\d+)*|dylib|dll)")
_CALL = re.compile(
    rf"(?P<head>{LIBRARY.pattern}|(?:.*?:)??[\w.-]+)\s*(?P<arguments>\(.*\))?", re.DOTALL
)
_NAMED = re.compile(r"(?P<name>(?:[^=()/\\]|\([^()]*\))*)=(?P<spec>.*)", re.DOTALL)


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


def spec_with(spec: str, arguments: Mapping[str, Any]) -> str:
    """The spec with these keywords too, which replace its own."""
    head, own = split_spec(spec)
    return f"{head}({', '.join(f'{k}={v!r}' for k, v in {**own, **arguments}.items())})"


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


def named_specs(texts: Sequence[str]) -> dict[str, str]:
    """Specs by name, from texts that are SPEC or NAME=SPEC."""
    named: dict[str, str] = {}
    for name, spec in map(split_name, texts):
        if named.setdefault(name or spec, spec) != spec:
            raise InputError(f"Two agents are named {name or spec!r}. Rename one.")
    return named


def named_wrappers(texts: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """By agent. One without a name is for every added agent that has no other."""
    given = dict(map(split_name, texts))
    if texts and not names:
        raise InputError("--wrapper is for agents that --agent adds. Add one.")
    if len(given) < len(texts):
        raise InputError("--wrapper is given twice for one agent. Nest them in one function.")
    for_all = dict.fromkeys(names, given[None]) if None in given else {}
    return for_all | {name: spec for name, spec in given.items() if name}
