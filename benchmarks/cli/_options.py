"""Options that several subcommands share, and the reading of NAME=VALUE texts."""

import ast
from typing import Annotated, Any

from typer import Option

from gym_linkadapt._errors import InputError
from gym_linkadapt.readers.formats.documents import parse_toml

Suite = Annotated[str, Option(help="A name that `linkadapt list` shows, or a FILE.toml.")]
Envs = Annotated[
    list[str] | None,
    Option(
        "--env", metavar="ID", help="Run this id in place of the suite's scenarios. Repeatable."
    ),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="FIELD=VALUE", help="Change a scenario field. Repeatable."),
]
Episodes = Annotated[int | None, Option(help="Episodes a scenario.", show_default="the suite's")]
Seed = Annotated[
    int | None,
    Option(help="Picks the episodes, and the scenarios of random.", show_default="the suite's"),
]
Workers = Annotated[int | None, Option(help="Processes.", show_default="one a core")]
Replace = Annotated[
    bool, Option("--replace", help="Move another run's results in --out to a subfolder.")
]
Fresh = Annotated[bool, Option("--fresh", help="Play every shard again, reusing no saved one.")]
StudySeed = Annotated[int, Option(help="Picks the set of episodes.")]
DecodingSeed = Annotated[int, Option(help="Seed of all payloads, fading and noise.")]
Ray = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster.")]


def _literal(text: str) -> Any:
    """A Python literal, or else the text itself. Nothing is evaluated."""
    if text.strip().lower() in ("true", "false", "none"):
        text = text.strip().capitalize()
    try:
        return ast.literal_eval(text.strip())
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return text.strip()


def _assignments(option: str, texts: list[str] | None) -> dict[str, str]:
    """The NAME=VALUE texts of a repeated option."""
    found: dict[str, str] = {}
    for text in texts or []:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{option} takes NAME=VALUE, got {text!r}.")
        if name in found:
            raise InputError(f"{option} names {name!r} twice. Keep one.")
        found[name] = value
    return found


def parse_settings(texts: list[str] | None) -> dict[str, Any]:
    """Scenario fields from `--set`."""
    settings = {name: _literal(value) for name, value in _assignments("--set", texts).items()}
    for name, value in settings.items():
        if isinstance(value, str) and value.startswith("{"):  # a table, as a suite file has it
            try:
                settings[name] = parse_toml(f"{name} = {value}").popitem()[1]
            except InputError as error:
                raise InputError(
                    f"--set {name}: {error} Put the whole in single quotes, or the shell drops "
                    "the inner ones."
                ) from None
    return settings


def parse_grid(texts: list[str]) -> dict[str, list[Any]]:
    """Each parameter's values from `--grid`."""
    grid = {}
    for name, text in _assignments("--grid", texts).items():
        values = _literal(f"[{text}]")
        if not isinstance(values, list):  # bare words, as in rule=throughput,threshold
            values = [_literal(part) for part in text.split(",")]
        if not name.isidentifier() or "" in values:
            raise InputError(f"Cannot read --grid {name}={text}. Write it like step_up_db=0.1,0.5.")
        grid[name] = values
    return grid


def parse_where(texts: list[str] | None) -> dict[str, list[str]]:
    """Each column's wanted values from `--where`."""
    found: dict[str, list[str]] = {}
    for text in texts or []:
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--where takes NAME=VALUE, as in --where IMSI=2, got {text!r}.")
        found.setdefault(name.strip(), []).append(value)
    return found
